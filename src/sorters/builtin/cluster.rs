//! Chooses the number of units: make too many clusters, drop the scattered ones, and join those with no gap between.
//!
//! The paper's sorters are given that number, so this step is not in it. `points` are shaped (points, features)
//! throughout.

use ndarray::{Array1, Array2, Axis};

use super::kmeans;
use crate::data::quantile;

/// Clusters closer than this many standard deviations are one. Cutting a Gaussian in two leaves halves 2.65 apart, and
/// cutting a flat distribution 3.46.
const SEPARATION_SD: f32 = 3.8;
/// A cluster with fewer points than this, outliers apart, is dropped.
const MIN_MEMBERS: usize = 8;
/// A point is an outlier, mostly two overlapping spikes, beyond this many times the typical squared scatter.
const OUTLIER_FACTOR: f32 = 3.0;

/// The rows of the points that are in one cluster.
pub(super) type Members = Vec<usize>;

/// The members of each unit, from at most `first_clusters` that k-means makes. Outliers belong to none.
pub(super) fn automatic(points: &Array2<f32>, first_clusters: usize, repeats: usize, seed: u64) -> Vec<Members> {
    let k = first_clusters.min(points.nrows() / (2 * MIN_MEMBERS)).max(1);
    let clusters = members_by_label(&kmeans::cluster(points, k, repeats, seed));
    join_close_clusters(points, compact_cores(points, &clusters))
}

/// The members of each cluster that has any, from each point's label.
pub(super) fn members_by_label(labels: &[u32]) -> Vec<Members> {
    let count = labels.iter().max().map_or(0, |&largest| largest as usize + 1);
    let mut clusters = vec![Members::new(); count];
    for (point, &label) in labels.iter().enumerate() {
        clusters[label as usize].push(point);
    }
    clusters.retain(|members| !members.is_empty());
    clusters
}

/// The members that are not outliers within their own cluster.
pub(super) fn without_outliers(points: &Array2<f32>, members: &[usize]) -> Members {
    let scatters = scatters(points, members);
    members_within(members, &scatters, OUTLIER_FACTOR * median(&scatters))
}

/// A label for every point: its own cluster, or for an outlier the one whose centre is nearest.
pub(super) fn assign_all(points: &Array2<f32>, clusters: &[Members]) -> Vec<u32> {
    let mut centres = Array2::zeros((clusters.len().max(1), points.ncols()));
    for (label, members) in clusters.iter().enumerate() {
        centres.row_mut(label).assign(&centre(points, members));
    }

    let mut labels = kmeans::nearest_centres(points, &centres);
    for (label, members) in clusters.iter().enumerate() {
        for &point in members {
            labels[point] = label as u32;
        }
    }
    labels
}

/// Each cluster less its outliers, by the scatter that is typical of all clusters. One that loses most is dropped.
fn compact_cores(points: &Array2<f32>, clusters: &[Members]) -> Vec<Members> {
    let all_scatters: Vec<Vec<f32>> = clusters.iter().map(|members| scatters(points, members)).collect();
    let limit = OUTLIER_FACTOR * median(&all_scatters.concat());

    let mut cores = Vec::new();
    for (members, scatters) in clusters.iter().zip(&all_scatters) {
        let core = members_within(members, scatters, limit);
        if core.len() >= MIN_MEMBERS && 2 * core.len() >= members.len() {
            cores.push(core);
        }
    }
    cores
}

/// A cluster while others are joined to it. One that has been joined to another is left without members.
struct GrowingCluster {
    members: Members,
    centre: Array1<f32>,
}

/// How far apart two clusters are, given by their indices.
#[derive(Clone, Copy)]
struct Gap {
    later: usize,
    earlier: usize,
    width_sd: f32,
}

impl Gap {
    fn borders(&self, cluster: usize) -> bool {
        self.later == cluster || self.earlier == cluster
    }
}

/// Joins the two closest clusters again and again, until all are `SEPARATION_SD` apart.
fn join_close_clusters(points: &Array2<f32>, cores: Vec<Members>) -> Vec<Members> {
    let mut clusters = Vec::new();
    for members in cores {
        let centre = centre(points, &members);
        clusters.push(GrowingCluster { members, centre });
    }
    let mut gaps = Vec::new();
    for later in 0..clusters.len() {
        for earlier in 0..later {
            let width_sd = separation_sd(points, &clusters[later], &clusters[earlier]);
            gaps.push(Gap {
                later,
                earlier,
                width_sd,
            });
        }
    }

    while let Some(&narrowest) = gaps.iter().min_by(|a, b| a.width_sd.total_cmp(&b.width_sd))
        && narrowest.width_sd < SEPARATION_SD
    {
        let joined = std::mem::take(&mut clusters[narrowest.later].members);
        let grown = &mut clusters[narrowest.earlier];
        grown.members.extend(joined);
        grown.centre = centre(points, &grown.members);

        gaps.retain(|gap| !gap.borders(narrowest.later));
        for gap in gaps.iter_mut().filter(|gap| gap.borders(narrowest.earlier)) {
            gap.width_sd = separation_sd(points, &clusters[gap.later], &clusters[gap.earlier]);
        }
    }

    clusters.retain(|cluster| !cluster.members.is_empty());
    clusters.into_iter().map(|cluster| cluster.members).collect()
}

/// The distance between two centres, in the clusters' pooled standard deviation along the line through both.
fn separation_sd(points: &Array2<f32>, a: &GrowingCluster, b: &GrowingCluster) -> f32 {
    // The axis is not normalised: its length scales the distance and the deviation alike.
    let axis = &a.centre - &b.centre;
    let variance = |cluster: &GrowingCluster| {
        let middle = cluster.centre.dot(&axis);
        let squared_offset = |&point: &usize| f64::from(points.row(point).dot(&axis) - middle).powi(2);
        cluster.members.iter().map(squared_offset).sum::<f64>() / cluster.members.len() as f64
    };
    let pooled_sd = ((variance(a) + variance(b)) / 2.0).sqrt();
    (f64::from(axis.dot(&axis)) / pooled_sd.max(f64::MIN_POSITIVE)) as f32
}

fn centre(points: &Array2<f32>, members: &[usize]) -> Array1<f32> {
    let rows = points.select(Axis(0), members);
    rows.mean_axis(Axis(0)).expect("a cluster has members")
}

/// Each member's squared distance from the line through the origin and the cluster's centre.
///
/// A change of amplitude moves a spike along that line, and makes it no outlier.
fn scatters(points: &Array2<f32>, members: &[usize]) -> Vec<f32> {
    let centre = centre(points, members);
    let direction = &centre / centre.dot(&centre).sqrt().max(f32::MIN_POSITIVE);
    let scatter = |&point: &usize| {
        let offset = &points.row(point) - &centre;
        (offset.dot(&offset) - offset.dot(&direction).powi(2)).max(0.0)
    };
    members.iter().map(scatter).collect()
}

/// The members whose entry in `scatters` is at most `limit`.
fn members_within(members: &[usize], scatters: &[f32], limit: f32) -> Members {
    let mut within = Members::new();
    for (&point, &scatter) in members.iter().zip(scatters) {
        if scatter <= limit {
            within.push(point);
        }
    }
    within
}

/// Zero if there are no values.
fn median(values: &[f32]) -> f32 {
    let mut sorted: Vec<f64> = values.iter().copied().map(f64::from).collect();
    sorted.sort_by(f64::total_cmp);
    quantile(&sorted, 0.5).unwrap_or(0.0) as f32
}
