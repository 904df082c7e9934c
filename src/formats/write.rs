//! Writes a recording or clips the way sorters are given them.

use std::{
    fs::File,
    os::unix::fs::FileExt,
    path::Path,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use rayon::prelude::*;

use super::containers::{channel_files::MAX_READERS, npy};
pub(crate) use super::recordings::spikeglx::copy::{MetaOfCopy, SpikeGlxRun};
use crate::{
    Result,
    data::{Buffer, Clips, Progress, Recording},
    disk,
    error::IoContext,
};

/// Small enough to stay in a core's cache between reading, arithmetic and writing.
const BLOCK_BYTES: usize = 1 << 19;
/// Wide records still come this many to a block, as long as it stays within [`MAX_BLOCK_BYTES`].
const MIN_BLOCK_RECORDS: usize = 256;
const MAX_BLOCK_BYTES: usize = 16 << 20;

/// Writes headerless interleaved samples in the recording's own type.
pub(crate) fn recording(recording: &Recording, path: &Path, progress: Progress) -> Result<()> {
    let records = Records {
        header: &[],
        count: recording.samples(),
        record_bytes: recording.layout.frame_bytes(),
        turn_records: recording.turn_samples,
        fill: &|first, out| {
            recording.read_into(first, out)?;
            recording.check_finite(first, out)
        },
    };
    disk::replace_with(path, |file| records.write(file, path, progress))
}

/// Writes a float32 `.npy` shaped (clips, samples, channels).
pub(crate) fn clips(clips: &Clips, path: &Path, progress: Progress) -> Result<()> {
    let records = Records {
        header: &npy::header::<f32>(&clips.shape()),
        count: clips.len() as u64,
        record_bytes: size_of::<f32>() * clips.width(),
        turn_records: 1,
        fill: &|first, out| clips.read_into(first as usize, bytemuck::cast_slice_mut(out)),
    };
    disk::replace_with(path, |file| records.write(file, path, progress))
}

/// The content of a file: a header, then frames or clips of equal size.
struct Records<'a> {
    header: &'a [u8],
    count: u64,
    record_bytes: usize,
    /// The fewest records that a thread takes in its turn.
    turn_records: u64,
    /// Fills a block with the records from the given one on.
    fill: &'a (dyn Fn(u64, &mut [u8]) -> Result<()> + Sync),
}

impl Records<'_> {
    fn per_block(&self) -> u64 {
        let least = MIN_BLOCK_RECORDS.min(MAX_BLOCK_BYTES / self.record_bytes).max(1);
        // Blocks then end on whole pages where the records allow it, which makes writing them a quarter cheaper.
        1 << (BLOCK_BYTES / self.record_bytes).max(least).ilog2()
    }

    /// Every thread takes the next blocks in turn, so the disk sees near-sequential access, and one thread computes
    /// while another writes.
    fn write(&self, file: &File, path: &Path, progress: Progress) -> Result<()> {
        reserve(file, self.header.len() as u64 + self.count * self.record_bytes as u64);
        file.write_all_at(self.header, 0).writing(path)?;

        let per_block = self.per_block();
        let per_turn = self.turn_records.next_multiple_of(per_block);
        let next_record = AtomicU64::new(0);
        let has_failed = AtomicBool::new(false);
        let write_blocks = || {
            let mut buffer = Buffer::default();
            loop {
                let start = next_record.fetch_add(per_turn, Relaxed);
                if start >= self.count || has_failed.load(Relaxed) {
                    return Ok(());
                }
                let end = self.count.min(start + per_turn);
                for first in (start..end).step_by(per_block as usize) {
                    let block = buffer.bytes(per_block.min(end - first) as usize * self.record_bytes);
                    (self.fill)(first, block)?;
                    let offset = self.header.len() as u64 + first * self.record_bytes as u64;
                    file.write_all_at(block, offset).writing(path)?;
                }
                progress(start as f64 / self.count as f64)?;
            }
        };
        let mut thread_count = rayon::current_num_threads();
        // A source that asks for turns of several blocks keeps each turn's samples, and has room for only so many.
        if per_turn > per_block {
            thread_count = thread_count.min(MAX_READERS);
        }
        let threads = (0..thread_count).into_par_iter();
        threads.try_for_each(|_| write_blocks().inspect_err(|_| has_failed.store(true, Relaxed)))
    }
}

/// Sets aside `bytes` for `file` at once, which is far cheaper than block by block. Writing reports any fault.
#[cfg(target_os = "linux")]
fn reserve(file: &File, bytes: u64) {
    let _ = rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, bytes);
}

#[cfg(not(target_os = "linux"))]
fn reserve(_: &File, _: u64) {}
