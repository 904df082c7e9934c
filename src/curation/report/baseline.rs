//! The table of a run's units as the sorter left them.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
};

use super::{Hybrid, Report};
use crate::{
    Error, Result,
    analysis::metrics::Subject,
    run::{Labels, Overview, Results, Run, Spec, UnitFacts, pieces::Origin},
};

/// A report whose units are the baseline's own, whatever has been merged. Only such a report can be curated, or have
/// its units merged.
#[derive(Clone)]
pub(crate) struct BaselineReport(Report);

impl BaselineReport {
    pub(crate) fn load(run: &Run) -> Result<Self> {
        let spec = Arc::new(run.spec()?);
        // An overview would take an unreadable log for a failed run.
        run.status()?;
        // The state is read before the results, so a run that shows as done has them all.
        let overview = Overview::of(run.clone(), Some(spec.clone()));
        let results = Results::load(run, &spec)?;
        Ok(Self::new(overview, spec, &results, &run.labels()?))
    }

    pub(crate) fn new(overview: Overview, spec: Arc<Spec>, results: &Results, labels: &Labels) -> Self {
        let trials = results.counted(&spec, &overview.status);
        let hybrid_trials = results.hybrid_trials();
        let report = Report {
            trials_done: trials.len() + hybrid_trials.len(),
            trials,
            hybrid: Hybrid::of(&hybrid_trials).map(Arc::new),
            losses: results.losses(&spec, &overview.status),
            baseline_ids: Arc::default(),
            origins: Arc::default(),
            labels: Arc::default(),
            curation: Arc::default(),
            holder_indices: Vec::new(),
            link_probabilities: Arc::default(),
            overview,
            spec,
            units: Vec::new(),
            merges: Vec::new(),
            evidence: results.evidence.clone(),
            digest: results.digest.clone(),
            baseline_spikes: Arc::default(),
        };
        let mut report = Self(report);
        if let Some(facts) = &results.units {
            let as_sorted = |source: usize| Origin { source, piece: None };
            report.origins = Arc::new((0..facts.len()).map(as_sorted).collect());
            report.judge(facts);
        }
        report.set_labels(labels);
        report
    }

    /// Fills in the baseline's units and the proposed merges.
    pub(super) fn judge(&mut self, facts: &[UnitFacts]) {
        self.baseline_ids = Arc::new(facts.iter().map(|facts| facts.id.clone()).collect());
        self.baseline_spikes = Arc::new(facts.iter().map(|facts| facts.spikes).collect());
        self.holder_indices = (0..facts.len()).collect();
        let subjects: Vec<Subject> = facts.iter().map(UnitFacts::subject).collect();
        let mut judge = self.finished_trials().judge(&subjects);
        let members = Vec::from_iter((0..facts.len()).map(|unit| vec![unit]));
        self.leave_trials_out_of_pieces(&mut judge, &members, &self.baseline_spikes);
        let assessment = judge.assess(&subjects, self.evidence.as_deref());
        self.take_in(facts, assessment);
        self.withhold_outgrown_verdicts();
    }

    /// Refuses a run that has nothing to label or export yet.
    pub(crate) fn with_units(self) -> Result<Self> {
        if self.units.is_empty() {
            let cause = format!("{} is {} and has no units", self.run().name, self.overview.status.state);
            return Err(Error::input(cause).hint("units appear once the recording is sorted"));
        }
        Ok(self)
    }
}

impl Deref for BaselineReport {
    type Target = Report;

    fn deref(&self) -> &Report {
        &self.0
    }
}

impl DerefMut for BaselineReport {
    fn deref_mut(&mut self) -> &mut Report {
        &mut self.0
    }
}
