//! Keeps two things out of a reversal: the artefact periods of the recording, and its unclaimed upward events.
//!
//! As in the forward model, each sample depends only on what lies near it, so no block size leaves a seam.

use std::ops::Range;

use super::{ArtefactPeriods, Window, detrend::Detrend, upward::UpwardEvent};
use crate::{
    Result,
    data::{Buffer, Layout, Recording, Sample, Source, with_sample_type},
};

/// An upward event is left as it is for this long around its peak, and within this distance of it.
const EVENT_BEFORE_MS: f64 = 1.2;
const EVENT_AFTER_MS: f64 = 2.0;
const EVENT_RADIUS_UM: f64 = 100.0;

/// A reversed recording in which artefact periods and upward events are as they were.
pub(super) struct Spared {
    /// The recording as it is, which is the paper's Y.
    pub original: Recording,
    /// The recording with all its noise reversed: 2(F + b) − Y.
    pub reversed: Recording,
    /// Y − F.
    pub residual: Recording,
    pub artefacts: ArtefactPeriods,
    /// In time order.
    pub upward: Vec<UpwardEvent>,
    /// From [`event_cutter`].
    pub cutter: Detrend,
}

/// Cuts an upward event out of raw data, with no slow wave and no step.
pub(super) fn event_cutter(layout: &Layout) -> Detrend {
    Detrend::new(layout, Window::of(layout, EVENT_BEFORE_MS, EVENT_AFTER_MS))
}

impl Source for Spared {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let frame_bytes = self.original.layout.frame_bytes();
        let end = first + (out.len() / frame_bytes) as u64;
        let offset = |sample: u64| (sample - first) as usize * frame_bytes;

        let mut next = first;
        for guarded in self.artefacts.guarded(first..end) {
            self.read_perturbed(next..guarded.start, &mut out[offset(next)..offset(guarded.start)])?;
            if !guarded.is_empty() {
                let bytes = &mut out[offset(guarded.start)..offset(guarded.end)];
                self.original.read_into(guarded.start, bytes)?;
            }
            next = guarded.end;
        }
        self.read_perturbed(next..end, &mut out[offset(next)..])
    }
}

impl Spared {
    /// Reads `samples`, which lie between artefact periods.
    fn read_perturbed(&self, samples: Range<u64>, out: &mut [u8]) -> Result<()> {
        if samples.is_empty() {
            return Ok(());
        }
        self.reversed.read_into(samples.start, out)?;
        with_sample_type!(self.original.layout.dtype, T => {
            let frames: &mut [T] = bytemuck::cast_slice_mut(out);
            self.restore_events(samples.clone(), frames)?;
            self.fade_near_artefacts(samples, frames)
        })
    }

    /// Turns the upward events in `frames` back. Reversal made −E of an event E, so this adds 2E.
    fn restore_events<T: Sample>(&self, samples: Range<u64>, frames: &mut [T]) -> Result<()> {
        let layout = &*self.original.layout;
        let events = self.events_reaching(samples.clone());
        for (index, event) in events.iter().enumerate() {
            let columns: Vec<usize> = layout
                .probe
                .columns()
                .filter(|&column| self.covers(event, column))
                .collect();
            let padded = self.cutter.padded;
            let traces = self
                .residual
                .traces(&columns, event.sample as i64 - padded.before as i64, padded.len)?;

            for (&column, trace) in columns.iter().zip(traces.outer_iter()) {
                let earlier = self.overlapping(event, &events[..index], column);
                for (sample, value) in self.samples_of(event).zip(self.cutter.cut_out(trace)) {
                    if !(samples.start as i64..samples.end as i64).contains(&sample) {
                        continue;
                    }
                    // What earlier events have turned back already must not be turned again.
                    let left: f32 = earlier.iter().map(|other| 1.0 - self.weight(other, sample)).product();
                    let out = &mut frames[(sample - samples.start as i64) as usize * layout.channels + column];
                    (*out, _) = out.mixed(1.0, T::wide(0.0), 2.0 * left * value);
                }
            }
        }
        Ok(())
    }

    /// Blends `frames` into the original as they near an artefact period. Reversal also turns slow waves over, so a
    /// sudden change from one to the other would be a step.
    fn fade_near_artefacts<T: Sample>(&self, samples: Range<u64>, frames: &mut [T]) -> Result<()> {
        if !self.artefacts.touches_any(samples.clone()) {
            return Ok(());
        }
        let layout = &*self.original.layout;
        let mut buffer = Buffer::default();
        let original: &[T] = bytemuck::cast_slice(self.original.read_bytes(samples.clone(), &mut buffer)?);

        let pairs = frames.chunks_mut(layout.channels).zip(original.chunks(layout.channels));
        for (sample, (frame, original)) in samples.zip(pairs) {
            let strength = self.artefacts.strength(sample);
            if strength == 1.0 {
                continue;
            }
            for column in layout.probe.columns() {
                let change = frame[column].minus(T::wide(original[column].to_f64()));
                (frame[column], _) = original[column].mixed(1.0, T::wide(0.0), strength * change);
            }
        }
        Ok(())
    }

    /// The samples over which `event` is left as it is. They may reach beyond the recording.
    fn samples_of(&self, event: &UpwardEvent) -> Range<i64> {
        let start = event.sample as i64 - self.cutter.window.before as i64;
        start..start + self.cutter.window.len as i64
    }

    fn events_reaching(&self, samples: Range<u64>) -> &[UpwardEvent] {
        let passed = self
            .upward
            .partition_point(|event| self.samples_of(event).end <= samples.start as i64);
        let begun = self
            .upward
            .partition_point(|event| self.samples_of(event).start < samples.end as i64);
        &self.upward[passed..begun]
    }

    /// Those of the `earlier` events that overlap `event` on `column`.
    fn overlapping<'a>(&self, event: &UpwardEvent, earlier: &'a [UpwardEvent], column: usize) -> Vec<&'a UpwardEvent> {
        let overlaps = |other: &&UpwardEvent| self.samples_of(other).end > self.samples_of(event).start;
        let in_time = earlier.iter().rev().take_while(overlaps);
        in_time.filter(|other| self.covers(other, column)).collect()
    }

    /// Whether `event` is left as it is on `column`.
    fn covers(&self, event: &UpwardEvent, column: usize) -> bool {
        let probe = &self.original.layout.probe;
        match (probe.contact(event.column), probe.contact(column)) {
            (Some(centre), Some(contact)) => {
                centre.shank == contact.shank && centre.distance_um(contact) <= EVENT_RADIUS_UM
            }
            _ => false,
        }
    }

    /// The fraction of `sample` that `event` turns back.
    fn weight(&self, event: &UpwardEvent, sample: i64) -> f32 {
        let samples = self.samples_of(event);
        if samples.contains(&sample) {
            self.cutter.taper[[(sample - samples.start) as usize, 0]]
        } else {
            0.0
        }
    }
}
