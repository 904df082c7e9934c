//! k-means++ (Arthur and Vassilvitskii, 2007), best of several repeats.
//!
//! Centres are kept in one flat list, each centre's coordinates after those of the one before.

use multiversion::multiversion;
use ndarray::{Array2, ArrayView1, Axis};
use rand::RngExt;
use rayon::prelude::*;

use crate::data::{derive_seed, random};

/// Points whose distances are computed side by side.
const BATCH: usize = 32;
/// A repeat ends once an iteration lowers the cost by less than this fraction.
/// Only the best is then run to its fixed point.
const ROUGH_GAIN: f64 = 1e-5;
const MAX_ITERATIONS: usize = 1000;
/// The label of a point before the first iteration.
const UNASSIGNED: u32 = u32::MAX;

/// Where one repeat ended.
struct Repeat {
    number: usize,
    /// The sum of the points' squared distances from their centres.
    cost: f64,
    centres: Vec<f32>,
}

/// Each point's nearest centre.
struct NearestCentres {
    labels: Vec<u32>,
    squared_distances: Vec<f32>,
}

impl NearestCentres {
    /// The sum of the squared distances, which k-means minimises.
    fn cost(&self) -> f64 {
        let batch_cost = |batch: &[f32]| f64::from(batch.iter().sum::<f32>());
        self.squared_distances.chunks(BATCH).map(batch_cost).sum()
    }
}

/// The cluster of each row of `points`, from the repeat with the least cost. Some of the `k` may be empty.
pub(super) fn cluster(points: &Array2<f32>, k: usize, repeats: usize, seed: u64) -> Vec<u32> {
    let Some(mean) = points.mean_axis(Axis(0)) else {
        return Vec::new();
    };
    let points = Points::new((points - &mean).as_standard_layout().into_owned());

    let repeat = |number: usize| {
        let mut centres = points.first_centres(k, derive_seed(seed, number as u64));
        let cost = points.improve(&mut centres, ROUGH_GAIN).cost();
        Repeat { number, cost, centres }
    };
    let mut best = (0..repeats)
        .into_par_iter()
        .map(repeat)
        .min_by(|a, b| a.cost.total_cmp(&b.cost).then(a.number.cmp(&b.number)))
        .expect("there is at least one repeat");
    points.improve(&mut best.centres, f64::NEG_INFINITY).labels
}

/// The row of `centres` nearest to each row of `points`.
pub(super) fn nearest_centres(points: &Array2<f32>, centres: &Array2<f32>) -> Vec<u32> {
    let points = Points::new(points.as_standard_layout().into_owned());
    let centres: Vec<f32> = centres.iter().copied().collect();
    points.assign(&centres).labels
}

/// The points that are clustered, in two layouts.
struct Points {
    /// Shaped (points, dimensions).
    rows: Array2<f32>,
    /// The same for SIMD, shaped (batches, dimensions, points in a batch). Zeros fill the last batch.
    batches: Vec<[f32; BATCH]>,
}

impl Points {
    fn new(rows: Array2<f32>) -> Self {
        let dimensions = rows.ncols();
        let mut batches = vec![[0.0; BATCH]; rows.nrows().div_ceil(BATCH) * dimensions];
        for ((point, axis), &value) in rows.indexed_iter() {
            batches[point / BATCH * dimensions + axis][point % BATCH] = value;
        }
        Self { rows, batches }
    }

    fn assign(&self, centres: &[f32]) -> NearestCentres {
        let mut assignment = assign_batches(&self.batches, centres, self.rows.ncols());
        assignment.labels.truncate(self.rows.nrows());
        assignment.squared_distances.truncate(self.rows.nrows());
        assignment
    }

    /// The "++": each next centre is a point drawn in proportion to its squared distance from those before.
    ///
    /// There are fewer than `k` if there are fewer distinct points.
    fn first_centres(&self, k: usize, seed: u64) -> Vec<f32> {
        let mut rng = random(seed);
        let mut centres = Vec::new();
        let mut weights = vec![f32::MAX; self.rows.nrows()];
        for _ in 0..k {
            let Some(drawn) = weighted_draw(&weights, rng.random()) else {
                break;
            };
            let centre = self.rows.row(drawn).to_vec();
            for (weight, squared_distance) in weights.iter_mut().zip(self.assign(&centre).squared_distances) {
                *weight = weight.min(squared_distance);
            }
            centres.extend(centre);
        }
        centres
    }

    /// Lloyd's iteration: moves `centres` until no point changes sides, or the cost falls by less than the fraction
    /// `least_gain`. Gives the last assignment.
    fn improve(&self, centres: &mut [f32], least_gain: f64) -> NearestCentres {
        let mut sums = ClusterSums::new(centres.len() / self.rows.ncols(), self.rows.ncols());
        let mut cost = f64::INFINITY;
        let mut assignment = NearestCentres {
            labels: vec![UNASSIGNED; self.rows.nrows()],
            squared_distances: Vec::new(),
        };
        for _ in 0..MAX_ITERATIONS {
            let next = self.assign(centres);
            // Few points change sides in a late iteration, so the sums are updated rather than made anew.
            let mut has_moved = false;
            for (point, (&old, &new)) in assignment.labels.iter().zip(&next.labels).enumerate() {
                if old != new {
                    sums.transfer(self.rows.row(point), old, new);
                    has_moved = true;
                }
            }

            let cost_before = cost;
            cost = next.cost();
            assignment = next;
            if !has_moved || cost_before - cost < least_gain * cost {
                break;
            }
            sums.move_centres(centres);
        }
        assignment
    }
}

/// The index at which the running sum of `weights` passes the fraction `uniform` of their total. None if all are zero.
fn weighted_draw(weights: &[f32], uniform: f64) -> Option<usize> {
    let total: f64 = weights.iter().copied().map(f64::from).sum();
    let mut left = uniform * total;
    for (index, &weight) in weights.iter().enumerate() {
        left -= f64::from(weight);
        if left < 0.0 {
            return Some(index);
        }
    }
    None
}

/// The sum and the number of each cluster's points.
struct ClusterSums {
    dimensions: usize,
    /// Laid out as the centres are.
    sums: Vec<f64>,
    counts: Vec<usize>,
}

impl ClusterSums {
    fn new(clusters: usize, dimensions: usize) -> Self {
        Self {
            dimensions,
            sums: vec![0.0; clusters * dimensions],
            counts: vec![0; clusters],
        }
    }

    /// Takes `point` out of the cluster `from`, unless that is `UNASSIGNED`, and puts it into `to`.
    fn transfer(&mut self, point: ArrayView1<f32>, from: u32, to: u32) {
        if from != UNASSIGNED {
            self.counts[from as usize] -= 1;
            for (sum, &value) in self.sum_of(from).iter_mut().zip(point) {
                *sum -= f64::from(value);
            }
        }
        self.counts[to as usize] += 1;
        for (sum, &value) in self.sum_of(to).iter_mut().zip(point) {
            *sum += f64::from(value);
        }
    }

    fn sum_of(&mut self, cluster: u32) -> &mut [f64] {
        &mut self.sums[cluster as usize * self.dimensions..][..self.dimensions]
    }

    /// Moves each centre to the mean of its points. That of an empty cluster stays.
    fn move_centres(&self, centres: &mut [f32]) {
        for (index, coordinate) in centres.iter_mut().enumerate() {
            let count = self.counts[index / self.dimensions];
            if count > 0 {
                *coordinate = (self.sums[index] / count as f64) as f32;
            }
        }
    }
}

/// The nearest centre of every point in `batches`, the filling of the last batch included.
#[multiversion(targets("x86_64+avx2"))]
fn assign_batches(batches: &[[f32; BATCH]], centres: &[f32], dimensions: usize) -> NearestCentres {
    let points = batches.len() / dimensions * BATCH;
    let mut labels = Vec::with_capacity(points);
    let mut squared_distances = Vec::with_capacity(points);
    for batch in batches.chunks(dimensions) {
        let mut nearest = [0; BATCH];
        let mut least = [f32::INFINITY; BATCH];
        for (label, centre) in centres.chunks(dimensions).enumerate() {
            let mut sums = [0.0; BATCH];
            for (values, coordinate) in batch.iter().zip(centre) {
                for i in 0..BATCH {
                    sums[i] += (values[i] - coordinate) * (values[i] - coordinate);
                }
            }
            // Written without a branch, so that it vectorises.
            for i in 0..BATCH {
                let is_closer = sums[i] < least[i];
                nearest[i] = if is_closer { label as u32 } else { nearest[i] };
                least[i] = if is_closer { sums[i] } else { least[i] };
            }
        }
        labels.extend(nearest);
        squared_distances.extend(least);
    }
    NearestCentres {
        labels,
        squared_distances,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sum of squared distances from the two means, when `is_left` parts the points.
    fn cost_of_split(points: &Array2<f32>, is_left: impl Fn(usize) -> bool) -> f32 {
        let (left, right): (Vec<usize>, Vec<usize>) = (0..points.nrows()).partition(|&point| is_left(point));
        let cost = |side: &[usize]| points.select(Axis(0), side).var_axis(Axis(0), 0.0).sum() * side.len() as f32;
        cost(&left) + cost(&right)
    }

    #[test]
    fn k_means_finds_the_optimum_that_brute_force_does() {
        let mut rng = random(2);
        let points = Array2::from_shape_simple_fn((12, 3), || rng.random::<f32>());
        let costs = (1..1 << 11).map(|mask: u32| cost_of_split(&points, |point| mask >> point & 1 == 1));
        let best = costs.fold(f32::MAX, f32::min);

        let labels = cluster(&points, 2, 50, 0);
        assert!((cost_of_split(&points, |point| labels[point] == 0) - best).abs() < 1e-5);
    }
}
