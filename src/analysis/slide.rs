//! Whether a sorting's times slide against the recording, as those on another clock do.
//!
//! In a few stretches, the sorting's spikes are correlated with the recording's large deflections. The peak of each
//! correlogram is the lag there. A sorting that counts this file's samples has one lag throughout.

use rayon::prelude::*;

use crate::{
    Result,
    data::{
        Recording, Sorting,
        signal::{DEFAULT_CUTOFF_HZ, HighPass, extent, robust_sd},
    },
};

const STRETCHES: usize = 8;
/// A stretch is as long as both of these allow. A dense probe has enough spikes in a fraction of a second.
const STRETCH_MS: f64 = 4000.0;
const STRETCH_VALUES: usize = 4 << 20;
/// The largest lag that is looked for.
const REACH_MS: f64 = 500.0;
/// A sample is part of a deflection from the first of these many standard deviations on, and counts up to the second.
const DEFLECTION_SD: [f32; 2] = [4.0, 14.0];
/// The correlogram is summed over the first half-width, and its mean over the second is taken out, which removes bursts.
const PEAK_MS: f64 = 0.1;
const FLANK_MS: f64 = 3.0;
/// A lag is found if the correlogram has nothing beyond the flanks that reaches this fraction of its peak.
const RIVAL_FRACTION: f32 = 0.5;
/// So many spikes must meet a deflection at that lag.
const LEAST_COINCIDENCES: usize = 6;
/// A sorter times all its units within this of their peaks, so no other change of lag comes from the units alone.
const ALIGNMENT_MS: f64 = 2.0;
/// A smaller change counts if it is steady: in this many stretches, each lag lies within this fraction of it from a line.
const LEAST_SLIDE_MS: f64 = 0.25;
const STEADY_STRETCHES: usize = 5;
const STEADY_FRACTION: f64 = 0.15;

/// How a sorting's times move against the recording.
#[derive(Debug, PartialEq)]
pub(crate) struct Slide {
    /// From the least lag to the greatest.
    pub ms: f64,
    /// The lag changes at one rate, as it does between two clocks. Otherwise it jumps.
    pub is_steady: bool,
}

/// How much later than the sorting's spikes the deflections come in one stretch.
struct Lag {
    /// Where the stretch starts.
    sample: f64,
    ms: f64,
}

/// None if `sorting` keeps time with `recording`, or if too few of its spikes show there to tell.
pub(crate) fn of(sorting: &Sorting, recording: &Recording) -> Result<Option<Slide>> {
    let layout = &*recording.layout;
    let len = layout
        .samples_in(STRETCH_MS)
        .min(STRETCH_VALUES / layout.probe.len())
        .min(layout.samples.div_ceil(STRETCHES as u64) as usize);
    let filter = HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ);

    let starts: Vec<u64> = recording.spread(STRETCHES, len).collect();
    let lag_from = |&first: &u64| {
        let deflections = deflections(recording, &filter, first, len)?;
        Ok(lag_in(&deflections, first, sorting, layout.rate))
    };
    let lags: Vec<Option<Lag>> = starts.par_iter().map(lag_from).collect::<Result<_>>()?;
    Ok(slide_of(&Vec::from_iter(lags.into_iter().flatten())))
}

/// For each of `len` samples from `first` on, how far the channels stand out from their noise. Most are zero.
fn deflections(recording: &Recording, filter: &HighPass, first: u64, len: usize) -> Result<Vec<f32>> {
    let [least_sd, most_sd] = DEFLECTION_SD;
    let columns: Vec<usize> = recording.layout.probe.columns().collect();
    let mut sums = vec![0.0f32; len];
    for trace in filter.read(recording, &columns, first as i64, len)?.outer_iter() {
        let noise_sd = robust_sd(trace.iter().step_by(4).copied());
        if noise_sd > 0.0 {
            for (sum, value) in sums.iter_mut().zip(trace) {
                *sum += (value.abs() / noise_sd).clamp(least_sd, most_sd) - least_sd;
            }
        }
    }
    // The root keeps an artefact on all channels from outweighing the spikes.
    Ok(sums.into_iter().map(f32::sqrt).collect())
}

/// The lag of `deflections`, which start at the sample `first`; none unless one lag stands out.
fn lag_in(deflections: &[f32], first: u64, sorting: &Sorting, rate_hz: f64) -> Option<Lag> {
    let samples_in = |ms: f64| (ms * rate_hz / 1e3).ceil() as usize;
    let reach = samples_in(REACH_MS);
    let mut correlogram = vec![0.0f32; 2 * reach + 1];
    let end = first as f64 + deflections.len() as f64;
    let near = sorting.between(first as f64 - reach as f64, end + reach as f64);
    for &time in &sorting.times[near.clone()] {
        // The index, among the deflections, of the one that goes into the first bin.
        let start = (time - first as f64).round() as i64 - reach as i64;
        let bins = correlogram.get_mut((-start).max(0) as usize..).unwrap_or_default();
        let sizes = deflections.get(start.max(0) as usize..).unwrap_or_default();
        for (sum, size) in bins.iter_mut().zip(sizes) {
            *sum += size;
        }
    }

    let mut running_sums = vec![0.0];
    for (bin, &sum) in correlogram.iter().enumerate() {
        running_sums.push(running_sums[bin] + f64::from(sum));
    }
    let mean_around = |bin: usize, half_width: usize| {
        let bins = bin.saturating_sub(half_width)..correlogram.len().min(bin + half_width + 1);
        (running_sums[bins.end] - running_sums[bins.start]) as f32 / bins.len() as f32
    };
    let flank = samples_in(FLANK_MS);
    let heights: Vec<f32> = (0..correlogram.len())
        .map(|bin| mean_around(bin, samples_in(PEAK_MS)) - mean_around(bin, flank))
        .collect();
    let peak = (0..heights.len()).max_by(|&a, &b| heights[a].total_cmp(&heights[b]))?;

    let mut rivals = (0..heights.len()).filter(|bin| bin.abs_diff(peak) > flank);
    let stands_out = rivals.all(|bin| heights[bin] < RIVAL_FRACTION * heights[peak]);
    // One spike and one deflection would stand out too, wherever they lie.
    let at_peak = |&&time: &&f64| {
        let sample = (time - first as f64).round() as i64 + peak as i64 - reach as i64;
        usize::try_from(sample).is_ok_and(|sample| deflections.get(sample).is_some_and(|&size| size > 0.0))
    };
    let coincidences = sorting.times[near].iter().filter(at_peak).count();

    (stands_out && coincidences >= LEAST_COINCIDENCES).then(|| Lag {
        sample: first as f64,
        ms: (peak as f64 - reach as f64) * 1e3 / rate_hz,
    })
}

/// `lags` are in time order.
fn slide_of(lags: &[Lag]) -> Option<Slide> {
    let [first, .., last] = lags else {
        return None;
    };
    let ms = extent(lags.iter().map(|lag| lag.ms));
    let ms_per_sample = (last.ms - first.ms) / (last.sample - first.sample);
    let is_on_line =
        |lag: &Lag| (lag.ms - first.ms - ms_per_sample * (lag.sample - first.sample)).abs() <= STEADY_FRACTION * ms;
    let is_steady = lags.len() >= STEADY_STRETCHES && lags.iter().all(is_on_line);

    let least_ms = if is_steady { LEAST_SLIDE_MS } else { ALIGNMENT_MS };
    (ms > least_ms).then_some(Slide { ms, is_steady })
}
