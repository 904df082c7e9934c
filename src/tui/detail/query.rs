//! What the dashboard asks the loading thread for.

use std::sync::Arc;

use crate::{
    run::{Overview, Spec, TrialResult},
    schemes::Trial,
    tui::{run_key::RunKey, unit_list::UnitList},
};

/// What a set of plots is about. Equal subjects have equal plots.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::tui) struct Subject {
    pub run: RunKey,
    /// An index into the baseline's units.
    pub unit: usize,
    /// A unit that it is confused with, for the cross-correlogram.
    pub other: Option<usize>,
    /// Whether that unit's waveform is overlaid, rather than what this one became in the trial.
    pub overlays_other: bool,
    pub trial: Option<Trial>,
    /// Which disputed spike to read the traces of, going round; none for no traces.
    pub disputed_spike: Option<isize>,
}

/// A subject, with what it takes to load its plots.
pub(in crate::tui) struct DetailQuery {
    pub subject: Subject,
    pub overview: Overview,
    pub spec: Arc<Spec>,
    /// The result of the subject's trial.
    pub result: Option<Arc<TrialResult>>,
}

impl DetailQuery {
    /// For the selected unit, if there is one.
    pub(in crate::tui) fn of(units: &UnitList, with_traces: bool) -> Option<Self> {
        let report = &units.report;
        let (trial, result) = units.telling_trial().cloned().unzip();
        let other = units.partners().get(units.overlaid_partner.unwrap_or(0)).copied();
        let subject = Subject {
            run: RunKey::of(report),
            unit: units.selected?,
            other,
            overlays_other: units.overlaid_partner.is_some() && other.is_some(),
            trial,
            disputed_spike: with_traces.then_some(units.disputed_spike),
        };
        Some(Self {
            subject,
            overview: report.overview.clone(),
            spec: report.spec.clone(),
            result,
        })
    }
}
