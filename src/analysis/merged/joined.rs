//! What the spike times say of a merged unit. It is measured once, when the merge is made, and stored with it.

use serde::{Deserialize, Serialize};

use crate::{
    analysis::{
        evidence::MergedEvidence,
        metrics::{DUPLICATE_MS, Measures, ShortIntervals, is_too_many},
        model::ArtefactPeriods,
    },
    data::Layout,
    data::Periods,
};

/// Between two members, spikes up to this far apart are gone as second copies.
const SECOND_COPY_MS: f64 = 0.5;
/// Members that meet this often, against chance, do not keep each other's refractory period.
const CLASH_FRACTION_OF_CHANCE: f64 = 0.5;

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
    /// As in its members' evidence.
    #[serde(alias = "absence")]
    pub uncovered: f64,
    /// A member is trimmed, so what that covers is no bound on what the whole does.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_trimmed_member: bool,
    /// The periods in which it counts; none if it does throughout.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub periods: Option<Periods>,
    /// The short intervals that the merge makes: those from a spike of one member to a spike of another.
    #[serde(default)]
    pub between_members: ShortIntervals,
    /// Per member, by how many samples its spikes are moved earlier, so that all are timed at one point of the
    /// waveform. Empty if none is moved.
    /// A merge that was stored without these moves nothing until it is undone and made again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lags: Vec<i64>,
    /// None if the run had no features, or the members lie too far apart. It is then estimated from the members'.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<MergedEvidence>,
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
    pub(crate) fn is_valid(&self, members: usize) -> bool {
        let mut places = self.overlaps.iter().flat_map(|overlap| overlap.members);
        let are_lags_valid = self.lags.is_empty() || self.lags.len() == members;
        are_lags_valid && self.spikes > 0 && self.distinct.len() == members && places.all(|place| place < members)
    }

    /// Per member, how many of the merged unit's spikes come from it: not those that a larger member has too.
    pub(crate) fn contributions(&self) -> Vec<u64> {
        let mut spikes = self.distinct.clone();
        for overlap in &self.overlaps {
            let [_, smaller] = overlap.members;
            spikes[smaller] = spikes[smaller].saturating_sub(overlap.spikes);
        }
        spikes
    }

    /// Sets `between_members` from the merged unit's `train`, and the `trains` of the spikes that each member gives it.
    pub(crate) fn count_between_members(
        &mut self,
        train: &[f64],
        trains: &[Vec<f64>],
        refractory_ms: f64,
        artefacts: &ArtefactPeriods,
        layout: &Layout,
    ) {
        let mut between = ShortIntervals::of(train, Some(refractory_ms), artefacts, layout);
        for train in trains {
            let own = ShortIntervals::of(train, Some(refractory_ms), artefacts, layout);
            between.violations = between.violations.saturating_sub(own.violations);
            between.by_chance -= own.by_chance;
        }
        let lags_left_fraction = (refractory_ms - SECOND_COPY_MS) / (refractory_ms - DUPLICATE_MS);
        between.by_chance = lags_left_fraction * between.by_chance.max(0.0);
        self.between_members = between;
    }

    /// Whether its members fire as if they were different neurons. A small one shows here, and not in the whole train.
    pub(crate) fn members_clash(&self) -> bool {
        let between = self.between_members;
        is_too_many(between) && between.violations as f64 >= CLASH_FRACTION_OF_CHANCE * between.by_chance
    }
}

/// One unit of a curated run.
#[derive(Debug, Clone)]
pub(crate) struct Holder<'a> {
    /// The indices, ascending, of the baseline's units that it holds.
    pub members: Vec<usize>,
    /// The keys by which stored comparisons know those, in the same order.
    pub keys: Vec<usize>,
    /// None for a unit that is not merged.
    pub joined: Option<&'a Joined>,
}

impl Holder<'_> {
    /// What was measured on its waveforms when it was merged.
    pub(crate) fn evidence(&self) -> Option<&MergedEvidence> {
        self.joined?.evidence.as_ref()
    }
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
