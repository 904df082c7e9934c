//! The few time courses that most waveforms are made of, and each spike's weights of those on each of its channels.

use nalgebra::DMatrix;
use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use crate::{
    Result,
    data::{Progress, Recording, Sorting},
};

/// One thread measures the spikes of this long at a time,
const BLOCK_MS: f64 = 40.0;
/// and the threads share about a second of blocks, and so the chunks of a compressed file.
const BLOCKS_PER_BATCH: u64 = 25;

/// The first `count` principal components of the rows of all `waves`, shaped (samples, components).
pub(crate) fn main_time_courses(waves: &[Array2<f32>], count: usize) -> Array2<f32> {
    let samples = waves[0].ncols();
    let mut products = Array2::<f32>::zeros((samples, samples));
    for wave in waves {
        products += &wave.t().dot(wave);
    }
    let eigen = DMatrix::from_fn(samples, samples, |a, b| f64::from(products[(a, b)])).symmetric_eigen();
    let mut order = Vec::from_iter(0..samples);
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let value = |(sample, rank): (usize, usize)| eigen.eigenvectors[(sample, order[rank])] as f32;
    Array2::from_shape_fn((samples, count.min(samples)), value)
}

/// `waves`, shaped (channels, samples), each less its offset and its slope.
pub(crate) fn without_trends(waves: &Array2<f32>) -> Array2<f32> {
    let samples = waves.ncols();
    let slope = Array1::from_shape_fn(samples, |sample| sample as f32 - (samples - 1) as f32 / 2.0);
    let mut level = waves.clone();
    for mut wave in level.outer_iter_mut() {
        let offset = wave.mean().unwrap_or(0.0);
        let tilt = wave.dot(&slope) / slope.dot(&slope);
        wave.scaled_add(-tilt, &slope);
        wave -= offset;
    }
    level
}

/// Hands `take` the weights of all spikes of `sorting`, in order, from one pass over `recording`.
///
/// A spike's are shaped (components, its unit's `columns`). The `components` are shaped (samples, components), with
/// the spike's time in the middle.
pub(crate) fn weigh_spikes(
    recording: &Recording,
    sorting: &Sorting,
    components: &Array2<f32>,
    columns: &[Vec<usize>],
    mut take: impl FnMut(&[f32]) -> Result<()>,
    progress: Progress,
) -> Result<()> {
    let samples = components.nrows();
    let components = components.t().as_standard_layout().into_owned();
    let block_samples = recording.layout.samples_in(BLOCK_MS) as u64;
    let weigh_from = |start: u64| {
        let spikes = sorting.between(start as f64, (start + block_samples) as f64);
        let mut read = Vec::from_iter(
            spikes
                .clone()
                .flat_map(|spike| &columns[usize::from(sorting.units[spike])])
                .copied(),
        );
        read.sort_unstable();
        read.dedup();
        let mut weights = Vec::new();
        if spikes.is_empty() {
            return Ok(weights);
        }
        let traces = recording.traces(
            &read,
            start as i64 - samples as i64 / 2,
            block_samples as usize + samples,
        )?;
        for spike in spikes {
            let first = (sorting.times[spike].round() as u64 - start) as usize;
            for component in components.rows() {
                for column in &columns[usize::from(sorting.units[spike])] {
                    let row = read.partition_point(|own| own < column);
                    weights.push(traces.slice(s![row, first..first + samples]).dot(&component));
                }
            }
        }
        Ok(weights)
    };

    for batch_start in (0..recording.samples()).step_by((BLOCKS_PER_BATCH * block_samples) as usize) {
        progress(batch_start as f64 / recording.samples() as f64)?;
        let starts = (0..BLOCKS_PER_BATCH)
            .into_par_iter()
            .map(|block| batch_start + block * block_samples);
        let blocks: Vec<Vec<f32>> = starts.map(weigh_from).collect::<Result<_>>()?;
        blocks.iter().try_for_each(|weights| take(weights))?;
    }
    Ok(())
}
