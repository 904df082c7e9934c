//! Scratch space, and disks that fill.

use std::process::Command;

use crate::rig::*;

#[test]
fn scratch_holds_two_trials_at_most_and_nothing_else_there_is_touched() {
    let rig = Rig::new();
    rig.write("fast/spikestab-of-mine/keep", "mine");
    let sorter = rig.sorter("echo $TMPDIR $(ls fast | wc -l) >> seen; touch $TMPDIR/bulk; ln -s $PWD/rec $TMPDIR/link");
    rig.ok(&format!("run rec --samples 1 --scratch fast {sorter}"));

    for line in rig.read("seen").lines() {
        assert!(line.starts_with(rig.path("fast").to_str().unwrap()), "{line}");
        assert!(line.ends_with(" 2") || line.ends_with(" 3"), "{line}");
    }
    assert_eq!(std::fs::read_dir(rig.path("fast")).unwrap().count(), 1);
    assert_eq!(rig.read("fast/spikestab-of-mine/keep"), "mine");
    assert!(rig.path("rec/recording.bin").exists());
    assert!(rig.path("home/runs/rec/baseline/output/spike_times.npy").exists());
    assert!(!rig.path("home/runs/rec/trials/reversal-01/output").exists());
}

/// A small disk of its own, for as long as this lives.
struct Mount {
    folder: std::path::PathBuf,
}

impl Mount {
    fn new(rig: &Rig, folder: &str, size: &str) -> Self {
        std::fs::create_dir_all(rig.path(folder)).unwrap();
        rig.succeeds("mount", &format!("-t tmpfs -o size={size} tmpfs {folder}"));
        Self {
            folder: rig.path(folder),
        }
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.folder).status();
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn an_empty_mount_point_takes_an_export() {
    let rig = Rig::new();
    rig.ok("run rec --baseline rec/truth --scheme reversal");
    let _disks = ["sorting", "phy"].map(|folder| Mount::new(&rig, folder, "5m"));
    std::fs::create_dir(rig.path("phy/lost+found")).unwrap();
    rig.ok("export rec --sorting sorting --phy phy");
    rig.ok("export rec --sorting sorting");

    let truth = read_npy::<i64>(rig.path("rec/truth/spike_times.npy"));
    for folder in ["sorting", "phy"] {
        assert_eq!(read_npy::<i64>(rig.path(&format!("{folder}/spike_times.npy"))), truth);
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn too_small_a_disk_is_refused_before_starting() {
    let rig = Rig::new();
    let _disk = Mount::new(&rig, "small", "256k");
    rig.fails(
        "run rec --scratch small",
        2,
        &["too full", "480.00 kB are needed", "--scratch"],
    );
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_disk_that_fills_pauses_the_run_and_costs_no_number() {
    // The scratch disk alone, and then the disk of the run folders too.
    for (folder, flags) in [("small", "--scratch small"), ("home", "")] {
        let rig = Rig::new();
        let _disk = Mount::new(&rig, folder, "3m");
        // A sorter starts while the trial before it is still being stored, and a full disk would cost that one too.
        let sorter = rig.sorter(&format!(
            "if [ $task = addition-01 -a ! -e go ]; then \
             until [ -e home/runs/rec/trials/reversal-01/result.json ]; do sleep 0.05; done; \
             cat /dev/zero > {folder}/filler; fi"
        ));
        rig.fails(
            &format!("run rec --samples 2 {flags} {sorter}"),
            1,
            &["paused", "resume"],
        );
        assert_eq!(rig.status("rec")["trials_done"], 1);
        std::fs::remove_file(rig.path(&format!("{folder}/filler"))).unwrap();
        rig.write("go", "");
        assert_eq!(
            rig.json("resume rec")["units"],
            rig.json(&format!("run rec --samples 2 {sorter}"))["units"]
        );
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_copy_written_ahead_gives_way_to_a_sorter_that_needs_its_room() {
    let rig = Rig::new();
    // A copy has 480 kB. The disk holds two, or one and the sorter's own 600 kB.
    let _disk = Mount::new(&rig, "small", "1400k");
    let sorter = rig.sorter(
        "if [ $task = addition-01 ]; then [ -e waited ] || until [ -e small/*-addition-02/input/info.json ]; \
         do sleep 0.05; done; touch waited; head -c 600000 /dev/zero > $TMPDIR/own || exit 1; fi",
    );
    let report = rig.json(&format!("run rec --samples 2 --scratch small {sorter}"));
    assert_eq!(report["state"], "done");
    assert!(list(&report["failed_trials"]).is_empty());
    assert_eq!(rig.calls()[2..], ["addition-01", "addition-01", "addition-02"]);
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_label_that_cannot_be_stored_is_not_shown_as_stored() {
    let rig = Rig::new();
    let _disk = Mount::new(&rig, "home", "3m");
    rig.ok("run rec --scheme reversal --param k=3");
    until("the worker to go", || rig.worker().is_none());
    assert!(std::fs::write(rig.path("home/filler"), vec![1; 3 << 20]).is_err());
    crate::terminal::Terminal::open(&rig, "open rec")
        .shows("0/3")
        .press("ggg")
        .shows("not stored")
        .shows("0/3 labelled");
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn output_too_bulky_for_the_home_folder_costs_no_sort() {
    let rig = Rig::new();
    let _disk = Mount::new(&rig, "home", "1m");
    let sorter = rig.sorter(&format!("({SORT}); head -c 2000000 /dev/zero > $2/features.bin; exit"));
    let report = rig.json(&format!("run rec --scheme reversal --scratch roomy {sorter}"));
    assert_eq!(rig.calls(), ["baseline", "reversal-01"]);
    has(
        &report["warnings"].to_string(),
        &["not the sorter's own files", "no space left"],
    );
    assert!(!rig.path("home/runs/rec/baseline/output").exists());
}
