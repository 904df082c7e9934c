//! Short aligned windows, one spike each, read by block like a recording.

use std::{fmt, ops::Range, sync::Arc};

use ndarray::Array2;

use super::{MAX_SPIKES, Source, sample::LARGEST_VALUE};
use crate::{Error, Result, text};

/// Values in one clip: 1,024 channels of 1,024 samples.
const MAX_CLIP_VALUES: usize = 1 << 20;

/// Detected and aligned spikes, shaped (clips, samples, channels). Cloning is cheap.
#[derive(Clone)]
pub struct Clips {
    shape: [usize; 3],
    /// What to call the set in messages.
    name: Arc<str>,
    /// Gives each clip as a record of float32 values.
    source: Arc<dyn Source>,
}

impl fmt::Debug for Clips {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Clips({}, {:?})", self.name, self.shape)
    }
}

impl Clips {
    pub(crate) fn new(name: &str, shape: [usize; 3], source: Arc<dyn Source>) -> Result<Self> {
        Self::check_shape(name, shape)?;
        Ok(Self {
            shape,
            name: name.into(),
            source,
        })
    }

    /// Refuses a set that is empty or absurdly large; `name` is the set's.
    pub(crate) fn check_shape(name: &str, shape: [usize; 3]) -> Result<()> {
        let [count, samples, channels] = shape;
        if (1..=MAX_SPIKES).contains(&count) && (1..=MAX_CLIP_VALUES).contains(&samples.saturating_mul(channels)) {
            return Ok(());
        }
        let limit = text::grouped(MAX_CLIP_VALUES);
        let message = format!("{name} holds {count} clips of {samples} samples on {channels} channels");
        Err(Error::input(message).hint(format!("a clip has 1 to {limit} values; check the order of the axes")))
    }

    /// Clips in memory. `values` is in C order for `shape`, which is (clips, samples, channels).
    pub fn from_values(values: Vec<f32>, shape: [usize; 3]) -> Result<Self> {
        let [count, samples, channels] = shape;
        let width = samples.saturating_mul(channels);
        if count.checked_mul(width) != Some(values.len()) {
            let message = format!("{} values do not fill the shape {shape:?}", values.len());
            return Err(Error::input(message));
        }
        Self::new("the clip set", shape, Arc::new((values, width)))
    }

    /// (clips, samples, channels).
    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    /// The clips in `range`, in C order.
    pub fn read(&self, range: Range<usize>) -> Result<Vec<f32>> {
        if range.start > range.end || range.end > self.len() {
            return Err(Error::input(format!("{} has no clips {range:?}", self.name)));
        }
        let (values, _) = self.rows(range)?.into_raw_vec_and_offset();
        Ok(values)
    }

    /// The number of clips.
    pub(crate) fn len(&self) -> usize {
        self.shape[0]
    }

    /// Values in one clip.
    pub(crate) fn width(&self) -> usize {
        self.shape[1] * self.shape[2]
    }

    /// `count` clips of the same size from another source.
    pub(crate) fn with_source(&self, count: usize, source: Arc<dyn Source>) -> Self {
        Self {
            shape: [count, self.shape[1], self.shape[2]],
            name: self.name.clone(),
            source,
        }
    }

    /// The clips at `indices`, in that order.
    pub(crate) fn select(&self, indices: Vec<u32>) -> Self {
        let count = indices.len();
        let whole = self.clone();
        self.with_source(count, Arc::new(ChosenClips { whole, indices }))
    }

    /// Fills `out` with whole clips from the clip `first` on, and refuses NaN and infinity.
    pub(crate) fn read_into(&self, first: usize, out: &mut [f32]) -> Result<()> {
        self.source.read(first as u64, bytemuck::cast_slice_mut(out))?;
        let is_sane = |value: &f32| value.abs() < LARGEST_VALUE as f32;
        // Without an early exit, this pass vectorises.
        if out.iter().fold(true, |all, value| all & is_sane(value)) {
            return Ok(());
        }
        let index = out.iter().take_while(|value| is_sane(value)).count();
        let clip = first + index / self.width();
        let message = format!("{} holds {:e} in clip {clip}", self.name, out[index]);
        Err(Error::input(message).hint("leave out the clips that have gaps"))
    }

    /// The clips in `range`, one to a row.
    pub(crate) fn rows(&self, range: Range<usize>) -> Result<Array2<f32>> {
        let mut out = Array2::zeros((range.len(), self.width()));
        self.read_into(range.start, out.as_slice_mut().expect("a new array is contiguous"))?;
        Ok(out)
    }

    /// Consecutive ranges of a few megabytes that cover every clip.
    pub(crate) fn blocks(&self) -> Vec<Range<usize>> {
        const BLOCK_VALUES: usize = 1 << 19;
        let step = (BLOCK_VALUES / self.width()).max(1);
        (0..self.len())
            .step_by(step)
            .map(|first| first..self.len().min(first + step))
            .collect()
    }
}

/// The clips of another set that are at `indices`.
struct ChosenClips {
    whole: Clips,
    indices: Vec<u32>,
}

impl Source for ChosenClips {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let rows = bytemuck::cast_slice_mut::<u8, f32>(out).chunks_mut(self.whole.width());
        for (row, &index) in rows.zip(&self.indices[first as usize..]) {
            self.whole.read_into(index as usize, row)?;
        }
        Ok(())
    }
}
