//! A sorter's output on disk, bounded however much it prints.

use std::{
    fs::File,
    io,
    ops::Range,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use crate::{Result, error::IoContext, text};

/// Past this size the middle of a log goes: its start says how the sorter was set up, and its end what went wrong.
const MAX_BYTES: u64 = 4 << 20;
const KEPT_HEAD_BYTES: u64 = 256 << 10;
const KEPT_TAIL_BYTES: u64 = 512 << 10;
const GAP: &[u8] = b"\n[output left out here]\n";
/// How much of the end is searched for the cause of a failure.
const LAST_LINES_BYTES: u64 = 32 << 10;

/// A task's log, open for adding to.
pub(super) struct Log {
    path: PathBuf,
    file: File,
    len_bytes: u64,
    /// The byte at which the current call's output starts; a retry adds to the log of the first try.
    call_start: u64,
}

impl Log {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let file = File::options()
            .create(true)
            .truncate(false)
            .read(true)
            .write(true)
            .open(path)
            .writing(path)?;
        let len_bytes = file.metadata().writing(path)?.len();
        Ok(Self {
            path: path.into(),
            file,
            len_bytes,
            call_start: len_bytes,
        })
    }

    /// Adds a line that is not the sorter's own, and starts a call's output after it.
    pub(super) fn announce(&mut self, line: &str) -> Result<()> {
        let separator = if self.len_bytes > 0 { "\n" } else { "" };
        self.append(format!("{separator}{line}\n").as_bytes())?;
        self.call_start = self.len_bytes;
        Ok(())
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.len_bytes > MAX_BYTES {
            self.drop_middle().writing(&self.path)?;
        }
        self.file.write_all_at(bytes, self.len_bytes).writing(&self.path)?;
        self.len_bytes += bytes.len() as u64;
        Ok(())
    }

    /// Moves the tail up to just after the head, with a line between them that says so.
    fn drop_middle(&mut self) -> io::Result<()> {
        let mut tail = vec![0; KEPT_TAIL_BYTES as usize];
        self.file.read_exact_at(&mut tail, self.len_bytes - KEPT_TAIL_BYTES)?;
        self.file.write_all_at(&[GAP, &tail].concat(), KEPT_HEAD_BYTES)?;

        self.len_bytes = KEPT_HEAD_BYTES + GAP.len() as u64 + KEPT_TAIL_BYTES;
        self.call_start = self.call_start.min(KEPT_HEAD_BYTES);
        self.file.set_len(self.len_bytes)
    }

    /// The end of the current call's output.
    pub(super) fn last_lines(&self) -> Vec<String> {
        let first = self.len_bytes.saturating_sub(LAST_LINES_BYTES).max(self.call_start);
        cleaned_lines(&self.file, first..self.len_bytes)
    }
}

/// The cleaned lines in the last `bytes` of a log; none if there is no such log.
pub(crate) fn tail(path: &Path, bytes: u64) -> Vec<String> {
    let Ok(file) = File::open(path) else {
        return Vec::new();
    };
    let len_bytes = file.metadata().map_or(0, |metadata| metadata.len());
    cleaned_lines(&file, len_bytes.saturating_sub(bytes)..len_bytes)
}

/// The lines in a range of bytes, without escapes. What cannot be read is left out.
fn cleaned_lines(file: &File, range: Range<u64>) -> Vec<String> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    let read = file.read_at(&mut bytes, range.start).unwrap_or(0);
    let printed = String::from_utf8_lossy(&bytes[..read]);
    printed.lines().map(text::clean_log_line).collect()
}
