//! The off-diagonal cells: pairs among the spikes that the diagonal left, where chance does not explain them.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::{
    Confusion, Row,
    all_pairs::{Spikes, count_all_pairs},
    chance::Chance,
    matching::unmatched,
};

/// A cell of the table, with the most spikes that it could hold.
struct OpenCell {
    row: usize,
    column: usize,
    count: u32,
}

/// Rules out cells by their counts alone.
struct Sieve<'a> {
    chance: &'a Chance,
    partners: Vec<Option<usize>>,
    /// How many spikes the diagonal left in each row, and in each column.
    left_in_rows: Vec<u64>,
    left_in_columns: Vec<u64>,
}

/// The spikes that the diagonal left, of the rows and columns that have a candidate cell. The others are empty.
struct Leftovers {
    rows: Vec<Vec<f64>>,
    columns: Vec<Vec<f64>>,
}

/// Fills `others` in every row. `counts` holds the matchings of the whole trains `a` and `b`, shaped (rows, columns).
pub(super) fn pair(
    table: &mut Confusion,
    counts: &[u32],
    a: &[Vec<f64>],
    b: &[Vec<f64>],
    chance: &Chance,
    tolerance_samples: f64,
) {
    let sieve = Sieve {
        chance,
        partners: table.rows.iter().map(|row| row.partner).collect(),
        left_in_rows: table.rows.iter().map(Row::unmatched).collect(),
        left_in_columns: table.column_unmatched(),
    };

    // Leftovers cannot match more often than whole trains, which rules out nearly every unrelated pair unseen.
    let mut left = Leftovers::of(sieve.candidates(counts), &sieve.partners, a, b, tolerance_samples);
    let left_counts = left.count_all_pairs(tolerance_samples);

    // Largest first, so that a spike with two candidates goes to the pair with more evidence.
    let mut candidates: Vec<OpenCell> = sieve.candidates(&left_counts).collect();
    candidates.sort_by_key(|cell| Reverse(cell.count));
    for OpenCell { row, column, .. } in candidates {
        let row_spikes = &left.rows[row];
        let column_spikes = &left.columns[column];
        let (alone_in_row, alone_in_column) = unmatched(row_spikes, column_spikes, tolerance_samples);
        let count = (row_spikes.len() - alone_in_row.len()) as u64;
        if sieve.passes(count, row, column) && !chance.explains_at_local_rates(count, row_spikes, column_spikes) {
            table.rows[row].others.push((column, count));
            left.rows[row] = alone_in_row;
            left.columns[column] = alone_in_column;
        }
    }
    table.rows.iter_mut().for_each(Row::sort_others);
}

impl Sieve<'_> {
    /// Whether the cell is off the diagonal, and `count` is more than chance gives its leftovers at steady rates.
    fn passes(&self, count: u64, row: usize, column: usize) -> bool {
        let in_row = self.left_in_rows[row];
        let in_column = self.left_in_columns[column];
        let count = count.min(in_row).min(in_column);
        self.partners[row] != Some(column) && !self.chance.explains_at_steady_rates(count, in_row, in_column)
    }

    /// The cells of `counts`, shaped (rows, columns), that pass.
    fn candidates(&self, counts: &[u32]) -> impl Iterator<Item = OpenCell> {
        let columns = self.left_in_columns.len();
        let cells = counts.iter().enumerate().map(move |(index, &count)| OpenCell {
            row: index / columns,
            column: index % columns,
            count,
        });
        cells.filter(|cell| self.passes(cell.count.into(), cell.row, cell.column))
    }
}

impl Leftovers {
    fn of(
        candidates: impl Iterator<Item = OpenCell>,
        partners: &[Option<usize>],
        a: &[Vec<f64>],
        b: &[Vec<f64>],
        tolerance_samples: f64,
    ) -> Self {
        let mut is_open_row = vec![false; a.len()];
        let mut is_open_column = vec![false; b.len()];
        for cell in candidates {
            is_open_row[cell.row] = true;
            is_open_column[cell.column] = true;
        }

        let leftovers_of_pair = |(row, partner): (usize, &Option<usize>)| match *partner {
            Some(column) if is_open_row[row] || is_open_column[column] => {
                unmatched(&a[row], &b[column], tolerance_samples)
            }
            None if is_open_row[row] => (a[row].clone(), Vec::new()),
            _ => (Vec::new(), Vec::new()),
        };
        let (mut rows, partners_left): (Vec<_>, Vec<_>) =
            partners.par_iter().enumerate().map(leftovers_of_pair).unzip();
        for row in (0..a.len()).filter(|&row| !is_open_row[row]) {
            rows[row].clear();
        }

        let mut left_by_partner = vec![None; b.len()];
        for (partner, left) in partners.iter().zip(partners_left) {
            if let Some(column) = *partner {
                left_by_partner[column] = Some(left);
            }
        }
        let mut columns = vec![Vec::new(); b.len()];
        for column in (0..b.len()).filter(|&column| is_open_column[column]) {
            columns[column] = left_by_partner[column].take().unwrap_or_else(|| b[column].clone());
        }
        Self { rows, columns }
    }

    /// The matches of every row with every column, shaped (rows, columns).
    fn count_all_pairs(&self, tolerance_samples: f64) -> Vec<u32> {
        let (rows, columns) = rayon::join(|| Merged::of(&self.rows), || Merged::of(&self.columns));
        count_all_pairs(rows.spikes(), columns.spikes(), tolerance_samples)
    }
}

/// Some trains as one list in time order.
struct Merged {
    times: Vec<f64>,
    units: Vec<u32>,
    unit_count: usize,
}

impl Merged {
    fn of(trains: &[Vec<f64>]) -> Self {
        let mut spikes: Vec<(f64, u32)> = Vec::new();
        for (unit, train) in (0..).zip(trains) {
            spikes.extend(train.iter().map(|&time| (time, unit)));
        }
        // The order of simultaneous spikes changes no count.
        spikes.par_sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        let (times, units) = spikes.into_iter().unzip();
        Self {
            times,
            units,
            unit_count: trains.len(),
        }
    }

    fn spikes(&self) -> Spikes<'_> {
        Spikes {
            times: &self.times,
            units: &self.units,
            unit_count: self.unit_count,
        }
    }
}
