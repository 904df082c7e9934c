//! What a sweep through two sortings needs: where threads may cut it, and the spikes of b that are near one of a.

use std::{cell::OnceCell, ops::Range};

use crate::data::{Amended, Sorting};

/// With more spikes of b than this per unit within the tolerance, looking each unit up beats walking through them.
const CROWD_PER_UNIT: usize = 8;
/// Nor is it a crowd below this many, which a moment of synchrony may well give.
const SMALLEST_CROWD: usize = 64;

/// Spikes of b that are looked at together. That is more than most spikes of a have near them.
const GLANCE: usize = 8;

/// A stretch of time whose spikes match none outside it.
pub(super) struct Part {
    /// Indices among the spikes of the sorting that a is a view of.
    pub a: Range<usize>,
    pub b: Range<usize>,
}

/// Cuts the sweep into up to `count` parts.
pub(super) fn parts(a: Amended, b: &Sorting, tolerance_samples: f64, count: usize) -> Vec<Part> {
    let len = a.sorting.len();
    let mut parts = vec![Part {
        a: 0..len,
        b: 0..b.len(),
    }];
    for part in 1..count {
        // No spike of b reaches across a gap of twice the tolerance.
        let mut candidates = (part * len / count).max(1)..(part + 1) * len / count;
        let Some(a_cut) = candidates.find(|&index| a.is_quiet_before(index, 2.0 * tolerance_samples + 1.0)) else {
            continue;
        };
        let time = a.sorting.times[a_cut];
        let b_cut = b.times.partition_point(|other| time - other > tolerance_samples);
        let last = parts.last_mut().expect("there is a part");
        last.a.end = a_cut;
        last.b.end = b_cut;
        parts.push(Part {
            a: a_cut..len,
            b: b_cut..b.len(),
        });
    }
    parts
}

/// Finds the spikes of b that are within the tolerance of a time.
pub(super) struct Near<'a> {
    b: &'a Sorting,
    tolerance_samples: f64,
    /// More spikes than this are a crowd.
    crowd: usize,
    /// Per unit, the indices of its spikes. Only a crowd needs them.
    indices_by_unit: OnceCell<Vec<Vec<u32>>>,
}

/// A time in the sweep.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub time: f64,
    /// The first spike of b that is not too early for it.
    pub first: usize,
}

/// The next few spikes of b from a [`Place`] on, which include all that are near it.
pub(super) struct Glance<'a> {
    pub units: &'a [u16; GLANCE],
    /// How many of them are near.
    pub near: usize,
}

impl Part {
    pub(super) fn start(&self) -> Place {
        Place {
            time: f64::NEG_INFINITY,
            first: self.b.start,
        }
    }
}

impl<'a> Near<'a> {
    pub(super) fn new(b: &'a Sorting, tolerance_samples: f64) -> Self {
        Self {
            b,
            tolerance_samples,
            crowd: SMALLEST_CROWD.max(CROWD_PER_UNIT * b.ids.len()),
            indices_by_unit: OnceCell::new(),
        }
    }

    /// The place of `time`, from an `earlier` one.
    #[inline(always)]
    pub(super) fn place(&self, time: f64, earlier: Place) -> Place {
        let is_passed = |other: f64| time - other > self.tolerance_samples;
        let mut first = earlier.first;
        while let Some(times) = self.b.times[first..].first_chunk() {
            let passed = leading(times, is_passed);
            first += passed;
            if passed < GLANCE {
                return Place { time, first };
            }
        }
        first += self.b.times[first..].partition_point(|&other| is_passed(other));
        Place { time, first }
    }

    /// None if too many spikes are near `place`, or too few are left.
    #[inline(always)]
    pub(super) fn glance(&self, place: Place) -> Option<Glance<'a>> {
        let times = self.b.times[place.first..].first_chunk()?;
        let units = self.b.units[place.first..].first_chunk()?;
        let near = leading(times, |other| self.reaches(place, other));
        (near < GLANCE).then_some(Glance { units, near })
    }

    #[inline(always)]
    pub(super) fn is_crowd(&self, place: Place) -> bool {
        let beyond = self.b.times.get(place.first + self.crowd);
        beyond.is_some_and(|&other| self.reaches(place, other))
    }

    /// The index and the unit of each spike near `place`, in time order.
    #[inline(always)]
    pub(super) fn walk(&self, place: Place) -> impl Iterator<Item = (u32, usize)> {
        let later = self.b.times[place.first..].iter().zip(&self.b.units[place.first..]);
        let near = later.take_while(move |&(&other, _)| self.reaches(place, other));
        (place.first as u32..).zip(near.map(|(_, &unit)| usize::from(unit)))
    }

    /// The first spike of `unit` near `place` from the index `from` on, without a walk through the others.
    #[cold]
    pub(super) fn look_up(&self, place: Place, unit: usize, from: u32) -> Option<u32> {
        let indices = &self.indices_by_unit.get_or_init(|| indices_by_unit(self.b))[unit];
        let from = from.max(place.first as u32);
        let index = *indices.get(indices.partition_point(|&index| index < from))?;
        self.reaches(place, self.b.times[index as usize]).then_some(index)
    }

    #[inline(always)]
    fn reaches(&self, place: Place, other: f64) -> bool {
        other - place.time <= self.tolerance_samples
    }
}

impl Glance<'_> {
    /// The place among them of the first near spike of `unit`.
    #[inline(always)]
    pub(super) fn find(&self, unit: u16) -> Option<usize> {
        /// A 1 in each of the eight units that a word holds.
        const ONES: u128 = u128::MAX / u16::MAX as u128;
        // Taking 1 from each borrows first where the difference is zero, which sets its top bit.
        let differences = bytemuck::cast::<_, u128>(*self.units) ^ (ONES * u128::from(unit));
        let zeros = differences.wrapping_sub(ONES) & !differences & (ONES << (u16::BITS - 1));
        let lane = (zeros.trailing_zeros() / u16::BITS) as usize;
        (lane < self.near).then_some(lane)
    }
}

/// How many of the ascending `times` pass a test that only earlier ones do. Counting leaves no branch to mispredict.
#[inline(always)]
fn leading(times: &[f64; GLANCE], passes: impl Fn(f64) -> bool) -> usize {
    let mut count = 0;
    for &time in times {
        count += usize::from(passes(time));
    }
    count
}

fn indices_by_unit(sorting: &Sorting) -> Vec<Vec<u32>> {
    let mut indices = vec![Vec::new(); sorting.ids.len()];
    for (index, &unit) in (0..).zip(&sorting.units) {
        indices[usize::from(unit)].push(index);
    }
    indices
}
