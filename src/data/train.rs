//! One unit's spike times, exactly, in a few bytes each.

use serde::{Deserialize, Serialize};

use super::{Sorting, packing::Ascending};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Train {
    /// The numbers are whole samples. Otherwise they are the bits of floats, which ascend as the floats do.
    is_whole: bool,
    numbers: Ascending,
}

impl Train {
    /// One for each unit of `sorting`.
    pub(crate) fn all_of(sorting: &Sorting) -> Vec<Self> {
        let is_whole = sorting.times.iter().all(|&time| time as u64 as f64 == time);
        let empty = Self {
            is_whole,
            numbers: Ascending::default(),
        };
        let mut trains = vec![empty; sorting.ids.len()];
        for (time, unit) in sorting.iter() {
            let number = if is_whole { time as u64 } else { time.to_bits() };
            trains[unit].numbers.push(number);
        }
        trains
    }

    /// In samples, ascending.
    pub(crate) fn times(&self) -> Vec<f64> {
        if self.is_whole {
            self.numbers.iter().map(|sample| sample as f64).collect()
        } else {
            self.numbers.iter().map(f64::from_bits).collect()
        }
    }
}
