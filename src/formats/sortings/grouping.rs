//! Whether a spike table's other columns cast doubt on how its column of units groups the rows.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::{Error, Result, data::UnitId, formats::text::table::Table, text};

/// A column that by its name could hold the units too. It must pair off with them, one value to one unit.
pub(super) struct Rival {
    column: usize,
    unit_of_value: HashMap<String, u32>,
}

impl Rival {
    pub(super) fn new(column: usize) -> Self {
        Self {
            column,
            unit_of_value: HashMap::new(),
        }
    }

    /// Takes a row whose unit, from `unit_column`, has the index `unit`. Indices count up as units are met.
    pub(super) fn check(&mut self, table: &Table, unit_column: usize, cells: &[&str], unit: u32) -> Result<()> {
        let value = cells.get(self.column).copied().unwrap_or("");
        let next_index = self.unit_of_value.len() as u32;
        match self.unit_of_value.get(value) {
            Some(&known) if known == unit => Ok(()),
            None if unit == next_index => {
                self.unit_of_value.insert(value.into(), unit);
                Ok(())
            }
            _ => {
                let names = [unit_column, self.column].map(|column| text::cut(&table.header[column], 40));
                let cause = format!(
                    "may have its units under {} or {}, which group the spikes differently",
                    names[0], names[1]
                );
                Err(Error::file(&table.path, cause).hint("remove or rename the column that does not hold the units"))
            }
        }
    }
}

/// The units that a column of channels shows on each channel.
pub(super) struct Channels {
    column: usize,
    units_on: HashMap<String, HashSet<u32>>,
}

impl Channels {
    pub(super) fn new(column: usize) -> Self {
        Self {
            column,
            units_on: HashMap::new(),
        }
    }

    /// Takes a row whose unit has the index `unit`.
    pub(super) fn add(&mut self, cells: &[&str], unit: u32) {
        let Some(&channel) = cells.get(self.column) else {
            return;
        };
        if let Some(units) = self.units_on.get_mut(channel) {
            units.insert(unit);
        } else {
            self.units_on.insert(channel.into(), HashSet::from([unit]));
        }
    }

    /// A note if one of the `ids` is on most channels, as when each channel numbers its units anew.
    ///
    /// A unit whose spikes peak now on one channel and now on its neighbour is on few of them.
    pub(super) fn note(&self, table: &Table, ids: &[UnitId]) -> Option<String> {
        let mut channel_counts: BTreeMap<u32, usize> = BTreeMap::new();
        for &unit in self.units_on.values().flatten() {
            *channel_counts.entry(unit).or_default() += 1;
        }
        let is_on_most = |count: usize| count > 1 && 2 * count > self.units_on.len();
        let (unit, count) = channel_counts.into_iter().find(|&(_, count)| is_on_most(count))?;
        Some(format!(
            "unit {} has {count} values under {}, and is read as one unit; if each numbers its units anew, give \
             every unit an id of its own",
            ids[unit as usize],
            text::cut(&table.header[self.column], 40)
        ))
    }
}
