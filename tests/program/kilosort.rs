//! What the Kilosort preset hands over and keeps, seen through a stand-in for Kilosort's package.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::rig::*;

/// Two shanks of two channels, each in its own coordinates.
const TWIN_SHANKS: &str = "x,y,shank\n0,0,0\n20,25,0\n0,0,1\n20,25,1\n";

/// A rig whose Python finds the stand-in, as a `version` of Kilosort with these default `settings`.
fn rig_with_kilosort(version: &str, settings: &str) -> Rig {
    let mut rig = Rig::new();
    copy_folder(in_project("tests/python/stand_ins"), rig.path("packages"));
    rig.write(
        "packages/kilosort/parameters.py",
        format!("DEFAULT_SETTINGS = {settings}\n"),
    );
    rig.write(
        &format!("packages/kilosort-{version}.dist-info/METADATA"),
        format!("Name: kilosort\nVersion: {version}\n"),
    );
    let packages = rig.path("packages").display().to_string();
    rig.set("PYTHONPATH", &packages);
    rig
}

fn rig_with_seeded_kilosort() -> Rig {
    rig_with_kilosort("4.1.2", "{'cluster_init_seed': 5}")
}

/// Runs the preset, and gives its warnings and what the stand-in got in each call.
fn run(rig: &Rig, flags: &str) -> (String, Vec<Value>) {
    rig.write("kilosort.jsonl", "");
    let report = rig.json(&format!("run rec --sorter kilosort4 {flags}"));
    let notes = rig.read("kilosort.jsonl");
    let calls = notes.lines().map(|line| serde_json::from_str(line).unwrap());
    (report["warnings"].to_string(), calls.collect())
}

#[test]
#[ignore = "needs Python with numpy"]
fn shanks_are_moved_apart_only_if_they_share_a_position() {
    let rig = rig_with_seeded_kilosort();
    rig.write("twins.csv", TWIN_SHANKS);
    let (_, calls) = run(&rig, "--probe twins.csv --scheme reversal");
    assert_eq!(calls[0]["xc"], json!([0.0, 20.0, 420.0, 440.0]));
    assert_eq!(calls[0]["yc"], json!([0.0, 25.0, 0.0, 25.0]));

    rig.write("apart.csv", "x,y,shank\n0,0,0\n20,25,0\n250,0,1\n270,25,1\n");
    let (_, calls) = run(&rig, "--probe apart.csv --scheme reversal");
    assert_eq!(calls[0]["xc"], json!([0.0, 20.0, 250.0, 270.0]));

    rig.write("one_shank.csv", "0,0\n20,25\n0,0\n0,50\n");
    let dry_run = "run rec --sorter kilosort4 --probe one_shank.csv --dry-run";
    rig.fails(dry_run, 2, &["two of shank 0 are at (0, 0)"]);
    rig.ok(&format!("{dry_run} --param bad_channels=[2]"));
}

#[test]
#[ignore = "needs Python with numpy"]
fn bad_channels_are_the_files_own_under_a_choice_of_channels() {
    let rig = rig_with_seeded_kilosort();
    rig.write("twins.csv", TWIN_SHANKS);
    let (_, calls) = run(
        &rig,
        "--probe twins.csv --shank 1 --param bad_channels=[0,3] --scheme reversal",
    );
    assert_eq!(calls.len(), 2);
    for call in calls {
        assert_eq!(call["chanMap"], json!([0, 1]));
        assert_eq!(call["bad_channels"], json!([1]));
        assert_eq!(call["settings"]["nearest_chans"], 1);
    }
    assert_eq!(rig.json("show rec")["sorter"]["params"]["bad_channels"], "[0,3]");
}

#[test]
#[ignore = "needs Python with numpy"]
fn each_call_has_its_own_seed_or_rerun_warns() {
    let seeds = |calls: &[Value]| -> BTreeSet<Option<u64>> {
        calls
            .iter()
            .map(|call| call["settings"]["cluster_init_seed"].as_u64())
            .collect()
    };
    let rig = rig_with_seeded_kilosort();
    let (warnings, calls) = run(&rig, "--scheme rerun --samples 2");
    assert_eq!(seeds(&calls).len(), 3);
    assert!(!warnings.contains("no seed"), "{warnings}");

    let (warnings, calls) = run(&rig, "--scheme rerun --samples 1 --param cluster_init_seed=7");
    assert_eq!(seeds(&calls), [Some(7)].into());
    has(&warnings, &["no seed", "cluster_init_seed"]);

    let older = rig_with_kilosort("4.1.1", "{}");
    let (warnings, calls) = run(&older, "--scheme rerun --samples 1");
    assert_eq!(seeds(&calls), [None].into());
    has(&warnings, &["no seed", "4.1.2"]);
}

#[test]
#[ignore = "needs Python with numpy"]
fn the_kept_folder_names_the_users_file_or_none() {
    let rig = rig_with_seeded_kilosort();
    let dat_paths = |name: &str, flags: &str| -> Vec<String> {
        run(&rig, &format!("--scheme reversal --name {name} {flags}"));
        let params = rig.read(&format!("home/runs/{name}/baseline/output/params.py"));
        let values = params.lines().filter_map(|line| line.strip_prefix("dat_path = "));
        values.map(String::from).collect()
    };
    let users_file = format!("'{}'", rig.path("rec/recording.bin").display());
    assert_eq!(dat_paths("whole", ""), [users_file]);
    assert_eq!(dat_paths("part", "--use-channels 0-2"), ["[]"]);
}

#[test]
#[ignore = "needs Python with numpy"]
fn a_baseline_that_left_out_the_bad_channels_raises_no_warning() {
    let rig = rig_with_seeded_kilosort();
    write_npy(rig.path("rec/truth/channel_map.npy"), &[3], &[0, 1, 3]);
    let dry_run = "run rec --sorter kilosort4 --baseline rec/truth --dry-run";
    has(&rig.call(dry_run).err, &["will sort channel 2,"]);

    let answer = rig.call(&format!("{dry_run} --param bad_channels=[2]"));
    assert!(
        answer.code == Some(0) && !answer.err.contains("channel_map"),
        "{}",
        answer.err
    );
}
