//! A folder that a command writes whole, and may write again while nobody has changed its files.
//!
//! The folder carries a list of those files with their checksums, so it is known wherever it is moved to.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::occupant::is_read_only;
use crate::{Error, Result, disk, error::IoContext};

/// Neither Phy nor SpikeInterface reads a file of this name.
const LIST_NAME: &str = ".spikestab_files";
const FORMAT: u32 = 1;
const ANOTHER_FOLDER: &str = "name a new or an empty folder";

/// The files that a command wrote into a folder.
#[derive(Default, Serialize, Deserialize)]
struct FileList {
    format: u32,
    /// The CRC-32 of each, by name.
    files: BTreeMap<String, u32>,
}

/// A place that a command may write a sorting's folder to.
pub(crate) struct OutputFolder {
    path: PathBuf,
}

impl OutputFolder {
    /// Refuses anything but a vacant place and an earlier output that is as it was written.
    pub(super) fn at(path: &Path) -> Result<Self> {
        let _turn = wait_for_turn(path);
        earlier_files(path)?;
        Ok(Self { path: path.into() })
    }

    /// `fill` writes the files into a draft, which then take the place of the earlier ones. Other files stay.
    pub(crate) fn write(&self, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        // Another command may have written here since the place was checked.
        let _turn = wait_for_turn(&self.path);
        let earlier = earlier_files(&self.path)?;
        let mut list = FileList {
            format: FORMAT,
            files: BTreeMap::new(),
        };
        let mut outdated = Vec::new();
        if self.path.exists() {
            outdated = names_in(&self.path)?;
            outdated.retain(|name| earlier.files.contains_key(name));
        }
        disk::fill_folder(&self.path, &outdated, |draft| {
            fill(draft)?;
            for name in names_in(draft)? {
                let place = self.path.join(&name);
                if !earlier.files.contains_key(&name) && place.symlink_metadata().is_ok() {
                    return Err(
                        Error::file(&place, "is not from an export, so it is not replaced").hint(ANOTHER_FOLDER)
                    );
                }
                let checksum = disk::checksum(&draft.join(&name))?;
                list.files.insert(name, checksum);
            }
            let text = serde_json::to_string(&list).expect("names and numbers are valid JSON");
            disk::write(&draft.join(LIST_NAME), text.as_bytes())
        })
    }
}

/// Keeps other exports out of an existing `folder` while the result lives, where its file system has locks.
pub(crate) fn wait_for_turn(folder: &Path) -> Option<File> {
    while folder.is_dir() {
        let file = File::open(folder).ok()?;
        file.lock().ok()?;
        // It may have been a stand-in, which the export before has taken away again.
        if file.metadata().ok()?.ino() == folder.metadata().ok()?.ino() {
            return Some(file);
        }
    }
    None
}

/// Those of the earlier output at `path`, which must be unchanged; none for a vacant place.
fn earlier_files(path: &Path) -> Result<FileList> {
    if disk::is_vacant(path) {
        return Ok(FileList::default());
    }
    let list = read_list(path).ok_or_else(|| {
        Error::file(path, "already exists, and is not an earlier export of a sorting").hint(ANOTHER_FOLDER)
    })?;
    check_unchanged(path, &list)?;
    Ok(list)
}

fn read_list(folder: &Path) -> Option<FileList> {
    let list: FileList = serde_json::from_slice(&fs::read(folder.join(LIST_NAME)).ok()?).ok()?;
    (list.format == FORMAT).then_some(list)
}

/// Refuses a listed file that has changed, and any other that describes the earlier spikes or units.
fn check_unchanged(folder: &Path, list: &FileList) -> Result<()> {
    for name in names_in(folder)? {
        let path = folder.join(&name);
        let cause = match list.files.get(&name) {
            Some(&listed) if disk::checksum(&path)? != listed => {
                "has changed since it was exported, so it is not replaced"
            }
            Some(_) if is_read_only(&path) => "is read-only, so it is not replaced",
            None if describes_spikes(&name) => "was added to the earlier export, and would not fit the new one",
            _ => continue,
        };
        return Err(Error::file(&path, cause).hint("name a new folder, or move that file away"));
    }
    Ok(())
}

/// Whether Phy or SpikeInterface would take a file of this name for a part of the sorting.
fn describes_spikes(name: &str) -> bool {
    let is_array = name.starts_with("spike_") && name.ends_with(".npy") || name == "amplitudes.npy";
    let is_table = name.starts_with("cluster_") && (name.ends_with(".tsv") || name.ends_with(".csv"));
    is_array || is_table
}

fn names_in(folder: &Path) -> Result<Vec<String>> {
    let names = disk::names_in(folder).reading(folder)?;
    Ok(names.iter().map(|name| name.to_string_lossy().into_owned()).collect())
}
