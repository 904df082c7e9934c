//! The zeros that end a single file of blocks whose length reached the disk before its content did, as in a crash.

use std::{os::unix::fs::FileExt, path::Path};

use super::{header::TIME_BYTES, samples::Blocks};
use crate::{Result, error::IoContext, formats::files};

/// The most that is searched in one read.
const MAX_STEP_BYTES: u64 = 1 << 20;

/// How many of the `count` blocks at `path` have all the samples of their `amplifiers`, before any zeros at the end.
///
/// The block in which the zeros start may have sound times, and its zeros would be read as the lowest voltage.
pub(super) fn written_blocks(path: &Path, blocks: Blocks, count: u64, amplifiers: usize) -> Result<u64> {
    let block_bytes = blocks.block_bytes as u64;
    let needed_bytes = (blocks.block_samples * (TIME_BYTES + amplifiers * size_of::<u16>())) as u64;
    let written_bytes = bytes_before_zeros(path, blocks.offset, count * block_bytes)?;
    let full_blocks = written_bytes / block_bytes;
    let bytes_in_next = written_bytes % block_bytes;
    // The signals after the amplifiers, such as digital inputs, are often zero.
    if bytes_in_next >= needed_bytes {
        return Ok(full_blocks + 1);
    }
    // So is a last amplifier that stays at its lowest value, but then it is in the block before as well.
    if bytes_in_next > 0 && full_blocks > 0 {
        let start = blocks.offset + (full_blocks - 1) * block_bytes;
        if bytes_before_zeros(path, start, needed_bytes)? <= bytes_in_next {
            return Ok(full_blocks + 1);
        }
    }
    Ok(full_blocks)
}

/// How many of the `len` bytes from `offset` on remain without the zeros at their end.
fn bytes_before_zeros(path: &Path, offset: u64, len: u64) -> Result<u64> {
    let (file, _) = files::open(path)?;
    let mut end = len;
    let mut step_bytes = 4096;
    while end > 0 {
        let start = end.saturating_sub(step_bytes);
        let mut bytes = vec![0; (end - start) as usize];
        file.read_exact_at(&mut bytes, offset + start).reading(path)?;
        if let Some(last) = bytes.iter().rposition(|&byte| byte != 0) {
            return Ok(start + last as u64 + 1);
        }
        end = start;
        step_bytes = MAX_STEP_BYTES.min(2 * step_bytes);
    }
    Ok(0)
}
