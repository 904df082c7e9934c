//! One run as the queue shows it: how far it is, and what it is doing now.

use std::{cmp::Reverse, sync::Arc};

use super::{Home, Request, Run, Spec, State, Status, Task, activity::Activity, host};
use crate::{Result, text};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Overview {
    pub run: Run,
    /// None for a run that cannot be read.
    pub spec: Option<Arc<Spec>>,
    /// A run that cannot be read counts as failed, and so does one that was done but has lost some of its work.
    pub status: Status,
    /// What is wrong with the run's folder, with the way out.
    pub problem: Option<String>,
    /// Some of the labels and notes cannot be read.
    pub has_damaged_labels: bool,
    pub trials_done: usize,
    pub trials_total: usize,
    /// The tasks in flight.
    pub activities: Vec<Activity>,
    /// The time still needed if the whole plan is run; none unless the run is running and has a finished call to go by.
    pub seconds_left: Option<f64>,
}

impl Overview {
    /// Looks at a run's folder. Giving its `spec` saves reading that again.
    pub(crate) fn of(run: Run, spec: Option<Arc<Spec>>) -> Self {
        let mut overview = Self {
            run,
            spec: None,
            status: Status {
                state: State::Failed,
                ..Status::default()
            },
            problem: None,
            has_damaged_labels: false,
            trials_done: 0,
            trials_total: 0,
            activities: Vec::new(),
            seconds_left: None,
        };
        if let Err(error) = overview.read(spec) {
            overview.problem = Some(error.to_string());
        }
        if overview.problem.is_some() && overview.status.state == State::Done {
            overview.status.state = State::Failed;
        }
        overview
    }

    /// Every run, in the order in which they run.
    pub(crate) fn all(home: &Home) -> Vec<Self> {
        let mut all: Vec<Self> = home.runs().into_iter().map(|run| Self::of(run, None)).collect();
        all.sort_by(|a, b| a.status.rank.total_cmp(&b.status.rank));
        all
    }

    fn read(&mut self, spec: Option<Arc<Spec>>) -> Result<()> {
        let spec = match spec {
            Some(spec) => spec,
            None => Arc::new(self.run.spec()?),
        };
        self.status = self.run.status()?;
        self.spec = Some(spec.clone());

        let plan = self.status.counted_plan(&spec);
        self.trials_total = plan.len();
        self.trials_done = plan
            .into_iter()
            .filter(|&trial| self.run.is_finished(Task::Trial(trial)))
            .count();

        match self.status.state {
            State::Queued => {}
            State::Running => self.time_the_work(&spec),
            _ => self.look_for_damage(&spec)?,
        }
        Ok(())
    }

    /// Fills in the activities and the time left of a running run.
    fn time_the_work(&mut self, spec: &Spec) {
        let seconds_per_call = seconds_per_call(spec, &self.status);
        for (&task, &started) in &self.status.active {
            self.activities
                .push(Activity::of(&self.run, task, started, seconds_per_call));
        }
        let Some(seconds_per_call) = seconds_per_call else {
            return;
        };

        let mut work_seconds = 0.0;
        for task in spec.tasks() {
            if self.run.is_finished(task) || self.status.failed.contains_key(&task) {
                continue;
            }
            let activity = self.activities.iter().find(|activity| activity.task == task);
            let spent_seconds = activity.map_or(0.0, |activity| activity.elapsed_seconds);
            work_seconds += (sorter_calls(spec, task) * seconds_per_call - spent_seconds).max(0.0);
        }
        self.seconds_left = Some((work_seconds / self.activities.len().max(1) as f64).round());
    }

    fn look_for_damage(&mut self, spec: &Spec) -> Result<()> {
        self.has_damaged_labels = self.run.labels().is_ok_and(|labels| labels.damage.is_some());

        let losses = self.run.evident_losses(spec, &self.status)?;
        for loss in &losses {
            // A damaged result is there, and so was counted.
            if loss.task != Task::Baseline && self.run.is_finished(loss.task) {
                self.trials_done = self.trials_done.saturating_sub(1);
            }
        }
        self.problem = losses.first().map(|loss| loss.error().to_string());
        Ok(())
    }

    /// The mean time of a sorter call so far, with the work around it.
    pub(crate) fn seconds_per_call(&self) -> Option<f64> {
        seconds_per_call(self.spec.as_ref()?, &self.status)
    }

    /// What is wrong with the run's folder, or else why the run stopped unasked.
    pub(crate) fn reason(&self) -> Option<&str> {
        self.problem.as_deref().or(self.status.reason())
    }

    /// Such as "2/21"; none for a check, which has no trials to count.
    pub(crate) fn trial_count(&self) -> Option<String> {
        let is_check = self.spec.as_ref().is_some_and(|spec| spec.sorter.is_none());
        (!is_check).then(|| format!("{}/{}", self.trials_done, self.trials_total))
    }

    /// Such as "41 min left"; "at most" that where the run may stop early.
    pub(crate) fn time_left(&self) -> Option<String> {
        let time = text::duration(self.seconds_left?);
        if self.spec.as_ref()?.settings.stop_early {
            Some(format!("at most {time} left"))
        } else {
            Some(format!("{time} left"))
        }
    }

    /// One line on what the run is doing, or why it is not.
    pub(crate) fn step(&self) -> String {
        let status = &self.status;
        let mut parts: Vec<String> = Vec::new();
        match status.request {
            Some(Request::Cancel) => parts.push("cancelling".into()),
            Some(Request::Pause | Request::PauseNow) => parts.push("pausing".into()),
            None => {}
        }

        // A stalled task if there is one, and otherwise the first.
        let shown = self
            .activities
            .iter()
            .max_by_key(|activity| (activity.stalled, Reverse(activity.task)));
        parts.extend(shown.map(Activity::describe));
        if self.activities.len() > 1 {
            parts.push(format!("{} more", self.activities.len() - 1));
        }
        parts.extend(self.waiting_jobs());
        if status.state == State::Running {
            parts.extend(status.obstacle.as_deref().map(text::clean_line));
        }

        if let Some(first_line) = self.reason().and_then(|reason| reason.lines().next()) {
            parts.push(text::clean_line(first_line));
        }
        if self.has_damaged_labels {
            parts.push("its labels are damaged".into());
        }
        let failed_trials = status.failed.keys().filter(|&&task| task != Task::Baseline).count();
        if failed_trials > 0 {
            parts.push(format!("{} failed", text::counted(failed_trials, "trial")));
        }
        if status.state == State::Interrupted {
            parts.push("its worker is gone; resume it".into());
        }
        if status.state.is_live() && status.host != host() {
            parts.push(format!("on {}", text::clean_line(&status.host)));
        }
        parts.join(", ")
    }

    /// Such as "3 jobs pending (Priority)", of the cluster jobs whose tasks have not started.
    fn waiting_jobs(&self) -> Option<String> {
        if self.status.state != State::Running {
            return None;
        }
        let mut waiting = self
            .status
            .jobs
            .iter()
            .filter(|(task, _)| !self.status.active.contains_key(task));
        let (_, first) = waiting.next()?;
        Some(format!("{} {}", text::counted(1 + waiting.count(), "job"), first.state))
    }
}

fn sorter_calls(spec: &Spec, task: Task) -> f64 {
    match task {
        Task::Baseline if spec.given_baseline.is_some() => 0.0,
        Task::Baseline => 1.0,
        Task::Trial(trial) => spec.settings.sorter_calls(trial).into(),
    }
}

/// The mean time of a sorter call in the finished tasks, with the work around it.
fn seconds_per_call(spec: &Spec, status: &Status) -> Option<f64> {
    let mut total_seconds = 0.0;
    let mut total_calls = 0.0;
    for (&task, seconds) in &status.durations {
        let calls = sorter_calls(spec, task);
        if calls > 0.0 {
            total_seconds += seconds;
            total_calls += calls;
        }
    }
    (total_calls > 0.0).then(|| total_seconds / total_calls)
}
