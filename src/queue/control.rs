//! Pause, resume, cancel, reorder and remove. Each leaves an event, which the run's worker acts on if it has one.

use super::{TICK, scratch, slurm_commands::Scheduler, worker};
use crate::{
    Error, Result, disk,
    error::IoContext,
    run::{Ending, Event, Execution, Fingerprint, Home, Lock, Request, Run, State, Status, host},
};

fn refusal(run: &Run, state: State, verb: &str) -> Error {
    Error::input(format!("{} is {state}, so there is nothing to {verb}", run.name))
}

/// Asks a running run to stop, and stops any other itself.
pub(crate) fn stop(home: &Home, run: &Run, request: Request) -> Result<Status> {
    let (wanted, verb) = if request == Request::Cancel {
        (State::Cancelled, "cancel")
    } else {
        (State::Paused, "pause")
    };
    // With no worker to do it, whatever a dead one left is cleared here.
    let before = run.status()?;
    if !matches!(before.state, State::Running | State::Done) {
        let _lock = Lock::shared(&run.owner_path())?
            .map(|lock| clear(home, run).map(|()| lock))
            .transpose()?;
    }
    run.update(|status| match status.state {
        state if state == wanted => Ok(Vec::new()),
        State::Running if status.request == Some(Request::Cancel) => Ok(Vec::new()),
        State::Running => Ok(vec![Event::Requested { request: Some(request) }]),
        State::Queued | State::Interrupted => Ok(vec![Event::Ended {
            ending: Ending::plain(wanted),
        }]),
        State::Paused | State::Failed if request == Request::Cancel => Ok(vec![Event::Ended {
            ending: Ending::plain(wanted),
        }]),
        state => Err(refusal(run, state, verb)),
    })
}

/// The caller holds a lock on the run, so no worker has it.
fn clear(home: &Home, run: &Run) -> Result<()> {
    let (spec, mut status) = (run.spec()?, run.status()?);
    if !std::mem::take(&mut status.jobs).is_empty() {
        Scheduler {
            run,
            spec: &spec,
            environment: run.environment()?,
        }
        .cancel(false)?;
    }
    scratch::clear_leftovers(home, run, &spec, &status);
    Ok(())
}

/// Queues the run for this machine, with `adjust` applied to how it executes. A run that is done has its failed trials tried again.
pub(crate) fn resume(
    home: &Home,
    run: &Run,
    trust_input: bool,
    adjust: &dyn Fn(&mut Execution) -> Result<()>,
) -> Result<Status> {
    let spec = run.spec()?;
    let status = run.update(|status| {
        let mut execution = status.execution.clone();
        adjust(&mut execution)?;
        if status.state == State::Running {
            if execution != status.execution {
                return Err(Error::input(format!("{} is running", run.name))
                    .hint("pause it first, then resume with the new options"));
            }
            return Ok(status
                .request
                .filter(|&request| request != Request::Cancel)
                .map(|_| Event::Requested { request: None })
                .into_iter()
                .collect());
        } else if status.state == State::Done && status.failed.is_empty() {
            return Ok(Vec::new());
        } else if !status.jobs.is_empty() && execution.slurm.is_none() {
            return Err(Error::input(format!("{} still has jobs on the cluster", run.name))
                .hint("pause it first, which ends them"));
        }
        let present = Fingerprint::of(spec.input.path())
            .ok()
            .filter(|present| trust_input && present.same_content(&spec.fingerprint));
        present.map_or_else(|| spec.check_input(status), |_| Ok(()))?;
        let queued = Event::Queued {
            host: host(),
            execution: Box::new(execution),
        };
        Ok(present
            .map(|fingerprint| Event::InputTrusted { fingerprint })
            .into_iter()
            .chain([queued])
            .collect())
    })?;
    if status.state == State::Queued {
        worker::ensure(home)?;
    }
    Ok(status)
}

/// Swaps two runs' places in the queue.
pub(crate) fn swap(a: &Run, b: &Run) -> Result<()> {
    let ranks = (a.status()?.rank, b.status()?.rank);
    a.record(Event::Moved { rank: ranks.1 })?;
    b.record(Event::Moved { rank: ranks.0 }).map(drop)
}

/// Deletes the run's folder. A damaged run can be removed too.
pub(crate) fn remove(home: &Home, run: &Run) -> Result<()> {
    let mut lock = None;
    // A worker keeps the lock a moment after the run has ended, and an onlooker takes it for an instant.
    for _ in 0..20 {
        let is_running = run.status().is_ok_and(|status| status.state == State::Running);
        lock = if is_running {
            break;
        } else {
            Lock::exclusive(&run.owner_path())?
        };
        if lock.is_some() {
            break;
        }
        std::thread::sleep(TICK);
    }
    let _lock = lock.ok_or_else(|| Error::input(format!("{} is running", run.name)).hint("cancel it first"))?;
    if run.spec().is_ok() && run.status().is_ok() {
        clear(home, run)?;
    }
    // Out of sight first, so that nobody meets half a run.
    let doomed = run
        .folder
        .with_file_name(format!("{}removed-{}", disk::TEMPORARY_PREFIX, std::process::id()));
    scratch::remove(&doomed);
    std::fs::rename(&run.folder, &doomed).writing(&run.folder)?;
    scratch::remove(&doomed);
    Ok(())
}
