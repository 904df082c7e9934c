//! Finds spikes by threshold, and cuts them out aligned to a third of a sample.

use std::ops::Range;

use ndarray::{Array2, Array3};
use rand::seq::SliceRandom;

use super::{
    Params,
    condition::{Block, Signal, row},
    params::Polarity,
};
use crate::{
    Result,
    data::{Layout, Progress, random},
    model::Window,
    signal::{Shift, dot},
};

pub(super) const UPSAMPLING: usize = 3;
/// A peak is a spike's own if nothing nearby in time and space is larger.
const EXCLUSION_MS: f64 = 1.0;
/// Enough spikes to learn the units from, per channel and in all.
const SNIPPETS_PER_CHANNEL: usize = 1500;
const SNIPPETS: std::ops::RangeInclusive<usize> = 10_000..=20_000;

#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    pub sample: usize,
    pub channel: usize,
    pub height: f32,
}

pub(super) fn window(layout: &Layout) -> Window {
    Window::of(layout, 1.2, 2.0)
}

/// Every channel's local maxima above `threshold` within `samples`, which leaves a sample free at both ends.
pub(super) fn peaks(
    traces: &Array2<f32>,
    channels: impl Iterator<Item = usize>,
    samples: Range<usize>,
    polarity: Polarity,
    threshold: f32,
) -> Vec<Peak> {
    let mut peaks = Vec::new();
    for channel in channels {
        let trace = row(traces, channel);
        for (start, piece) in samples.clone().step_by(32).zip(trace[samples.clone()].chunks(32)) {
            // Nearly every piece is quiet, and this test of it vectorises.
            if piece.iter().fold(false, |any, value| any | (value.abs() > threshold)) {
                let height = |sample: usize| polarity.height(trace[sample]);
                let is_peak =
                    |&i: &usize| height(i) > threshold && height(i) > height(i - 1) && height(i) >= height(i + 1);
                peaks.extend((start..start + piece.len()).filter(is_peak).map(|sample| Peak {
                    sample,
                    channel,
                    height: height(sample),
                }));
            }
        }
    }
    peaks
}

/// The peak's time on the upsampled grid, in samples.
fn aligned(traces: &Array2<f32>, peak: Peak, polarity: Polarity) -> f64 {
    let height = |time: f64| {
        let shift = Shift::to(time);
        polarity.height(dot(
            shift.weights(),
            &row(traces, peak.channel)[shift.first as usize..][..shift.weights().len()],
        ))
    };
    let times = [-1.0, 0.0, 1.0].map(|step| peak.sample as f64 + step / UPSAMPLING as f64);
    times
        .into_iter()
        .max_by(|&a, &b| height(a).total_cmp(&height(b)))
        .expect("there are three")
}

/// Shaped (spikes, channels, samples), from blocks all over the recording. Channels far from a spike are zero.
pub(super) fn snippets(signal: &Signal, params: &Params, progress: Progress) -> Result<Array3<f32>> {
    let (window, channels) = (window(signal.layout()), signal.neighbours.len());
    let exclusion = signal.layout().samples_in(EXCLUSION_MS);
    let cut = |block: Block| {
        let mut peaks = peaks(
            &block.traces,
            0..channels,
            block.core.start - exclusion..block.core.end + exclusion,
            params.polarity,
            params.threshold,
        );
        peaks.sort_by_key(|peak| peak.sample);
        let mut values = Vec::new();
        for (index, &peak) in peaks
            .iter()
            .enumerate()
            .filter(|(_, peak)| block.core.contains(&peak.sample))
        {
            let near = peaks.partition_point(|other| other.sample + exclusion < peak.sample)
                ..peaks.partition_point(|other| other.sample <= peak.sample + exclusion);
            let neighbours = &signal.neighbours[peak.channel];
            if near.into_iter().any(|other| {
                (peaks[other].height, index) > (peak.height, other) && neighbours.contains(&peaks[other].channel)
            }) {
                continue;
            }
            let (shift, first) = (
                Shift::to(aligned(&block.traces, peak, params.polarity) - window.before as f64),
                values.len(),
            );
            values.resize(first + channels * window.len, 0.0);
            for &channel in neighbours {
                shift.add(
                    &mut values[first + channel * window.len..][..window.len],
                    1.0,
                    row(&block.traces, channel),
                    1,
                );
            }
        }
        values
    };
    let wanted = (SNIPPETS_PER_CHANNEL * channels).clamp(*SNIPPETS.start(), *SNIPPETS.end()) * channels * window.len;
    let (mut starts, mut values) = (signal.starts(), Vec::new());
    starts.shuffle(&mut random(0));
    for (round, some) in starts.chunks(8).enumerate() {
        let done = (values.len() as f64 / wanted as f64).max(8.0 * round as f64 / starts.len() as f64);
        if done >= 1.0 {
            break;
        }
        signal
            .each_block(some, &|_| progress(done), cut)?
            .into_iter()
            .for_each(|block| values.extend(block));
    }
    Ok(
        Array3::from_shape_vec((values.len() / (channels * window.len), channels, window.len), values)
            .expect("snippets are whole"),
    )
}
