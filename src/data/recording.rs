//! A multi-channel time series, read by block so that its length never matters.

use std::{fmt, ops::Range, sync::Arc};

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::{Buffer, Contact, Probe, Sample, SampleType, with_sample_type};
use crate::{Error, Result, text};

pub(crate) const MAX_CHANNELS: usize = 32_768;
/// Outside these a rate is a slip (kHz for Hz, or an LFP file), and waveform windows would be absurd.
pub(crate) const RATES_HZ: std::ops::RangeInclusive<f64> = 4_000.0..=500_000.0;

/// Equal-sized records by position: the frames of a recording, or clips.
pub(crate) trait Source: Send + Sync {
    /// Fills `out`, which holds whole records and is aligned for their type, from record `first` on.
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()>;
}

/// Records held in memory, with the number of values in each.
impl<T: Sample> Source for (Vec<T>, usize) {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        out.copy_from_slice(&bytemuck::cast_slice(&self.0[first as usize * self.1..])[..out.len()]);
        Ok(())
    }
}

/// Everything about a recording but its samples.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// Columns in a frame, sync and auxiliary ones included.
    pub channels: usize,
    /// Hz.
    pub rate: f64,
    /// Frames.
    pub samples: u64,
    pub dtype: SampleType,
    pub uv_per_bit: Option<f64>,
    pub probe: Probe,
}

impl Layout {
    /// Every column is neural, in an assumed geometry.
    pub(crate) fn plain(channels: usize, rate: f64, samples: u64, dtype: SampleType) -> Self {
        let probe = Probe::assumed(0..channels.min(MAX_CHANNELS));
        Self {
            channels,
            rate,
            samples,
            dtype,
            uv_per_bit: None,
            probe,
        }
    }

    pub(crate) fn frame_bytes(&self) -> usize {
        self.channels * self.dtype.bytes()
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.samples * self.frame_bytes() as u64
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.samples as f64 / self.rate
    }

    /// `ms` as a whole number of samples, at least 1.
    pub(crate) fn samples_in(&self, ms: f64) -> usize {
        ((ms * self.rate / 1000.0).round() as usize).max(1)
    }

    /// The layout of the samples in `range` on the (ascending) `columns`.
    pub(crate) fn part(&self, range: Range<u64>, columns: &[usize]) -> Self {
        let kept =
            |(column, &old): (usize, &usize)| self.probe.contact(old).map(|&contact| Contact { column, ..contact });
        let probe = Probe {
            contacts: columns.iter().enumerate().filter_map(kept).collect(),
            assumed: self.probe.assumed,
        };
        Self {
            channels: columns.len(),
            samples: range.end - range.start,
            probe,
            ..*self
        }
    }

    /// Refuses what no later step could work with; `name` is the recording's.
    pub(crate) fn check(&self, name: &str) -> Result<()> {
        let bad = |cause: String| Error::input(format!("{name} {cause}"));
        if !(1..=MAX_CHANNELS).contains(&self.channels) {
            return Err(bad(format!(
                "has {} channels; the range is 1 to {MAX_CHANNELS}",
                self.channels
            )));
        }
        if !RATES_HZ.contains(&self.rate) {
            return Err(bad(format!(
                "has a sample rate of {} Hz, at which spikes cannot be sorted",
                self.rate
            ))
            .hint("the rate is in Hz (30000, not 30), from 4000 to 500000; an LFP file is not sortable"));
        }
        if self.probe.len() == 0 {
            return Err(bad("has no neural channels".into()).hint("choose a stream that holds electrodes"));
        }
        match self.probe.columns().find(|&column| column >= self.channels) {
            Some(column) => Err(bad(format!(
                "has {}, but its probe is wired to channel {column} (counting from 0)",
                text::counted(self.channels, "channel")
            ))
            .hint("check that the probe file belongs to this recording")),
            None => Ok(()),
        }
    }
}

/// A multi-channel time series. Cloning is cheap, and samples are read only when asked for.
#[derive(Clone)]
pub struct Recording {
    pub(crate) layout: Arc<Layout>,
    /// What to call it in messages.
    pub(crate) name: Arc<str>,
    source: Arc<dyn Source>,
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recording({}, {} × {})", self.name, self.samples(), self.channels())
    }
}

impl Recording {
    pub(crate) fn new(name: &str, layout: Layout, source: Arc<dyn Source>) -> Result<Self> {
        layout.check(name)?;
        if layout.samples == 0 {
            return Err(Error::input(format!("{name} holds no samples")).hint("check that it was copied whole"));
        }
        Ok(Self {
            layout: Arc::new(layout),
            name: name.into(),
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

    pub(crate) fn read_into(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.source.read(first, out)
    }

    pub(crate) fn read_bytes<'a>(&self, range: Range<u64>, buffer: &'a mut Buffer) -> Result<&'a mut [u8]> {
        let out = buffer.bytes((range.end - range.start) as usize * self.layout.frame_bytes());
        self.read_into(range.start, out)?;
        Ok(out)
    }

    /// `len` samples from `first` on, shaped (columns, samples), each row less its own first value.
    ///
    /// Beyond either end the edge value repeats, so a filter meets no step there.
    pub(crate) fn traces(&self, columns: &[usize], first: i64, len: usize) -> Result<Array2<f32>> {
        let last = self.samples() as i64 - 1;
        let (low, high) = (first.clamp(0, last), (first + len.max(1) as i64 - 1).clamp(0, last));
        let mut buffer = Buffer::default();
        let bytes = self.read_bytes(low as u64..high as u64 + 1, &mut buffer)?;
        self.check_finite(low as u64, bytes)?;
        let (mut out, channels) = (Array2::zeros((columns.len(), len)), self.channels());
        with_sample_type!(self.layout.dtype, T => {
            let values: &[T] = bytemuck::cast_slice(bytes);
            for (mut row, &column) in out.outer_iter_mut().zip(columns) {
                let centre = T::wide(values[column].to_f64());
                for (time, value) in (first..).zip(row.iter_mut()) {
                    *value = values[(time.clamp(low, high) - low) as usize * channels + column].minus(centre);
                }
            }
        });
        Ok(out)
    }

    /// Refuses NaN and infinity on neural channels among the frames in `bytes`, which start at `first`.
    pub(crate) fn check_finite(&self, first: u64, bytes: &[u8]) -> Result<()> {
        if !self.layout.dtype.is_float() {
            return Ok(());
        }
        // Beyond this, sums of squares overflow a float32; no voltage comes near it in any unit.
        let sane = |value: f64| value.abs() < 1e15;
        let found = with_sample_type!(self.layout.dtype, T => {
            let values: &[T] = bytemuck::cast_slice(bytes);
            if values.iter().fold(true, |all, value| all & sane(value.to_f64())) {
                return Ok(());
            }
            let neural = |i: usize| self.layout.probe.contact(i % self.channels()).is_some();
            values.iter().map(|value| value.to_f64()).enumerate().find(|&(i, value)| !sane(value) && neural(i))
        });
        found.map_or(Ok(()), |(i, value)| {
            let (sample, channel) = (text::grouped(first + (i / self.channels()) as u64), i % self.channels());
            Err(Error::input(format!(
                "{} holds {value:e} at sample {sample}, channel {channel}",
                self.name
            ))
            .hint(format!(
                "check that the samples really are {}; replace any gaps with zeros",
                self.layout.dtype
            )))
        })
    }

    /// The first samples of up to `count` stretches of `len` samples, spread evenly and not overlapping.
    pub(crate) fn spread(&self, count: usize, len: usize) -> impl Iterator<Item = u64> + use<> {
        let count = (self.samples() / len as u64).clamp(1, count as u64);
        let step = self.samples() / count;
        (0..count).map(move |i| i * step + step.saturating_sub(len as u64) / 2)
    }

    /// The samples in `range` and the (ascending) `columns`, as a recording of their own.
    pub(crate) fn part(&self, range: Range<u64>, columns: Vec<usize>) -> Result<Self> {
        let layout = self.layout.part(range.clone(), &columns);
        Self::new(
            &self.name,
            layout,
            Arc::new(Part {
                whole: self.clone(),
                first: range.start,
                columns,
            }),
        )
    }
}

struct Part {
    whole: Recording,
    first: u64,
    columns: Vec<usize>,
}

impl Source for Part {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let (first, layout) = (first + self.first, &self.whole.layout);
        if self.columns.len() == layout.channels {
            return self.whole.read_into(first, out);
        }
        // In steps, since a few columns of a wide file would otherwise need a far larger buffer than `out`.
        let (step, mut buffer) = (((1 << 20) / layout.frame_bytes()).max(1), Buffer::default());
        with_sample_type!(layout.dtype, T => {
            let blocks = bytemuck::cast_slice_mut::<u8, T>(out).chunks_mut(step * self.columns.len());
            for (start, block) in (first..).step_by(step).zip(blocks) {
                let range = start..start + (block.len() / self.columns.len()) as u64;
                let frames: &[T] = bytemuck::cast_slice(self.whole.read_bytes(range, &mut buffer)?);
                for (to, from) in block.chunks_mut(self.columns.len()).zip(frames.chunks(layout.channels)) {
                    to.iter_mut().zip(&self.columns).for_each(|(to, &column)| *to = from[column]);
                }
            }
        });
        Ok(())
    }
}
