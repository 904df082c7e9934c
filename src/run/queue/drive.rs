//! Takes one claimed run to its end, whichever executor does the work.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{
    claimed::ClaimedRun, decoded, local, notify, panics::catching_panics, scratch, slurm, task::ending_for,
    waiting::with_patience,
};
use crate::{
    Error, Result,
    error::ErrorKind,
    run::{Ending, Event, Home, Run, State, Status},
};

/// Works on the run until it ends, and announces that. The caller holds the run's lock.
///
/// If the worker is `terminating`, the run is left to show as interrupted.
pub(super) fn drive(home: &Home, run: &Run, terminating: &AtomicBool) -> Result<()> {
    run.hold_reserve();
    let status = loop {
        let ending = match catching_panics(|| execute(home, run, terminating)) {
            Ok(ending) => Some(ending),
            Err(error) if error.kind == ErrorKind::Stopped => None,
            Err(error) => Some(ending_after(&error, run)),
        };
        clear_decoded_copy(run, ending.as_ref());
        let status = record_ending(run, ending)?;
        // Otherwise a pause was withdrawn while the work wound down.
        if status.state != State::Running || terminating.load(Relaxed) {
            break status;
        }
    };
    run.release_reserve();

    let is_news = match status.state {
        State::Running => false,
        State::Paused => status.reason().is_some(),
        _ => true,
    };
    if is_news && let Err(error) = notify::announce(run, &status) {
        run.warn(format!("the notification failed: {}", error.message))?;
    }
    Ok(())
}

/// Tidies the run's folder, and hands the run to its executor. A halt or a pause gives [`Error::stopped`].
fn execute(home: &Home, run: &Run, terminating: &AtomicBool) -> Result<Ending> {
    let spec = with_patience(&|| terminating.load(Relaxed), || {
        let spec = run.spec()?;
        let status = run.status()?;
        scratch::clear_leftovers(home, run, &spec, &status);
        run.reopen_lost_tasks(&spec, &status)?;
        decoded::make_folder(run, &spec, &status)?;
        Ok(spec)
    })?;

    let mut claimed = ClaimedRun::read(run, &spec, terminating)?;
    match claimed.status.execution.slurm.clone() {
        Some(options) => slurm::execute(&mut claimed, &options),
        None => local::execute(&mut claimed, home),
    }
}

/// Comes before the ending is recorded, so that whoever waits for the run finds its scratch empty.
fn clear_decoded_copy(run: &Run, ending: Option<&Ending>) {
    if let (Ok(spec), Ok(status)) = (run.spec(), run.status()) {
        let asked_state = status.request.map(|request| request.wanted_state());
        if let Some(state) = ending.map(|ending| ending.state).or(asked_state) {
            decoded::clear(run, &spec, &status, state);
        }
    }
}

fn ending_after(error: &Error, run: &Run) -> Ending {
    match (run.spec(), run.status()) {
        (Ok(spec), Ok(status)) => ending_for(error, &spec, &status),
        _ => Ending::because(State::Failed, error),
    }
}

/// Records the run's own `ending`, or else the one that a person has asked for. With neither, the run stays running.
fn record_ending(run: &Run, ending: Option<Ending>) -> Result<Status> {
    run.update(|status| {
        let ending = match (ending, status.request) {
            (Some(ending), _) => ending,
            (None, Some(request)) => Ending::plain(request.wanted_state()),
            (None, None) => return Ok(Vec::new()),
        };
        Ok(vec![Event::Ended { ending }])
    })
}
