//! The one process per machine that works through the queue. It holds a file lock; there is no socket.

use std::{
    collections::HashMap,
    fs::{self, File},
    io::Write,
    path::PathBuf,
    process::{Command, Stdio},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread::{ScopedJoinHandle, sleep},
    time::{Duration, Instant, SystemTime},
};

use super::{TICK, drive::drive, scratch};
use crate::{
    Error, Result, disk,
    error::{IoContext, describe},
    run::{Event, HOME_VARIABLE, Home, Lock, Run, State, Status, host},
    sorters, text,
};

/// Hosts that share a home folder each have their own worker, for the runs queued from them.
fn file(home: &Home, host: &str, extension: &str) -> PathBuf {
    home.state.join("workers").join(format!("{host}.{extension}"))
}

pub(crate) fn lives(home: &Home, host: &str) -> bool {
    Lock::is_held(&file(home, host, "lock"))
}

/// Of this machine's worker.
pub(crate) fn pid(home: &Home) -> Option<u32> {
    // A new worker writes its pid just after taking the lock.
    for _ in (0..20).take_while(|_| lives(home, &host())) {
        let written = fs::read_to_string(file(home, &host(), "lock"))
            .ok()?
            .trim()
            .parse()
            .ok();
        if let Some(pid) = written.filter(|pid| PathBuf::from(format!("/proc/{pid}")).exists()) {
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
    let path = file(home, &host(), "log");
    disk::create_folder(disk::parent(&path))?;
    let log = File::options().create(true).append(true).open(&path).writing(&path)?;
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
    while !lives(home, &host()) && started.elapsed() < Duration::from_secs(10) {
        match child.try_wait() {
            Ok(None) => sleep(TICK / 20),
            Ok(Some(exit)) if exit.success() => return Ok(()),
            _ => return Err(Error::new("the worker did not start").hint(format!("{} says why", path.display()))),
        }
    }
    std::thread::spawn(move || child.wait());
    Ok(())
}

fn say(message: impl std::fmt::Display) {
    // The terminal of a foreground worker may be gone.
    let _ = writeln!(
        std::io::stderr(),
        "{} {}",
        text::utc(crate::run::now()),
        text::clean(&message.to_string())
    );
}

/// Someone who only looks whether a worker lives holds the lock for an instant, hence the tries.
fn take_lock(home: &Home) -> Result<Option<Lock>> {
    let path = file(home, &host(), "lock");
    disk::create_folder(disk::parent(&path))?;
    for _ in 0..25 {
        if let Some(lock) = Lock::exclusive(&path)? {
            // Overwritten in place, which works on a full disk too.
            let _ = write!(&lock.0, "{:<10}", std::process::id());
            return Ok(Some(lock));
        }
        sleep(TICK / 10);
    }
    Ok(None)
}

/// Works through the queue. Unless `until_idle`, it waits for its turn and then stays.
pub(crate) fn serve(home: &Home, until_idle: bool) -> Result<()> {
    let (terminating, mut queue) = (
        super::termination_flag(),
        Queue {
            home,
            seen: HashMap::new(),
        },
    );
    let mut said_waiting = false;
    while !terminating.load(Relaxed) {
        let Some(lock) = take_lock(home)? else {
            if until_idle {
                break;
            } else if !std::mem::replace(&mut said_waiting, true) {
                say("another worker lives on this machine; this one takes over when that is idle");
            }
            continue;
        };
        say(format!("worker {} started", std::process::id()));
        home.runs().iter().for_each(|run| clear_if_interrupted(home, run));
        work(&mut queue, until_idle, &terminating);
        drop(lock);
        if queue.waiting().is_empty() {
            break;
        }
    }
    Ok(())
}

fn clear_if_interrupted(home: &Home, run: &Run) {
    // Shared, so that the run goes on showing as interrupted, and cannot be claimed meanwhile.
    if let (Ok(Some(_lock)), Ok(status), Ok(spec)) = (Lock::shared(&run.owner_path()), run.status(), run.spec())
        && status.state == State::Interrupted
        && status.host == host()
    {
        scratch::clear_leftovers(home, run, &spec, &status);
    }
}

struct Queue<'a> {
    home: &'a Home,
    /// The revision at which each run was found to have nothing for this worker.
    seen: HashMap<String, Option<(u64, SystemTime)>>,
}

impl Queue<'_> {
    /// The runs queued for this machine, first to last.
    fn waiting(&mut self) -> Vec<(Run, Status)> {
        let mut waiting = Vec::new();
        for run in self.home.runs() {
            let revision = run.revision();
            if self.seen.get(&run.name) != Some(&revision) {
                match run
                    .status()
                    .ok()
                    .filter(|status| status.state == State::Queued && status.host == host() && run.spec().is_ok())
                {
                    Some(status) => waiting.push((run, status)),
                    None => drop(self.seen.insert(run.name, revision)),
                }
            }
        }
        waiting.sort_by(|a, b| a.1.rank.total_cmp(&b.1.rank));
        waiting
    }
}

fn claim(run: &Run) -> Result<Option<Lock>> {
    let Some(lock) = Lock::exclusive(&run.owner_path())? else {
        return Ok(None);
    };
    let mut claimed = false;
    run.update(|status| {
        claimed = status.state == State::Queued && status.host == host();
        Ok(claimed.then_some(Event::Claimed).into_iter().collect())
    })?;
    Ok(claimed.then_some(lock))
}

/// One local run at a time. A run on a cluster only needs watching, so any number go on beside it.
fn work(queue: &mut Queue, until_idle: bool, terminating: &AtomicBool) {
    let home = queue.home;
    std::thread::scope(|scope| {
        let mut busy: Vec<(bool, ScopedJoinHandle<()>)> = Vec::new();
        while !terminating.load(Relaxed) {
            busy.retain(|(_, thread)| !thread.is_finished());
            let waiting = queue.waiting();
            if until_idle && busy.is_empty() && waiting.is_empty() {
                break;
            }
            let mut slot_is_free = !busy.iter().any(|(is_local, _)| *is_local);
            for (run, status) in waiting {
                let is_local = status.execution.slurm.is_none();
                if is_local && !std::mem::take(&mut slot_is_free) {
                    continue;
                }
                let work_on = move |run: Run, _lock: Lock| {
                    say(format!("{} is running", run.name));
                    match drive(home, &run, terminating).and_then(|()| run.status()) {
                        Ok(status) if status.state == State::Running => say(format!("{} is interrupted", run.name)),
                        Ok(status) => say(format!("{}: {}", run.name, status.state)),
                        Err(error) => say(error.context(&run.name)),
                    }
                };
                match claim(&run) {
                    Ok(Some(lock)) => busy.push((is_local, scope.spawn(move || work_on(run, lock)))),
                    Ok(None) => {}
                    Err(error) => {
                        say(error.context(&run.name));
                        queue.seen.insert(run.name.clone(), run.revision());
                    }
                }
            }
            sleep(TICK);
        }
    });
}
