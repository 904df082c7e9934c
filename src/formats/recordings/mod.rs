//! Recordings: where a format keeps its samples, and what its header or sidecar says about them.

mod acquisition;
mod file;
pub(super) mod headerless;
pub(super) mod intan;
pub(super) mod mda;
mod misfit;
pub(super) mod mtscomp;
pub(super) mod neuroscope;
pub(super) mod npy;
pub(super) mod nwb;
pub(super) mod open_ephys;
pub(super) mod phy_data;
pub(super) mod reconcile;
pub(super) mod spikeglx;
pub(super) mod spikeinterface;
mod storage;
#[cfg(test)]
mod tests;

pub(crate) use file::{RecordingFile, RecordingFormat};
pub(crate) use storage::{PickedParts, PlacedPart, Storage, StoredPart, StoredRecording};
