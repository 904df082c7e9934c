//! Brings the members of a merged unit to one point of the waveform.
//!
//! A sorter may time one fragment of a neuron by its trough and another by its peak. Merged as they are, some of the
//! spikes would be late by more than the tolerance.

use std::{cmp::Reverse, collections::BTreeSet};

use ndarray::Array2;

use crate::{
    analysis::model::Templates,
    data::{Alignment, signal::extremum},
};

/// Two units that time one spike by different peaks of it differ by no more than this. Bursts are slower.
pub(super) const LONGEST_LAG_MS: f64 = 1.5;
/// A lag counts only if the two templates then have this cosine. Otherwise they are not one waveform.
const LEAST_COSINE: f32 = 0.6;
/// Drift and rounding make two templates differ by less than this, and by a sample or so. Such times stay.
const LEAST_LAG_MS: f64 = 0.1;
const LEAST_LAG_SAMPLES: f64 = 2.0;
/// A member with less than this fraction of the largest one's spikes does not decide where the others are timed.
const DECIDING_FRACTION: f64 = 0.25;

/// For each of the baseline's units `members`, which have so many `spikes`, how many samples too late its times are.
///
/// The member that is timed nearest to its own peak stays as it is. The list is empty if all do.
pub(crate) fn of_members(templates: &Templates, members: &[usize], spikes: &[u64], rate_hz: f64) -> Vec<i64> {
    let shapes = members.iter().map(|&member| &templates.shapes[member]);
    let columns: BTreeSet<usize> = shapes.clone().flat_map(|shape| shape.columns()).collect();
    let columns = Vec::from_iter(columns);
    let waves: Vec<Array2<f32>> = shapes.map(|shape| shape.on(&columns, templates.window)).collect();

    let off_peak_samples = |place: usize| {
        let (index, _) = extremum(waves[place].iter().copied());
        (index % templates.window.len).abs_diff(templates.window.before)
    };
    let most_spikes = spikes.iter().copied().max().unwrap_or(0);
    let deciding = (0..members.len()).filter(|&place| spikes[place] as f64 >= DECIDING_FRACTION * most_spikes as f64);
    let reference = deciding.min_by_key(|&place| (off_peak_samples(place), Reverse(spikes[place])));

    let samples_per_ms = rate_hz / 1e3;
    let mut lags = lags_to(reference.unwrap_or(0), &waves, (LONGEST_LAG_MS * samples_per_ms) as i64);
    for lag in &mut lags {
        if (lag.abs() as f64) < (LEAST_LAG_MS * samples_per_ms).max(LEAST_LAG_SAMPLES) {
            *lag = 0;
        }
    }
    if lags.iter().all(|&lag| lag == 0) {
        lags.clear();
    }
    lags
}

/// The lag of each of `waves` to the one at `reference`, of up to `reach` samples a step.
///
/// Under drift the first fragment need not look like the last, so each is aligned through those that it is most like.
fn lags_to(reference: usize, waves: &[Array2<f32>], reach: i64) -> Vec<i64> {
    let mut lags = vec![0; waves.len()];
    let mut waiting: Vec<(usize, Alignment)> = Vec::new();
    for place in (0..waves.len()).filter(|&place| place != reference) {
        waiting.push((place, Alignment::of(&waves[reference], &waves[place], reach)));
    }

    loop {
        waiting.sort_by(|(_, a), (_, b)| a.cosine.total_cmp(&b.cosine));
        let Some((aligned, alignment)) = waiting.pop_if(|(_, best)| best.cosine >= LEAST_COSINE) else {
            return lags;
        };
        lags[aligned] = alignment.lag;
        for (place, best) in &mut waiting {
            let step = Alignment::of(&waves[aligned], &waves[*place], reach);
            if step.cosine > best.cosine {
                best.cosine = step.cosine;
                best.lag = alignment.lag + step.lag;
            }
        }
    }
}

/// Moves the times of `train` earlier by `lag` samples, but not out of a recording of so many `samples`.
pub(crate) fn move_earlier(train: &mut [f64], lag: i64, samples: u64) {
    if lag == 0 {
        return;
    }
    for time in train {
        *time = (*time - lag as f64).clamp(0.0, samples.saturating_sub(1) as f64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A trough at `sample`, around the channel `centre` of eight.
    fn wave(sample: f32, centre: f32) -> Array2<f32> {
        Array2::from_shape_fn((8, 150), |(channel, time)| {
            -(-((time as f32 - sample) / 4.0).powi(2) - ((channel as f32 - centre) / 1.5).powi(2)).exp()
        })
    }

    #[test]
    fn fragments_are_aligned_through_their_neighbours_and_a_stranger_stays() {
        let waves = [wave(60.0, 0.0), wave(70.0, 2.0), wave(39.0, 1.0), wave(50.0, 7.0)];
        assert_eq!(lags_to(0, &waves, 45), [0, -10, 21, 0]);
    }
}
