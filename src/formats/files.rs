//! Finding and opening files, whatever letter case their names were copied in.

use std::{
    cell::OnceCell,
    collections::BTreeMap,
    fs::File,
    path::{Path, PathBuf},
};

use crate::{Error, Result, disk, error::IoContext};

/// Entries of one folder that are looked at.
const MAX_ENTRIES: usize = 100_000;
const UUID_LETTERS: usize = 36;

/// Opens a regular file and gives its length in bytes. Opening a pipe would wait for ever.
pub(crate) fn open(path: &Path) -> Result<(File, u64)> {
    let metadata = path.metadata().reading(path)?;
    if !metadata.is_file() {
        return Err(Error::file(path, "is not a regular file").hint("name a file on disk"));
    }
    Ok((File::open(path).reading(path)?, metadata.len()))
}

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The extension in lower case; empty if there is none.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// `path` as seen from the folder `root`, for a message.
pub(crate) fn relative(path: &Path, root: &Path) -> String {
    path.strip_prefix(root).unwrap_or(path).display().to_string()
}

/// What lies in `folder`, in name order, less hidden files such as macOS's `._` twins.
pub(crate) fn entries(folder: &Path) -> Vec<PathBuf> {
    let Ok(listing) = std::fs::read_dir(folder) else {
        return Vec::new();
    };
    let mut paths: Vec<PathBuf> = listing.flatten().take(MAX_ENTRIES).map(|entry| entry.path()).collect();
    paths.retain(|path| !file_name(path).starts_with('.'));
    paths.sort();
    paths
}

/// What lies in `root` and in the folders up to `depth` below it, the nearest first.
pub(crate) fn entries_below(root: &Path, depth: usize) -> Vec<PathBuf> {
    let folders = folders_below(root, depth);
    folders.iter().flat_map(|folder| entries(folder)).collect()
}

/// `root` and the folders up to `depth` below it, the nearest first.
pub(crate) fn folders_below(root: &Path, depth: usize) -> Vec<PathBuf> {
    const MAX_FOLDERS: usize = 2_000;
    let mut folders = vec![root.to_path_buf()];
    let mut level_start = 0;
    for _ in 0..depth {
        let inside = folders[level_start..].iter().flat_map(|folder| entries(folder));
        let room = MAX_FOLDERS.saturating_sub(folders.len());
        let next_level: Vec<PathBuf> = inside.filter(|path| path.is_dir()).take(room).collect();
        level_start = folders.len();
        folders.extend(next_level);
    }
    folders
}

/// The entry of `folder` called `name`, in any letter case.
pub(crate) fn child(folder: &Path, name: &str) -> Option<PathBuf> {
    Folder::at(folder).child(name)
}

/// The file that differs from `path` only in its extension, or also in the UUID that the IBL puts before that.
pub(crate) fn sidecar(path: &Path, extension: &str) -> Option<PathBuf> {
    Folder::at(disk::parent(path)).sidecar(path, extension)
}

/// A folder in which to look up many names. It is listed once, and only when a name is not there as it is spelt.
pub(crate) struct Folder<'a> {
    path: &'a Path,
    by_lower_case_name: OnceCell<BTreeMap<String, PathBuf>>,
}

impl<'a> Folder<'a> {
    pub(crate) fn at(path: &'a Path) -> Self {
        Self {
            path,
            by_lower_case_name: OnceCell::new(),
        }
    }

    /// The entry called `name`, in any letter case.
    pub(crate) fn child(&self, name: &str) -> Option<PathBuf> {
        let exact = self.path.join(name);
        if exact.exists() {
            return Some(exact);
        }
        self.listing().get(&name.to_ascii_lowercase()).cloned()
    }

    /// The [`sidecar`] of the entry at `path`.
    pub(crate) fn sidecar(&self, path: &Path, extension: &str) -> Option<PathBuf> {
        if let Some(twin) = self.child(&file_name(&path.with_extension(extension))) {
            return Some(twin);
        }
        let stem = name_before_uuid(path)?;
        let is_twin = |other: &&PathBuf| {
            other.extension() == Some(extension.as_ref()) && name_before_uuid(other).as_ref() == Some(&stem)
        };
        self.listing().values().find(is_twin).cloned()
    }

    fn listing(&self) -> &BTreeMap<String, PathBuf> {
        self.by_lower_case_name.get_or_init(|| {
            let mut listing = BTreeMap::new();
            for path in entries(self.path) {
                listing.entry(file_name(&path).to_ascii_lowercase()).or_insert(path);
            }
            listing
        })
    }
}

/// NAME, if the file is called `NAME.UUID.EXTENSION`.
fn name_before_uuid(path: &Path) -> Option<String> {
    let stem = path.with_extension("");
    if stem.extension()?.len() != UUID_LETTERS {
        return None;
    }
    Some(file_name(&stem.with_extension("")))
}
