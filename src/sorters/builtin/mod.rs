//! The paper's two sorters: PCA with k-means++ for clips, and the same followed by template fitting for recordings.

mod cluster;
mod condition;
mod detect;
mod extract;
mod fit;
mod kmeans;
mod params;
mod pca;
#[cfg(test)]
mod tests;
mod units;

pub(crate) use extract::extract_clips;
use ndarray::{Array2, Axis};
pub(crate) use params::{Params, Task};
use rayon::prelude::*;

use crate::{
    Error, Result,
    data::{Clips, Layout, Progress, Recording, Sorting, unwatched},
    model::clip_means,
};

/// Every spike is compared with templates on all channels, which does not scale beyond this.
const MAX_CHANNELS: usize = 64;
/// Values of the clips that principal components are estimated from.
const PCA_VALUES: usize = 30_000_000;

pub(crate) fn check_size(layout: &Layout) -> Result<()> {
    match layout.probe.len() {
        ..=MAX_CHANNELS => Ok(()),
        channels => Err(Error::input(format!(
            "the built-in sorter is meant for up to {MAX_CHANNELS} channels, and this recording has {channels}"
        ))
        .hint("use --sorter kilosort4 or --sorter mountainsort5, or take a part with --shank or --use-channels")),
    }
}

/// Units are numbered from 1 by falling norm.
pub(crate) fn sort_recording(recording: &Recording, params: &Params, seed: u64, progress: Progress) -> Result<Sorting> {
    let signal = condition::Signal::new(recording, params)?;
    let snippets = detect::snippets(&signal, params, &|done| progress(0.3 * done))?;
    let templates = units::templates(&snippets, &recording.layout, params, seed);
    fit::fit(&signal, &templates, params, &|done| progress(0.5 + 0.5 * done))
}

/// One label per clip, numbered from 1 by falling norm of the mean.
pub(crate) fn sort_clips(clips: &Clips, params: &Params, seed: u64) -> Result<Vec<i64>> {
    let sampled = clips.len().min((PCA_VALUES / clips.width()).max(100));
    let sample = if sampled == clips.len() {
        clips.clone()
    } else {
        clips.select((0..sampled).map(|i| (i * clips.len() / sampled) as u32).collect())
    };
    let sample = sample.rows(0..sampled)?;
    let axes = pca::axes(sample.view(), params.features.unwrap_or(10));
    let features = if sampled == clips.len() {
        pca::project(sample.view(), &axes)
    } else {
        drop(sample);
        let blocks: Vec<Array2<f32>> = clips
            .blocks()
            .into_par_iter()
            .map(|block| Ok(clips.rows(block)?.dot(&axes)))
            .collect::<Result<_>>()?;
        ndarray::concatenate(Axis(0), &blocks.iter().map(|block| block.view()).collect::<Vec<_>>())
            .expect("the blocks are equally wide")
    };
    let clusters = match params.k {
        Some(k) => kmeans::cluster(&features, k, params.repeats, seed),
        None => cluster::assign_all(&features, &cluster::automatic(&features, 20, params.repeats, seed)),
    };
    let unordered = Sorting::of_clips(&clusters.iter().map(|&cluster| cluster.into()).collect::<Vec<_>>())?;
    let norms: Vec<f32> = clip_means(clips, &unordered, &unwatched)?
        .outer_iter()
        .map(|mean| mean.dot(&mean))
        .collect();
    let rank = |unit: usize| {
        1 + (0..norms.len())
            .filter(|&other| (norms[other], unit) > (norms[unit], other))
            .count() as i64
    };
    let ranks: Vec<i64> = (0..norms.len()).map(rank).collect();
    Ok(unordered.iter().map(|(_, unit)| ranks[unit]).collect())
}
