//! The cells of the grid of neurons by members, which the table, the page and the dashboard all show.

use super::{GroupReport, Neuron, UnitRef};
use crate::{curation::report::stability_text, stability::schemes::Scheme};

/// What a grid says of each unit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Measure {
    Score,
    /// The paper's grid shows means, where verdicts go by medians.
    MeanStability(Scheme),
}

impl Measure {
    /// Such as "mean reversal stability".
    pub(crate) fn name(self) -> String {
        match self {
            Self::Score => "score".into(),
            Self::MeanStability(scheme) => format!("mean {scheme} stability"),
        }
    }
}

/// One member's best version of one neuron.
pub(crate) struct Cell {
    pub of: UnitRef,
    pub value: Option<f64>,
    /// It is in the best of each.
    pub is_chosen: bool,
    /// How many more of the member's units hold spikes of the neuron.
    pub pieces: usize,
}

impl Cell {
    /// A star for the best of each, and otherwise a space.
    pub(crate) fn mark(&self) -> char {
        if self.is_chosen { '*' } else { ' ' }
    }

    pub(crate) fn value_text(&self) -> String {
        stability_text(self.value)
    }

    /// Such as " +2"; empty where the member has the neuron in one unit.
    pub(crate) fn pieces_text(&self) -> String {
        match self.pieces {
            0 => String::new(),
            pieces => format!(" +{pieces}"),
        }
    }
}

impl GroupReport {
    /// The score if any member has one, then each scheme that any has. There is at least one.
    pub(crate) fn measures(&self) -> Vec<Measure> {
        let mut measures = Vec::from_iter(self.has_scores().then_some(Measure::Score));
        for member in &self.members {
            for &scheme in &member.report.spec.settings.schemes {
                if !measures.contains(&Measure::MeanStability(scheme)) {
                    measures.push(Measure::MeanStability(scheme));
                }
            }
        }
        if measures.is_empty() {
            measures.push(Measure::Score);
        }
        measures
    }

    /// None if the member has no version of the neuron.
    pub(crate) fn cell(&self, neuron: &Neuron, member: usize, measure: Measure) -> Option<Cell> {
        let mut versions = neuron.versions_in(member);
        let of = versions.next()?.of;
        let unit = self.unit(of);
        Some(Cell {
            of,
            value: match measure {
                Measure::Score => unit.score,
                Measure::MeanStability(scheme) => unit.summary(scheme).and_then(|summary| summary.mean),
            },
            is_chosen: neuron.is_kept && neuron.best() == of && !self.is_of_shanks(),
            pieces: versions.count(),
        })
    }
}
