//! Finds spikes by threshold, and cuts them out aligned to a third of a sample.

use std::ops::Range;

use ndarray::{Array2, Array3};
use rand::seq::SliceRandom;

use super::{
    condition::{Conditioned, TraceBlock},
    params::{Params, Polarity},
    waves::{UPSAMPLING, interpolated, row},
};
use crate::{
    Result,
    analysis::model::Window,
    data::{Layout, Progress, random, signal::Shift},
};

/// A snippet reaches this far before and after its spike.
const BEFORE_MS: f64 = 1.2;
const AFTER_MS: f64 = 2.0;
/// A crest is a spike's own if nothing this near in time, on a neighbouring channel, is higher.
const EXCLUSION_MS: f64 = 1.0;
/// Enough spikes to learn the units from: so many per channel, within limits for the whole probe.
const SNIPPETS_PER_CHANNEL: usize = 1500;
const MIN_SNIPPETS: usize = 10_000;
const MAX_SNIPPETS: usize = 20_000;
/// Blocks that are cut at a time, before the snippets are counted again.
const BLOCKS_PER_ROUND: usize = 8;
/// Samples that are tested at once for being quiet.
const PIECE_SAMPLES: usize = 32;

/// A local maximum of one channel, in the direction of a spike.
#[derive(Debug, Clone, Copy)]
pub(super) struct Crest {
    /// An index into the block's traces.
    pub sample: usize,
    pub channel: usize,
    /// In noise standard deviations.
    pub height: f32,
}

/// The samples around a spike that its snippet, and so its template, covers.
pub(super) fn window(layout: &Layout) -> Window {
    Window::of(layout, BEFORE_MS, AFTER_MS)
}

/// The crests above `threshold_sd`, channel by channel. `samples` must leave a sample free at both ends of `traces`.
pub(super) fn crests(
    traces: &Array2<f32>,
    channels: impl Iterator<Item = usize>,
    samples: Range<usize>,
    polarity: Polarity,
    threshold_sd: f32,
) -> Vec<Crest> {
    let mut crests = Vec::new();
    for channel in channels {
        let trace = row(traces, channel);
        let height_at = |sample: usize| polarity.height(trace[sample]);
        for (index, piece) in trace[samples.clone()].chunks(PIECE_SAMPLES).enumerate() {
            // Nearly every piece is quiet, and this test of it vectorises, as `any` would not.
            let is_loud = piece
                .iter()
                .fold(false, |any, value| any | (value.abs() > threshold_sd));
            if !is_loud {
                continue;
            }
            let start = samples.start + index * PIECE_SAMPLES;
            for sample in start..start + piece.len() {
                let height = height_at(sample);
                if height > threshold_sd && height > height_at(sample - 1) && height >= height_at(sample + 1) {
                    crests.push(Crest {
                        sample,
                        channel,
                        height,
                    });
                }
            }
        }
    }
    crests
}

/// Aligned spikes from blocks all over the recording, shaped (spikes, channels, samples of [`window`]).
///
/// Channels far from a spike are zero.
pub(super) fn snippets(signal: &Conditioned, params: &Params, progress: Progress) -> Result<Array3<f32>> {
    let channels = signal.channels();
    let samples = window(signal.layout()).len;
    let wanted_snippets = (SNIPPETS_PER_CHANNEL * channels).clamp(MIN_SNIPPETS, MAX_SNIPPETS);
    let wanted_values = wanted_snippets * channels * samples;

    let mut starts = signal.block_starts();
    starts.shuffle(&mut random(0));
    let mut values = Vec::new();
    for (round, round_starts) in starts.chunks(BLOCKS_PER_ROUND).enumerate() {
        let fraction_found = values.len() as f64 / wanted_values as f64;
        let fraction_read = (BLOCKS_PER_ROUND * round) as f64 / starts.len() as f64;
        let done = fraction_found.max(fraction_read);
        if done >= 1.0 {
            break;
        }
        let cut = |block| cut_snippets(&block, signal, params);
        for block_values in signal.each_block(round_starts, &|_| progress(done), cut)? {
            values.extend(block_values);
        }
    }

    let shape = (values.len() / (channels * samples), channels, samples);
    Ok(Array3::from_shape_vec(shape, values).expect("snippets are whole"))
}

/// The values of the block's snippets, one snippet after another.
fn cut_snippets(block: &TraceBlock, signal: &Conditioned, params: &Params) -> Vec<f32> {
    let window = window(signal.layout());
    let mut values = Vec::new();
    for crest in spike_crests(block, signal, params) {
        let start = values.len();
        values.resize(start + signal.channels() * window.len, 0.0);
        let snippet = &mut values[start..];

        let shift = Shift::to(aligned_time(&block.traces, crest, params.polarity) - window.before as f64);
        for &channel in &signal.neighbours[crest.channel] {
            let wave = &mut snippet[channel * window.len..][..window.len];
            shift.add(wave, 1.0, row(&block.traces, channel), 1);
        }
    }
    values
}

/// One crest for each spike in the block's core, in time order: the highest of those that the spike makes.
fn spike_crests(block: &TraceBlock, signal: &Conditioned, params: &Params) -> Vec<Crest> {
    let exclusion = signal.layout().samples_in(EXCLUSION_MS);
    let searched = block.core.start - exclusion..block.core.end + exclusion;
    let mut all = crests(
        &block.traces,
        0..signal.channels(),
        searched,
        params.polarity,
        params.threshold_sd,
    );
    all.sort_by_key(|crest| crest.sample);

    let mut highest = Vec::new();
    for (index, crest) in all.iter().enumerate() {
        if !block.core.contains(&crest.sample) {
            continue;
        }
        let first_near = all.partition_point(|other| other.sample + exclusion < crest.sample);
        let end_near = all.partition_point(|other| other.sample <= crest.sample + exclusion);
        let outdoes_it = |other_index: usize| {
            let other = &all[other_index];
            let is_higher = other.height > crest.height || other.height == crest.height && other_index < index;
            is_higher && signal.neighbours[crest.channel].contains(&other.channel)
        };
        if !(first_near..end_near).any(outdoes_it) {
            highest.push(*crest);
        }
    }
    highest
}

/// Where on the upsampled grid the crest is highest, in samples of `traces`.
fn aligned_time(traces: &Array2<f32>, crest: Crest, polarity: Polarity) -> f64 {
    let trace = row(traces, crest.channel);
    let height_at = |time: f64| polarity.height(interpolated(trace, &Shift::to(time)));
    let times = [-1.0, 0.0, 1.0].map(|step| crest.sample as f64 + step / UPSAMPLING as f64);
    times
        .into_iter()
        .max_by(|&a, &b| height_at(a).total_cmp(&height_at(b)))
        .expect("there are three")
}
