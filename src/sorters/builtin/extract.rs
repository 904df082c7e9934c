//! Clips from a recording as the paper's appendix makes them: filter, whiten, trigger, reject, upsample, align.

use std::{ops::Range, sync::Arc};

use ndarray::Array2;

use super::{
    Params,
    condition::{Block, Signal, row},
    detect::{Peak, UPSAMPLING},
    params::Polarity,
};
use crate::{
    Error, Result,
    data::{Clips, Progress, Recording, Source},
    signal::{HALF_WIDTH, Shift, dot},
};

/// A trigger that lasts longer, or has another this close, is unlikely to be one spike.
const LONGEST_MS: f64 = 1.0;
const CLEAR_MS: f64 = 2.0;
/// Half of the paper's 2.45 ms.
const HALF_CLIP_MS: f64 = 1.225;

/// The clips, in noise standard deviations at three times the sample rate, and the time of each in samples.
pub(crate) fn extract_clips(recording: &Recording, params: &Params, progress: Progress) -> Result<(Clips, Vec<f64>)> {
    let (signal, layout) = (Signal::new(recording, params)?, &recording.layout);
    let (longest, clear) = (layout.samples_in(LONGEST_MS), layout.samples_in(CLEAR_MS));
    let times = |Block { traces, origin, core }: Block| {
        let highest = |sample: usize| {
            let peak = |channel: usize| Peak {
                sample,
                channel,
                height: params.polarity.height(traces[[channel, sample]]),
            };
            (0..traces.nrows())
                .map(peak)
                .max_by(|a, b| a.height.total_cmp(&b.height))
                .expect("there is a channel")
        };
        let mut triggers: Vec<(Range<usize>, Peak)> = Vec::new();
        for peak in (0..traces.ncols())
            .map(highest)
            .filter(|peak| peak.height > params.threshold)
        {
            match triggers.last_mut() {
                Some((span, best)) if span.end == peak.sample => {
                    (span.end, *best) = (span.end + 1, if peak.height > best.height { peak } else { *best })
                }
                _ => triggers.push((peak.sample..peak.sample + 1, peak)),
            }
        }
        let is_single = |&i: &usize| {
            let (span, peak) = &triggers[i];
            let after_previous = i == 0 || triggers[i - 1].0.end + clear <= span.start;
            let before_next = triggers.get(i + 1).is_none_or(|next| span.end + clear <= next.0.start);
            let inside = (clear as i64..layout.samples as i64 - clear as i64).contains(&(origin + peak.sample as i64));
            core.contains(&peak.sample) && span.len() <= longest && after_previous && before_next && inside
        };
        (0..triggers.len())
            .filter(is_single)
            .map(|i| origin as f64 + centre(&traces, &triggers[i].0, params.polarity))
            .collect::<Vec<f64>>()
    };
    let times = signal.each_block(&signal.starts(), progress, times)?.concat();
    if times.is_empty() {
        return Err(Error::input(format!(
            "{} has no single spike beyond {} noise deviations",
            recording.name, params.threshold
        ))
        .hint("try a lower --param threshold, or --param polarity=positive"));
    }
    let half = (HALF_CLIP_MS * layout.rate / 1e3 * UPSAMPLING as f64) as usize;
    let shape = [times.len(), 2 * half + 1, layout.probe.len()];
    Ok((
        Clips::new(
            &recording.name,
            shape,
            Arc::new(Cutter {
                signal,
                times: times.clone(),
                half,
            }),
        )?,
        times,
    ))
}

/// Where, on the upsampled grid, a trigger is highest. Between samples that may be on another channel than on them.
fn centre(traces: &Array2<f32>, span: &Range<usize>, polarity: Polarity) -> f64 {
    let height = |time: f64| {
        let shift = Shift::to(time);
        let value = |channel| {
            dot(
                shift.weights(),
                &row(traces, channel)[shift.first as usize..][..shift.weights().len()],
            )
        };
        (0..traces.nrows())
            .map(|channel| polarity.height(value(channel)))
            .fold(f32::MIN, f32::max)
    };
    let times = ((span.start - 1) * UPSAMPLING..=span.end * UPSAMPLING).map(|step| step as f64 / UPSAMPLING as f64);
    times
        .map(|time| (time, height(time)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .expect("a trigger has a sample")
        .0
}

struct Cutter {
    signal: Signal,
    times: Vec<f64>,
    /// Upsampled steps on each side of the peak.
    half: usize,
}

impl Source for Cutter {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let (channels, reach) = (self.signal.neighbours.len(), self.half / UPSAMPLING + HALF_WIDTH + 2);
        let clips = bytemuck::cast_slice_mut::<u8, f32>(out).chunks_mut((2 * self.half + 1) * channels);
        for (clip, &time) in clips.zip(&self.times[first as usize..]) {
            let traces = self.signal.read(time as i64 - reach as i64, 2 * reach + 1)?;
            for (step, frame) in clip.chunks_mut(channels).enumerate() {
                let shift =
                    Shift::to(time.fract() + reach as f64 + (step as f64 - self.half as f64) / UPSAMPLING as f64);
                for (channel, value) in frame.iter_mut().enumerate() {
                    *value = dot(
                        shift.weights(),
                        &row(&traces, channel)[shift.first as usize..][..shift.weights().len()],
                    );
                }
            }
        }
        Ok(())
    }
}
