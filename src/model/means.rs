//! The mean clip of each unit: the paper's W.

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
    Ok(Array2::from_shape_fn(sums.dim(), |at| {
        (sums[at] / counts[at.0] as f64) as f32
    }))
}
