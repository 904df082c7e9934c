//! The splits, trims and cleanings that a report proposes, and those that have been made.

use super::Report;
use crate::{
    analysis::{
        advice::{Advice, EditKind},
        evidence::edits::EditSigns,
    },
    data::Periods,
    run::pieces::{Grounds, RejectedEdit},
    text,
};

/// With more periods than this, a sentence counts them.
const MOST_LISTED_PERIODS: usize = 3;

/// An edit of one unit that is proposed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct ProposedEdit {
    pub kind: EditKind,
    /// An index into the report's units.
    pub unit: usize,
    pub probability: f64,
}

impl Report {
    /// None for clips, and for a unit that was stored without them.
    pub(crate) fn edit_signs(&self, index: usize) -> Option<&EditSigns> {
        let unit = &self.units[index];
        if unit.is_merged() {
            self.curation
                .holder_of(&unit.facts.id)?
                .facts
                .evidence
                .as_ref()?
                .edit_signs
                .as_ref()
        } else {
            self.evidence.as_ref()?.units[unit.members[0]].edit_signs.as_ref()
        }
    }

    /// Whether an edit of this `kind` would be proposed for the unit, had nobody rejected it.
    pub(crate) fn calls_for(&self, kind: EditKind, index: usize) -> bool {
        let unit = &self.units[index];
        let is_made_already = match kind {
            EditKind::Split => false,
            EditKind::Clean => {
                self.pieces_of(index).filter(|piece| piece.cleaning.is_some()).count() == unit.members.len()
            }
            EditKind::Trim => self.periods(index).is_some(),
        };
        let signs = self.edit_signs(index).filter(|_| !is_made_already);
        signs.is_some_and(|signs| signs.call_for(kind, unit.facts.subject(), unit.advice))
    }

    pub(crate) fn is_rejected(&self, kind: EditKind, unit: usize) -> bool {
        let unit = self.units[unit].facts.id.clone();
        self.curation.rejected_edits.contains(&RejectedEdit { kind, unit })
    }

    /// The open proposals for `unit`, in the order in which they are best made.
    pub(crate) fn edits_for(&self, unit: usize) -> Vec<ProposedEdit> {
        let mut proposals = Vec::new();
        for kind in EditKind::ALL {
            if self.calls_for(kind, unit) && !self.is_rejected(kind, unit) {
                let probability = self.edit_signs(unit).and_then(|signs| signs.probability(kind));
                proposals.extend(probability.map(|probability| ProposedEdit {
                    kind,
                    unit,
                    probability,
                }));
            }
        }
        proposals
    }

    /// All open proposals: by kind, and then the likeliest first.
    pub(crate) fn proposed_edits(&self) -> Vec<ProposedEdit> {
        let mut proposals = Vec::from_iter((0..self.units.len()).flat_map(|unit| self.edits_for(unit)));
        proposals.sort_by(|a, b| a.kind.cmp(&b.kind).then(b.probability.total_cmp(&a.probability)));
        proposals
    }

    /// The open proposals, merges too, such as "3 merges and 1 split"; empty if there is none.
    pub(crate) fn proposals_in_words(&self) -> String {
        let edits = self.proposed_edits();
        let mut counts = vec![(self.merges.len(), "merge")];
        for kind in EditKind::ALL {
            counts.push((edits.iter().filter(|edit| edit.kind == kind).count(), kind.noun()));
        }
        text::listed_counts(counts)
    }

    /// What speaks for an edit of this `kind`. Its reason is a sentence about "it", without a full stop.
    pub(crate) fn grounds(&self, kind: EditKind, unit: usize) -> Grounds {
        let signs = self.edit_signs(unit);
        let reason = signs.and_then(|signs| match kind {
            EditKind::Split => Some(signs.split.as_ref()?.reason()),
            EditKind::Clean => Some(signs.clean.as_ref()?.reason()),
            EditKind::Trim => signs
                .trim
                .as_ref()
                .map(|trim| trim.reason(&self.periods_in_words(&trim.periods))),
        });
        let was_proposed = self.calls_for(kind, unit);
        Grounds {
            probability: signs.and_then(|signs| signs.probability(kind)),
            reason: reason.filter(|_| was_proposed).unwrap_or(Grounds::on_request().reason),
            was_proposed,
        }
    }

    /// Such as "from 0 s to 1 min 30 s".
    pub(crate) fn periods_in_words(&self, periods: &Periods) -> String {
        let seconds = self.in_seconds(periods);
        if seconds.len() > MOST_LISTED_PERIODS {
            let in_all = text::duration(seconds.iter().map(|[from, to]| to - from).sum());
            return format!("in {} periods, {in_all} in all", seconds.len());
        }
        let in_words = |[from, to]: &[f64; 2]| format!("from {from:.0} s to {to:.0} s");
        text::listed(seconds.iter().map(in_words), "and")
    }

    /// The kinds of edit, other than merges, that have made `unit` what it is.
    pub(crate) fn edits_made(&self, unit: usize) -> Vec<EditKind> {
        let members = self.member_ids(unit);
        let mut splits = self.curation.splits.iter();
        let mut kinds = Vec::new();
        if splits.any(|split| members.iter().any(|id| split.involves(id))) {
            kinds.push(EditKind::Split);
        }
        if self.pieces_of(unit).any(|piece| piece.cleaning.is_some()) {
            kinds.push(EditKind::Clean);
        }
        if self.pieces_of(unit).any(|piece| piece.trim.is_some()) {
            kinds.push(EditKind::Trim);
        }
        kinds
    }

    /// Whether a unit that is not good as it is more likely holds two neurons than one, though no split is proposed.
    fn may_be_split(&self, unit: usize) -> bool {
        let probability = self
            .edit_signs(unit)
            .and_then(|signs| signs.probability(EditKind::Split));
        let is_poor = matches!(self.units[unit].advice, Advice::Review | Advice::Drop);
        is_poor
            && probability > Some(0.5)
            && !self.is_rejected(EditKind::Split, unit)
            && !self.units[unit].facts.measures.is_noise()
    }

    /// `sentence`, and after it the unit's periods and the edits that are proposed for it.
    pub(super) fn with_edits_in_words(&self, unit: usize, mut sentence: String) -> String {
        if let Some(periods) = self.periods(unit) {
            sentence += &format!("; counts only {}", self.periods_in_words(&periods));
        }
        let kinds = Vec::from_iter(self.edits_for(unit).iter().map(|proposal| proposal.kind));
        if !kinds.is_empty() {
            sentence += &format!("; proposed: {}", text::listed(kinds, "and"));
        } else if self.may_be_split(unit) {
            sentence += "; a split may help";
        }
        sentence
    }
}
