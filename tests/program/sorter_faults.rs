//! Sorters that misbehave.

use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    path::Path,
    time::{Duration, SystemTime},
};

use crate::rig::*;

#[test]
fn each_failure_names_its_cause_and_shows_the_logs_end() {
    let cases: [(&str, &[&str]); 7] = [
        (
            "echo early; echo 'bad probe' >&2; exit 3",
            &["status 3", "| early", "| bad probe"],
        ),
        ("kill -KILL $$", &["SIGKILL", "out of memory"]),
        ("kill -SEGV $$", &["SIGSEGV", "memory"]),
        (
            "echo 'torch.OutOfMemoryError: CUDA out of memory.'; exit 1",
            &["out of GPU memory", "--gpus"],
        ),
        (
            "printf 'Overwrite? '; read answer < /dev/tty || exit 1",
            &["ask for input", "Overwrite?"],
        ),
        ("read answer; exit 0", &["without a usable result", "printed nothing"]),
        (
            "echo junk > $2/spike_times.npy; echo junk > $2/spike_clusters.npy; exit 0",
            &["spike_times.npy"],
        ),
    ];
    for (body, words) in cases {
        let rig = Rig::new();
        rig.fails(&format!("run rec {}", rig.sorter(body)), 1, words);
        assert_eq!(rig.calls().len(), 2);
        assert_eq!(rig.status("rec")["state"], "failed");
    }
}

#[test]
fn a_hang_shows_as_silence_and_ends_at_the_timeout() {
    let rig = Rig::new();
    let sorter = rig.sorter_held_in("baseline");
    rig.ok(&format!("run rec --detach --scheme reversal {sorter}"));
    until("silence", || {
        rig.status("rec")["active"][0]["silent_seconds"].is_number()
    });
    let log = File::options()
        .write(true)
        .open(rig.path("home/runs/rec/baseline/sorter.log"))
        .unwrap();
    until("a stall", || {
        log.set_modified(SystemTime::now() - Duration::from_secs(3600)).unwrap();
        rig.ok("status").contains("stalled? silent for 60 min")
    });
    rig.ok("pause rec --now");
    rig.fails(
        "resume rec --timeout 1 --wait",
        1,
        &["timed out after 1 s", "| waiting"],
    );
    assert!(!lives(rig.held()));
}

#[test]
fn a_trial_is_tried_twice_and_then_left_out_while_the_others_go_on() {
    let rig = Rig::new();
    let body =
        "case $task in addition-01) [ -e once ] || { touch once; exit 1; };; addition-02) [ -e go ] || exit 1;; esac";
    let report = rig.json(&format!("run rec --samples 3 {}", rig.sorter(body)));
    assert_eq!(
        rig.calls().join(" "),
        "baseline reversal-01 addition-01 addition-01 addition-02 addition-02 addition-03"
    );
    assert_eq!(report["state"], "done");
    assert_eq!(report["failed_trials"][0]["trial"], "addition-02");
    assert_eq!(list(&report["units"][0]["stability"]["addition"]["samples"]).len(), 2);
    rig.write("go", "");
    assert_eq!(rig.json("resume rec")["trials_done"], 4);
}

#[test]
fn children_end_with_their_sorter_even_outside_its_session() {
    let rig = Rig::new();
    let sorter = rig.sorter("sleep 600 & echo $! > a; setsid sleep 600 & echo $! > b");
    rig.ok(&format!("run rec --scheme reversal {sorter}"));
    assert!(!lives(rig.pid_in("a")) && !lives(rig.pid_in("b")));
}

#[test]
fn a_child_with_a_session_and_an_environment_of_its_own_is_known_by_its_output() {
    let rig = Rig::new();
    let sorter = rig
        .sorter("(setsid env -i sh -c 'echo $$ > child; exec sleep 600' &); until [ -s child ]; do sleep 0.05; done");
    rig.ok(&format!("run rec --baseline rec/truth --scheme reversal {sorter}"));
    assert!(!lives(rig.pid_in("child")));
}

#[test]
fn a_silent_child_that_shares_nothing_is_known_by_its_parent_even_after_that_has_gone() {
    let rig = Rig::new();
    rig.script("child.sh", "trap '' TERM; echo $$ > child; exec sleep 600");
    let sorter = rig.sorter("setsid env -i ./child.sh > /dev/null 2>&1 & wait");
    rig.ok(&format!("run rec --detach {sorter}"));
    let child = rig.pid_in("child");

    rig.ok("cancel rec");
    assert!(!lives(child));
}

#[test]
fn cancelling_ends_a_whole_group_that_ignores_the_first_signal() {
    let rig = Rig::new();
    let sorter = rig.sorter("trap '' TERM; env -i sleep 600 & echo $! > child; echo $$ > held; wait");
    rig.ok(&format!("run rec --detach {sorter}"));
    let pids = [rig.held(), rig.pid_in("child")];
    rig.fails("remove rec", 2, &["cancel it first"]);
    rig.ok("cancel rec");
    assert_eq!(rig.status("rec")["state"], "cancelled");
    assert!(!pids.into_iter().any(lives));
    assert!(rig.is_empty("home/scratch"));
}

#[test]
fn temporary_files_land_in_scratch_under_a_short_name_that_goes_with_the_call() {
    let rig = Rig::new();
    let scratch = "deep".repeat(30);
    let sorter = rig.sorter("echo $TMPDIR >> names; realpath $(mktemp) >> files");
    rig.ok(&format!("run rec --scheme reversal --scratch {scratch} {sorter}"));

    assert_eq!(rig.read("names").lines().count(), 2);
    for name in rig.read("names").lines() {
        assert!(name.len() <= 32 && !Path::new(name).is_symlink(), "{name}");
    }
    assert_eq!(rig.read("files").matches(&scratch).count(), 2);
    assert!(rig.is_empty(&scratch));
}

#[test]
fn a_killed_workers_name_for_temporary_files_goes_with_its_scratch() {
    let rig = Rig::new();
    let sorter = rig.sorter("echo $TMPDIR > name; echo $$ > held; sleep 600");
    rig.ok(&format!("run rec --detach --scratch {} {sorter}", "deep".repeat(20)));
    rig.held();
    rig.kill_worker();
    let link = rig.read("name");
    assert!(Path::new(link.trim()).is_symlink());

    rig.ok("remove rec");
    assert!(!Path::new(link.trim()).is_symlink());
}

#[test]
fn a_flood_of_output_is_cut_to_its_start_and_its_end() {
    let rig = Rig::new();
    let sorter = rig.sorter("echo first; yes flood | head -c 40000000; echo last");
    rig.ok(&format!("run rec --scheme reversal {sorter}"));
    assert!(rig.path("home/runs/rec/baseline/sorter.log").metadata().unwrap().len() < 5 << 20);
    has(&rig.ok("logs rec --trial baseline"), &["first", "left out", "last"]);
}

#[test]
fn a_sorter_that_wrecks_its_input_cannot_reach_the_recording() {
    let rig = Rig::new();
    let before = fs::read(rig.path("rec/recording.bin")).unwrap();
    let body = format!("({SORT}); echo wrecked > $1; rm -r $(dirname $1); exit 0");
    rig.ok(&format!("run rec --samples 1 {}", rig.sorter(&body)));
    assert!(fs::read(rig.path("rec/recording.bin")).unwrap() == before);
}

#[test]
fn stray_spikes_are_sorted_dropped_counted_and_warned_of() {
    let rig = Rig::new();
    let mut spikes: Vec<_> = (1..50).rev().map(|i| (1000 * i, 4)).collect();
    spikes.extend([(-10, 4), (70_722, 4)]);
    write_sorting(rig.path("fixed"), &spikes);

    let report = rig.json("run rec --scheme reversal --sorter-cmd 'cp -r fixed/. {output}'");
    assert_eq!(column(&report, "/spikes"), [49.0]);
    assert_eq!(column(&report, "/stability/reversal/mean"), [1.0]);
    has(
        &report["warnings"].to_string(),
        &["dropped 2 spikes of the sorting", "dropped 2 spikes of the trials"],
    );
}

#[test]
fn a_sorting_that_states_another_rate_fails_but_a_calibrated_one_passes() {
    let rig = Rig::new();
    let spikes: Vec<_> = (1..50).map(|i| (1000 * i, 4)).collect();
    write_sorting(rig.path("fixed"), &spikes);
    let run = "run rec --scheme reversal --sorter-cmd 'cp -r fixed/. {output}'";

    rig.write("fixed/params.py", "sample_rate = 7500.0\n");
    rig.fails(run, 1, &["without a usable result", "7500 Hz", "15000 Hz"]);
    rig.write("fixed/params.py", "sample_rate = 15000.3\n");
    rig.ok(run);
}

#[test]
fn a_part_beyond_32_bits_of_samples_is_read_at_the_right_place() {
    let rig = Rig::new();
    // A sparse file, with the recording after 300,000 s of silence.
    let first_sample = 4_500_000_000;
    let frame_bytes = 8;
    let recording = fs::read(rig.path("rec/recording.bin")).unwrap();
    let long = File::create(rig.path("long.bin")).unwrap();
    long.write_all_at(&recording, frame_bytes * first_sample).unwrap();

    let late = rig.json("run long.bin --channels 4 --rate 15000 --probe rec/probe.json --start 300000 --samples 1");
    let early = rig.json("run rec --samples 1");
    assert_eq!(
        column(&late, "/stability/addition/mean"),
        column(&early, "/stability/addition/mean")
    );

    rig.ok("export long --phy phy");
    let times = read_npy::<i64>(rig.path("phy/spike_times.npy"));
    assert!(times.iter().all(|&time| time as u64 >= first_sample));
}
