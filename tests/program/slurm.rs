//! A real Slurm of one node, on loopback, started by each test for itself.

use std::{
    collections::BTreeSet,
    fs,
    os::unix::fs::PermissionsExt,
    time::{Duration, Instant},
};

use crate::{
    rig::*,
    ssh::{Server, free_port},
};

/// A rig with its own Slurm. The servers end in the order of the fields, and before the rig.
struct Cluster {
    _node: Server,
    /// None while it is being restarted.
    controller: Option<Server>,
    _munge: Server,
    rig: Rig,
}

/// The text of `slurm.conf` for servers that keep their files in `folder`.
fn slurm_conf(folder: &str) -> String {
    let node_name = rustix::system::uname().nodename().to_string_lossy().into_owned();
    let host = node_name.split('.').next().unwrap();
    let controller_port = free_port();
    let node_port = free_port();
    format!(
        "ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/ctld.pid
SlurmdPidFile={folder}/d.pid
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=1000
PartitionName=main Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2
PartitionName=closed Nodes=ALL State=DOWN
"
    )
}

/// Starts the server by which Slurm's programs know each other, with its files in the rig's folder `slurm`.
fn start_munge(rig: &Rig) -> Server {
    rig.write("slurm/munge.key", [7; 128]);
    fs::set_permissions(rig.path("slurm/munge.key"), fs::Permissions::from_mode(0o600)).unwrap();
    let at = rig.path("slurm").display().to_string();
    let files =
        format!("--socket={at}/munge.socket --key-file={at}/munge.key --pid-file={at}/munge.pid --seed-file={at}/seed");
    let munge = Server::start(rig, "/usr/sbin/munged", &format!("--foreground --force {files}"));
    until("munge", || rig.path("slurm/munge.socket").exists());
    munge
}

impl Cluster {
    fn start() -> Self {
        let mut rig = Rig::new();
        let folder = rig.path("slurm").display().to_string();
        rig.write("slurm/slurm.conf", slurm_conf(&folder));
        rig.set("SLURM_CONF", &format!("{folder}/slurm.conf"));
        let config = "[slurm]\npartition = 'main'\ntime = '10'\nmemory = '100M'\n\
            poll_seconds = 1\noptions = ['--comment=mine']\n";
        rig.write("home/config.toml", config);

        let cluster = Self {
            _munge: start_munge(&rig),
            _node: Server::start(&rig, "/usr/sbin/slurmd", "-D"),
            controller: Some(Server::start(&rig, "/usr/sbin/slurmctld", "-D -i")),
            rig,
        };
        until("an idle node", || {
            cluster.ask("sinfo", "-h -p main -o %T").trim() == "idle"
        });
        cluster
    }

    /// Restarts the controller without its memory of past jobs, once none is left in the queue.
    fn forget_jobs(&mut self) {
        until("the jobs to end", || self.ask("squeue", "-h").is_empty());
        self.controller = None;
        self.controller = Some(Server::start(&self.rig, "/usr/sbin/slurmctld", "-D -c"));
    }

    /// What one of Slurm's commands prints.
    fn ask(&self, program: &str, line: &str) -> String {
        String::from_utf8(self.rig.program(program, line).output().unwrap().stdout).unwrap()
    }

    /// Submits a run whose reversal trial waits, and gives that trial's job.
    fn held_job(&self) -> String {
        self.rig.ok(&format!(
            "run rec --scheme reversal --executor slurm --detach {}",
            self.rig.sorter_held_in("reversal-01")
        ));
        self.rig.held();
        self.rig.status("rec")["jobs"]["reversal-01"]["id"].to_string()
    }

    /// The run must warn of `cause`, and then finish.
    fn recovers_from(&self, cause: &str) {
        until(cause, || {
            self.rig.json("show rec")["warnings"].to_string().contains(cause)
        });
        self.rig.write("go", "");
        self.rig.await_state("rec", "done");
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.rig.write("go", "");
        self.rig.kill_worker();
        self.ask("scancel", "--me");
        for _ in 0..100 {
            if self.ask("squeue", "-h").is_empty() {
                break;
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    }
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_job_array_gives_the_numbers_of_a_local_run() {
    let cluster = Cluster::start();
    let rig = &cluster.rig;
    let flags = format!("--seed 5 {}", rig.sorter("echo $SLURM_ARRAY_JOB_ID $1 >> jobs"));
    let report = rig.json(&format!("run rec --executor slurm {flags}"));

    let jobs = rig.read("jobs");
    let arrays: BTreeSet<u32> = jobs
        .lines()
        .map(|line| line.split(' ').next().unwrap().parse().unwrap())
        .collect();
    // One array for the baseline, one for the first four trials, and one for each trial after those.
    let trials = report["trials_done"].as_u64().unwrap() as usize;
    assert_eq!(arrays.len(), 2 + (trials - 4), "{jobs}");
    assert_eq!(jobs.lines().count(), 1 + trials, "{jobs}");
    assert!(!jobs.contains(rig.path("home").to_str().unwrap()), "{jobs}");
    has(
        &cluster.ask("squeue", "-h -t all -o '%k %l %m %P'"),
        &["mine 10:00 100M main"],
    );
    assert_eq!(report["units"], rig.json(&format!("run rec {flags}"))["units"]);
}

#[test]
#[ignore = "needs Slurm and root"]
fn hybrid_trials_on_the_cluster_give_the_numbers_of_a_local_run() {
    let cluster = Cluster::start();
    let rig = &cluster.rig;
    rig.ok("simulate --out probe --channels 12 --rate 15000 --duration 10 --units 5 --firing 8..20 --amplitudes 8..16");
    let on_cluster = rig.json("run probe --scheme hybrid --samples 2 --executor slurm");
    assert_eq!(on_cluster["hybrid"]["neurons"], 4);
    assert_eq!(
        on_cluster["hybrid"],
        rig.json("run probe --scheme hybrid --samples 2")["hybrid"]
    );
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_restarted_worker_finds_its_jobs_again() {
    let cluster = Cluster::start();
    let rig = &cluster.rig;
    let job = cluster.held_job();
    rig.kill_worker();
    rig.ok("resume rec");
    rig.await_state("rec", "running");
    assert_eq!(rig.status("rec")["jobs"]["reversal-01"]["id"].to_string(), job);
    crate::terminal::Terminal::open(rig, "").shows("reversal-01 sorting");
    rig.write("go", "");
    rig.await_state("rec", "done");
    assert_eq!(rig.calls(), ["baseline", "reversal-01"]);
}

#[test]
#[ignore = "needs Slurm and root"]
fn cancel_ends_the_jobs_and_resume_submits_only_what_is_left() {
    let cluster = Cluster::start();
    let rig = &cluster.rig;
    cluster.held_job();
    rig.ok("cancel rec");
    assert_eq!(rig.status("rec")["state"], "cancelled");
    assert!(!lives(rig.held()));
    assert_eq!(cluster.ask("squeue", "-h"), "");

    rig.write("go", "");
    rig.ok("resume rec --wait");
    assert_eq!(rig.calls(), ["baseline", "reversal-01", "reversal-01"]);
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_pending_job_says_why_and_the_scheduler_is_asked_ever_less_often() {
    let mut cluster = Cluster::start();
    let rig = &mut cluster.rig;
    let asked = rig.path("asked").display().to_string();
    rig.script("bin/squeue", &format!("echo >> {asked}; exec /usr/bin/squeue \"$@\""));
    rig.set("PATH", &format!("{}:/usr/bin:/bin", rig.path("bin").display()));

    let started = Instant::now();
    rig.write("home/config.toml", "[slurm]\npartition = 'closed'\n");
    rig.ok("run rec --executor slurm --detach");
    until("the reason", || rig.ok("status").contains("pending (PartitionDown)"));
    until("four questions", || rig.read("asked").len() >= 4);
    assert!(started.elapsed().as_secs() >= 1 + 2 + 4);
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_preempted_job_is_told_apart_and_submitted_again() {
    let cluster = Cluster::start();
    cluster.held_job();
    cluster.ask(
        "sbatch",
        "--partition=urgent --exclusive --output=/dev/null --wrap=true",
    );
    cluster.recovers_from("was preempted");
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_job_that_times_out_is_told_apart_and_submitted_again() {
    let cluster = Cluster::start();
    // Limits are in whole minutes, so the job's end is moved instead.
    cluster.ask(
        "scontrol",
        &format!("update JobId={} EndTime=now+2", cluster.held_job()),
    );
    cluster.recovers_from("timed out");
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_job_that_the_scheduler_forgets_is_told_apart_and_submitted_again() {
    let mut cluster = Cluster::start();
    let job = cluster.held_job();
    cluster.rig.kill_worker();
    cluster.ask("scancel", &job);
    cluster.forget_jobs();
    cluster.rig.ok("resume rec");
    cluster.recovers_from("vanished");
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_timeout_that_the_scheduler_has_forgotten_is_read_from_the_jobs_log() {
    let mut cluster = Cluster::start();
    let job = cluster.held_job();
    cluster.rig.kill_worker();
    cluster.ask("scontrol", &format!("update JobId={job} EndTime=now+2"));
    cluster.forget_jobs();
    cluster.rig.ok("resume rec");
    cluster.recovers_from("timed out");
}

#[test]
#[ignore = "needs Slurm, root, and Python with spikeinterface and zarr"]
fn jobs_share_one_decoded_copy_unless_their_scratch_is_their_own() {
    let cluster = Cluster::start();
    let rig = &cluster.rig;
    crate::bridge::add_zarr(rig);
    // Under this scratch, later jobs find no trace of the baseline's copy, as on another node.
    let sorter = rig.sorter("rm -rf on-nodes/*-decoded");
    let flags = format!("--executor slurm --samples 1 --seed 5 {sorter}");
    let shared = rig.json(&format!("run rec.zarr {flags}"));
    // One Python describes it, and one decodes it.
    assert_eq!(crate::bridge::python_starts(rig), 2);
    assert!(rig.is_empty("home/scratch"));

    let own = rig.json(&format!("run rec.zarr {flags} --scratch on-nodes"));
    has(&own["warnings"].to_string(), &["each job decodes"]);
    assert_eq!(own["units"], shared["units"]);
    assert!(rig.is_empty("on-nodes"));
}
