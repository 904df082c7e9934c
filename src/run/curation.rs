//! The merges that the person has made or rejected, and the decisions that change them.

use serde::{Deserialize, Serialize};

use crate::{
    analysis::merged::Joined,
    data::{Mark, UnitId},
};

/// Units of the baseline that count as one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MergedUnit {
    /// Two or more, ascending. The merged unit goes by the first.
    pub units: Vec<UnitId>,
    pub facts: Joined,
}

/// What has been decided about merges.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Curation {
    /// No unit is in two of these.
    pub merged: Vec<MergedUnit>,
    /// Pairs that are not to be proposed again.
    pub rejected: Vec<[UnitId; 2]>,
}

impl Curation {
    pub(crate) fn is_empty(&self) -> bool {
        self.merged.is_empty() && self.rejected.is_empty()
    }

    /// The merged unit that `unit` is part of.
    pub(crate) fn holder_of(&self, unit: &UnitId) -> Option<&MergedUnit> {
        self.merged.iter().find(|merged| merged.units.contains(unit))
    }

    /// Whether what `decision` takes away is all here, and what it adds would clash with nothing that stays.
    pub(super) fn admits(&self, decision: &Decision) -> bool {
        let is_ended = |units: &[UnitId]| decision.ends.merges.iter().any(|ended| ended.merged.units == units);
        let is_here = |ended: &MarkedMerge| self.merged.iter().any(|merged| merged.units == ended.merged.units);
        let is_free = |unit: &UnitId| self.holder_of(unit).is_none_or(|holder| is_ended(&holder.units));
        let mut joining = decision.makes.merges.iter().flat_map(|made| &made.merged.units);

        decision.ends.merges.iter().all(is_here)
            && joining.all(is_free)
            && decision.ends.rejections.iter().all(|pair| self.rejected.contains(pair))
    }
}

/// One step of curation, stored as one line. Adding a unit to a merged one ends that merge and makes a larger.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Decision {
    pub ends: Choices,
    pub makes: Choices,
}

impl Decision {
    /// Whether a stored decision can be used without indexing outside it.
    pub(super) fn is_valid(&self) -> bool {
        self.makes.merges.iter().all(|made| {
            let MergedUnit { units, facts } = &made.merged;
            units.len() >= 2 && units.is_sorted_by(|a, b| a < b) && facts.is_valid(units.len())
        })
    }
}

/// Merges and rejections, of which a decision ends some and makes others.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Choices {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub merges: Vec<MarkedMerge>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejections: Vec<[UnitId; 2]>,
}

/// A merged unit with its label and note.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MarkedMerge {
    #[serde(flatten)]
    pub merged: MergedUnit,
    #[serde(default)]
    pub mark: Mark,
}
