//! Run folders from other versions, and damaged ones.

use serde_json::Value;

use crate::{rig::*, terminal::Terminal};

/// Later versions may add fields.
fn contains(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => then.iter().all(|(key, then)| contains(&now[key], then)),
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

#[test]
fn a_damaged_or_newer_run_shows_its_problem_and_the_others_work() {
    let rig = Rig::new();
    rig.ok("run rec --name sound --samples 1");
    type Harm = fn(String) -> String;
    let harms: [(&str, &str, Harm, &str); 4] = [
        (
            "newer",
            "spec.json",
            |text| text.replacen("\"format\":1", "\"format\":2", 1),
            "newer spikestab",
        ),
        ("cut", "spec.json", |text| text[..50].into(), "spec.json is damaged"),
        (
            "garbled",
            "events.jsonl",
            |text| format!("rubbish\n{text}"),
            "events.jsonl is damaged",
        ),
        (
            "result",
            "trials/reversal-01/result.json",
            |_| "{}".into(),
            "result.json is damaged",
        ),
    ];
    for (name, file, harm, problem) in harms {
        copy_folder(rig.path("home/runs/sound"), rig.path(&format!("home/runs/{name}")));
        rig.write(
            &format!("home/runs/{name}/{file}"),
            harm(rig.read(&format!("home/runs/{name}/{file}"))),
        );
        rig.fails(&format!("show {name}"), 2, &[problem]);
        Terminal::of(&rig, PROGRAM, &format!("open {name}"), (200, 24)).shows(problem);
    }
    has(&rig.ok("status"), &["newer spikestab", "is damaged"]);
    assert_eq!(
        rig.json("run rec --samples 1")["units"],
        rig.json("show sound")["units"]
    );
    harms
        .iter()
        .for_each(|harm| drop(rig.ok(&format!("remove {}", harm.0))));
    assert_eq!(list(&rig.json("status")["runs"]).len(), 2);
}
