//! A sorter's `TMPDIR`: a folder in scratch, reached through a link where its own path is long.
//!
//! Temporary files can be as large as the recording, so they belong in scratch. But the path of a Unix socket has at
//! most 107 bytes, and Python's `multiprocessing`, for one, puts its sockets two levels below `TMPDIR`.

use std::{
    fs,
    os::unix::{ffi::OsStrExt, fs::symlink},
    path::{Path, PathBuf},
};

use crate::{Result, disk};

/// The longest `TMPDIR` that leaves room for such a socket as `/pymp-12345678/listener-12345678`.
const LONGEST_PATH: usize = 107 - 32;
/// Where the link may go, in order of preference.
const LINK_PLACES: [&str; 3] = ["/tmp", "/var/tmp", "/dev/shm"];

/// One call's temporary folder. The link goes when this is dropped, and the folder goes with the rest of scratch.
pub(super) struct TemporaryFolder<'a> {
    scratch: &'a Path,
    /// The value for `TMPDIR`: the link, or the folder itself where none is needed or there is no place for one.
    pub path: PathBuf,
}

impl<'a> TemporaryFolder<'a> {
    /// In the call's own folder, `scratch`.
    pub(super) fn create(scratch: &'a Path) -> Result<Self> {
        let folder = folder_in(scratch);
        disk::create_folder(&folder)?;
        remove_tmpdir_link(scratch);

        if folder.as_os_str().len() <= LONGEST_PATH {
            return Ok(Self { scratch, path: folder });
        }

        // Making a link fails where the name is taken, so somebody else's is never used.
        let link = link_paths(&folder)
            .into_iter()
            .find(|link| symlink(&folder, link).is_ok());
        Ok(Self {
            scratch,
            path: link.unwrap_or(folder),
        })
    }
}

impl Drop for TemporaryFolder<'_> {
    fn drop(&mut self) {
        remove_tmpdir_link(self.scratch);
    }
}

/// Removes the link into a call's folder `scratch`, such as a killed worker leaves. Nothing else is touched.
pub(crate) fn remove_tmpdir_link(scratch: &Path) {
    let folder = folder_in(scratch);
    for link in link_paths(&folder) {
        if fs::read_link(&link).is_ok_and(|target| target == folder) {
            let _ = fs::remove_file(link);
        }
    }
}

fn folder_in(scratch: &Path) -> PathBuf {
    scratch.join("tmp")
}

/// Where a link to `folder` may be. Its name follows from the folder's path, so that it is found without a record.
fn link_paths(folder: &Path) -> [PathBuf; LINK_PLACES.len()] {
    let mut checksum = flate2::Crc::new();
    checksum.update(folder.as_os_str().as_bytes());
    let name = format!("spikestab-{:08x}", checksum.sum());
    LINK_PLACES.map(|place| Path::new(place).join(&name))
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixListener;

    use super::*;

    #[test]
    fn a_socket_fits_below_a_deep_scratch_folder_and_files_land_there() {
        let root = tempfile::tempdir().unwrap();
        let scratch = root.path().join("deep".repeat(40));
        let temporary = TemporaryFolder::create(&scratch).unwrap();
        let link = temporary.path.clone();

        fs::create_dir(link.join("pymp-12345678")).unwrap();
        UnixListener::bind(link.join("pymp-12345678/listener-12345678")).unwrap();
        assert!(scratch.join("tmp/pymp-12345678/listener-12345678").exists());

        drop(temporary);
        assert!(!link.is_symlink());
    }

    #[test]
    fn a_leftover_link_is_removed_but_a_namesake_is_neither_used_nor_removed() {
        let scratch = tempfile::TempDir::with_prefix("deep".repeat(20)).unwrap();
        let [namesake, ..] = link_paths(&folder_in(scratch.path()));
        symlink(scratch.path().join("elsewhere"), &namesake).unwrap();

        let temporary = TemporaryFolder::create(scratch.path()).unwrap();
        let link = temporary.path.clone();
        std::mem::forget(temporary);
        assert!(link != namesake && link.is_symlink());

        remove_tmpdir_link(scratch.path());
        assert!(!link.is_symlink());
        fs::remove_file(namesake).unwrap();
    }
}
