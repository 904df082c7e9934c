//! One unit's correlograms with the units that it meets, in time that is in proportion to its own spikes.

use crate::data::{
    Marks, Sorting,
    signal::{HALF_WIDTH, Shift},
};

/// On each side of a spike at most this many others are looked at, and this many of them counted. The first is some
/// twenty times what a probe of 384 channels has within a template's reach, and the second a hundred times what shares
/// a channel. So they bind only where a sorting piles its spikes onto the same moments.
const MOST_PASSED: usize = 1024;
const MOST_COUNTED: usize = 128;

/// What is known of another unit.
#[derive(Clone, Copy)]
enum Other {
    Unmet,
    Unwanted,
    /// Its correlogram is the one with this index.
    Counted(usize),
}

/// Counts for one unit after another, in the same memory.
pub(super) struct Correlograms<'a> {
    sorting: &'a Sorting,
    /// The spikes that do not count.
    repeated: &'a Marks,
    lags: usize,
    /// Per unit of the sorting.
    others: Vec<Other>,
    /// The units that have been met.
    met: Vec<usize>,
    /// Shaped (correlograms, lags), with lag 0 in the middle.
    counts: Vec<f64>,
}

impl<'a> Correlograms<'a> {
    pub(super) fn new(sorting: &'a Sorting, repeated: &'a Marks, lags: usize) -> Self {
        Self {
            sorting,
            repeated,
            lags,
            others: vec![Other::Unmet; sorting.ids.len()],
            met: Vec::new(),
            counts: Vec::new(),
        }
    }

    /// Makes ready for another unit.
    pub(super) fn clear(&mut self) {
        for unit in self.met.drain(..) {
            self.others[unit] = Other::Unmet;
        }
        self.counts.clear();
    }

    /// Counts the spikes around the one with the index `spike`. `is_wanted` is asked once about each unit.
    pub(super) fn add(&mut self, spike: usize, is_wanted: &impl Fn(usize) -> bool) {
        self.add_side(spike, (0..spike).rev(), is_wanted);
        self.add_side(spike, spike + 1..self.sorting.len(), is_wanted);
    }

    /// Each wanted unit that has been met, with its correlogram.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.met.iter().filter_map(|&unit| match self.others[unit] {
            Other::Counted(index) => Some((unit, &self.counts[index * self.lags..][..self.lags])),
            Other::Unmet | Other::Unwanted => None,
        })
    }

    /// `side` has the indices of the spikes to one side of `spike`, nearest first.
    fn add_side(&mut self, spike: usize, side: impl Iterator<Item = usize>, is_wanted: &impl Fn(usize) -> bool) {
        let reach = (self.lags / 2 + HALF_WIDTH) as f64;
        let mut counted = 0;
        for other in side.take(MOST_PASSED) {
            let lag_samples = self.sorting.times[other] - self.sorting.times[spike];
            if lag_samples.abs() >= reach || counted == MOST_COUNTED {
                return;
            }
            if let Other::Counted(index) = self.meet(self.sorting.units[other] as usize, is_wanted)
                && !self.repeated.contains(other)
            {
                add_lag(&mut self.counts[index * self.lags..][..self.lags], lag_samples);
                counted += 1;
            }
        }
    }

    fn meet(&mut self, unit: usize, is_wanted: &impl Fn(usize) -> bool) -> Other {
        if let Other::Unmet = self.others[unit] {
            self.met.push(unit);
            self.others[unit] = Other::Unwanted;
            if is_wanted(unit) {
                self.others[unit] = Other::Counted(self.counts.len() / self.lags);
                self.counts.resize(self.counts.len() + self.lags, 0.0);
            }
        }
        self.others[unit]
    }
}

/// Adds one spike at `lag_samples` to a correlogram, spread over the bins as interpolation would spread its waveform.
fn add_lag(counts: &mut [f64], lag_samples: f64) {
    let shift = Shift::to(lag_samples);
    let first_bin = shift.first + counts.len() as i64 / 2;
    for (bin, &weight) in (first_bin..).zip(shift.weights()) {
        if (0..counts.len() as i64).contains(&bin) {
            counts[bin as usize] += f64::from(weight);
        }
    }
}
