//! Recordings in formats that have no reader here. Most go through the bridge; no header is ever taken for samples.

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use super::{found::Found, streams};
use crate::{
    Error, Result, disk,
    formats::{
        bridge::{self, Reader},
        files::{self, entries, entries_below, extension, file_name, relative, sidecar},
        hints::Hints,
    },
};

/// What MC_DataTool writes at the start of a `.raw`, an ending that headerless files have too.
const MCS_RAW_MARK: &[u8] = b"MC_DataTool binary conversion";

/// What the bridge is to open, and with which of SpikeInterface's readers.
#[derive(PartialEq)]
struct Target {
    path: PathBuf,
    reader: &'static str,
}

/// The name of the format that the extension of `path` stands for.
pub(super) fn format_of(path: &Path) -> Option<&'static str> {
    match extension(path).as_str() {
        "wav" => Some("WAV"),
        other => Reader::of_extension(other).map(|reader| reader.format),
    }
}

/// The refusal of a file in such a `format`, or of a folder that holds one.
pub(super) fn refusal(path: &Path, format: &str) -> Error {
    Error::file(path, format!("is in the {format} format, which is not read here"))
        .hint("convert it with SpikeInterface: recording.save(folder=...)")
}

/// Whether `path` is a sorting or an analyzer in Zarr.
pub(super) fn is_zarr_sorting(path: &Path) -> bool {
    is_zarr(path) && bridge::sorting::is_in(path)
}

/// Reads `path` through the bridge if `--reader` says so, or if it is or holds a format that nothing else here reads.
pub(super) fn read(path: &Path, hints: &Hints) -> Result<Option<Found>> {
    if let Some(typed) = &hints.reader {
        let file = match Reader::named(typed) {
            Some(reader) => bridge::recording::read(&target(path, reader).path, reader.name, hints)?,
            None => bridge::recording::read(path, &bridge::plain_name(typed), hints)?,
        };
        return Ok(Some(Found::Recording(file)));
    }
    if is_zarr_sorting(path) {
        return Ok(Some(Found::Sorting(bridge::sorting::read(path)?)));
    }
    let Some(target) = find_target(path, hints)? else {
        return Ok(None);
    };

    let mut file = bridge::recording::read(&target.path, target.reader, hints)?;
    if path.is_file() && target.path.is_dir() {
        file.notes
            .push(format!("{} stands for all the channels in its folder", file_name(path)));
    }
    Ok(Some(Found::Recording(file)))
}

fn find_target(path: &Path, hints: &Hints) -> Result<Option<Target>> {
    // With --offset, the user says where the header ends.
    if hints.offset.is_some() && path.is_file() {
        return Ok(None);
    }
    if let Some(target) = target_of(path).or_else(|| target_of_sidecar(path)) {
        return Ok(Some(target));
    }
    if !path.is_dir() || !streams::recordings_in(path, streams::SEARCH_DEPTH).is_empty() {
        return Ok(None);
    }

    let mut targets = targets_in(path);
    if targets.len() > 1 {
        let line = |target: &Target| match relative(&target.path, path) {
            name if name.is_empty() => format!("\n    . (--reader {})", target.reader),
            name => format!("\n    {name}"),
        };
        let names: String = targets.iter().map(line).collect();
        return Err(Error::file(path, format!("holds {} recordings:{names}", targets.len()))
            .hint("name one of these, or several to join them"));
    }
    Ok(targets.pop())
}

/// The recordings in and below `folder`. Those that may well hold no spikes count only if there is no other.
fn targets_in(folder: &Path) -> Vec<Target> {
    let mut targets = Vec::new();
    for entry in entries_below(folder, streams::SEARCH_DEPTH) {
        let is_in_store = |target: &Target| is_zarr(&target.path) && entry.starts_with(&target.path);
        if let Some(target) = target_of(&entry)
            && !targets.contains(&target)
            && !targets.iter().any(is_in_store)
        {
            targets.push(target);
        }
    }
    targets.retain(|target| !is_zarr_sorting(&target.path));

    // Blackrock's first three files are of 2 kHz at most, and HDF5 holds all sorts of things.
    let is_likely =
        |target: &Target| target.reader != "hdf5" && !matches!(extension(&target.path).as_str(), "ns1" | "ns2" | "ns3");
    if targets.iter().any(is_likely) {
        targets.retain(is_likely);
    }
    targets
}

/// What a data file or a Zarr store stands for.
fn target_of(path: &Path) -> Option<Target> {
    let reader = if is_zarr(path) {
        let is_nwb = path.join("acquisition").is_dir();
        Reader::named(if is_nwb { "nwb" } else { "zarr" })
    } else if !path.is_file() {
        None
    } else if extension(path) == "raw" && starts_with(path, MCS_RAW_MARK) {
        Reader::named("mcsraw")
    } else {
        Reader::of_extension(&extension(path))
    };
    Some(target(path, reader?))
}

/// What a file of events or settings, or the description of a Zarr store, stands for.
fn target_of_sidecar(path: &Path) -> Option<Target> {
    let folder = disk::parent(path);
    if matches!(file_name(path).as_str(), "zarr.json" | ".zgroup" | ".zattrs") {
        return target_of(folder);
    }
    if !matches!(extension(path).as_str(), "nev" | "openephys") {
        return None;
    }
    let blackrock_file = sidecar(path, "ns6").or_else(|| sidecar(path, "ns5"));
    let is_channel = |file: &PathBuf| matches!(extension(file).as_str(), "ncs" | "continuous");
    target_of(&blackrock_file.or_else(|| entries(folder).into_iter().find(is_channel))?)
}

fn target(path: &Path, reader: &Reader) -> Target {
    let is_one_channel = reader.reads_folder && path.is_file();
    Target {
        path: if is_one_channel { disk::parent(path) } else { path }.into(),
        reader: reader.name,
    }
}

pub(super) fn is_zarr(path: &Path) -> bool {
    path.is_dir() && (extension(path) == "zarr" || path.join("zarr.json").exists() || path.join(".zgroup").exists())
}

fn starts_with(path: &Path, mark: &[u8]) -> bool {
    let mut start = vec![0; mark.len()];
    files::open(path).is_ok_and(|(mut file, _)| file.read_exact(&mut start).is_ok()) && start == mark
}
