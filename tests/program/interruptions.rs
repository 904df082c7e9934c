//! A worker that dies, an input that changes, and pauses.

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rustix::process::Signal;

use crate::rig::*;

/// The tasks whose last file is there.
fn finished_tasks(rig: &Rig, run: &str) -> Vec<String> {
    let folder = rig.path(&format!("home/runs/{run}"));
    let mut tasks = Vec::new();
    if folder.join("baseline/units.json").exists() {
        tasks.push("baseline".into());
    }
    for trial in std::fs::read_dir(folder.join("trials")).into_iter().flatten().flatten() {
        if trial.path().join("result.json").exists() {
            tasks.push(trial.file_name().into_string().unwrap());
        }
    }
    tasks
}

#[test]
fn a_hundred_kills_repeat_no_finished_trial_and_change_no_number() {
    let rig = Rig::new();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(6);
    let flags = format!("--scheme reversal,addition,rerun {}", rig.sorter(""));

    let started = Instant::now();
    let whole = rig.json(&format!("run rec --name whole {flags}"));
    let per_task = started.elapsed() / rig.calls().len() as u32;

    let mut kills = 0;
    let mut runs = 0;
    while kills < 100 {
        runs += 1;
        let name = format!("r{runs}");
        let jobs = 1 + runs % 2;
        rig.write("calls", "");
        rig.ok(&format!("run rec --name {name} --detach --jobs {jobs} {flags}"));

        let mut finished = Vec::new();
        loop {
            std::thread::sleep(per_task.mul_f64(rng.random_range(0.0..2.5)));
            rig.kill_worker();
            let calls = rig.calls();
            assert!(
                !calls.iter().any(|call| finished.contains(call)),
                "{calls:?} after {finished:?}"
            );
            match rig.status(&name)["state"].as_str().unwrap() {
                "done" => break,
                "interrupted" => kills += 1,
                state => assert_eq!(state, "queued"),
            }
            finished = finished_tasks(&rig, &name);
            rig.write("calls", "");
            rig.ok(&format!("resume {name}"));
        }
        assert_eq!(rig.json(&format!("show {name}"))["units"], whole["units"]);
        assert!(rig.is_empty("home/scratch"));
    }
}

#[test]
fn resume_stops_the_orphaned_sorter() {
    let rig = Rig::new();
    rig.ok(&format!(
        "run rec --samples 1 --detach {}",
        rig.sorter("[ $task != addition-01 -o -e held ] || { echo $$ > held; exec sleep 600; }")
    ));
    let orphan = rig.held();
    rig.kill_worker();
    assert_eq!(rig.status("rec")["state"], "interrupted");
    assert!(lives(orphan));
    assert!(!rig.is_empty("home/scratch"));

    rig.ok("resume rec --wait");
    assert!(!lives(orphan));
    assert!(rig.is_empty("home/scratch"));
    assert_eq!(rig.calls().join(" "), "baseline reversal-01 addition-01 addition-01");
}

#[test]
fn after_a_reboot_a_stranger_with_the_sorters_pid_is_spared() {
    let rig = Rig::new();
    rig.ok(&format!(
        "run rec --samples 1 --detach {}",
        rig.sorter_held_in("reversal-01")
    ));
    let sorter = rig.held();
    let record = "home/runs/rec/trials/reversal-01/process.json";
    until("the record", || rig.read(record).ends_with('}'));
    rig.kill_worker();
    signal(sorter, Signal::KILL);

    // The same pid and start time, in another boot.
    let mut stranger = rig.program("setsid", "sleep 600").spawn().unwrap();
    let pid = stranger.id();
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let started = stat.split(' ').nth(21).unwrap();
    rig.write(
        record,
        format!(r#"{{"pid": {pid}, "started": {started}, "boot_id": "earlier"}}"#),
    );
    // A power cut also tears the log's last line.
    let events = "home/runs/rec/events.jsonl";
    rig.write(events, rig.read(events) + r#"{"format":1,"ti"#);

    rig.write("go", "");
    assert_eq!(rig.json("resume rec")["state"], "done");
    assert!(lives(stranger.id() as i32));
    stranger.kill().and_then(|()| stranger.wait()).unwrap();
}

#[test]
fn a_pause_keeps_the_trial_in_flight() {
    let rig = Rig::new();
    rig.ok(&format!(
        "run rec --samples 2 --detach {}",
        rig.sorter_held_in("addition-01")
    ));
    rig.held();
    rig.ok("pause rec");
    rig.write("go", "");
    rig.await_state("rec", "paused");
    assert_eq!(rig.status("rec")["trials_done"], 2);
    rig.ok("resume rec --wait");
    assert_eq!(rig.calls().join(" "), "baseline reversal-01 addition-01 addition-02");
}

#[test]
fn an_input_that_changes_or_goes_stops_the_run() {
    let cases = [
        ("printf xy | dd of=rec/recording.bin conv=notrunc", "has changed"),
        ("rm rec/recording.bin", "input is gone"),
    ];
    for (harm, cause) in cases {
        let rig = Rig::new();
        let original = std::fs::read(rig.path("rec/recording.bin")).unwrap();
        let sorter = rig.sorter(&format!("if [ $task = addition-01 -a ! -e go ]; then {harm}; fi"));
        rig.fails(&format!("run rec --samples 3 {sorter}"), 1, &[cause]);
        assert_eq!(rig.calls().last().unwrap(), "addition-01");
        assert_ne!(rig.call("resume rec").code, Some(0));

        std::thread::sleep(Duration::from_millis(20));
        rig.write("rec/recording.bin", original);
        rig.write("go", "");
        rig.fails("resume rec", 2, &["--trust-input"]);
        assert_eq!(
            rig.json("resume rec --trust-input")["units"],
            rig.json(&format!("run rec --samples 3 {sorter}"))["units"]
        );
    }
}

#[test]
fn a_scheme_that_always_fails_stops_the_run_at_once() {
    let cases = [
        ("reversal", "baseline reversal-01 reversal-01"),
        (
            "addition",
            "baseline reversal-01 addition-01 addition-01 addition-02 addition-02",
        ),
    ];
    for (scheme, calls) in cases {
        let rig = Rig::new();
        let sorter = rig.sorter(&format!("case $task in {scheme}-*) exit 1;; esac"));
        rig.fails(
            &format!("run rec {sorter}"),
            1,
            &[&format!("{scheme}-01"), "failed, so the scheme may not work"],
        );
        assert_eq!(rig.calls().join(" "), calls);
    }
}

#[test]
fn a_sorter_that_breaks_midway_fails_the_run_after_three_trials() {
    let rig = Rig::new();
    let sorter = rig.sorter("[ -e go ] || [ $(wc -l < calls) -le 3 ] || exit 1");
    rig.fails(
        &format!("run rec --samples 8 {sorter}"),
        1,
        &["addition-02, addition-03 and addition-04 failed in a row"],
    );
    assert_eq!(rig.calls().len(), 3 + 6);

    rig.write("go", "");
    let report = rig.json("resume rec");
    assert_eq!(report["state"], "done");
    assert!(list(&report["failed_trials"]).is_empty());
}

#[test]
fn each_resume_tries_other_seeds_and_so_gets_past_bad_ones() {
    let rig = Rig::new();
    let sorter = rig.sorter("case $task in addition-0[1-4]) exit 1;; esac");
    rig.fails(
        &format!("run rec --samples 6 {sorter}"),
        1,
        &["addition-01 and addition-02 failed"],
    );
    rig.fails("resume rec --wait", 1, &["addition-03 and addition-04 failed"]);
    assert_eq!(
        rig.calls()[6..].join(" "),
        "addition-03 addition-03 addition-04 addition-04"
    );

    let report = rig.json("resume rec");
    assert_eq!(report["state"], "done");
    assert_eq!(list(&report["failed_trials"]).len(), 4);
    assert_eq!(list(&report["units"][0]["stability"]["addition"]["samples"]).len(), 2);
}
