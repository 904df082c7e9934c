//! Whether two neighbouring units look and fire like one neuron.

use std::{collections::BTreeSet, ops::Range};

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    cloud::{Cloud, FITTING_SHARE, Mean, Ranked},
    encoder::{Encoder, SHIFT_STEPS},
    snippets::Snippets,
    timing::{gap_to, pairs_within, share_before, share_with_partner},
};
use crate::{
    Result,
    analysis::model::Flaws,
    data::{Layout, Progress},
};

/// Each unit is compared with this many of its most similar neighbours, where their means have this cosine.
const NEIGHBOURS: usize = 8;
const LEAST_COSINE: f32 = 0.3;
const LEAST_SPIKES: usize = 5;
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
    /// The share of its spikes that fit the other unit well, and better than their own.
    pub leaning: f64,
    /// The share of its spikes that the other unit holds too.
    pub shared: f64,
    /// The share of its spikes that closely follow one of the other's, less the share that closely precede one.
    pub following: f64,
}

pub(super) struct Comparer<'a> {
    pub encoder: &'a Encoder,
    /// One per unit.
    pub snippets: &'a [Snippets],
    /// One per unit.
    pub trains: &'a [Vec<f64>],
    pub flaws: &'a Flaws,
    pub layout: &'a Layout,
}

impl Comparer<'_> {
    pub(super) fn compare_neighbours(&self, progress: Progress) -> Result<Vec<PairEvidence>> {
        let mean = |snippets: &Snippets| {
            let cloud = snippets.cloud();
            (cloud.len() >= LEAST_SPIKES).then(|| Mean::of(&cloud.rows).values)
        };
        let means: Vec<Option<Array1<f32>>> = self.snippets.par_iter().map(mean).collect();
        let search = |unit: usize| progress(0.0).map(|()| self.most_similar(unit, &means));
        let neighbours: Vec<Vec<usize>> = (0..means.len()).into_par_iter().map(search).collect::<Result<_>>()?;

        let mut pairs = BTreeSet::new();
        for (unit, others) in neighbours.iter().enumerate() {
            pairs.extend(others.iter().map(|&other| self.earlier_first([unit, other])));
        }
        let compare = |units: [usize; 2]| progress(0.0).map(|()| self.compare(units));
        Vec::from_iter(pairs).into_par_iter().map(compare).collect()
    }

    fn earlier_first(&self, mut units: [usize; 2]) -> [usize; 2] {
        let median_time = |unit: usize| self.trains[unit][self.trains[unit].len() / 2];
        units.sort_by(|&a, &b| median_time(a).total_cmp(&median_time(b)).then(a.cmp(&b)));
        units
    }

    /// The positions, in the encoded spikes of `unit`, of the channels that `other` has too.
    fn shared_values(&self, unit: usize, other: usize) -> Vec<usize> {
        let shapes = self.encoder.shapes();
        let mut positions = Vec::new();
        for (index, column) in self.encoder.loci[unit].columns.iter().enumerate() {
            if self.encoder.loci[other].columns.contains(column) {
                positions.extend(index * shapes..(index + 1) * shapes);
            }
        }
        positions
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
        let loci = &self.encoder.loci;
        let holds_peak = |unit: usize, other: usize| loci[unit].columns.contains(&loci[other].peak.column);
        let mut neighbours = Vec::new();
        for (other, other_mean) in means.iter().enumerate() {
            let Some(other_mean) = other_mean else { continue };
            if other == unit || !holds_peak(unit, other) || !holds_peak(other, unit) {
                continue;
            }
            let a = own_mean.select(Axis(0), &self.shared_values(unit, other));
            let b = other_mean.select(Axis(0), &self.shared_values(other, unit));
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

    fn compare(&self, units: [usize; 2]) -> PairEvidence {
        let mut clouds = [0, 1].map(|side| {
            let cloud = self.snippets[units[side]].cloud();
            let shared = self.shared_values(units[side], units[1 - side]);
            Cloud::new(
                cloud.times,
                cloud.rows.select(Axis(1), &shared).as_standard_layout().into_owned(),
            )
        });
        // An artefact gives spikes to many units at once, which would pass for two neurons or for a second copy.
        let all = units.map(|unit| &self.trains[unit][..]);
        let unspoilt = units.map(|unit| self.flaws.unspoilt(&self.trains[unit], self.layout));
        let sound = [&*unspoilt[0], &*unspoilt[1]];
        let meeting = [0, 1].map(|side| nearest_in_time(&clouds[side], all[1 - side]));
        self.align(&mut clouds, &meeting);

        let means = [0, 1].map(|side| clouds[side].mean_of(meeting[side].iter().copied()));
        let own_misfits = [0, 1].map(|side| clouds[side].misfits(&clouds[side].own_templates()));
        let side_of = |side: usize| {
            let other = 1 - side;
            let share_at = |ms: Range<f64>| {
                share_with_partner(sound[side], sound[other], self.lags(units[side], units[other], ms))
            };
            Side {
                unit: units[side],
                size: means[side].energy.sqrt(),
                leaning: leaning(&clouds[side], &own_misfits[side], &clouds[other], &own_misfits[other]),
                shared: share_at(-COINCIDENT_MS..COINCIDENT_MS),
                following: share_at(-BURST_MS.end..-BURST_MS.start) - share_at(BURST_MS),
            }
        };

        let meeting_times = (0..2).flat_map(|side| meeting[side].iter().map(move |&spike| (side, spike)));
        let meeting_times = Ranked::of(meeting_times.map(|(side, spike)| clouds[side].times[spike]));
        // A close pair is spoilt together and a distant one by either spike, so only one of these must be sound.
        let chance_pairs = self.pairs_either_way(units, sound, all, CHANCE_MS);
        let pairs_per_ms = chance_pairs as f64 / (CHANCE_MS.end - CHANCE_MS.start);
        let spike_pairs = (sound[0].len() * all[1].len() + sound[1].len() * all[0].len()).max(1) as f64;
        PairEvidence {
            sides: [side_of(0), side_of(1)],
            cosine: means[0].cosine(&means[1]),
            in_order: share_before(&clouds[0].times, &clouds[1].times),
            meeting_seconds: meeting_times.at(0.5) / self.layout.rate,
            together: pairs_per_ms * 1e3 * self.layout.seconds() / spike_pairs,
            violations: self.pairs_either_way(units, sound, sound, REFRACTORY_MS),
            chance_violations: pairs_per_ms * (REFRACTORY_MS.end - REFRACTORY_MS.start),
        }
    }

    /// Moves the two clouds in time, each by half, to where the means of their `meeting` spikes are most alike.
    fn align(&self, clouds: &mut [Cloud; 2], meeting: &[Vec<usize>; 2]) {
        let means: [Array2<f32>; 2] = [0, 1].map(|side| {
            let mean = clouds[side].mean_of(meeting[side].iter().copied());
            mean.values.insert_axis(Axis(0))
        });
        let cosine_at = |steps: isize| {
            let a = self.encoder.shifted(&means[0], -steps);
            let b = self.encoder.shifted(&means[1], steps);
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
        clouds[0].rows = self.encoder.shifted(&clouds[0].rows, -best_steps);
        clouds[1].rows = self.encoder.shifted(&clouds[1].rows, best_steps);
    }

    /// The lags, in samples from a time of `unit` to one of `other`, at which their waveforms lie `ms` apart.
    fn lags(&self, unit: usize, other: usize, ms: Range<f64>) -> Range<f64> {
        let loci = &self.encoder.loci;
        let offset = loci[unit].centre_samples - loci[other].centre_samples;
        let samples_per_ms = self.layout.rate / 1e3;
        offset + ms.start * samples_per_ms..offset + ms.end * samples_per_ms
    }

    /// The pairs of one unit's `earlier` spikes with the other's `later` ones that lie `ms` apart, either way round.
    fn pairs_either_way(&self, [a, b]: [usize; 2], earlier: [&[f64]; 2], later: [&[f64]; 2], ms: Range<f64>) -> u64 {
        pairs_within(earlier[0], later[1], self.lags(a, b, ms.clone()))
            + pairs_within(earlier[1], later[0], self.lags(b, a, ms))
    }
}

/// The spikes of `cloud` that lie nearest in time to the other unit's `train`. Under drift they are at the hand-over.
fn nearest_in_time(cloud: &Cloud, train: &[f64]) -> Vec<usize> {
    // The gap to several spikes, so that a stray one far from the hand-over draws none to it.
    let gap = |time: f64| {
        let next = train.partition_point(|&other| other < time);
        let reach = (train.len() / 20).max(1);
        let before = next.checked_sub(reach).map(|index| train[index]);
        let after = train.get(next + reach - 1).copied();
        gap_to(&Vec::from_iter(before.into_iter().chain(after)), time)
    };
    let gaps: Vec<f64> = cloud.times.iter().map(|&time| gap(time)).collect();
    let mut spikes: Vec<usize> = (0..cloud.len()).collect();
    spikes.sort_by(|&a, &b| gaps[a].total_cmp(&gaps[b]));
    spikes.truncate((cloud.len() / 3).clamp(MEETING_SPIKES.start, MEETING_SPIKES.end));
    spikes
}

/// The share of the spikes of `cloud` that fit `other` well, and better than they fit their own unit.
///
/// Each list of misfits is that of a cloud's spikes to their own unit.
fn leaning(cloud: &Cloud, own_misfits: &[f64], other: &Cloud, others_misfits: &[f64]) -> f64 {
    let limit = Ranked::of(others_misfits.iter().copied()).at(FITTING_SHARE);
    let misfits = cloud.misfits(&other.templates_at(&cloud.times));
    let leans = |(misfit, own): &(&f64, &f64)| misfit < own && **misfit <= limit;
    misfits.iter().zip(own_misfits).filter(leans).count() as f64 / cloud.len() as f64
}
