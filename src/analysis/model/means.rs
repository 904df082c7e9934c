//! The mean clip of each unit: W in equation 5.

use ndarray::Array2;

use crate::{
    Result,
    data::{Clips, Progress, Sorting},
};

/// Shaped (units, values in a clip). `labels` has one spike per clip.
pub(crate) fn clip_means(clips: &Clips, labels: &Sorting, progress: Progress) -> Result<Array2<f32>> {
    let mut sums = Array2::<f64>::zeros((labels.ids.len(), clips.width()));
    for block in clips.blocks() {
        progress(block.start as f64 / clips.len() as f64)?;
        for (clip, &unit) in clips.rows(block.clone())?.outer_iter().zip(&labels.units[block]) {
            sums.row_mut(unit as usize)
                .zip_mut_with(&clip, |sum, &value| *sum += f64::from(value));
        }
    }
    let counts = labels.counts();
    let mean = |(unit, index): (usize, usize)| (sums[[unit, index]] / counts[unit] as f64) as f32;
    Ok(Array2::from_shape_fn(sums.dim(), mean))
}
