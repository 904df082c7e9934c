//! How one unit's spikes stand out from the noise, and how they differ among themselves.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use super::{
    encoder::Encoder,
    features::{Features, Mean, picked_rows},
    heaps::{second_heap, second_heap_of_sizes},
    pair::SampledUnit,
};
use crate::{analysis::drift::Movement, data::Ranked};

const LEAST_SPIKES: usize = 8;
const POWER_ITERATIONS: usize = 12;
/// A spike is a stray one if it has under this fraction of the unit's usual size. No burst shrinks a spike so far.
const STRAY_SIZE: f32 = 0.35;
/// A spike has regained its size this long after the one before.
const RECOVERY_MS: f64 = 40.0;
/// A neuron that moves this far changes by about as much as its own size.
pub(super) const CHANGING_UM: f64 = 25.0;

/// Sizes are those of the whole whitened waveform, in standard deviations of the noise along it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Waveshape {
    /// The size of its median spike.
    pub size: f64,
    /// The fraction of its spikes that have next to none of its waveform. The measures of shape leave those out.
    pub stray: f64,
    /// The size that a twentieth of its spikes fall below.
    pub weakest: f64,
    /// How much spikes close in time differ in shape beyond the noise, as a fraction of their size. Mixtures do.
    pub shape_spread: f64,
    /// The fraction of its spikes in a second heap of sizes, which neither bursts nor drift explain.
    pub second_size: f64,
    /// The same for shapes.
    pub second_shape: f64,
    /// One less the cosine between neighbouring stretches of its spikes, at its largest, beyond what drift explains.
    pub jump: f64,
}

/// Each spike set against the mean of its unit's spikes around that time.
struct Fits {
    /// Its length along that mean.
    lengths: Array1<f32>,
    /// The mean's own length.
    usual_lengths: Array1<f32>,
    /// What is left of it without its size, and where between two samples it fell. Those say nothing of its shape.
    residuals: Array2<f32>,
}

impl Fits {
    fn of(features: &Features, encoder: &Encoder) -> Self {
        let templates = features.own_templates();
        let directions = unit_rows(&templates);
        let slopes = encoder.shifted(&templates, 4) - encoder.shifted(&templates, -4);
        let slopes = unit_rows(&without(&slopes, &directions));
        Self {
            lengths: (&features.rows * &directions).sum_axis(Axis(1)),
            usual_lengths: row_lengths(&templates.view()),
            residuals: without(&without(&features.rows, &directions), &slopes),
        }
    }
}

impl Waveshape {
    /// None with too few spikes, or too few windows of noise.
    pub(super) fn of(unit: SampledUnit, encoder: &Encoder, movement: &Movement, rate_hz: f64) -> Option<Self> {
        let all = unit.sample.features();
        let noise = &unit.sample.noise();
        if all.len() < LEAST_SPIKES || noise.nrows() < LEAST_SPIKES {
            return None;
        }
        let fits = Fits::of(&all, encoder);
        let is_own = |&spike: &usize| fits.lengths[spike] >= STRAY_SIZE * fits.usual_lengths[spike];
        let mut own_spikes: Vec<usize> = (0..all.len()).filter(is_own).collect();
        let stray = 1.0 - own_spikes.len() as f64 / all.len() as f64;
        if own_spikes.len() < LEAST_SPIKES {
            own_spikes = (0..all.len()).collect();
        }
        let features = &all.select(&own_spikes);

        let mean_direction = unit_vector(Mean::of(&features.rows).values);
        let noise_sd = Ranked::of(noise.dot(&mean_direction)).spread().max(1e-3);
        let sizes = Ranked::of(
            own_spikes
                .iter()
                .map(|&spike| f64::from(fits.lengths[spike]) / noise_sd),
        );
        let size = sizes.at(0.5).max(1.0);
        let widest = widest_spread(&picked_rows(&fits.residuals, &own_spikes, |value| value), noise);

        let rested = rested_spikes(&all, &own_spikes, unit.train, rate_hz);
        let relative_size = |&spike: &usize| fits.lengths[spike] / fits.usual_lengths[spike];
        // Two neurons whose rates rise and fall move the local mean, which blurs their heaps. Drift blurs the plain sizes.
        let second_size = f64::max(
            second_heap_of_sizes(rested.iter().map(relative_size)),
            second_heap_of_sizes(rested.iter().map(|&spike| fits.lengths[spike])),
        );
        Some(Self {
            size,
            stray,
            weakest: sizes.at(0.05),
            shape_spread: excess(widest.sd, widest.noise_sd) / (size * noise_sd),
            second_size,
            second_shape: widest.second_heap,
            jump: unexplained_jump(features, movement),
        })
    }
}

/// Those of the `spikes` that follow no other closely. Of a unit that never rests, the half that has rested longest.
fn rested_spikes(features: &Features, spikes: &[usize], train: &[f64], rate_hz: f64) -> Vec<usize> {
    let rest_samples = |spike: usize| {
        let time = features.times[spike];
        let before = train[..train.partition_point(|&other| other < time)].last();
        before.map_or(time, |before| time - before)
    };
    let rests = Ranked::of(spikes.iter().map(|&spike| rest_samples(spike)));
    let mut least_samples = RECOVERY_MS * rate_hz / 1e3;
    if rests.at(0.85) < least_samples {
        least_samples = rests.at(0.5);
    }
    Vec::from_iter(
        spikes
            .iter()
            .copied()
            .filter(|&spike| rest_samples(spike) >= least_samples),
    )
}

/// The largest change between consecutive stretches of the spikes, less what the tissue's movement would cause.
fn unexplained_jump(features: &Features, movement: &Movement) -> f64 {
    let count = (features.len() / features.local_spikes()).max(2);
    let stretch = |index: usize| index * features.len() / count..(index + 1) * features.len() / count;
    let means: Vec<Mean> = (0..count).map(|index| features.mean_of(stretch(index))).collect();
    let mut largest = 0.0;
    for index in 1..count {
        let both = &features.times[stretch(index - 1).start..stretch(index).end];
        let positions_um = Ranked::of(both.iter().map(|&time| movement.position_um(time)));
        let by_drift = ((positions_um.at(0.8) - positions_um.at(0.2)) / CHANGING_UM).powi(2) / 2.0;
        largest = f64::max(largest, 1.0 - means[index - 1].cosine(&means[index]) - by_drift);
    }
    largest
}

/// The deviation that is left of `sd` without independent noise of `noise_sd`.
fn excess(sd: f64, noise_sd: f64) -> f64 {
    (sd * sd - noise_sd * noise_sd).max(0.0).sqrt()
}

pub(super) fn unit_vector(vector: Array1<f32>) -> Array1<f32> {
    let length = vector.dot(&vector).sqrt().max(1e-6);
    vector / length
}

pub(super) fn row_lengths(rows: &ArrayView2<f32>) -> Array1<f32> {
    rows.map_axis(Axis(1), |row| row.dot(&row).sqrt().max(1e-6))
}

fn unit_rows(rows: &Array2<f32>) -> Array2<f32> {
    rows / &row_lengths(&rows.view()).insert_axis(Axis(1))
}

/// Each row less its part along its own row of `directions`, which have length 1.
fn without(rows: &Array2<f32>, directions: &Array2<f32>) -> Array2<f32> {
    let parts = (rows * directions).sum_axis(Axis(1)).insert_axis(Axis(1));
    rows - &(directions * &parts)
}

/// How spikes and noise spread along the direction in which the spikes spread most.
#[derive(Default)]
struct Spread {
    sd: f64,
    noise_sd: f64,
    second_heap: f64,
}

/// The direction is found on every other spike and measured on the rest, so chance does not widen it.
fn widest_spread(residuals: &Array2<f32>, noise: &Array2<f32>) -> Spread {
    let halves = [residuals.slice(s![0..;2, ..]), residuals.slice(s![1..;2, ..])];
    let mut spread = Spread::default();
    for half in 0..2 {
        let direction = leading_direction(halves[half]);
        let positions = Vec::from_iter(halves[1 - half].dot(&direction).into_iter().map(f64::from));
        spread.second_heap += second_heap(&positions) / 2.0;
        spread.sd += Ranked::of(positions).spread() / 2.0;
        spread.noise_sd += Ranked::of(noise.dot(&direction)).spread() / 2.0;
    }
    spread
}

/// The first principal component of `rows`, each scaled to one length so that no outlier can claim it.
fn leading_direction(rows: ArrayView2<f32>) -> Array1<f32> {
    let rows = &rows / &row_lengths(&rows).insert_axis(Axis(1));
    let covariance = rows.t().dot(&rows);
    let mut direction = covariance.diag().to_owned();
    for _ in 0..POWER_ITERATIONS {
        direction = unit_vector(covariance.dot(&direction));
    }
    direction
}
