//! The files that labs have, grouped by what they hold, and the detection that picks a reader.
//!
//! From the bottom up: `text` and `containers` know how files are built, but not what they mean; `probes`,
//! `recordings`, `clips` and `sortings` have a module for each format; `detect` picks one for a path.
//! `provenance` finds the recording that a sorting is of, `joined` makes one recording of several, and `bridge` has
//! Python read the formats that have no module here.
//!
//! A new format is a module in its group that gives a `RecordingFile`, `SortingFile` or `ProbeFile`, and an arm where
//! its name is recognised: `detect/file.rs`, `detect/sorting.rs` or `probes/mod.rs`.

mod bridge;
mod checks;
mod clips;
mod containers;
mod detect;
mod files;
#[cfg(test)]
mod fixtures;
mod hints;
mod joined;
mod probes;
mod provenance;
mod recordings;
mod sortings;
mod text;
pub(crate) mod write;

pub(crate) use bridge::{PACKAGES_MODULE, choose_python_with};
pub(crate) use clips::ClipsFile;
pub(crate) use containers::npy;
pub(crate) use detect::{
    Content, Found, find, find_input, find_joined, find_sorting, find_sorting_in_segments, find_sorting_of, is_sidecar,
    recognise, sidecars, sorting_candidates,
};
pub(crate) use hints::Hints;
pub(crate) use joined::sign_of_different_days;
pub(crate) use probes::{ProbeFile, probeinterface};
pub(crate) use provenance::Provenance;
pub(crate) use recordings::{
    PlacedPart, RecordingFile, Storage, StoredRecording, spikeglx::write_meta as write_spikeglx_meta,
    spikeinterface::write_binary_json,
};
pub(crate) use sortings::nwb::write as nwb_units;
pub(crate) use sortings::{SortingFile, phy};
pub(crate) use text::{cells, table, text_file};
