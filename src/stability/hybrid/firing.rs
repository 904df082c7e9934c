//! When a planted neuron fires, and how large each of its spikes is.

use std::{f64::consts::TAU, ops::Range};

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{
    analysis::{drift::Movement, metrics::fatigues, model::ArtefactPeriods},
    data::{Layout, Random, Ranked},
};

/// A planted spike comes this long after its donor's. That is longer than a burst, so the two trains meet only by
/// chance, and shorter than a place field or a network's burst, so it fires when its neighbours do.
const DELAY_MS: Range<f64> = 40.0..140.0;
/// The delay swings to and fro with about this period, which leaves the correlogram no peak and the intervals within 2%.
const SWING_SECONDS: Range<f64> = 17.0..31.0;
/// A neuron is seen within this of the positions of its spikes, but for this fraction of them at either end.
const SEEN_UM: f64 = 3.0;
const STRAY_FRACTION: f64 = 0.03;
/// Spikes stay this clear of the recording's ends, where no sorter could find them.
const EDGE_MS: f64 = 5.0;
/// A donor's spike that comes sooner after its last is taken for another neuron's.
const REFRACTORY_MS: f64 = 1.5;
/// Spikes vary in size by this fraction, beside what bursts do.
const SIZE_SD: f64 = 0.07;

/// `train`, continued through the times at which the drift has taken its neuron from the sorter.
///
/// Such a time gets a copy of one in which the neuron was seen. A neuron that only pauses in still tissue is left so.
pub(super) fn throughout(train: Vec<f64>, movement: &Movement) -> Vec<f64> {
    let positions_um = Ranked::of(train.iter().map(|&time| movement.position_um(time)));
    let seen_um = positions_um.at(STRAY_FRACTION) - SEEN_UM..=positions_um.at(1.0 - STRAY_FRACTION) + SEEN_UM;
    let is_seen = |bin: &Range<f64>| seen_um.contains(&movement.position_um(bin.start.midpoint(bin.end)));
    let seen = Vec::from_iter(movement.bins().filter(is_seen));
    if seen.is_empty() {
        return train;
    }

    let mut copied = seen.iter().cycle();
    let mut times = Vec::new();
    for bin in movement.bins() {
        let source = if is_seen(&bin) {
            &bin
        } else {
            copied.next().expect("a cycle has no end")
        };
        let count_before = |end: f64| train.partition_point(|&time| time < end);
        let spikes = &train[count_before(source.start)..count_before(source.end)];
        times.extend(spikes.iter().map(|time| time - source.start + bin.start));
    }
    times
}

/// The times of a planted neuron that fires like a donor with this `train`. They ascend.
pub(super) fn delayed(train: &[f64], layout: &Layout, artefacts: &ArtefactPeriods, rng: &mut Random) -> Vec<f64> {
    let samples_per_ms = layout.rate / 1e3;
    let period_samples = rng.random_range(SWING_SECONDS) * layout.rate;
    let phase = rng.random_range(0.0..TAU);
    let last_time = layout.samples as f64 - EDGE_MS * samples_per_ms;

    let mut times: Vec<f64> = Vec::new();
    for &donor_time in train {
        // A triangle wave from 0 to 1, so that every delay is as common as any other.
        let swing = (TAU * donor_time / period_samples + phase).cos().acos() / (TAU / 2.0);
        let time = donor_time + (DELAY_MS.start + swing * (DELAY_MS.end - DELAY_MS.start)) * samples_per_ms;
        let is_rested = times
            .last()
            .is_none_or(|last| time - last >= REFRACTORY_MS * samples_per_ms);
        if time < last_time && is_rested && !artefacts.touches(time) {
            times.push(time);
        }
    }
    times
}

/// The size of each spike of `train`, for a neuron with this `shrinkage` in bursts. Their mean is 1.
pub(super) fn sizes(train: &[f64], shrinkage: f64, rate_hz: f64, rng: &mut Random) -> Vec<f64> {
    let mut sizes = Vec::new();
    for fatigue in fatigues(train, rate_hz) {
        let variation: f64 = rng.sample(StandardNormal);
        sizes.push((SIZE_SD * variation - shrinkage * fatigue).exp());
    }
    let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
    sizes.iter().map(|size| size / mean).collect()
}
