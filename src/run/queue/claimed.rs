//! A run in a worker's hands: its state as last read, and what is to be done next. Both executors work from it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::waiting::with_patience;
use crate::{
    Result,
    run::{Ending, Request, Results, Revision, Run, Spec, State, Status, Task},
    stability::{Next, TrialState, next_trials, schemes::Trial},
    text,
};

pub(super) struct ClaimedRun<'a> {
    pub run: &'a Run,
    pub spec: &'a Spec,
    /// True once the worker is told to end.
    pub terminating: &'a AtomicBool,
    pub status: Status,
    pub agenda: Agenda,
    results: Results,
    /// The event log's revision at the last refresh.
    revision: Revision,
}

/// What is left of a run. Its tasks are in order, and include those in flight.
#[derive(Default)]
pub(super) struct Agenda {
    /// The tasks without which the run cannot end.
    pub needed: Vec<Task>,
    /// The tasks that it needs too unless its verdicts settle first.
    pub spare: Vec<Task>,
    /// How the run ends, once no more work can change that. There are then no tasks.
    pub ending: Option<Ending>,
}

impl Agenda {
    fn end(ending: Ending) -> Self {
        Self {
            ending: Some(ending),
            ..Self::default()
        }
    }

    /// The needed tasks, then the spare ones.
    pub(super) fn open_tasks(&self) -> impl Iterator<Item = Task> {
        self.needed.iter().chain(&self.spare).copied()
    }
}

impl<'a> ClaimedRun<'a> {
    pub(super) fn read(run: &'a Run, spec: &'a Spec, terminating: &'a AtomicBool) -> Result<Self> {
        let mut claimed = Self {
            run,
            spec,
            terminating,
            status: Status::default(),
            agenda: Agenda::default(),
            results: Results::default(),
            revision: None,
        };
        claimed.refresh()?;
        Ok(claimed)
    }

    /// Catches up with the folder. While nothing has happened that costs one `stat`.
    pub(super) fn refresh(&mut self) -> Result<()> {
        let revision = self.run.revision();
        if revision.is_some() && revision == self.revision {
            return Ok(());
        }
        let terminating = self.terminating;
        with_patience(&|| terminating.load(Relaxed), || {
            self.status = self.run.status()?;
            self.results.refresh(self.run, self.spec)
        })?;
        // Earlier damage was set aside at the start. A trial that is damaged anew might be redone for ever.
        self.results.check_undamaged()?;
        self.revision = revision;
        self.agenda = self.draw_up_agenda();
        Ok(())
    }

    /// Whether the run has been asked to pause or to cancel, so that no task is to start.
    pub(super) fn is_asked_to_stop(&self) -> bool {
        self.status.request.is_some()
    }

    /// Whether tasks in flight are to be dropped.
    pub(super) fn must_halt(&self) -> bool {
        asks_to_halt(&self.status) || self.terminating.load(Relaxed)
    }

    fn draw_up_agenda(&self) -> Agenda {
        if let Some(error) = self.status.failed.get(&Task::Baseline) {
            return Agenda::end(Ending::because(
                State::Failed,
                format!("the first sorting failed twice: {error}"),
            ));
        }
        if let Some(ending) = &self.status.blocked {
            return Agenda::end(ending.clone());
        }
        let Some(units) = &self.results.units else {
            return Agenda {
                needed: vec![Task::Baseline],
                ..Agenda::default()
            };
        };

        let spikes: Vec<u64> = units.iter().map(|unit| unit.spikes).collect();
        match next_trials(&self.spec.settings, &self.spec.criteria, &spikes, |trial| {
            self.state_of(trial)
        }) {
            Next::Trials { needed, spare } => Agenda {
                needed: needed.into_iter().map(Task::Trial).collect(),
                spare: spare.into_iter().map(Task::Trial).collect(),
                ending: None,
            },
            Next::Done { counted } => Agenda::end(Ending {
                trials: Some(counted),
                ..Ending::plain(State::Done)
            }),
            Next::SchemeFailed(trials) => self.give_up(&trials, "failed, so the scheme may not work with this sorter"),
            Next::SorterBroke(trials) => self.give_up(&trials, "failed in a row"),
        }
    }

    /// Fails the run with the names of the failed `trials`, `what` they did, and the error of the last.
    fn give_up(&self, trials: &[Trial], what: &str) -> Agenda {
        let names = text::listed(trials.iter().map(Trial::to_string), "and");
        let last = *trials.last().expect("a run is given up for some trial");
        let error = &self.status.failed[&Task::Trial(last)];
        Agenda::end(Ending::because(State::Failed, format!("{names} {what}: {error}")))
    }

    fn state_of(&self, trial: Trial) -> TrialState<'_> {
        let has_failed = self.status.failed.contains_key(&Task::Trial(trial));
        let failed_before = self.status.failed_before_resume.contains(&Task::Trial(trial));
        match self.results.trials.get(&trial) {
            Some(result) => TrialState::Scored(&result.outcome),
            None if has_failed && failed_before => TrialState::FailedAgain,
            None if has_failed => TrialState::Failed,
            None if failed_before => TrialState::Reopened,
            None => TrialState::Open,
        }
    }
}

/// Whether a person has asked for the tasks in flight to be dropped.
pub(super) fn asks_to_halt(status: &Status) -> bool {
    matches!(status.request, Some(Request::Cancel | Request::PauseNow))
}
