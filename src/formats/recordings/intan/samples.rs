//! Reads the amplifier channels from the blocks of Intan's single file.

use std::{
    fs::File,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::header::TIME_BYTES;
use crate::{
    Error, Result,
    data::{Layout, SampleType, Source},
    error::IoContext,
    formats::{
        checks::lacks,
        containers::{array::checked_len, patch::Patch},
        files,
    },
    text,
};

const VALUE_BYTES: usize = size_of::<i16>();
/// About how much of a file of blocks is read at a time: little enough to stay in a core's cache.
const STEP_BYTES: usize = 128 << 10;

/// How the blocks of a single file lie. Each has its times, each amplifier's samples in turn, and then other signals.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Blocks {
    /// The size of the header.
    pub offset: u64,
    pub block_bytes: usize,
    /// Samples of each channel in a block.
    pub block_samples: usize,
}

/// An open file that is long enough for its blocks.
pub(crate) struct BlockFile {
    file: File,
    path: PathBuf,
    blocks: Blocks,
    channels: usize,
}

impl BlockFile {
    pub(crate) fn open(path: &Path, blocks: Blocks, layout: &Layout) -> Result<Self> {
        let (file, file_bytes) = files::open(path)?;
        let used_bytes = blocks.block_samples.saturating_mul(TIME_BYTES + layout.frame_bytes());
        if layout.dtype != SampleType::Int16 || !(1..=blocks.block_bytes).contains(&used_bytes) {
            return Err(lacks(path, "Intan blocks"));
        }
        let count = (layout.samples as usize).div_ceil(blocks.block_samples);
        checked_len(
            path,
            &[count],
            blocks.block_bytes,
            file_bytes.saturating_sub(blocks.offset),
        )?;
        Ok(Self {
            file,
            path: path.into(),
            blocks,
            channels: layout.channels,
        })
    }

    /// Fills `out` from the start of the block with this `number`.
    fn read_blocks(&self, number: u64, out: &mut [u8]) -> Result<()> {
        let offset = self.blocks.offset + number * self.blocks.block_bytes as u64;
        self.file.read_exact_at(out, offset).reading(&self.path)
    }

    /// The time of `sample`, in Intan's own count of samples.
    pub(super) fn time_of(&self, sample: u64) -> Result<i32> {
        let block_samples = self.blocks.block_samples as u64;
        let mut times = vec![0; TIME_BYTES * self.blocks.block_samples];
        self.read_blocks(sample / block_samples, &mut times)?;
        self.check_times(sample / block_samples, &times)?;
        let (times, _) = times.as_chunks();
        Ok(i32::from_le_bytes(times[(sample % block_samples) as usize]))
    }

    /// Refuses a block whose `times` do not mostly rise by 1: after lost bytes, other signals would pass for samples.
    fn check_times(&self, number: u64, times: &[u8]) -> Result<()> {
        let (times, _) = times.as_chunks();
        let rises_by_one =
            |&(a, b): &(&[u8; 4], &[u8; 4])| i32::from_le_bytes(*a).wrapping_add(1) == i32::from_le_bytes(*b);
        if 2 * times.iter().zip(&times[1..]).filter(rises_by_one).count() > times.len() {
            return Ok(());
        }
        let sample = text::grouped(number * self.blocks.block_samples as u64);
        let cause = format!("is damaged: the block at sample {sample} does not start with rising times");
        Err(Error::file(&self.path, cause).hint("copy it again from its source"))
    }
}

impl Source for BlockFile {
    fn read(&self, first: u64, mut out: &mut [u8]) -> Result<()> {
        let Blocks {
            block_bytes,
            block_samples,
            ..
        } = self.blocks;
        let frame_bytes = self.channels * VALUE_BYTES;
        let end = first + (out.len() / frame_bytes) as u64;
        let numbers = first / block_samples as u64..end.div_ceil(block_samples as u64);
        let step = (STEP_BYTES / block_bytes).max(1);
        // The other signals end a block, and in RHS take at least as much as the amplifiers.
        let unused_bytes = block_bytes - block_samples * (TIME_BYTES + frame_bytes);

        let mut stored = Vec::new();
        let mut skipped_samples = (first % block_samples as u64) as usize;
        for first_number in numbers.clone().step_by(step) {
            let count = step.min((numbers.end - first_number) as usize);
            stored.resize(count * block_bytes - unused_bytes, 0);
            self.read_blocks(first_number, &mut stored)?;
            for (number, block) in (first_number..).zip(stored.chunks(block_bytes)) {
                let (times, amplifiers) = block.split_at(TIME_BYTES * block_samples);
                self.check_times(number, times)?;
                let patch = Patch {
                    samples: (block_samples - skipped_samples).min(out.len() / frame_bytes),
                    channels: self.channels,
                    value_bytes: VALUE_BYTES,
                    channels_first: true,
                    source_stride: block_samples,
                    frame_len: self.channels,
                };
                let (frames, rest) = out.split_at_mut(patch.samples * frame_bytes);
                patch.copy(&amplifiers[skipped_samples * VALUE_BYTES..], frames);
                centre_on_zero(bytemuck::cast_slice_mut(frames));
                out = rest;
                skipped_samples = 0;
            }
        }
        Ok(())
    }
}

/// Turns counts around 32768 into signed ones.
fn centre_on_zero(values: &mut [u16]) {
    for value in values {
        *value ^= 0x8000;
    }
}
