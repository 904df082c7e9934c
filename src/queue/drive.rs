//! Takes one claimed run to its end, whichever executor does the work.

use std::{
    fs::File,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, Instant},
};

use super::{local, scratch, slurm, task};
use crate::{
    Error, Result,
    error::{ErrorKind, IoContext, describe},
    run::{Ending, Event, Home, Request, Results, Run, Spec, State, Status, Task},
    sorters,
};

const NOTIFY_LIMIT: Duration = Duration::from_secs(60);

/// A run in a worker's hands.
pub(super) struct Charge<'a> {
    pub home: &'a Home,
    pub run: &'a Run,
    pub spec: Spec,
    /// True once the worker is told to end.
    pub terminating: &'a AtomicBool,
    pub status: Status,
    pub results: Results,
    revision: Option<(u64, std::time::SystemTime)>,
}

impl Charge<'_> {
    /// Catches up with the folder.
    pub(super) fn refresh(&mut self) -> Result<()> {
        let revision = self.run.revision();
        if revision.is_none() || revision != self.revision {
            (self.revision, self.status) = (revision, self.run.status()?);
            self.results.refresh(self.run, &self.spec)?;
        }
        Ok(())
    }

    /// The tasks that could start now, in order.
    pub(super) fn open_tasks(&self) -> Vec<Task> {
        let trials = self
            .spec
            .settings
            .plan()
            .into_iter()
            .filter(|trial| !self.results.trials.contains_key(trial))
            .map(Task::Trial);
        let tasks: Vec<Task> = if self.results.units.is_none() {
            vec![Task::Baseline]
        } else {
            trials.collect()
        };
        tasks
            .into_iter()
            .filter(|task| !self.status.failed.contains_key(task))
            .collect()
    }

    /// Whether tasks in flight are to be dropped.
    pub(super) fn must_halt(&self) -> bool {
        matches!(self.status.request, Some(Request::Cancel | Request::PauseNow))
    }

    /// How the run ends, once no more work can change that.
    pub(super) fn ending(&self) -> Option<Ending> {
        let failure = |reason: String| {
            Some(Ending {
                reason: Some(reason),
                ..Ending::plain(State::Failed)
            })
        };
        if let Some(error) = self.status.failed.get(&Task::Baseline) {
            return failure(format!("the baseline failed twice: {error}"));
        } else if self.status.blocked.is_some() {
            return self.status.blocked.clone();
        }
        let trials = self.results.stopping_point(&self.spec, &self.status)?;
        // A verdict that silently lacked a whole scheme would look better founded than it is.
        let has_result = |scheme| self.results.trials.keys().any(|trial| trial.scheme == scheme);
        let lost = self.status.failed.iter().find_map(|(task, error)| match task {
            Task::Trial(trial) if !has_result(trial.scheme) => {
                Some(format!("every {} trial failed: {error}", trial.scheme))
            }
            _ => None,
        });
        lost.map_or(
            Some(Ending {
                trials: Some(trials),
                ..Ending::plain(State::Done)
            }),
            failure,
        )
    }
}

/// The caller holds the run's lock. If the worker is terminating, the run is left to show as interrupted.
pub(super) fn drive(home: &Home, run: &Run, terminating: &AtomicBool) -> Result<()> {
    run.hold_reserve(true);
    let status = loop {
        let attempt = catch_unwind(AssertUnwindSafe(|| work(home, run, terminating)));
        let ending = match attempt.unwrap_or_else(|_| {
            Err(Error::new(
                "spikestab met an internal error; the worker's log has the details",
            ))
        }) {
            Ok(ending) => Some(ending),
            Err(error) if error.kind == ErrorKind::Stopped => None,
            Err(error) => Some(match (run.spec(), run.status()) {
                (Ok(spec), Ok(status)) => task::ending_for(&error, &spec, &status),
                _ => Ending {
                    reason: Some(error.to_string()),
                    ..Ending::plain(State::Failed)
                },
            }),
        };
        let status = run.update(|status| {
            let asked = status.request.map(|request| {
                Ending::plain(if request == Request::Cancel {
                    State::Cancelled
                } else {
                    State::Paused
                })
            });
            Ok(ending
                .or(asked)
                .map(|ending| Event::Ended { ending })
                .into_iter()
                .collect())
        })?;
        // Otherwise a pause was withdrawn while the work wound down.
        if status.state != State::Running || terminating.load(Relaxed) {
            break status;
        }
    };
    run.hold_reserve(false);
    let is_news = status.state != State::Running && (status.state != State::Paused || status.reason().is_some());
    if let Some(Err(error)) = is_news.then(|| notify(run, &status)) {
        run.record(Event::Warned {
            text: format!("the notification failed: {}", error.message),
        })?;
    }
    Ok(())
}

fn work(home: &Home, run: &Run, terminating: &AtomicBool) -> Result<Ending> {
    let mut charge = Charge {
        home,
        run,
        spec: run.spec()?,
        terminating,
        status: Status::default(),
        results: Results::default(),
        revision: None,
    };
    charge.refresh()?;
    scratch::clear_leftovers(home, run, &charge.spec, &charge.status);
    match charge.status.execution.slurm.clone() {
        Some(options) => slurm::work(&mut charge, &options),
        None => local::work(&mut charge),
    }
}

fn notify(run: &Run, status: &Status) -> Result<()> {
    let reason = status.reason().and_then(|reason| reason.lines().next()).unwrap_or("");
    let values = [
        ("name", run.name.clone()),
        ("state", status.state.to_string()),
        ("reason", reason.into()),
        ("folder", run.folder.display().to_string()),
    ];
    let values = values.map(|(name, value)| (name.to_owned(), value)).into();
    let words: Vec<String> = status
        .execution
        .notify
        .iter()
        .map(|word| sorters::fill(word, &values))
        .collect();
    let Some((program, arguments)) = words.split_first() else {
        return Ok(());
    };
    let path = run.folder.join("notify.log");
    let (log, mut command) = (File::create(&path).writing(&path)?, run.environment()?.command(program));
    command
        .args(arguments)
        .stdout(log.try_clone().writing(&path)?)
        .stderr(log);
    let mut child = command
        .spawn()
        .map_err(|error| Error::new(format!("cannot start {program}: {}", describe(&error))))?;
    let started = Instant::now();
    while matches!(child.try_wait(), Ok(None)) && started.elapsed() < NOTIFY_LIMIT {
        std::thread::sleep(super::TICK);
    }
    match child.kill().and_then(|()| child.wait()) {
        Ok(exit) if exit.success() => Ok(()),
        _ => Err(Error::new(format!("{program} failed or hung; see {}", path.display()))),
    }
}
