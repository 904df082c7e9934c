//! Short aligned windows, one spike each, read by block like a recording.

use std::{fmt, ops::Range, sync::Arc};

use ndarray::Array2;

use super::{MAX_SPIKES, Source};
use crate::{Error, Result, text};

/// Values in one clip: 1,024 channels of 1,024 samples.
const MAX_CLIP_VALUES: usize = 1 << 20;

/// Detected and aligned spikes, shaped (clips, samples, channels). Cloning is cheap.
#[derive(Clone)]
pub struct Clips {
    shape: [usize; 3],
    name: Arc<str>,
    /// Gives float32.
    source: Arc<dyn Source>,
}

impl fmt::Debug for Clips {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Clips({}, {:?})", self.name, self.shape)
    }
}

impl Clips {
    pub(crate) fn new(name: &str, shape: [usize; 3], source: Arc<dyn Source>) -> Result<Self> {
        Self::check_shape(name, shape).map(|()| Self {
            shape,
            name: name.into(),
            source,
        })
    }

    pub(crate) fn check_shape(name: &str, shape: [usize; 3]) -> Result<()> {
        if shape.contains(&0) || shape[0] > MAX_SPIKES || shape[1].saturating_mul(shape[2]) > MAX_CLIP_VALUES {
            let [count, samples, channels] = shape;
            return Err(Error::input(format!(
                "{name} holds {count} clips of {samples} samples on {channels} channels"
            ))
            .hint(format!(
                "a clip has 1 to {} values; check the order of the axes",
                text::grouped(MAX_CLIP_VALUES)
            )));
        }
        Ok(())
    }

    /// Clips in memory. `values` is in C order for `shape`, which is (clips, samples, channels).
    pub fn from_values(values: Vec<f32>, shape: [usize; 3]) -> Result<Self> {
        if shape.iter().try_fold(1usize, |n, &size| n.checked_mul(size)) != Some(values.len()) {
            return Err(Error::input(format!(
                "{} values do not fill the shape {shape:?}",
                values.len()
            )));
        }
        Self::new(
            "the clip set",
            shape,
            Arc::new((values, shape[1].saturating_mul(shape[2]))),
        )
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
        Ok(self.rows(range)?.into_raw_vec_and_offset().0)
    }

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
        self.with_source(
            indices.len(),
            Arc::new(Selection {
                whole: self.clone(),
                indices,
            }),
        )
    }

    pub(crate) fn read_into(&self, first: usize, out: &mut [f32]) -> Result<()> {
        self.source.read(first as u64, bytemuck::cast_slice_mut(out))?;
        if out.iter().fold(true, |all, value| all & (value.abs() < 1e15)) {
            return Ok(());
        }
        let at = out
            .iter()
            .position(|value| value.is_nan() || value.abs() >= 1e15)
            .unwrap_or(0);
        Err(Error::input(format!(
            "{} holds {:e} in clip {}",
            self.name,
            out[at],
            first + at / self.width()
        ))
        .hint("leave out the clips that have gaps"))
    }

    /// The clips in `range`, one to a row.
    pub(crate) fn rows(&self, range: Range<usize>) -> Result<Array2<f32>> {
        let mut out = Array2::zeros((range.len(), self.width()));
        self.read_into(range.start, out.as_slice_mut().expect("a new array is contiguous"))?;
        Ok(out)
    }

    /// Consecutive ranges of a few megabytes that cover every clip.
    pub(crate) fn blocks(&self) -> Vec<Range<usize>> {
        let step = ((1 << 19) / self.width()).max(1);
        (0..self.len())
            .step_by(step)
            .map(|first| first..self.len().min(first + step))
            .collect()
    }
}

struct Selection {
    whole: Clips,
    indices: Vec<u32>,
}

impl Source for Selection {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let rows = bytemuck::cast_slice_mut::<u8, f32>(out).chunks_mut(self.whole.width());
        rows.zip(&self.indices[first as usize..])
            .try_for_each(|(row, &i)| self.whole.read_into(i as usize, row))
    }
}
