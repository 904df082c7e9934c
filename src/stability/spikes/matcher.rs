//! Pairs expected spikes with found ones in a sweep through time, with one bit of memory for each spike.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

use crate::data::Sorting;

/// A list of flags, one bit each.
pub(super) struct Bits(Vec<u64>);

impl Bits {
    pub(super) fn unset(len: usize) -> Self {
        Self(vec![0; len.div_ceil(64)])
    }

    pub(super) fn set(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    pub(super) fn get(&self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }
}

/// Hands out each found spike once. Taking the earliest that is free gives the largest matching, as in `compare`.
pub(super) struct Matcher<'a> {
    found: &'a Sorting,
    tolerance_samples: f64,
    pub taken: Bits,
    /// Per column, the free spikes that the sweep has reached.
    waiting: Vec<VecDeque<u32>>,
    /// How many of the found spikes the sweep has reached.
    reached: usize,
}

impl<'a> Matcher<'a> {
    pub(super) fn new(found: &'a Sorting, tolerance_samples: f64) -> Self {
        Self {
            found,
            tolerance_samples,
            taken: Bits::unset(found.len()),
            waiting: vec![VecDeque::new(); found.ids.len()],
            reached: 0,
        }
    }

    /// Starts another sweep, over the spikes that are still free.
    pub(super) fn rewind(&mut self) {
        self.waiting.iter_mut().for_each(VecDeque::clear);
        self.reached = 0;
    }

    /// Takes a free spike of `column` within the tolerance of `time`, if there is one. Within a sweep, times ascend.
    pub(super) fn take(&mut self, column: usize, time: f64) -> bool {
        while self.reached < self.found.len() && self.found.times[self.reached] - time <= self.tolerance_samples {
            if !self.taken.get(self.reached) {
                let own_column = self.found.units[self.reached] as usize;
                self.waiting[own_column].push_back(self.reached as u32);
                self.drop_passed(own_column, time);
            }
            self.reached += 1;
        }

        self.drop_passed(column, time);
        let Some(spike) = self.waiting[column].pop_front() else {
            return false;
        };
        self.taken.set(spike as usize);
        true
    }

    /// Forgets the spikes of `column` that are too early for `time`.
    fn drop_passed(&mut self, column: usize, time: f64) {
        let waiting = &mut self.waiting[column];
        while let Some(&spike) = waiting.front()
            && time - self.found.times[spike as usize] > self.tolerance_samples
        {
            waiting.pop_front();
        }
    }
}

/// A spike that a trial should give back.
#[derive(Clone, Copy)]
pub(super) struct Expected {
    pub time: f64,
    pub unit: usize,
    /// Its index in its unit's train; none for one that the trial added.
    pub place: Option<u64>,
}

/// Calls `visit` in time order with the spikes of `baseline` and those `added` to each of its units.
///
/// A spike of the baseline within `repeat_samples` of the last of its unit is that one again, and is passed over.
pub(super) fn for_each_expected(
    baseline: &Sorting,
    added: &[Vec<f64>],
    repeat_samples: Option<f64>,
    mut visit: impl FnMut(Expected),
) {
    let mut added = Added::new(added);
    let mut places = vec![0; baseline.ids.len()];
    let mut last_times = vec![f64::NEG_INFINITY; baseline.ids.len()];
    for (time, unit) in baseline.iter() {
        while let Some(spike) = added.next_before(time) {
            visit(spike);
        }
        let place = Some(places[unit]);
        places[unit] += 1;
        if repeat_samples.is_none_or(|samples| time - last_times[unit] > samples) {
            last_times[unit] = time;
            visit(Expected { time, unit, place });
        }
    }
    while let Some(spike) = added.next_before(f64::INFINITY) {
        visit(spike);
    }
}

/// Walks through the ascending trains of added spikes together, without a copy of them.
struct Added<'a> {
    /// Per unit, those that are still to come.
    rest: Vec<&'a [f64]>,
    /// Each unit's next as (the bits of its time, unit). Floats that are not negative sort as their bits do.
    next: BinaryHeap<Reverse<(u64, usize)>>,
}

impl<'a> Added<'a> {
    fn new(trains: &'a [Vec<f64>]) -> Self {
        let mut added = Self {
            rest: trains.iter().map(Vec::as_slice).collect(),
            next: BinaryHeap::new(),
        };
        for unit in 0..trains.len() {
            added.queue_next(unit);
        }
        added
    }

    fn queue_next(&mut self, unit: usize) {
        if let Some(time) = self.rest[unit].split_off_first() {
            self.next.push(Reverse((time.to_bits(), unit)));
        }
    }

    fn next_before(&mut self, limit: f64) -> Option<Expected> {
        let &Reverse((bits, unit)) = self.next.peek()?;
        let time = f64::from_bits(bits);
        if time >= limit {
            return None;
        }
        self.next.pop();
        self.queue_next(unit);
        Some(Expected {
            time,
            unit,
            place: None,
        })
    }
}
