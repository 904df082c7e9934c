//! Takes out of each unit's average what other spikes put there.
//!
//! An average is the unit's own waveform plus every other waveform convolved with the two trains' correlogram. Solving
//! that system gives the least-squares templates, and needs no further pass over the recording.

use std::collections::BTreeMap;

use ndarray::Array2;
use rayon::prelude::*;

use super::detrend::Detrend;
use crate::{
    data::Sorting,
    signal::{LANES, Shift, add_scaled},
};

const ITERATIONS: usize = 60;
/// Iteration ends once no template moves by more than this share of its largest value.
const SETTLED: f32 = 1e-3;

/// Per unit, the part of its mean that belongs to other spikes, shaped like `means`: (samples, 8 × groups).
pub(super) fn overlaps(
    sorting: &Sorting,
    groups: &[Vec<usize>],
    kept: &[Vec<Option<usize>>],
    means: &[Array2<f32>],
    detrend: &Detrend,
) -> Vec<Array2<f32>> {
    let (window, padded) = (detrend.window, detrend.padded);
    let correlograms = correlograms(sorting, groups, window.len);
    // Laid out (groups, samples, 8), so that a lag is an offset.
    let by_group = |unit: usize, template: &Array2<f32>| -> Vec<f32> {
        let value = |row: usize, lane: usize| kept[unit][lane].map_or(0.0, |_| template[[row, lane]]);
        (0..template.len()).map(|i| value(i / LANES % window.len, i / LANES / window.len * LANES + i % LANES)).collect()
    };
    let mut overlaps: Vec<Array2<f32>> = means.iter().map(|mean| Array2::zeros(mean.dim())).collect();
    for _ in 0..ITERATIONS {
        let own: Vec<Vec<f32>> =
            (0..means.len()).into_par_iter().map(|unit| by_group(unit, &(&means[unit] - &overlaps[unit]))).collect();
        let improve = |(unit, overlap): (usize, &mut Array2<f32>)| {
            let mut sums = vec![vec![0.0; padded.len * LANES]; groups[unit].len()];
            for (other, shares) in &correlograms[unit] {
                for (sum, group) in sums.iter_mut().zip(&groups[unit]) {
                    let Ok(index) = groups[*other].binary_search(group) else { continue };
                    let wave = &own[*other][index * window.len * LANES..][..window.len * LANES];
                    for (bin, &share) in shares.iter().enumerate().filter(|pair| *pair.1 != 0.0) {
                        let row = (bin + padded.before - window.before) as i64 - (shares.len() / 2) as i64;
                        let skip = row.unsigned_abs() as usize * LANES;
                        let (to, from) = if row < 0 {
                            (&mut sum[..], wave.get(skip..))
                        } else {
                            (sum.get_mut(skip..).unwrap_or_default(), Some(wave))
                        };
                        add_scaled(to, share, from.unwrap_or_default());
                    }
                }
            }
            let sums = Array2::from_shape_fn((padded.len, overlap.ncols()), |(row, lane)| {
                sums[lane / LANES][row * LANES + lane % LANES]
            });
            // By Gershgorin's bound a step this short converges, even for two copies of one unit.
            let mass: f32 = correlograms[unit].values().flatten().map(|share| share.abs()).sum();
            let step = (detrend.template(&sums) - &*overlap) / (1.0 + mass);
            *overlap += &step;
            let largest = |values: &Array2<f32>| {
                values
                    .iter()
                    .zip(kept[unit].iter().cycle())
                    .fold(0f32, |most, (value, kept)| kept.map_or(most, |_| most.max(value.abs())))
            };
            largest(&step) > SETTLED * largest(&means[unit])
        };
        if overlaps.par_iter_mut().enumerate().map(improve).filter(|&moved| moved).count() == 0 {
            break;
        }
    }
    overlaps
}

/// Per unit and per unit that shares channels with it: spikes of the other at each lag, per spike of the first.
fn correlograms(sorting: &Sorting, groups: &[Vec<usize>], reach: usize) -> Vec<BTreeMap<usize, Vec<f32>>> {
    let half = reach + crate::signal::HALF_WIDTH + 1;
    let mut spikes = vec![Vec::new(); groups.len()];
    sorting.units.iter().enumerate().for_each(|(i, &unit)| spikes[unit as usize].push(i as u32));
    let of_unit = |(unit, spikes): (usize, &Vec<u32>)| {
        let shares_channels: Vec<bool> =
            groups.iter().map(|other| other.iter().any(|group| groups[unit].contains(group))).collect();
        let mut counts: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for &i in spikes {
            let time = sorting.times[i as usize];
            for j in sorting.between(time - reach as f64, time + reach as f64) {
                let other = sorting.units[j] as usize;
                if j != i as usize && shares_channels[other] {
                    let (bins, shift) = (
                        counts.entry(other).or_insert_with(|| vec![0.0; 2 * half + 1]),
                        Shift::to(sorting.times[j] - time),
                    );
                    let first = (shift.first + half as i64) as usize;
                    bins[first..].iter_mut().zip(shift.weights()).for_each(|(bin, &weight)| *bin += f64::from(weight));
                }
            }
        }
        counts
            .into_iter()
            .map(|(other, bins)| (other, bins.iter().map(|count| (count / spikes.len() as f64) as f32).collect()))
            .collect()
    };
    spikes.par_iter().enumerate().map(of_unit).collect()
}
