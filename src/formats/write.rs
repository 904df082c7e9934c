//! Writes a recording or clips the way sorters are given them.

use std::{
    fs::File,
    os::unix::fs::FileExt,
    path::Path,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use rayon::prelude::*;

use super::npy;
use crate::{
    Result,
    data::{Buffer, Clips, Progress, Recording},
    disk,
    error::IoContext,
};

/// Small enough to stay in a core's cache between reading, arithmetic and writing.
const BLOCK_BYTES: usize = 1 << 19;

/// Headerless interleaved samples in the recording's own type.
pub(crate) fn recording(recording: &Recording, path: &Path, progress: Progress) -> Result<()> {
    let fill = |first: u64, out: &mut [u8]| {
        recording.read_into(first, out)?;
        recording.check_finite(first, out)
    };
    disk::replace_with(path, |file| {
        blocks(
            file,
            path,
            &[],
            recording.samples(),
            recording.layout.frame_bytes(),
            &fill,
            progress,
        )
    })
}

/// A float32 `.npy` shaped (clips, samples, channels).
pub(crate) fn clips(clips: &Clips, path: &Path, progress: Progress) -> Result<()> {
    let fill = |first: u64, out: &mut [u8]| clips.read_into(first as usize, bytemuck::cast_slice_mut(out));
    let header = npy::header::<f32>(&clips.shape());
    disk::replace_with(path, |file| {
        blocks(
            file,
            path,
            &header,
            clips.len() as u64,
            4 * clips.width(),
            &fill,
            progress,
        )
    })
}

/// Every thread takes the next block in turn, so the disk sees near-sequential access and one computes while another writes.
fn blocks(
    file: &File,
    path: &Path,
    header: &[u8],
    records: u64,
    record_bytes: usize,
    fill: &(dyn Fn(u64, &mut [u8]) -> Result<()> + Sync),
    progress: Progress,
) -> Result<()> {
    file.write_all_at(header, 0).writing(path)?;
    let step = (BLOCK_BYTES / record_bytes)
        .max(256.min((16 << 20) / record_bytes))
        .max(1) as u64;
    let (next, failed) = (AtomicU64::new(0), AtomicBool::new(false));
    let work = || {
        let mut buffer = Buffer::default();
        loop {
            let first = next.fetch_add(step, Relaxed);
            if first >= records || failed.load(Relaxed) {
                return Ok(());
            }
            let out = buffer.bytes(step.min(records - first) as usize * record_bytes);
            fill(first, out)?;
            file.write_all_at(out, header.len() as u64 + first * record_bytes as u64)
                .writing(path)?;
            progress(first as f64 / records as f64)?;
        }
    };
    (0..rayon::current_num_threads())
        .into_par_iter()
        .try_for_each(|_| work().inspect_err(|_| failed.store(true, Relaxed)))
}
