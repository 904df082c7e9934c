//! The paper's two sorters: PCA with k-means++ for clips, and the same followed by template fitting for recordings.
//!
//! A recording goes through [`condition`], [`detect`], [`units`] and [`fit`]. Clips need only [`pca`] and then
//! [`kmeans`] or [`cluster`]. [`extract`] makes clips from a recording.

mod clips;
mod cluster;
mod condition;
mod detect;
mod extract;
mod fit;
mod fitter;
mod kmeans;
mod params;
mod pca;
mod template;
#[cfg(test)]
mod tests;
mod units;
mod waves;

pub(crate) use clips::sort_clips;
pub(crate) use condition::check_size;
pub(crate) use extract::extract_clips;
pub(crate) use params::{Operation, Params};

use crate::{
    Result,
    data::{Progress, Recording, Sorting},
};

/// The paper's "simple time-series spike sorting algorithm". Units are numbered from 1 by falling norm.
pub(crate) fn sort_recording(recording: &Recording, params: &Params, seed: u64, progress: Progress) -> Result<Sorting> {
    let signal = condition::Conditioned::new(recording, params)?;
    let snippets = detect::snippets(&signal, params, &|done| progress(0.3 * done))?;
    let means = units::mean_waveforms(&snippets, &recording.layout, params, seed);
    fit::fit(&signal, &means, params, &|done| progress(0.5 + 0.5 * done))
}
