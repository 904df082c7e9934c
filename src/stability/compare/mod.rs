//! The best extended confusion table of two sortings (equation 14), and the stability read from it.
//!
//! Once units are paired, the table's diagonal is a sum over disjoint pairs of trains. So counting the largest
//! matching for every pair of units, then solving the assignment on those counts, gives the exact optimum.

mod all_pairs;
mod assignment;
mod chance;
mod leftovers;
mod pairs;
mod sweep;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use assignment::assign;
pub(crate) use pairs::{UnitPair, map_pairs};
pub(crate) use table::{Confusion, Row};

use crate::{
    Error, Result,
    data::{Amended, Sorting},
};
use chance::Chance;

/// Beyond this nearly every spike has a partner by chance.
const MAX_TOLERANCE_MS: f64 = 100.0;

/// Refuses a tolerance that is negative, absurdly long or NaN.
pub(crate) fn check_tolerance(ms: f64) -> Result<()> {
    if (0.0..=MAX_TOLERANCE_MS).contains(&ms) {
        return Ok(());
    }
    Err(Error::input(format!(
        "the tolerance is {ms} ms, but must be from 0 to {MAX_TOLERANCE_MS} ms"
    )))
}

impl Confusion {
    /// Compares two sortings of a time series; spikes match when at most `tolerance_samples` apart.
    pub(crate) fn of_spikes(a: &Sorting, b: &Sorting, tolerance_samples: f64) -> Self {
        Self::of_amended(a.into(), b, tolerance_samples)
    }

    /// The same where the first sorting has been changed.
    pub(crate) fn of_amended(a: Amended, b: &Sorting, tolerance_samples: f64) -> Self {
        let counts = all_pairs::count_all_pairs(a, b, tolerance_samples);
        let (row_spikes, column_spikes) = rayon::join(|| a.counts(), || b.counts());
        let mut table = Self::diagonal(&counts, row_spikes, column_spikes, b);

        let chance = Chance::new(a, b, tolerance_samples);
        table.mark_chance_partners(a, b, &chance);
        leftovers::pair(&mut table, counts, a, b, &chance, tolerance_samples);
        table
    }

    /// Sets `by_chance` in every row.
    fn mark_chance_partners(&mut self, a: Amended, b: &Sorting, chance: &Chance) {
        let mut doubtful = Vec::new();
        for pair in self.pairs() {
            let partner_spikes = self.partner_spikes(pair.row);
            let row = &mut self.rows[pair.row];
            let shares_most = row.matched * 2 > row.spikes.max(partner_spikes);
            if row.partner.is_none() || shares_most {
                continue;
            }
            row.by_chance = chance.explains_at_steady_rates(row.matched, row.spikes, partner_spikes);
            if !row.by_chance {
                doubtful.push(pair);
            }
        }
        let are_by_chance = map_pairs(a, b, &doubtful, |row, train, partner| {
            chance.explains_at_local_rates(self.rows[row].matched, train, partner)
        });
        for (pair, by_chance) in doubtful.iter().zip(are_by_chance) {
            self.rows[pair.row].by_chance = by_chance;
        }
    }

    /// Compares two labelings of the same clips (equations 3 and 4).
    pub(crate) fn of_labels(a: &Sorting, b: &Sorting) -> Self {
        let columns = b.ids.len();
        let mut counts = vec![0; a.ids.len() * columns];
        for (&row, &column) in a.units.iter().zip(&b.units) {
            counts[row as usize * columns + column as usize] += 1;
        }

        let mut table = Self::diagonal(&counts, a.counts(), b.counts(), b);
        for (row, counts) in table.rows.iter_mut().zip(counts.chunks(columns.max(1))) {
            for (column, &count) in counts.iter().enumerate() {
                if count > 0 && Some(column) != row.partner {
                    row.others.push((column, count.into()));
                }
            }
            row.sort_others();
        }
        table
    }

    /// The table with only its diagonal, from the matches of every pair of units, shaped (rows, columns).
    fn diagonal(counts: &[u32], row_spikes: Vec<u64>, column_spikes: Vec<u64>, b: &Sorting) -> Self {
        let columns = column_spikes.len();
        let partners = assign(counts, row_spikes.len(), columns);
        let mut rows = Vec::new();
        for (row, (spikes, partner)) in row_spikes.into_iter().zip(partners).enumerate() {
            rows.push(Row {
                spikes,
                partner,
                matched: partner.map_or(0, |column| counts[row * columns + column].into()),
                ..Row::default()
            });
        }
        Self {
            rows,
            column_ids: b.ids.clone(),
            column_spikes,
        }
    }
}
