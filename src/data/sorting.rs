//! Spikes and the units that fired them.

use std::{collections::HashMap, fmt, mem::take};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{check_memory, try_long_list};
use crate::{Error, Result, text};

/// Comparing two sortings needs a table of units × units.
pub(crate) const MAX_UNITS: usize = 10_000;
/// Spikes are counted in 32 bits.
pub(crate) const MAX_SPIKES: usize = 1_000_000_000;

/// Up to here a float holds every whole number of samples.
const MAX_TIME: f64 = (1u64 << 52) as f64;
/// Ids within so narrow a range are indexed by subtraction, which is far quicker than by looking them up.
const DENSE_ID_RANGE: u64 = 1 << 16;

/// A unit's id as its sorter gave it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum UnitId {
    /// What nearly every sorter gives.
    Number(i64),
    /// SpikeInterface also allows text.
    Name(String),
}

impl UnitId {
    /// A number where `text` is exactly how that number prints, so that no two ids become one.
    pub(crate) fn parse(text: &str) -> Self {
        match text.parse::<i64>() {
            Ok(number) if number.to_string() == text => Self::Number(number),
            _ => Self::Name(text.to_owned()),
        }
    }
}

impl fmt::Display for UnitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => f.pad(&text::clean_line(name)),
        }
    }
}

/// Spike times in samples, in time order, each with its unit. For clips, a spike's time is its clip's index.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sorting {
    /// Ascending, and possibly fractional.
    pub(crate) times: Vec<f64>,
    /// Each spike's unit, as an index into `ids`.
    pub(crate) units: Vec<u32>,
    /// The units, ascending. Each has at least one spike.
    pub(crate) ids: Vec<UnitId>,
}

impl Sorting {
    /// From each spike's time in samples (fractions allowed, in any order) and the id of its unit.
    pub fn new(times: Vec<f64>, unit_ids: &[i64]) -> Result<Self> {
        let mut units = try_long_list(unit_ids.len())?;
        let lowest = unit_ids.iter().copied().min().unwrap_or(0);
        let highest = unit_ids.iter().copied().max().unwrap_or(0);
        if highest.abs_diff(lowest) < DENSE_ID_RANGE {
            units.extend(unit_ids.iter().map(|&id| (id - lowest) as u32));
            return Self::indexed(times, units, (lowest..=highest).map(UnitId::Number).collect());
        }

        let mut ids = Vec::new();
        let mut index_of = HashMap::new();
        for &id in unit_ids {
            let index = *index_of.entry(id).or_insert(ids.len());
            if index == ids.len() {
                ids.push(UnitId::Number(id));
            }
            if ids.len() > MAX_UNITS {
                return Err(too_many_units());
            }
            units.push(index as u32);
        }
        Self::indexed(times, units, ids)
    }

    /// One label per clip.
    pub(crate) fn of_clips(labels: &[i64]) -> Result<Self> {
        let mut clip_indices = try_long_list(labels.len())?;
        clip_indices.extend((0..labels.len()).map(|index| index as f64));
        Self::new(clip_indices, labels)
    }

    /// `units` indexes `ids`, which may be in any order and may list units without spikes.
    pub(crate) fn indexed(times: Vec<f64>, units: Vec<u32>, ids: Vec<UnitId>) -> Result<Self> {
        let mut sorting = Self { times, units, ids };
        sorting.check_spikes()?;
        sorting.order_units()?;
        sorting.order_spikes()?;
        Ok(sorting)
    }

    fn check_spikes(&self) -> Result<()> {
        if self.times.len() != self.units.len() {
            let times = text::counted(self.times.len(), "spike time");
            let units = text::counted(self.units.len(), "unit label");
            return Err(Error::input(format!("there are {times} but {units}")).hint("each spike needs one of each"));
        }
        if self.times.len() > MAX_SPIKES {
            let limit = text::grouped(MAX_SPIKES);
            return Err(Error::input(format!("there are more than {limit} spikes")));
        }
        if let Some(time) = self.times.iter().find(|time| time.is_nan() || time.abs() > MAX_TIME) {
            return Err(Error::input(format!("a spike time is {time:e}")).hint("times are counted in samples"));
        }
        Ok(())
    }

    /// Drops the ids without spikes, sorts the rest, and renumbers the spikes to match.
    fn order_units(&mut self) -> Result<()> {
        let ids = &self.ids;
        let mut has_spikes = vec![false; ids.len()];
        for &unit in &self.units {
            let Some(flag) = has_spikes.get_mut(unit as usize) else {
                return Err(Error::input("a spike belongs to no listed unit"));
            };
            *flag = true;
        }
        let mut order: Vec<usize> = (0..ids.len()).filter(|&unit| has_spikes[unit]).collect();
        if order.len() > MAX_UNITS {
            return Err(too_many_units());
        }
        order.sort_by_key(|&unit| &ids[unit]);
        if let Some(pair) = order.windows(2).find(|pair| ids[pair[0]] == ids[pair[1]]) {
            return Err(Error::input(format!("two units have the id {}", ids[pair[0]])));
        }

        if order.iter().enumerate().any(|(new, &old)| new != old) {
            let mut new_index = vec![0; ids.len()];
            for (new, &old) in order.iter().enumerate() {
                new_index[old] = new as u32;
            }
            for unit in &mut self.units {
                *unit = new_index[*unit as usize];
            }
        }
        self.ids = order.into_iter().map(|unit| ids[unit].clone()).collect();
        Ok(())
    }

    /// Puts the spikes in time order. Simultaneous ones keep theirs.
    fn order_spikes(&mut self) -> Result<()> {
        if self.times.is_sorted() {
            return Ok(());
        }
        let mut spikes: Vec<(f64, u32)> = try_long_list(self.len())?;
        spikes.extend(take(&mut self.times).into_iter().zip(take(&mut self.units)));
        // A stable sort needs as much again.
        check_memory(size_of_val(&spikes[..]))?;
        spikes.par_sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let (times, units) = spikes.into_iter().unzip();
        self.times = times;
        self.units = units;
        Ok(())
    }

    /// The units that have spikes, in ascending order.
    pub fn unit_ids(&self) -> &[UnitId] {
        &self.ids
    }

    /// Every spike in time order: its time in samples, and its unit.
    pub fn spikes(&self) -> impl ExactSizeIterator<Item = (f64, &UnitId)> {
        self.iter().map(|(time, unit)| (time, &self.ids[unit]))
    }

    /// Each spike's time and the index of its unit.
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (f64, usize)> + '_ {
        self.times
            .iter()
            .zip(&self.units)
            .map(|(&time, &unit)| (time, unit as usize))
    }

    /// The number of spikes.
    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    /// Spikes per unit.
    pub(crate) fn counts(&self) -> Vec<u64> {
        let mut counts = vec![0; self.ids.len()];
        for &unit in &self.units {
            counts[unit as usize] += 1;
        }
        counts
    }

    /// Each unit's times.
    pub(crate) fn trains(&self) -> Vec<Vec<f64>> {
        let mut trains: Vec<Vec<f64>> = self.counts().iter().map(|&n| Vec::with_capacity(n as usize)).collect();
        for (time, unit) in self.iter() {
            trains[unit].push(time);
        }
        trains
    }

    /// The times of the unit with the index `unit`.
    #[cfg(test)]
    pub(crate) fn train(&self, unit: usize) -> Vec<f64> {
        let own_spikes = self.iter().filter(|&(_, owner)| owner == unit);
        own_spikes.map(|(time, _)| time).collect()
    }

    /// With more `spikes` of the same units, given as (time, unit index) in time order.
    pub(crate) fn with_spikes(&self, spikes: &[(f64, u32)]) -> Self {
        let len = self.len() + spikes.len();
        let mut times = Vec::with_capacity(len);
        let mut units = Vec::with_capacity(len);
        let mut copied = 0;
        for &(time, unit) in spikes {
            while self.times.get(copied).is_some_and(|&own| own <= time) {
                times.push(self.times[copied]);
                units.push(self.units[copied]);
                copied += 1;
            }
            times.push(time);
            units.push(unit);
        }
        times.extend(&self.times[copied..]);
        units.extend(&self.units[copied..]);
        Self {
            times,
            units,
            ids: self.ids.clone(),
        }
    }

    /// Indices of the spikes with `from <= time < to`.
    pub(crate) fn between(&self, from: f64, to: f64) -> std::ops::Range<usize> {
        let start = self.times.partition_point(|&time| time < from);
        let end = self.times.partition_point(|&time| time < to);
        start..end
    }

    /// Only the spikes in the `samples` samples from `first` on, with times counted from there.
    pub(crate) fn within(self, first: u64, samples: u64) -> Self {
        if first == 0 && self.between(0.0, samples as f64).len() == self.len() {
            self
        } else {
            self.stretch(first, samples)
        }
    }

    /// Like [`Self::within`], as a copy.
    pub(crate) fn stretch(&self, first: u64, samples: u64) -> Self {
        let kept = self.between(first as f64, (first + samples) as f64);
        let times = self.times[kept.clone()]
            .iter()
            .map(|time| time - first as f64)
            .collect();
        Self::indexed(times, self.units[kept].to_vec(), self.ids.clone()).expect("part of a valid sorting is valid")
    }
}

fn too_many_units() -> Error {
    let limit = text::grouped(MAX_UNITS);
    Error::input(format!("there are more than {limit} units, which is the limit"))
        .hint("check that times and units are not swapped")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spikes_are_put_in_time_order_and_keep_ids_with_gaps() {
        let sorting = Sorting::new(vec![30.0, 10.0, 20.0], &[7, 1 << 40, -1]).unwrap();
        let spikes: Vec<(f64, String)> = sorting.spikes().map(|(time, id)| (time, id.to_string())).collect();
        assert_eq!(
            spikes,
            [(10.0, "1099511627776".into()), (20.0, "-1".into()), (30.0, "7".into())]
        );
    }

    #[test]
    fn cropping_drops_units_left_without_spikes() {
        let sorting = Sorting::new(vec![-10.0, 5.0, 99.5, 100.0], &[1, 2, 4, 3])
            .unwrap()
            .within(0, 100);
        assert_eq!(sorting, Sorting::new(vec![5.0, 99.5], &[2, 4]).unwrap());
    }

    #[test]
    fn nan_times_and_unequal_lengths_are_refused() {
        let refusal = |times: Vec<f64>, units: &[i64]| Sorting::new(times, units).unwrap_err().to_string();
        assert!(refusal(vec![f64::NAN], &[1]).contains("NaN"));
        assert!(refusal(vec![1.0], &[1, 2]).contains("1 spike time but 2 unit labels"));
    }
}
