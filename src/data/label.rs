//! What a person takes a unit for.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a unit is taken for, in Phy's words.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Label {
    Good,
    Mua,
    Noise,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One unit's label and note.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub label: Option<Label>,
    pub note: Option<String>,
}

/// One of the units that a merge makes one.
pub(crate) struct LabelledMember {
    pub label: Option<Label>,
    pub spikes: u64,
}

impl Label {
    const ALL: [Self; 3] = [Self::Good, Self::Mua, Self::Noise];

    /// The label that `word` names, in any letter case.
    pub(crate) fn parse(word: &str) -> Option<Self> {
        let is_named = |label: &Self| word.eq_ignore_ascii_case(&label.to_string());
        Self::ALL.into_iter().find(is_named)
    }

    /// The label of a merged unit: that of the members which hold over half of its spikes, if there is one.
    ///
    /// Noise leaves the exports, so it is not passed on to a member that the person has called good or mua.
    pub(crate) fn of_merged(members: &[LabelledMember]) -> Option<Self> {
        let all_spikes: u64 = members.iter().map(|member| member.spikes).sum();
        let has_majority = |label: &Self| {
            let labelled = members.iter().filter(|member| member.label == Some(*label));
            2 * labelled.map(|member| member.spikes).sum::<u64>() > all_spikes
        };
        let label = Self::ALL.into_iter().find(has_majority)?;

        let mut own_labels = members.iter().filter_map(|member| member.label);
        if label == Self::Noise && own_labels.any(|own| own != Self::Noise) {
            return None;
        }
        Some(label)
    }
}
