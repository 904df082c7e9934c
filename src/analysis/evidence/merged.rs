//! The evidence on a merged unit. Its members' stored features are joined, and measured as any unit's are.

use std::{cmp::Reverse, collections::BTreeMap};

use ndarray::{Array2, Axis, concatenate};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    Comparer, Encoder, PairEvidence, SampledSpikes, Waveshape,
    edits::EditSigns,
    encoder::Neighbourhood,
    features::{Features, Mean, picked_columns},
    pair::{LEAST_SPIKES, SampledUnit, half_lag_steps, nearest_in_time},
};
use crate::analysis::{
    metrics::ShortIntervals,
    picks::{SPIKES_PER_UNIT, even_sample},
};

/// Units are joined or compared only on at least this fraction of their channels.
const LEAST_COMMON_FRACTION: f64 = 0.25;

/// What is measured on a merged unit's waveforms, when the merge is made.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MergedEvidence {
    pub shape: Option<Waveshape>,
    pub neighbours: Vec<ComparedNeighbour>,
    /// None for a merge that was stored without them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub edit_signs: Option<EditSigns>,
}

/// A unit that a merged one was compared with.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ComparedNeighbour {
    /// Its members, one unless it is merged too. They are stored by their keys: an index in the baseline, or a piece's.
    pub members: Vec<usize>,
    /// Each side has the index of its first member.
    pub pair: PairEvidence,
}

/// What one unit of the baseline gives to a curated unit.
pub(crate) struct Fragment<'a> {
    /// Its index in the baseline.
    pub unit: usize,
    pub sample: &'a SampledSpikes,
    /// The spikes that stay, ascending, as the curated unit times them.
    pub train: Vec<f64>,
    /// By how many samples that is earlier than the sorter timed them.
    pub lag: i64,
}

/// One or more units of the baseline as one, with a sample of its spikes.
pub(crate) struct CuratedUnit {
    members: Vec<usize>,
    neighbourhood: Neighbourhood,
    sample: SampledSpikes,
    train: Vec<f64>,
    /// For each member that is in the sample, by how many of the encoder's steps its spikes were moved, twice.
    half_steps: BTreeMap<usize, isize>,
}

impl CuratedUnit {
    /// The `fragments` are in the baseline's order. None if they have too few channels in common, or too few spikes.
    pub(crate) fn of(encoder: &Encoder, mut fragments: Vec<Fragment>) -> Option<Self> {
        let members = fragments.iter().map(|fragment| fragment.unit).collect();
        let mut train: Vec<f64> = fragments.iter().flat_map(|fragment| &fragment.train).copied().collect();
        train.sort_by(f64::total_cmp);

        // A sliver would change no measure, and its channels may be far off.
        fragments.retain(|fragment| fragment.train.len() * SPIKES_PER_UNIT >= LEAST_SPIKES * train.len());
        fragments.sort_by_key(|fragment| Reverse(fragment.train.len()));
        let largest = fragments.first()?;
        let own_neighbourhood = &encoder.neighbourhoods[largest.unit];
        let mut neighbourhood = own_neighbourhood.clone();
        neighbourhood.centre_samples += largest.lag as f64;
        for fragment in &fragments {
            let columns = &encoder.neighbourhoods[fragment.unit].columns;
            neighbourhood.columns.retain(|column| columns.contains(column));
        }
        if !are_enough(neighbourhood.columns.len(), own_neighbourhood) {
            return None;
        }

        let (features, half_steps) = joined_features(encoder, &neighbourhood, &fragments);
        let noise = picked_columns(
            &largest.sample.noise(),
            &encoder.positions_on(own_neighbourhood, &neighbourhood.columns),
        );
        (features.len() >= LEAST_SPIKES).then(|| Self {
            sample: SampledSpikes::of_features(features, &noise),
            members,
            neighbourhood,
            train,
            half_steps,
        })
    }

    /// The same, going by `key` in comparisons.
    pub(crate) fn known_as(self, key: usize) -> Self {
        Self {
            members: vec![key],
            ..self
        }
    }

    /// All its spike times, ascending.
    pub(crate) fn train(&self) -> &[f64] {
        &self.train
    }

    /// The length of the mean of its sample, in units of the noise.
    pub(crate) fn size(&self) -> f64 {
        Mean::of(&self.sample.features().rows).energy.sqrt()
    }

    /// Some encoded spikes of its `member`, one a row, as its own sample has them. None for a sliver.
    pub(crate) fn laid(&self, encoder: &Encoder, member: usize, rows: &Array2<f32>) -> Option<Array2<f32>> {
        let half_steps = *self.half_steps.get(&member)?;
        let positions = encoder.positions_on(&encoder.neighbourhoods[member], &self.neighbourhood.columns);
        let rows = picked_columns(rows, &positions);
        Some(if half_steps == 0 {
            rows
        } else {
            encoder.shifted(&encoder.shifted(&rows, half_steps), half_steps)
        })
    }

    /// The times and the rows of the sample of `other`, on its own channels. Those that the other lacks are zero.
    pub(crate) fn beside(&self, encoder: &Encoder, other: &Self) -> (Vec<f64>, Array2<f32>) {
        let Features { times, rows } = other.sample.features();
        let own = encoder.positions_on(&self.neighbourhood, &other.neighbourhood.columns);
        let others = encoder.positions_on(&other.neighbourhood, &self.neighbourhood.columns);
        let mut laid = Array2::zeros((times.len(), self.neighbourhood.columns.len() * encoder.shapes()));
        for (to, from) in own.into_iter().zip(others) {
            laid.column_mut(to).assign(&rows.column(from));
        }
        (times, laid)
    }

    /// A `refractory_ms` takes the place of its own period.
    pub(super) fn sampled(&self, comparer: &Comparer, refractory_ms: Option<f64>) -> SampledUnit<'_> {
        let short_intervals = ShortIntervals::of(&self.train, refractory_ms, comparer.artefacts, comparer.layout);
        SampledUnit {
            index: self.members[0],
            neighbourhood: &self.neighbourhood,
            sample: &self.sample,
            train: &self.train,
            short_intervals,
        }
    }
}

/// Whether so many `channels` are enough of those of `neighbourhood`.
fn are_enough(channels: usize, neighbourhood: &Neighbourhood) -> bool {
    channels as f64 >= LEAST_COMMON_FRACTION * neighbourhood.columns.len() as f64
}

/// An even sample of the spikes of all `fragments`, on the channels of `neighbourhood`. The largest comes first.
///
/// It also gives the steps by which each was moved to match those before it.
fn joined_features(
    encoder: &Encoder,
    neighbourhood: &Neighbourhood,
    fragments: &[Fragment],
) -> (Features, BTreeMap<usize, isize>) {
    let all_features: Vec<Features> = fragments
        .iter()
        .map(|fragment| fragment.features_on(encoder, neighbourhood))
        .collect();

    // Each sampled spike must stand for as many spikes as any other, or a small fragment would count as much as a large.
    let all_spikes: usize = fragments.iter().map(|fragment| fragment.train.len()).sum();
    let mut spikes_per_sampled = all_spikes as f64 / SPIKES_PER_UNIT as f64;
    for (fragment, features) in fragments.iter().zip(&all_features) {
        if features.len() >= LEAST_SPIKES {
            spikes_per_sampled = spikes_per_sampled.max(fragment.train.len() as f64 / features.len() as f64);
        }
    }

    let mut joined = all_features[0].select(&[]);
    let mut moves = BTreeMap::from_iter(fragments.iter().map(|fragment| (fragment.unit, 0)));
    for (fragment, features) in fragments.iter().zip(all_features) {
        let count = (fragment.train.len() as f64 / spikes_per_sampled).round() as usize;
        let mut thinned = features.select(&even_sample(&Vec::from_iter(0..features.len()), count));
        if joined.len() >= LEAST_SPIKES && features.len() >= LEAST_SPIKES {
            // Each fragment was cut out around its own centre, which may lie a fraction of a sample from the others'.
            let meeting_spikes =
                |own: &Features, other: &Features| own.select(&nearest_in_time(own, &other.times, false)).rows;
            let meeting = [meeting_spikes(&joined, &features), meeting_spikes(&features, &joined)];
            let half_steps = half_lag_steps(encoder, meeting.each_ref());
            thinned.rows = encoder.shifted(&encoder.shifted(&thinned.rows, half_steps), half_steps);
            moves.insert(fragment.unit, half_steps);
        }
        joined = interleaved(&joined, &thinned);
    }
    (joined, moves)
}

/// The spikes of both samples, in time order.
fn interleaved(first: &Features, second: &Features) -> Features {
    let both = Features {
        times: [&first.times[..], &second.times].concat(),
        rows: concatenate![Axis(0), first.rows, second.rows]
            .as_standard_layout()
            .into_owned(),
    };
    let mut order = Vec::from_iter(0..both.len());
    order.sort_by(|&a, &b| both.times[a].total_cmp(&both.times[b]));
    both.select(&order)
}

impl Fragment<'_> {
    /// Those of its sampled spikes that stay, on the channels of `neighbourhood`.
    fn features_on(&self, encoder: &Encoder, neighbourhood: &Neighbourhood) -> Features {
        let positions = encoder.positions_on(&encoder.neighbourhoods[self.unit], &neighbourhood.columns);
        let mut features = self.sample.features().on(&positions);
        for time in &mut features.times {
            *time -= self.lag as f64;
        }
        let stays = |&spike: &usize| {
            let found = self
                .train
                .binary_search_by(|time| time.total_cmp(&features.times[spike]));
            found.is_ok()
        };
        features.select(&Vec::from_iter((0..features.len()).filter(stays)))
    }
}

impl Comparer<'_> {
    /// Measures `merged`, and compares it with those of its `neighbours` that it has enough channels in common with.
    ///
    /// A `refractory_ms` takes the place of each unit's own period.
    pub(crate) fn merged_evidence(
        &self,
        merged: &CuratedUnit,
        neighbours: &[&CuratedUnit],
        refractory_ms: Option<f64>,
    ) -> MergedEvidence {
        let sampled = merged.sampled(self, refractory_ms);
        let movement = self.drift.at(&merged.neighbourhood.peak);
        let compare = |neighbour: &&CuratedUnit| {
            let own_columns = merged.neighbourhood.columns.iter();
            let common = own_columns.filter(|column| neighbour.neighbourhood.columns.contains(column));
            let common = common.count();
            let can_compare = are_enough(common, &merged.neighbourhood) && are_enough(common, &neighbour.neighbourhood);
            can_compare.then(|| ComparedNeighbour {
                members: neighbour.members.clone(),
                pair: self.compare([sampled, neighbour.sampled(self, refractory_ms)]),
            })
        };
        MergedEvidence {
            shape: Waveshape::of(sampled, self.encoder, &movement, self.layout.rate),
            neighbours: neighbours.par_iter().filter_map(compare).collect(),
            edit_signs: Some(self.examine_sampled(sampled).signs()),
        }
    }
}
