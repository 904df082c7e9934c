//! How one unit's spikes stand out from the noise, and how they differ among themselves.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use super::{
    encoder::Encoder,
    features::{Features, Mean, Ranked},
    pair::SampledUnit,
};

const LEAST_SPIKES: usize = 8;
const POWER_ITERATIONS: usize = 12;

/// Sizes are those of the whole whitened waveform, in standard deviations of the noise along it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Waveshape {
    /// The size of its median spike.
    pub size: f64,
    /// The size that a twentieth of its spikes fall below.
    pub weakest: f64,
    /// How much spikes close in time differ in shape beyond the noise, as a fraction of their size. Mixtures do.
    pub shape_spread: f64,
    /// One less the cosine between neighbouring stretches of its spikes, at its largest. Slow drift keeps it small.
    pub jump: f64,
}

impl Waveshape {
    /// None with too few spikes, or too few windows of noise.
    pub(super) fn of(unit: SampledUnit, encoder: &Encoder) -> Option<Self> {
        let features = &unit.sample.features();
        let noise = &encoder.noise(unit.neighbourhood, &unit.sample.quiet_windows);
        if features.len() < LEAST_SPIKES || noise.nrows() < LEAST_SPIKES {
            return None;
        }
        let templates = features.own_templates();
        let directions = unit_rows(&templates);
        let mean_direction = unit_vector(Mean::of(&features.rows).values);
        let noise_sd = Ranked::of(noise.dot(&mean_direction)).spread().max(1e-3);
        let lengths = (&features.rows * &directions).sum_axis(Axis(1));
        let sizes = Ranked::of(lengths.iter().map(|&length| f64::from(length) / noise_sd));
        let size = sizes.at(0.5).max(1.0);

        // A spike's size, and where between two samples it fell, say nothing about whose it is.
        let slopes = encoder.shifted(&templates, 4) - encoder.shifted(&templates, -4);
        let slopes = unit_rows(&without(&slopes, &directions));
        let residuals = without(&without(&features.rows, &directions), &slopes);
        let widest = widest_spread(&residuals, noise);

        let stretches = stretch_means(features);
        let steps = stretches.windows(2).map(|pair| 1.0 - pair[0].cosine(&pair[1]));
        Some(Self {
            size,
            weakest: sizes.at(0.05),
            shape_spread: excess(widest.sd, widest.noise_sd) / (size * noise_sd),
            jump: steps.fold(0.0, f64::max),
        })
    }
}

/// The deviation that is left of `sd` without independent noise of `noise_sd`.
fn excess(sd: f64, noise_sd: f64) -> f64 {
    (sd * sd - noise_sd * noise_sd).max(0.0).sqrt()
}

fn unit_vector(vector: Array1<f32>) -> Array1<f32> {
    let length = vector.dot(&vector).sqrt().max(1e-6);
    vector / length
}

fn row_lengths(rows: &ArrayView2<f32>) -> Array1<f32> {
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

/// The means of consecutive stretches of the spikes, two at least.
fn stretch_means(features: &Features) -> Vec<Mean> {
    let count = (features.len() / features.local_spikes()).max(2);
    let edge = |stretch: usize| stretch * features.len() / count;
    (0..count)
        .map(|stretch| features.mean_of(edge(stretch)..edge(stretch + 1)))
        .collect()
}

/// How spikes and noise spread along the direction in which the spikes spread most.
#[derive(Default)]
struct Spread {
    sd: f64,
    noise_sd: f64,
}

/// The direction is found on every other spike and measured on the rest, so chance does not widen it.
fn widest_spread(residuals: &Array2<f32>, noise: &Array2<f32>) -> Spread {
    let halves = [residuals.slice(s![0..;2, ..]), residuals.slice(s![1..;2, ..])];
    let mut spread = Spread::default();
    for half in 0..2 {
        let direction = leading_direction(halves[half]);
        let positions = Ranked::of(halves[1 - half].dot(&direction));
        spread.sd += positions.spread() / 2.0;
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
