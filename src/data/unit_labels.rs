//! Each spike's unit in two bytes, from numbers of any size that are taken as they are read.

use std::collections::HashMap;

use super::try_long_list;
use crate::Result;

/// In the table of small ids, one that has not come up. As an index, one of too many units to tell apart.
pub(super) const NONE: u16 = u16::MAX;
/// Ids from 0 up to this are looked up in a table, which is far quicker than hashing them.
const SMALL_IDS: usize = 1 << 16;

/// The units of a list of spikes. Two are equal exactly if the lists of ids were.
#[derive(PartialEq)]
pub(crate) struct UnitLabels {
    /// Per spike, an index into `ids`.
    pub indices: Vec<u16>,
    /// In the order in which they first come up.
    pub ids: Vec<i64>,
}

impl UnitLabels {
    pub(crate) fn of(unit_ids: &[i64]) -> Result<Self> {
        let mut indexer = UnitIndexer::new();
        let mut indices = try_long_list(unit_ids.len())?;
        indices.extend(unit_ids.iter().map(|&id| indexer.index_of(id)));
        Ok(indexer.into_labels(indices))
    }
}

/// Gives each id an index as it first comes up.
pub(crate) struct UnitIndexer {
    ids: Vec<i64>,
    of_small_ids: Vec<u16>,
    of_other_ids: HashMap<i64, u16>,
}

impl UnitIndexer {
    pub(crate) fn new() -> Self {
        Self {
            ids: Vec::new(),
            of_small_ids: vec![NONE; SMALL_IDS],
            of_other_ids: HashMap::new(),
        }
    }

    #[inline]
    pub(crate) fn index_of(&mut self, id: i64) -> u16 {
        match self.of_small_ids.get(id as usize) {
            Some(&index) if index != NONE => index,
            _ => self.index_of_rare(id),
        }
    }

    /// `indices` are what this has given.
    pub(crate) fn into_labels(self, indices: Vec<u16>) -> UnitLabels {
        UnitLabels { indices, ids: self.ids }
    }

    /// For an id that is new, or not small.
    #[cold]
    fn index_of_rare(&mut self, id: i64) -> u16 {
        if let Some(&index) = self.of_other_ids.get(&id) {
            return index;
        }
        let index = self.ids.len() as u16;
        if index == NONE {
            return NONE;
        }
        self.ids.push(id);
        match self.of_small_ids.get_mut(id as usize) {
            Some(entry) => *entry = index,
            None => {
                self.of_other_ids.insert(id, index);
            }
        }
        index
    }
}
