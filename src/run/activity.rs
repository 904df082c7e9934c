//! What a task in flight is busy with: the worker reports it, and watchers read it.

use std::{io::Write, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::{
    Run, Task,
    clock::{now, seconds_since_1970},
    versioned::{encode, read_json},
};
use crate::{Result, disk, error::IoContext, sorters::Step, text};

/// A silence is shown as a stall once it is longer than both this and that many usual sorter calls.
const STALL_SECONDS: f64 = 300.0;
const STALL_CALLS: f64 = 1.5;
/// A shorter silence is not worth a mention.
const NOTABLE_SILENCE_SECONDS: f64 = 5.0;

/// The content of a task's `progress.json`.
#[derive(Serialize, Deserialize)]
struct StoredProgress {
    step: Step,
    fraction: Option<f64>,
}

/// A task in flight.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct Activity {
    pub task: Task,
    /// None until the task has reported one.
    pub step: Option<Step>,
    /// The finished fraction of the step, where that is known.
    pub fraction: Option<f64>,
    pub elapsed_seconds: f64,
    /// The time since the sorter last printed; none while no sorter runs.
    pub silent_seconds: Option<f64>,
    /// The sorter has been silent for suspiciously long.
    pub stalled: bool,
}

impl Run {
    pub(crate) fn progress_path(&self, task: Task) -> PathBuf {
        self.task_folder(task).join("progress.json")
    }

    /// Tells watchers how far a task is. Nothing else reads it, so it need not outlast a crash.
    pub(crate) fn report_progress(&self, task: Task, step: Step, fraction: Option<f64>) -> Result<()> {
        let path = self.progress_path(task);
        let line = encode(&StoredProgress { step, fraction })?;
        disk::replace_with(&path, |mut file| file.write_all(&line).writing(&path))
    }
}

impl Activity {
    /// Looks at a task that began at `started`, in a run whose sorter calls have taken `seconds_per_call` so far.
    pub(super) fn of(run: &Run, task: Task, started: f64, seconds_per_call: Option<f64>) -> Self {
        let progress = read_json::<StoredProgress>(&run.progress_path(task)).ok();
        let step = progress.as_ref().map(|progress| progress.step);

        let mut silent_seconds = None;
        if matches!(step, Some(Step::Preprocessing | Step::Sorting))
            && let Ok(printed) = run.log_path(task).metadata().and_then(|log| log.modified())
        {
            silent_seconds = Some(whole_seconds_since(seconds_since_1970(printed)));
        }
        let stall_seconds = STALL_SECONDS.max(STALL_CALLS * seconds_per_call.unwrap_or(0.0));

        Self {
            task,
            step,
            fraction: progress.and_then(|progress| progress.fraction),
            elapsed_seconds: whole_seconds_since(started),
            silent_seconds,
            stalled: silent_seconds.is_some_and(|silent| silent > stall_seconds),
        }
    }

    /// Such as "addition-02 writing 40%" or "baseline sorting, silent for 2 min".
    pub(super) fn describe(&self) -> String {
        let step = match self.step {
            Some(step) => format!("{step:?}").to_lowercase(),
            None => "starting".into(),
        };
        let mut words = format!("{} {step}", self.task);
        if let Some(fraction) = self.fraction {
            words += &format!(" {:.0}%", 100.0 * fraction);
        }
        if let Some(silent) = self.silent_seconds
            && silent >= NOTABLE_SILENCE_SECONDS
        {
            let doubt = if self.stalled { "stalled? " } else { "" };
            words += &format!(", {doubt}silent for {}", text::duration(silent));
        }
        words
    }
}

fn whole_seconds_since(time: f64) -> f64 {
    (now() - time).max(0.0).floor()
}
