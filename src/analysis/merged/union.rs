//! Joins the trains of a merged unit's members, counting each spike once.

use std::cmp::Reverse;

use super::{
    joined::Overlap,
    lags::{LONGEST_LAG_MS, move_earlier},
};
use crate::data::{DEFAULT_TOLERANCE_MS, Layout, at_commonest_lag, repeat_samples, tolerance_samples};

/// No two neurons fire at one lag this often, as a fraction of the smaller unit's spikes, nor by chance so many times.
const LAGGED_FRACTION: f64 = 0.25;
const LAGGED_SPIKES: usize = 10;

/// The spikes of a merged unit.
pub(crate) struct Union {
    /// Ascending, in samples.
    pub times: Vec<f64>,
    /// Per member and spike of its train, whether that spike is among `times`.
    pub is_kept: Vec<Vec<bool>>,
    /// Per member, how many spikes it has without those that it reports twice itself.
    pub distinct: Vec<u64>,
    /// In each, the larger member comes first.
    pub overlaps: Vec<Overlap>,
}

impl Union {
    /// Of two copies of a spike, the larger member's stays. Clips have no `rate_hz`, and no clip is in two units.
    pub(crate) fn of(trains: &[&[f64]], rate_hz: Option<f64>) -> Self {
        let mut union = Self {
            times: Vec::new(),
            is_kept: trains.iter().map(|train| vec![true; train.len()]).collect(),
            distinct: trains.iter().map(|train| train.len() as u64).collect(),
            overlaps: Vec::new(),
        };
        if let Some(rate_hz) = rate_hz {
            union.drop_repeats(trains, rate_hz);
            union.drop_second_copies(trains, rate_hz);
        }
        for (member, train) in trains.iter().enumerate() {
            union.times.extend(kept(train, &union.is_kept[member]));
        }
        // A stable sort merges the runs that are already in order.
        union.times.sort_by(f64::total_cmp);
        union
    }

    /// Of the `trains` that it was made from, the spikes that stay.
    pub(crate) fn kept_trains(&self, trains: &[&[f64]]) -> Vec<Vec<f64>> {
        let members = trains.iter().zip(&self.is_kept);
        members.map(|(train, is_kept)| kept(train, is_kept).collect()).collect()
    }

    fn drop_repeats(&mut self, trains: &[&[f64]], rate_hz: f64) {
        let reach = repeat_samples(rate_hz);
        for (member, train) in trains.iter().enumerate() {
            let mut last = f64::NEG_INFINITY;
            for (spike, &time) in train.iter().enumerate() {
                if time - last <= reach {
                    self.is_kept[member][spike] = false;
                    self.distinct[member] -= 1;
                } else {
                    last = time;
                }
            }
        }
    }

    fn drop_second_copies(&mut self, trains: &[&[f64]], rate_hz: f64) {
        let mut largest_first: Vec<usize> = (0..trains.len()).collect();
        largest_first.sort_by_key(|&member| Reverse(trains[member].len()));

        for (rank, &larger) in largest_first.iter().enumerate() {
            let firsts: Vec<f64> = kept(trains[larger], &self.is_kept[larger]).collect();
            for &smaller in &largest_first[rank + 1..] {
                let train = trains[smaller];
                let is_kept = &mut self.is_kept[smaller];
                let mut spikes = drop_near(train, is_kept, &firsts, 0.0, rate_hz);
                if let Some(lag) = fixed_lag(&Vec::from_iter(kept(train, is_kept)), &firsts, rate_hz) {
                    spikes += drop_near(train, is_kept, &firsts, lag, rate_hz);
                }
                if spikes > 0 {
                    self.overlaps.push(Overlap {
                        members: [larger, smaller],
                        spikes,
                    });
                }
            }
        }
    }
}

/// The spike times, in samples, of the unit whose members have these `trains` and `lags` in a recording.
pub(crate) fn joined_train(mut trains: Vec<Vec<f64>>, lags: &[i64], layout: &Layout) -> Vec<f64> {
    align(&mut trains, lags, Some(layout));
    let trains: Vec<&[f64]> = trains.iter().map(Vec::as_slice).collect();
    Union::of(&trains, Some(layout.rate)).times
}

/// Per member, the spikes that stay in that unit, as it times them.
pub(crate) fn staying_trains(mut trains: Vec<Vec<f64>>, lags: &[i64], layout: &Layout) -> Vec<Vec<f64>> {
    align(&mut trains, lags, Some(layout));
    let trains: Vec<&[f64]> = trains.iter().map(Vec::as_slice).collect();
    Union::of(&trains, Some(layout.rate)).kept_trains(&trains)
}

/// Moves each member's train by its one of `lags`, if there are any. Clips have no `layout`.
pub(crate) fn align(trains: &mut [Vec<f64>], lags: &[i64], layout: Option<&Layout>) {
    let Some(layout) = layout else { return };
    for (train, &lag) in trains.iter_mut().zip(lags) {
        move_earlier(train, lag, layout.samples);
    }
}

pub(crate) fn kept(train: &[f64], is_kept: &[bool]) -> impl Iterator<Item = f64> {
    let spikes = train.iter().zip(is_kept);
    spikes.filter(|(_, is_kept)| **is_kept).map(|(&time, _)| time)
}

/// Drops the spikes of `train` that match one of `firsts` when moved `lag` samples earlier, and says how many.
fn drop_near(train: &[f64], is_kept: &mut [bool], firsts: &[f64], lag: f64, rate_hz: f64) -> u64 {
    let reach = tolerance_samples(DEFAULT_TOLERANCE_MS, rate_hz);
    let mut next = 0;
    let mut dropped = 0;
    for (&time, is_kept) in train.iter().zip(is_kept) {
        while firsts.get(next).is_some_and(|&first| first < time - lag - reach) {
            next += 1;
        }
        if *is_kept && firsts.get(next).is_some_and(|&first| first <= time - lag + reach) {
            *is_kept = false;
            dropped += 1;
        }
    }
    dropped
}

/// How many samples after one of `firsts` the spikes of `train` come, if many of them come at one lag.
fn fixed_lag(train: &[f64], firsts: &[f64], rate_hz: f64) -> Option<f64> {
    let reach = LONGEST_LAG_MS * rate_hz / 1e3;
    let mut lags = Vec::new();
    let mut next = 0;
    for &time in train {
        while firsts.get(next).is_some_and(|&first| first < time - reach) {
            next += 1;
        }
        let near = firsts[next..].iter().take_while(|&&first| first <= time + reach);
        lags.extend(near.map(|first| time - first));
    }
    lags.sort_by(f64::total_cmp);

    let commonest = at_commonest_lag(&lags, |&lag| lag, repeat_samples(rate_hz));
    let count = commonest.len();
    let is_many = count >= LAGGED_SPIKES && count as f64 >= LAGGED_FRACTION * train.len() as f64;
    is_many.then(|| commonest[count / 2])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const RATE_HZ: Option<f64> = Some(30_000.0);

    fn every(step: u32, count: u32, offset: f64) -> Vec<f64> {
        (0..count).map(|spike| f64::from(spike * step) + offset).collect()
    }

    #[test]
    fn a_spike_in_two_members_keeps_the_time_of_the_larger() {
        // Half a millisecond is 15 samples.
        let union = Union::of(&[&[985.0, 2016.0], &[1000.0, 2000.0, 3000.0]], RATE_HZ);
        assert_eq!(union.times, [1000.0, 2000.0, 2016.0, 3000.0]);
        let overlap = Overlap {
            members: [1, 0],
            spikes: 1,
        };
        assert_eq!(union.overlaps, [overlap]);
    }

    #[test]
    fn a_member_that_times_the_same_spikes_by_another_peak_adds_only_its_own() {
        let mut late_copy = every(6000, 40, 27.0);
        late_copy.push(900_000.0);
        let union = Union::of(&[&every(3000, 100, 0.0), &late_copy], RATE_HZ);
        assert_eq!(union.times, [every(3000, 100, 0.0), vec![900_000.0]].concat());
    }

    #[test]
    fn the_later_spikes_of_bursts_all_stay() {
        let union = Union::of(&[&every(3000, 100, 0.0), &every(3000, 90, 60.0)], RATE_HZ);
        assert_eq!(union.times.len(), 190);
    }

    #[test]
    fn neighbouring_clips_are_no_copies() {
        assert_eq!(Union::of(&[&[0.0, 2.0], &[1.0]], None).times, [0.0, 1.0, 2.0]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn no_spike_is_counted_twice_and_none_is_lost(
            trains in prop::collection::vec(prop::collection::vec(0u32..600, 1..9), 2..5)
        ) {
            let mut trains: Vec<Vec<f64>> = trains.iter().map(|train| train.iter().map(|&time| time.into()).collect()).collect();
            trains.iter_mut().for_each(|train| train.sort_by(f64::total_cmp));
            let union = Union::of(&Vec::from_iter(trains.iter().map(Vec::as_slice)), RATE_HZ);

            prop_assert!(union.times.windows(2).all(|pair| pair[1] - pair[0] > 7.5));
            for time in trains.iter().flatten() {
                // A repeat lies within 7.5 samples of a spike that may itself be a copy of one 15 away.
                prop_assert!(union.times.iter().any(|kept| (kept - time).abs() <= 22.5));
            }
            let shared: u64 = union.overlaps.iter().map(|overlap| overlap.spikes).sum();
            prop_assert_eq!(union.distinct.iter().sum::<u64>() - shared, union.times.len() as u64);
        }
    }
}
