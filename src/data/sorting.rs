//! Spikes and the units that fired them.

use std::{fmt, mem::take};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Marks, UnitLabels, check_memory, try_long_list, unit_labels};
use crate::{Error, Result, text};

/// Comparing two sortings needs a table of units × units.
pub(crate) const MAX_UNITS: usize = 10_000;
/// Spikes are counted in 32 bits.
pub(crate) const MAX_SPIKES: usize = 1_000_000_000;

/// Up to here a float holds every whole number of samples.
const MAX_TIME: f64 = (1u64 << 52) as f64;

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
    /// None for an id that is text.
    pub(crate) fn number(&self) -> Option<i64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Name(_) => None,
        }
    }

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
    /// Each spike's unit, as an index into `ids`. Sixteen bits hold [`MAX_UNITS`].
    pub(crate) units: Vec<u16>,
    /// The units, ascending. Each has at least one spike.
    pub(crate) ids: Vec<UnitId>,
}

impl Sorting {
    /// From each spike's time in samples (fractions allowed, in any order) and the id of its unit.
    pub fn new(times: Vec<f64>, unit_ids: &[i64]) -> Result<Self> {
        UnitLabels::of(unit_ids)?.at(times)
    }

    /// One label per clip.
    pub(crate) fn of_clips(labels: &[i64]) -> Result<Self> {
        let mut clip_indices = try_long_list(labels.len())?;
        clip_indices.extend((0..labels.len()).map(|index| index as f64));
        Self::new(clip_indices, labels)
    }

    /// `units` indexes `ids`, which may be in any order and may list units without spikes.
    pub(crate) fn indexed<U: Copy + Into<u32>>(times: Vec<f64>, units: Vec<U>, ids: Vec<UnitId>) -> Result<Self> {
        check_spikes(&times, units.len())?;
        let order = order_of_units(&units, &ids)?;
        let mut new_index = vec![0; ids.len()];
        for (new, &old) in (0..).zip(&order) {
            new_index[old] = new;
        }
        let mut sorting = Self {
            times,
            // A list that has 16 bits already is renumbered where it is.
            units: units.into_iter().map(|unit| new_index[unit.into() as usize]).collect(),
            ids: order.into_iter().map(|unit| ids[unit].clone()).collect(),
        };
        sorting.order_spikes()?;
        Ok(sorting)
    }

    /// Puts the spikes in time order. Simultaneous ones keep theirs.
    fn order_spikes(&mut self) -> Result<()> {
        // Without an early exit, this pass vectorises.
        let neighbours = self.times.iter().zip(self.times.iter().skip(1));
        if neighbours.fold(true, |all, (time, next)| all & (time <= next)) {
            return Ok(());
        }
        let mut spikes: Vec<(f64, u16)> = try_long_list(self.len())?;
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

    /// With more `spikes` of the same units, given as (time, unit index).
    #[cfg(test)]
    pub(crate) fn with_spikes(&self, spikes: &[(f64, u32)]) -> Self {
        let own = self.iter().map(|(time, unit)| (time, unit as u32));
        let (times, units): (Vec<f64>, Vec<u32>) = own.chain(spikes.iter().copied()).unzip();
        Self::indexed(times, units, self.ids.clone()).expect("the spikes are of its units")
    }

    /// Takes out the `marked` spikes, which leave no unit without any.
    pub(crate) fn remove(&mut self, marked: &Marks) {
        if marked.is_empty() {
            return;
        }
        let mut kept = 0;
        for index in 0..self.len() {
            self.times[kept] = self.times[index];
            self.units[kept] = self.units[index];
            kept += usize::from(!marked.contains(index));
        }
        self.times.truncate(kept);
        self.units.truncate(kept);
    }

    /// Indices of the spikes with `from <= time < to`.
    pub(crate) fn between(&self, from: f64, to: f64) -> std::ops::Range<usize> {
        let start = self.times.partition_point(|&time| time < from);
        let end = self.times.partition_point(|&time| time < to);
        start..end
    }

    /// Only the spikes in the `samples` samples from `first` on, with times counted from there.
    pub(crate) fn within(mut self, first: u64, samples: u64) -> Self {
        let kept = self.between(first as f64, (first + samples) as f64);
        if first == 0 && kept.len() == self.len() {
            return self;
        }
        self.times.truncate(kept.end);
        self.units.truncate(kept.end);
        self.times.drain(..kept.start);
        self.units.drain(..kept.start);
        for time in &mut self.times {
            *time -= first as f64;
        }
        Self::indexed(self.times, self.units, self.ids).expect("part of a valid sorting is valid")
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

impl UnitLabels {
    /// The sorting whose spikes have these units and `times`.
    pub(crate) fn at(self, times: Vec<f64>) -> Result<Sorting> {
        if self.ids.len() == usize::from(unit_labels::NONE) {
            return Err(too_many_units());
        }
        Sorting::indexed(times, self.indices, self.ids.into_iter().map(UnitId::Number).collect())
    }
}

fn check_spikes(times: &[f64], labels: usize) -> Result<()> {
    if times.len() != labels {
        let times = text::counted(times.len(), "spike time");
        let units = text::counted(labels, "unit label");
        return Err(Error::input(format!("there are {times} but {units}")).hint("each spike needs one of each"));
    }
    if times.len() > MAX_SPIKES {
        let limit = text::grouped(MAX_SPIKES);
        return Err(Error::input(format!("there are more than {limit} spikes")));
    }
    let is_sane = |time: &f64| time.abs() <= MAX_TIME;
    // Without an early exit, the first pass vectorises.
    if !times.iter().fold(true, |all, time| all & is_sane(time))
        && let Some(time) = times.iter().find(|time| !is_sane(time))
    {
        return Err(Error::input(format!("a spike time is {time:e}")).hint("times are counted in samples"));
    }
    Ok(())
}

/// The indices of those `ids` that any of `units` refers to, in the order of the ids.
fn order_of_units<U: Copy + Into<u32>>(units: &[U], ids: &[UnitId]) -> Result<Vec<usize>> {
    let mut has_spikes = vec![false; ids.len()];
    for &unit in units {
        let Some(flag) = has_spikes.get_mut(unit.into() as usize) else {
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
    Ok(order)
}

pub(crate) fn too_many_units() -> Error {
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

    #[test]
    fn more_units_than_two_bytes_can_count_are_refused() {
        for units in [10_001, 65_535, 70_000] {
            let ids: Vec<i64> = (0..units).map(|unit| 3 * unit - 5).collect();
            let refusal = Sorting::new(vec![0.0; ids.len()], &ids).unwrap_err();
            assert!(refusal.message.contains("more than 10,000 units"), "{refusal}");
        }
    }
}
