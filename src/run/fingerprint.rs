//! How a change to a run's input is noticed.

use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{Input, clock::seconds_since_1970};
use crate::{
    Error, Result,
    error::{ErrorKind, IoContext},
};

/// How much of a file is sampled. Stored fingerprints depend on all four.
const PIECES: u64 = 32;
const PIECE_BYTES: u64 = 16 << 10;
/// An input of more files than this has fewer pieces read of each, since every sorter call checks them all.
const FEW_FILES: usize = 16;
const PIECES_OF_MANY: u64 = 3;

/// Enough of a file to notice that it was replaced or edited, without reading all 80 GB.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    bytes: u64,
    /// The modification time, in seconds since 1970.
    modified: f64,
    /// CRC-32 of pieces spread over the file.
    sampled: u32,
    /// Those of an input's other files, in the order of [`Input::files`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    others: Vec<Fingerprint>,
}

impl Fingerprint {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        Self::of_file(path, PIECES)
    }

    /// That of every file that holds samples of `input`.
    pub(crate) fn of_input(input: &Input) -> Result<Self> {
        let paths = input.files();
        let mut all = Vec::new();
        for path in &paths {
            all.push(Self::of_one_among(path, paths.len())?);
        }
        let first = all.remove(0);
        Ok(Self { others: all, ..first })
    }

    /// Whether the two differ in their modification times at most.
    pub(crate) fn same_content(&self, other: &Self) -> bool {
        self.others.len() == other.others.len() && self.each().zip(other.each()).all(|(a, b)| a.same_samples(b))
    }

    /// Refuses `input` unless each of its files still has this fingerprint.
    pub(crate) fn check(&self, input: &Input) -> Result<()> {
        let paths = input.files();
        let mut touched = None;
        for (path, earlier) in paths.iter().zip(self.each()) {
            let present = match Self::of_one_among(path, paths.len()) {
                Ok(present) => present,
                Err(error) if error.kind == ErrorKind::Unavailable => return Err(error),
                Err(error) => return Err(error.context("the input is gone").hint("bring it back, then resume")),
            };
            if !earlier.same_samples(&present) {
                return Err(has_changed(path).hint("restore it and resume, or start a new run"));
            }
            if earlier.modified != present.modified {
                touched = touched.or(Some(path));
            }
        }
        match touched {
            Some(path) => {
                Err(has_changed(path).hint("if it was only touched or copied back, resume with --trust-input"))
            }
            None => Ok(()),
        }
    }

    /// The fingerprint of each file.
    fn each(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.others)
    }

    fn same_samples(&self, other: &Self) -> bool {
        self.bytes == other.bytes && self.sampled == other.sampled
    }

    /// That of one of an input's `count` files or folders.
    fn of_one_among(path: &Path, count: usize) -> Result<Self> {
        if path.is_dir() {
            return Self::of_folder(path);
        }
        Self::of_file(path, if count > FEW_FILES { PIECES_OF_MANY } else { PIECES })
    }

    fn of_file(path: &Path, pieces: u64) -> Result<Self> {
        let file = File::open(path).reading(path)?;
        let metadata = file.metadata().reading(path)?;
        let bytes = metadata.len();

        let mut crc = flate2::Crc::new();
        let mut piece = vec![0; PIECE_BYTES.min(bytes) as usize];
        let last_offset = bytes - piece.len() as u64;
        for index in 0..pieces {
            file.read_exact_at(&mut piece, last_offset * index / (pieces - 1))
                .reading(path)?;
            crc.update(&piece);
        }
        Ok(Self {
            bytes,
            modified: seconds_since_1970(metadata.modified().reading(path)?),
            sampled: crc.sum(),
            others: Vec::new(),
        })
    }

    /// A store of thousands of chunks counts as one file: their sizes, their latest time, and pieces of some.
    fn of_folder(folder: &Path) -> Result<Self> {
        let mut paths = Vec::new();
        add_files_below(folder, &mut paths)?;
        paths.sort();

        let mut bytes = 0;
        let mut modified = 0f64;
        let mut crc = flate2::Crc::new();
        let sampled_every = paths.len().div_ceil(PIECES as usize);
        for (index, path) in paths.iter().enumerate() {
            let metadata = path.metadata().reading(path)?;
            bytes += metadata.len();
            modified = modified.max(seconds_since_1970(metadata.modified().reading(path)?));
            crc.update(&metadata.len().to_le_bytes());
            if index % sampled_every == 0 {
                crc.update(&Self::of_file(path, PIECES_OF_MANY)?.sampled.to_le_bytes());
            }
        }
        Ok(Self {
            bytes,
            modified,
            sampled: crc.sum(),
            others: Vec::new(),
        })
    }
}

fn has_changed(path: &Path) -> Error {
    Error::file(path, "has changed since the run began")
}

/// Links to folders are not followed, since they may lead in a circle.
fn add_files_below(folder: &Path, paths: &mut Vec<PathBuf>) -> Result<()> {
    for entry in fs::read_dir(folder).reading(folder)? {
        let entry = entry.reading(folder)?;
        if entry.file_type().reading(folder)?.is_dir() {
            add_files_below(&entry.path(), paths)?;
        } else if entry.path().is_file() {
            paths.push(entry.path());
        }
    }
    Ok(())
}
