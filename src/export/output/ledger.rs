//! Which files spikestab wrote itself, and so may write again with no backup.
//!
//! A perturbed copy has no header that could say so, and network disks often keep no extended attributes. So the state
//! folder has one small entry for each path.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::{
    disk,
    run::{Fingerprint, Home},
};

/// The entries of one home.
pub(super) struct Ledger {
    folder: PathBuf,
}

impl Ledger {
    pub(super) fn of(home: &Home) -> Self {
        Self {
            folder: home.state.join("outputs"),
        }
    }

    /// Whether the file at `path` is an output that nothing has changed or replaced since.
    pub(super) fn lists(&self, path: &Path) -> bool {
        match fs::read(self.entry_path(path)) {
            Ok(entry) => entry_for(path) == Some(entry),
            Err(_) => false,
        }
    }

    /// Notes the file at `path` as an output. If that fails, the file is merely guarded like any other data.
    pub(super) fn add(&self, path: &Path) {
        if let Some(entry) = entry_for(path)
            && disk::create_folder(&self.folder).is_ok()
        {
            let _ = fs::write(self.entry_path(path), entry);
        }
    }

    /// Named by a checksum of the path. Should two paths share one, the earlier output is no longer listed.
    fn entry_path(&self, path: &Path) -> PathBuf {
        let mut checksum = flate2::Crc::new();
        checksum.update(disk::real_path(path).as_os_str().as_encoded_bytes());
        self.folder.join(format!("{:08x}.json", checksum.sum()))
    }
}

/// The entry that the file at `path` has as it is now.
fn entry_for(path: &Path) -> Option<Vec<u8>> {
    let fingerprint = Fingerprint::of(path).ok()?;
    serde_json::to_vec(&fingerprint).ok()
}
