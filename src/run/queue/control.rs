//! Pause, resume, cancel, reorder and remove. Each leaves an event, which the run's worker acts on if it has one.

use super::{baseline, decoded, scratch, slurm, waiting::TICK, worker};
use crate::{
    Error, Result,
    data::Progress,
    disk,
    error::IoContext,
    run::{Ending, Event, Execution, Fingerprint, Home, Lock, Request, Run, Spec, State, Status, Task, host},
    sorters::Environment,
    text,
};

/// A worker keeps a run's lock a moment after the run has ended, and an onlooker takes it for an instant.
const LOCK_TRIES: u32 = 20;

/// Asks a running run to stop, and stops any other itself.
pub(crate) fn stop(home: &Home, run: &Run, request: Request) -> Result<Status> {
    // With no worker to do it, whatever a dead one left is cleared here.
    if !matches!(run.status()?.state, State::Running | State::Done)
        && let Some(_lock) = Lock::shared(&run.owner_path())?
    {
        clear_jobs_and_leftovers(home, run, request.wanted_state())?;
    }

    let wanted = request.wanted_state();
    let end_now = vec![Event::Ended {
        ending: Ending::plain(wanted),
    }];
    run.update(|status| match status.state {
        state if state == wanted => Ok(Vec::new()),
        State::Running if status.request == Some(Request::Cancel) => Ok(Vec::new()),
        State::Running => Ok(vec![Event::Requested { request: Some(request) }]),
        State::Queued | State::Interrupted => Ok(end_now),
        State::Paused | State::Failed if request == Request::Cancel => Ok(end_now),
        state => {
            let verb = if request == Request::Cancel { "cancel" } else { "pause" };
            Err(Error::input(format!(
                "{} is {state}, so there is nothing to {verb}",
                run.name
            )))
        }
    })
}

/// Tidies a run that is about to be in `state`. The caller holds a lock on it, so no worker has it.
fn clear_jobs_and_leftovers(home: &Home, run: &Run, state: State) -> Result<()> {
    let spec = run.spec()?;
    let mut status = run.status()?;
    if !status.jobs.is_empty() {
        slurm::Scheduler::of(run, &spec, &status)?.cancel_all()?;
        status.jobs.clear();
    }
    scratch::clear_leftovers(home, run, &spec, &status);
    decoded::clear(run, &spec, &status, state);
    Ok(())
}

/// Queues the run for this machine, with `adjust` applied to how it executes.
///
/// A running run has its pause withdrawn. One that is done has its failed trials tried again, and lost work redone.
pub(crate) fn resume(
    home: &Home,
    run: &Run,
    trust_input: bool,
    adjust: &dyn Fn(&mut Execution) -> Result<()>,
) -> Result<Status> {
    let spec = run.spec()?;
    let has_lost_work = has_lost_work(run, &spec)?;

    let status = run.update(|status| {
        let mut execution = status.execution.clone();
        adjust(&mut execution)?;
        match status.state {
            State::Running => withdraw_pause(run, status, &execution),
            State::Done if status.failed.is_empty() && !has_lost_work => Ok(Vec::new()),
            _ => {
                check_jobs_stay_in_sight(run, status, &execution)?;
                let mut events = accept_input(&spec, status, trust_input)?;
                events.push(Event::Queued {
                    host: host(),
                    execution: Box::new(execution),
                });
                Ok(events)
            }
        }
    })?;
    if status.state == State::Queued {
        worker::ensure(home)?;
    }
    Ok(status)
}

/// Queues a stopped run for this machine again, with a new `spec` that adds trials to its baseline.
pub(crate) fn add_trials(run: &Run, spec: &Spec, environment: &Environment, execution: Execution) -> Result<()> {
    let _lock = lock_unless_running(run).map_err(|error| error.hint("wait for it to end, or pause it"))?;
    run.update(|status| {
        check_jobs_stay_in_sight(run, status, &execution)?;
        if spec.settings.refinements != run.spec()?.settings.refinements {
            run.reopen_baseline()?;
        }
        // What an interrupted hybrid trial has sorted may be the work of another sorter or seed.
        for trial in spec.settings.plan() {
            if !run.is_finished(Task::Trial(trial)) {
                run.remove_check_of(trial)?;
            }
        }
        run.store_spec(spec, environment)?;
        Ok(vec![Event::Queued {
            host: host(),
            execution: Box::new(execution),
        }])
    })?;
    Ok(())
}

/// Measures the finished baseline of a stopped run anew. Each file is replaced whole, so it can be interrupted.
pub(crate) fn measure_again(run: &Run, progress: Progress) -> Result<()> {
    let _lock = lock_unless_running(run).map_err(|error| error.hint("wait for it to end, or pause it"))?;
    baseline::measure_again(run, progress)
}

/// Whether a stopped run has finished work to redo. A loss that cannot be redone is an error.
fn has_lost_work(run: &Run, spec: &Spec) -> Result<bool> {
    let status = run.status()?;
    if status.state.is_live() {
        return Ok(false);
    }
    let losses = run.losses(spec, &status)?;
    match losses.iter().find(|loss| !loss.can_be_redone) {
        Some(loss) => Err(loss.error()),
        None => Ok(!losses.is_empty()),
    }
}

/// The events that resume a running run, whose `execution` cannot change.
fn withdraw_pause(run: &Run, status: &Status, execution: &Execution) -> Result<Vec<Event>> {
    if *execution != status.execution {
        return Err(
            Error::input(format!("{} is running", run.name)).hint("pause it first, then resume with the new options")
        );
    }
    match status.request {
        Some(Request::Pause | Request::PauseNow) => Ok(vec![Event::Requested { request: None }]),
        Some(Request::Cancel) | None => Ok(Vec::new()),
    }
}

/// Refuses a new `execution` under which the run's jobs would go on unwatched.
fn check_jobs_stay_in_sight(run: &Run, status: &Status, execution: &Execution) -> Result<()> {
    let clusters = |execution: &Execution| execution.slurm.as_ref().map(slurm::chosen_clusters);
    if status.jobs.is_empty() || clusters(execution) == clusters(&status.execution) {
        return Ok(());
    }
    Err(Error::input(format!("{} still has jobs on the cluster", run.name)).hint("pause it first, which ends them"))
}

/// Refuses a changed input. With `trust_input`, gives the event that accepts one whose time alone has changed.
fn accept_input(spec: &Spec, status: &Status, trust_input: bool) -> Result<Vec<Event>> {
    if trust_input
        && let Ok(fingerprint) = Fingerprint::of_input(&spec.input)
        && fingerprint.same_content(&spec.fingerprint)
    {
        return Ok(vec![Event::InputTrusted { fingerprint }]);
    }
    spec.check_input(status)?;
    Ok(Vec::new())
}

/// Swaps two runs' places in the queue.
pub(crate) fn swap(a: &Run, b: &Run) -> Result<()> {
    let rank_of_a = a.status()?.rank;
    let rank_of_b = b.status()?.rank;
    a.record(Event::Moved { rank: rank_of_b })?;
    b.record(Event::Moved { rank: rank_of_a })
}

/// Refuses a run whose removal would take along what somebody has saved among the sorter's files.
pub(crate) fn check_removable(run: &Run) -> Result<()> {
    const MOST_NAMED: usize = 3;
    let mut changed = run.changes_to_kept_output()?;
    if changed.is_empty() {
        return Ok(());
    }
    // Phy's cache has many files, and none of a person's work.
    changed.sort_by_key(|name| name.starts_with('.'));
    let examples = text::listed(changed.iter().take(MOST_NAMED), "and");
    let cause = format!("has changed since spikestab wrote it, so it may hold work done in Phy: see {examples}");
    let name = shell_words::quote(&run.name);
    Err(Error::file(&run.kept_output(), cause).hint(format!(
        "move that folder elsewhere, or delete it too with `spikestab remove {name} --force`"
    )))
}

/// Deletes the run's folder. A damaged run can be removed too.
pub(crate) fn remove(home: &Home, run: &Run) -> Result<()> {
    let _lock = lock_unless_running(run)?;
    home.keep_group_ids_without(run)?;
    if run.spec().is_ok() && run.status().is_ok() {
        clear_jobs_and_leftovers(home, run, State::Cancelled)?;
    }

    let spec = run.spec();
    // Out of sight first, so that nobody meets half a run.
    let hidden = run
        .folder
        .with_file_name(format!("{}removed-{}", disk::TEMPORARY_PREFIX, std::process::id()));
    scratch::remove(&hidden);
    std::fs::rename(&run.folder, &hidden).writing(&run.folder)?;
    scratch::remove(&hidden);
    if let Ok(spec) = spec {
        home.remove_copies_of(&spec);
    }
    Ok(())
}

fn lock_unless_running(run: &Run) -> Result<Lock> {
    for _ in 0..LOCK_TRIES {
        if run.status().is_ok_and(|status| status.state == State::Running) {
            break;
        }
        if let Some(lock) = Lock::exclusive(&run.owner_path())? {
            return Ok(lock);
        }
        std::thread::sleep(TICK);
    }
    Err(Error::input(format!("{} is running", run.name)).hint("cancel it first"))
}
