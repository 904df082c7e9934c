//! Writes that appear whole or not at all: a draft out of sight, fsync, rename.

mod draft;
mod draft_folder;
mod leftovers;
mod paths;

use std::{
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

use draft::DraftFile;
use draft_folder::DraftFolder;
pub(crate) use draft_folder::names_in;
pub(crate) use leftovers::{TEMPORARY_PREFIX, remove_drafts_on_signals, remove_leftovers};
pub(crate) use paths::{descriptor, follow_links, parent, real_path};

use crate::error::{Error, ErrorKind, IoContext, Result};

/// Permissions, before the umask, of an ordinary file.
const SHARED_MODE: u32 = 0o666;
/// Permissions of a file that only its owner can read.
const PRIVATE_MODE: u32 = 0o600;

/// For before the long work whose result goes to `path`. A failure is bad usage, since no work has begun.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    match DraftFile::beside(path, PRIVATE_MODE) {
        Ok(_) => Ok(()),
        Err(error) => Err(error.with_kind(ErrorKind::BadInput)),
    }
}

/// Makes `path` appear whole or not at all, without waiting for the disk. For files that can be made again.
pub(crate) fn replace_with<T>(path: &Path, fill: impl FnOnce(&File) -> Result<T>) -> Result<T> {
    let draft = DraftFile::beside(path, SHARED_MODE)?;
    let value = fill(&draft.file)?;
    draft.publish(path)?;
    Ok(value)
}

/// Replaces `path` with `bytes`; once this returns they outlast a power cut.
pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with_mode(path, bytes, SHARED_MODE)
}

/// Like [`write`], for what `fill` puts into the file piece by piece.
pub(crate) fn write_with(path: &Path, fill: impl FnOnce(&File) -> std::io::Result<()>) -> Result<()> {
    replace_with(path, |file| fill(file).and_then(|()| file.sync_all()).writing(path))?;
    sync_folder(parent(path));
    Ok(())
}

/// Like [`write`], but only the owner can read the file, from its first byte on.
pub(crate) fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with_mode(path, bytes, PRIVATE_MODE)
}

fn write_with_mode(path: &Path, bytes: &[u8], mode: u32) -> Result<()> {
    let mut draft = DraftFile::beside(path, mode)?;
    draft.file.write_all(bytes).writing(path)?;
    draft.file.sync_all().writing(path)?;
    draft.publish(path)?;
    sync_folder(parent(path));
    Ok(())
}

/// Makes renames within `folder` durable. Some network file systems refuse; they have no such cache to flush.
pub(crate) fn sync_folder(folder: &Path) {
    if let Ok(folder) = File::open(folder) {
        let _ = folder.sync_all();
    }
}

/// Creates a folder and any above it that are missing.
pub(crate) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).writing(path)
}

/// Bytes that this user may still write on the disk that holds, or would hold, `path`.
pub(crate) fn free_bytes(path: &Path) -> Option<u64> {
    let stats = path.ancestors().find_map(|folder| rustix::fs::statvfs(folder).ok())?;
    Some(stats.f_bavail.saturating_mul(stats.f_frsize))
}

/// Whether nothing is at `path`, or only an empty folder. The root of an empty disk has a `lost+found`.
pub(crate) fn is_vacant(path: &Path) -> bool {
    !path.exists() || names_in(path).is_ok_and(|names| names.iter().all(|name| name == Path::new("lost+found")))
}

/// Refuses a place for a new folder that holds anything: it could be another sorting, with a person's labels.
pub(crate) fn check_vacant(path: &Path) -> Result<()> {
    if is_vacant(path) {
        Ok(())
    } else {
        Err(Error::file(path, "already exists").hint("name a new or an empty folder"))
    }
}

/// Fills a new folder out of sight and then makes it appear whole. `path` must be absent or empty.
pub(crate) fn new_folder(path: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    check_vacant(path)?;
    fill_folder(path, &[], fill)
}

/// Like [`new_folder`], but the folder may hold files. The new ones replace the `outdated` ones, which must be there.
pub(crate) fn fill_folder(path: &Path, outdated: &[String], fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let path = follow_links(path)?;
    create_folder(parent(&path))?;

    let draft = DraftFolder::of(&path)?;
    fill(draft.path())?;
    draft.publish(outdated)
}

/// The CRC-32 of a file.
pub(crate) fn checksum(path: &Path) -> Result<u32> {
    let mut reader = flate2::CrcReader::new(File::open(path).reading(path)?);
    std::io::copy(&mut reader, &mut std::io::sink()).reading(path)?;
    Ok(reader.crc().sum())
}

/// Copies a file to the first free `NAME.backup-N`, which no program takes for a table, and gives that path.
pub(crate) fn back_up(path: &Path) -> Result<PathBuf> {
    let name = path.file_name().unwrap_or_default().display();
    let mut number = 1;
    loop {
        let backup = path.with_file_name(format!("{name}.backup-{number}"));
        if backup.symlink_metadata().is_err() {
            write(&backup, &fs::read(path).reading(path)?)?;
            return Ok(backup);
        }
        number += 1;
    }
}
