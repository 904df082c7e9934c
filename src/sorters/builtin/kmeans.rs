//! k-means++ (Arthur and Vassilvitskii, 2007), best of several repeats.

use multiversion::multiversion;
use ndarray::{Array2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use crate::data::{derive_seed, random};

/// Points whose distances are computed side by side.
const BATCH: usize = 32;
/// A repeat ends once an iteration gains less than this share. Only the best is then run to its fixed point.
const ROUGH_GAIN: f64 = 1e-5;
const MAX_ITERATIONS: usize = 1000;

/// The cluster of each row of `points`. Some of the `k` may be empty.
pub(super) fn cluster(points: &Array2<f32>, k: usize, repeats: usize, seed: u64) -> Vec<u32> {
    let Some(mean) = points.mean_axis(Axis(0)) else {
        return Vec::new();
    };
    let points = Points::new((points - &mean).as_standard_layout().into_owned());
    let attempt = |repeat: usize| {
        let mut centres = points.seeds(k, derive_seed(seed, repeat as u64));
        (points.improve(&mut centres, ROUGH_GAIN).0, repeat, centres)
    };
    let best = (0..repeats)
        .into_par_iter()
        .map(attempt)
        .min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    points
        .improve(&mut best.expect("there is at least one repeat").2, f64::NEG_INFINITY)
        .1
}

/// The row of `centres` nearest to each row of `points`.
pub(super) fn nearest_centres(points: &Array2<f32>, centres: &Array2<f32>) -> Vec<u32> {
    Points::new(points.as_standard_layout().into_owned())
        .nearest(&centres.iter().copied().collect::<Vec<f32>>())
        .0
}

struct Points {
    rows: Array2<f32>,
    /// Shaped (batches, dimensions, points in a batch).
    batches: Vec<[f32; BATCH]>,
}

impl Points {
    fn new(rows: Array2<f32>) -> Self {
        let mut batches = vec![[0.0; BATCH]; rows.nrows().div_ceil(BATCH) * rows.ncols()];
        rows.indexed_iter()
            .for_each(|((point, axis), &value)| batches[point / BATCH * rows.ncols() + axis][point % BATCH] = value);
        Self { rows, batches }
    }

    /// Each point's nearest centre and its squared distance.
    fn nearest(&self, centres: &[f32]) -> (Vec<u32>, Vec<f32>) {
        let (mut labels, mut distances) = nearest(&self.batches, centres, self.rows.ncols());
        labels.truncate(self.rows.nrows());
        distances.truncate(self.rows.nrows());
        (labels, distances)
    }

    /// Each next centre is a point drawn in proportion to its squared distance from those before.
    fn seeds(&self, k: usize, seed: u64) -> Vec<f32> {
        let (mut rng, mut centres, mut weights) = (random(seed), Vec::new(), vec![f32::MAX; self.rows.nrows()]);
        for _ in 0..k {
            let mut left = rng.random::<f64>() * weights.iter().copied().map(f64::from).sum::<f64>();
            let drawn = weights.iter().position(|&weight| {
                left -= f64::from(weight);
                left < 0.0
            });
            let Some(drawn) = drawn else { break };
            let centre = self.rows.row(drawn).to_vec();
            weights
                .iter_mut()
                .zip(self.nearest(&centre).1)
                .for_each(|(weight, distance)| *weight = weight.min(distance));
            centres.extend(centre);
        }
        centres
    }

    /// Lloyd's iteration. Gives the sum of squared distances and the labels.
    fn improve(&self, centres: &mut [f32], least_gain: f64) -> (f64, Vec<u32>) {
        let dimensions = self.rows.ncols();
        let (mut sums, mut counts) = (vec![0.0f64; centres.len()], vec![0usize; centres.len() / dimensions]);
        let (mut cost, mut labels) = (f64::INFINITY, vec![u32::MAX; self.rows.nrows()]);
        for _ in 0..MAX_ITERATIONS {
            let (next, distances) = self.nearest(centres);
            let mut moved = false;
            // Few points change sides in a late iteration, so the sums are updated rather than made anew.
            for (point, (&old, &new)) in labels
                .iter()
                .zip(&next)
                .enumerate()
                .filter(|(_, pair)| pair.0 != pair.1)
            {
                for (label, sign) in [(old, -1), (new, 1)].into_iter().filter(|change| change.0 != u32::MAX) {
                    let sums = &mut sums[label as usize * dimensions..][..dimensions];
                    sums.iter_mut()
                        .zip(self.rows.row(point))
                        .for_each(|(sum, &value)| *sum += sign as f64 * f64::from(value));
                    counts[label as usize] = counts[label as usize].wrapping_add_signed(sign);
                }
                moved = true;
            }
            let before = std::mem::replace(
                &mut cost,
                distances
                    .chunks(BATCH)
                    .map(|batch| f64::from(batch.iter().sum::<f32>()))
                    .sum(),
            );
            labels = next;
            if !moved || before - cost < least_gain * cost {
                break;
            }
            for (i, centre) in centres
                .iter_mut()
                .enumerate()
                .filter(|(i, _)| counts[i / dimensions] > 0)
            {
                *centre = (sums[i] / counts[i / dimensions] as f64) as f32;
            }
        }
        (cost, labels)
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn nearest(batches: &[[f32; BATCH]], centres: &[f32], dimensions: usize) -> (Vec<u32>, Vec<f32>) {
    let len = batches.len() / dimensions * BATCH;
    let (mut labels, mut distances) = (Vec::with_capacity(len), Vec::with_capacity(len));
    for batch in batches.chunks(dimensions) {
        let (mut best, mut least) = ([0; BATCH], [f32::INFINITY; BATCH]);
        for (label, centre) in centres.chunks(dimensions).enumerate() {
            let mut sums = [0.0; BATCH];
            for (values, centre) in batch.iter().zip(centre) {
                for i in 0..BATCH {
                    sums[i] += (values[i] - centre) * (values[i] - centre);
                }
            }
            for i in 0..BATCH {
                let closer = sums[i] < least[i];
                best[i] = if closer { label as u32 } else { best[i] };
                least[i] = if closer { sums[i] } else { least[i] };
            }
        }
        labels.extend(best);
        distances.extend(least);
    }
    (labels, distances)
}
