//! Run folders from other versions, and damaged ones.

use serde_json::Value;

use crate::{rig::*, terminal::Terminal};

/// Later versions may add fields. They work out the advice anew, so its words may change and its numbers move a little.
fn contains(now: &Value, then: &Value) -> bool {
    let holds = |(key, then): (&String, &Value)| match (key.as_str(), now[key].as_f64(), then.as_f64()) {
        ("score" | "probability", Some(now), Some(then)) => (now - then).abs() < 0.02,
        ("reason", ..) => now[key].is_string(),
        (key, Some(now), Some(then)) if key.starts_with("contamination") || key.starts_with("missed") => {
            (now - then).abs() < 0.1
        }
        ("outside_calibration", ..) => now[key].is_array(),
        _ => contains(&now[key], then),
    };
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => then.iter().all(holds),
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| contains(now, then))
        }
        _ => now == then,
    }
}

/// The fixture is never to be regenerated: it stands for the runs on users' disks.
#[test]
fn a_home_of_format_1_opens_whole() {
    let rig = Rig::empty();
    copy_folder(in_project("tests/format-1/."), rig.path("home"));
    for name in ["recording", "clips"] {
        let then: Value = serde_json::from_str(&rig.read(&format!("home/{name}.json"))).unwrap();
        assert!(contains(&rig.json(&format!("show {name}")), &then), "{name}");
        Terminal::open(&rig, &format!("open {name}"))
            .shows("── unit 1")
            .shows("Note: kept")
            .press("q")
            .ends();
    }
    rig.ok("export recording --phy phy --html page.html");
    has(&rig.read("phy/cluster_group.tsv"), &["1\tgood"]);
}

/// This fixture has the fields that hold the evidence and the safeguards. It is never to be regenerated either.
#[test]
fn a_run_with_evidence_opens_whole() {
    let rig = Rig::empty();
    copy_folder(in_project("tests/format-1-evidence/."), rig.path("home"));
    let then: Value = serde_json::from_str(&rig.read("home/recording.json")).unwrap();
    assert!(contains(&rig.json("show recording"), &then));
    Terminal::open(&rig, "open recording")
        .shows("── unit 0")
        .shows("Drifts into 5")
        .press("q")
        .ends();
}

/// This fixture has a joined recording, shares, a merge and a group, and is never to be regenerated.
#[test]
fn a_curated_run_and_its_group_open_whole() {
    let rig = Rig::empty();
    copy_folder(in_project("tests/format-1-curated/."), rig.path("home"));
    let then: Value = serde_json::from_str(&rig.read("home/cut.json")).unwrap();
    assert!(contains(&rig.json("show cut"), &then));
    assert_eq!(list(&rig.json("show both")["sorters"]).len(), 2);

    rig.ok("export cut --sorting curated");
    let units = read_npy::<i32>(rig.path("curated/spike_clusters.npy"));
    assert_eq!(units.iter().filter(|&&unit| unit == 0).count(), 93 + 89);
    rig.ok("merge cut --undo 5");
    assert_eq!(rig.json("show cut")["units"][2]["label"], "mua");
}

/// This fixture has a check with its drift and features, a merge and a label, and is never to be regenerated.
#[test]
fn a_check_opens_whole_and_merges_from_its_stored_features() {
    let rig = Rig::empty();
    copy_folder(in_project("tests/format-1-checked/."), rig.path("home"));
    let then: Value = serde_json::from_str(&rig.read("home/checked.json")).unwrap();
    assert!(contains(&rig.json("show checked"), &then));

    // The recording is gone, so only the features can measure the merge again.
    rig.ok("merge checked --undo 0");
    let merged = rig.call("merge checked --proposed");
    assert!(!merged.err.contains("estimated"), "{}", merged.err);
    assert!(!rig.ok("show checked").contains("errs low"));
    assert_eq!(rig.json("show checked")["merged_units"][0]["advice"], "keep");
}

/// This fixture has a hybrid trial, a repair and a trim, and is never to be regenerated.
#[test]
fn an_edited_run_with_planted_neurons_opens_whole_and_takes_its_edits_back() {
    let rig = Rig::empty();
    copy_folder(in_project("tests/format-1-edited/."), rig.path("home"));
    let then: Value = serde_json::from_str(&rig.read("home/edited.json")).unwrap();
    assert!(contains(&rig.json("show edited"), &then));

    let exported_spikes = |folder: &str| {
        rig.ok(&format!("export edited --sorting {folder}"));
        read_npy::<i64>(rig.path(&format!("{folder}/spike_times.npy"))).len() as f64
    };
    let sorted_spikes: f64 = column(&then, "/spikes").iter().sum();
    let set_aside = list(&then["edited_units"])
        .iter()
        .map(|unit| unit["set_aside"].as_f64().unwrap());
    assert_eq!(exported_spikes("edited"), sorted_spikes - set_aside.sum::<f64>());
    rig.ok("trim edited 0 --undo");
    rig.ok("repair edited --undo");
    assert_eq!(exported_spikes("whole"), sorted_spikes);
}

/// Replaces a file of the run `name` with what `harm` makes of its text.
fn damage(rig: &Rig, name: &str, file: &str, harm: impl Fn(&str) -> String) {
    let path = format!("home/runs/{name}/{file}");
    rig.write(&path, harm(&rig.read(&path)));
}

/// A rig with the finished run `rec` of two trials, in which unit 1 is good and unit 2 noise.
fn rig_with_labelled_run() -> Rig {
    let rig = Rig::new();
    rig.ok(&format!("run rec --samples 1 {}", rig.sorter("")));
    rig.ok("label rec 1 good");
    rig.ok("label rec 2 noise");
    until("the worker to go", || rig.worker().is_none());
    rig
}

#[test]
fn a_damaged_or_newer_run_shows_its_problem_and_the_others_work() {
    struct Case {
        name: &'static str,
        file: &'static str,
        harm: fn(&str) -> String,
        problem: &'static str,
    }
    let cases = [
        Case {
            name: "newer",
            file: "spec.json",
            harm: |text| text.replacen("\"format\":1", "\"format\":2", 1),
            problem: "newer spikestab",
        },
        Case {
            name: "cut",
            file: "spec.json",
            harm: |text| text[..50].into(),
            problem: "spec.json is damaged",
        },
        Case {
            name: "garbled",
            file: "events.jsonl",
            harm: |text| format!("rubbish\n{text}"),
            problem: "events.jsonl is damaged",
        },
        Case {
            name: "units",
            file: "baseline/units.json",
            harm: |_| "{}".into(),
            problem: "units.json is damaged",
        },
    ];

    let rig = Rig::new();
    rig.ok("run rec --name sound --samples 1");
    for Case {
        name,
        file,
        harm,
        problem,
    } in &cases
    {
        copy_folder(rig.path("home/runs/sound"), rig.path(&format!("home/runs/{name}")));
        damage(&rig, name, file, harm);
        rig.fails(&format!("show {name}"), 2, &[problem]);
        Terminal::of(&rig, PROGRAM, &format!("open {name}"), (200, 24)).shows(problem);
    }
    has(&rig.ok("status"), &["newer spikestab", "is damaged"]);
    assert_eq!(
        rig.json("run rec --samples 1")["units"],
        rig.json("show sound")["units"]
    );

    for case in &cases {
        rig.ok(&format!("remove {}", case.name));
    }
    assert_eq!(list(&rig.json("status")["runs"]).len(), 2);
}

#[test]
fn lost_work_is_shown_and_resume_redoes_just_that() {
    let rig = rig_with_labelled_run();
    let whole = rig.json("show rec");
    let harms = [
        (
            "rm -r trials/addition-01",
            "addition-01/result.json is missing",
            vec!["addition-01"],
        ),
        (
            "truncate -s 20 trials/reversal-01/result.json",
            "result.json is damaged",
            vec!["reversal-01"],
        ),
        ("truncate -s -4 baseline/model.bin", "model.bin is damaged", vec![]),
        ("rm baseline/units.json", "units.json is missing", vec![]),
    ];
    for (harm, problem, calls) in harms {
        rig.succeeds("sh", &format!("-c 'cd home/runs/rec && {harm}'"));
        let status = rig.status("rec");
        assert_eq!(status["state"], "failed");
        assert_eq!(status["trials_done"], 2 - calls.len());
        has(&status["error"].to_string(), &[problem, "resume"]);
        let shown = rig.call("show rec");
        assert_eq!(shown.code, Some(0));
        has(&shown.err, &[problem]);
        for trial in &calls {
            has(&rig.json("show rec")["warnings"].to_string(), &[trial, "is left out"]);
        }

        rig.write("calls", "");
        assert_eq!(rig.json("resume rec"), whole);
        assert_eq!(rig.calls(), calls);
    }
}

#[test]
fn a_lost_baseline_is_never_sorted_anew_under_the_old_trials_and_labels() {
    let rig = rig_with_labelled_run();
    std::fs::remove_file(rig.path("home/runs/rec/baseline/sorting.bin")).unwrap();
    rig.fails("resume rec", 2, &["sorting.bin is missing", "start a new run"]);
    assert_eq!(rig.calls().len(), 3);
}

#[test]
fn damaged_labels_block_nothing() {
    let rig = rig_with_labelled_run();
    damage(&rig, "rec", "labels.jsonl", |text| {
        text[..text.len() - 9].to_owned() + "\n"
    });
    has(&rig.ok("status"), &["done", "its labels are damaged"]);
    rig.ok("label rec 3 mua");
    rig.ok("export rec --phy phy");

    let report = rig.json("show rec");
    let labels: Vec<Option<&str>> = list(&report["units"])
        .iter()
        .map(|unit| unit["label"].as_str())
        .collect();
    assert_eq!(labels, [Some("good"), None, Some("mua")]);
    has(&report["warnings"].to_string(), &["labels.jsonl is damaged on line 2"]);
}
