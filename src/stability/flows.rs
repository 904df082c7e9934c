//! Where each unit's spikes went over several trials, in the baseline's own ids.

use std::{cmp::Reverse, collections::BTreeMap};

use super::compare::Confusion;
use crate::analysis::advice::ascending;

/// A column of the confusion table, under the name of the baseline unit that it continues.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    /// The baseline unit with this index.
    Unit(usize),
    /// Any unit that the baseline does not have.
    New,
    /// No unit: the spikes were not found again.
    NoMatch,
}

/// One row of a summed confusion table.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Flow {
    /// The sum of the cells.
    pub spikes: u64,
    pub cells: BTreeMap<Target, u64>,
}

impl Flow {
    pub(crate) fn count(&self, target: Target) -> u64 {
        self.cells.get(&target).copied().unwrap_or(0)
    }

    fn add(&mut self, target: Target, count: u64) {
        if count > 0 {
            *self.cells.entry(target).or_default() += count;
            self.spikes += count;
        }
    }
}

/// The sum of some trials' confusion tables.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Flows {
    /// One per baseline unit.
    pub rows: Vec<Flow>,
    /// The "no match" row: spikes that the trials found and the baseline does not have.
    pub unmatched: Flow,
}

impl Flows {
    /// Adds up `tables`, each of which has a row for every one of the baseline's `units`.
    pub(crate) fn sum<'a>(units: usize, tables: impl IntoIterator<Item = &'a Confusion>) -> Self {
        let mut flows = Self {
            rows: vec![Flow::default(); units],
            unmatched: Flow::default(),
        };
        for table in tables {
            flows.add(table);
        }
        flows
    }

    fn add(&mut self, table: &Confusion) {
        let owners = table.owners();
        let target = |column: usize| owners[column].map_or(Target::New, Target::Unit);
        for (flow, row) in self.rows.iter_mut().zip(&table.rows) {
            flow.add(Target::NoMatch, row.unmatched());
            for (column, count) in row.cells() {
                if row.by_chance && row.partner == Some(column) {
                    flow.add(Target::NoMatch, count);
                } else {
                    flow.add(target(column), count);
                }
            }
        }
        for (column, count) in table.column_unmatched().into_iter().enumerate() {
            self.unmatched.add(target(column), count);
        }
    }

    /// The spikes that went from either of two units to the other.
    pub(crate) fn exchanged(&self, a: usize, b: usize) -> u64 {
        self.rows[a].count(Target::Unit(b)) + self.rows[b].count(Target::Unit(a))
    }

    /// The same for each pair that exchanged any, ascending, as a fraction of the smaller unit's spikes.
    pub(super) fn exchanged_fractions(&self) -> BTreeMap<[usize; 2], f64> {
        let mut fractions = BTreeMap::new();
        for (unit, flow) in self.rows.iter().enumerate() {
            for target in flow.cells.keys() {
                if let Target::Unit(other) = *target {
                    let fewer_spikes = flow.spikes.min(self.rows[other].spikes).max(1);
                    let fraction = self.exchanged(unit, other) as f64 / fewer_spikes as f64;
                    fractions.insert(ascending([unit, other]), fraction);
                }
            }
        }
        fractions
    }

    /// The other units that `unit` exchanges spikes with, most first.
    pub(crate) fn partners(&self, unit: usize) -> Vec<usize> {
        let mut partners: Vec<usize> = (0..self.rows.len())
            .filter(|&other| other != unit && self.exchanged(unit, other) > 0)
            .collect();
        partners.sort_by_cached_key(|&other| Reverse(self.exchanged(unit, other)));
        partners
    }
}
