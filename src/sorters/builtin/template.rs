//! A unit's mean waveform, made ready to be tried at any step of the upsampled grid.
//!
//! A position is that of the template's first sample, in steps of that grid from the start of the traces.

use multiversion::multiversion;
use ndarray::{Array2, ArrayView1, Axis};

use super::{
    params::Polarity,
    waves::{UPSAMPLING, delayed, energy, row, row_mut},
};
use crate::data::signal::{add_scaled, dot};

/// A template has the channels on which it reaches this.
const SUPPORT_SD: f32 = 0.4;
/// It can explain a crest on the channels where it reaches this fraction of its full height.
const CREST_FRACTION: f32 = 0.5;

/// One unit's waveform at each fraction of a sample.
pub(super) struct PhasedTemplate {
    /// The channels that it has; on the others it counts as zero.
    pub channels: Vec<usize>,
    /// Entry i is the waveform i steps later.
    phases: [Phase; UPSAMPLING],
    /// Per channel of the recording: the sample of its crest, if that is high enough to explain a crest there.
    pub crest_samples: Vec<Option<usize>>,
}

/// The waveform at one fraction of a sample.
struct Phase {
    /// Shaped (the template's channels, samples).
    waves: Array2<f32>,
    /// The squared norm of `waves`.
    energy: f32,
}

impl PhasedTemplate {
    /// `mean` is in noise standard deviations, shaped (all channels, samples).
    pub(super) fn new(mean: &Array2<f32>, polarity: Polarity) -> Self {
        let is_supported = |&channel: &usize| mean.row(channel).iter().any(|value| value.abs() > SUPPORT_SD);
        let channels: Vec<usize> = (0..mean.nrows()).filter(is_supported).collect();

        let on_channels = mean.select(Axis(0), &channels);
        let phases = std::array::from_fn(|step| {
            let waves = delayed(&on_channels, step as i64);
            let energy = energy(&waves);
            Phase { waves, energy }
        });
        Self {
            channels,
            phases,
            crest_samples: crest_samples(mean, polarity),
        }
    }

    /// By how much subtracting it at `position` lowers the energy of `residual`: ‖r‖² − ‖r − w‖² = 2 r·w − ‖w‖².
    pub(super) fn gain(&self, residual: &Array2<f32>, position: usize) -> f32 {
        let phase = &self.phases[position % UPSAMPLING];
        2.0 * inner_product(&phase.waves, &self.channels, residual, position / UPSAMPLING) - phase.energy
    }

    /// Adds it to `traces` at `position`, times `scale`.
    pub(super) fn add_to(&self, traces: &mut Array2<f32>, position: usize, scale: f32) {
        let waves = &self.phases[position % UPSAMPLING].waves;
        for (index, &channel) in self.channels.iter().enumerate() {
            let trace = &mut row_mut(traces, channel)[position / UPSAMPLING..];
            add_scaled(trace, scale, row(waves, index));
        }
    }

    /// Whether there is a channel on which both could explain a crest.
    pub(super) fn competes_with(&self, other: &Self) -> bool {
        let mut by_channel = self.crest_samples.iter().zip(&other.crest_samples);
        by_channel.any(|(own, others)| own.is_some() && others.is_some())
    }
}

/// The sum of the products of `waves`, whose rows lie on `channels`, with `traces` from `first_sample` on.
#[multiversion(targets("x86_64+avx2"))]
fn inner_product(waves: &Array2<f32>, channels: &[usize], traces: &Array2<f32>, first_sample: usize) -> f32 {
    let mut product = 0.0;
    for (index, &channel) in channels.iter().enumerate() {
        product += dot(
            row(waves, index),
            &row(traces, channel)[first_sample..][..waves.ncols()],
        );
    }
    product
}

/// Per channel, the sample where `mean` is highest, unless it stays below `CREST_FRACTION` of its full height.
fn crest_samples(mean: &Array2<f32>, polarity: Polarity) -> Vec<Option<usize>> {
    let heights = mean.mapv(|value| polarity.height(value));
    let full_height = heights.fold(0f32, |highest, &height| highest.max(height));
    let crest_sample = |wave: ArrayView1<f32>| {
        let highest = (0..wave.len()).max_by(|&a, &b| wave[a].total_cmp(&wave[b]));
        highest.filter(|&sample| wave[sample] >= CREST_FRACTION * full_height)
    };
    heights.outer_iter().map(crest_sample).collect()
}
