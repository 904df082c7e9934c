//! Picks the format of a file or folder.

mod file;
mod foreign;
mod found;
mod left_out;
mod parts;
mod recognise;
mod sorting;
mod streams;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub(crate) use found::{Content, Found};
pub(crate) use recognise::{is_sidecar, recognise, sidecars};
pub(crate) use sorting::sorting_candidates;

use super::{
    bridge,
    hints::Hints,
    recordings::{StoredRecording, reconcile},
    sortings::{SortingFile, nwb, phy},
};
use crate::{Error, Result, error::IoContext};

/// Reads whatever `path` is. In a folder with both, a recording goes before a sorting, unless that is a Phy folder.
pub(crate) fn find(path: &Path, hints: &Hints) -> Result<Found> {
    let as_sorting = || find_sorting_in_segments(path, hints.rate).map(Found::Sorting);
    if !path.is_dir() || hints.reader.is_some() || foreign::is_zarr(path) {
        return streams::choose(path, hints);
    }
    let has_only_sortings = !sorting::sortings_in(path).is_empty() && streams::recordings_in(path, 0).is_empty();
    if has_only_sortings || phy::is_folder(path) {
        return as_sorting();
    }
    match streams::choose(path, hints) {
        Err(error) if streams::recordings_in(path, streams::SEARCH_DEPTH).is_empty() => as_sorting().map_err(|_| error),
        found => found,
    }
}

/// Reads `path` as a recording or clips.
pub(crate) fn find_input(path: &Path, hints: &Hints) -> Result<Found> {
    let found = streams::choose(path, hints)?;
    match found.content() {
        Content::Recording | Content::Clips => Ok(found),
        other => Err(Error::file(path, format!("is {other}, not a recording or clips"))
            .hint("name the file that holds the samples")),
    }
}

/// Reads `paths`, at least one, as the parts of one recording in that order. A single path may be clips too.
pub(crate) fn find_joined(paths: &[PathBuf], hints: &Hints) -> Result<Found> {
    if let [only] = paths {
        return find_input(only, hints);
    }
    // The parts are compared as their own files describe them, since one probe for all would hide a change of bank.
    reconcile::with_hints(parts::read(paths, hints)?, hints).map(Found::Recording)
}

/// Reads the sorting that `path` is, belongs to or holds. `rate_hz` converts times that are stored in seconds.
pub(crate) fn find_sorting(path: &Path, rate_hz: Option<f64>) -> Result<SortingFile> {
    find_sorting_in_segments(path, rate_hz)?.on_one_clock()
}

/// Like [`find_sorting`], with the times counted as `recording` counts its samples.
pub(crate) fn find_sorting_of(path: &Path, recording: &StoredRecording) -> Result<SortingFile> {
    let found = match sorting::nwb_file_at(path) {
        Some(nwb_path) => nwb::read_for(&nwb_path, recording)?,
        None => find_sorting_in_segments(path, Some(recording.layout.rate))?,
    };
    found.laid_onto(recording)
}

/// Like [`find_sorting`], but the result may still await the lengths of its segments.
pub(crate) fn find_sorting_in_segments(path: &Path, rate_hz: Option<f64>) -> Result<SortingFile> {
    if foreign::is_zarr_sorting(path) {
        return bridge::sorting::read(path);
    }
    if foreign::is_zarr(path) && path.join("units").is_dir() {
        return Err(Error::file(path, "is NWB in Zarr, whose Units table is not read here")
            .hint("save it with SpikeInterface: read_nwb_sorting(...).save(folder=...)"));
    }
    sorting::find_sorting(path, rate_hz)
}

/// The file or folder of the sorting that `path` is or holds, without reading it.
pub(super) fn place_of_sorting(path: &Path) -> Result<PathBuf> {
    if !path.metadata().reading(path)?.is_dir() || foreign::is_zarr(path) {
        return Ok(path.into());
    }
    sorting::only_one_in(path)
}

/// Whether the file at `path` reads as a recording, or holds several.
pub(super) fn is_recording(path: &Path) -> bool {
    let found = file::read(path, &Hints::default()).unwrap_or_default();
    found.iter().any(|found| matches!(found, Found::Recording(_)))
}

/// Whether `folder` itself holds a recording that describes its own layout.
pub(super) fn has_recordings(folder: &Path) -> bool {
    !streams::recordings_in(folder, 0).is_empty()
}
