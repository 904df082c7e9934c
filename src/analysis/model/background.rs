//! What an ordinary millisecond of the recording looks like, and what marks one out as flawed.

use super::{
    ArtefactKind,
    blocks::{Block, Blocks, block_samples},
    picks::stretch_starts,
};
use crate::{
    Result,
    data::{
        Buffer, Layout, Recording, Sample, lower_median,
        signal::{LANES, extent},
        with_sample_type,
    },
};

/// The background is measured in this many stretches of this many blocks.
const STRETCHES: usize = 48;
const STRETCH_BLOCKS: usize = 12;
/// A channel that is constant in more than this fraction of the blocks is dead or railed, and says nothing of artefact
/// periods.
const MOST_FLAT_FRACTION: f64 = 0.1;

// A size is a swing over the channel's usual one, which is about four deviations of the noise.

/// A constant this far from the channel's level is a rail.
const RAIL_SIZE: f32 = 10.0;
/// A channel is loud from this size on, or from a tenth of the largest unit's size. A higher share would let a unit
/// that the sorter made of an artefact hide it.
const LOUD_SIZE: f32 = 5.0;
/// No spike has this size on half of the channels, unless the largest unit has a third of it.
const GIANT_SIZE: f32 = 25.0;
/// No spike is loud on half of the channels if they span this much, nor on nearly all if they span half of it.
const NEURON_SPAN_UM: f64 = 400.0;
/// With an assumed geometry, it takes this many loud channels to be sure of their span.
const SURELY_SPREAD_CHANNELS: usize = 32;

/// The usual level and swing of each column.
pub(super) struct Background {
    pub block_samples: usize,
    /// Per column, its median value.
    pub levels: Vec<f64>,
    /// Per column, one over its median swing in a block; zero where it is dead or not neural.
    pub inverse_swings: Vec<f32>,
    /// The same, but zero also where the channel is often constant. Only these channels decide what is an artefact
    /// period.
    deciding: Vec<f32>,
    deciding_count: usize,
    /// False for made-up data without noise, which is constant between its spikes.
    has_noise: bool,
    /// The usual size of a spike of the largest unit.
    largest_unit: f32,
}

/// What one block is, taken alone.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Condition {
    Sound,
    /// Loud on half of the channels, as a large spike can be for a moment.
    Loud,
    Flawed(ArtefactKind),
}

/// The blocks of the measured stretches in which anything moves.
struct Observed {
    /// Per column, its mean in each block in which it moves.
    means: Vec<Vec<f64>>,
    /// Per column, its swing in each block in which it moves.
    swings: Vec<Vec<f64>>,
    /// Per column, its value in a block in which it does not.
    constants: Vec<f64>,
    blocks: usize,
    /// Stretches that move all through, and those that move only in part.
    moving_stretches: usize,
    broken_stretches: usize,
}

impl Background {
    pub(super) fn measure(recording: &Recording) -> Result<Self> {
        let layout = &*recording.layout;
        let mut observed = with_sample_type!(layout.dtype, T => observe::<T>(recording))?;
        let mut background = Self {
            block_samples: block_samples(layout),
            levels: observed.constants,
            inverse_swings: vec![0.0; layout.channels],
            deciding: vec![0.0; layout.channels],
            deciding_count: 0,
            has_noise: observed.moving_stretches > observed.broken_stretches,
            largest_unit: 0.0,
        };
        for column in layout.probe.columns() {
            let moving_blocks = observed.swings[column].len();
            if moving_blocks == 0 {
                continue;
            }
            background.levels[column] = lower_median(&mut observed.means[column]).unwrap_or(0.0);
            background.inverse_swings[column] =
                lower_median(&mut observed.swings[column]).map_or(0.0, f64::recip) as f32;
            if moving_blocks as f64 >= (1.0 - MOST_FLAT_FRACTION) * observed.blocks as f64 {
                background.deciding[column] = background.inverse_swings[column];
                background.deciding_count += 1;
            }
        }
        Ok(background)
    }

    /// Raises the bar for an artefact well above a unit whose spikes usually have `size`.
    pub(super) fn allow_for_unit(&mut self, size: f32) {
        self.largest_unit = self.largest_unit.max(size);
    }

    /// The size beyond which a swing is no spike.
    pub(super) fn giant_size(&self) -> f32 {
        GIANT_SIZE.max(3.0 * self.largest_unit)
    }

    /// Cuts interleaved `frames` into blocks, whose values are then relative to each column's level.
    pub(super) fn blocks<T: Sample + PartialOrd>(&self, frames: &[T]) -> Blocks {
        Blocks::of(frames, &self.levels, self.block_samples)
    }

    /// Writes to `sizes`, one per group of columns, the largest size among the group's `swings`, which it overwrites.
    #[inline(always)]
    pub(super) fn group_sizes(&self, swings: &mut [f32], sizes: &mut [f32]) {
        for (swing, inverse) in swings.iter_mut().zip(&self.inverse_swings) {
            // Unlike `max`, this vectorises. It too drops a NaN, which a column that is not neural may hold.
            let size = *swing * inverse;
            *swing = if size > 0.0 { size } else { 0.0 };
        }
        // Floats that are not negative order as their bits do.
        let largest = |group: &[f32]| f32::from_bits(group.iter().map(|size| size.to_bits()).fold(0, u32::max));
        let (whole_groups, rest) = swings.as_chunks::<LANES>();
        for (size, group) in sizes.iter_mut().zip(whole_groups) {
            *size = largest(group);
        }
        if let Some(last) = sizes.get_mut(whole_groups.len()) {
            *last = largest(rest);
        }
    }

    /// Judges one of [`Self::blocks`].
    #[inline(always)]
    pub(super) fn condition(&self, block: Block, layout: &Layout) -> Condition {
        let loud_size = LOUD_SIZE.max(self.largest_unit / 10.0);
        let mut flat = 0u32;
        let mut loud = 0u32;
        for (swing, &inverse) in block.swings().zip(&self.deciding) {
            flat += u32::from((swing == 0.0) & (inverse > 0.0));
            loud += u32::from(swing * inverse > loud_size);
        }

        if flat > 0
            && let Some(kind) = self.kind_of_flat(block, flat as usize)
        {
            return Condition::Flawed(kind);
        }
        if loud == 0 || 2 * (loud as usize) < self.deciding_count {
            return Condition::Sound;
        }
        let is_giant = 2 * self.columns_above(block, self.giant_size()).len() >= self.deciding_count;
        if is_giant || self.is_wider_than_a_neuron(&self.columns_above(block, loud_size), layout) {
            Condition::Flawed(ArtefactKind::Artefact)
        } else {
            Condition::Loud
        }
    }

    /// What it means that `flat` of the deciding channels are constant in `block`.
    fn kind_of_flat(&self, block: Block, flat: usize) -> Option<ArtefactKind> {
        let mut railed = 0;
        for (column, swing) in block.swings().enumerate() {
            let offset = block.highs[column];
            // Zeros are a fill, however far they lie from the level of raw data.
            let is_zero = (f64::from(offset) + self.levels[column]).abs() <= 1e-5 * self.levels[column].abs();
            if swing == 0.0 && offset.abs() * self.deciding[column] > RAIL_SIZE && !is_zero {
                railed += 1;
            }
        }
        if 4 * railed >= self.deciding_count {
            Some(ArtefactKind::Saturated)
        } else if self.has_noise && 10 * flat >= 9 * self.deciding_count {
            Some(ArtefactKind::Gap)
        } else {
            None
        }
    }

    /// The deciding columns whose swing in `block` exceeds `size`.
    fn columns_above(&self, block: Block, size: f32) -> Vec<usize> {
        let mut columns = Vec::new();
        for (column, swing) in block.swings().enumerate() {
            if swing * self.deciding[column] > size {
                columns.push(column);
            }
        }
        columns
    }

    /// Whether the `loud` columns, which are at least half of all, lie too far apart for one neuron.
    fn is_wider_than_a_neuron(&self, loud: &[usize], layout: &Layout) -> bool {
        let fewest = if layout.probe.assumed {
            SURELY_SPREAD_CHANNELS
        } else {
            LANES
        };
        if loud.len() < fewest {
            return false;
        }
        let contacts = || loud.iter().filter_map(|&column| layout.probe.contact(column));
        let width_um = extent(contacts().map(|contact| contact.position[0]));
        let height_um = extent(contacts().map(|contact| contact.position[1]));
        let span_um = width_um.max(height_um);
        let is_nearly_all = 10 * loud.len() >= 9 * self.deciding_count;
        span_um > NEURON_SPAN_UM || is_nearly_all && span_um > NEURON_SPAN_UM / 2.0
    }
}

/// Reads short stretches all over the recording.
/// Blocks in which nothing moves are gaps or saturation, and are left out.
fn observe<T: Sample + PartialOrd>(recording: &Recording) -> Result<Observed> {
    let layout = &*recording.layout;
    let len = (STRETCH_BLOCKS * block_samples(layout) + 1).min(layout.samples as usize);
    let mut observed = Observed {
        means: vec![Vec::new(); layout.channels],
        swings: vec![Vec::new(); layout.channels],
        constants: vec![0.0; layout.channels],
        blocks: 0,
        moving_stretches: 0,
        broken_stretches: 0,
    };
    let mut buffer = Buffer::default();
    for first in stretch_starts(recording, STRETCHES, len) {
        let bytes = recording.read_bytes(first..first + len as u64, &mut buffer)?;
        recording.check_finite(first, bytes)?;
        let frames: &[T] = bytemuck::cast_slice(bytes);
        let centres: Vec<f64> = frames[..layout.channels].iter().map(|value| value.to_f64()).collect();
        let blocks = Blocks::of(frames, &centres, block_samples(layout));

        let before = observed.blocks;
        for index in 0..blocks.len() {
            observed.add(blocks.get(index), &centres, layout);
        }
        match observed.blocks - before {
            0 => {}
            moving if moving == blocks.len() => observed.moving_stretches += 1,
            _ => observed.broken_stretches += 1,
        }
    }
    Ok(observed)
}

impl Observed {
    fn add(&mut self, block: Block, centres: &[f64], layout: &Layout) {
        let moves = |column: usize| block.highs[column] > block.lows[column];
        if !layout.probe.columns().any(moves) {
            return;
        }
        self.blocks += 1;
        for column in layout.probe.columns() {
            if moves(column) {
                self.means[column].push(centres[column] + f64::from(block.means[column]));
                self.swings[column].push(f64::from(block.highs[column] - block.lows[column]));
            } else {
                self.constants[column] = centres[column] + f64::from(block.highs[column]);
            }
        }
    }
}
