//! Files that are filled out of sight, beside their place, and then moved there.

use std::{
    fs::{self, File},
    io,
    os::{fd::AsRawFd, unix::fs::OpenOptionsExt},
    path::{Path, PathBuf},
};

use rustix::fs::{AtFlags, CWD, linkat};

use super::{leftovers::HiddenName, paths::parent};
use crate::error::{Error, IoContext, Result};

/// A file in the making. Dropping it unpublished leaves nothing behind.
pub(super) struct DraftFile {
    pub file: File,
    /// None where the file system can keep a file without a name, which not even SIGKILL leaves behind.
    name: Option<HiddenName>,
}

impl DraftFile {
    /// An empty draft in the folder of `path`, with the permissions `mode`.
    pub(super) fn beside(path: &Path, mode: u32) -> Result<Self> {
        // Renaming onto a device such as /dev/null would replace it.
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::file(path, "is not a regular file, so it cannot be written").hint("name a file"));
        }
        match open_nameless(parent(path), mode) {
            Some(file) => Ok(Self { file, name: None }),
            None => Self::named(parent(path), mode).writing(path),
        }
    }

    fn named(folder: &Path, mode: u32) -> io::Result<Self> {
        let mut options = File::options();
        options.read(true).write(true).create_new(true).mode(mode);
        let (name, file) = HiddenName::create(folder, |path| options.open(path))?;
        Ok(Self { file, name: Some(name) })
    }

    /// Makes the draft the file at `path`, in place of any that is there.
    pub(super) fn publish(self, path: &Path) -> Result<()> {
        let name = match self.name {
            Some(name) => name,
            None => {
                // A link cannot replace a file, so that takes a hidden name and a rename.
                if give_name(&self.file, path).is_ok() {
                    return Ok(());
                }
                let named = HiddenName::create(parent(path), |hidden| give_name(&self.file, hidden));
                let (name, ()) = named.writing(path)?;
                name
            }
        };
        name.publish(|hidden| fs::rename(hidden, path)).writing(path)
    }
}

/// A new file on the disk of `folder` that has no name yet. None where the system cannot do that, as on NFS.
#[cfg(target_os = "linux")]
fn open_nameless(folder: &Path, mode: u32) -> Option<File> {
    use rustix::fs::{Mode, OFlags};

    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
    // Without /proc it could never be given a name.
    if path_in_proc(&file).exists() { Some(file) } else { None }
}

#[cfg(not(target_os = "linux"))]
fn open_nameless(_folder: &Path, _mode: u32) -> Option<File> {
    None
}

fn path_in_proc(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

/// Links a nameless file to `path`, which must be free.
fn give_name(file: &File, path: &Path) -> io::Result<()> {
    Ok(linkat(CWD, path_in_proc(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_draft_with_or_without_a_name_replaces_the_file_only_when_published() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        let drafts = || {
            [
                DraftFile::beside(&path, 0o600).unwrap(),
                DraftFile::named(folder.path(), 0o600).unwrap(),
            ]
        };

        for mut draft in drafts() {
            fs::write(&path, "old").unwrap();
            draft.file.write_all(b"new").unwrap();
            assert_eq!(fs::read(&path).unwrap(), b"old");
            draft.publish(&path).unwrap();
            assert_eq!(fs::read(&path).unwrap(), b"new");
        }
        drop(drafts());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_missing_folder_gives_the_systems_own_error() {
        let error = DraftFile::named(Path::new("/no/such/folder"), 0o600).err().unwrap();
        assert_eq!(error.raw_os_error(), Some(rustix::io::Errno::NOENT.raw_os_error()));
    }
}
