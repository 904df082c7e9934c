//! Several files or segments as one recording: the parts follow one another without a gap, in the order given.

mod agreement;
mod days;
mod segments;
pub(super) mod series;
mod source;
#[cfg(test)]
mod tests;

use std::os::unix::fs::MetadataExt;

pub(crate) use days::sign_of_different_days;
pub(super) use segments::SegmentedSpikes;
pub(super) use source::JoinedFiles;

use super::recordings::{RecordingFile, Storage, StoredRecording};
use crate::{Error, Result};

/// Joins at least one recording, and refuses those that do not agree. A part that is joined itself keeps its seams.
pub(super) fn join(files: Vec<RecordingFile>) -> Result<RecordingFile> {
    let mut files = files.into_iter();
    let mut joined = files.next().expect("a recording has a part");
    let others: Vec<RecordingFile> = files.collect();
    if others.is_empty() {
        return Ok(joined);
    }

    let mut parts = Vec::new();
    let mut lengths = Vec::new();
    let mut notes = Vec::new();
    for file in std::iter::once(&joined).chain(&others) {
        check_has_samples(file)?;
        agreement::check(&joined, file)?;
        parts.extend(file.stored.stored_parts());
        let own_parts = file.stored.layout.parts();
        lengths.extend(own_parts.iter().map(|samples| samples.end - samples.start));
        for note in &file.notes {
            if !notes.contains(note) {
                notes.push(note.clone());
            }
        }
    }
    joined.stored.storage = Storage::Joined { parts };
    joined.stored.layout.set_part_lengths(lengths);
    joined.stored.picked_parts = None;
    joined.notes = notes;
    check_distinct(&joined.stored)?;
    Ok(joined)
}

fn check_has_samples(file: &RecordingFile) -> Result<()> {
    if let Some(obstacle) = &file.obstacle {
        return Err(obstacle.clone());
    }
    if file.stored.layout.samples == 0 {
        return Err(Error::file(&file.stored.path, "holds no samples")
            .hint("check that it was copied whole, or name only the other parts"));
    }
    Ok(())
}

/// A part that comes twice is a slip, such as a pattern that matches a data file and its sidecar.
fn check_distinct(joined: &StoredRecording) -> Result<()> {
    let mut seen = Vec::new();
    for part in joined.stored_parts() {
        let identity = part.path.metadata().map(|file| (file.dev(), file.ino())).ok();
        if identity.is_some() && seen.contains(&identity) {
            return Err(Error::file(&part.path, "is named twice among the parts")
                .hint("name each part once; a sidecar, or one channel's file, stands for its whole recording"));
        }
        seen.push(identity);
    }
    Ok(())
}
