//! Recordings in formats that are known but not read, and whose headers must not be taken for samples.

use std::path::Path;

use crate::{Error, formats::files::extension};

/// The name of the format that the extension of `path` stands for.
pub(super) fn format_of(path: &Path) -> Option<&'static str> {
    Some(match extension(path).as_str() {
        "continuous" => "legacy Open Ephys",
        "h5" | "hdf5" => "HDF5",
        "ncs" => "Neuralynx",
        "ns5" | "ns6" => "Blackrock",
        "plx" | "pl2" => "Plexon",
        "rec" => "SpikeGadgets",
        "wav" => "WAV",
        "zarr" => "Zarr",
        _ => return None,
    })
}

/// The refusal of a file in such a `format`, or of a folder that holds one.
pub(super) fn refusal(path: &Path, format: &str) -> Error {
    Error::file(path, format!("is in the {format} format, which is not read here"))
        .hint("convert it with SpikeInterface: recording.save(folder=...)")
}
