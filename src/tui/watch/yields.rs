//! Follows every run's yield and labels for the queue. That takes a whole report of each, so it has its own thread.

use std::{
    collections::HashMap,
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::Duration,
};

use crate::{
    curation::report::{BaselineReport, summary::RunSummary},
    run::{Home, Revision, Run},
};

/// The wait between two looks. Someone who labels a unit a second has their run read no more often than that.
const INTERVAL: Duration = Duration::from_secs(1);

/// A run's curated units, counted.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::tui) struct Yield {
    /// 0 for a run that has none yet, or cannot be read.
    pub units: usize,
    /// None where the run has no advice.
    pub to_keep: Option<usize>,
    pub labelled: usize,
}

impl Yield {
    fn of(run: &Run) -> Self {
        let Ok(report) = BaselineReport::load(run) else {
            return Self::default();
        };
        let summary = RunSummary::of(&report.curated());
        Self {
            units: summary.units,
            to_keep: summary.to_keep(),
            labelled: summary.labelled(),
        }
    }

    pub(in crate::tui) fn has_work_left(&self) -> bool {
        self.labelled < self.units
    }
}

/// What a yield was counted from.
#[derive(PartialEq)]
struct Revisions {
    events: Revision,
    labels: u64,
}

/// Tells of each run's yield, and again whenever the run changes, until the sender of `alive` is gone.
pub(super) fn follow(home: &Home, alive: &Receiver<()>, tell: impl Fn(Run, Yield)) {
    let mut counted: HashMap<String, Revisions> = HashMap::new();
    loop {
        // The latest first, since those are the ones that are being worked on.
        let mut runs = home.runs();
        runs.sort_by_cached_key(|run| std::cmp::Reverse(run.revision().map(|(_, modified)| modified)));
        for run in runs {
            let revisions = Revisions {
                events: run.revision(),
                labels: run.labels_revision(),
            };
            if counted.get(&run.name) != Some(&revisions) {
                counted.insert(run.name.clone(), revisions);
                let own_yield = Yield::of(&run);
                tell(run, own_yield);
            }
        }
        if alive.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Disconnected) {
            return;
        }
    }
}
