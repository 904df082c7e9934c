//! What spike times alone show: when a unit is silent, and how two units fire around each other.

use std::ops::Range;

use crate::data::{Ranked, Sorting};

/// A unit's spikes are counted in up to this many bins, with at least so many spikes to a bin on average.
const MOST_BINS: usize = 24;
const SPIKES_PER_BIN: usize = 8;
/// A bin with less than this fraction of the unit's usual count is silent.
const SILENT_FRACTION: f64 = 0.15;

/// Time as the spikes of all units count it. It stands still in a gap, where no unit is to blame for being silent.
pub(crate) struct Clock<'a> {
    /// Of every spike, ascending.
    times: &'a [f64],
}

impl<'a> Clock<'a> {
    pub(crate) fn of(sorting: &'a Sorting) -> Self {
        Self { times: &sorting.times }
    }

    /// The fraction of this time in which the ascending `train` is silent.
    pub(crate) fn absence(&self, train: &[f64]) -> f64 {
        let bins = (train.len() / SPIKES_PER_BIN).clamp(2, MOST_BINS);
        let spikes_before = |bin: usize| match self.times.get(bin * self.times.len() / bins) {
            Some(&edge) => train.partition_point(|&time| time < edge),
            None => train.len(),
        };
        let counts = Ranked::of((0..bins).map(|bin| (spikes_before(bin + 1) - spikes_before(bin)) as f64));

        // The usual count is that of the bin which holds the median spike.
        let mut spikes = 0.0;
        let mut usual = 0.0;
        for &count in &counts.values {
            if 2.0 * spikes < train.len() as f64 {
                usual = count;
            }
            spikes += count;
        }
        let silent = counts
            .values
            .iter()
            .filter(|&&count| count < SILENT_FRACTION * usual)
            .count();
        silent as f64 / bins as f64
    }
}

/// The fraction of a recording of so many `samples` in which the ascending `train` is silent, gaps included.
pub(crate) fn absence_in(train: &[f64], samples: u64) -> f64 {
    const TICKS: u32 = 2400;
    let tick_samples = samples as f64 / f64::from(TICKS);
    let ticks: Vec<f64> = (0..TICKS).map(|tick| f64::from(tick) * tick_samples).collect();
    Clock { times: &ticks }.absence(train)
}

/// For each time in `a`, how many times of `b` lie a lag within `lags` after it. Both trains are ascending.
fn counts_within<'a>(a: &'a [f64], b: &'a [f64], lags: Range<f64>) -> impl Iterator<Item = usize> + 'a {
    let mut first = 0;
    let mut end = 0;
    a.iter().map(move |time| {
        while first < b.len() && b[first] - time < lags.start {
            first += 1;
        }
        while end < b.len() && b[end] - time < lags.end {
            end += 1;
        }
        end - first
    })
}

/// The pairs of spikes, one from each ascending train, for which `b − a` lies within `lags`.
pub(crate) fn pairs_within(a: &[f64], b: &[f64], lags: Range<f64>) -> u64 {
    counts_within(a, b, lags).map(|count| count as u64).sum()
}

/// The fraction of the spikes of `a` that have a spike of `b` at a lag within `lags`.
pub(crate) fn fraction_with_partner(a: &[f64], b: &[f64], lags: Range<f64>) -> f64 {
    counts_within(a, b, lags).filter(|&count| count > 0).count() as f64 / a.len().max(1) as f64
}

/// The fraction of all pairs of a spike of `a` and one of the ascending `b` in which that of `a` comes first.
pub(crate) fn fraction_before(a: &[f64], b: &[f64]) -> f64 {
    let later = a
        .iter()
        .map(|&time| b.len() - b.partition_point(|&other| other <= time));
    later.sum::<usize>() as f64 / (a.len() * b.len()) as f64
}

/// How far `time` is from the nearest of the ascending `times`.
pub(crate) fn gap_to(times: &[f64], time: f64) -> f64 {
    let next = times.partition_point(|&other| other < time);
    let around = &times[next.saturating_sub(1)..times.len().min(next + 1)];
    around
        .iter()
        .map(|other| (other - time).abs())
        .fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]
        #[test]
        fn pairs_are_counted_as_by_brute_force(
            a in prop::collection::vec(0..60, 0..20),
            b in prop::collection::vec(0..60, 0..20),
            first in -10..10,
            width in 0..10,
        ) {
            let lags = a.iter().flat_map(|a| b.iter().map(move |b| b - a));
            let expected = lags.filter(|lag| (first..first + width).contains(lag)).count();
            let counted = pairs_within(&Ranked::of(a).values, &Ranked::of(b).values, f64::from(first)..f64::from(first + width));
            prop_assert_eq!(counted, expected as u64);
        }
    }

    #[test]
    fn a_unit_is_absent_while_others_fire_and_not_while_none_does() {
        let with_gap = |time: u32| f64::from(if time < 6_000 { time } else { time + 50_000 });
        let times: Vec<f64> = (0..24_000).map(with_gap).collect();
        let clock = Clock { times: &times };
        let every_tenth: Vec<f64> = times.iter().copied().step_by(10).collect();
        assert_eq!(clock.absence(&every_tenth), 0.0);
        assert_eq!(clock.absence(&every_tenth[..600]), 0.75);
    }
}
