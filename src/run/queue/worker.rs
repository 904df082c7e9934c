//! The one process per machine that works through the queue. It holds a file lock; there is no socket.

use std::{
    collections::HashMap,
    fmt::Display,
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread::{ScopedJoinHandle, sleep},
    time::{Duration, Instant},
};

use super::{
    drive::drive,
    scratch,
    waiting::{TICK, termination_flag},
};
use crate::{
    Error, Result, disk,
    error::{ErrorKind, IoContext, describe},
    run::{Event, HOME_VARIABLE, Home, Lane, Lock, Revision, Run, Spec, State, Status, host, now},
    sorters, text,
};

/// How long a new worker is watched for taking its lock.
const START_WAIT: Duration = Duration::from_secs(10);

/// Hosts that share a home folder each have their own worker, for the runs queued from them.
fn worker_file(home: &Home, host: &str, extension: &str) -> PathBuf {
    home.state.join("workers").join(format!("{host}.{extension}"))
}

/// The file that the worker of `host` locks, and writes its pid to.
fn lock_path(home: &Home, host: &str) -> PathBuf {
    worker_file(home, host, "lock")
}

/// Whether `host` has a worker.
pub(crate) fn lives(home: &Home, host: &str) -> bool {
    Lock::is_held(&lock_path(home, host))
}

/// The process id of this machine's worker, if one lives.
pub(crate) fn pid(home: &Home) -> Option<u32> {
    // A new worker writes its pid just after taking the lock.
    for _ in 0..20 {
        if !lives(home, &host()) {
            break;
        }
        let written = fs::read_to_string(lock_path(home, &host())).ok()?;
        if let Ok(pid) = written.trim().parse()
            && Path::new(&format!("/proc/{pid}")).exists()
        {
            return Some(pid);
        }
        sleep(TICK / 10);
    }
    None
}

/// Starts a detached worker unless one lives. Call it after queueing: a worker looks at the queue once more after
/// giving up its lock, so either it sees the run or this sees the lock free.
pub(crate) fn ensure(home: &Home) -> Result<()> {
    if lives(home, &host()) {
        return Ok(());
    }
    let log_path = worker_file(home, &host(), "log");
    disk::create_folder(disk::parent(&log_path))?;
    let log = File::options()
        .create(true)
        .append(true)
        .open(&log_path)
        .writing(&log_path)?;

    let mut command = Command::new(sorters::own_program());
    command
        .args(["worker", "--until-idle"])
        .env(HOME_VARIABLE, &home.state)
        .current_dir("/");
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log);
    let mut child = sorters::in_new_session(&mut command)
        .spawn()
        .map_err(|error| Error::new(format!("cannot start a worker: {}", describe(&error))))?;

    let started = Instant::now();
    while !lives(home, &host()) && started.elapsed() < START_WAIT {
        match child.try_wait() {
            Ok(None) => sleep(TICK / 20),
            Ok(Some(exit)) if exit.success() => return Ok(()),
            _ => return Err(Error::new("the worker did not start").hint(format!("{} says why", log_path.display()))),
        }
    }
    // A dashboard may outlive the worker, which would otherwise stay a zombie.
    std::thread::spawn(move || child.wait());
    Ok(())
}

/// Adds a line to the worker's log.
fn log(message: impl Display) {
    // The terminal of a foreground worker may be gone.
    let _ = writeln!(
        std::io::stderr(),
        "{} {}",
        text::utc(now()),
        text::clean(&message.to_string())
    );
}

/// Makes this process the machine's worker; none if another is.
fn take_lock(home: &Home) -> Result<Option<Lock>> {
    let path = lock_path(home, &host());
    disk::create_folder(disk::parent(&path))?;
    // Someone who only looks whether a worker lives holds the lock for an instant.
    for _ in 0..25 {
        if let Some(lock) = Lock::exclusive(&path)? {
            // Overwritten in place, which works on a full disk too.
            let _ = write!(&lock.file, "{:<10}", std::process::id());
            return Ok(Some(lock));
        }
        sleep(TICK / 10);
    }
    Ok(None)
}

/// Works through the queue. Unless `until_idle`, it waits for its turn and then stays.
pub(crate) fn serve(home: &Home, until_idle: bool) -> Result<()> {
    let terminating = termination_flag();
    let mut queue = Queue {
        home,
        passed_over: HashMap::new(),
    };
    let mut has_said_it_waits = false;
    while !terminating.load(Relaxed) {
        let Some(lock) = take_lock(home)? else {
            if until_idle {
                break;
            }
            if !has_said_it_waits {
                log("another worker lives on this machine; this one takes over when that is idle");
                has_said_it_waits = true;
            }
            continue;
        };
        log(format!("worker {} started", std::process::id()));
        for run in home.runs() {
            clear_if_interrupted(home, &run);
        }
        work_through(&mut queue, until_idle, &terminating);

        drop(lock);
        if queue.waiting().is_empty() {
            break;
        }
    }
    Ok(())
}

/// Clears what this machine's last worker left of a run, if it died while working on it.
fn clear_if_interrupted(home: &Home, run: &Run) {
    // Shared, so that the run goes on showing as interrupted, and cannot be claimed meanwhile.
    if let Ok(Some(_lock)) = Lock::shared(&run.owner_path())
        && let Ok(status) = run.status()
        && status.state == State::Interrupted
        && status.host == host()
        && let Ok(spec) = run.spec()
    {
        scratch::clear_leftovers(home, run, &spec, &status);
    }
}

/// The runs of a home, as this machine's worker sees them.
struct Queue<'a> {
    home: &'a Home,
    /// By name, the revision at which each run was found to have nothing for this worker.
    passed_over: HashMap<String, Revision>,
}

struct WaitingRun {
    run: Run,
    rank: f64,
    demand: Demand,
}

/// What a run takes up on this machine.
#[derive(Clone, Copy)]
enum Demand {
    /// The machine's sorters, or the share of them that is its lane.
    Sorters(Option<Lane>),
    /// The processors for a few minutes, as a check does. That must not wait for a night of sorting.
    Analysis,
    /// Nothing, since it only watches a cluster.
    Watching,
}

impl Demand {
    fn of(spec: &Spec, status: &Status) -> Self {
        if status.execution.slurm.is_some() {
            Self::Watching
        } else if spec.sorter.is_none() {
            Self::Analysis
        } else {
            Self::Sorters(status.execution.lane)
        }
    }

    fn fits_beside(self, other: Self) -> bool {
        match (self, other) {
            (Self::Sorters(own), Self::Sorters(other)) => Lane::are_side_by_side(own, other),
            (Self::Analysis, Self::Analysis) => false,
            _ => true,
        }
    }
}

impl Queue<'_> {
    /// The runs queued for this machine, first to last.
    fn waiting(&mut self) -> Vec<WaitingRun> {
        let mut waiting = Vec::new();
        for run in self.home.runs() {
            let revision = run.revision();
            if self.passed_over.get(&run.name) == Some(&revision) {
                continue;
            }
            let queued = run.status().and_then(|status| {
                let spec = is_queued_here(&status).then(|| run.spec()).transpose()?;
                Ok(spec.map(|spec| (spec, status)))
            });
            match queued {
                Ok(Some((spec, status))) => {
                    waiting.push(WaitingRun {
                        run,
                        rank: status.rank,
                        demand: Demand::of(&spec, &status),
                    });
                }
                // The disk may answer at the next look, with the revision unchanged.
                Err(error) if error.kind == ErrorKind::Unavailable => {}
                _ => {
                    self.passed_over.insert(run.name, revision);
                }
            }
        }
        waiting.sort_by(|a, b| a.rank.total_cmp(&b.rank));
        waiting
    }
}

fn is_queued_here(status: &Status) -> bool {
    status.state == State::Queued && status.host == host()
}

/// A thread that drives one run.
struct Driver<'scope> {
    thread: ScopedJoinHandle<'scope, ()>,
    demand: Demand,
}

/// Drives each run as soon as its demand fits beside those of the runs ahead of it.
fn work_through(queue: &mut Queue, until_idle: bool, terminating: &AtomicBool) {
    let home = queue.home;
    std::thread::scope(|scope| {
        let mut drivers: Vec<Driver> = Vec::new();
        while !terminating.load(Relaxed) {
            drivers.retain(|driver| !driver.thread.is_finished());
            let waiting = queue.waiting();
            if until_idle && drivers.is_empty() && waiting.is_empty() {
                break;
            }

            let mut ahead: Vec<Demand> = drivers.iter().map(|driver| driver.demand).collect();
            for WaitingRun { run, demand, .. } in waiting {
                let has_room = ahead.iter().all(|&other| demand.fits_beside(other));
                // Even if it must wait or its claim fails, so that no later run overtakes this one.
                ahead.push(demand);
                if !has_room {
                    continue;
                }
                match claim(home, &run) {
                    Ok(Some(lock)) => {
                        let thread = scope.spawn(move || drive_and_log(home, &run, lock, terminating));
                        drivers.push(Driver { thread, demand });
                    }
                    Ok(None) => {}
                    Err(error) => {
                        log(error.context(&run.name));
                        queue.passed_over.insert(run.name.clone(), run.revision());
                    }
                }
            }
            sleep(TICK);
        }
    });
}

/// Takes a run's lock and records it as running; none if someone holds the lock, or the run is not
/// queued here after all.
fn claim(home: &Home, run: &Run) -> Result<Option<Lock>> {
    let Some(lock) = Lock::exclusive(&run.owner_path())? else {
        return Ok(None);
    };
    let mut is_claimed = false;
    run.update(|status| {
        if !is_queued_here(status) {
            return Ok(Vec::new());
        }
        if status.is_copy {
            // After the claim, the records of the original's sorters would pass for the copy's own.
            scratch::clear_leftovers(home, run, &run.spec()?, status);
        }
        let work_id = match &status.claim {
            Some(earlier) if !status.is_copy => earlier.work_id,
            _ => Some(rand::random()),
        };
        // JSON cannot hold a path that is not UTF-8.
        let folder = run.folder.to_str().map(PathBuf::from);
        is_claimed = true;
        Ok(vec![Event::Claimed { folder, work_id }])
    })?;
    Ok(is_claimed.then_some(lock))
}

fn drive_and_log(home: &Home, run: &Run, _lock: Lock, terminating: &AtomicBool) {
    log(format!("{} is running", run.name));
    match drive(home, run, terminating).and_then(|()| run.status()) {
        Ok(status) if status.state == State::Running => log(format!("{} is interrupted", run.name)),
        Ok(status) => log(format!("{}: {}", run.name, status.state)),
        Err(error) => log(error.context(&run.name)),
    }
}
