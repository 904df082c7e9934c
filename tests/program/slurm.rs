//! A real Slurm of one node, on loopback, started by each test for itself.

use std::{os::unix::fs::PermissionsExt, process::Stdio};

use crate::{
    rig::*,
    ssh::{Server, free_port},
};

struct Cluster {
    rig: Rig,
    servers: Vec<Server>,
}

impl Cluster {
    fn start() -> Self {
        let mut rig = Rig::new();
        let (at, host) = (
            rig.path("slurm").display().to_string(),
            rustix::system::uname().nodename().to_string_lossy().into_owned(),
        );
        let host = host.split('.').next().unwrap();
        rig.write("slurm/munge.key", [7; 128]);
        std::fs::set_permissions(rig.path("slurm/munge.key"), std::fs::Permissions::from_mode(0o600)).unwrap();
        let settings = format!(
            "ClusterName=test SlurmctldHost={host}(127.0.0.1) SlurmctldPort={} SlurmdPort={} SlurmUser=root \
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny AuthInfo=socket={at}/munge.socket \
             ProctrackType=proctrack/linuxproc TaskPlugin=task/none JobAcctGatherType=jobacct_gather/none MpiDefault=none \
             StateSaveLocation={at}/state SlurmdSpoolDir={at}/spool SlurmctldPidFile={at}/ctld.pid SlurmdPidFile={at}/d.pid \
             SelectType=select/cons_tres SelectTypeParameters=CR_CPU SlurmdParameters=config_overrides ReturnToService=2 \
             PreemptType=preempt/partition_prio PreemptMode=CANCEL SchedulerParameters=batch_sched_delay=0,sched_interval=1",
            free_port(),
            free_port()
        );
        let places = format!(
            "NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=1000\nPartitionName=main Nodes=ALL Default=YES PriorityTier=1\n\
             PartitionName=urgent Nodes=ALL PriorityTier=2\nPartitionName=closed Nodes=ALL State=DOWN\n"
        );
        rig.write("slurm/slurm.conf", settings.replace(' ', "\n") + "\n" + &places);
        rig.set("SLURM_CONF", &format!("{at}/slurm.conf"));
        rig.write("home/config.toml", "[slurm]\npartition = 'main'\ntime = '10'\nmemory = '100M'\npoll_seconds = 1\noptions = ['--comment=mine']\n");
        let spawn = |program: &str, line: &str| {
            Server(
                rig.program(program, line)
                    .stdout(Stdio::null())
                    .stderr(Stdio::null())
                    .spawn()
                    .unwrap(),
            )
        };
        let files = format!(
            "--socket={at}/munge.socket --key-file={at}/munge.key --pid-file={at}/munge.pid --seed-file={at}/seed"
        );
        let munge = spawn("/usr/sbin/munged", &format!("--foreground --force {files}"));
        until("munge", || rig.path("slurm/munge.socket").exists());
        let servers = vec![
            spawn("/usr/sbin/slurmd", "-D"),
            spawn("/usr/sbin/slurmctld", "-D -i"),
            munge,
        ];
        let cluster = Self { rig, servers };
        until("an idle node", || {
            cluster.ask("sinfo", "-h -p main -o %T").trim() == "idle"
        });
        cluster
    }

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
        (0..100)
            .take_while(|_| !self.ask("squeue", "-h").is_empty())
            .for_each(|_| std::thread::sleep(std::time::Duration::from_millis(100)));
        self.servers.clear();
    }
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_job_array_gives_the_numbers_of_a_local_run() {
    let cluster = Cluster::start();
    let rig = &cluster.rig;
    let flags = format!("--seed 5 {}", rig.sorter("echo $SLURM_ARRAY_JOB_ID $1 >> jobs"));
    let report = rig.json(&format!("run rec --executor slurm {flags}"));
    let (jobs, home) = (rig.read("jobs"), rig.path("home").display().to_string());
    let arrays: std::collections::BTreeSet<u32> = jobs
        .lines()
        .map(|line| line.split(' ').next().unwrap().parse().unwrap())
        .collect();
    assert!(arrays.len() == 2 && !jobs.contains(&home), "{jobs}");
    has(
        &cluster.ask("squeue", "-h -t all -o '%k %l %m %P'"),
        &["mine 10:00 100M main"],
    );
    assert_eq!(report["units"], rig.json(&format!("run rec {flags}"))["units"]);
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_restarted_worker_finds_its_jobs_again() {
    let cluster = Cluster::start();
    let (job, rig) = (cluster.held_job(), &cluster.rig);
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
    let (_, rig) = (cluster.held_job(), &cluster.rig);
    rig.ok("cancel rec");
    assert!(rig.status("rec")["state"] == "cancelled" && !lives(rig.held()) && cluster.ask("squeue", "-h").is_empty());
    rig.write("go", "");
    rig.ok("resume rec --wait");
    assert_eq!(rig.calls(), ["baseline", "reversal-01", "reversal-01"]);
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_pending_job_says_why_and_the_scheduler_is_asked_ever_less_often() {
    let mut cluster = Cluster::start();
    cluster.rig.script(
        "bin/squeue",
        &format!(
            "echo >> {}; exec /usr/bin/squeue \"$@\"",
            cluster.rig.path("asked").display()
        ),
    );
    cluster
        .rig
        .set("PATH", &format!("{}:/usr/bin:/bin", cluster.rig.path("bin").display()));
    let (rig, started) = (&cluster.rig, std::time::Instant::now());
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
    until("the job to end", || cluster.ask("squeue", "-h").is_empty());
    drop(cluster.servers.remove(1));
    cluster.servers.insert(
        1,
        Server(
            cluster
                .rig
                .program("/usr/sbin/slurmctld", "-D -c")
                .stderr(Stdio::null())
                .stdout(Stdio::null())
                .spawn()
                .unwrap(),
        ),
    );
    cluster.rig.ok("resume rec");
    cluster.recovers_from("vanished");
}
