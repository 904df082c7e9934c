//! Finds finished work whose files are damaged or missing, and clears the way for doing it again.

use std::{fs, path::Path};

use super::{Run, Spec, Status, Task, clock::seconds_since_1970, store, versioned::is_damage};
use crate::{Error, Result, error::IoContext, stability::schemes::Trial};

/// Finished work that can no longer be read.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Loss {
    pub task: Task,
    /// Names the file, and what is wrong with it.
    pub cause: String,
    /// False for the baseline's sorting. Every trial and label refers to its units, which a sorter need not find again.
    pub can_be_redone: bool,
}

impl Loss {
    /// The loss as an error, with the way out.
    pub(crate) fn error(&self) -> Error {
        let hint = if self.can_be_redone {
            "resume the run, which redoes what is lost"
        } else {
            "every trial and label refers to this sorting, so restore it from a backup, or start a new run"
        };
        Error::input(&self.cause).hint(hint)
    }
}

/// One search of a run's folder for losses.
struct Search<'a> {
    run: &'a Run,
    status: &'a Status,
    /// Reads every file. Otherwise one that has not been written to since its task finished is taken to be sound.
    is_thorough: bool,
    /// How many units the baseline has, once that has been read.
    unit_count: Option<usize>,
}

impl Run {
    /// The losses that show in the files' sizes and times, in the order of the tasks. Cheap enough for a list of runs.
    pub(super) fn evident_losses(&self, spec: &Spec, status: &Status) -> Result<Vec<Loss>> {
        Search::new(self, status, false).losses(spec, status.finished_tasks(spec))
    }

    /// Every loss, in the order of the tasks. This reads all that the run has stored.
    pub(crate) fn losses(&self, spec: &Spec, status: &Status) -> Result<Vec<Loss>> {
        let finished = status.finished_tasks(spec);
        let mut tasks = vec![Task::Baseline];
        tasks.extend(status.counted_plan(spec).into_iter().map(Task::Trial));
        tasks.retain(|task| finished.contains(task) || self.is_finished(*task));
        Search::new(self, status, true).losses(spec, tasks)
    }

    /// Makes each lost task unfinished, so that it is done again. Its result is kept under another name.
    pub(crate) fn reopen_lost_tasks(&self, spec: &Spec, status: &Status) -> Result<()> {
        for loss in self.losses(spec, status)? {
            if !loss.can_be_redone {
                return Err(loss.error());
            }
            let path = self.result_path(loss.task);
            if path.exists() {
                fs::rename(&path, path.with_extension("json.set-aside")).writing(&path)?;
            }
        }
        Ok(())
    }
}

impl<'a> Search<'a> {
    fn new(run: &'a Run, status: &'a Status, is_thorough: bool) -> Self {
        Self {
            run,
            status,
            is_thorough,
            unit_count: None,
        }
    }

    fn losses(mut self, spec: &Spec, tasks: Vec<Task>) -> Result<Vec<Loss>> {
        let mut losses = Vec::new();
        for task in tasks {
            losses.extend(match task {
                Task::Baseline => self.baseline_loss()?,
                Task::Trial(trial) => self.trial_loss(spec, trial)?,
            });
        }
        Ok(losses)
    }

    fn baseline_loss(&self) -> Result<Option<Loss>> {
        let task = Task::Baseline;
        let sorting_path = self.run.sorting_path(task);
        if let Some(loss) = self.loss_of(task, &sorting_path, || store::verify(&sorting_path))? {
            return Ok(Some(Loss {
                can_be_redone: false,
                ..loss
            }));
        }
        let model_path = self.run.model_path();
        if let Some(loss) = self.loss_of(task, &model_path, || store::verify(&model_path))? {
            return Ok(Some(loss));
        }
        self.loss_of(task, &self.run.result_path(task), || self.run.units())
    }

    fn trial_loss(&mut self, spec: &Spec, trial: Trial) -> Result<Option<Loss>> {
        let task = Task::Trial(trial);
        let run = self.run;
        let result_path = run.result_path(task);
        if self.unit_count.is_none() && !self.is_trusted(task, &result_path) {
            self.unit_count = run.units().ok().map(|stored| stored.units.len());
        }
        if let Some(loss) = self.loss_of(task, &result_path, || run.whole_result(spec, trial, self.unit_count))? {
            return Ok(Some(loss));
        }

        // No number depends on a trial's sorting, it is large, and not every trial has one.
        if self.is_thorough && run.has_sorting(task) {
            let sorting_path = run.sorting_path(task);
            return self.loss_of(task, &sorting_path, || store::verify(&sorting_path));
        }
        Ok(None)
    }

    /// The loss of one of a task's files, which `read` reads. A file that is out of reach is an error, and no loss.
    fn loss_of<T>(&self, task: Task, path: &Path, read: impl FnOnce() -> Result<T>) -> Result<Option<Loss>> {
        if self.is_trusted(task, path) {
            return Ok(None);
        }
        let cause = if path.try_exists().reading(path)? {
            match read() {
                Ok(_) => return Ok(None),
                Err(error) if is_damage(&error) => error.message,
                Err(error) => return Err(error),
            }
        } else {
            format!("{} is missing", path.display())
        };
        Ok(Some(Loss {
            task,
            cause,
            can_be_redone: true,
        }))
    }

    /// Whether a file is taken to be sound without being read.
    fn is_trusted(&self, task: Task, path: &Path) -> bool {
        if self.is_thorough {
            return false;
        }
        let (Ok(metadata), Some(&finished)) = (path.metadata(), self.status.finish_times.get(&task)) else {
            return false;
        };
        metadata.len() > 0
            && metadata
                .modified()
                .is_ok_and(|modified| seconds_since_1970(modified) <= finished)
    }
}
