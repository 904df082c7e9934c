//! Chooses the number of units: make too many clusters, drop the scattered ones, and join those with no gap between.

use ndarray::{Array1, Array2, Axis};

use super::kmeans;
use crate::data::quantile;

/// Clusters closer than this many standard deviations are one. Cutting a Gaussian in two leaves halves 2.65 apart, and
/// cutting a flat distribution 3.46.
const SEPARATION: f32 = 3.8;
const MIN_MEMBERS: usize = 8;
/// A point is an outlier, mostly two overlapping spikes, beyond this many times the typical squared scatter.
const OUTLIER: f32 = 3.0;

/// The members of each unit, from at most `most` first clusters. Outliers belong to none.
pub(super) fn automatic(points: &Array2<f32>, most: usize, repeats: usize, seed: u64) -> Vec<Vec<usize>> {
    let first = kmeans::cluster(
        points,
        most.min(points.nrows() / (2 * MIN_MEMBERS)).max(1),
        repeats,
        seed,
    );
    let scatter = |members: &Vec<usize>| scatter(points, members);
    let clusters = members(&first);
    let typical = median(clusters.iter().flat_map(scatter));
    let core = |members: &Vec<usize>| {
        let core: Vec<usize> = members
            .iter()
            .zip(scatter(members))
            .filter(|pair| pair.1 <= OUTLIER * typical)
            .map(|pair| *pair.0)
            .collect();
        (core.len() >= MIN_MEMBERS && 2 * core.len() >= members.len()).then_some(core)
    };
    let mut clusters: Vec<Vec<usize>> = clusters.iter().filter_map(core).collect();
    let mut centres: Vec<Array1<f32>> = clusters.iter().map(|members| centre(points, members)).collect();
    let gap = |clusters: &[Vec<usize>], centres: &[Array1<f32>], a: usize, b: usize| {
        let axis = &centres[a] - &centres[b];
        let variance = |cluster: usize| {
            let middle = centres[cluster].dot(&axis);
            clusters[cluster]
                .iter()
                .map(|&i| f64::from(points.row(i).dot(&axis) - middle).powi(2))
                .sum::<f64>()
                / clusters[cluster].len() as f64
        };
        (f64::from(axis.dot(&axis)) / ((variance(a) + variance(b)) / 2.0).sqrt().max(f64::MIN_POSITIVE)) as f32
    };
    let pairs = (0..clusters.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    let mut gaps: Vec<(f32, usize, usize)> = pairs.map(|(a, b)| (gap(&clusters, &centres, a, b), a, b)).collect();
    while let Some(&(_, gone, kept)) = gaps
        .iter()
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|least| least.0 < SEPARATION)
    {
        let joined = std::mem::take(&mut clusters[gone]);
        clusters[kept].extend(joined);
        centres[kept] = centre(points, &clusters[kept]);
        gaps.retain(|pair| pair.1 != gone && pair.2 != gone);
        for pair in gaps.iter_mut().filter(|pair| pair.1 == kept || pair.2 == kept) {
            pair.0 = gap(&clusters, &centres, pair.1, pair.2);
        }
    }
    clusters.retain(|members| !members.is_empty());
    clusters
}

/// The points of each cluster that has any.
pub(super) fn members(labels: &[u32]) -> Vec<Vec<usize>> {
    let mut members = vec![Vec::new(); labels.iter().max().map_or(0, |&most| most as usize + 1)];
    labels
        .iter()
        .enumerate()
        .for_each(|(point, &label)| members[label as usize].push(point));
    members.retain(|members| !members.is_empty());
    members
}

/// The members that are not outliers within their own cluster.
pub(super) fn trimmed(points: &Array2<f32>, members: &[usize]) -> Vec<usize> {
    let scatter = scatter(points, members);
    let limit = OUTLIER * median(scatter.iter().copied());
    members
        .iter()
        .zip(scatter)
        .filter(|pair| pair.1 <= limit)
        .map(|pair| *pair.0)
        .collect()
}

/// Gives every point, outliers too, to the nearest of `clusters`.
pub(super) fn assign_all(points: &Array2<f32>, clusters: &[Vec<usize>]) -> Vec<u32> {
    let mut centres = Array2::zeros((clusters.len().max(1), points.ncols()));
    centres
        .outer_iter_mut()
        .zip(clusters)
        .for_each(|(mut row, members)| row.assign(&centre(points, members)));
    let mut labels = kmeans::nearest_centres(points, &centres);
    (0..)
        .zip(clusters)
        .for_each(|(label, members)| members.iter().for_each(|&point| labels[point] = label));
    labels
}

fn centre(points: &Array2<f32>, members: &[usize]) -> Array1<f32> {
    points
        .select(Axis(0), members)
        .mean_axis(Axis(0))
        .expect("a cluster has members")
}

/// Each member's squared distance from the line through the cluster's centre, since a change of amplitude is no outlier.
fn scatter(points: &Array2<f32>, members: &[usize]) -> Vec<f32> {
    let centre = centre(points, members);
    let direction = &centre / centre.dot(&centre).sqrt().max(f32::MIN_POSITIVE);
    let distance = |&i: &usize| {
        let offset = &points.row(i) - &centre;
        (offset.dot(&offset) - offset.dot(&direction).powi(2)).max(0.0)
    };
    members.iter().map(distance).collect()
}

fn median(values: impl Iterator<Item = f32>) -> f32 {
    let mut values: Vec<f64> = values.map(f64::from).collect();
    values.sort_by(f64::total_cmp);
    quantile(&values, 0.5).unwrap_or(0.0) as f32
}
