//! What the baseline's own spikes show, with no sorter call: how pure each unit is, and which units are alike.
//!
//! Stability cannot show a mistake that the sorter repeats, such as cutting a neuron where drift has moved it. So a
//! sample of each unit's spikes is read once, and compared within the unit and with its neighbours. Every comparison
//! is between spikes that lie close in time, which keeps drift out of it.

mod crossings;
mod cutoff;
pub(crate) mod edits;
mod encoder;
mod features;
mod heaps;
mod merged;
mod pair;
mod pair_timing;
mod sample;
#[cfg(test)]
mod tests;
mod unclaimed;
mod unit;

pub(crate) use encoder::{Encoder, nearest_on_shank};
pub(crate) use merged::{CuratedUnit, Fragment, MergedEvidence};
pub(crate) use pair::{Comparer, PairEvidence};
use rayon::prelude::*;
pub(crate) use sample::{FeatureSet, SampledSpikes};
use serde::{Deserialize, Serialize};
pub(crate) use unit::Waveshape;

use self::{pair::SampledUnit, sample::Sampler};
use super::{
    drift::Drift,
    metrics::{Measures, Subject},
    model::Templates,
};
use crate::{
    Result,
    data::{Progress, Recording, Sorting},
};

/// A unit is large from so many spikes and this size on.
const LARGE_SPIKES: u64 = 50;
const LARGE_SIZE: f64 = 8.0;

/// The evidence on one baseline.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// One per baseline unit.
    pub units: Vec<UnitEvidence>,
    /// Each unit with the few neighbours that look most like it.
    pub pairs: Vec<PairEvidence>,
    /// None in a run that was stored without it. That run also lacks all else that has a default here.
    #[serde(default)]
    pub drift: Option<Drift>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnitEvidence {
    /// The fraction of the recording in which the tissue lies beyond the positions at which it fires. A run that was
    /// stored without its drift has all the time in which the unit is silent.
    #[serde(alias = "absence")]
    pub uncovered: f64,
    /// The fraction of its spikes that come with another unit's and do not look like its own, beyond chance.
    #[serde(default)]
    pub doubled: f64,
    /// The fraction of its spikes that lie in or beside a saturated, blank or artefact stretch, beyond that of the time.
    pub in_bad_stretches: f64,
    /// Spikes that look like its own and are in no unit, per spike of its own.
    pub unclaimed: f64,
    /// Hill's estimate of the fraction of its neuron's spikes that were too small to be found; none with too few spikes.
    pub amplitude_cutoff: Option<f64>,
    /// None with too few spikes outside artefact periods.
    pub shape: Option<Waveshape>,
    /// None in a run that was stored without them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub edit_signs: Option<edits::EditSigns>,
    /// It is a small part of a split unit, and too faint or too far off for the rest of its neuron to have been sought.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_rest_unseen: bool,
}

impl Evidence {
    /// `trains` are those of `sorting`, from which the `templates`, `features` and `measures` were made.
    pub(crate) fn gather(
        recording: &Recording,
        sorting: &Sorting,
        trains: &[Vec<f64>],
        templates: &Templates,
        features: &FeatureSet,
        measures: &[Measures],
        progress: Progress,
    ) -> Result<Self> {
        let encoder = &features.encoder;
        let sampler = Sampler {
            recording,
            sorting,
            encoder,
            artefacts: &templates.artefacts,
        };
        let candidates = unclaimed::search(&sampler, &templates.peaks, trains, &|done| progress(0.5 * done))?;
        let candidate_times = candidates.iter().map(|candidates| candidates.times.clone()).collect();
        let unclaimed = sampler
            .read(candidate_times, &vec![Vec::new(); trains.len()], Vec::new(), &|done| {
                progress(0.5 + 0.3 * done)
            })?
            .units;

        let sampled_unit = |index: usize| SampledUnit {
            index,
            neighbourhood: &encoder.neighbourhoods[index],
            sample: &features.units[index],
            train: &trains[index],
            short_intervals: measures[index].short_intervals(),
        };
        let sampled: Vec<SampledUnit> = (0..trains.len()).map(sampled_unit).collect();

        let comparer = Comparer {
            encoder,
            drift: &features.drift,
            artefacts: &templates.artefacts,
            layout: &recording.layout,
        };
        let distorted_fraction = templates.artefacts.distorted_fraction(&recording.layout);
        let describe = |&unit: &SampledUnit| {
            progress(0.8)?;
            let SampledUnit { index, train, .. } = unit;
            let distorted = train.iter().filter(|&&time| sampler.is_distorted(index, time)).count();
            let own = unit.sample.features();
            let movement = features.drift.at(&unit.neighbourhood.peak);
            Ok(UnitEvidence {
                is_rest_unseen: false,
                uncovered: movement.uncovered_fraction(train),
                doubled: sampler.doubled_fraction(index, unit.sample, &own),
                in_bad_stretches: fraction_beyond_chance(distorted, train.len(), distorted_fraction),
                unclaimed: candidates[index].fraction_that_fits(&unclaimed[index].features(), &own, encoder),
                amplitude_cutoff: cutoff::missing_fraction(&unit.sample.amplitudes()),
                shape: Waveshape::of(unit, encoder, &movement, recording.rate_hz()),
                edit_signs: Some(comparer.examine_sampled(unit).signs()),
            })
        };
        let units = sampled.par_iter().map(describe).collect::<Result<_>>()?;

        let leader_of = |unit: usize| pair_timing::leader_of(unit, &trains[unit], sorting, recording.rate_hz());
        let leaders: Vec<Option<usize>> = (0..trains.len()).into_par_iter().map(leader_of).collect();
        let pairs = comparer.compare_neighbours(&sampled, &leaders, &|_| progress(0.9))?;
        Ok(Self {
            units,
            pairs,
            drift: Some(features.drift.clone()),
        })
    }

    /// The evidence on the units that are large enough for any sorter to follow. Each has so many `spikes`.
    pub(crate) fn large_units(&self, spikes: impl IntoIterator<Item = u64>) -> Vec<&UnitEvidence> {
        let mut large = Vec::new();
        for (unit, spikes) in self.units.iter().zip(spikes) {
            if spikes >= LARGE_SPIKES && unit.shape.as_ref().is_some_and(|shape| shape.size >= LARGE_SIZE) {
                large.push(unit);
            }
        }
        large
    }

    /// How much of the drift the large units fail to cover, on average.
    pub(crate) fn turnover(&self, subjects: &[Subject]) -> f64 {
        let large = self.large_units(subjects.iter().map(|subject| subject.spikes));
        large.iter().map(|unit| unit.uncovered).sum::<f64>() / large.len().max(1) as f64
    }

    /// Whether stored evidence can be indexed safely as that of `units` units.
    pub(crate) fn is_valid(&self, units: usize) -> bool {
        self.units.len() == units
            && self.drift.as_ref().is_none_or(Drift::is_valid)
            && self
                .pairs
                .iter()
                .flat_map(|pair| &pair.sides)
                .all(|side| side.unit < units)
    }
}

/// The fraction of `spikes` that must be tied to some stretches for `inside` of them to lie there, if those take
/// `time_fraction` of the time. Two standard errors are left to chance, which counts once the stretches are most of it.
pub(crate) fn fraction_beyond_chance(inside: usize, spikes: usize, time_fraction: f64) -> f64 {
    let standard_error = (time_fraction * (1.0 - time_fraction) / spikes as f64).sqrt();
    let by_chance = time_fraction + 2.0 * standard_error;
    let excess = inside as f64 / spikes as f64 - by_chance;
    if excess > 0.0 { excess / (1.0 - by_chance) } else { 0.0 }
}
