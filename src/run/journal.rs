//! An append-only file of JSON lines that several processes share under a lock.
//!
//! A line counts once its line end is there. What a crash leaves after the last one is ignored, and cut off by the next writer.

use std::{
    fs::File,
    io::Read,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use serde::{Serialize, de::DeserializeOwned};

use super::{decode, encode};
use crate::{Result, error::IoContext};

/// Holds its lock for as long as it lives.
pub(super) struct Journal {
    file: File,
    path: PathBuf,
    /// The whole lines.
    bytes: Vec<u8>,
}

impl Journal {
    pub(super) fn to_read(path: &Path) -> Result<Self> {
        let file = File::open(path).reading(path)?;
        file.lock_shared().reading(path)?;
        Self::load(file, path)
    }

    pub(super) fn to_write(path: &Path) -> Result<Self> {
        let file = File::options().read(true).write(true).open(path).writing(path)?;
        file.lock().writing(path)?;
        Self::load(file, path)
    }

    fn load(mut file: File, path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).reading(path)?;
        bytes.truncate(bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        Ok(Self {
            file,
            path: path.into(),
            bytes,
        })
    }

    pub(super) fn entries<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        let lines = self
            .bytes
            .split(|&byte| byte == b'\n')
            .filter(|line| !line.trim_ascii().is_empty());
        lines.map(|line| decode(&self.path, line)).collect()
    }

    /// Once this returns the entries outlast a power cut.
    pub(super) fn append<T: Serialize>(&mut self, entries: &[T]) -> Result<()> {
        let (lines, end) = (
            entries.iter().map(encode).collect::<Result<Vec<_>>>()?.concat(),
            self.bytes.len() as u64,
        );
        if lines.is_empty() {
            return Ok(());
        }
        let written = self
            .file
            .set_len(end)
            .and_then(|()| self.file.write_all_at(&lines, end))
            .and_then(|()| self.file.sync_data());
        written
            .inspect_err(|_| drop(self.file.set_len(end)))
            .writing(&self.path)?;
        self.bytes.extend(lines);
        Ok(())
    }
}

impl Drop for Journal {
    /// Closing is not enough: a child that another thread has just forked still shares the lock.
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}
