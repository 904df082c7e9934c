//! An append-only file of JSON lines that several processes share under a lock.
//!
//! A crash can tear the last line. That piece is ignored, and cut off by the next writer. A last line that is whole but
//! for its line end, as an editor may leave it, counts.

use std::{
    fs::File,
    io::{self, Read},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use serde::{
    Serialize,
    de::{DeserializeOwned, IgnoredAny},
};

use super::versioned::{damaged, decode, encode, is_damage};
use crate::{Result, error::IoContext};

/// An open journal. It holds its lock for as long as it lives.
pub(super) struct Journal {
    file: File,
    path: PathBuf,
    /// The file's content, less a torn last line.
    bytes: Vec<u8>,
    is_torn: bool,
}

/// What can be read of a journal.
pub(super) struct Salvage<T> {
    pub entries: Vec<T>,
    /// The lines that cannot be read, counted from 1.
    pub damaged_lines: Vec<usize>,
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

        let last_line_start = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        let last_line = bytes[last_line_start..].trim_ascii();
        let is_torn = !last_line.is_empty() && serde_json::from_slice::<IgnoredAny>(last_line).is_err();
        if is_torn {
            bytes.truncate(last_line_start);
        }
        Ok(Self {
            file,
            path: path.into(),
            bytes,
            is_torn,
        })
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.split(|&byte| byte == b'\n')
    }

    /// The number of the torn last line, if there is one.
    pub(super) fn torn_line(&self) -> Option<usize> {
        self.is_torn.then(|| self.lines().count())
    }

    /// Every entry, or an error if any line is damaged.
    pub(super) fn entries<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        let salvage = self.salvage()?;
        match salvage.damaged_lines.first() {
            Some(line) => Err(damaged(&self.path, format!("line {line} cannot be read"))),
            None => Ok(salvage.entries),
        }
    }

    /// Reads past damaged lines. A line from a newer release is still an error.
    pub(super) fn salvage<T: DeserializeOwned>(&self) -> Result<Salvage<T>> {
        let mut entries = Vec::new();
        let mut damaged_lines = Vec::new();
        for (index, line) in self.lines().enumerate() {
            if line.trim_ascii().is_empty() {
                continue;
            }
            match decode(&self.path, line) {
                Ok(entry) => entries.push(entry),
                Err(error) if is_damage(&error) => damaged_lines.push(index + 1),
                Err(error) => return Err(error),
            }
        }
        Ok(Salvage { entries, damaged_lines })
    }

    /// Adds all the entries or none. Once this returns they outlast a power cut.
    pub(super) fn append<T: Serialize>(&mut self, entries: &[T]) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let mut lines = Vec::new();
        if self.bytes.last().is_some_and(|&byte| byte != b'\n') {
            lines.push(b'\n');
        }
        for entry in entries {
            lines.extend(encode(entry)?);
        }

        let end = self.bytes.len() as u64;
        if let Err(error) = self.replace_from(end, &lines) {
            let _ = self.file.set_len(end);
            return Err(error).writing(&self.path);
        }
        self.bytes.extend(lines);
        self.is_torn = false;
        Ok(())
    }

    fn replace_from(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.set_len(offset)?;
        self.file.write_all_at(bytes, offset)?;
        self.file.sync_data()
    }
}

impl Drop for Journal {
    /// Closing is not enough: a child that another thread has just forked still shares the lock.
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}
