//! The thread that reads and stores what the person decides, and makes the curated report from it.
//!
//! Every label and merge passes through this one thread in order, so that a stale copy never replaces a newer one.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        mpsc::{Receiver, Sender},
    },
};

use super::{
    inspector::{EditKey, Inquiry},
    run_key::RunKey,
    triage::{History, Intent, Stored},
    unit_list::Proposal,
};
use crate::{
    Advice, Error, Result, UnitId,
    curation::{
        Traits, merging,
        report::{BaselineReport, Report},
    },
    data::unwatched,
    run::Labels,
    stability::Flows,
};

/// What the dashboard asks for.
pub(super) enum Job {
    /// Newer results of the run that was selected on this visit, without labels.
    Take {
        visit: u64,
        report: Result<Box<BaselineReport>>,
    },
    ReadLabels,
    Decide(RunKey, Intent),
    Preview(PairKey),
    /// Has the inspector load what an edit would do.
    Inspect(EditKey),
}

/// What the dashboard is told.
pub(super) enum Answer {
    /// The run of this visit as it now stands.
    Read {
        visit: u64,
        fresh: Result<Fresh>,
    },
    /// How a [`Job::Decide`] went. What it changed has been told before.
    Decided(Result<Stored>),
    Previewed(PairKey, Result<Prospect>),
}

/// What has changed about a run.
pub(super) enum Fresh {
    /// Only labels and notes.
    Labels(Labels),
    Units(Box<Curated>),
}

/// A run as the person has curated it, with whatever takes too long to work out between two frames.
pub(super) struct Curated {
    pub report: Report,
    /// Differs from that of every other curated report.
    pub edition: u64,
    /// Summed over every trial.
    pub flows: Flows,
    /// One per unit.
    pub traits: Vec<Traits>,
    pub proposals: Vec<Proposal>,
}

/// Two units of one edition of the curated report.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct PairKey {
    pub edition: u64,
    pub ids: [UnitId; 2],
}

/// A unit that a merge or an edit would give.
pub(super) struct Prospect {
    pub score: Option<f64>,
    /// None where the run gives no advice.
    pub advice: Option<Advice>,
    pub spikes: u64,
    /// The spikes that both units have, of which one copy would go.
    pub double_counted: u64,
    pub reason: String,
    pub warning: Option<String>,
}

#[derive(Default)]
struct Curator {
    visit: u64,
    /// The selected run, with the baseline's own units.
    plain: Option<Box<BaselineReport>>,
    /// Whether the dashboard has the units that `plain` gives when it is curated.
    is_told: bool,
    editions: u64,
    /// Whether this visit has asked for the run's features.
    has_asked_for_features: bool,
    /// What can be undone in each run.
    histories: HashMap<RunKey, History>,
}

/// Does each job and hands `tell` the answers, until the dashboard is gone.
pub(super) fn serve(jobs: &Receiver<Job>, inspector: &Sender<Inquiry>, tell: impl Fn(Answer)) {
    let mut curator = Curator::default();
    while let Ok(first) = jobs.recv() {
        // Someone who steps through pairs wants only the last preview, and a decision should not wait for it.
        let mut preview = None;
        let mut inspected = None;
        for job in [first].into_iter().chain(jobs.try_iter()) {
            match job {
                Job::Take { visit, report } => tell(curator.take(visit, report)),
                Job::ReadLabels => curator.read_labels().into_iter().for_each(&tell),
                Job::Decide(run, intent) => curator.decide(&run, intent, &tell),
                Job::Preview(pair) => preview = Some(pair),
                Job::Inspect(key) => inspected = Some(key),
            }
        }
        if preview.is_some() || inspected.is_some() {
            curator.ask_for_features();
        }
        if let Some(key) = inspected.filter(|key| key.edition == curator.editions)
            && let Some(plain) = &curator.plain
        {
            let plain = Arc::new(BaselineReport::clone(plain));
            let _ = inspector.send(Inquiry { key, plain });
        }
        if let Some(pair) = preview
            && let Some(plain) = &curator.plain
        {
            let prospect = Prospect::of_merge(plain, &pair.ids);
            tell(Answer::Previewed(pair, prospect));
        }
    }
}

impl Curator {
    fn take(&mut self, visit: u64, report: Result<Box<BaselineReport>>) -> Answer {
        self.has_asked_for_features &= self.visit == visit;
        self.visit = visit;
        self.is_told = false;
        self.plain = None;
        let fresh = report.and_then(|report| {
            let labels = self.plain.insert(report).run().labels()?;
            self.refresh(labels)
        });
        Answer::Read { visit, fresh }
    }

    /// Has a run that was stored without features read them. That can take a minute, which labels must not wait for.
    ///
    /// Until then, or if the recording is gone, a merged unit's score is estimated, and the report says so.
    fn ask_for_features(&mut self) {
        if !self.has_asked_for_features
            && let Some(plain) = self.plain.clone()
        {
            self.has_asked_for_features = true;
            std::thread::spawn(move || merging::restore_features(&plain, &unwatched));
        }
    }

    /// None while no run is selected.
    fn read_labels(&mut self) -> Option<Answer> {
        let labels = self.plain.as_ref()?.run().labels();
        self.is_told &= labels.is_ok();
        Some(Answer::Read {
            visit: self.visit,
            fresh: labels.and_then(|labels| self.refresh(labels)),
        })
    }

    fn decide(&mut self, run: &RunKey, intent: Intent, tell: impl Fn(Answer)) {
        let stored = match self.plain.as_deref().filter(|plain| RunKey::of(plain) == *run) {
            Some(plain) => self.histories.entry(run.clone()).or_default().store(plain, intent),
            None => Err(run_is_gone()),
        };
        if let Ok(Stored {
            labels: Some(labels), ..
        }) = &stored
        {
            tell(Answer::Read {
                visit: self.visit,
                fresh: self.refresh(labels.clone()),
            });
        }
        tell(Answer::Decided(stored));
    }

    /// Takes in `labels`, and curates anew only if the merges or the trials have changed.
    fn refresh(&mut self, labels: Labels) -> Result<Fresh> {
        let plain = self.plain.as_mut().ok_or_else(run_is_gone)?;
        let has_same_units = self.is_told && plain.curation == labels.curation;
        plain.set_labels(&labels);
        if has_same_units {
            return Ok(Fresh::Labels(labels));
        }

        self.is_told = true;
        self.editions += 1;
        let report = plain.curated();
        let tables = report.trials.iter().map(|(_, result)| &result.outcome.confusion);
        Ok(Fresh::Units(Box::new(Curated {
            edition: self.editions,
            flows: Flows::sum(report.units.len(), tables),
            traits: Traits::all(&report),
            proposals: Proposal::all(&report),
            report,
        })))
    }
}

fn run_is_gone() -> Error {
    Error::new("the run was removed or replaced meanwhile")
}

impl Prospect {
    /// The unit with this `index` in a `report` that has the merge or the edit made.
    pub(super) fn of(report: &Report, index: usize) -> Self {
        let unit = &report.units[index];
        Self {
            score: unit.score,
            advice: unit.is_advised().then_some(unit.advice),
            spikes: unit.facts.spikes,
            double_counted: 0,
            reason: report.reason(index),
            warning: report.merge_warning(index),
        }
    }

    fn of_merge(plain: &BaselineReport, ids: &[UnitId]) -> Result<Self> {
        let preview = merging::preview(plain, ids)?;
        Ok(Self {
            double_counted: preview.double_counted,
            ..Self::of(&preview.report, preview.unit)
        })
    }
}
