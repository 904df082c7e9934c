//! The sorter's own files for the baseline, which a person may open in Phy, and whether anybody has changed them.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    Run, Task,
    versioned::{read_json, write_json},
};
use crate::{Result, disk, error::IoContext};

/// A larger file is told by its size alone. It holds traces or features, which no person edits.
const MAX_CHECKED_BYTES: u64 = 512 << 20;
/// What Phy leaves in a folder that it has opened or saved. These alone tell in a run that has no list.
const TRACES_OF_PHY: [&str; 3] = ["cluster_info.tsv", "phy.log", ".phy"];

/// The content of the baseline's `output.json`: the files as the sorter, or the last export, left them.
#[derive(Serialize, Deserialize)]
struct FileList {
    /// By path within the folder.
    files: BTreeMap<String, Content>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Content {
    bytes: u64,
    checksum: Option<u32>,
}

impl Run {
    /// The folder of the sorter's own files. It may be absent.
    pub(crate) fn kept_output(&self) -> PathBuf {
        self.task_folder(Task::Baseline).join("output")
    }

    fn file_list_path(&self) -> PathBuf {
        self.task_folder(Task::Baseline).join("output.json")
    }

    /// Notes the kept files as spikestab's own, but for those that somebody has `changed`.
    pub(crate) fn list_kept_output(&self, changed: &[String]) -> Result<()> {
        let mut files = contents_of(&self.kept_output())?;
        files.retain(|name, _| !changed.contains(name));
        write_json(&self.file_list_path(), &FileList { files })
    }

    /// The kept files that somebody has changed or added, as paths within their folder.
    pub(crate) fn changes_to_kept_output(&self) -> Result<Vec<String>> {
        let folder = self.kept_output();
        if !folder.is_dir() {
            return Ok(Vec::new());
        }
        let Ok(list) = read_json::<FileList>(&self.file_list_path()) else {
            let traces = TRACES_OF_PHY.into_iter().filter(|name| folder.join(name).exists());
            return Ok(traces.map(String::from).collect());
        };
        let mut files = contents_of(&folder)?;
        files.retain(|name, content| list.files.get(name) != Some(content));
        Ok(files.into_keys().collect())
    }
}

/// Of every file in `folder` and below it, by its path from there. Links are not followed.
fn contents_of(folder: &Path) -> Result<BTreeMap<String, Content>> {
    let mut files = BTreeMap::new();
    for name in disk::names_in(folder).reading(folder)? {
        let path = folder.join(&name);
        let metadata = path.symlink_metadata().reading(&path)?;
        if metadata.is_dir() {
            for (inner, content) in contents_of(&path)? {
                files.insert(format!("{}/{inner}", name.display()), content);
            }
        } else if metadata.is_file() {
            let bytes = metadata.len();
            let checksum = (bytes <= MAX_CHECKED_BYTES)
                .then(|| disk::checksum(&path))
                .transpose()?;
            files.insert(name.display().to_string(), Content { bytes, checksum });
        }
    }
    Ok(files)
}
