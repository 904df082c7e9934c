//! Which spikes and stretches are looked at, where looking at all of them would be a waste.
//!
//! Time is cut into slots, which take their turns in one fixed order that spreads them evenly. Everything picks from
//! the slots whose turn comes first. So the looks before the averaging pass share a few seconds, which are all that a
//! compressed file has to unpack for them, and two units that hold the same spikes pick the same ones.

use rayon::prelude::*;

use crate::data::{Layout, Marks, Recording, Sorting, batches};

/// A unit's template is the average of no fewer spikes than this, if it has them.
///
/// The error of an average of m spikes has 1/m of the noise's variance, and reversal doubles the error. So a reversed
/// spike is off by under 0.09 deviations of the noise, in the same way for all spikes of its unit.
pub(crate) const FEWEST_AVERAGED: usize = 512;
/// A unit that fires for longer gives this many a second, so that its template can follow drift,
const AVERAGED_HZ: f64 = 5.0;
/// up to this many, which fill as many runs as drift is followed in.
const MOST_AVERAGED: usize = 4096;
/// The slots of averaged spikes hold whole bursts.
const AVERAGED_SLOT_MS: f64 = 100.0;

/// The first look at a unit is at this many spikes from each of this many equal parts of its train.
const FIRST_LOOK_PER_PART: usize = 4;
const FIRST_LOOK_PARTS: usize = 6;
/// A spike this near the end of a second would be read from the next one too.
const FIRST_LOOK_REACH_MS: f64 = 4.0;

/// Short stretches are read from one second in this many, and from no fewer seconds than this.
const SECONDS_PER_PLACE: u64 = 16;
const FEWEST_PLACES: u64 = 6;

/// The spikes of one unit that its template is made from.
pub(super) struct Picks {
    /// How many spikes there were to pick from.
    pub spikes: usize,
    /// The times of the few for the first look, ascending.
    pub looked_at: Vec<f64>,
    /// The times of those to average, ascending.
    pub averaged: Vec<f64>,
    /// The index in the sorting of each of those.
    pub indices: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Spike {
    time: f64,
    index: u32,
}

/// Picks from the units of one sorting.
pub(super) struct Picker<'a> {
    pub sorting: &'a Sorting,
    pub layout: &'a Layout,
    /// The spikes that are another one over again.
    pub repeated: &'a Marks,
    /// Without it, every spike is averaged.
    pub takes_sample: bool,
}

impl Picker<'_> {
    /// Per unit. A spike at a time that is not `is_clear` is picked only if its unit has no others.
    pub(super) fn picks(&self, is_clear: impl Fn(f64) -> bool + Sync) -> Vec<Picks> {
        let distinct_spike = |index: usize| {
            (!self.repeated.contains(index)).then(|| Spike {
                time: self.sorting.times[index],
                index: index as u32,
            })
        };
        let mut picks = Vec::new();
        let counts = self.sorting.counts();
        for units in batches(&counts) {
            let trains = self.sorting.gather(&Vec::from_iter(units), &counts, distinct_spike);
            picks.par_extend(trains.into_par_iter().map(|mut train| {
                if train.iter().any(|spike| is_clear(spike.time)) {
                    train.retain(|spike| is_clear(spike.time));
                }
                self.of_train(&train)
            }));
        }
        picks
    }

    fn of_train(&self, train: &[Spike]) -> Picks {
        let averaged = self.averaged(train);
        Picks {
            spikes: train.len(),
            looked_at: self.looked_at(train),
            averaged: averaged.iter().map(|spike| spike.time).collect(),
            indices: averaged.iter().map(|spike| spike.index).collect(),
        }
    }

    fn averaged(&self, train: &[Spike]) -> Vec<Spike> {
        if !self.takes_sample {
            return train.to_vec();
        }
        let seconds = (train[train.len() - 1].time - train[0].time) / self.layout.rate;
        let count = ((AVERAGED_HZ * seconds) as usize).clamp(FEWEST_AVERAGED, MOST_AVERAGED);
        let slots_per_sample = (self.layout.samples_in(AVERAGED_SLOT_MS) as f64).recip();
        first_in_turn(train, count, |time| turn_of((time * slots_per_sample) as u64))
    }

    fn looked_at(&self, train: &[Spike]) -> Vec<f64> {
        let second = second_samples(self.layout) as f64;
        let reach = self.layout.samples_in(FIRST_LOOK_REACH_MS) as f64;
        let turn_at = |time: f64| {
            let slot = ((time + reach) / second) as u64;
            let is_at_edge = time - reach < slot as f64 * second;
            if is_at_edge { u32::MAX } else { turn_of(slot) }
        };
        let mut times = Vec::new();
        for part in 0..FIRST_LOOK_PARTS {
            let spikes = &train[part * train.len() / FIRST_LOOK_PARTS..(part + 1) * train.len() / FIRST_LOOK_PARTS];
            let picked = first_in_turn(spikes, FIRST_LOOK_PER_PART, turn_at);
            times.extend(picked.iter().map(|spike| spike.time));
        }
        times
    }
}

/// The `count` of `spikes` whose turn comes first, in time order.
fn first_in_turn(spikes: &[Spike], count: usize, turn_at: impl Fn(f64) -> u32) -> Vec<Spike> {
    if spikes.len() <= count {
        return spikes.to_vec();
    }
    // The turn in the high half, and the place among `spikes` in the low one.
    let rank = |(place, spike): (usize, &Spike)| u64::from(turn_at(spike.time)) << 32 | place as u64;
    let mut ranks: Vec<u64> = spikes.iter().enumerate().map(rank).collect();
    let (first, ..) = ranks.select_nth_unstable(count);
    first.sort_unstable_by_key(|&rank| rank as u32);
    first.iter().map(|&rank| spikes[rank as u32 as usize]).collect()
}

/// When it is the turn of `slot`: the fraction of a multiple of the golden ratio.
///
/// However many slots have had their turn, they lie evenly, and they keep step with no rhythm.
fn turn_of(slot: u64) -> u32 {
    ((slot + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

/// The length of a second's slot, which is that of a chunk of a compressed file.
pub(super) fn second_samples(layout: &Layout) -> u64 {
    layout.rate.round() as u64
}

/// The first samples, ascending, of up to `count` stretches of `len` samples from all over `recording`.
pub(super) fn stretch_starts(recording: &Recording, count: usize, len: usize) -> Vec<u64> {
    let second = second_samples(&recording.layout);
    let seconds = recording.samples() / second;
    let count = count as u64;
    let places = (seconds / SECONDS_PER_PLACE).max(FEWEST_PLACES).min(count);
    let step = second / count.div_ceil(places);
    if seconds <= FEWEST_PLACES || step < len as u64 {
        return recording.spread(count as usize, len).collect();
    }

    let mut slots: Vec<u64> = (0..seconds).collect();
    slots.sort_unstable_by_key(|&slot| turn_of(slot));
    let start_of = |stretch: u64| {
        let slot = slots[(stretch % places) as usize];
        slot * second + stretch / places * step + (step - len as u64) / 2
    };
    let mut starts: Vec<u64> = (0..count).map(start_of).collect();
    starts.sort_unstable();
    starts
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::data::SampleType;

    /// The picks of units that fire at `trains`, in ten minutes at 10 kHz.
    fn picks(trains: &[Vec<f64>], takes_sample: bool) -> Vec<Picks> {
        let units: Vec<Vec<i64>> = (0..).zip(trains).map(|(unit, train)| vec![unit; train.len()]).collect();
        let picker = Picker {
            sorting: &Sorting::new(trains.concat(), &units.concat()).unwrap(),
            layout: &Layout::plain(1, 10_000.0, 6_000_000, SampleType::Int16),
            repeated: &Marks::default(),
            takes_sample,
        };
        picker.picks(|_| true)
    }

    fn regular(spikes: u32, interval: f64) -> Vec<f64> {
        (0..spikes).map(|spike| f64::from(spike) * interval).collect()
    }

    #[test]
    fn a_sample_has_five_spikes_a_second_and_no_fewer_than_512() {
        let trains = [regular(300, 20_000.0), regular(5000, 20.0), regular(20_001, 250.0)];
        let counts = |picks: Vec<Picks>| picks.iter().map(|its| its.averaged.len()).collect::<Vec<_>>();
        assert_eq!(counts(picks(&trains, true)), [300, 512, 2500]);
        assert_eq!(counts(picks(&trains, false)), [300, 5000, 20_001]);
    }

    #[test]
    fn a_sample_is_even_in_time_and_favours_no_place_in_a_burst() {
        let pairs: Vec<f64> = regular(6000, 997.0)
            .iter()
            .flat_map(|&time| [time, time + 50.0])
            .collect();
        let sample = picks(&[pairs], true).remove(0).averaged;
        let fraction = |count: usize| count as f64 / sample.len() as f64;
        assert!((fraction(sample.iter().filter(|&&time| time % 997.0 == 0.0).count()) - 0.5).abs() < 0.02);
        for tenth in 0..10 {
            let is_within = |time: &&f64| (**time / 598_200.0) as u32 == tenth;
            assert!((fraction(sample.iter().filter(is_within).count()) - 0.1).abs() < 0.01);
        }
    }

    #[test]
    fn two_copies_of_a_unit_pick_the_same_spikes_and_all_units_look_at_the_same_few_seconds() {
        let copies = picks(&[regular(20_000, 290.0), regular(20_000, 290.0)], true);
        assert_eq!(copies[0].averaged, copies[1].averaged);

        let trains: Vec<Vec<f64>> = (5..50).map(|hz| regular(600 * hz, 1e4 / f64::from(hz))).collect();
        let looked_at = picks(&trains, true).into_iter().flat_map(|its| its.looked_at);
        let seconds: BTreeSet<u64> = looked_at.map(|time| time as u64 / 10_000).collect();
        assert_eq!(seconds.len(), FIRST_LOOK_PARTS);
    }
}
