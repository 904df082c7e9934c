//! A sorter's output on disk, bounded however much it prints.

use std::{fs::File, io, os::unix::fs::FileExt, path::Path};

use crate::{Result, error::IoContext, text};

/// Past this size the middle of a log goes: its start says how the sorter was set up, and its end what went wrong.
const MAX_BYTES: u64 = 4 << 20;
const HEAD_BYTES: u64 = 256 << 10;
const TAIL_BYTES: u64 = 512 << 10;
const GAP: &[u8] = b"\n[output left out here]\n";

pub(super) struct Log {
    file: File,
    len: u64,
    /// Where the current call's output starts; a retry adds to the log of the first try.
    start: u64,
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
        let len = file.metadata().writing(path)?.len();
        Ok(Self { file, len, start: len })
    }

    /// Adds a line that is not the sorter's own, and starts a call's output after it.
    pub(super) fn announce(&mut self, line: &str) -> io::Result<()> {
        self.append(format!("{}{line}\n", if self.len > 0 { "\n" } else { "" }).as_bytes())?;
        self.start = self.len;
        Ok(())
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.len > MAX_BYTES {
            let mut tail = vec![0; TAIL_BYTES as usize];
            self.file.read_exact_at(&mut tail, self.len - TAIL_BYTES)?;
            self.file.write_all_at(&[GAP, &tail].concat(), HEAD_BYTES)?;
            (self.len, self.start) = (HEAD_BYTES + GAP.len() as u64 + TAIL_BYTES, self.start.min(HEAD_BYTES));
            self.file.set_len(self.len)?;
        }
        self.file.write_all_at(bytes, self.len)?;
        self.len += bytes.len() as u64;
        Ok(())
    }

    /// The end of the current call's output.
    pub(super) fn last_lines(&self) -> Vec<String> {
        lines(&self.file, self.start.max(self.len.saturating_sub(32 << 10)), self.len)
    }
}

fn lines(file: &File, from: u64, to: u64) -> Vec<String> {
    let mut bytes = vec![0; (to - from) as usize];
    let read = file.read_at(&mut bytes, from).unwrap_or(0);
    String::from_utf8_lossy(&bytes[..read])
        .lines()
        .map(text::clean_line)
        .collect()
}

/// The cleaned lines in the last `bytes` of a log; none if there is no such log.
pub(crate) fn tail(path: &Path, bytes: u64) -> Vec<String> {
    let Ok((len, file)) = File::open(path).and_then(|file| Ok((file.metadata()?.len(), file))) else {
        return Vec::new();
    };
    lines(&file, len.saturating_sub(bytes), len)
}
