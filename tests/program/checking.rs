//! `check`, which judges a sorting with no sorter, and `validate`, which adds trials to it.

use std::fs;

use serde_json::{Value, json};

use crate::{
    curated::{Trains, trains_in, write_trains},
    python::check,
    rig::*,
    terminal::Terminal,
};

const RATE_HZ: i64 = 15_000;
const SECONDS: i64 = 24;
/// Where neuron 0 passes from unit 0 to unit 7, in samples.
const CUT: i64 = RATE_HZ * SECONDS / 2;
/// A sorter that gives the sorting `ks` again, whatever its input.
const COPIER: &str = "--sorter-cmd 'cp ks/spike_times.npy ks/spike_clusters.npy {output}'";

/// A headerless `data/session.bin` of three large neurons on six channels, and its Kilosort folder `ks`.
fn rig_with_kilosort_folder() -> Rig {
    let rig = Rig::empty();
    rig.ok(&format!(
        "simulate --out rec --channels 6 --rate {RATE_HZ} --duration {SECONDS} --units 3 --firing 15..25 --amplitudes 12..20"
    ));
    fs::create_dir(rig.path("data")).unwrap();
    fs::copy(rig.path("rec/recording.bin"), rig.path("data/session.bin")).unwrap();

    let mut trains = trains_in(&rig, "rec/truth");
    let first_neuron = trains.get_mut(&0).unwrap();
    let late = first_neuron.split_off(first_neuron.partition_point(|&time| time < CUT));
    trains.insert(7, late);
    write_trains(&rig, "ks", &trains);
    write_channels(&rig, &[0, 1, 2, 3, 4, 5]);
    write_params(&rig, &rig.path("data/session.bin").display().to_string());
    rig
}

fn write_params(rig: &Rig, dat_path: &str) {
    let layout = format!("n_channels_dat = 6\ndtype = 'int16'\noffset = 0\nsample_rate = {RATE_HZ}.\n");
    rig.write("ks/params.py", format!("dat_path = r'{dat_path}'\n{layout}"));
}

/// Says in `ks` that these columns were sorted, and where the simulation put them.
fn write_channels(rig: &Rig, columns: &[i32]) {
    let all: Vec<[f64; 2]> = serde_json::from_value(rig.json("inspect rec")["positions"].clone()).unwrap();
    let positions: Vec<f64> = columns.iter().flat_map(|&column| all[column as usize]).collect();
    let count = columns.len() as u64;
    write_npy(rig.path("ks/channel_map.npy"), &[count], columns);
    write_npy(rig.path("ks/channel_positions.npy"), &[count, 2], &positions);
}

#[test]
fn a_kilosort_folder_alone_gives_advice_with_no_sorter_and_no_copy() {
    let mut rig = rig_with_kilosort_folder();
    // Nothing can be written there, and no program can be found.
    rig.write("home/config.toml", "scratch = '/dev/null/scratch'\n");
    rig.set("PATH", "");
    let report = rig.json("check ks");

    assert_eq!(report["name"], "ks");
    assert_eq!(report["state"], "done");
    assert_eq!(report["sorter"], Value::Null);
    assert_eq!(of_units(&report, "advice"), json!(["merge", "keep", "keep", "merge"]));
    assert_eq!(of_units(&report, "stability"), json!([{}, {}, {}, {}]));
    assert_eq!(report["merges"][0]["units"], json!([0, 7]));
    assert_eq!(rig.status("ks")["trials_total"], 0);

    // The folder's layout and geometry are those that the simulation's own files give.
    let described = rig.json("check ks --recording rec --name described");
    for field in ["score", "depth_um"] {
        assert_eq!(of_units(&described, field), of_units(&report, field));
    }
}

#[test]
fn a_recording_that_is_not_where_the_folder_says_is_asked_for() {
    let rig = rig_with_kilosort_folder();
    let whole = rig.json("check ks --name whole");

    write_params(&rig, r"D:\ephys\session.bin");
    rig.fails("check ks", 2, &["params.py", r"D:\ephys\session.bin", "--recording"]);
    assert_eq!(
        rig.json("check ks --recording data/session.bin")["units"],
        whole["units"]
    );

    fs::copy(rig.path("data/session.bin"), rig.path("session.bin")).unwrap();
    let beside = rig.json("check ks");
    assert_eq!(beside["units"], whole["units"]);
    has(&beside["warnings"].to_string(), &["has moved"]);

    write_params(&rig, "temp_wh.dat");
    fs::copy(rig.path("data/session.bin"), rig.path("ks/temp_wh.dat")).unwrap();
    rig.fails("check ks", 2, &["temp_wh.dat", "whitened", "--recording"]);
    let original = rig.json("check ks --recording rec");
    assert_eq!(of_units(&original, "score"), of_units(&whole, "score"));
}

#[test]
fn another_recording_than_the_sorted_one_is_refused() {
    let rig = rig_with_kilosort_folder();
    rig.ok(&format!(
        "simulate --out other --channels 6 --rate {RATE_HZ} --duration {SECONDS} --units 3 --seed 9"
    ));
    rig.fails("check ks --recording other", 2, &["does not fit", "--recording"]);
    assert!(list(&rig.json("status")["runs"]).is_empty());
}

#[test]
fn a_sorting_from_tmin_on_is_judged_on_that_stretch_whichever_way_its_times_count() {
    let rig = rig_with_kilosort_folder();
    let start = 6 * RATE_HZ;
    // `pickle.dumps({"tmin": 6}, 4)`, as it lies in the object array of `ops.npy`.
    rig.write("ks/ops.npy", b"\x80\x04}\x94\x8c\x04tmin\x94K\x06s.");

    let mut from_recording_start = trains_in(&rig, "rec/truth");
    let mut from_tmin = Trains::new();
    for (&unit, train) in &mut from_recording_start {
        train.retain(|&time| time >= start);
        from_tmin.insert(unit, train.iter().map(|time| time - start).collect());
    }

    let mut reports = Vec::new();
    for (name, trains) in [("absolute", &from_recording_start), ("relative", &from_tmin)] {
        write_trains(&rig, "ks", trains);
        let report = rig.json(&format!("check ks --name {name}"));
        assert_eq!(of_units(&report, "advice"), json!(["keep", "keep", "keep"]));
        has(&report["warnings"].to_string(), &["only 6.0 to 24.0 s were sorted"]);

        rig.ok(&format!("export {name} --sorting {name} --phy ks"));
        assert_eq!(trains_in(&rig, name), from_recording_start);
        assert_eq!(trains_in(&rig, "ks"), *trains);
        reports.push(report);
    }
    assert_eq!(reports[0]["units"], reports[1]["units"]);
}

#[test]
fn a_broken_channel_that_kilosort_left_out_counts_for_nothing() {
    let rig = rig_with_kilosort_folder();
    write_channels(&rig, &[0, 1, 3, 4, 5]);
    let intact = rig.json("check ks --name intact");

    let mut bytes = fs::read(rig.path("data/session.bin")).unwrap();
    for (index, frame) in bytes.chunks_exact_mut(6 * 2).enumerate() {
        let rail = if index / 40 % 2 == 0 { i16::MAX } else { i16::MIN };
        frame[2 * 2..3 * 2].copy_from_slice(&rail.to_le_bytes());
    }
    rig.write("data/session.bin", bytes);
    let broken = rig.json("check ks --name broken");
    assert_eq!(broken["warnings"], intact["warnings"]);
    for (score, expected) in column(&broken, "/score").into_iter().zip(column(&intact, "/score")) {
        assert!((score - expected).abs() < 1e-3);
    }
}

#[test]
fn a_checked_run_is_curated_and_exported_with_no_stability_columns() {
    let rig = rig_with_kilosort_folder();
    let table = rig.ok("check ks");
    rig.ok("merge ks --proposed");
    rig.ok("label ks 0 good");
    rig.ok("export ks --sorting sorting --phy phy --html page.html --curation curation.json --nwb units.nwb");
    assert_eq!(trains_in(&rig, "sorting"), trains_in(&rig, "rec/truth"));
    let confidence = read_npy::<f32>(rig.path("sorting/spike_confidence.npy"));
    assert!(confidence.iter().sum::<f32>() > 0.9 * confidence.len() as f32);

    let mut dashboard = Terminal::open(&rig, "open ks");
    dashboard.shows("── unit 0");
    let phy_files = fs::read_dir(rig.path("phy")).unwrap();
    let phy_names: Vec<_> = phy_files.map(|file| file.unwrap().file_name()).collect();
    let texts = [
        table,
        dashboard.screen(),
        rig.ok("show ks --csv"),
        rig.read("sorting/cluster_info.tsv"),
        format!("{phy_names:?}"),
    ];
    for text in texts {
        has(&text, &["score"]);
        for word in ["verdict", "unknown", "reversal", "addition"] {
            assert!(!text.contains(word), "{word} in {text}");
        }
    }
    dashboard.press("q").ends();
}

#[test]
fn checked_sortings_are_grouped_to_compare_their_sorters() {
    let rig = rig_with_kilosort_folder();
    rig.ok("check ks rec/truth --recording rec");
    rig.ok("group both ks truth");

    let group = rig.json("show both");
    let expected_accurate = |run: &str| {
        let sorter = list(&group["sorters"]).iter().find(|sorter| sorter["run"] == run);
        sorter.unwrap()["expected_accurate"].as_f64().unwrap()
    };
    // Three units of the truth are accurate, and two of the other sorting.
    assert_eq!(expected_accurate("truth").round(), 3.0);
    assert_eq!(expected_accurate("ks").round(), 2.0);
    rig.ok("export both --html page.html --sorting best");
    assert_eq!(trains_in(&rig, "best").len(), 3);
}

#[test]
fn validate_adds_one_trial_of_each_scheme_and_keeps_labels_and_merges() {
    let rig = rig_with_kilosort_folder();
    rig.ok("check ks");
    rig.ok("merge ks 0 7");
    rig.ok("label ks 1 mua --note 'looks odd'");
    rig.fails("validate ks", 2, &["--sorter"]);
    let needs = rig.json(&format!("validate ks {COPIER} --dry-run"));
    assert_eq!(needs["sorter_calls"], 2 + needs["hybrid_calls"].as_u64().unwrap());

    let report = rig.json(&format!("validate ks {COPIER} --scheme reversal,addition"));
    assert_eq!(rig.status("ks")["trials_done"], 2);
    assert_eq!(report["units"][1]["label"], "mua");
    assert_eq!(report["units"][1]["note"], "looks odd");
    assert_eq!(report["merged_units"][0]["members"], json!([0, 7]));

    // The same as if the trials had been asked for from the start.
    let at_once = rig.json(&format!("run rec --baseline ks --samples 1 {COPIER}"));
    for field in ["stability", "score", "verdict"] {
        assert_eq!(of_units(&report, field), of_units(&at_once, field), "{field}");
    }

    rig.fails("validate ks --sorter builtin", 2, &["already has results"]);
    rig.fails("validate ks --samples 2 --seed 5", 2, &["another seed"]);
    let more = rig.json("validate ks --samples 2");
    assert_eq!(list(&more["units"][1]["stability"]["addition"]["samples"]).len(), 2);
}

#[test]
fn a_merged_unit_scores_as_if_the_sorter_had_found_it_whole() {
    let rig = rig_with_kilosort_folder();
    let whole = column(&rig.json("check rec/truth"), "/score")[0];
    rig.ok("check ks");
    let merged_score = |run: &str| {
        rig.ok(&format!("merge {run} 0 7"));
        rig.json(&format!("show {run}"))["merged_units"][0]["score"]
            .as_f64()
            .unwrap()
    };
    // Its features are stored, so the merge reads no recording.
    copy_folder(rig.path("home/runs/ks"), rig.path("home/runs/old"));
    fs::rename(rig.path("data"), rig.path("away")).unwrap();
    let measured = merged_score("ks");
    assert!((measured - whole).abs() < 0.02, "{measured} against {whole}");

    // A run from before features were stored gets them from its recording, and merges without if that is gone.
    fs::remove_file(rig.path("home/runs/old/baseline/features.bin")).unwrap();
    has(&rig.call("merge old 0 7").err, &["only estimated", "session.bin"]);
    rig.ok("label old 0 good --note 'one neuron'");
    has(&rig.ok("show old"), &["merged unit 0", "an estimate"]);

    // Once the recording is back, the next merge measures that unit too.
    fs::rename(rig.path("away"), rig.path("data")).unwrap();
    assert_eq!(merged_score("old"), measured);
    let merged = &rig.json("show old")["merged_units"][0];
    assert_eq!([&merged["label"], &merged["note"]], ["good", "one neuron"]);
    assert!(!rig.ok("show old").contains("an estimate"));
}

#[test]
fn the_dashboard_reads_missing_features_once_a_pair_is_looked_at() {
    let rig = rig_with_kilosort_folder();
    rig.ok("check ks");
    let features = rig.path("home/runs/ks/baseline/features.bin");
    let stored = fs::read(&features).unwrap();
    fs::remove_file(&features).unwrap();

    let mut dashboard = Terminal::open(&rig, "open ks");
    dashboard.shows("── unit 0").press("p");
    until("the features", || features.exists());
    assert!(fs::read(&features).unwrap() == stored);
}

#[test]
fn merged_units_do_not_depend_on_the_order_of_merging() {
    let rig = rig_with_kilosort_folder();
    let mut trains = trains_in(&rig, "ks");
    let late = trains.get_mut(&1).unwrap().split_off(200);
    trains.insert(8, late);
    write_trains(&rig, "ks", &trains);
    rig.ok("check ks");

    let after = |commands: &[&str]| {
        for command in commands {
            rig.ok(&format!("merge ks {command}"));
        }
        rig.json("show ks")["merged_units"].clone()
    };
    let alone = after(&["0 7"]);
    let both = after(&["1 8"]);
    assert_eq!(after(&["--undo 0", "0 7"]), both);
    assert_eq!(after(&["--undo 1"]), alone);
}

#[test]
fn two_neurons_that_are_merged_are_not_kept() {
    let rig = rig_with_kilosort_folder();
    rig.ok("check ks");
    rig.ok("merge ks 1 2");
    assert_eq!(rig.json("show ks")["merged_units"][0]["advice"], "drop");
}

#[test]
fn a_baseline_with_no_sorter_named_warns_of_the_stand_in() {
    let rig = Rig::new();
    let line = "run rec --baseline rec/truth --dry-run";
    has(&rig.call(line).err, &["warning", "built-in", "spikestab check"]);
    assert!(!rig.call(&format!("{line} --sorter builtin")).err.contains("warning"));
}

#[test]
fn a_merge_is_refused_where_the_artefact_periods_cannot_be_read() {
    let rig = rig_with_kilosort_folder();
    rig.ok("check ks");
    rig.write("home/runs/ks/baseline/model.bin", "rubbish");
    rig.fails("merge ks 0 7", 2, &["model.bin"]);
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn an_analyzer_leads_to_its_recording_through_slices_and_filters() {
    let rig = rig_with_kilosort_folder();
    check(&rig, "write_analyzer.py");
    let report = rig.json("check analyzer");
    assert_eq!(of_units(&report, "advice"), json!(["keep", "keep", "keep"]));

    rig.ok("export analyzer --sorting sorting");
    let mut expected = trains_in(&rig, "rec/truth");
    for train in expected.values_mut() {
        train.retain(|&time| time >= 2 * RATE_HZ);
    }
    assert_eq!(trains_in(&rig, "sorting"), expected);
}

#[test]
#[ignore = "needs Python with kilosort, which is a 6 GB install; .ci/run leaves it out"]
fn a_folder_of_kilosort4_is_checked_merged_validated_and_exported() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 24 --duration 40 --units 4 --amplitudes 10..20 --firing 40..50");
    check(&rig, "run_kilosort.py");
    let report = rig.json("check kilosort4");
    has(&report["warnings"].to_string(), &["only 10.0 to 40.0 s were sorted"]);
    assert!(column(&report, "/score").into_iter().any(|score| score > 0.9));

    let ids = column(&report, "/id");
    rig.ok(&format!("merge kilosort4 {} {}", ids[0], ids[1]));
    let validated = rig.json("validate kilosort4 --sorter kilosort4 --param nblocks=0 --scheme reversal");
    let stabilities = column(&validated, "/stability/reversal/mean");
    assert!(stabilities.into_iter().any(|stability| stability > 0.95));

    rig.ok("export kilosort4 --phy kilosort4 --apply-merges");
    assert_eq!(trains_in(&rig, "kilosort4").len(), ids.len() - 1);
    println!("{}", rig.ok("show kilosort4"));
}
