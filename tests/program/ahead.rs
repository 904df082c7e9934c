//! The next trial's copy, which is written while the sorter works.

use crate::rig::*;

/// The tasks that have a copy of the input in scratch.
fn copies(rig: &Rig) -> Vec<String> {
    let mut tasks = Vec::new();
    for folder in std::fs::read_dir(rig.path("home/scratch")).unwrap().flatten() {
        if folder.path().join("input/info.json").exists() {
            let name = folder.file_name().into_string().unwrap();
            tasks.push(name.splitn(3, '-').last().unwrap().to_owned());
        }
    }
    tasks.sort();
    tasks
}

/// Starts a run whose sorter is held in the first addition, and waits for the second one's copy.
fn start_and_hold(rig: &Rig, flags: &str) {
    rig.ok(&format!(
        "run rec --detach {flags} {}",
        rig.sorter_held_in("addition-01")
    ));
    rig.held();
    until("the next copy", || copies(rig) == ["addition-01", "addition-02"]);
}

#[test]
fn a_copy_written_ahead_is_used_and_changes_no_number() {
    let rig = Rig::new();
    start_and_hold(&rig, "--samples 2");
    let folders = std::fs::read_dir(rig.path("home/scratch")).unwrap().flatten();
    let mut inputs = folders.map(|folder| folder.path().join("input"));
    let ahead = inputs
        .find(|input| input.to_str().unwrap().contains("addition-02"))
        .unwrap();
    let bytes = std::fs::read(ahead.join("recording.bin")).unwrap();
    until("reversal to be stored", || rig.status("rec")["trials_done"] == 1);

    rig.write("go", "");
    rig.await_state("rec", "done");
    assert_eq!(rig.calls().join(" "), "baseline reversal-01 addition-01 addition-02");
    assert!(rig.is_empty("home/scratch"));
    rig.ok("export rec --trial addition-02 --perturbed own.bin");
    assert!(std::fs::read(rig.path("own.bin")).unwrap() == bytes);

    // With a slot for every trial, none is written ahead.
    let plain = rig.json(&format!("run rec --name plain --samples 2 --jobs 3 {}", rig.sorter("")));
    assert_eq!(rig.json("show rec")["units"], plain["units"]);
}

#[test]
fn a_pause_drops_the_copy_at_once_and_a_cancel_leaves_none() {
    let rig = Rig::new();
    start_and_hold(&rig, "--samples 2");
    rig.ok("pause rec");
    until("the copy to go", || copies(&rig) == ["addition-01"]);
    rig.ok("resume rec");
    until("the copy again", || copies(&rig).len() == 2);

    rig.ok("cancel rec");
    rig.await_state("rec", "cancelled");
    assert!(rig.is_empty("home/scratch"));
    assert_eq!(rig.calls().last().unwrap(), "addition-01");
}

#[test]
fn the_copy_that_a_killed_worker_leaves_goes_with_the_run() {
    let rig = Rig::new();
    start_and_hold(&rig, "--samples 2");
    rig.kill_worker();
    rig.ok("cancel rec");
    assert!(rig.is_empty("home/scratch"));
}

#[test]
fn a_run_that_settles_calls_no_sorter_on_the_copy_it_has_ready() {
    let rig = Rig::new();
    let sorter = rig.sorter(
        "case $task in addition-0[1-8]) next=addition-0$((${task#addition-0} + 1)); \
         until [ -e home/scratch/*-$next/input/info.json ]; do sleep 0.05; done;; esac",
    );
    assert_eq!(rig.json(&format!("run rec {sorter}"))["state"], "done");
    let trials = rig.status("rec")["trials_done"].as_u64().unwrap() as usize;
    assert!(trials < 9, "{trials}");
    assert_eq!(rig.calls().len(), 1 + trials);
    assert!(rig.is_empty("home/scratch"));
}
