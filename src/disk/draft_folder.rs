//! Folders that are filled out of sight and then made to appear whole.
//!
//! A folder that is already there stays the same folder, since it may be a mount point or somebody's working folder.
//! Its files can only change one by one, so a stand-in with the new files takes its place meanwhile.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use rustix::fs::{CWD, RenameFlags, renameat_with};

use super::{
    TEMPORARY_PREFIX,
    leftovers::HiddenName,
    paths::{parent, real_path},
};
use crate::error::{IoContext, Result};

/// No program reads a folder as a sorting without this file. So it is the first to go and the last to come.
const KEY_FILE: &str = "spike_times.npy";

/// A folder in the making. Dropping it unpublished removes it with all that it holds.
pub(super) struct DraftFolder {
    name: HiddenName,
    /// The folder that it is to become, without links.
    target: PathBuf,
}

impl DraftFolder {
    /// An empty draft on the disk of `path`: inside that folder if it is there, and otherwise beside its place.
    pub(super) fn of(path: &Path) -> Result<Self> {
        let target = real_path(path);
        let place = if target.is_dir() { &target } else { parent(&target) };
        let (name, ()) = HiddenName::create(place, |hidden| fs::create_dir(hidden)).writing(path)?;
        Ok(Self { name, target })
    }

    pub(super) fn path(&self) -> &Path {
        &self.name.path
    }

    /// Gives the target the draft's files, in place of those of the same names and of the `outdated` ones.
    pub(super) fn publish(self, outdated: &[String]) -> Result<()> {
        let target = &self.target;
        if !target.exists() {
            return self.name.publish(|draft| fs::rename(draft, target)).writing(target);
        }
        // Declared first, so that it is dropped after the draft has let go of the list of hidden names.
        let stand_in = StandIn::of(target, self.path(), outdated).ok();
        let move_into_sight = |draft: &Path| match &stand_in {
            Some(stand_in) if stand_in.swap_with(target).is_ok() => {
                let hidden_target = &stand_in.name.path;
                let moved = move_files(&moved_along(draft, target, hidden_target), hidden_target, outdated);
                stand_in.swap_with(target).and(moved)
            }
            // A mount point cannot be swapped, and neither can a folder on most network disks.
            _ => move_files(draft, target, outdated),
        };
        self.name.publish(move_into_sight).writing(target)
    }
}

/// Where `path` is once the folder `from` has been renamed `to`.
fn moved_along(path: &Path, from: &Path, to: &Path) -> PathBuf {
    match path.strip_prefix(from) {
        Ok(within) => to.join(within),
        Err(_) => path.into(),
    }
}

/// A hidden folder of hard links to all that a folder is about to hold.
struct StandIn {
    name: HiddenName,
    /// Other exports wait for this while the stand-in has the folder's name.
    _lock: File,
}

impl StandIn {
    /// Fails where links cannot be made, as to another disk or to a folder within.
    fn of(target: &Path, draft: &Path, outdated: &[String]) -> io::Result<Self> {
        let (name, ()) = HiddenName::create(parent(target), |hidden| fs::create_dir(hidden))?;
        for file in names_in(draft)? {
            fs::hard_link(draft.join(&file), name.path.join(&file))?;
        }
        for file in names_in(target)? {
            let is_outdated = outdated.iter().any(|old| Path::new(old) == file);
            if !is_outdated && !draft.join(&file).exists() {
                fs::hard_link(target.join(&file), name.path.join(&file))?;
            }
        }
        fs::set_permissions(&name.path, target.metadata()?.permissions())?;

        let lock = File::open(&name.path)?;
        lock.lock()?;
        Ok(Self { name, _lock: lock })
    }

    /// Exchanges the two folders' names in one step.
    fn swap_with(&self, target: &Path) -> io::Result<()> {
        Ok(renameat_with(CWD, &self.name.path, CWD, target, RenameFlags::EXCHANGE)?)
    }
}

/// Removes the `outdated` files of `target`, and only then moves those of `draft` in, so that the two never mix.
fn move_files(draft: &Path, target: &Path, outdated: &[String]) -> io::Result<()> {
    let mut outdated: Vec<&String> = outdated.iter().collect();
    outdated.sort_by_key(|name| *name != KEY_FILE);
    for name in outdated {
        fs::remove_file(target.join(name))?;
    }

    // A hidden list of the files comes before them.
    let mut names = names_in(draft)?;
    names.sort();
    names.sort_by_key(|name| name == Path::new(KEY_FILE));
    for name in names {
        fs::rename(draft.join(&name), target.join(&name))?;
    }
    fs::remove_dir(draft)
}

/// The names of all that `folder` holds, but for drafts.
pub(crate) fn names_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        let name = entry?.file_name();
        if !name.to_string_lossy().starts_with(TEMPORARY_PREFIX) {
            names.push(name.into());
        }
    }
    Ok(names)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn a_folder_stays_itself_and_keeps_other_files_with_or_without_a_stand_in() {
        for own_file in ["notes.txt", "figures/notes.txt"] {
            let root = tempfile::tempdir().unwrap();
            let target = root.path().join("out");
            fs::create_dir_all(parent(&target.join(own_file))).unwrap();
            for name in [own_file, KEY_FILE, "gone.npy"] {
                fs::write(target.join(name), "old").unwrap();
            }
            let inode = target.metadata().unwrap().ino();

            let draft = DraftFolder::of(&target).unwrap();
            fs::write(draft.path().join(KEY_FILE), "new").unwrap();
            draft.publish(&[KEY_FILE.into(), "gone.npy".into()]).unwrap();

            assert_eq!(target.metadata().unwrap().ino(), inode);
            assert_eq!(fs::read(target.join(KEY_FILE)).unwrap(), b"new");
            assert_eq!(fs::read(target.join(own_file)).unwrap(), b"old");
            assert_eq!(fs::read_dir(&target).unwrap().count(), 2);
            assert_eq!(fs::read_dir(root.path()).unwrap().count(), 1);
        }
    }
}
