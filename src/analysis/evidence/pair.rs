//! Whether two neighbouring units look and fire like one neuron.

use std::{collections::BTreeSet, ops::Range};

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    encoder::{Encoder, Neighbourhood, SHIFT_STEPS},
    features::{FITTING_FRACTION, Features, Mean, picked_columns},
    pair_timing::{Firing, PairTiming},
    sample::SampledSpikes,
};
use crate::{
    Result,
    analysis::{
        drift::{Drift, Movement, kriging::Move},
        metrics::{
            ShortIntervals,
            timing::{fraction_before, gap_to},
        },
        model::ArtefactPeriods,
    },
    data::{Layout, Progress, Ranked},
};

/// Each unit is compared with this many of its most similar neighbours, where their means have this cosine.
const NEIGHBOURS: usize = 8;
const LEAST_COSINE: f32 = 0.3;
pub(super) const LEAST_SPIKES: usize = 5;
/// Spikes of each unit whose means are compared: a third of its sample, within these bounds.
const MEETING_SPIKES: Range<usize> = 15..60;
/// In still tissue, up to so many are compared.
const STILL_MEETING_SPIKES: usize = 200;
/// A smaller movement is within the error of the drift, and changes a waveform less than interpolating it would.
const LEAST_MOVE_UM: f64 = 3.0;
/// How the spikes of two units usually spread along the line between their means, in units of the noise.
const USUAL_SPREAD: f64 = 1.5;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PairEvidence {
    /// The unit whose spikes come earlier on the whole, then the other.
    pub sides: [Side; 2],
    /// Between their means where they meet in time, corrected for noise and for the drift between them.
    pub cosine: f64,
    /// How those spikes spread along the line between the two means, in units of the noise.
    #[serde(default = "usual_spread")]
    pub spread: f64,
    /// How far the tissue moves between those spikes of the first and those of the second.
    #[serde(default)]
    pub step_um: f64,
    /// How far apart it lies at their spikes as a whole; none in a run that was stored without its drift.
    #[serde(default)]
    pub moved_um: Option<f64>,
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

fn usual_spread() -> f64 {
    USUAL_SPREAD
}

impl PairEvidence {
    /// The distance between the two means, in standard deviations of the spikes. A Gaussian cut in two has 2.7.
    pub(crate) fn separation(&self) -> f64 {
        let [a, b] = self.sides.each_ref().map(|side| side.size);
        (a * a + b * b - 2.0 * a * b * self.cosine).max(0.0).sqrt() / self.spread
    }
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
    /// The fraction of its spikes that closely follow one of the other's, beyond chance.
    pub following: f64,
    /// The largest fraction of its spikes that keep one fixed lag to the other's.
    #[serde(default)]
    pub echo: f64,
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
    pub short_intervals: ShortIntervals,
}

/// A unit's mean over its whole sample.
struct Likeness {
    /// Shaped (1, its features).
    mean: Array2<f32>,
    /// Where the tissue usually lies when it fires.
    position_um: f64,
}

pub(crate) struct Comparer<'a> {
    pub encoder: &'a Encoder,
    pub drift: &'a Drift,
    pub artefacts: &'a ArtefactPeriods,
    pub layout: &'a Layout,
}

impl Comparer<'_> {
    /// Compares each of the baseline's `units` with those that look most like it, and with any of its `leaders`.
    pub(super) fn compare_neighbours(
        &self,
        units: &[SampledUnit],
        leaders: &[Option<usize>],
        progress: Progress,
    ) -> Result<Vec<PairEvidence>> {
        let likeness = |unit: &SampledUnit| {
            let features = unit.sample.features();
            (features.len() >= LEAST_SPIKES).then(|| Likeness {
                mean: Mean::of(&features.rows).values.insert_axis(Axis(0)),
                position_um: self
                    .drift
                    .at(&unit.neighbourhood.peak)
                    .usual_position_um(&features.times),
            })
        };
        let means: Vec<Option<Likeness>> = units.par_iter().map(likeness).collect();
        let search = |unit: usize| progress(0.0).map(|()| self.most_similar(unit, &means));
        let neighbours: Vec<Vec<usize>> = (0..means.len()).into_par_iter().map(search).collect::<Result<_>>()?;

        let mut pairs = BTreeSet::new();
        for (unit, others) in neighbours.iter().enumerate() {
            let columns_of = |unit: usize| &units[unit].neighbourhood.columns;
            let can_compare = |&leader: &usize| {
                let shares_columns = columns_of(unit)
                    .iter()
                    .any(|column| columns_of(leader).contains(column));
                shares_columns && means[unit].is_some() && means[leader].is_some()
            };
            for other in others.iter().copied().chain(leaders[unit].filter(can_compare)) {
                pairs.insert(earlier_first([units[unit], units[other]]).map(|unit| unit.index));
            }
        }
        let compare = |pair: [usize; 2]| progress(0.0).map(|()| self.compare(pair.map(|unit| units[unit])));
        Vec::from_iter(pairs).into_par_iter().map(compare).collect()
    }

    /// `means` has one entry per unit, and none for a unit with too few spikes.
    fn most_similar(&self, unit: usize, means: &[Option<Likeness>]) -> Vec<usize> {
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
        let movement = self.drift.at(&neighbourhoods[unit].peak);
        let mut neighbours = Vec::new();
        for (other, other_mean) in means.iter().enumerate() {
            let Some(other_mean) = other_mean else { continue };
            if other == unit || !holds_peak(unit, other) || !holds_peak(other, unit) {
                continue;
            }
            let [a, b] = self.at_one_position(
                [&neighbourhoods[unit], &neighbourhoods[other]],
                [&own_mean.mean, &other_mean.mean],
                &movement,
                other_mean.position_um - own_mean.position_um,
            );
            let cosine = cosine_of(&a, &b);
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

    /// The `spikes` of two units on the channels that both have, as if the tissue had stood half-way between them.
    ///
    /// It lies `step_um` further along at the second unit's spikes than at the first's.
    fn at_one_position(
        &self,
        neighbourhoods: [&Neighbourhood; 2],
        spikes: [&Array2<f32>; 2],
        movement: &Movement,
        step_um: f64,
    ) -> [Array2<f32>; 2] {
        let mut common = neighbourhoods[0].columns.clone();
        common.retain(|column| neighbourhoods[1].columns.contains(column));
        let moves_um = [step_um / 2.0, -step_um / 2.0];
        [0, 1].map(|side| {
            if movement.is_along_probe && step_um.abs() >= LEAST_MOVE_UM {
                Move::new(
                    &self.layout.probe,
                    &neighbourhoods[side].columns,
                    &common,
                    moves_um[side],
                )
                .apply(spikes[side].view())
            } else {
                picked_columns(spikes[side], &self.encoder.positions_on(neighbourhoods[side], &common))
            }
        })
    }

    /// Each of the two has [`LEAST_SPIKES`] in its sample, and they have channels in common.
    pub(super) fn compare(&self, units: [SampledUnit; 2]) -> PairEvidence {
        let units = earlier_first(units);
        let neighbourhoods = units.map(|unit| unit.neighbourhood);
        let features = units.map(|unit| unit.sample.features());
        let movement = self.drift.at(&neighbourhoods[0].peak);

        let all_times = features.iter().flat_map(|features| &features.times);
        let positions_um = Ranked::of(all_times.map(|&time| movement.position_um(time)));
        let is_still = positions_um.at(0.95) - positions_um.at(0.05) < LEAST_MOVE_UM;
        let meeting = [0, 1]
            .map(|side| features[side].select(&nearest_in_time(&features[side], units[1 - side].train, is_still)));
        let step_between =
            |[a, b]: &[Features; 2]| movement.usual_position_um(&b.times) - movement.usual_position_um(&a.times);
        let step_um = step_between(&meeting);
        let moved_um = step_between(&features).abs();

        let met = self.at_one_position(
            neighbourhoods,
            meeting.each_ref().map(|own| &own.rows),
            &movement,
            step_um,
        );
        let steps = half_lag_steps(self.encoder, met.each_ref());
        let aligned = |side: usize, rows: &Array2<f32>| self.encoder.shifted(rows, [-steps, steps][side]);
        let met = [0, 1].map(|side| aligned(side, &met[side]));
        let means = met.each_ref().map(Mean::of);

        let on_common = self.at_one_position(neighbourhoods, features.each_ref().map(|own| &own.rows), &movement, 0.0);
        let features = [0, 1].map(|side| Features::new(features[side].times.clone(), aligned(side, &on_common[side])));
        let own_misfits = features.each_ref().map(|own| own.misfits(&own.own_templates()));

        let undistorted = units.map(|unit| self.artefacts.undistorted(unit.train, self.layout));
        let firing_of = |side: usize| Firing {
            all: units[side].train,
            undistorted: &undistorted[side],
            centre_samples: neighbourhoods[side].centre_samples,
            short_intervals: units[side].short_intervals,
        };
        let timing = PairTiming {
            units: [0, 1].map(firing_of),
            layout: self.layout,
        };
        let echoes = timing.echoes();
        let side_of = |side: usize, timing: &PairTiming| Side {
            unit: units[side].index,
            size: means[side].energy.sqrt(),
            leaning: leaning(
                &features[side],
                &own_misfits[side],
                &features[1 - side],
                &own_misfits[1 - side],
            ),
            shared: timing.shared(),
            following: timing.following(),
            echo: echoes[side],
        };

        let closest = |side: usize| {
            nearest_in_time(&features[side], units[1 - side].train, false)
                .into_iter()
                .take(MEETING_SPIKES.start)
        };
        let times_of = |side: usize| Vec::from_iter(closest(side).map(|spike| features[side].times[spike]));
        let meeting_times = Ranked::of([0, 1].map(times_of).concat());
        let pairs_per_ms = timing.pairs_per_ms();
        let violations = timing.violations(pairs_per_ms);
        PairEvidence {
            sides: [side_of(0, &timing), side_of(1, &timing.reversed())],
            cosine: means[0].cosine(&means[1]),
            spread: spread_between(&met, &means),
            step_um: step_um.abs(),
            moved_um: Some(moved_um),
            in_order: fraction_before(&features[0].times, &features[1].times),
            meeting_seconds: meeting_times.at(0.5) / self.layout.rate,
            together: timing.together(pairs_per_ms),
            violations: violations.count,
            chance_violations: violations.by_chance,
        }
    }
}

fn cosine_of(a: &Array2<f32>, b: &Array2<f32>) -> f32 {
    (a * b).sum() / ((a * a).sum() * (b * b).sum()).sqrt()
}

/// The mean of the two units' deviations along the line between their `means`, and at least that of the noise.
fn spread_between(spikes: &[Array2<f32>; 2], means: &[Mean; 2]) -> f64 {
    let line = &means[1].values - &means[0].values;
    let length = f64::from(line.dot(&line)).sqrt().max(1e-6);
    let spreads = spikes.iter().map(|rows| Ranked::of(rows.dot(&line)).spread() / length);
    (spreads.sum::<f64>() / 2.0).max(1.0)
}

/// The unit whose spikes come earlier on the whole, then the other.
fn earlier_first(mut units: [SampledUnit; 2]) -> [SampledUnit; 2] {
    let median_time = |unit: &SampledUnit| unit.train[unit.train.len() / 2];
    units.sort_by(|a, b| median_time(a).total_cmp(&median_time(b)).then(a.index.cmp(&b.index)));
    units
}

/// By how many of the encoder's steps to move the first `spikes` one way and the second the other, so that their means
/// are most alike.
pub(super) fn half_lag_steps(encoder: &Encoder, spikes: [&Array2<f32>; 2]) -> isize {
    let [a, b] = spikes.map(|rows| rows.sum_axis(Axis(0)).insert_axis(Axis(0)));
    let cosine_at = |steps: isize| cosine_of(&encoder.shifted(&a, -steps), &encoder.shifted(&b, steps));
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
///
/// Where the tissue `is_still`, more of them can be compared.
pub(super) fn nearest_in_time(features: &Features, train: &[f64], is_still: bool) -> Vec<usize> {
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
    let moving_count = (features.len() / 3).clamp(MEETING_SPIKES.start, MEETING_SPIKES.end);
    spikes.truncate(if is_still { STILL_MEETING_SPIKES } else { moving_count });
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
