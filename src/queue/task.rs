//! Does one task, the baseline or a trial, on this machine. The local worker and a cluster node both come here.

use std::{
    path::Path,
    sync::Mutex,
    time::{Duration, Instant},
};

use super::{
    baseline,
    scratch::{self, Scratch},
};
use crate::{
    Error, Result,
    data::Sorting,
    disk,
    error::{ErrorKind, IoContext},
    run::{Ending, Event, Run, Spec, State, Status, Task, TrialResult},
    schemes::{Baseline, Data, Trial},
    sorters::{Call, Environment, Step, family::Leader},
};

/// Less room than this after a sorter has failed means that it failed for want of room, whatever it said.
const FULL_BYTES: u64 = 256 << 10;

pub(super) struct Bench<'a> {
    pub run: &'a Run,
    pub spec: &'a Spec,
    pub status: &'a Status,
    pub environment: Environment,
    pub scratch_root: &'a Path,
    /// True once the task is to be dropped.
    pub halt: &'a (dyn Fn() -> bool + Sync),
    /// The least time between two reports of one step's progress.
    pub report_every: Duration,
}

/// A task in flight.
pub(super) struct Work<'a> {
    pub bench: &'a Bench<'a>,
    task: Task,
    reported: Mutex<Option<(Step, Instant)>>,
}

/// How a run ends when a task meets something that another try would not mend.
pub(super) fn ending_for(error: &Error, spec: &Spec, status: &Status) -> Ending {
    let (state, reason, bad_input) = match (error.kind, spec.check_input(status)) {
        (ErrorKind::DiskFull, _) => (State::Paused, format!("{error}, then resume"), false),
        // Whatever went wrong in reading a changed input, the change is the cause.
        (_, Err(change)) => (State::Failed, change.to_string(), false),
        (kind, Ok(())) => (State::Failed, error.to_string(), kind == ErrorKind::BadInput),
    };
    Ending {
        state,
        reason: Some(reason),
        bad_input,
        trials: None,
    }
}

impl Bench<'_> {
    /// Tries twice, and records how it went. An error is one that ends the run, or a halt.
    ///
    /// `baseline` is none for the baseline's own task.
    pub(super) fn perform(&self, task: Task, baseline: Option<&Baseline>) -> Result<()> {
        loop {
            let started = Instant::now();
            disk::create_folder(&self.run.task_folder(task))?;
            self.run.record(Event::Started { task })?;
            let work = Work {
                bench: self,
                task,
                reported: Mutex::default(),
            };
            let result = match (task, baseline) {
                (Task::Trial(trial), Some(baseline)) => work.trial(trial, baseline),
                _ => baseline::make(&work),
            };
            scratch::clear_task_folder(self.run, task);
            let error = match result {
                Ok(()) => {
                    return self
                        .run
                        .record(Event::Finished {
                            task,
                            seconds: started.elapsed().as_secs_f64(),
                        })
                        .map(drop);
                }
                Err(error) if error.kind == ErrorKind::Failed => error,
                Err(error) => return Err(error),
            };
            // At a shutdown or a job's time limit the sorter may get its signal just before this process does.
            std::thread::sleep(super::TICK);
            if (self.halt)() {
                return Err(Error::stopped());
            }
            let failed = |status: &Status| {
                Ok(vec![Event::TryFailed {
                    task,
                    error: error.to_string(),
                    last: status.tries.contains_key(&task),
                }])
            };
            if self.run.update(failed)?.failed.contains_key(&task) {
                return Ok(());
            }
        }
    }
}

impl Work<'_> {
    pub(super) fn watch(&self, step: Step, fraction: Option<f64>) -> Result<()> {
        if (self.bench.halt)() {
            return Err(Error::stopped());
        }
        // A thread that finds another reporting has nothing to add.
        let Ok(mut reported) = self.reported.try_lock() else {
            return Ok(());
        };
        if reported
            .is_none_or(|(last, at)| last != step || fraction.is_some() && at.elapsed() > self.bench.report_every)
        {
            *reported = Some((step, Instant::now()));
            self.bench.run.report_progress(self.task, step, fraction)?;
        }
        Ok(())
    }

    /// One sorter call in a fresh scratch folder, which is gone when this returns. `keep` takes the sorter's output.
    pub(super) fn sort(&self, data: &Data, seed: u32, keep: Option<&Path>) -> Result<(Sorting, u64)> {
        let Bench {
            run,
            spec,
            status,
            scratch_root,
            ..
        } = *self.bench;
        let mark = scratch::mark(spec, self.task);
        let folder = Scratch::create(scratch_root, &mark)?;
        scratch::check_room(scratch_root, spec.input.copy_bytes())?;
        let record = scratch::leader_path(run, self.task);
        let call = Call {
            sorter: &spec.sorter,
            environment: &self.bench.environment,
            scratch: &folder.0,
            log: &run.log_path(self.task),
            mark: &mark,
            timeout: status
                .execution
                .timeout_seconds
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            source: spec.input.plain_file().filter(|_| self.task == Task::Baseline),
            watch: &|step, fraction| self.watch(step, fraction),
            on_start: &|leader: Leader| std::fs::write(&record, serde_json::json!(leader).to_string()).writing(&record),
        };
        spec.check_input(status)?;
        let values = call.write_input(data, seed)?;
        spec.check_input(status)?;
        let found = call
            .run(data, &values)
            .map_err(|error| match disk::free_bytes(scratch_root) {
                Some(..FULL_BYTES) if error.kind == ErrorKind::Failed => error
                    .context(format!("the disk of {} is full", scratch_root.display()))
                    .with_kind(ErrorKind::DiskFull)
                    .hint("free some space"),
                _ => error,
            })?;
        keep.map_or(Ok(()), |keep| scratch::move_folder(&call.output(), keep))?;
        Ok(found)
    }

    fn trial(&self, trial: Trial, baseline: &Baseline) -> Result<()> {
        let Bench { run, spec, status, .. } = *self.bench;
        let mut dropped = 0;
        let mut sort = |data: &Data, seed: u32| {
            let (sorting, outside) = self.sort(data, seed, None)?;
            dropped += outside;
            Ok(sorting)
        };
        let (outcome, found) = baseline.run(&spec.settings, trial, &mut sort)?;
        // Cross-validation reads the input again after its sorter calls.
        if found.is_none() {
            spec.check_input(status)?;
        }
        if let Some(found) = found {
            baseline::check_fit(spec, baseline, trial, &outcome, &found)?;
            run.store_sorting(self.task, &found)?;
        }
        run.store_result(trial, &TrialResult { outcome, dropped })
    }
}
