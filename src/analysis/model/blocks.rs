//! The lowest, highest and mean value of each channel in each millisecond: all that the search for artefact periods
//! looks at.
//!
//! The swing from lowest to highest is nearly blind to offsets and slow waves, and far cheaper than a filter.

use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use crate::data::{Layout, Sample};

const BLOCK_MS: f64 = 1.0;
/// In fewer samples, coarsely digitised noise could stay constant by chance.
const MIN_BLOCK_SAMPLES: usize = 12;
/// A block's mean uses one frame in this many.
const MEAN_STEP: usize = 8;
/// Blocks that one thread takes at least.
pub(super) const BLOCKS_PER_JOB: usize = 16;

/// Samples from the start of one block to that of the next.
pub(super) fn block_samples(layout: &Layout) -> usize {
    layout.samples_in(BLOCK_MS).max(MIN_BLOCK_SAMPLES)
}

/// Consecutive frames, cut into blocks. Neighbouring blocks share a frame, so that no step falls between them.
pub(super) struct Blocks {
    channels: usize,
    block_samples: usize,
    frames: usize,
    /// Shaped (blocks, 3, channels): the lows, the highs and the means.
    values: Vec<f32>,
}

/// One block's values per column, each less that column's centre.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub lows: &'a [f32],
    pub highs: &'a [f32],
    pub means: &'a [f32],
}

impl Block<'_> {
    /// Per column, from the lowest value to the highest.
    #[inline(always)]
    pub(super) fn swings(&self) -> impl Iterator<Item = f32> {
        self.highs.iter().zip(self.lows).map(|(high, low)| high - low)
    }
}

impl Blocks {
    /// `frames` is interleaved, and `centres` has one value per column. Too few frames give no block.
    pub(super) fn of<T: Sample + PartialOrd>(frames: &[T], centres: &[f64], block_samples: usize) -> Self {
        let channels = centres.len();
        let mut blocks = Self {
            channels,
            block_samples,
            frames: frames.len() / channels,
            values: Vec::new(),
        };
        let centres: Vec<T::Wide> = centres.iter().map(|&centre| T::wide(centre)).collect();
        let mut values = vec![0.0; blocks.len() * 3 * channels];
        let slots = values.par_chunks_mut(3 * channels).enumerate();
        slots
            .with_min_len(BLOCKS_PER_JOB)
            .for_each_init(Extremes::new, |extremes, (index, out)| {
                let rows = blocks.rows(index);
                summarise(
                    &frames[rows.start * channels..rows.end * channels],
                    &centres,
                    extremes,
                    out,
                );
            });
        blocks.values = values;
        blocks
    }

    pub(super) fn len(&self) -> usize {
        if self.frames <= self.block_samples {
            return 0;
        }
        (self.frames - 1).div_ceil(self.block_samples)
    }

    /// The frames of block `index`. The last block starts early if it would otherwise be short.
    pub(super) fn rows(&self, index: usize) -> Range<usize> {
        let end = ((index + 1) * self.block_samples + 1).min(self.frames);
        end - self.block_samples - 1..end
    }

    pub(super) fn get(&self, index: usize) -> Block<'_> {
        let part = |part: usize| &self.values[(3 * index + part) * self.channels..][..self.channels];
        Block {
            lows: part(0),
            highs: part(1),
            means: part(2),
        }
    }
}

/// The lowest and highest sample of each column. They stay in the samples' own type, which vectorises best.
pub(super) struct Extremes<T> {
    lows: Vec<T>,
    highs: Vec<T>,
}

impl<T: Sample + PartialOrd> Extremes<T> {
    pub(super) fn new() -> Self {
        Self {
            lows: Vec::new(),
            highs: Vec::new(),
        }
    }

    /// Replaces them by those of `frames`, which holds at least one frame of `channels` values.
    #[inline(always)]
    pub(super) fn measure(&mut self, frames: &[T], channels: usize) {
        frames[..channels].clone_into(&mut self.lows);
        frames[..channels].clone_into(&mut self.highs);
        let lower = |a: T, b: T| if a < b { a } else { b };
        let higher = |a: T, b: T| if a > b { a } else { b };

        // Three frames at a time, since storing the extremes costs more than comparing.
        let mut threes = frames[channels..].chunks_exact(3 * channels);
        for three in &mut threes {
            let columns = three.iter().zip(&three[channels..]).zip(&three[2 * channels..]);
            for ((low, high), ((&a, &b), &c)) in self.lows.iter_mut().zip(&mut self.highs).zip(columns) {
                *low = lower(lower(lower(a, b), c), *low);
                *high = higher(higher(higher(a, b), c), *high);
            }
        }
        for frame in threes.remainder().chunks_exact(channels) {
            for ((low, high), &value) in self.lows.iter_mut().zip(&mut self.highs).zip(frame) {
                *low = lower(value, *low);
                *high = higher(value, *high);
            }
        }
    }

    /// Per column, from the lowest value to the highest.
    #[inline(always)]
    pub(super) fn swings(&self) -> impl Iterator<Item = f32> {
        let pairs = self.highs.iter().zip(&self.lows);
        pairs.map(|(high, low)| high.minus(T::wide(low.to_f64())))
    }
}

/// Writes the lows, highs and means of one block's `frames` to `out`, which is zero.
#[multiversion(targets("x86_64+avx2"))]
fn summarise<T: Sample + PartialOrd>(frames: &[T], centres: &[T::Wide], extremes: &mut Extremes<T>, out: &mut [f32]) {
    let channels = centres.len();
    let (lows, rest) = out.split_at_mut(channels);
    let (highs, means) = rest.split_at_mut(channels);

    extremes.measure(frames, channels);
    add_centred(lows, 1.0, &extremes.lows, centres);
    add_centred(highs, 1.0, &extremes.highs, centres);

    let sampled = frames.chunks_exact(channels).step_by(MEAN_STEP);
    let weight = (sampled.len() as f32).recip();
    for frame in sampled {
        add_centred(means, weight, frame, centres);
    }
}

/// `out += weight · (frame − centres)`.
#[inline(always)]
fn add_centred<T: Sample>(out: &mut [f32], weight: f32, frame: &[T], centres: &[T::Wide]) {
    for ((out, value), &centre) in out.iter_mut().zip(frame).zip(centres) {
        *out += weight * value.minus(centre);
    }
}
