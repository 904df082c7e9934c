//! Writes that survive a crash: temporary file, fsync, rename.

use std::{
    fs::{self, File, Permissions},
    io::Write,
    os::unix::fs::PermissionsExt,
    path::Path,
};

use crate::error::{IoContext, Result};

/// Start of the name of every temporary file, so that leftovers can be recognised.
pub(crate) const TEMPORARY_PREFIX: &str = ".spikestab-";

pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn temporary_beside(path: &Path, mode: u32) -> Result<tempfile::NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(TEMPORARY_PREFIX).suffix(".tmp").permissions(Permissions::from_mode(mode));
    // The crate's error names the temporary file, which means nothing to the user.
    builder.tempfile_in(parent(path)).map_err(|error| error.kind().into()).writing(path)
}

/// Makes `path` appear whole or not at all, without waiting for the disk. For files that can be made again.
pub(crate) fn replace_with<T>(path: &Path, fill: impl FnOnce(&File) -> Result<T>) -> Result<T> {
    let temporary = temporary_beside(path, 0o666)?;
    let value = fill(temporary.as_file())?;
    temporary.persist(path).map_err(|error| error.error).writing(path)?;
    Ok(value)
}

/// Replaces `path` with `bytes`; once this returns they outlast a power cut.
pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with_mode(path, bytes, 0o666)
}

/// Like [`write`], but only the owner can read the file, from its first byte on.
pub(crate) fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with_mode(path, bytes, 0o600)
}

fn write_with_mode(path: &Path, bytes: &[u8], mode: u32) -> Result<()> {
    let temporary = temporary_beside(path, mode)?;
    let mut file = temporary.as_file();
    file.write_all(bytes).and_then(|()| file.sync_all()).writing(path)?;
    temporary.persist(path).map_err(|error| error.error).writing(path)?;
    sync_folder(parent(path));
    Ok(())
}

/// Makes renames within `folder` durable. Some network file systems refuse; they have no such cache to flush.
pub(crate) fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).writing(path)
}

/// Bytes that this user may still write on the disk that holds, or would hold, `path`.
pub(crate) fn free_bytes(path: &Path) -> Option<u64> {
    let stats = path.ancestors().find_map(|folder| rustix::fs::statvfs(folder).ok())?;
    Some(stats.f_bavail.saturating_mul(stats.f_frsize))
}
