//! A multi-channel time series, read by block so that its length never matters.

use std::{fmt, ops::Range, sync::Arc};

use ndarray::Array2;

use super::{Buffer, Layout, Sample, SampleType, Source, sample::LARGEST_VALUE, with_sample_type};
use crate::{Error, Result, text};

/// A multi-channel time series. Cloning is cheap, and samples are read only when asked for.
#[derive(Clone)]
pub struct Recording {
    pub(crate) layout: Arc<Layout>,
    /// What to call it in messages.
    pub(crate) name: Arc<str>,
    /// Where threads share out the whole, each does best to read at least this many consecutive samples in its turn.
    pub(crate) turn_samples: u64,
    source: Arc<dyn Source>,
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recording({}, {} × {})", self.name, self.samples(), self.channels())
    }
}

impl Recording {
    /// Refuses a layout that cannot be worked with, and a recording without samples.
    pub(crate) fn new(name: &str, layout: Layout, source: Arc<dyn Source>) -> Result<Self> {
        layout.check(name)?;
        if layout.samples == 0 {
            return Err(Error::input(format!("{name} holds no samples")).hint("check that it was copied whole"));
        }
        Ok(Self {
            layout: Arc::new(layout),
            name: name.into(),
            turn_samples: 1,
            source,
        })
    }

    /// A recording in memory. `values` is interleaved: every channel of the first sample, then of the second.
    pub fn from_samples(values: Vec<f32>, channels: usize, rate_hz: f64) -> Result<Self> {
        if channels == 0 || !values.len().is_multiple_of(channels) {
            return Err(Error::input(format!(
                "{} values do not divide into {channels} channels",
                values.len()
            )));
        }
        let layout = Layout::plain(channels, rate_hz, (values.len() / channels) as u64, SampleType::Float32);
        Self::new("the recording", layout, Arc::new((values, channels)))
    }

    /// Channels in each sample, sync and auxiliary ones included.
    pub fn channels(&self) -> usize {
        self.layout.channels
    }

    /// Samples per second.
    pub fn rate_hz(&self) -> f64 {
        self.layout.rate
    }

    /// Length in samples.
    pub fn samples(&self) -> u64 {
        self.layout.samples
    }

    /// The samples in `range`, interleaved, in the recording's own units.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<f32>> {
        if range.start > range.end || range.end > self.samples() {
            return Err(Error::input(format!("{} has no samples {range:?}", self.name)));
        }
        let mut buffer = Buffer::default();
        let bytes = self.read_bytes(range, &mut buffer)?;
        Ok(with_sample_type!(self.layout.dtype, T => {
            bytemuck::cast_slice::<u8, T>(bytes).iter().map(|value| value.to_f64() as f32).collect()
        }))
    }

    /// The same layout over other samples.
    pub(crate) fn with_source(&self, source: Arc<dyn Source>) -> Self {
        Self { source, ..self.clone() }
    }

    /// Fills `out` with whole frames as they are stored, from sample `first` on.
    pub(crate) fn read_into(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.source.read(first, out)
    }

    /// The frames in `range` as they are stored, read into `buffer`.
    pub(crate) fn read_bytes<'a>(&self, range: Range<u64>, buffer: &'a mut Buffer) -> Result<&'a mut [u8]> {
        let out = buffer.bytes((range.end - range.start) as usize * self.layout.frame_bytes());
        self.read_into(range.start, out)?;
        Ok(out)
    }

    /// `len` samples from `first` on, shaped (columns, samples), each row less its own first value.
    ///
    /// Beyond either end the edge value repeats, so a filter meets no step there.
    pub(crate) fn traces(&self, columns: &[usize], first: i64, len: usize) -> Result<Array2<f32>> {
        let last_sample = self.samples() as i64 - 1;
        let low = first.clamp(0, last_sample);
        let high = (first + len.max(1) as i64 - 1).clamp(0, last_sample);
        let mut buffer = Buffer::default();
        let bytes = self.read_bytes(low as u64..high as u64 + 1, &mut buffer)?;
        self.check_finite(low as u64, bytes)?;

        let channels = self.channels();
        let mut traces = Array2::zeros((columns.len(), len));
        with_sample_type!(self.layout.dtype, T => {
            let values: &[T] = bytemuck::cast_slice(bytes);
            for (mut row, &column) in traces.outer_iter_mut().zip(columns) {
                let centre = T::wide(values[column].to_f64());
                for (time, value) in (first..).zip(row.iter_mut()) {
                    let frame = (time.clamp(low, high) - low) as usize;
                    *value = values[frame * channels + column].minus(centre);
                }
            }
        });
        Ok(traces)
    }

    /// Refuses NaN and infinity on neural channels among the frames in `bytes`, which start at `first`.
    pub(crate) fn check_finite(&self, first: u64, bytes: &[u8]) -> Result<()> {
        if !self.layout.dtype.is_float() {
            return Ok(());
        }
        with_sample_type!(self.layout.dtype, T => self.check_values::<T>(first, bytemuck::cast_slice(bytes)))
    }

    fn check_values<T: Sample>(&self, first: u64, values: &[T]) -> Result<()> {
        let is_sane = |value: &T| value.to_f64().abs() < LARGEST_VALUE;
        // Without an early exit, this pass vectorises.
        if values.iter().fold(true, |all, value| all & is_sane(value)) {
            return Ok(());
        }
        for (index, value) in values.iter().enumerate() {
            let channel = index % self.channels();
            if !is_sane(value) && self.layout.probe.contact(channel).is_some() {
                let sample = text::grouped(first + (index / self.channels()) as u64);
                let value = value.to_f64();
                let dtype = self.layout.dtype;
                let message = format!("{} holds {value:e} at sample {sample}, channel {channel}", self.name);
                let hint = format!("check that the samples really are {dtype}; replace any gaps with zeros");
                return Err(Error::input(message).hint(hint));
            }
        }
        Ok(())
    }

    /// The first samples of up to `count` stretches of `len` samples, spread evenly and not overlapping.
    pub(crate) fn spread(&self, count: usize, len: usize) -> impl Iterator<Item = u64> + use<> {
        let count = (self.samples() / len as u64).clamp(1, count as u64);
        let step = self.samples() / count;
        let margin = step.saturating_sub(len as u64) / 2;
        (0..count).map(move |i| i * step + margin)
    }

    /// The samples in `range` and the (ascending) `columns`, as a recording of their own.
    pub(crate) fn excerpt(&self, range: Range<u64>, columns: Vec<usize>) -> Result<Self> {
        let layout = self.layout.excerpt(range.clone(), &columns);
        let excerpt = ExcerptSource {
            whole: self.clone(),
            first: range.start,
            columns,
        };
        Ok(Self {
            turn_samples: self.turn_samples,
            ..Self::new(&self.name, layout, Arc::new(excerpt))?
        })
    }
}

/// Some columns of another recording, from its sample `first` on.
struct ExcerptSource {
    whole: Recording,
    first: u64,
    columns: Vec<usize>,
}

impl ExcerptSource {
    /// How much of the whole is read at a time. A few columns of a wide file would otherwise need a huge buffer.
    const STEP_BYTES: usize = 1 << 20;

    /// Fills `out` with the chosen columns, from the whole's sample `first` on.
    fn pick_columns<T: Sample>(&self, first: u64, out: &mut [T]) -> Result<()> {
        let width = self.columns.len();
        let step = (Self::STEP_BYTES / self.whole.layout.frame_bytes()).max(1);
        let mut buffer = Buffer::default();
        for (start, block) in (first..).step_by(step).zip(out.chunks_mut(step * width)) {
            let end = start + (block.len() / width) as u64;
            let frames: &[T] = bytemuck::cast_slice(self.whole.read_bytes(start..end, &mut buffer)?);
            for (picked, frame) in block.chunks_mut(width).zip(frames.chunks(self.whole.channels())) {
                for (value, &column) in picked.iter_mut().zip(&self.columns) {
                    *value = frame[column];
                }
            }
        }
        Ok(())
    }
}

impl Source for ExcerptSource {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let first = self.first + first;
        if self.columns.len() == self.whole.channels() {
            return self.whole.read_into(first, out);
        }
        with_sample_type!(self.whole.layout.dtype, T => self.pick_columns::<T>(first, bytemuck::cast_slice_mut(out)))
    }
}
