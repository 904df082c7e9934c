//! The one queue of all that is proposed: splits, cleanings, merges and trims.

use super::UnitList;
use crate::{analysis::advice::EditKind, curation::report::Report, tui::scroll::wrapped};

/// Units are given by their indices in the report.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::tui) enum Proposal {
    Merge([usize; 2]),
    Edit { kind: EditKind, unit: usize },
}

impl Proposal {
    /// The open ones of `report`, in the order in which `repair` makes them.
    pub(in crate::tui) fn all(report: &Report) -> Vec<Self> {
        let mut proposals = Vec::new();
        let mut trims = Vec::new();
        for edit in report.proposed_edits() {
            let list = if edit.kind == EditKind::Trim {
                &mut trims
            } else {
                &mut proposals
            };
            list.push(Self::Edit {
                kind: edit.kind,
                unit: edit.unit,
            });
        }
        proposals.extend(report.merges.iter().map(|merge| Self::Merge(merge.units)));
        proposals.extend(trims);
        proposals
    }

    fn involves(self, index: usize) -> bool {
        match self {
            Self::Merge(units) => units.contains(&index),
            Self::Edit { unit, .. } => unit == index,
        }
    }
}

impl UnitList {
    /// Shows the selected unit's first proposal, or else the first of the run. Never something that is not proposed.
    pub(in crate::tui) fn begin_review(&mut self) {
        let is_of_selected = |proposal: &Proposal| self.selected.is_some_and(|unit| proposal.involves(unit));
        let own = self.proposals.iter().position(is_of_selected);
        self.show_proposal(own.unwrap_or(0));
        if own.is_some() && self.pair.is_some() {
            self.pair_selected();
        }
    }

    /// Where the edit or the pair on screen stands among the open proposals, if it is one.
    pub(in crate::tui) fn proposal_place(&self) -> Option<usize> {
        let is_shown = |proposal: &Proposal| match (*proposal, &self.editing) {
            (Proposal::Edit { kind, unit }, Some(editing)) => editing.kind == kind && editing.unit == unit,
            (Proposal::Merge([a, b]), None) => self.pair == Some([a, b]) || self.pair == Some([b, a]),
            _ => false,
        };
        self.proposals.iter().position(is_shown)
    }

    /// Shows the proposal at `place`, going round, or nothing if none is open.
    pub(in crate::tui) fn show_proposal(&mut self, place: usize) {
        match self.proposals.get(place).or(self.proposals.first()).copied() {
            Some(Proposal::Edit { kind, unit }) => self.show_edit(unit, kind),
            Some(Proposal::Merge(pair)) => self.show_pair(Some(pair)),
            None => self.show_pair(None),
        }
    }

    /// A single step goes round the open proposals, and a longer one stops at either end.
    pub(in crate::tui) fn step_proposal(&mut self, step: isize) {
        let count = self.proposals.len();
        if count == 0 {
            return;
        }
        self.show_proposal(match self.proposal_place() {
            Some(place) if step.abs() == 1 => wrapped(place, step, count),
            Some(place) => place.saturating_add_signed(step).min(count - 1),
            None => 0,
        });
    }
}
