//! The size of the largest matching for every pair of units of two sortings, in one sweep over both.

use std::ops::Range;

use rayon::prelude::*;

use crate::data::Sorting;

/// Each thread counts into a table of its own, as far as this allows.
const TABLES_BYTES: usize = 128 << 20;
/// With more spikes of b than this per unit within the tolerance, looking each unit up beats walking through them.
const CROWD_PER_UNIT: usize = 16;

/// Spikes in time order, with unit indices below `unit_count`. Unlike in a sorting, a unit may have none.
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

/// The matching of one pair of units so far.
#[derive(Clone, Copy, Default)]
struct Pair {
    matches: u32,
    /// The index in b from which its unit's spikes are still free.
    free_from: u32,
}

/// What `count_matches` gives for every pair of units, shaped (units of a, units of b).
pub(super) fn count_all_pairs(a: Spikes, b: Spikes, tolerance_samples: f64) -> Vec<u32> {
    let table_bytes = size_of::<Pair>() * a.unit_count * b.unit_count;
    let parts = (TABLES_BYTES / table_bytes.max(1)).clamp(1, rayon::current_num_threads());

    // No spike of b reaches across a gap of twice the tolerance, so the stretches between such gaps are independent.
    let len = a.times.len();
    let follows_gap =
        |&index: &usize| index == 0 || a.times[index] - a.times[index - 1] > 2.0 * tolerance_samples + 1.0;
    let start_of = |part: usize| (part * len / parts..len).find(follows_gap).unwrap_or(len);

    let count_part = |part: usize| sweep(a, b, start_of(part)..start_of(part + 1), tolerance_samples);
    let add = |sum: Vec<u32>, more: Vec<u32>| sum.into_iter().zip(more).map(|(sum, more)| sum + more).collect();
    let counts = (0..parts).into_par_iter().map(count_part);
    counts.reduce_with(add).expect("there is a part")
}

/// Runs the earliest-first matching of every pair of units, in one pass over `spikes` of a and over b.
fn sweep(a: Spikes, b: Spikes, spikes: Range<usize>, tolerance_samples: f64) -> Vec<u32> {
    let mut pairs = vec![Pair::default(); a.unit_count * b.unit_count];
    // Per unit of b, the last spike of a that was matched with it.
    let mut taken_by = vec![usize::MAX; b.unit_count];
    let mut b_indices_by_unit = None;
    // The spikes of b within the tolerance of the present spike of a.
    let mut near = 0..0;

    for spike in spikes {
        let time = a.times[spike];
        near.start = advance(b.times, near.start, |other| time - other > tolerance_samples);
        near.end = advance(b.times, near.end, |other| other - time <= tolerance_samples);
        let row = &mut pairs[a.units[spike] as usize * b.unit_count..][..b.unit_count];

        if near.len() > CROWD_PER_UNIT * b.unit_count {
            let indices = b_indices_by_unit.get_or_insert_with(|| indices_by_unit(b));
            match_in_crowd(row, indices, near.clone());
            continue;
        }
        for (index, &unit) in (near.start as u32..).zip(&b.units[near.clone()]) {
            let pair = &mut row[unit as usize];
            if index >= pair.free_from && taken_by[unit as usize] != spike {
                pair.take(index);
                taken_by[unit as usize] = spike;
            }
        }
    }
    pairs.into_iter().map(|pair| pair.matches).collect()
}

impl Pair {
    fn take(&mut self, index: u32) {
        self.matches += 1;
        self.free_from = index + 1;
    }
}

/// Matches one spike of a with the first free spike among `near` of each unit of b. `row` holds its unit's pairs.
#[cold]
fn match_in_crowd(row: &mut [Pair], indices_by_unit: &[Vec<u32>], near: Range<usize>) {
    for (pair, indices) in row.iter_mut().zip(indices_by_unit) {
        let first_free = pair.free_from.max(near.start as u32);
        let found = indices.get(indices.partition_point(|&index| index < first_free));
        if let Some(&index) = found
            && near.contains(&(index as usize))
        {
            pair.take(index);
        }
    }
}

fn indices_by_unit(spikes: Spikes) -> Vec<Vec<u32>> {
    let mut indices = vec![Vec::new(); spikes.unit_count];
    for (index, &unit) in (0..).zip(spikes.units) {
        indices[unit as usize].push(index);
    }
    indices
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
