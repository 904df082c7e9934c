//! The off-diagonal cells: pairs among the spikes that the diagonal left, where chance does not explain them.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::{
    Confusion,
    matching::{Spikes, count_all_pairs, unmatched},
};
use crate::data::Sorting;

/// Each row has at most this probability of showing any cell that is only coincidence.
const FALSE_CELL_RATE: f64 = 0.05;
/// Real neurons fire together more than independent ones, so a cell must also be this many times its expectation.
const SYNCHRONY_ALLOWANCE: f64 = 3.0;

/// How often spikes of unrelated units coincide.
pub(super) struct Chance {
    tolerance_samples: f64,
    /// Probability that two given unrelated spikes match.
    coincidence: f64,
    /// Tail probability under which a count is real.
    level: f64,
}

impl Chance {
    pub(super) fn new(a: &Sorting, b: &Sorting, tolerance_samples: f64) -> Self {
        let ends = [a.times.first(), a.times.last(), b.times.first(), b.times.last()]
            .into_iter()
            .flatten();
        let span = ends.clone().fold(f64::MIN, |a, &b| a.max(b)) - ends.fold(f64::MAX, |a, &b| a.min(b));
        let coincidence = (2.0 * tolerance_samples + 1.0) / span.max(1.0);
        Self {
            tolerance_samples,
            coincidence,
            level: FALSE_CELL_RATE / b.ids.len().max(1) as f64,
        }
    }

    /// Whether unrelated trains of `a` and `b` spikes could well have `count` matches.
    pub(super) fn explains(&self, count: u64, a: u64, b: u64) -> bool {
        let expected = a as f64 * b as f64 * self.coincidence;
        let n = count as f64;
        if count == 0 || n < SYNCHRONY_ALLOWANCE * expected {
            return true;
        }
        // The Poisson tail is at most its first term over 1 − λ/(n + 1). Stirling's n! is within 8%, on the safe side.
        let log_first = n * (expected / n).ln() + n - expected - 0.5 * (std::f64::consts::TAU * n).ln();
        log_first.exp() / (1.0 - expected / (n + 1.0)) > self.level
    }
}

/// Fills `others` in every row. `counts` holds the matchings of the whole trains, shaped (rows, columns).
pub(super) fn pair(table: &mut Confusion, counts: &[u32], a: &[&[f64]], b: &[&[f64]], chance: &Chance) {
    let columns = b.len();
    let left_a: Vec<u64> = table.rows.iter().map(|row| row.spikes - row.matched).collect();
    let left_b = table.column_unmatched();
    let real = |count: u32, row: usize, column: usize| {
        let count = u64::from(count).min(left_a[row]).min(left_b[column]);
        Some(column) != table.rows[row].partner && !chance.explains(count, left_a[row], left_b[column])
    };

    // Leftovers cannot match more often than whole trains, which rules out nearly every unrelated pair unseen.
    let (mut open_rows, mut open_columns) = (vec![false; a.len()], vec![false; columns]);
    for (cell, _) in counts
        .iter()
        .enumerate()
        .filter(|&(cell, &count)| real(count, cell / columns, cell % columns))
    {
        (open_rows[cell / columns], open_columns[cell % columns]) = (true, true);
    }
    let (mut rest_a, mut rest_b) = (vec![Vec::new(); a.len()], vec![Vec::new(); columns]);
    let mut untouched = open_columns.clone();
    let rests: Vec<_> = (table.rows.par_iter().enumerate())
        .filter(|(i, row)| open_rows[*i] || row.partner.is_some_and(|column| open_columns[column]))
        .map(|(i, row)| {
            (
                i,
                unmatched(
                    a[i],
                    row.partner.map_or(&[], |column| b[column]),
                    chance.tolerance_samples,
                ),
            )
        })
        .collect();
    for (row, (alone_a, alone_b)) in rests {
        if open_rows[row] {
            rest_a[row] = alone_a;
        }
        if let Some(column) = table.rows[row].partner.filter(|&column| open_columns[column]) {
            (rest_b[column], untouched[column]) = (alone_b, false);
        }
    }
    (0..columns)
        .filter(|&column| untouched[column])
        .for_each(|column| rest_b[column] = b[column].to_vec());

    let ((times_a, units_a), (times_b, units_b)) = rayon::join(|| merged(&rest_a), || merged(&rest_b));
    let counts = count_all_pairs(
        Spikes {
            times: &times_a,
            units: &units_a,
            unit_count: a.len(),
        },
        Spikes {
            times: &times_b,
            units: &units_b,
            unit_count: columns,
        },
        chance.tolerance_samples,
    );
    let mut cells: Vec<usize> = (0..counts.len())
        .filter(|&i| real(counts[i], i / columns, i % columns))
        .collect();
    cells.sort_by_key(|&cell| Reverse(counts[cell]));

    // Largest first, so that a spike with two candidates goes to the pair with more evidence.
    let mut others = vec![Vec::new(); a.len()];
    for (row, column) in cells.into_iter().map(|cell| (cell / columns, cell % columns)) {
        let (alone_a, alone_b) = unmatched(&rest_a[row], &rest_b[column], chance.tolerance_samples);
        let count = rest_a[row].len() - alone_a.len();
        if real(count as u32, row, column) {
            others[row].push((column, count as u64));
            (rest_a[row], rest_b[column]) = (alone_a, alone_b);
        }
    }
    for (row, mut others) in table.rows.iter_mut().zip(others) {
        others.sort_by_key(|cell| Reverse(cell.1));
        row.others = others;
    }
}

/// All trains as one list in time order.
fn merged(trains: &[Vec<f64>]) -> (Vec<f64>, Vec<u32>) {
    let mut spikes: Vec<(f64, u32)> = (0..)
        .zip(trains)
        .flat_map(|(unit, train)| train.iter().map(move |&time| (time, unit)))
        .collect();
    // The order of simultaneous spikes changes no count.
    spikes.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    spikes.into_iter().unzip()
}
