//! What exports have done to a Phy folder's clusters, so that a later export can tell which cluster is which unit.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use serde::{Deserialize, Serialize};

use crate::{Result, data::UnitId, disk};

/// Neither Phy nor SpikeInterface reads a file of this name.
const RECORD_NAME: &str = ".spikestab_clusters";
const FORMAT: u32 = 1;

/// The record of one folder. Nothing in it is believed unless the folder's spikes bear it out.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Record {
    format: u32,
    /// Every cluster of a folder that an export made with merges or with other ids; otherwise empty.
    pub made: Vec<MadeCluster>,
    /// One for each set of clusters that exports have merged in, such as those of a shank.
    pub histories: Vec<History>,
    /// What the tables said of the members of each merge that is in the folder.
    pub set_aside: Vec<SetAside>,
    /// With `applied`, the one history of a record that has no list of them.
    #[serde(skip_serializing)]
    unmerged: Option<String>,
    #[serde(skip_serializing)]
    applied: Vec<Applied>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct MadeCluster {
    pub cluster: i64,
    /// The baseline's units that it holds.
    pub members: Vec<UnitId>,
    pub spikes: u64,
    /// Per member, how many samples earlier its spikes lie than in the baseline; empty if none was moved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lags: Vec<i64>,
}

/// The merges that exports have made among some clusters, each time anew from the same unmerged ones.
#[derive(Serialize, Deserialize)]
pub(super) struct History {
    /// The name of the file with each spike's cluster from before those merges.
    pub unmerged: String,
    /// The last ones. Those before them are still in the folder if an export was killed.
    pub applied: Vec<Applied>,
}

/// Merges and other edits that were made in an existing folder.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Applied {
    /// The clusters of each merge, ascending. The first takes the others' spikes.
    pub merges: Vec<Vec<i64>>,
    /// The cluster that takes the double-counted spikes, and those that edits set aside, if there are any.
    pub double_counted: Option<i64>,
    /// The clusters that were split, trimmed or cleaned.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub edited: Vec<i64>,
    /// The cluster of each unit that has a piece of one of those, after the keys of all its members.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub with_pieces: Vec<(Vec<usize>, i64)>,
}

/// The rows that the members of one merge had.
#[derive(Serialize, Deserialize)]
pub(super) struct SetAside {
    /// Ascending.
    pub clusters: Vec<i64>,
    /// Of each of those. Phy may give an id to a new cluster, which then has another number of spikes.
    pub spikes: Vec<u64>,
    /// By the name of the table's file, and then of the column.
    pub tables: BTreeMap<String, BTreeMap<String, Cells>>,
}

/// What one column says of a merge.
#[derive(Serialize, Deserialize)]
pub(super) struct Cells {
    /// One per member.
    pub own: Vec<String>,
    /// What the merged cluster was given.
    pub merged: String,
}

impl Record {
    /// Empty if there is none, or none that can be read.
    pub(super) fn read(folder: &Path) -> Self {
        let bytes = std::fs::read(folder.join(RECORD_NAME)).unwrap_or_default();
        let mut record = match serde_json::from_slice::<Self>(&bytes) {
            Ok(record) if record.format == FORMAT => record,
            _ => return Self::default(),
        };
        if let Some(unmerged) = record.unmerged.take() {
            let applied = std::mem::take(&mut record.applied);
            record.histories.push(History { unmerged, applied });
        }
        record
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

impl Applied {
    /// The `present` cluster of each spike, with these merges taken back; none unless they are there as they were made.
    ///
    /// `unmerged` is each spike's cluster from before them. All other clusters stay, whoever has merged them since.
    pub(super) fn taken_back(&self, present: &[i64], unmerged: &[i64]) -> Option<Vec<i64>> {
        if present.len() != unmerged.len() {
            return None;
        }
        // A whole cluster that is merged with a piece may lose double-counted spikes too.
        let with_pieces = BTreeSet::from_iter(self.with_pieces.iter().map(|&(_, cluster)| cluster));
        let mut merged_into = BTreeMap::from_iter(with_pieces.iter().map(|&cluster| (cluster, cluster)));
        for clusters in &self.merges {
            merged_into.extend(clusters.iter().map(|&cluster| (cluster, clusters[0])));
        }
        let edited = BTreeSet::from_iter(&self.edited);

        let mut clusters = Vec::with_capacity(present.len());
        for (&now, &before) in present.iter().zip(unmerged) {
            let is_double = self.double_counted == Some(now);
            match merged_into.get(&before) {
                _ if edited.contains(&before) => {
                    clusters.push((is_double || with_pieces.contains(&now)).then_some(before)?)
                }
                Some(&merged) if now == merged || is_double => clusters.push(before),
                None if !is_double && !merged_into.contains_key(&now) => clusters.push(now),
                _ => return None,
            }
        }
        Some(clusters)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_record_of_release_0_1_is_one_history() {
        let folder = tempfile::tempdir().unwrap();
        let stored = r#"{"format":1,"made":[],"unmerged":"spike_clusters.npy.backup-1",
            "applied":[{"checksum":7,"merges":[[0,2]],"double_counted":3}]}"#;
        std::fs::write(folder.path().join(RECORD_NAME), stored).unwrap();

        let history = &Record::read(folder.path()).histories[0];
        assert_eq!(history.unmerged, "spike_clusters.npy.backup-1");
        let applied = &history.applied[0];
        assert_eq!(applied.taken_back(&[0, 0, 3, 9], &[0, 2, 2, 1]), Some(vec![0, 2, 2, 9]));
        assert_eq!(applied.taken_back(&[0, 4, 3, 1], &[0, 2, 2, 1]), None);
    }
}
