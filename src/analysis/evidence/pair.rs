//! Whether two neighbouring units look and fire like one neuron.

use std::{collections::BTreeSet, ops::Range};

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    encoder::{Encoder, Neighbourhood, SHIFT_STEPS},
    features::{FITTING_FRACTION, Features, Mean, Ranked},
    sample::SampledSpikes,
    timing::{fraction_before, fraction_with_partner, gap_to, pairs_within},
};
use crate::{
    Result,
    analysis::model::ArtefactPeriods,
    data::{Layout, Progress},
};

/// Each unit is compared with this many of its most similar neighbours, where their means have this cosine.
const NEIGHBOURS: usize = 8;
const LEAST_COSINE: f32 = 0.3;
pub(super) const LEAST_SPIKES: usize = 5;
/// Spikes of each unit whose means are compared: a third of its sample, within these bounds.
const MEETING_SPIKES: Range<usize> = 15..60;
/// Closer spikes are one spike that both units hold.
const COINCIDENT_MS: f64 = 0.5;
/// No neuron fires twice at these lags. Below them a sorter may miss one of two spikes even of different neurons.
const REFRACTORY_MS: Range<f64> = 0.6..1.9;
/// Lags that show how often two units fire together by chance. They are short, so taking turns is no refractoriness.
const CHANCE_MS: Range<f64> = 20.0..500.0;
/// Where the later spikes of a burst follow its first.
const BURST_MS: Range<f64> = 2.0..25.0;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PairEvidence {
    /// The unit whose spikes come earlier on the whole, then the other.
    pub sides: [Side; 2],
    /// Between their means where they meet in time, corrected for noise.
    pub cosine: f64,
    /// The chance that a spike of the first comes before one of the second: near 1 for a single hand-over.
    pub in_order: f64,
    /// When they meet, in seconds.
    pub meeting_seconds: f64,
    /// How much they fire at the same times: 1 if both fire throughout, 0 if they take turns.
    pub together: f64,
    /// Pairs of their spikes at lags that one neuron could not fire at.
    pub violations: u64,
    /// How many such pairs two independent neurons would give.
    pub chance_violations: f64,
}

/// One unit's side of a pair.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Side {
    /// Its index in the baseline.
    pub unit: usize,
    /// The length of its mean where the two meet, in units of the noise.
    pub size: f64,
    /// The fraction of its spikes that fit the other unit well, and better than their own.
    pub leaning: f64,
    /// The fraction of its spikes that the other unit holds too.
    pub shared: f64,
    /// The fraction of its spikes that closely follow one of the other's, less the fraction that closely precede one.
    pub following: f64,
}

/// One unit, of the baseline or merged, as it is compared.
#[derive(Clone, Copy)]
pub(super) struct SampledUnit<'a> {
    /// Its index in the baseline, or that of its first member.
    pub index: usize,
    pub neighbourhood: &'a Neighbourhood,
    pub sample: &'a SampledSpikes,
    /// All its spike times, ascending.
    pub train: &'a [f64],
}

pub(crate) struct Comparer<'a> {
    pub encoder: &'a Encoder,
    pub artefacts: &'a ArtefactPeriods,
    pub layout: &'a Layout,
}

impl Comparer<'_> {
    /// Compares each of the baseline's `units` with those that look most like it.
    pub(super) fn compare_neighbours(&self, units: &[SampledUnit], progress: Progress) -> Result<Vec<PairEvidence>> {
        let mean = |unit: &SampledUnit| {
            let features = unit.sample.features();
            (features.len() >= LEAST_SPIKES).then(|| Mean::of(&features.rows).values)
        };
        let means: Vec<Option<Array1<f32>>> = units.par_iter().map(mean).collect();
        let search = |unit: usize| progress(0.0).map(|()| self.most_similar(unit, &means));
        let neighbours: Vec<Vec<usize>> = (0..means.len()).into_par_iter().map(search).collect::<Result<_>>()?;

        let mut pairs = BTreeSet::new();
        for (unit, others) in neighbours.iter().enumerate() {
            for &other in others {
                pairs.insert(earlier_first([units[unit], units[other]]).map(|unit| unit.index));
            }
        }
        let compare = |pair: [usize; 2]| progress(0.0).map(|()| self.compare(pair.map(|unit| units[unit])));
        Vec::from_iter(pairs).into_par_iter().map(compare).collect()
    }

    /// `means` has one entry per unit, and none for a unit with too few spikes.
    fn most_similar(&self, unit: usize, means: &[Option<Array1<f32>>]) -> Vec<usize> {
        struct Neighbour {
            unit: usize,
            cosine: f32,
        }
        let Some(own_mean) = &means[unit] else {
            return Vec::new();
        };
        let neighbourhoods = &self.encoder.neighbourhoods;
        let holds_peak = |unit: usize, other: usize| {
            neighbourhoods[unit]
                .columns
                .contains(&neighbourhoods[other].peak.column)
        };
        let mut neighbours = Vec::new();
        for (other, other_mean) in means.iter().enumerate() {
            let Some(other_mean) = other_mean else { continue };
            if other == unit || !holds_peak(unit, other) || !holds_peak(other, unit) {
                continue;
            }
            let a = own_mean.select(
                Axis(0),
                &self
                    .encoder
                    .positions_on(&neighbourhoods[unit], &neighbourhoods[other].columns),
            );
            let b = other_mean.select(
                Axis(0),
                &self
                    .encoder
                    .positions_on(&neighbourhoods[other], &neighbourhoods[unit].columns),
            );
            let cosine = a.dot(&b) / (a.dot(&a) * b.dot(&b)).sqrt();
            if cosine >= LEAST_COSINE {
                neighbours.push(Neighbour { unit: other, cosine });
            }
        }
        neighbours.sort_by(|a, b| b.cosine.total_cmp(&a.cosine));
        neighbours
            .iter()
            .take(NEIGHBOURS)
            .map(|neighbour| neighbour.unit)
            .collect()
    }

    /// Each of the two has [`LEAST_SPIKES`] in its sample, and they have channels in common.
    pub(super) fn compare(&self, units: [SampledUnit; 2]) -> PairEvidence {
        let units = earlier_first(units);
        let mut all_features = [0, 1].map(|side| {
            let shared = self
                .encoder
                .positions_on(units[side].neighbourhood, &units[1 - side].neighbourhood.columns);
            units[side].sample.features().on(&shared)
        });
        // An artefact gives spikes to many units at once, which would pass for two neurons or for a second copy.
        let all = units.map(|unit| unit.train);
        let undistorted = units.map(|unit| self.artefacts.undistorted(unit.train, self.layout));
        let sound = [&*undistorted[0], &*undistorted[1]];
        let meeting = [0, 1].map(|side| nearest_in_time(&all_features[side], all[1 - side]));
        let steps = half_lag_steps(self.encoder, all_features.each_ref(), &meeting);
        all_features[0].rows = self.encoder.shifted(&all_features[0].rows, -steps);
        all_features[1].rows = self.encoder.shifted(&all_features[1].rows, steps);

        let means = [0, 1].map(|side| all_features[side].mean_of(meeting[side].iter().copied()));
        let own_misfits = [0, 1].map(|side| all_features[side].misfits(&all_features[side].own_templates()));
        let side_of = |side: usize| {
            let other = 1 - side;
            let fraction_at = |ms: Range<f64>| {
                fraction_with_partner(sound[side], sound[other], self.lags(units[side], units[other], ms))
            };
            Side {
                unit: units[side].index,
                size: means[side].energy.sqrt(),
                leaning: leaning(
                    &all_features[side],
                    &own_misfits[side],
                    &all_features[other],
                    &own_misfits[other],
                ),
                shared: fraction_at(-COINCIDENT_MS..COINCIDENT_MS),
                following: fraction_at(-BURST_MS.end..-BURST_MS.start) - fraction_at(BURST_MS),
            }
        };

        let meeting_times = (0..2).flat_map(|side| meeting[side].iter().map(move |&spike| (side, spike)));
        let meeting_times = Ranked::of(meeting_times.map(|(side, spike)| all_features[side].times[spike]));
        // A close pair is distorted together and a distant one by either spike, so only one of these must be sound.
        let chance_pairs = self.pairs_either_way(units, sound, all, CHANCE_MS);
        let pairs_per_ms = chance_pairs as f64 / (CHANCE_MS.end - CHANCE_MS.start);
        let spike_pairs = (sound[0].len() * all[1].len() + sound[1].len() * all[0].len()).max(1) as f64;
        PairEvidence {
            sides: [side_of(0), side_of(1)],
            cosine: means[0].cosine(&means[1]),
            in_order: fraction_before(&all_features[0].times, &all_features[1].times),
            meeting_seconds: meeting_times.at(0.5) / self.layout.rate,
            together: pairs_per_ms * 1e3 * self.layout.seconds() / spike_pairs,
            violations: self.pairs_either_way(units, sound, sound, REFRACTORY_MS),
            chance_violations: pairs_per_ms * (REFRACTORY_MS.end - REFRACTORY_MS.start),
        }
    }

    /// The lags, in samples from a time of `unit` to one of `other`, at which their waveforms lie `ms` apart.
    fn lags(&self, unit: SampledUnit, other: SampledUnit, ms: Range<f64>) -> Range<f64> {
        let offset = unit.neighbourhood.centre_samples - other.neighbourhood.centre_samples;
        let samples_per_ms = self.layout.rate / 1e3;
        offset + ms.start * samples_per_ms..offset + ms.end * samples_per_ms
    }

    /// The pairs of one unit's `earlier` spikes with the other's `later` ones that lie `ms` apart, either way round.
    fn pairs_either_way(
        &self,
        [a, b]: [SampledUnit; 2],
        earlier: [&[f64]; 2],
        later: [&[f64]; 2],
        ms: Range<f64>,
    ) -> u64 {
        pairs_within(earlier[0], later[1], self.lags(a, b, ms.clone()))
            + pairs_within(earlier[1], later[0], self.lags(b, a, ms))
    }
}

/// The unit whose spikes come earlier on the whole, then the other.
fn earlier_first(mut units: [SampledUnit; 2]) -> [SampledUnit; 2] {
    let median_time = |unit: &SampledUnit| unit.train[unit.train.len() / 2];
    units.sort_by(|a, b| median_time(a).total_cmp(&median_time(b)).then(a.index.cmp(&b.index)));
    units
}

/// By how many of the encoder's steps to move the first sample one way and the second the other, so that the means of
/// their `meeting` spikes are most alike.
pub(super) fn half_lag_steps(encoder: &Encoder, all_features: [&Features; 2], meeting: &[Vec<usize>; 2]) -> isize {
    let means: [Array2<f32>; 2] = [0, 1].map(|side| {
        let mean = all_features[side].mean_of(meeting[side].iter().copied());
        mean.values.insert_axis(Axis(0))
    });
    let cosine_at = |steps: isize| {
        let a = encoder.shifted(&means[0], -steps);
        let b = encoder.shifted(&means[1], steps);
        (&a * &b).sum() / ((&a * &a).sum() * (&b * &b).sum()).sqrt()
    };
    let mut best_steps = 0;
    let mut best_cosine = cosine_at(0);
    for steps in -SHIFT_STEPS..=SHIFT_STEPS {
        let cosine = cosine_at(steps);
        if cosine > best_cosine {
            best_steps = steps;
            best_cosine = cosine;
        }
    }
    best_steps
}

/// The spikes of `features` that lie nearest in time to the other unit's `train`. Under drift they are at the hand-over.
pub(super) fn nearest_in_time(features: &Features, train: &[f64]) -> Vec<usize> {
    // The gap to several spikes, so that a stray one far from the hand-over draws none to it.
    let gap = |time: f64| {
        let next = train.partition_point(|&other| other < time);
        let reach = (train.len() / 20).max(1);
        let before = next.checked_sub(reach).map(|index| train[index]);
        let after = train.get(next + reach - 1).copied();
        gap_to(&Vec::from_iter(before.into_iter().chain(after)), time)
    };
    let gaps: Vec<f64> = features.times.iter().map(|&time| gap(time)).collect();
    let mut spikes: Vec<usize> = (0..features.len()).collect();
    spikes.sort_by(|&a, &b| gaps[a].total_cmp(&gaps[b]));
    spikes.truncate((features.len() / 3).clamp(MEETING_SPIKES.start, MEETING_SPIKES.end));
    spikes
}

/// The fraction of the spikes of `features` that fit `other` well, and better than they fit their own unit.
///
/// Each list of misfits is that of a sample's spikes to their own unit.
fn leaning(features: &Features, own_misfits: &[f64], other: &Features, others_misfits: &[f64]) -> f64 {
    let limit = Ranked::of(others_misfits.iter().copied()).at(FITTING_FRACTION);
    let misfits = features.misfits(&other.templates_at(&features.times));
    let leans = |(misfit, own): &(&f64, &f64)| misfit < own && **misfit <= limit;
    misfits.iter().zip(own_misfits).filter(leans).count() as f64 / features.len() as f64
}
