//! Schedulers that refuse, forget or hang. Shell scripts stand in for Slurm's three commands.

use crate::rig::*;

/// The start of each stand-in. It leaves the run's folder in `$run`, and any array's indices in `$indices`.
const PRELUDE: &str = r#"run=$PWD; cd "$RIG"; echo "$*" >> $(basename $0).calls
for word; do case $word in --array=*) indices=$(echo ${word#*=} | tr , ' ');; esac; done"#;
/// An `sbatch` whose jobs have all ended by the time it answers.
const RUN_AT_ONCE: &str = r#"for i in $indices; do SLURM_ARRAY_TASK_ID=$i sh "$run/slurm/job.sh"; done; echo 7"#;
/// An `sbatch` whose jobs stay pending, in the file `queue`.
const LEAVE_PENDING: &str = r#"for i in $indices; do echo "7|$i|PENDING|Priority" >> queue; done; echo 7"#;

/// The bodies of the three scripts.
struct StandIns<'a> {
    sbatch: &'a str,
    squeue: &'a str,
    scancel: &'a str,
}

const SOUND: StandIns = StandIns {
    sbatch: RUN_AT_ONCE,
    squeue: "touch queue; cat queue",
    scancel: "rm -f queue",
};

fn rig_with(stand_ins: StandIns) -> Rig {
    let mut rig = Rig::new();
    rig.script("bin/sbatch", &format!("{PRELUDE}\n{}", stand_ins.sbatch));
    rig.script("bin/squeue", &format!("{PRELUDE}\n{}", stand_ins.squeue));
    rig.script("bin/scancel", &format!("{PRELUDE}\n{}", stand_ins.scancel));
    rig.set("PATH", &format!("{}:/usr/bin:/bin", rig.path("bin").display()));
    rig.set("RIG", &rig.path("").display().to_string());
    rig.write("home/config.toml", "[slurm]\npoll_seconds = 1\n");
    rig
}

/// The indices that each call of `sbatch` asked for.
fn arrays(rig: &Rig) -> Vec<String> {
    let calls = rig.read("sbatch.calls");
    calls
        .split_whitespace()
        .filter_map(|word| word.strip_prefix("--array="))
        .map(String::from)
        .collect()
}

#[test]
fn only_the_trials_that_are_sure_to_count_are_submitted() {
    let rig = rig_with(SOUND);
    let report = rig.json(&format!("run rec --executor slurm {}", rig.sorter("")));
    assert_eq!(arrays(&rig)[..2], ["0", "1,2,3,4"]);
    assert_eq!(report["trials_done"], rig.calls().len() - 1);
}

#[test]
fn a_limit_on_queued_jobs_makes_the_arrays_smaller() {
    let refuse_three = "set -- $indices; [ $# -lt 3 ] || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }";
    let rig = rig_with(StandIns {
        sbatch: &format!("{refuse_three}\n{RUN_AT_ONCE}"),
        ..SOUND
    });
    assert_eq!(rig.json("run rec --executor slurm --samples 3")["trials_done"], 4);
    assert_eq!(arrays(&rig), ["0", "1,2,3,4", "1,2", "3,4"]);
}

#[test]
fn jobs_are_sought_on_their_cluster_and_with_the_submitters_credentials() {
    let squeue = format!(
        "echo $SLURM_JWT $SLURM_SACK_SOCKET $SLURM_JOB_ID > variables; echo 'CLUSTER: far'; {}",
        SOUND.squeue
    );
    let mut rig = rig_with(StandIns {
        sbatch: LEAVE_PENDING,
        squeue: &squeue,
        ..SOUND
    });
    rig.write("home/config.toml", "[slurm]\noptions = ['-M', 'far']\n");
    rig.set("SLURM_JWT", "token");
    rig.set("SLURM_SACK_SOCKET", "socket");
    rig.set("SLURM_JOB_ID", "12");

    rig.ok("run rec --executor slurm --detach");
    until("the job to be found", || {
        rig.ok("status").contains("pending (Priority)")
    });
    rig.ok("cancel rec");
    assert_eq!(rig.read("variables"), "token socket\n");
    has(&rig.read("scancel.calls"), &["--clusters=far"]);
    assert!(
        rig.read("squeue.calls")
            .lines()
            .all(|call| call.contains("--clusters=far"))
    );
}

#[test]
fn a_failed_scancel_is_a_warning() {
    let rig = rig_with(StandIns {
        scancel: "echo 'Socket timed out' >&2; exit 1",
        ..SOUND
    });
    let report = rig.json("run rec --executor slurm --scheme reversal");
    assert_eq!(report["state"], "done");
    has(
        &report["warnings"].to_string(),
        &["scancel '--name=spikestab-", "Socket timed out"],
    );
}

#[test]
fn a_command_that_hangs_does_not_hold_up_a_cancel() {
    let squeue = "[ ! -e queue ] || { echo $$ > held; exec sleep 600; }";
    let rig = rig_with(StandIns {
        sbatch: LEAVE_PENDING,
        squeue,
        ..SOUND
    });
    rig.ok("run rec --executor slurm --detach");
    let hung = rig.held();
    rig.ok("cancel rec");
    assert_eq!(rig.status("rec")["state"], "cancelled");
    assert!(!lives(hung));
}

#[test]
fn a_job_that_is_soon_forgotten_is_still_told_apart() {
    let listed_once = "echo '7|0|OUT_OF_MEMORY|None' > queue; echo 7";
    let only_in_its_log =
        r#"echo '*** JOB 7 ON n1 CANCELLED AT noon DUE TO TIME LIMIT ***' > "$run/slurm/7_0.log"; echo 7"#;
    for (sbatch, cause) in [(listed_once, "ran out of memory"), (only_in_its_log, "timed out")] {
        let rig = rig_with(StandIns {
            sbatch,
            squeue: "touch queue; cat queue; rm queue",
            ..SOUND
        });
        rig.fails(
            "run rec --executor slurm",
            1,
            &["the first sorting failed twice", cause],
        );
    }
}

#[test]
fn a_scheduler_that_holds_the_run_up_is_quoted_until_it_gives_way() {
    let refuse = "[ -e go ] || { echo Denied AssocMaxSubmitJobLimit >&2; exit 1; }";
    let sbatch = format!("{refuse}\n{RUN_AT_ONCE}");
    let squeue = format!("{refuse}\n{}", SOUND.squeue);
    for stand_ins in [
        StandIns {
            sbatch: &sbatch,
            ..SOUND
        },
        StandIns {
            squeue: &squeue,
            ..SOUND
        },
    ] {
        let rig = rig_with(stand_ins);
        rig.ok("run rec --executor slurm --scheme reversal --detach");
        until("Slurm's words", || rig.ok("status").contains("failed: Denied"));

        rig.write("go", "");
        rig.await_state("rec", "done");
        has(
            &rig.json("show rec")["warnings"].to_string(),
            &["AssocMaxSubmitJobLimit"],
        );
    }
}
