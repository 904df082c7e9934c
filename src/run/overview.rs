//! One run as the queue shows it: how far it is, and what it is doing now.

use serde::{Deserialize, Serialize};

use super::{Request, Run, Spec, State, Status, Task, encode, now, read_json, seconds};
use crate::{Result, disk, error::IoContext, sorters::Step, text};

/// Silence for this long, and for longer than whole tasks have taken, is shown as a stall.
const STALL_SECONDS: f64 = 300.0;

#[derive(Serialize, Deserialize)]
struct Progress {
    step: Step,
    fraction: Option<f64>,
}

/// A task in flight.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct Activity {
    pub task: Task,
    pub step: Option<Step>,
    /// Of the step, where that is known.
    pub fraction: Option<f64>,
    pub elapsed_seconds: f64,
    /// Since the sorter last printed; none while no sorter runs.
    pub silent_seconds: Option<f64>,
    pub stalled: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Overview {
    pub run: Run,
    /// None for a run that cannot be read, which then counts as failed.
    pub spec: Option<std::sync::Arc<Spec>>,
    pub status: Status,
    pub problem: Option<String>,
    pub trials_done: usize,
    pub trials_total: usize,
    pub activities: Vec<Activity>,
    /// If the whole plan is run.
    pub seconds_left: Option<f64>,
}

impl Run {
    /// For watchers only, so it need not outlast a crash.
    pub(crate) fn report_progress(&self, task: Task, step: Step, fraction: Option<f64>) -> Result<()> {
        let (path, line) = (
            self.task_folder(task).join("progress.json"),
            encode(&Progress { step, fraction })?,
        );
        disk::replace_with(&path, |mut file| {
            std::io::Write::write_all(&mut file, &line).writing(&path)
        })
    }
}

impl Overview {
    /// `spec` saves reading it again.
    pub(crate) fn of(run: Run, spec: Option<std::sync::Arc<Spec>>) -> Self {
        let loaded = spec
            .map_or_else(|| run.spec().map(Into::into), Ok)
            .and_then(|spec| Ok((spec, run.status()?)));
        let status = Status {
            state: State::Failed,
            ..Status::default()
        };
        let blank = Self {
            run,
            spec: None,
            status,
            problem: None,
            trials_done: 0,
            trials_total: 0,
            activities: Vec::new(),
            seconds_left: None,
        };
        let (spec, status) = match loaded {
            Ok(loaded) => loaded,
            Err(error) => {
                return Self {
                    problem: Some(error.to_string()),
                    ..blank
                };
            }
        };
        let (run, mut plan) = (&blank.run, spec.settings.plan());
        plan.truncate(
            status
                .ending
                .as_ref()
                .and_then(|ending| ending.trials)
                .unwrap_or(usize::MAX),
        );
        let tasks = [Task::Baseline]
            .into_iter()
            .chain(plan.iter().copied().map(Task::Trial));
        let open: Vec<Task> = tasks.filter(|&task| !run.is_finished(task)).collect();

        let calls = |task: &Task| match task {
            Task::Baseline => f64::from(spec.given_baseline.is_none()),
            Task::Trial(trial) => spec.settings.sorter_calls(*trial).into(),
        };
        let timed = || status.durations.iter().filter(|(task, _)| calls(task) > 0.0);
        let per_call = Some(timed().map(|pair| pair.1).sum::<f64>() / timed().map(|pair| calls(pair.0)).sum::<f64>())
            .filter(|mean| mean.is_finite());
        let activity = |(&task, started): (&Task, &f64)| {
            let progress = read_json::<Progress>(&run.task_folder(task).join("progress.json")).ok();
            let (step, fraction) = progress.map_or((None, None), |progress| (Some(progress.step), progress.fraction));
            let printed = run
                .log_path(task)
                .metadata()
                .and_then(|log| log.modified())
                .ok()
                .filter(|_| step == Some(Step::Sorting));
            let silent_seconds = printed.map(|printed| (now() - seconds(printed)).max(0.0).floor());
            let stalled = silent_seconds > Some(STALL_SECONDS.max(1.5 * per_call.unwrap_or(0.0)));
            Activity {
                task,
                step,
                fraction,
                elapsed_seconds: (now() - started).max(0.0).floor(),
                silent_seconds,
                stalled,
            }
        };
        let activities: Vec<Activity> = status
            .active
            .iter()
            .filter(|_| status.state == State::Running)
            .map(activity)
            .collect();
        let seconds_left = per_call.filter(|_| status.state == State::Running).map(|per_call| {
            let spent = |task: &Task| {
                activities
                    .iter()
                    .find(|activity| activity.task == *task)
                    .map_or(0.0, |activity| activity.elapsed_seconds)
            };
            let left = open
                .iter()
                .filter(|task| !status.failed.contains_key(task))
                .map(|task| (calls(task) * per_call - spent(task)).max(0.0));
            (left.sum::<f64>() / activities.len().max(1) as f64).round()
        });
        let trials_done = plan.len() - open.iter().filter(|&&task| task != Task::Baseline).count();
        Self {
            spec: Some(spec),
            status,
            trials_done,
            trials_total: plan.len(),
            activities,
            seconds_left,
            ..blank
        }
    }

    /// In the order in which they run.
    pub(crate) fn all(home: &super::Home) -> Vec<Self> {
        let mut all: Vec<Self> = home.runs().into_iter().map(|run| Self::of(run, None)).collect();
        all.sort_by(|a, b| a.status.rank.total_cmp(&b.status.rank));
        all
    }

    pub(crate) fn sweep(&self) -> Option<&super::Sweep> {
        self.spec.as_ref()?.sweep.as_ref()
    }

    pub(crate) fn reason(&self) -> Option<&str> {
        self.problem.as_deref().or(self.status.reason())
    }

    /// Such as "41 min left"; "at most" that where the run may stop early.
    pub(crate) fn time_left(&self) -> Option<String> {
        let early = self.spec.as_ref()?.settings.stop_early;
        Some(format!(
            "{}{} left",
            if early { "at most " } else { "" },
            text::duration(self.seconds_left?)
        ))
    }

    /// One line on what it is doing, or why it is not.
    pub(crate) fn step(&self) -> String {
        let status = &self.status;
        let mut parts: Vec<String> = status
            .request
            .iter()
            .map(|request| {
                if *request == Request::Cancel {
                    "cancelling"
                } else {
                    "pausing"
                }
                .into()
            })
            .collect();
        if let Some(activity) = self
            .activities
            .iter()
            .max_by_key(|activity| (activity.stalled, std::cmp::Reverse(activity.task)))
        {
            let step = activity
                .step
                .map_or("starting".into(), |step| format!("{step:?}").to_lowercase());
            let percent = activity
                .fraction
                .map_or(String::new(), |fraction| format!(" {:.0}%", 100.0 * fraction));
            parts.push(format!("{} {step}{percent}", activity.task));
            let silence = activity
                .silent_seconds
                .filter(|&silent| silent >= 5.0)
                .map(text::duration);
            parts.extend(silence.map(|silence| {
                format!(
                    "{}silent for {silence}",
                    if activity.stalled { "stalled? " } else { "" }
                )
            }));
            parts.extend((self.activities.len() > 1).then(|| format!("{} more", self.activities.len() - 1)));
        }
        let waiting: Vec<&str> = status
            .jobs
            .iter()
            .filter(|job| !status.active.contains_key(job.0))
            .map(|job| job.1.state.as_str())
            .collect();
        parts.extend(
            waiting
                .first()
                .filter(|_| status.state == State::Running)
                .map(|state| format!("{} {state}", text::counted(waiting.len(), "job"))),
        );
        parts.extend(
            self.reason()
                .and_then(|reason| reason.lines().next())
                .map(text::clean_line),
        );
        let failed = status.failed.keys().filter(|&&task| task != Task::Baseline).count();
        parts.extend((failed > 0).then(|| format!("{} failed", text::counted(failed, "trial"))));
        parts.extend((status.state == State::Interrupted).then(|| "its worker is gone; resume it".into()));
        parts.extend(
            (status.state.is_live() && status.host != super::host())
                .then(|| format!("on {}", text::clean_line(&status.host))),
        );
        parts.join(", ")
    }
}
