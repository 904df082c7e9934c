//! A multi-channel time series, read by block so that its length never matters.

use std::{fmt, ops::Range, sync::Arc};

use ndarray::Array2;
use rayon::prelude::*;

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
        let samples = low as u64..high as u64 + 1;
        let mut buffer = Buffer::default();
        let bytes = match self.source.lend(samples.clone()) {
            Some(bytes) => bytes,
            None => {
                let bytes = self.read_bytes(samples, &mut buffer)?;
                self.check_finite(low as u64, bytes)?;
                bytes
            }
        };

        // Where the whole request lies beyond the recording, one edge sample stands for all of it.
        let frames = (high - low + 1) as usize;
        let skipped = ((low - first).max(0) as usize).min(len.saturating_sub(frames));
        let mut values = vec![0.0; columns.len() * len];
        if len > 0 {
            with_sample_type!(self.layout.dtype, T => {
                let rows = Rows { values: &mut values, len, skipped };
                rows.fill::<T>(bytemuck::cast_slice(bytes), self.channels(), columns);
            });
        }
        Ok(Array2::from_shape_vec((columns.len(), len), values).expect("every row is whole"))
    }

    /// The same recording with the samples in `range` kept in memory, for many reads of traces that lie close together.
    pub(crate) fn holding(&self, range: Range<u64>) -> Result<Self> {
        const FRAMES_PER_JOB: usize = 1024;

        let frame_bytes = self.layout.frame_bytes();
        let mut buffer = Buffer::default();
        let bytes = buffer.bytes((range.end - range.start) as usize * frame_bytes);
        let jobs = bytes.par_chunks_mut(FRAMES_PER_JOB * frame_bytes).enumerate();
        jobs.try_for_each(|(job, block)| {
            let first = range.start + (job * FRAMES_PER_JOB) as u64;
            self.read_into(first, block)?;
            self.check_finite(first, block)
        })?;
        Ok(self.with_source(Arc::new(HeldSource {
            whole: self.clone(),
            range,
            buffer,
        })))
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

/// So many frames are worked on together, so that each column's values from them are converted and stored at once.
const TILE_FRAMES: usize = 8;

/// Traces in the making: a row of `len` zeros for each column.
struct Rows<'a> {
    values: &'a mut [f32],
    len: usize,
    /// Each row's samples that lie before the recording starts, and so stay zero.
    skipped: usize,
}

impl Rows<'_> {
    /// Picks the `columns` from the interleaved `frames`, and repeats the last value to the end of each row.
    fn fill<T: Sample>(self, frames: &[T], channels: usize, columns: &[usize]) {
        let centres: Vec<T::Wide> = columns.iter().map(|&column| T::wide(frames[column].to_f64())).collect();
        let mut start = self.skipped;
        let tiles = frames.chunks_exact(TILE_FRAMES * channels);
        let last_frames = tiles.remainder();
        for tile in tiles {
            let tile: [&[T]; TILE_FRAMES] = std::array::from_fn(|frame| &tile[frame * channels..][..channels]);
            for (row, (&column, &centre)) in columns.iter().zip(&centres).enumerate() {
                let picked: [T; TILE_FRAMES] = std::array::from_fn(|frame| tile[frame][column]);
                let values = &mut self.values[row * self.len + start..][..TILE_FRAMES];
                for (value, sample) in values.iter_mut().zip(picked) {
                    *value = sample.minus(centre);
                }
            }
            start += TILE_FRAMES;
        }
        for frame in last_frames.chunks_exact(channels) {
            for (row, (&column, &centre)) in columns.iter().zip(&centres).enumerate() {
                self.values[row * self.len + start] = frame[column].minus(centre);
            }
            start += 1;
        }

        for row in self.values.chunks_exact_mut(self.len) {
            let last = row[start - 1];
            row[start..].fill(last);
        }
    }
}

/// Another recording, of which the frames in `range` are in `buffer`.
struct HeldSource {
    whole: Recording,
    range: Range<u64>,
    buffer: Buffer,
}

impl Source for HeldSource {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.whole.read_into(first, out)
    }

    fn lend(&self, frames: Range<u64>) -> Option<&[u8]> {
        let offset = |frame: u64| (frame - self.range.start) as usize * self.whole.layout.frame_bytes();
        let is_held = self.range.start <= frames.start && frames.end <= self.range.end;
        is_held.then(|| &self.buffer.content()[offset(frames.start)..offset(frames.end)])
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]
        #[test]
        fn traces_repeat_the_edges_whatever_is_held(first in -150i64..250, len in 0usize..120, held_from in 0u64..60) {
            let value = |sample: i64, column: usize| (sample.clamp(0, 99).pow(2) * (column as i64 + 1)) as f32;
            let values = (0..100).flat_map(|sample| (0..3).map(move |column| value(sample, column)));
            let recording = Recording::from_samples(values.collect(), 3, 30_000.0).unwrap();
            let columns = [2, 0];
            let expected = Array2::from_shape_fn((2, len), |(row, sample)| {
                value(first + sample as i64, columns[row]) - value(first, columns[row])
            });
            prop_assert_eq!(&recording.traces(&columns, first, len).unwrap(), &expected);
            let holding = recording.holding(held_from..held_from + 40).unwrap();
            prop_assert_eq!(&holding.traces(&columns, first, len).unwrap(), &expected);
        }
    }
}
