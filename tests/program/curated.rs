//! The curated sorting, and merges in Phy folders and in the curation.

use std::{collections::BTreeMap, fs};

use serde_json::{Value, json};

use crate::rig::*;

/// Each unit's times.
pub type Trains = BTreeMap<i32, Vec<i64>>;

/// The middle of the recording, in samples.
const CUT: i64 = 30_000;

pub fn trains_in(rig: &Rig, folder: &str) -> Trains {
    let times = read_npy::<i64>(rig.path(&format!("{folder}/spike_times.npy")));
    let clusters = read_npy::<i32>(rig.path(&format!("{folder}/spike_clusters.npy")));
    assert!(times.is_sorted() && times.len() == clusters.len());
    let mut trains = Trains::new();
    for (time, cluster) in times.into_iter().zip(clusters) {
        trains.entry(cluster).or_default().push(time);
    }
    trains
}

pub fn write_trains(rig: &Rig, folder: &str, trains: &Trains) {
    let mut spikes = Vec::new();
    for (&unit, train) in trains {
        spikes.extend(train.iter().map(|&time| (time, unit)));
    }
    spikes.sort_unstable();
    write_sorting(rig.path(folder), &spikes);
}

/// The spikes of neuron 0 that the baseline has twice.
pub fn doubles(rig: &Rig) -> Vec<i64> {
    let train = trains_in(rig, "rec/truth").remove(&0).unwrap();
    let before_cut = train.into_iter().filter(|time| (CUT / 2..CUT).contains(time));
    before_cut.step_by(4).collect()
}

/// A finished run `rec` of the baseline `cut`, whose unit 7 has the second half of neuron 0 and the [`doubles`].
pub fn cut_neuron(flags: &str) -> Rig {
    let rig = Rig::new();
    let mut spikes: Vec<(i64, i32)> = doubles(&rig).into_iter().map(|time| (time, 7)).collect();
    for (unit, train) in trains_in(&rig, "rec/truth") {
        let unit_at = |time: i64| if unit == 0 && time >= CUT { 7 } else { unit };
        spikes.extend(train.into_iter().map(|time| (time, unit_at(time))));
    }
    spikes.sort_unstable();
    write_sorting(rig.path("cut"), &spikes);
    rig.ok(&format!("run rec --baseline cut --scheme reversal {flags}"));
    rig
}

#[test]
fn the_curated_sorting_has_the_merged_neuron_in_the_files_own_times_and_no_noise() {
    let rig = cut_neuron("--start 0.5");
    rig.ok("merge rec 0 7");
    rig.ok("label rec 7 good");
    rig.ok("label rec 2 noise");
    has(&rig.call("export rec --sorting out").err, &["1 unit labelled noise"]);

    let mut expected = trains_in(&rig, "rec/truth");
    expected.remove(&2);
    for train in expected.values_mut() {
        train.retain(|&time| time >= 7500);
    }
    assert_eq!(trains_in(&rig, "out"), expected);
    has(
        &rig.read("out/cluster_info.tsv"),
        &[&format!("0\tgood\t{}\t", expected[&0].len()), "\t0 7\t"],
    );
    assert_eq!(rig.json("inspect out")["rate"], 15_000.0);
    assert_eq!(
        column(&rig.json("compare out rec/truth"), "/matched"),
        column(&rig.json("compare out out"), "/spikes")
    );
    assert_eq!(
        column(
            &rig.json("run rec --name again --baseline out --start 0.5 --scheme reversal"),
            "/id"
        ),
        [0.0, 1.0]
    );
    rig.fails("export rec --sorting out", 2, &["input of the run again"]);
}

#[test]
fn a_filter_and_a_least_confidence_narrow_the_sorting() {
    let rig = cut_neuron("");
    rig.ok("label rec 1,2 good");
    rig.ok("export rec --sorting all --filter good");
    let mut expected = trains_in(&rig, "rec/truth");
    expected.remove(&0);
    assert_eq!(trains_in(&rig, "all"), expected);

    rig.ok("export rec --sorting all");
    let times = read_npy::<i64>(rig.path("all/spike_times.npy"));
    let confidence = read_npy::<f32>(rig.path("all/spike_confidence.npy"));
    assert!(times.len() == confidence.len() && confidence.iter().all(|value| (0.0..=1.0).contains(value)));
    let least = confidence.iter().copied().fold(0.0, f32::max);
    rig.ok(&format!("export rec --sorting sure --min-confidence {least}"));
    let sure = times.iter().zip(confidence).filter(|(_, value)| *value >= least);
    let sure: Vec<i64> = sure.map(|(&time, _)| time).collect();
    assert!(sure.len() < times.len());
    assert_eq!(read_npy::<i64>(rig.path("sure/spike_times.npy")), sure);

    rig.fails("export rec --sorting none --filter mua", 2, &["no unit is left"]);
    rig.fails("export rec --sorting none --filter bogus", 2, &["bogus"]);
    rig.fails("export rec --sorting none --min-confidence 80", 2, &["from 0 to 1"]);
    assert!(!rig.path("none").exists());
}

#[test]
fn a_sorting_replaces_only_an_earlier_export_that_nobody_has_changed() {
    let rig = cut_neuron("");
    let baseline = trains_in(&rig, "cut");
    for folder in ["cut", "rec", "rec/truth", "cut/spike_times.npy"] {
        rig.fails(&format!("export rec --sorting {folder}"), 2, &["already exists"]);
    }
    rig.fails("export rec --sorting home/runs/rec/out", 2, &["keeps for its runs"]);
    rig.fails("export rec --sorting out --phy out", 2, &["two outputs"]);
    assert_eq!(trains_in(&rig, "cut"), baseline);

    rig.ok("export rec --sorting out --html out/page.html");
    rig.write("out/notes.txt", "mine");
    rig.ok("merge rec 0 7");
    rig.ok("export rec --sorting out --html out/page.html");
    assert_eq!(trains_in(&rig, "out"), trains_in(&rig, "rec/truth"));
    assert_eq!(rig.read("out/notes.txt"), "mine");

    rig.write("out/cluster_mine.tsv", "cluster_id\tmine\n0\t1\n");
    rig.fails("export rec --sorting out", 2, &["cluster_mine.tsv", "would not fit"]);
    fs::remove_file(rig.path("out/cluster_mine.tsv")).unwrap();
    rig.write("out/cluster_group.tsv", "cluster_id\tgroup\n0\tgood\n");
    rig.fails("export rec --sorting out", 2, &["cluster_group.tsv", "has changed"]);
    assert_eq!(rig.read("out/cluster_group.tsv"), "cluster_id\tgroup\n0\tgood\n");
}

#[test]
fn exports_to_one_folder_at_once_leave_one_of_them_whole() {
    let rig = cut_neuron("");
    rig.ok("export rec --sorting out");
    std::thread::scope(|scope| {
        for least in [0.0, 0.3, 0.6, 0.0, 0.3, 0.6] {
            let rig = &rig;
            scope.spawn(move || rig.ok(&format!("export rec --sorting out --min-confidence {least}")));
        }
    });
    // It would refuse a folder with a file that is not on its list.
    rig.ok("export rec --sorting out");
}

#[test]
fn an_existing_phy_folder_is_merged_only_on_request_with_a_backup_and_can_be_unmerged() {
    let rig = cut_neuron("--start 0.5");
    let before = trains_in(&rig, "cut");
    let bytes_before = fs::read(rig.path("cut/spike_clusters.npy")).unwrap();
    rig.ok("merge rec 0 7");
    rig.ok("label rec 0 good");
    has(
        &rig.call("export rec --phy cut").err,
        &["lacks 1 merge", "--apply-merges"],
    );
    assert_eq!(trains_in(&rig, "cut"), before);
    has(&rig.read("cut/cluster_group.tsv"), &["0\tgood", "7\tgood"]);

    let mut merged = trains_in(&rig, "rec/truth");
    merged.insert(8, doubles(&rig));
    for flag in ["--apply-merges", "--apply-merges", ""] {
        rig.ok(&format!("export rec --phy cut {flag} --curation curation.json"));
        assert_eq!(trains_in(&rig, "cut"), merged);
    }
    has(&rig.read("cut/cluster_group.tsv"), &["0\tgood", "8\tnoise"]);
    assert_eq!(
        fs::read(rig.path("cut/spike_clusters.npy.backup-1")).unwrap(),
        bytes_before
    );
    assert!(!rig.path("cut/spike_clusters.npy.backup-2").exists());
    let curation: Value = serde_json::from_str(&rig.read("curation.json")).unwrap();
    assert_eq!(curation["unit_ids"], json!([0, 1, 2, 8]));
    assert_eq!(curation["merges"], json!([]));

    rig.ok("merge rec --undo 0");
    has(
        &rig.call("export rec --phy cut").err,
        &["has 1 merge that the run does not"],
    );
    rig.ok("export rec --phy cut --apply-merges");
    assert_eq!(trains_in(&rig, "cut"), before);
}

#[test]
fn merging_in_a_curated_phy_folder_leaves_no_stale_cache_and_no_silent_label() {
    let rig = cut_neuron("");
    rig.write("cut/cluster_group.tsv", "cluster_id\tgroup\n0\tnoise\n7\tgood\n");
    rig.write("cut/.phy/spikes_per_cluster.pkl", "cached");
    rig.ok("merge rec 0 7");
    rig.ok("export rec --phy cut");
    assert!(rig.path("cut/.phy").exists());

    has(
        &rig.call("export rec --phy cut --apply-merges").err,
        &["cluster 0 keeps the label noise", ".phy.backup-1"],
    );
    assert!(!rig.path("cut/.phy").exists());
    assert_eq!(rig.read("cut/.phy.backup-1/spikes_per_cluster.pkl"), "cached");

    rig.ok("merge rec --undo 0");
    rig.ok("export rec --phy cut --apply-merges");
    has(
        &rig.read("cut/cluster_group.tsv"),
        &["0\tnoise", "7\tgood", "8\tunsorted"],
    );
}

#[test]
fn a_negative_unit_is_numbered_after_the_last_in_the_curated_sorting() {
    let rig = Rig::new();
    let mut expected = trains_in(&rig, "rec/truth");
    let mut spikes = Vec::new();
    for (&unit, train) in &expected {
        spikes.extend(train.iter().map(|&time| (time, if unit == 0 { -1 } else { unit })));
    }
    spikes.sort_unstable();
    write_sorting(rig.path("given"), &spikes);
    rig.ok("run rec --baseline given --scheme reversal");

    has(&rig.call("export rec --sorting out").err, &["negative"]);
    let negative = expected.remove(&0).unwrap();
    expected.insert(3, negative);
    assert_eq!(trains_in(&rig, "out"), expected);
    has(&rig.read("out/cluster_info.tsv"), &["spikestab_unit", "\t-1\t3\t"]);
}

#[test]
fn a_new_phy_folder_has_the_merges_and_takes_later_labels_and_merges() {
    let rig = cut_neuron("");
    rig.ok("merge rec 0 7");
    rig.ok("export rec --phy phy --curation curation.json --html page.html");
    assert_eq!(trains_in(&rig, "phy"), trains_in(&rig, "rec/truth"));
    let curation: Value = serde_json::from_str(&rig.read("curation.json")).unwrap();
    assert_eq!(curation["merges"], json!([{"unit_ids": [0, 7], "new_unit_id": 0}]));
    let double_counted = format!(">{} spikes<", doubles(&rig).len());
    has(&rig.read("page.html"), &["Merged from 0 and 7", &double_counted]);

    rig.ok("label rec 7 good");
    rig.ok("merge rec 1 2");
    rig.ok("export rec --phy phy --apply-merges");
    has(&rig.read("phy/cluster_group.tsv"), &["0\tgood"]);
    has(&rig.read("phy/cluster_spikestab_merged.tsv"), &["0\t0 7\n", "1\t1 2\n"]);

    let merged = trains_in(&rig, "phy");
    assert!(!merged.contains_key(&2));
    rig.ok("merge rec --undo 0");
    rig.fails(
        "export rec --phy phy --apply-merges",
        2,
        &["cannot be undone", "new folder"],
    );
    assert_eq!(trains_in(&rig, "phy"), merged);
}

#[test]
fn a_phy_folder_has_no_amplitudes_rather_than_false_ones_when_the_recording_is_gone() {
    let rig = cut_neuron("");
    fs::remove_dir_all(rig.path("rec")).unwrap();
    has(
        &rig.call("export rec --phy phy --sorting out --html page.html").err,
        &["no amplitudes.npy", "wrote page.html"],
    );
    assert!(rig.path("phy/templates.npy").exists() && !rig.path("phy/amplitudes.npy").exists());
}

#[test]
#[ignore = "needs Python with phylib and spikeinterface"]
fn spikeinterface_and_phylib_find_the_right_spikes_in_each_merged_unit() {
    let script = in_project("tests/python/merged_exports.py");
    let rig = Rig::empty();
    let output = rig.program("python3", &script).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
