//! An uncompressed block of numbers in a file, as `.npy` and `.mda` describe one.

use std::{
    io::{Seek, SeekFrom},
    path::Path,
};

use super::number::NumberType;
use crate::{Error, Result, data::MAX_SPIKES, error::IoContext, formats::files, text};

/// Where an array lies in its file, which is known to be long enough for it.
#[derive(Debug, Clone)]
pub(crate) struct Array {
    pub number: NumberType,
    pub shape: Vec<usize>,
    /// The first axis varies fastest.
    pub column_major: bool,
    /// Bytes before the first number.
    pub offset: u64,
}

impl Array {
    /// Every number in stored order, through `convert`.
    pub(crate) fn read<T>(&self, path: &Path, convert: impl FnMut(f64) -> T) -> Result<Vec<T>> {
        let len: usize = self.shape.iter().product();
        if len > MAX_SPIKES {
            let limit = text::grouped(MAX_SPIKES);
            return Err(Error::file(path, format!("has more than {limit} entries")));
        }
        let (mut file, _) = files::open(path)?;
        file.seek(SeekFrom::Start(self.offset)).reading(path)?;
        self.number.read(path, file, len, convert)
    }
}

/// The number of elements in `shape`, once it is known that `available_bytes` hold them.
pub(crate) fn checked_len(path: &Path, shape: &[usize], element_bytes: usize, available_bytes: u64) -> Result<usize> {
    if let Some(len) = shape.iter().try_fold(1usize, |len, &size| len.checked_mul(size))
        && let Some(bytes) = len.checked_mul(element_bytes)
        && bytes as u64 <= available_bytes
    {
        return Ok(len);
    }
    let available = text::counted(available_bytes, "byte");
    let cause = format!("announces an array of shape {shape:?}, but has only {available} for it");
    Err(Error::file(path, cause).hint("it may be cut short or still being copied"))
}
