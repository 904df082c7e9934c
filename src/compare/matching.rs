//! One-to-one matchings of spike trains within a tolerance.

use std::ops::Range;

use rayon::prelude::*;

use crate::data::{Sorting, long_list};

/// Each thread counts into a table of its own, as far as this allows.
const TABLES_BYTES: usize = 128 << 20;

/// Spikes in time order, with unit indices below `unit_count`.
#[derive(Clone, Copy)]
pub(super) struct Spikes<'a> {
    pub times: &'a [f64],
    pub units: &'a [u32],
    pub unit_count: usize,
}

impl<'a> From<&'a Sorting> for Spikes<'a> {
    fn from(sorting: &'a Sorting) -> Self {
        Self {
            times: &sorting.times,
            units: &sorting.units,
            unit_count: sorting.ids.len(),
        }
    }
}

impl Spikes<'_> {
    /// The times unit by unit, and how many each unit has.
    pub(super) fn by_unit(self) -> (Vec<f64>, Vec<u64>) {
        let (mut times, mut counts) = (long_list(self.times.len()), vec![0; self.unit_count]);
        times.resize(self.times.len(), 0.0);
        self.units.iter().for_each(|&unit| counts[unit as usize] += 1);
        let mut next: Vec<u64> = counts
            .iter()
            .scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)))
            .collect();
        for (&time, &unit) in self.times.iter().zip(self.units) {
            times[next[unit as usize] as usize] = time;
            next[unit as usize] += 1;
        }
        (times, counts)
    }
}

/// Cuts what [`Spikes::by_unit`] gives into each unit's train.
pub(super) fn trains<'a>(mut times: &'a [f64], counts: &[u64]) -> Vec<&'a [f64]> {
    counts
        .iter()
        .map(|&count| times.split_off(..count as usize).expect("the counts are these times'"))
        .collect()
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
    walk(
        a,
        b,
        tolerance_samples,
        |time| alone_a.push(time),
        |time| alone_b.push(time),
    );
    (alone_a, alone_b)
}

/// [`count_matches`] for every pair of units at once, shaped (units of a, units of b).
pub(super) fn count_all_pairs(a: Spikes, b: Spikes, tolerance_samples: f64) -> Vec<u32> {
    let (len, cells) = (a.times.len(), a.unit_count * b.unit_count);
    let parts = rayon::current_num_threads()
        .min(TABLES_BYTES / (8 * cells).max(1))
        .max(1);
    // No spike of b reaches across a gap of twice the tolerance, so the stretches between such gaps are independent.
    let follows_gap = |&i: &usize| i == 0 || a.times[i] - a.times[i - 1] > 2.0 * tolerance_samples + 1.0;
    let cut = |part: usize| (part * len / parts..len).find(follows_gap).unwrap_or(len);
    let count = |part: usize| sweep(a, b, cut(part)..cut(part + 1), tolerance_samples);
    let add = |sum: Vec<u32>, more: Vec<u32>| sum.into_iter().zip(more).map(|(sum, more)| sum + more).collect();
    (0..parts)
        .into_par_iter()
        .map(count)
        .reduce_with(add)
        .expect("there is a part")
}

/// Runs the earliest-first matching of every pair of units, in one pass over `spikes` of a and over b.
fn sweep(a: Spikes, b: Spikes, spikes: Range<usize>, tolerance_samples: f64) -> Vec<u32> {
    // Per pair: its count, and the first spike of b that it has not yet passed.
    let mut cells = vec![[0u32; 2]; a.unit_count * b.unit_count];
    // Per unit of b: the last spike of a that was matched with it.
    let mut taken_by = vec![usize::MAX; b.unit_count];
    let (mut first, mut end) = (0, 0);
    for i in spikes {
        let time = a.times[i];
        first = advance(b.times, first, |other| time - other > tolerance_samples);
        end = advance(b.times, end, |other| other - time <= tolerance_samples);
        let row = &mut cells[a.units[i] as usize * b.unit_count..][..b.unit_count];
        for (j, &other) in (first as u32..).zip(&b.units[first..end]) {
            let [count, next] = &mut row[other as usize];
            if j >= *next && taken_by[other as usize] != i {
                (*count, *next, taken_by[other as usize]) = (*count + 1, j + 1, i);
            }
        }
    }
    cells.into_iter().map(|cell| cell[0]).collect()
}

/// The first index from `from` on that is not `passed`. Counting four at a time leaves no branch to mispredict.
#[inline(always)]
fn advance(times: &[f64], mut from: usize, passed: impl Fn(f64) -> bool) -> usize {
    while let Some(four) = times[from..].first_chunk::<4>() {
        let step = four.iter().map(|&time| usize::from(passed(time))).sum::<usize>();
        from += step;
        if step < 4 {
            return from;
        }
    }
    from + times[from..].partition_point(|&time| passed(time))
}
