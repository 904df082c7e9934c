//! The noise level of each channel, from stretches spread over a recording.

use ndarray::Array2;
use rayon::prelude::*;

use super::HighPass;
use crate::{Result, data::Recording};

/// The median magnitude of a standard normal variable.
const MEDIAN_MAGNITUDE_SD: f32 = 0.674_489_8;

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
    if magnitudes.is_empty() {
        return 0.0;
    }
    let middle = magnitudes.len() / 2;
    let (_, median, _) = magnitudes.select_nth_unstable(middle);
    f32::from_bits(*median) / MEDIAN_MAGNITUDE_SD
}

/// Levels of one high-passed channel, in the recording's units.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Noise {
    /// The standard deviation of the background alone.
    pub sd: f32,
    /// The root mean square of everything, spikes included: what an average of unrelated snippets has to beat.
    pub rms: f32,
}

impl Noise {
    /// One entry per row of the stretches.
    pub(crate) fn of(stretches: &[Array2<f32>]) -> Vec<Self> {
        let rows = stretches.first().map_or(0, Array2::nrows);
        (0..rows)
            .into_par_iter()
            .map(|row| Self::of_row(stretches, row))
            .collect()
    }

    fn of_row(stretches: &[Array2<f32>], row: usize) -> Self {
        // A gap that the rig filled with a constant is not quiet noise.
        let traces = stretches.iter().map(|stretch| stretch.row(row));
        let live: Vec<_> = traces.filter(|trace| trace.iter().any(|&value| value != 0.0)).collect();

        let mut energy = 0.0;
        let mut samples = 0;
        for trace in &live {
            energy += f64::from(trace.dot(trace));
            samples += trace.len();
        }
        Self {
            sd: robust_sd(live.into_iter().flatten().copied()),
            rms: (energy / samples.max(1) as f64).sqrt() as f32,
        }
    }
}
