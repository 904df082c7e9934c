//! Spikes that are added to the units of a sorting, held once and found both by unit and by time.

use std::ops::{Deref, Range};

/// A bucket of the index has about this many spikes.
const BUCKET_SPIKES: usize = 16;

/// One ascending train for each unit, or none at all. No time is negative.
#[derive(Debug, Default)]
pub(crate) struct Added {
    trains: Vec<Vec<f64>>,
    /// The index cuts time into equal buckets, so many to a sample.
    buckets_per_sample: f64,
    /// Where each bucket starts in `units`, and where the last one ends.
    starts: Vec<u32>,
    /// The unit of each spike, bucket by bucket.
    units: Vec<u16>,
}

impl Deref for Added {
    type Target = [Vec<f64>];

    fn deref(&self) -> &Self::Target {
        &self.trains
    }
}

impl Added {
    pub(crate) fn new(trains: Vec<Vec<f64>>) -> Self {
        let spikes: usize = trains.iter().map(Vec::len).sum();
        let buckets = spikes / BUCKET_SPIKES + 1;
        let last_time = trains
            .iter()
            .filter_map(|train| train.last())
            .fold(0.0, |a, &b| b.max(a));
        let buckets_per_sample = buckets as f64 / (last_time + 1.0);
        let bucket_of = |time: f64| ((time * buckets_per_sample) as usize).min(buckets - 1);

        let mut starts = vec![0u32; buckets + 1];
        for &time in trains.iter().flatten() {
            starts[bucket_of(time)] += 1;
        }
        for bucket in 1..=buckets {
            starts[bucket] += starts[bucket - 1];
        }
        // Each entry is its bucket's end, and moves to its start as the bucket is filled.
        let mut units = vec![0; spikes];
        for (unit, train) in (0..).zip(&trains) {
            for &time in train {
                let start = &mut starts[bucket_of(time)];
                *start -= 1;
                units[*start as usize] = unit;
            }
        }
        Self {
            trains,
            buckets_per_sample,
            starts,
            units,
        }
    }

    /// The spikes at `times` as (time, unit), in time order, and by unit where they coincide.
    pub(crate) fn between(&self, times: Range<f64>) -> Vec<(f64, u16)> {
        if self.units.is_empty() || times.is_empty() {
            return Vec::new();
        }
        let bucket_of = |time: f64| ((time * self.buckets_per_sample) as usize).min(self.starts.len() - 2);
        let entries = self.starts[bucket_of(times.start)] as usize..self.starts[bucket_of(times.end) + 1] as usize;
        let mut units = self.units[entries].to_vec();
        units.sort_unstable();
        units.dedup();

        let mut spikes = Vec::new();
        for unit in units {
            let train = &self.trains[usize::from(unit)];
            let later = &train[train.partition_point(|&time| time < times.start)..];
            spikes.extend(
                later
                    .iter()
                    .take_while(|&&time| time < times.end)
                    .map(|&time| (time, unit)),
            );
        }
        spikes.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        spikes
    }
}
