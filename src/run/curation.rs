//! The edits that the person has made or rejected, and the decisions that change them.

pub(crate) mod pieces;

use pieces::{EditedUnit, Piece, RejectedEdit, Split};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

use crate::{
    analysis::merged::Joined,
    data::{Mark, UnitId},
};

/// Units of the baseline, or pieces of them, that count as one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MergedUnit {
    /// Two or more, ascending. The merged unit goes by the first.
    pub units: Vec<UnitId>,
    pub facts: Joined,
    /// The keys of those members that are pieces, as they were when it was measured.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub piece_keys: Vec<usize>,
}

/// What has been decided about edits.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Curation {
    /// No unit is in two of these.
    pub merged: Vec<MergedUnit>,
    /// Pairs that are not to be proposed again.
    pub rejected: Vec<[UnitId; 2]>,
    /// The units that are split, trimmed or cleaned.
    pub edited: Vec<EditedUnit>,
    /// The earliest first.
    pub splits: Vec<Split>,
    pub rejected_edits: Vec<RejectedEdit>,
}

impl Curation {
    /// The merged unit that `unit` is part of.
    pub(crate) fn holder_of(&self, unit: &UnitId) -> Option<&MergedUnit> {
        self.merged.iter().find(|merged| merged.units.contains(unit))
    }

    pub(crate) fn pieces(&self) -> impl Iterator<Item = &Arc<Piece>> {
        self.edited.iter().flat_map(|edited| &edited.pieces)
    }

    /// The piece with this `id`; none for a unit that is as the sorter left it.
    pub(crate) fn piece(&self, id: &UnitId) -> Option<&Arc<Piece>> {
        self.pieces().find(|piece| piece.facts.id == *id)
    }

    /// The ids that splits have made, which the baseline does not have.
    pub(crate) fn new_ids(&self) -> impl Iterator<Item = &UnitId> {
        let later_pieces = self.edited.iter().flat_map(|edited| edited.pieces.iter().skip(1));
        later_pieces.map(|piece| &piece.facts.id)
    }

    /// The keys of the pieces among `members`.
    pub(crate) fn piece_keys(&self, members: &[UnitId]) -> Vec<usize> {
        members.iter().filter_map(|id| Some(self.piece(id)?.key)).collect()
    }

    /// Whether every merge was measured on the pieces that there are, and no id is given twice.
    ///
    /// Two dashboards may decide at once, each on a state that the other then changes.
    pub(super) fn is_consistent(&self) -> bool {
        let mut ids = Vec::from_iter(self.pieces().map(|piece| &piece.facts.id));
        ids.sort();
        let is_current = |merged: &MergedUnit| merged.piece_keys == self.piece_keys(&merged.units);
        let has_pieces = |split: &Split| split.cuts.iter().all(|[_, piece]| ids.binary_search(&piece).is_ok());
        ids.is_sorted_by(|a, b| a < b) && self.merged.iter().all(is_current) && self.splits.iter().all(has_pieces)
    }

    /// Whether what `decision` takes away is all here, and what it adds would clash with nothing that stays.
    pub(super) fn admits(&self, decision: &Decision) -> bool {
        let is_ended = |units: &[UnitId]| decision.ends.merges.iter().any(|ended| ended.merged.units == units);
        let is_here = |ended: &MarkedMerge| self.merged.iter().any(|merged| merged.units == ended.merged.units);
        let is_free = |unit: &UnitId| self.holder_of(unit).is_none_or(|holder| is_ended(&holder.units));
        let is_unedited = |made: &EditedUnit| {
            let mut own = self.edited.iter().filter(|edited| edited.unit == made.unit);
            own.all(|edited| decision.ends.edited.contains(edited))
        };
        let is_orphaned = |split: &Split| {
            let mut ended_cuts = decision.ends.splits.iter().flat_map(|ended| &ended.cuts);
            !decision.ends.splits.contains(split) && ended_cuts.any(|[_, piece]| split.involves(piece))
        };
        let mut joining = decision.makes.merges.iter().flat_map(|made| &made.merged.units);

        decision.ends.merges.iter().all(is_here)
            && joining.all(is_free)
            && decision.ends.rejections.iter().all(|pair| self.rejected.contains(pair))
            && decision.ends.edited.iter().all(|ended| self.edited.contains(ended))
            && decision.makes.edited.iter().all(is_unedited)
            && decision.ends.splits.iter().all(|ended| self.splits.contains(ended))
            && !self.splits.iter().any(is_orphaned)
    }
}

/// One step of curation, stored as one line. Adding a unit to a merged one ends that merge and makes a larger.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Decision {
    pub ends: Choices,
    pub makes: Choices,
    /// Whether it is all that one `repair` did, or takes that back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repair: Option<RepairStep>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RepairStep {
    Made,
    TakenBack,
}

impl Decision {
    /// Whether a stored decision can be used without indexing outside it.
    pub(super) fn is_valid(&self) -> bool {
        let starts_with_own =
            |edited: &EditedUnit| edited.pieces.first().is_some_and(|first| first.facts.id == edited.unit);
        let has_sides = |split: &Split| split.sides.iter().all(|side| !side.is_empty());
        self.makes.edited.iter().all(starts_with_own)
            && self.makes.splits.iter().all(has_sides)
            && self.makes.merges.iter().all(|made| {
                let MergedUnit { units, facts, .. } = &made.merged;
                units.len() >= 2 && units.is_sorted_by(|a, b| a < b) && facts.is_valid(units.len())
            })
    }
}

/// Edits and rejections, of which a decision ends some and makes others.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Choices {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub merges: Vec<MarkedMerge>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejections: Vec<[UnitId; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub edited: Vec<EditedUnit>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub splits: Vec<Split>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejected_edits: Vec<RejectedEdit>,
}

/// A merged unit with its label and note.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MarkedMerge {
    #[serde(flatten)]
    pub merged: MergedUnit,
    #[serde(default)]
    pub mark: Mark,
}
