//! Does one task, the baseline or a trial, on this machine. The local worker and a cluster node both come here.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use super::{
    attempt::{Attempt, TaskContext},
    baseline, decoded, hybrid, scratch, trial,
    waiting::{TICK, with_patience},
};
use crate::{
    Error, Result, disk,
    error::ErrorKind,
    run::{Ending, Event, Spec, State, Status, Task},
    sorters::Step,
    stability::schemes::Baseline,
};

/// The baseline with its input open, which the first trial loads and the others share.
#[derive(Default)]
pub(super) struct SharedBaseline {
    loaded: Mutex<Option<Arc<Baseline>>>,
}

impl SharedBaseline {
    fn lock(&self) -> MutexGuard<'_, Option<Arc<Baseline>>> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn get(&self, attempt: &Attempt) -> Result<Arc<Baseline>> {
        let mut loaded = self.lock();
        if let Some(baseline) = &*loaded {
            return Ok(baseline.clone());
        }
        let TaskContext { run, spec, status, .. } = *attempt.context;
        spec.check_input(status)?;
        let mut baseline = run.baseline(spec.input.open()?)?;
        if spec.settings.hybrid_trials > 0 {
            let progress = |done| attempt.report(Step::Averaging, Some(done));
            baseline.donors = hybrid::donors(run, spec, &baseline, &progress)?;
        }
        let baseline = Arc::new(baseline);
        *loaded = Some(baseline.clone());
        Ok(baseline)
    }

    /// The baseline, if a trial has loaded it and none is at that now.
    pub(super) fn peek(&self) -> Option<Arc<Baseline>> {
        self.loaded.try_lock().ok()?.clone()
    }

    /// Has the input opened afresh, since an open file may stay stale after its disk is back.
    fn forget(&self) {
        *self.lock() = None;
    }
}

/// Tries a task twice, and records how it went. A task that fails both times is no error here.
///
/// An error is one that ends the run, or a halt. Waiting for a disk uses up no try, nor does a disk that copies
/// written ahead have helped to fill.
pub(super) fn perform(context: &TaskContext, task: Task, shared: &SharedBaseline) -> Result<()> {
    loop {
        let error = match with_patience(context.halt, || try_once(context, task, shared)) {
            Err(error) if error.kind == ErrorKind::Failed => error,
            Err(error) if error.kind == ErrorKind::DiskFull && context.ahead.give_way() => continue,
            finished_or_fatal => return finished_or_fatal,
        };
        // A sorter may fail for want of room, or of a quota, without saying so.
        context.ahead.give_way();
        // At a shutdown or a job's time limit the sorter may get its signal just before this process does.
        std::thread::sleep(TICK);
        if (context.halt)() {
            return Err(Error::stopped());
        }

        let status = context.run.update(|status| {
            let last = status.tries.contains_key(&task);
            Ok(vec![Event::TryFailed {
                task,
                error: error.to_string(),
                last,
            }])
        })?;
        if status.failed.contains_key(&task) {
            return Ok(());
        }
    }
}

fn try_once(context: &TaskContext, task: Task, shared: &SharedBaseline) -> Result<()> {
    // Its place may have another sorter by now. The task stays open, and the executor starts it anew.
    if context.slot.is_some_and(|slot| slot.is_given_up()) {
        return Ok(());
    }
    let run = context.run;
    let started = Instant::now();
    disk::create_folder(&run.task_folder(task))?;
    run.record(Event::Started { task })?;

    let result = decoded::prepare(&Attempt::new(context, task), task).and_then(|decoded| {
        let context = TaskContext {
            spec: decoded.as_ref().map_or(context.spec, |decoded| &decoded.spec),
            ..context.clone()
        };
        make(&context, task, shared)
    });
    scratch::clear_task_folder(run, task);

    match result {
        Ok(()) => {
            let seconds = started.elapsed().as_secs_f64();
            // A passing fault here must not have the whole task done again.
            with_patience(context.halt, || run.record(Event::Finished { task, seconds }))
        }
        Err(error) if error.kind == ErrorKind::Unavailable => {
            shared.forget();
            run.warn(format!("a read failed and was tried again: {}", error.message))?;
            Err(error)
        }
        Err(error) => Err(error),
    }
}

fn make(context: &TaskContext, task: Task, shared: &SharedBaseline) -> Result<()> {
    let attempt = Attempt::new(context, task);
    match task {
        Task::Baseline => baseline::make(&attempt),
        Task::Trial(trial) => trial::make(&attempt, trial, &*shared.get(&attempt)?),
    }
}

/// How a run ends when it meets something that another try would not mend.
pub(super) fn ending_for(error: &Error, spec: &Spec, status: &Status) -> Ending {
    if matches!(error.kind, ErrorKind::DiskFull | ErrorKind::Unavailable) {
        return Ending::because(State::Paused, format!("{error}, then resume"));
    }
    // Whatever went wrong in reading a changed input, the change is the cause.
    if let Err(change) = spec.check_input(status)
        && change.kind != ErrorKind::Unavailable
    {
        return Ending::because(State::Failed, change);
    }
    Ending {
        bad_input: error.kind == ErrorKind::BadInput,
        ..Ending::because(State::Failed, error)
    }
}
