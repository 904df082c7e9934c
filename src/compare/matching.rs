//! One-to-one matchings of spike trains within a tolerance.

use std::ops::Range;

use rayon::prelude::*;

use crate::data::Sorting;

/// Spikes in time order, with unit indices below `unit_count`.
#[derive(Clone, Copy)]
pub(super) struct Spikes<'a> {
    pub times: &'a [f64],
    pub units: &'a [u32],
    pub unit_count: usize,
}

impl<'a> From<&'a Sorting> for Spikes<'a> {
    fn from(sorting: &'a Sorting) -> Self {
        Self { times: &sorting.times, units: &sorting.units, unit_count: sorting.ids.len() }
    }
}

/// Walks a largest matching of two sorted trains, reporting each spike of either that stays alone.
///
/// Taking the earliest possible pair is optimal: any matching can be uncrossed into one that contains it.
fn walk(a: &[f64], b: &[f64], tolerance_samples: f64, mut alone_a: impl FnMut(f64), mut alone_b: impl FnMut(f64)) {
    let (mut i, mut j) = (0, 0);
    while i < a.len() && j < b.len() {
        if b[j] - a[i] > tolerance_samples {
            alone_a(a[i]);
            i += 1;
        } else if a[i] - b[j] > tolerance_samples {
            alone_b(b[j]);
            j += 1;
        } else {
            (i, j) = (i + 1, j + 1);
        }
    }
    a[i..].iter().copied().for_each(alone_a);
    b[j..].iter().copied().for_each(alone_b);
}

/// How many pairs a largest matching of two sorted trains has.
pub(crate) fn count_matches(a: &[f64], b: &[f64], tolerance_samples: f64) -> usize {
    let mut alone = 0;
    walk(a, b, tolerance_samples, |_| alone += 1, |_| {});
    a.len() - alone
}

/// The spikes of each train that a largest matching leaves alone.
pub(crate) fn unmatched(a: &[f64], b: &[f64], tolerance_samples: f64) -> (Vec<f64>, Vec<f64>) {
    let (mut alone_a, mut alone_b) = (Vec::new(), Vec::new());
    walk(a, b, tolerance_samples, |time| alone_a.push(time), |time| alone_b.push(time));
    (alone_a, alone_b)
}

/// [`count_matches`] for every pair of units at once, shaped (units of a, units of b).
pub(super) fn count_all_pairs(a: Spikes, b: Spikes, tolerance_samples: f64) -> Vec<u32> {
    // Rows do not depend on each other, so each thread takes some and keeps only those in its cache.
    let rows_each = a.unit_count.div_ceil(rayon::current_num_threads()).max(1);
    let firsts: Vec<usize> = (0..a.unit_count).step_by(rows_each).collect();
    let count = |&first: &usize| sweep(a, b, first..a.unit_count.min(first + rows_each), tolerance_samples);
    firsts.par_iter().map(count).collect::<Vec<_>>().concat()
}

/// Runs the earliest-first matching of every pair of units in `rows` × all, in one pass over both lists.
fn sweep(a: Spikes, b: Spikes, rows: Range<usize>, tolerance_samples: f64) -> Vec<u32> {
    // Per pair: its count, and the first spike of b that it has not yet passed.
    let mut cells = vec![[0u32; 2]; rows.len() * b.unit_count];
    // Per unit of b: the last spike of a that was matched with it.
    let mut taken_by = vec![usize::MAX; b.unit_count];
    let mut first = 0;
    for (i, (&time, &unit)) in a.times.iter().zip(a.units).enumerate() {
        if !rows.contains(&(unit as usize)) {
            continue;
        }
        while first < b.times.len() && time - b.times[first] > tolerance_samples {
            first += 1;
        }
        let row = &mut cells[(unit as usize - rows.start) * b.unit_count..][..b.unit_count];
        for j in (first..b.times.len()).take_while(|&j| b.times[j] - time <= tolerance_samples) {
            let other = b.units[j] as usize;
            let [count, next] = &mut row[other];
            if j as u32 >= *next && taken_by[other] != i {
                (*count, *next, taken_by[other]) = (*count + 1, j as u32 + 1, i);
            }
        }
    }
    cells.into_iter().map(|cell| cell[0]).collect()
}
