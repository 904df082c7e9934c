//! The paper's "standard clip-based spike sorting algorithm": principal components, then k-means++.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{cluster, kmeans, params::Params, pca};
use crate::{
    Result,
    analysis::model::clip_means,
    data::{Clips, Sorting, unwatched},
};

/// The paper's N_fea.
const DEFAULT_FEATURES: usize = 10;
/// The principal axes are estimated from clips with this many values in all, but from no fewer than `MIN_PCA_CLIPS`.
const PCA_VALUES: usize = 30_000_000;
const MIN_PCA_CLIPS: usize = 100;
/// Where the number of units is not given, their search starts from this many clusters.
const FIRST_CLUSTERS: usize = 20;

/// One label per clip, numbered from 1 by falling norm of the mean.
pub(crate) fn sort_clips(clips: &Clips, params: &Params, seed: u64) -> Result<Vec<i64>> {
    let features = features(clips, params.features.unwrap_or(DEFAULT_FEATURES))?;
    let labels = match params.k {
        Some(k) => kmeans::cluster(&features, k, params.repeats, seed),
        None => {
            let clusters = cluster::automatic(&features, FIRST_CLUSTERS, params.repeats, seed);
            cluster::assign_all(&features, &clusters)
        }
    };
    numbered_by_falling_norm(clips, &labels)
}

/// Each clip's first `count` principal components, shaped (clips, `count`).
fn features(clips: &Clips, count: usize) -> Result<Array2<f32>> {
    let sample_size = (PCA_VALUES / clips.width()).max(MIN_PCA_CLIPS);
    if clips.len() <= sample_size {
        let rows = clips.rows(0..clips.len())?;
        return Ok(pca::project(rows.view(), &pca::axes(rows.view(), count)));
    }

    // A large set is never in memory whole: the axes come from evenly spaced clips, and it is projected by block.
    let spaced = (0..sample_size).map(|index| (index * clips.len() / sample_size) as u32);
    let axes = pca::axes(clips.select(spaced.collect()).rows(0..sample_size)?.view(), count);
    let project = |block| Ok(clips.rows(block)?.dot(&axes));
    let blocks: Vec<Array2<f32>> = clips.blocks().into_par_iter().map(project).collect::<Result<_>>()?;
    let views: Vec<_> = blocks.iter().map(|block| block.view()).collect();
    Ok(ndarray::concatenate(Axis(0), &views).expect("the blocks are equally wide"))
}

/// `labels` renumbered from 1, so that the norm of the mean clip, equation (Wk), falls as the label rises.
fn numbered_by_falling_norm(clips: &Clips, labels: &[u32]) -> Result<Vec<i64>> {
    let labels: Vec<i64> = labels.iter().copied().map(i64::from).collect();
    let sorting = Sorting::of_clips(&labels)?;
    let means = clip_means(clips, &sorting, &unwatched)?;
    let energies: Vec<f32> = means.outer_iter().map(|mean| mean.dot(&mean)).collect();

    let mut numbers = Vec::new();
    for (unit, &energy) in energies.iter().enumerate() {
        let goes_first = |other: &usize| energies[*other] > energy || energies[*other] == energy && *other < unit;
        numbers.push(1 + (0..energies.len()).filter(goes_first).count() as i64);
    }
    Ok(sorting.iter().map(|(_, unit)| numbers[unit]).collect())
}
