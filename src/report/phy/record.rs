//! What exports have done to a Phy folder's clusters, so that a later export can tell which cluster is which unit.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{Result, data::UnitId, disk};

/// Neither Phy nor SpikeInterface reads a file of this name.
const RECORD_NAME: &str = ".spikestab_clusters";
const FORMAT: u32 = 1;

/// The record of one folder. Nothing in it is believed unless the folder's spikes bear it out.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Record {
    format: u32,
    /// Every cluster of a folder that an export made with merges or with other ids; otherwise empty.
    pub made: Vec<MadeCluster>,
    /// The name of the file with each spike's cluster from before any of the `applied` merges.
    pub unmerged: Option<String>,
    /// Each `spike_clusters.npy` that an export has derived from that file.
    pub applied: Vec<Applied>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct MadeCluster {
    pub cluster: i64,
    /// The baseline's units that it holds.
    pub members: Vec<UnitId>,
    pub spikes: u64,
}

/// Merges that were made in an existing folder.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Applied {
    /// That of the clusters which they give: see [`checksum`].
    pub checksum: u32,
    /// The clusters of each merge, ascending. The first takes the others' spikes.
    pub merges: Vec<Vec<i64>>,
    /// The cluster that takes the double-counted spikes, if there are any.
    pub double_counted: Option<i64>,
}

impl Record {
    /// Empty if there is none, or none that can be read.
    pub(super) fn read(folder: &Path) -> Self {
        let bytes = std::fs::read(folder.join(RECORD_NAME)).unwrap_or_default();
        match serde_json::from_slice::<Self>(&bytes) {
            Ok(record) if record.format == FORMAT => record,
            _ => Self::default(),
        }
    }

    pub(super) fn of_new_folder(made: Vec<MadeCluster>) -> Self {
        Self {
            made,
            ..Self::default()
        }
    }

    pub(super) fn write(&mut self, folder: &Path) -> Result<()> {
        self.format = FORMAT;
        let text = serde_json::to_string(self).expect("names and numbers are valid JSON");
        disk::write(&folder.join(RECORD_NAME), text.as_bytes())
    }
}

/// CRC-32 of each spike's cluster. It outlasts Phy's saving the same clusters in another type.
pub(super) fn checksum(clusters: &[i64]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytemuck::cast_slice(clusters));
    crc.sum()
}
