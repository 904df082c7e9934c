//! Spikes and the units that fired them.

use std::{collections::HashMap, fmt};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, text};

/// Comparing two sortings needs a table of units × units.
pub(crate) const MAX_UNITS: usize = 10_000;
/// Spikes are counted in 32 bits.
pub(crate) const MAX_SPIKES: usize = 1_000_000_000;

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
    pub(crate) times: Vec<f64>,
    /// Index into `ids`, per spike.
    pub(crate) units: Vec<u32>,
    /// Ascending; each has at least one spike.
    pub(crate) ids: Vec<UnitId>,
}

impl Sorting {
    /// From each spike's time in samples (fractions allowed, in any order) and the id of its unit.
    pub fn new(times: Vec<f64>, unit_ids: &[i64]) -> Result<Self> {
        let (low, high) = unit_ids
            .iter()
            .fold((i64::MAX, i64::MIN), |(low, high), &id| (low.min(id), high.max(id)));
        if !unit_ids.is_empty() && high.abs_diff(low) < 1 << 16 {
            let mut units = super::long_list(unit_ids.len());
            units.extend(unit_ids.iter().map(|&id| (id - low) as u32));
            return Self::indexed(times, units, (low..=high).map(UnitId::Number).collect());
        }
        let mut seen = HashMap::new();
        let mut ids = Vec::new();
        let index = |&id: &i64| {
            *seen.entry(id).or_insert_with(|| {
                ids.push(UnitId::Number(id));
                ids.len() as u32 - 1
            })
        };
        let units = unit_ids.iter().map(index).collect();
        Self::indexed(times, units, ids)
    }

    /// One label per clip.
    pub(crate) fn of_clips(labels: &[i64]) -> Result<Self> {
        Self::new((0..labels.len()).map(|i| i as f64).collect(), labels)
    }

    /// `units` indexes `ids`, which may be in any order and may list units without spikes.
    pub(crate) fn indexed(mut times: Vec<f64>, mut units: Vec<u32>, ids: Vec<UnitId>) -> Result<Self> {
        if times.len() != units.len() {
            let (times, units) = (
                text::counted(times.len(), "spike time"),
                text::counted(units.len(), "unit label"),
            );
            return Err(Error::input(format!("there are {times} but {units}")).hint("each spike needs one of each"));
        }
        if times.len() > MAX_SPIKES {
            return Err(Error::input(format!(
                "there are more than {} spikes",
                text::grouped(MAX_SPIKES)
            )));
        }
        if let Some(time) = times.iter().find(|time| time.is_nan() || time.abs() > 2f64.powi(52)) {
            return Err(Error::input(format!("a spike time is {time:e}")).hint("times are counted in samples"));
        }
        let mut used = vec![false; ids.len()];
        for &unit in &units {
            *used
                .get_mut(unit as usize)
                .ok_or_else(|| Error::input("a spike belongs to no listed unit"))? = true;
        }
        let mut order: Vec<usize> = (0..ids.len()).filter(|&unit| used[unit]).collect();
        if order.len() > MAX_UNITS {
            let (units, limit) = (text::grouped(order.len()), text::grouped(MAX_UNITS));
            return Err(
                Error::input(format!("there are {units} units, and the limit is {limit}"))
                    .hint("check that times and units are not swapped"),
            );
        }
        order.sort_by_key(|&unit| &ids[unit]);
        if let Some(pair) = order.windows(2).find(|pair| ids[pair[0]] == ids[pair[1]]) {
            return Err(Error::input(format!("two units have the id {}", ids[pair[0]])));
        }
        if order.iter().enumerate().any(|(new, &old)| new != old) {
            let mut renumbered = vec![0; ids.len()];
            order
                .iter()
                .enumerate()
                .for_each(|(new, &old)| renumbered[old] = new as u32);
            units.iter_mut().for_each(|unit| *unit = renumbered[*unit as usize]);
        }
        if !times.is_sorted() {
            let mut spikes: Vec<(f64, u32)> = times.into_iter().zip(units).collect();
            spikes.par_sort_by(|a, b| a.0.total_cmp(&b.0));
            (times, units) = spikes.into_iter().unzip();
        }
        Ok(Self {
            times,
            units,
            ids: order.into_iter().map(|unit| ids[unit].clone()).collect(),
        })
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

    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    /// Spikes per unit.
    pub(crate) fn counts(&self) -> Vec<u64> {
        let mut counts = vec![0; self.ids.len()];
        self.units.iter().for_each(|&unit| counts[unit as usize] += 1);
        counts
    }

    /// Each unit's times.
    pub(crate) fn trains(&self) -> Vec<Vec<f64>> {
        let mut trains: Vec<Vec<f64>> = self.counts().iter().map(|&n| Vec::with_capacity(n as usize)).collect();
        self.iter().for_each(|(time, unit)| trains[unit].push(time));
        trains
    }

    pub(crate) fn train(&self, unit: usize) -> Vec<f64> {
        self.iter()
            .filter(|spike| spike.1 == unit)
            .map(|spike| spike.0)
            .collect()
    }

    /// With more `spikes` of the same units, given as (time, unit index) in time order.
    pub(crate) fn with_spikes(&self, spikes: &[(f64, u32)]) -> Self {
        let len = self.len() + spikes.len();
        let (mut times, mut units, mut copied) = (Vec::with_capacity(len), Vec::with_capacity(len), 0);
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
        self.times.partition_point(|&time| time < from)..self.times.partition_point(|&time| time < to)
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
        assert!(
            Sorting::new(vec![f64::NAN], &[1])
                .unwrap_err()
                .to_string()
                .contains("NaN")
        );
        assert!(
            Sorting::new(vec![1.0], &[1, 2])
                .unwrap_err()
                .to_string()
                .contains("1 spike time but 2 unit labels")
        );
    }
}
