//! One try at a task: what it works with, how it reports progress, and how it calls the sorter.

use std::{
    path::{Path, PathBuf},
    sync::Mutex,
    time::{Duration, Instant},
};

use super::{
    scratch::{self, Scratch},
    waiting::Halt,
};
use crate::{
    Error, Result,
    data::Sorting,
    disk,
    error::ErrorKind,
    run::{Run, Spec, Status, Task},
    schemes::Data,
    sorters::{Call, Environment, Step},
};

/// Less room than this after a sorter has failed means that it failed for want of room, whatever it said.
const FULL_BYTES: u64 = 256 << 10;

/// What an executor gives a task to work with.
#[derive(Clone)]
pub(super) struct TaskContext<'a> {
    pub run: &'a Run,
    pub spec: &'a Spec,
    /// The run's status when the executor began.
    pub status: &'a Status,
    /// The sorter's variables and working folder.
    pub environment: Environment,
    /// The folder in which each sorter call gets one of its own.
    pub scratch_root: &'a Path,
    pub halt: Halt<'a>,
    /// The least time between two reports of one step's progress.
    pub report_every: Duration,
}

/// One try at a task, in flight.
pub(super) struct Attempt<'a> {
    pub context: &'a TaskContext<'a>,
    task: Task,
    last_report: Mutex<Option<ProgressReport>>,
}

#[derive(Clone, Copy)]
struct ProgressReport {
    step: Step,
    time: Instant,
}

/// What a sorter call has left.
pub(super) struct Sorted {
    pub sorting: Sorting,
    /// The spikes that lay outside the recording, and are not in `sorting`.
    pub dropped: u64,
    /// The folder of the sorter's own files, which lies in `scratch`.
    pub output: PathBuf,
    pub scratch: Scratch,
}

impl<'a> Attempt<'a> {
    pub(super) fn new(context: &'a TaskContext<'a>, task: Task) -> Self {
        Self {
            context,
            task,
            last_report: Mutex::default(),
        }
    }

    /// Tells watchers the step and its finished share. Gives [`Error::stopped`] once the task is to be dropped.
    pub(super) fn report(&self, step: Step, fraction: Option<f64>) -> Result<()> {
        if (self.context.halt)() {
            return Err(Error::stopped());
        }
        // A thread that finds another reporting has nothing to add.
        let Ok(mut last_report) = self.last_report.try_lock() else {
            return Ok(());
        };
        let is_news = match *last_report {
            Some(last) if last.step == step => fraction.is_some() && last.time.elapsed() > self.context.report_every,
            _ => true,
        };
        if is_news {
            *last_report = Some(ProgressReport {
                step,
                time: Instant::now(),
            });
            self.context.run.report_progress(self.task, step, fraction)?;
        }
        Ok(())
    }

    /// Calls the sorter once, in a fresh scratch folder.
    pub(super) fn sort(&self, data: &Data, seed: u32) -> Result<Sorted> {
        let TaskContext {
            run,
            spec,
            status,
            scratch_root,
            ..
        } = *self.context;
        let mark = scratch::mark(spec, status, self.task);
        let scratch = Scratch::create(scratch_root, &mark)?;
        scratch::check_room(scratch_root, spec.input.copy_bytes())?;

        let timeout_seconds = status.execution.timeout_seconds;
        let call = Call {
            sorter: &spec.sorter,
            environment: &self.context.environment,
            scratch: &scratch.folder,
            log: &run.log_path(self.task),
            mark: &mark,
            timeout: timeout_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            source: if self.task == Task::Baseline {
                spec.input.plain_file()
            } else {
                None
            },
            watch: &|step, fraction| self.report(step, fraction),
            on_start: &|leader| scratch::record_leader(run, self.task, &leader),
        };

        spec.check_input(status)?;
        let values = call.write_input(data, seed)?;
        spec.check_input(status)?;
        let (sorting, dropped) = call
            .run(data, &values)
            .map_err(|error| blame_full_disk(error, scratch_root))?;
        let output = call.output();
        Ok(Sorted {
            sorting,
            dropped,
            output,
            scratch,
        })
    }
}

/// Takes a sorter's failure for a lack of room, if the scratch disk is full.
fn blame_full_disk(error: Error, scratch_root: &Path) -> Error {
    let is_full = disk::free_bytes(scratch_root).is_some_and(|free| free < FULL_BYTES);
    if error.kind != ErrorKind::Failed || !is_full {
        return error;
    }
    error
        .context(format!("the disk of {} is full", scratch_root.display()))
        .with_kind(ErrorKind::DiskFull)
        .hint("free some space")
}
