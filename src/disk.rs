//! Writes that survive a crash: temporary file, fsync, rename.

use std::{
    fs::{self, File, Permissions},
    io::Write,
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::Path,
};

use crate::error::{Error, ErrorKind, IoContext, Result};

/// Start of the name of every temporary file, so that leftovers can be recognised.
pub(crate) const TEMPORARY_PREFIX: &str = ".spikestab-";

pub(crate) fn parent(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn temporary_beside(path: &Path, mode: u32) -> Result<tempfile::NamedTempFile> {
    // Renaming onto a device such as /dev/null would replace it.
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Error::file(path, "is not a regular file, so it cannot be written").hint("name a file"));
    }
    let mut builder = tempfile::Builder::new();
    builder
        .prefix(TEMPORARY_PREFIX)
        .suffix(".tmp")
        .permissions(Permissions::from_mode(mode));
    // The crate's error names the temporary file, which means nothing to the user.
    builder
        .tempfile_in(parent(path))
        .map_err(|error| error.kind().into())
        .writing(path)
}

/// For before the long work whose result goes to `path`: it can be written, and is none of `inputs` under any name.
/// A failure is bad usage, since no work has begun.
pub(crate) fn check_output(path: &Path, inputs: &[&Path]) -> Result<()> {
    let identity = |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
    if identity(path).is_some_and(|own| inputs.iter().any(|input| identity(input) == Some(own))) {
        return Err(Error::file(path, "is the input, which is never written to").hint("choose another name"));
    }
    temporary_beside(path, 0o600)
        .map(drop)
        .map_err(|error| error.with_kind(ErrorKind::BadInput))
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

/// Fills a new folder out of sight and then makes it appear whole. `path` must be absent or empty.
pub(crate) fn new_folder(path: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    if path.exists() && !is_empty_folder(path) {
        return Err(Error::file(path, "already exists").hint("name a new or an empty folder"));
    }
    create_folder(parent(path))?;
    let mut builder = tempfile::Builder::new();
    let draft = builder
        .prefix(TEMPORARY_PREFIX)
        .permissions(Permissions::from_mode(0o777))
        .tempdir_in(parent(path))
        .writing(path)?;
    fill(draft.path())?;
    if !path.exists() {
        return fs::rename(draft.path(), path).writing(path);
    }
    // The folder itself stays, since it may be somebody's working folder.
    fs::read_dir(draft.path()).writing(path)?.try_for_each(|entry| {
        entry
            .and_then(|entry| fs::rename(entry.path(), path.join(entry.file_name())))
            .writing(path)
    })
}

pub(crate) fn is_empty_folder(path: &Path) -> bool {
    fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none())
}

/// Copies a file to the first free `NAME.backup-N`, which no program takes for a table.
pub(crate) fn back_up(path: &Path) -> Result<std::path::PathBuf> {
    let name = |n: u32| path.with_file_name(format!("{}.backup-{n}", path.file_name().unwrap_or_default().display()));
    let backup = name((1..u32::MAX).find(|&n| !name(n).exists()).unwrap_or(0));
    write(&backup, &fs::read(path).reading(path)?).map(|()| backup)
}
