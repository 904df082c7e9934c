//! The one sample of each unit's spikes, and the pass that reads chosen spikes of many units in time order.

use rayon::prelude::*;

use super::model::Templates;
use crate::{
    Result,
    data::{Progress, Recording},
};

/// Spikes sampled per unit. The amplitude cut-off needs 500.
pub(super) const SPIKES_PER_UNIT: usize = 600;
/// With very many units each gets fewer: under 500 from 2,000 units on.
const SPIKES_IN_ALL: usize = 1_000_000;

/// The threads work through this long a stretch together, so that they share the chunks of a compressed file.
const STRETCH_MS: f64 = 250.0;
/// A waveform lies within this of its spike's time. A stretch is read whole once its spikes' waveforms would cover it.
const WAVEFORM_MS: f64 = 6.0;

/// Is given a recording and the index of a time, and measures the spike there.
type ReadSpike<'a> = Box<dyn FnMut(&Recording, usize) -> Result<()> + Send + 'a>;

/// Some spikes of one unit, and what is to be done with each.
pub(crate) struct Reading<'a> {
    /// In samples, ascending.
    times: &'a [f64],
    /// How many of the times have been read.
    done: usize,
    read: ReadSpike<'a>,
}

impl<'a> Reading<'a> {
    /// `read` is called with the index of each of the ascending `times`, in their order.
    pub(crate) fn new(times: &'a [f64], read: impl FnMut(&Recording, usize) -> Result<()> + Send + 'a) -> Self {
        Self {
            times,
            done: 0,
            read: Box::new(read),
        }
    }

    /// How many of the times before `end` are still to be read.
    fn due_before(&self, end: f64) -> usize {
        self.times[self.done..].iter().take_while(|&&time| time < end).count()
    }
}

/// Does all `readings` in one pass over `recording`, on many threads. No part of the file is fetched or decoded twice.
pub(crate) fn read_in_time_order(recording: &Recording, mut readings: Vec<Reading>, progress: Progress) -> Result<()> {
    let layout = &*recording.layout;
    let stretch_samples = layout.samples_in(STRETCH_MS) as f64;
    let waveform_samples = layout.samples_in(WAVEFORM_MS) as f64;
    let inside = |time: f64| (time as u64).min(layout.samples);
    loop {
        readings.retain(|reading| reading.done < reading.times.len());
        let next_times = readings.iter().map(|reading| reading.times[reading.done]);
        let Some(start) = next_times.reduce(f64::min) else {
            return Ok(());
        };
        progress(start.max(0.0) / layout.samples as f64)?;

        let end = start + stretch_samples;
        let spikes: usize = readings.iter().map(|reading| reading.due_before(end)).sum();
        let stretch = if spikes as f64 * waveform_samples > stretch_samples {
            recording.holding(inside(start - waveform_samples)..inside(end + waveform_samples))?
        } else {
            recording.clone()
        };
        let mut due: Vec<&mut Reading> = readings.iter_mut().collect();
        due.retain(|reading| reading.times[reading.done] < end);
        due.par_iter_mut().try_for_each(|reading| {
            for _ in 0..reading.due_before(end) {
                (reading.read)(&stretch, reading.done)?;
                reading.done += 1;
            }
            Ok::<_, crate::Error>(())
        })?;
    }
}

/// The spikes that stand for a `train`, in a sorting of so many `units`.
pub(super) fn sample_of(train: &[f64], units: usize) -> Vec<f64> {
    even_sample(train, SPIKES_PER_UNIT.min(SPIKES_IN_ALL / units))
}

/// Up to `most` of `items`, spread evenly over them.
pub(super) fn even_sample<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    let count = most.min(items.len());
    (0..count).map(|index| items[index * items.len() / count]).collect()
}

/// `times` less those in and beside artefact periods, unless that is all of them: a unit of artefacts should look like
/// one.
pub(crate) fn clear_of_artefacts(mut times: Vec<f64>, templates: &Templates) -> Vec<f64> {
    let is_clear = |time: &f64| !templates.artefacts.touches(*time);
    if times.iter().any(is_clear) {
        times.retain(is_clear);
    }
    times
}
