//! Several submitters, workers, GPUs and hosts at once.

use std::{collections::BTreeSet, os::unix::fs::PermissionsExt, process::Stdio};

use crate::rig::*;

/// Lines for a sorter, which make the file `clash` if it meets another with the same key.
fn alone(key: &str) -> String {
    format!("mkdir busy{key} || touch clash; sleep 0.1; rmdir busy{key}")
}

#[test]
fn submissions_and_workers_at_once_run_each_task_once_and_one_at_a_time() {
    let rig = Rig::new();
    let line = format!("run rec --scheme reversal --detach {}", rig.sorter(&alone("")));
    let mut children = Vec::new();
    for index in 0..8 {
        let mut command = rig.program(PROGRAM, if index % 3 == 2 { "worker --until-idle" } else { &line });
        children.push(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    }

    // A submission prints its run's name, and a worker nothing.
    let mut names = BTreeSet::new();
    for child in children {
        let printed = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
        names.extend(printed.lines().map(String::from));
    }
    for name in &names {
        rig.await_state(name, "done");
    }
    assert_eq!(names.len(), 6);
    assert_eq!(rig.calls().len(), 12);
    assert!(!rig.path("clash").exists());
}

#[test]
fn a_run_submitted_as_the_worker_goes_idle_is_not_stranded() {
    let rig = Rig::new();
    for step in 0..25 {
        let name = rig.ok("run rec --scheme reversal --duration 1 --detach");
        // Only looks, so it would never start a worker itself.
        rig.await_state(name.trim(), "done");
        std::thread::sleep(std::time::Duration::from_millis(4 * step));
    }
    until("the worker to exit", || rig.worker().is_none());
    assert_eq!(list(&rig.json("status")["runs"]).len(), 25);
}

#[test]
fn each_gpu_has_one_trial_at_a_time() {
    let rig = Rig::new();
    let body = format!("echo $CUDA_VISIBLE_DEVICES >> gpus; {}", alone("$CUDA_VISIBLE_DEVICES"));
    rig.ok(&format!("run rec --samples 5 --gpus 3,5 {}", rig.sorter(&body)));
    assert_eq!(rig.read("gpus").lines().collect::<BTreeSet<_>>(), ["3", "5"].into());
    assert!(!rig.path("clash").exists());
    rig.fails("run rec --gpus 0 --jobs 2", 2, &["GPU of its own"]);
}

#[test]
fn two_hosts_with_one_home_each_run_their_own_and_can_take_over() {
    let mut rig = Rig::new();
    rig.set("SPIKESTAB_HOST", "left");
    rig.ok(&format!(
        "run rec --name a --scheme reversal --detach {}",
        rig.sorter_held_in("reversal-01")
    ));
    rig.held();
    let left_worker = rig.worker().unwrap();

    rig.set("SPIKESTAB_HOST", "right");
    rig.ok("resume a");
    assert_eq!(rig.json("run rec --name b --scheme reversal")["state"], "done");
    assert_eq!(rig.status("a")["host"], "left");
    assert_eq!(rig.calls().len(), 2);

    signal(left_worker, rustix::process::Signal::KILL);
    rig.await_state("a", "interrupted");
    rig.write("go", "");
    assert_eq!(rig.json("resume a")["state"], "done");
    assert_eq!(rig.status("a")["host"], "right");
}

#[test]
fn a_foreground_worker_runs_each_job_in_its_submitters_private_environment() {
    let mut rig = Rig::new();
    let mut worker = rig.program(PROGRAM, "worker").stderr(Stdio::null()).spawn().unwrap();
    until("the worker", || rig.worker() == Some(worker.id() as i32));
    rig.set("LAB_TOKEN", "hunter2");
    rig.ok(&format!(
        "run rec --scheme reversal {}",
        rig.sorter("echo $LAB_TOKEN > token")
    ));
    assert_eq!(rig.read("token"), "hunter2\n");
    rig.ok("export rec --html out.html --phy phy --curation out.json --csv out.csv");
    let mut grep = rig.program("grep", "-rl hunter2 home phy out.html out.json out.csv");
    let files_with_token = String::from_utf8(grep.output().unwrap().stdout).unwrap();
    assert_eq!(files_with_token, "home/runs/rec/environment.json\n");
    let metadata = rig.path("home/runs/rec/environment.json").metadata().unwrap();
    assert_eq!(metadata.permissions().mode() & 0o77, 0);
    for line in ["show rec --json", "status --json", "logs rec --events"] {
        assert!(!rig.ok(line).contains("hunter2"), "{line}");
    }

    signal(worker.id() as i32, rustix::process::Signal::TERM);
    assert!(worker.wait().unwrap().success());
}

#[test]
fn the_end_of_a_run_is_announced() {
    let rig = Rig::new();
    rig.write("home/config.toml", "notify = \"touch {name}.{state}\"");
    rig.ok("run rec --name 'a; b' --scheme reversal");
    rig.call("run rec --name bad --sorter-cmd 'false {input}'");
    until("both notices", || {
        rig.path("a; b.done").exists() && rig.path("bad.failed").exists()
    });
}

#[test]
fn whatever_is_done_to_a_copy_of_a_live_run_leaves_the_original_alone() {
    let mut rig = Rig::new();
    let sorter =
        rig.sorter("[ $task != reversal-01 -o -e held ] || { echo $$ > held; until [ -e go ]; do sleep 0.05; done; }");
    rig.ok(&format!("run rec --scheme reversal --detach {sorter}"));
    let original_sorter = rig.held();
    until("the sorter to be on record", || {
        rig.status("rec")["active"][0]["step"] == "sorting"
    });
    for copy in ["removed", "cancelled", "resumed"] {
        copy_folder(rig.path("home/runs/rec"), rig.path(&format!("home/runs/{copy}")));
    }

    rig.ok("remove removed");
    rig.ok("cancel cancelled");
    // Another host's worker, since this one's is busy with the original.
    rig.set("SPIKESTAB_HOST", "other");
    assert_eq!(rig.json("resume resumed")["state"], "done");
    assert!(lives(original_sorter));

    rig.write("go", "");
    rig.await_state("rec", "done");
    assert!(!rig.ok("logs rec --events").contains("failed"));
}

#[test]
fn a_renamed_run_still_ends_its_orphaned_sorter() {
    let rig = Rig::new();
    rig.ok(&format!(
        "run rec --scheme reversal --detach {}",
        rig.sorter_held_in("reversal-01")
    ));
    let orphan = rig.held();
    rig.kill_worker();
    std::fs::rename(rig.path("home/runs/rec"), rig.path("home/runs/renamed")).unwrap();
    rig.ok("remove renamed");
    assert!(!lives(orphan));
    assert!(rig.is_empty("home/scratch"));
}
