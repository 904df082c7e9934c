//! The extended confusion table of equations 11 to 13, as it is stored, and the stability read from it.

use serde::{Deserialize, Serialize};

use super::UnitPair;
use crate::data::UnitId;

/// How the spikes of a sorting A (the rows) reappear in a sorting B (the columns).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Confusion {
    /// One per unit of A.
    pub rows: Vec<Row>,
    /// The id of each unit of B.
    pub column_ids: Vec<UnitId>,
    /// How many spikes each unit of B has.
    pub column_spikes: Vec<u64>,
}

/// Where the spikes of one unit of A went.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Row {
    /// How many spikes the unit has.
    pub spikes: u64,
    /// The column assigned to this row; none unless they share a spike.
    pub partner: Option<usize>,
    /// How many spikes it shares with the partner: the diagonal cell.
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
        let diagonal = self.partner.map(|column| (column, self.matched));
        diagonal.into_iter().chain(self.others.iter().copied())
    }

    /// The "no match" cell (equation 12).
    pub(crate) fn unmatched(&self) -> u64 {
        self.spikes.saturating_sub(self.cells().map(|(_, count)| count).sum())
    }

    /// Puts the off-diagonal cells in their order.
    pub(super) fn sort_others(&mut self) {
        self.others.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    }
}

impl Confusion {
    /// How many spikes the partner of `row` has; 0 without one.
    pub(crate) fn partner_spikes(&self, row: usize) -> u64 {
        self.rows[row].partner.map_or(0, |column| self.column_spikes[column])
    }

    /// Every row with its partner.
    pub(crate) fn pairs(&self) -> Vec<UnitPair> {
        let pair_of = |(row, cells): (usize, &Row)| UnitPair {
            row,
            column: cells.partner,
        };
        self.rows.iter().enumerate().map(pair_of).collect()
    }

    /// Equation 7, f = 2q / (n + n′); none for a row with neither spikes nor a partner.
    pub(crate) fn stability(&self, row: usize) -> Option<f64> {
        let total = self.rows[row].spikes + self.partner_spikes(row);
        (total > 0).then(|| 2.0 * self.rows[row].matched as f64 / total as f64)
    }

    /// The "no match" row (equation 13).
    pub(crate) fn column_unmatched(&self) -> Vec<u64> {
        let mut left = self.column_spikes.clone();
        for (column, count) in self.rows.iter().flat_map(Row::cells) {
            left[column] = left[column].saturating_sub(count);
        }
        left
    }

    /// For each column, the row whose true partner it is.
    pub(crate) fn owners(&self) -> Vec<Option<usize>> {
        let mut owners = vec![None; self.column_ids.len()];
        for (index, row) in self.rows.iter().enumerate() {
            if let Some(column) = row.true_partner() {
                owners[column] = Some(index);
            }
        }
        owners
    }

    /// Whether a stored table can be indexed safely as one of `rows` rows.
    pub(crate) fn is_valid(&self, rows: usize) -> bool {
        let columns = self.column_ids.len();
        self.rows.len() == rows
            && self.column_spikes.len() == columns
            && self
                .rows
                .iter()
                .flat_map(Row::cells)
                .all(|(column, _)| column < columns)
    }
}
