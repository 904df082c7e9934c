//! Whether `amplifier.dat` holds the auxiliary inputs too.
//!
//! Intan's RHX has an option that saves them there, after the amplifiers of each frame, and writes no `auxiliary.dat`.
//! The header is the same either way.

use std::{os::unix::fs::FileExt, path::Path};

use super::header::{Header, TIME_BYTES};
use crate::{Result, error::IoContext, formats::files};

pub(super) const OWN_FILE: &str = "auxiliary.dat";
const VALUE_BYTES: usize = size_of::<i16>();
const STRETCHES: u64 = 16;
const STRETCH_FRAMES: usize = 256;
/// An auxiliary input is sampled in every fourth frame and repeated in the others, so it changes in a quarter at most.
const MOST_AUXILIARY_CHANGES: usize = STRETCH_FRAMES / 4;
/// A live amplifier changes in nearly every frame.
const LEAST_AMPLIFIER_CHANGES: usize = STRETCH_FRAMES / 2;

/// Whether the samples at `path` show the auxiliary inputs that `header` lists, by the way that their values repeat.
///
/// A file of amplifiers alone cannot look so. Read in frames that are too wide, each of its channels passes through
/// one of the last columns.
pub(super) fn are_among_samples(path: &Path, header: &Header) -> Result<bool> {
    let width = header.amplifiers.len() + header.auxiliaries.len();
    let frame_bytes = (width * VALUE_BYTES) as u64;
    let (file, file_bytes) = files::open(path)?;
    let frames = file_bytes / frame_bytes;
    let count = STRETCHES.min(frames / STRETCH_FRAMES as u64);

    let mut values = vec![0i16; STRETCH_FRAMES * width];
    for index in 0..count {
        let start = index * (frames / count) * frame_bytes;
        file.read_exact_at(bytemuck::cast_slice_mut(&mut values), start)
            .reading(path)?;
        let changes = changes_by_column(&values, width);
        let (of_amplifiers, of_auxiliaries) = changes.split_at(header.amplifiers.len());
        let has_live_amplifier = of_amplifiers.iter().any(|&count| count >= LEAST_AMPLIFIER_CHANGES);
        if has_live_amplifier && of_auxiliaries.iter().all(|&count| count <= MOST_AUXILIARY_CHANGES) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// How often each column of `values`, in frames of this `width`, differs from one frame to the next.
fn changes_by_column(values: &[i16], width: usize) -> Vec<usize> {
    let mut changes = vec![0; width];
    for (index, (value, next)) in values.iter().zip(&values[width..]).enumerate() {
        changes[index % width] += usize::from(value != next);
    }
    changes
}

/// Whether the file at `path` has a value for every amplifier and auxiliary input at each time in `time_path`.
pub(super) fn fit_times(path: &Path, time_path: &Path, header: &Header) -> Result<bool> {
    let width = header.amplifiers.len() + header.auxiliaries.len();
    let times = time_path.metadata().reading(time_path)?.len() / TIME_BYTES as u64;
    let bytes = path.metadata().reading(path)?.len();
    Ok(times > 0 && bytes == times * (width * VALUE_BYTES) as u64)
}
