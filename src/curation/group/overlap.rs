//! Finds the units of a group that hold the same spikes, whatever offset in time their sorters give them.
//!
//! A few hundred spikes of each unit are looked up in each sorting. So the work hardly grows with the number of
//! spikes, and only one sorting is in memory at a time.

use rayon::prelude::*;

use crate::data::{DEFAULT_TOLERANCE_MS, Layout, Sorting, at_commonest_lag, derive_seed, tolerance_samples};

/// With so many spikes looked up, the fraction that another unit holds has a standard error of 0.025 at most.
const LOOKUPS: u64 = 400;
/// Sorters time a spike by different peaks, up to this far apart.
const MAX_OFFSET_MS: f64 = 2.0;
/// Fewer spikes than this coincide by chance with one of a thousand units.
const MIN_MATCHES: usize = 5;
/// An overlap counts from this fraction of the smaller unit's spikes on. Two accurate versions of one neuron share
/// three quarters, and two accurate units of different neurons no more than this.
const MIN_FRACTION: f64 = 0.4;

/// A unit of one member of a group, both by index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct UnitRef {
    pub member: usize,
    pub unit: usize,
}

/// Two units of which the larger holds much of the smaller.
#[derive(Debug, Clone, Copy)]
pub(super) struct Overlap {
    /// The smaller, then the larger.
    pub units: [UnitRef; 2],
    /// The spikes that they share, over those that either has.
    pub agreement: f64,
}

/// When two spikes are the same one. All is in samples.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    tolerance: f64,
    max_offset: f64,
    /// The fraction of the input that lies within the tolerance of one spike.
    chance_per_spike: f64,
}

impl Timing {
    /// For a recording of this `layout`, or for clips, whose times are their indices.
    pub(super) fn of(layout: Option<&Layout>) -> Self {
        let Some(layout) = layout else {
            return Self {
                tolerance: 0.0,
                max_offset: 0.0,
                chance_per_spike: 0.0,
            };
        };
        let tolerance = tolerance_samples(DEFAULT_TOLERANCE_MS, layout.rate);
        Self {
            tolerance,
            max_offset: tolerance_samples(MAX_OFFSET_MS, layout.rate),
            chance_per_spike: (2.0 * tolerance + 1.0) / layout.samples as f64,
        }
    }
}

/// The spikes that stand for one unit.
pub(super) struct Sample {
    of: UnitRef,
    /// How many the whole unit has.
    spikes: u64,
    times: Vec<f64>,
}

/// A sample of each unit of `sorting`, which is that of `member`.
pub(super) fn samples(member: usize, sorting: &Sorting) -> Vec<Sample> {
    let mut samples = Vec::new();
    for (unit, spikes) in sorting.counts().into_iter().enumerate() {
        samples.push(Sample {
            of: UnitRef { member, unit },
            spikes,
            times: Vec::new(),
        });
    }

    let mut seen = vec![0; samples.len()];
    let mut next_taken: Vec<u64> = samples.iter().map(|sample| taken_spike(0, sample.spikes)).collect();
    for (time, unit) in sorting.iter() {
        if seen[unit] == next_taken[unit] {
            let sample = &mut samples[unit];
            sample.times.push(time);
            next_taken[unit] = taken_spike(sample.times.len() as u64, sample.spikes);
        }
        seen[unit] += 1;
    }
    samples
}

/// Which of a unit's `spikes` is taken for the lookup with this `index`.
///
/// Each comes from a stretch of its own, at a random place, so that no rhythm of bursts can bias them.
fn taken_spike(index: u64, spikes: u64) -> u64 {
    if spikes <= LOOKUPS {
        return index;
    }
    let first = index * spikes / LOOKUPS;
    let end = (index + 1) * spikes / LOOKUPS;
    first + derive_seed(spikes, index) % (end - first)
}

/// The overlaps in which the larger unit is of `sorting`, which is that of `member`, and the smaller among `samples`.
pub(super) fn overlaps(samples: &[Sample], member: usize, sorting: &Sorting, timing: Timing) -> Vec<Overlap> {
    let counts = sorting.counts();
    let of_sample = |sample: &Sample| {
        let mut overlaps = Vec::new();
        for near in nearby_spikes(sample, sorting, timing).chunk_by(|a, b| a.unit == b.unit) {
            let unit = near[0].unit as usize;
            let other = UnitRef { member, unit };
            if (sample.spikes, sample.of) < (counts[unit], other) {
                overlaps.extend(overlap(sample, other, counts[unit], near, timing));
            }
        }
        overlaps
    };
    samples.par_iter().flat_map_iter(of_sample).collect()
}

/// A spike of the searched sorting that lies near one of a sample.
struct NearSpike {
    unit: u16,
    /// The index of the sample's spike.
    lookup: u32,
    lag_samples: f64,
}

/// Ordered by unit and lag. Units that have too few to overlap the sample are left out.
fn nearby_spikes(sample: &Sample, sorting: &Sorting, timing: Timing) -> Vec<NearSpike> {
    let reach = timing.max_offset + timing.tolerance;
    let mut near = Vec::new();
    let mut counts = vec![0; sorting.ids.len()];
    for (lookup, &time) in (0..).zip(&sample.times) {
        let mut spike = sorting.times.partition_point(|&other| other < time - reach);
        while sorting.times.get(spike).is_some_and(|&other| other <= time + reach) {
            let unit = sorting.units[spike];
            counts[unit as usize] += 1;
            near.push(NearSpike {
                unit,
                lookup,
                lag_samples: sorting.times[spike] - time,
            });
            spike += 1;
        }
    }

    let needed = MIN_FRACTION * sample.times.len() as f64;
    near.retain(|spike| f64::from(counts[spike.unit as usize]) >= needed);
    near.sort_by(|a, b| a.unit.cmp(&b.unit).then(a.lag_samples.total_cmp(&b.lag_samples)));
    near
}

/// The sample's overlap with the `other` unit, whose spikes `near` it are in the order of their lags.
fn overlap(sample: &Sample, other: UnitRef, other_spikes: u64, near: &[NearSpike], timing: Timing) -> Option<Overlap> {
    let commonest = at_commonest_lag(near, |spike| spike.lag_samples, 2.0 * timing.tolerance);
    // A sorter may report one spike twice.
    let mut matched: Vec<u32> = commonest.iter().map(|spike| spike.lookup).collect();
    matched.sort_unstable();
    matched.dedup();

    // A unit of hundreds of spikes a second has one near much of any other.
    let by_chance = other_spikes as f64 * timing.chance_per_spike;
    let found_fraction = matched.len() as f64 / sample.times.len() as f64;
    let fraction = (found_fraction - by_chance) / (1.0 - by_chance);
    if matched.len() < MIN_MATCHES || by_chance >= 1.0 || fraction < MIN_FRACTION {
        return None;
    }
    let shared_spikes = fraction * sample.spikes as f64;
    Some(Overlap {
        units: [sample.of, other],
        agreement: shared_spikes / ((sample.spikes + other_spikes) as f64 - shared_spikes),
    })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::data::{SampleType, random};

    const SAMPLES: u64 = 30_000 * 100;

    fn train(seed: u64, spikes: usize) -> Vec<f64> {
        let mut random = random(seed);
        let mut times: Vec<f64> = (0..spikes).map(|_| random.random_range(0..SAMPLES) as f64).collect();
        times.sort_by(f64::total_cmp);
        times
    }

    fn sorting(trains: &[Vec<f64>]) -> Sorting {
        let ids = (0..).zip(trains).flat_map(|(id, train)| vec![id; train.len()]);
        Sorting::new(trains.concat(), &ids.collect::<Vec<i64>>()).unwrap()
    }

    /// As (unit of `small`, unit of `large`, agreement).
    fn found(small: &Sorting, large: &Sorting, layout: Option<&Layout>) -> Vec<(usize, usize, f64)> {
        let overlaps = overlaps(&samples(0, small), 1, large, Timing::of(layout));
        let flat = |overlap: &Overlap| (overlap.units[0].unit, overlap.units[1].unit, overlap.agreement);
        overlaps.iter().map(flat).collect()
    }

    #[test]
    fn copies_and_pieces_are_found_at_any_offset_and_strangers_are_not() {
        let layout = Layout::plain(4, 30_000.0, SAMPLES, SampleType::Int16);
        let neurons = [train(1, 3000), train(2, 2000), train(3, 60_000)];
        let moved = |times: &[f64], offset: f64| {
            let jittered = times.iter().zip([-6.0, 0.0, 6.0].iter().cycle());
            jittered.map(|(time, jitter)| time + offset + jitter).collect()
        };
        let versions = [
            train(4, 1500),
            moved(&neurons[1], 45.0),
            moved(&neurons[0][..1000], -50.0),
            [&neurons[0][..1800], &train(5, 1200)].concat(),
        ];

        let overlaps = found(&sorting(&versions), &sorting(&neurons), Some(&layout));
        let expected = [(1, 1, 1.0), (2, 0, 1.0 / 3.0), (3, 0, 1800.0 / 4200.0)];
        assert_eq!(overlaps.len(), expected.len(), "{overlaps:?}");
        for (got, wanted) in overlaps.iter().zip(expected) {
            assert_eq!((got.0, got.1), (wanted.0, wanted.1));
            assert!((got.2 - wanted.2).abs() < 0.06, "{got:?}");
        }
    }

    #[test]
    fn a_sample_takes_no_side_in_a_unit_of_doublets() {
        let doublets: Vec<f64> = (0..1600).map(|spike| f64::from(spike / 2 * 1000 + spike % 2)).collect();
        let times = &samples(0, &sorting(&[doublets]))[0].times;
        let second_spikes = times.iter().filter(|&&time| time % 2.0 == 1.0).count();
        assert_eq!(times.len(), 400);
        assert!((170..230).contains(&second_spikes), "{second_spikes}");
    }

    #[test]
    fn clips_match_only_themselves() {
        let thirds = Sorting::of_clips(&[0, 1, 2].repeat(20)).unwrap();
        let joined = Sorting::of_clips(&[0, 0, 1].repeat(20)).unwrap();
        assert_eq!(found(&thirds, &joined, None), [(0, 0, 0.5), (1, 0, 0.5), (2, 1, 1.0)]);
    }
}
