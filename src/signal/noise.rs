//! The noise level of each channel, from stretches spread over a recording.

use ndarray::Array2;
use rayon::prelude::*;

use super::HighPass;
use crate::{Result, data::Recording};

/// Up to `count` high-passed stretches of the neural channels, each shaped (channels, samples).
pub(crate) fn filtered_stretches(recording: &Recording, filter: &HighPass, count: usize) -> Result<Vec<Array2<f32>>> {
    let columns: Vec<usize> = recording.layout.probe.columns().collect();
    let len = filter.step().min(recording.samples() as usize);
    let starts: Vec<u64> = recording.spread(count, len).collect();
    starts
        .par_iter()
        .map(|&first| filter.read(recording, &columns, first as i64, len))
        .collect()
}

/// The standard deviation of zero-mean Gaussian noise, from its median magnitude, which spikes barely move.
pub(crate) fn robust_sd(values: impl Iterator<Item = f32>) -> f32 {
    // Non-negative floats order as their bits do.
    let mut magnitudes: Vec<u32> = values.map(|value| value.abs().to_bits()).collect();
    match magnitudes.len() {
        0 => 0.0,
        len => f32::from_bits(*magnitudes.select_nth_unstable(len / 2).1) / 0.674_489_8,
    }
}

/// Levels of one high-passed channel, in the recording's units.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Noise {
    /// Of the background alone.
    pub sd: f32,
    /// Of everything, spikes included: what an average of unrelated snippets has to beat.
    pub rms: f32,
}

impl Noise {
    /// One entry per row of the stretches.
    pub(crate) fn of(stretches: &[Array2<f32>]) -> Vec<Self> {
        let level = |row: usize| {
            // A gap that the rig filled with a constant is not quiet noise.
            let live = || {
                stretches
                    .iter()
                    .map(move |stretch| stretch.row(row))
                    .filter(|row| row.iter().any(|&v| v != 0.0))
            };
            let (energy, len) = live().fold((0.0, 0), |(sum, len), row| {
                (sum + f64::from(row.dot(&row)), len + row.len())
            });
            Self {
                sd: robust_sd(live().flatten().copied()),
                rms: (energy / len.max(1) as f64).sqrt() as f32,
            }
        };
        (0..stretches.first().map_or(0, Array2::nrows))
            .into_par_iter()
            .map(level)
            .collect()
    }
}
