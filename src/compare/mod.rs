//! The best extended confusion table of two sortings, and the stability read from it.
//!
//! Once units are paired, the table's diagonal is a sum over disjoint pairs of trains. So counting the largest
//! matching for every pair of units, then solving the assignment on those counts, gives the exact optimum.

mod assignment;
mod leftovers;
mod matching;

use serde::{Deserialize, Serialize};

pub(crate) use assignment::assign;
pub(crate) use matching::{count_matches, unmatched};

use crate::data::{Sorting, UnitId};

/// The paper's ε.
pub(crate) const DEFAULT_TOLERANCE_MS: f64 = 0.5;

/// Beyond this nearly every spike has a partner by chance.
const MAX_TOLERANCE_MS: f64 = 100.0;

pub(crate) fn check_tolerance(ms: f64) -> crate::Result<()> {
    let refusal = || {
        crate::Error::input(format!(
            "the tolerance is {ms} ms, but must be from 0 to {MAX_TOLERANCE_MS} ms"
        ))
    };
    (0.0..=MAX_TOLERANCE_MS).contains(&ms).then_some(()).ok_or_else(refusal)
}

/// `ms` in samples. Rounding error is removed, since the bound is inclusive: 0.58 ms at 50 kHz is 29, not just under.
pub(crate) fn tolerance_samples(ms: f64, rate_hz: f64) -> f64 {
    (ms * rate_hz * 1e3).round() / 1e6
}

/// How the spikes of a sorting A (the rows) reappear in a sorting B (the columns).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Confusion {
    /// One per unit of A.
    pub rows: Vec<Row>,
    pub column_ids: Vec<UnitId>,
    pub column_spikes: Vec<u64>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Row {
    pub spikes: u64,
    /// The column assigned to this row; none unless they share a spike.
    pub partner: Option<usize>,
    /// The diagonal count.
    pub matched: u64,
    /// The partner shares no more spikes than any unrelated unit would.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub by_chance: bool,
    /// Off-diagonal cells as (column, count), largest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub others: Vec<(usize, u64)>,
}

impl Row {
    /// The partner, unless it shares spikes only by chance.
    pub(crate) fn true_partner(&self) -> Option<usize> {
        if self.by_chance { None } else { self.partner }
    }

    /// Every non-zero cell as (column, count), the diagonal first.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (usize, u64)> + '_ {
        self.partner
            .map(|column| (column, self.matched))
            .into_iter()
            .chain(self.others.iter().copied())
    }

    /// The "no match" cell.
    pub(crate) fn unmatched(&self) -> u64 {
        self.spikes.saturating_sub(self.cells().map(|cell| cell.1).sum())
    }
}

impl Confusion {
    /// Compares two sortings of a time series; spikes match when at most `tolerance_samples` apart.
    pub(crate) fn of_spikes(a: &Sorting, b: &Sorting, tolerance_samples: f64) -> Self {
        let (spikes_a, spikes_b) = (matching::Spikes::from(a), matching::Spikes::from(b));
        let counts = matching::count_all_pairs(spikes_a, spikes_b, tolerance_samples);
        let ((times_a, sizes_a), (times_b, sizes_b)) = rayon::join(|| spikes_a.by_unit(), || spikes_b.by_unit());
        let (trains_a, trains_b) = (
            matching::trains(&times_a, &sizes_a),
            matching::trains(&times_b, &sizes_b),
        );
        let mut table = Self::diagonal(&counts, sizes_a, sizes_b, b);
        let chance = leftovers::Chance::new(a, b, tolerance_samples);
        for row in &mut table.rows {
            row.by_chance = row.partner.is_some_and(|column| {
                row.matched * 2 <= row.spikes.max(table.column_spikes[column])
                    && chance.explains(row.matched, row.spikes, table.column_spikes[column])
            });
        }
        leftovers::pair(&mut table, &counts, &trains_a, &trains_b, &chance);
        table
    }

    /// Compares two labelings of the same clips.
    pub(crate) fn of_labels(a: &Sorting, b: &Sorting) -> Self {
        let columns = b.ids.len();
        let mut counts = vec![0; a.ids.len() * columns];
        a.units
            .iter()
            .zip(&b.units)
            .for_each(|(&a, &b)| counts[a as usize * columns + b as usize] += 1);
        let mut table = Self::diagonal(&counts, a.counts(), b.counts(), b);
        for (row, counts) in table.rows.iter_mut().zip(counts.chunks(columns.max(1))) {
            let cells = counts.iter().map(|&count| u64::from(count)).enumerate();
            row.others = cells
                .filter(|&(column, count)| count > 0 && Some(column) != row.partner)
                .collect();
            row.others.sort_by_key(|cell| std::cmp::Reverse(cell.1));
        }
        table
    }

    fn diagonal(counts: &[u32], row_spikes: Vec<u64>, column_spikes: Vec<u64>, b: &Sorting) -> Self {
        let columns = column_spikes.len();
        let partners = assign(counts, row_spikes.len(), columns);
        let rows = row_spikes
            .into_iter()
            .zip(partners)
            .enumerate()
            .map(|(row, (spikes, partner))| {
                let matched = partner.map_or(0, |column| counts[row * columns + column].into());
                Row {
                    spikes,
                    partner,
                    matched,
                    ..Row::default()
                }
            });
        Self {
            rows: rows.collect(),
            column_ids: b.ids.clone(),
            column_spikes,
        }
    }

    pub(crate) fn partner_spikes(&self, row: usize) -> u64 {
        self.rows[row].partner.map_or(0, |column| self.column_spikes[column])
    }

    /// The paper's f = 2q / (n + n′); none for a row without spikes or partner.
    pub(crate) fn stability(&self, row: usize) -> Option<f64> {
        let total = self.rows[row].spikes + self.partner_spikes(row);
        (total > 0).then(|| 2.0 * self.rows[row].matched as f64 / total as f64)
    }

    /// The "no match" row.
    pub(crate) fn column_unmatched(&self) -> Vec<u64> {
        let mut left = self.column_spikes.clone();
        for (column, count) in self.rows.iter().flat_map(Row::cells) {
            left[column] = left[column].saturating_sub(count);
        }
        left
    }

    /// For each column, the row that it truly belongs to.
    pub(crate) fn owners(&self) -> Vec<Option<usize>> {
        let mut owners = vec![None; self.column_ids.len()];
        for (index, row) in self.rows.iter().enumerate().filter(|(_, row)| !row.by_chance) {
            row.partner.into_iter().for_each(|column| owners[column] = Some(index));
        }
        owners
    }

    /// Whether a stored table can be indexed safely as one of `rows` rows.
    pub(crate) fn is_sound(&self, rows: usize) -> bool {
        self.rows.len() == rows
            && self.column_ids.len() == self.column_spikes.len()
            && self
                .rows
                .iter()
                .flat_map(Row::cells)
                .all(|cell| cell.0 < self.column_ids.len())
    }
}

#[cfg(test)]
mod tests;
