//! What a run stores of each unit: confidence and the sound span, with those files and without them.

use std::fs;

use serde_json::{Value, json};

use crate::{rig::*, terminal::Terminal};

const SHARES: [&str; 3] = [
    "home/runs/rec/baseline/shares.bin",
    "home/runs/rec/trials/reversal-01/shares.bin",
    "home/runs/rec/trials/addition-01/shares.bin",
];

/// The spikes that `export --sorting` writes, as (time, unit, confidence).
fn exported(rig: &Rig, run: &str) -> Vec<(i64, i32, f32)> {
    let _ = fs::remove_dir_all(rig.path("out"));
    rig.ok(&format!("export {run} --sorting out"));
    let times: Vec<i64> = read_npy(rig.path("out/spike_times.npy"));
    let units: Vec<i32> = read_npy(rig.path("out/spike_clusters.npy"));
    let confidence: Vec<f32> = read_npy(rig.path("out/spike_confidence.npy"));
    (0..times.len())
        .map(|spike| (times[spike], units[spike], confidence[spike]))
        .collect()
}

#[test]
fn a_unit_that_the_trials_cut_short_is_sound_until_then_and_whole_once_merged() {
    let rig = Rig::new();
    // Unit 1 fires for three seconds and unit 2 for the last. The trials hand over a second earlier.
    let handing_over_at = |sample: i64| -> Vec<(i64, i32)> {
        let times = (0..600).map(|spike| 100 * spike + 50);
        times.map(|time| (time, if time < sample { 1 } else { 2 })).collect()
    };
    write_sorting(rig.path("first"), &handing_over_at(45_000));
    write_sorting(rig.path("later"), &handing_over_at(24_000));
    let sorter = rig.sorter(r#"[ $task = baseline ] && from=first || from=later; exec cp $from/* "$2""#);
    let report = rig.json(&format!("run rec {sorter} --scheme rerun --samples 2"));

    let first = &report["units"][0];
    assert_eq!(first["sound_span"], json!({"from_seconds": 0.0, "to_seconds": 1.6}));
    has(first["reason"].as_str().unwrap(), &["reliable from 0 s to 1.6 s"]);
    for (time, unit, confidence) in exported(&rig, "rec") {
        let is_moved = unit == 1 && time > 24_000;
        assert!(if is_moved { confidence < 0.3 } else { confidence > 0.8 }, "{time}");
    }

    rig.ok("merge rec 1 2");
    assert!(exported(&rig, "rec").iter().all(|&(.., confidence)| confidence == 1.0));
}

#[test]
fn lost_or_damaged_shares_change_no_number_and_can_be_made_again() {
    let rig = Rig::new();
    let sorter = rig.sorter("");
    let report = rig.json(&format!("run rec {sorter} --samples 1"));
    let spikes = exported(&rig, "rec");
    assert!(spikes.iter().any(|&(.., confidence)| confidence < 0.9));
    let stored = SHARES.map(|path| fs::read(rig.path(path)).unwrap());
    let scores = |report: &Value| column(report, "/score");

    type Harm = fn(&[u8]) -> Vec<u8>;
    let harms: [Harm; 3] = [
        |bytes| bytes[..bytes.len() / 2].to_vec(),
        |bytes| [&bytes[..200], &vec![0xff; bytes.len() - 200]].concat(),
        |_| Vec::new(),
    ];
    for harm in harms {
        for (path, bytes) in SHARES.iter().zip(&stored) {
            rig.write(path, harm(bytes));
        }
        assert_eq!(exported(&rig, "rec"), spikes);
        assert_eq!(scores(&rig.json("show rec")), scores(&report));
    }
    // One trial's file does not pass for another's.
    rig.write(SHARES[1], &stored[2]);
    fs::remove_file(rig.path(SHARES[2])).unwrap();
    assert_eq!(exported(&rig, "rec"), spikes);
    assert_eq!(rig.status("rec")["state"], "done");

    rig.ok("resume rec --measure-again");
    assert!(SHARES.map(|path| fs::read(rig.path(path)).unwrap()) == stored);
    assert_eq!(rig.calls().len(), 3);
}

#[test]
fn the_dashboard_needs_neither_sortings_nor_the_input_for_a_units_first_traces() {
    let rig = Rig::new();
    rig.ok("run rec --param k=3 --scheme reversal");
    fs::remove_dir_all(rig.path("rec")).unwrap();
    fs::remove_file(rig.path("home/runs/rec/trials/reversal-01/sorting.bin")).unwrap();
    let mut terminal = Terminal::open(&rig, "open rec");
    terminal.shows("Unit 1").press("jj\r").shows("Unit 3").press("\r");
    terminal.shows("1 of ").shows("perturbed").press("l").shows("2 of ");
}

#[test]
fn released_runs_have_confidence_without_their_input() {
    for fixture in ["format-1", "format-1-evidence"] {
        let rig = Rig::empty();
        copy_folder(in_project(&format!("tests/{fixture}/.")), rig.path("home"));
        let spikes = exported(&rig, "recording");
        assert!(spikes.iter().all(|(.., confidence)| (0.0..=1.0).contains(confidence)));
        assert!(spikes.iter().any(|&(.., confidence)| confidence > 0.9), "{fixture}");
    }
}
