//! What the dashboard asks the loading thread for.

use std::sync::Arc;

use crate::{
    curation::report::Report,
    run::{Overview, Records, Spec, pieces::Origin},
    stability::schemes::Trial,
    tui::run_key::RunKey,
};

/// What a set of plots is about. Equal subjects have equal plots.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::tui) struct Subject {
    pub run: RunKey,
    /// An index into the report's units.
    pub unit: usize,
    /// The baseline's units that it holds.
    pub members: Vec<usize>,
    /// By how many samples each of those is moved earlier; empty if none is.
    pub lags: Vec<i64>,
    /// A unit to set beside it.
    pub other: Option<usize>,
    /// The baseline's units that the other holds; empty without one.
    pub other_members: Vec<usize>,
    /// The lags of the other's members.
    pub other_lags: Vec<i64>,
    pub trial: Option<Trial>,
    /// Which disputed spike to read the traces of, going round; none for no traces.
    pub disputed_spike: Option<isize>,
    /// For each unit as the sorter left it, the report's that holds it, or its first piece. Traces name spikes by these.
    pub(super) holders: Vec<usize>,
    /// Where each of the report's members comes from.
    pub(super) origins: Arc<Vec<Origin>>,
}

/// A subject, with what it takes to load its plots.
pub(in crate::tui) struct DetailQuery {
    pub subject: Subject,
    pub overview: Overview,
    pub spec: Arc<Spec>,
}

impl Subject {
    /// Whether both are about the same units under the same indices, whatever the trial and the spike.
    pub(in crate::tui) fn has_same_units(&self, wanted: &Self) -> bool {
        self.run == wanted.run
            && self.unit == wanted.unit
            && self.other == wanted.other
            && self.holders == wanted.holders
            && self.members == wanted.members
            && self.origins == wanted.origins
    }
}

impl DetailQuery {
    /// `unit` and `other` are indices into the units of `report`.
    pub(in crate::tui) fn new(
        report: &Report,
        unit: usize,
        other: Option<usize>,
        trial: Option<Trial>,
        disputed_spike: Option<isize>,
    ) -> Self {
        let subject = Subject {
            run: RunKey::of(report),
            unit,
            members: report.units[unit].members.clone(),
            lags: report.member_lags(unit).to_vec(),
            other_lags: other.map_or(Vec::new(), |other| report.member_lags(other).to_vec()),
            other,
            other_members: other.map_or(Vec::new(), |other| report.units[other].members.clone()),
            trial,
            disputed_spike,
            holders: report.holders_of_sources(),
            origins: report.origins.clone(),
        };
        Self {
            subject,
            overview: report.overview.clone(),
            spec: report.spec.clone(),
        }
    }

    /// How many units the baseline has.
    pub(super) fn unit_count(&self) -> usize {
        self.subject.holders.len()
    }

    /// A new reader of the run's shares.
    pub(super) fn records(&self) -> Records {
        Records::new(&self.overview.run, &self.spec, &self.subject.origins)
    }
}
