//! One try at a task: what it works with, how it reports progress, and how it calls the sorter.

use std::{
    path::{Path, PathBuf},
    sync::Mutex,
    time::{Duration, Instant},
};

use super::{
    ahead::Ahead,
    scratch::{self, Scratch},
    waiting::Halt,
    written::{Watch, WrittenInput},
};
use crate::{
    Error, Result,
    data::Sorting,
    disk,
    error::ErrorKind,
    run::{Run, Spec, Status, Task},
    sorters::{Call, Environment, Step},
    stability::schemes::Data,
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
    /// The copies that the executor has written ahead, if it writes any.
    pub ahead: &'a Ahead,
    /// The task's place for a sorter, where the executor shares such places out.
    pub slot: Option<&'a dyn Slot>,
}

/// A place in which one sorter may run.
pub(super) trait Slot: Sync {
    fn tell(&self, sorter: SorterUse);

    /// Whether it has been told [`SorterUse::Over`].
    fn is_given_up(&self) -> bool;
}

/// Where a task stands with its sorter.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SorterUse {
    /// It waits for the sorter's end, and leaves the worker idle.
    Running,
    /// The sorter has ended, and the task may need it again.
    Ended,
    /// The trial is sound and all but stored, so another task may have its place.
    Over,
}

impl TaskContext<'_> {
    pub(super) fn tell_slot(&self, sorter: SorterUse) {
        if let Some(slot) = self.slot {
            slot.tell(sorter);
        }
    }

    /// Writes `data` to scratch, for a sorter call of `task`.
    pub(super) fn write_input(&self, task: Task, data: &Data, seed: u32, watch: Watch) -> Result<WrittenInput> {
        let scratch = Scratch::create(self.scratch_root, &scratch::mark(self.spec, self.status, task))?;
        scratch::check_room(self.scratch_root, self.spec.input.copy_bytes())?;
        self.spec.check_input(self.status)?;
        let info = self.with_call(task, &scratch, watch, |call| call.write_input(data, seed))?;
        Ok(WrittenInput { scratch, info })
    }

    /// Does `work` with the sorter call of `task` that has the folder `scratch`.
    fn with_call<T>(&self, task: Task, scratch: &Scratch, watch: Watch, work: impl FnOnce(&Call) -> T) -> T {
        let timeout_seconds = self.status.execution.timeout_seconds;
        work(&Call {
            sorter: self
                .spec
                .sorter
                .as_ref()
                .expect("a run without a sorter has a baseline and no trials"),
            environment: &self.environment,
            scratch: &scratch.folder,
            log: &self.run.log_path(task),
            mark: &scratch::mark(self.spec, self.status, task),
            timeout: timeout_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            source: if task == Task::Baseline {
                self.spec.input.plain_file()
            } else {
                None
            },
            watch,
            on_start: &|leader| scratch::record_leader(self.run, task, &leader),
        })
    }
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

    /// Tells watchers the step and its finished fraction. Gives [`Error::stopped`] once the task is to be dropped.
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
        let watch = |step, fraction| self.report(step, fraction);
        self.sort_written(data, self.context.write_input(self.task, data, seed, &watch)?)
    }

    /// Calls the sorter once on `data`, which has been `written`.
    pub(super) fn sort_written(&self, data: &Data, written: WrittenInput) -> Result<Sorted> {
        let context = self.context;
        let WrittenInput { scratch, info } = written;
        context.spec.check_input(context.status)?;

        let watch = |step, fraction| {
            if step == Step::Scoring {
                context.tell_slot(SorterUse::Ended);
            }
            self.report(step, fraction)
        };
        context.tell_slot(SorterUse::Running);
        let (found, output) = context.with_call(self.task, &scratch, &watch, |call| {
            (call.run(data, &info), call.output())
        });
        context.tell_slot(SorterUse::Ended);
        let (sorting, dropped) = found.map_err(|error| blame_full_disk(error, context.scratch_root))?;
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
