//! Clips from a recording as the paper's appendix makes them: filter, whiten, trigger, reject, upsample, align.

use std::{ops::Range, sync::Arc};

use ndarray::Array2;

use super::{
    condition::{Conditioned, TraceBlock},
    params::{Params, Polarity},
    waves::{UPSAMPLING, interpolated, row},
};
use crate::{
    Error, Result,
    data::{
        Clips, Layout, Progress, Recording, Source,
        signal::{HALF_WIDTH, Shift},
    },
};

/// A trigger that lasts longer than this is unlikely to be one spike.
const LONGEST_MS: f64 = 1.0;
/// Nor is one that has another this close.
const CLEAR_MS: f64 = 2.0;
/// Half of the paper's 2.45 ms.
const HALF_CLIP_MS: f64 = 1.225;

/// A run of samples in each of which some channel is beyond the threshold.
struct Trigger {
    /// Indices into the block's traces.
    span: Range<usize>,
    /// The one of them where it is highest.
    highest_sample: usize,
    /// In noise standard deviations.
    height: f32,
}

/// The clips, in noise standard deviations at three times the sample rate, and the time of each in samples.
pub(crate) fn extract_clips(recording: &Recording, params: &Params, progress: Progress) -> Result<(Clips, Vec<f64>)> {
    let layout = &recording.layout;
    let signal = Conditioned::new(recording, params)?;
    let times_in = |block| lone_spike_times(&block, layout, params);
    let times = signal.each_block(&signal.block_starts(), progress, times_in)?.concat();
    if times.is_empty() {
        return Err(Error::input(format!(
            "{} has no single spike beyond {} noise deviations",
            recording.name, params.threshold_sd
        ))
        .hint("try a lower --param threshold, or --param polarity=positive"));
    }

    let half_steps = (HALF_CLIP_MS * layout.rate / 1e3 * UPSAMPLING as f64) as usize;
    let shape = [times.len(), 2 * half_steps + 1, signal.channels()];
    let cutter = Cutter {
        signal,
        times: times.clone(),
        half_steps,
    };
    Ok((Clips::new(&recording.name, shape, Arc::new(cutter))?, times))
}

/// The aligned time, in samples of the recording, of each trigger in the block's core that looks like a single spike.
fn lone_spike_times(block: &TraceBlock, layout: &Layout, params: &Params) -> Vec<f64> {
    let longest_samples = layout.samples_in(LONGEST_MS);
    let clear_samples = layout.samples_in(CLEAR_MS);
    let clear_of_the_ends = clear_samples as i64..layout.samples as i64 - clear_samples as i64;
    let are_apart = |earlier: &Trigger, later: &Trigger| earlier.span.end + clear_samples <= later.span.start;

    let triggers = triggers(&block.traces, params);
    let mut times = Vec::new();
    for (index, trigger) in triggers.iter().enumerate() {
        let is_inside = block.core.contains(&trigger.highest_sample)
            && clear_of_the_ends.contains(&(block.origin + trigger.highest_sample as i64));
        let is_alone = (index == 0 || are_apart(&triggers[index - 1], trigger))
            && triggers.get(index + 1).is_none_or(|next| are_apart(trigger, next));
        if is_inside && is_alone && trigger.span.len() <= longest_samples {
            times.push(block.origin as f64 + aligned_time(&block.traces, &trigger.span, params.polarity));
        }
    }
    times
}

/// Every trigger in `traces`, in time order.
fn triggers(traces: &Array2<f32>, params: &Params) -> Vec<Trigger> {
    let mut triggers: Vec<Trigger> = Vec::new();
    for sample in 0..traces.ncols() {
        let heights = (0..traces.nrows()).map(|channel| params.polarity.height(traces[[channel, sample]]));
        let height = heights.fold(f32::MIN, f32::max);
        if height <= params.threshold_sd {
            continue;
        }
        match triggers.last_mut() {
            Some(ongoing) if ongoing.span.end == sample => {
                ongoing.span.end += 1;
                if height > ongoing.height {
                    ongoing.highest_sample = sample;
                    ongoing.height = height;
                }
            }
            _ => triggers.push(Trigger {
                span: sample..sample + 1,
                highest_sample: sample,
                height,
            }),
        }
    }
    triggers
}

/// Where on the upsampled grid a trigger is highest, in samples of `traces`.
///
/// Every channel is looked at, since between samples the highest may be another than on them.
fn aligned_time(traces: &Array2<f32>, span: &Range<usize>, polarity: Polarity) -> f64 {
    let mut best_time = span.start as f64;
    let mut best_height = f32::MIN;
    for step in (span.start - 1) * UPSAMPLING..=span.end * UPSAMPLING {
        let time = step as f64 / UPSAMPLING as f64;
        let shift = Shift::to(time);
        for channel in 0..traces.nrows() {
            let height = polarity.height(interpolated(row(traces, channel), &shift));
            if height >= best_height {
                best_time = time;
                best_height = height;
            }
        }
    }
    best_time
}

/// Cuts and upsamples each clip when it is read, so that the set is never in memory whole.
struct Cutter {
    signal: Conditioned,
    /// Of each clip's middle, in samples of the recording.
    times: Vec<f64>,
    /// Steps of the upsampled grid on each side of the middle.
    half_steps: usize,
}

impl Cutter {
    /// Fills `clip`, shaped (steps, channels), with the signal around `time`.
    fn cut(&self, time: f64, clip: &mut [f32]) -> Result<()> {
        // Far enough for the interpolation kernel at the clip's ends.
        let reach_samples = self.half_steps / UPSAMPLING + HALF_WIDTH + 2;
        let traces = self
            .signal
            .read(time as i64 - reach_samples as i64, 2 * reach_samples + 1)?;
        let middle = time.fract() + reach_samples as f64;

        for (step, frame) in clip.chunks_mut(self.signal.channels()).enumerate() {
            let shift = Shift::to(middle + (step as f64 - self.half_steps as f64) / UPSAMPLING as f64);
            for (channel, value) in frame.iter_mut().enumerate() {
                *value = interpolated(row(&traces, channel), &shift);
            }
        }
        Ok(())
    }
}

impl Source for Cutter {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let values_per_clip = (2 * self.half_steps + 1) * self.signal.channels();
        let clips = bytemuck::cast_slice_mut::<u8, f32>(out).chunks_mut(values_per_clip);
        for (clip, &time) in clips.zip(&self.times[first as usize..]) {
            self.cut(time, clip)?;
        }
        Ok(())
    }
}
