//! What the spike times say of a merged unit. It is measured once, when the merge is made, and stored with it.

use serde::{Deserialize, Serialize};

use super::Measures;

/// The facts of a unit that is merged from two or more of the baseline's, which are its members.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Joined {
    /// How many spikes it has, each counted once.
    pub spikes: u64,
    /// The same in each part of a joined recording; empty for one part.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spikes_by_part: Vec<u64>,
    /// Per member, how many spikes it has without those that it reports twice itself.
    pub distinct: Vec<u64>,
    /// The spikes that two members both hold.
    pub overlaps: Vec<Overlap>,
    pub measures: Measures,
    /// The share of the recording in which it is silent, or nearly so.
    pub absence: f64,
}

/// Spikes that a merged unit would otherwise count twice.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Overlap {
    /// The places, among the members, of the two that hold them.
    pub members: [usize; 2],
    pub spikes: u64,
}

impl Joined {
    /// Whether stored facts can be indexed safely as those of so many `members`.
    pub(crate) fn is_sound(&self, members: usize) -> bool {
        let mut places = self.overlaps.iter().flat_map(|overlap| overlap.members);
        self.spikes > 0 && self.distinct.len() == members && places.all(|place| place < members)
    }
}

/// One unit of a curated run.
#[derive(Debug, Clone)]
pub(crate) struct Holder<'a> {
    /// The indices, ascending, of the baseline's units that it holds.
    pub members: Vec<usize>,
    /// None for a unit that is not merged.
    pub joined: Option<&'a Joined>,
}

/// For each unit of the baseline, the index of the one among `holders` that holds it.
pub(crate) fn holder_indices(holders: &[Holder]) -> Vec<usize> {
    let mut indices = vec![0; holders.iter().map(|holder| holder.members.len()).sum()];
    for (index, holder) in holders.iter().enumerate() {
        for &member in &holder.members {
            indices[member] = index;
        }
    }
    indices
}
