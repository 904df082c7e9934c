//! How a change to a run's input is noticed.

use std::{fs::File, os::unix::fs::FileExt, path::Path};

use serde::{Deserialize, Serialize};

use super::clock::seconds_since_1970;
use crate::{
    Error, Result,
    error::{ErrorKind, IoContext},
};

/// How much of a file is sampled. Stored fingerprints depend on both.
const PIECES: u64 = 32;
const PIECE_BYTES: u64 = 16 << 10;

/// Enough of a file to notice that it was replaced or edited, without reading all 80 GB.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    bytes: u64,
    /// The modification time, in seconds since 1970.
    modified: f64,
    /// CRC-32 of pieces spread over the file.
    sampled: u32,
}

impl Fingerprint {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let file = File::open(path).reading(path)?;
        let metadata = file.metadata().reading(path)?;
        let bytes = metadata.len();

        let mut crc = flate2::Crc::new();
        let mut piece = vec![0; PIECE_BYTES.min(bytes) as usize];
        let last_offset = bytes - piece.len() as u64;
        for index in 0..PIECES {
            file.read_exact_at(&mut piece, last_offset * index / (PIECES - 1))
                .reading(path)?;
            crc.update(&piece);
        }
        Ok(Self {
            bytes,
            modified: seconds_since_1970(metadata.modified().reading(path)?),
            sampled: crc.sum(),
        })
    }

    /// Whether the two differ in their modification time at most.
    pub(crate) fn same_content(&self, other: &Self) -> bool {
        self.bytes == other.bytes && self.sampled == other.sampled
    }

    /// Refuses the file at `path` unless it still has this fingerprint.
    pub(crate) fn check(&self, path: &Path) -> Result<()> {
        let present = match Self::of(path) {
            Ok(present) => present,
            Err(error) if error.kind == ErrorKind::Unavailable => return Err(error),
            Err(error) => return Err(error.context("the input is gone").hint("bring it back, then resume")),
        };
        let hint = if !self.same_content(&present) {
            "restore it and resume, or start a new run"
        } else if self.modified != present.modified {
            "if it was only touched or copied back, resume with --trust-input"
        } else {
            return Ok(());
        };
        Err(Error::file(path, "has changed since the run began").hint(hint))
    }
}
