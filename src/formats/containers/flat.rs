//! Uncompressed frames or clips, read by position. Unlike a memory map, that fails politely on a network disk.

use std::{
    fs::File,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use super::array::checked_len;
use crate::{Result, data::Source, error::IoContext, formats::files};

/// How equal-sized records lie in a file.
pub(crate) struct Arrangement {
    /// Bytes before the first value.
    pub offset: u64,
    /// The number of records.
    pub count: u64,
    /// Values in each record.
    pub width: usize,
    pub value_bytes: usize,
    /// If the file holds one whole column after another: where each column comes in that order.
    pub planes: Option<Vec<usize>>,
}

/// An open file that is long enough for its records.
pub(crate) struct Flat {
    file: File,
    path: PathBuf,
    records: Arrangement,
}

impl Flat {
    pub(crate) fn open(path: &Path, records: Arrangement) -> Result<Self> {
        let (file, file_bytes) = files::open(path)?;
        let shape = [records.count as usize, records.width];
        checked_len(
            path,
            &shape,
            records.value_bytes,
            file_bytes.saturating_sub(records.offset),
        )?;
        Ok(Self {
            file,
            path: path.into(),
            records,
        })
    }

    /// Fills `out` from the value that is `index`th in the file.
    fn read_values(&self, index: u64, out: &mut [u8]) -> Result<()> {
        let offset = self.records.offset + index * self.records.value_bytes as u64;
        self.file.read_exact_at(out, offset).reading(&self.path)
    }
}

impl Source for Flat {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let Arrangement {
            count,
            width,
            value_bytes,
            ..
        } = self.records;
        let Some(planes) = &self.records.planes else {
            return self.read_values(first * width as u64, out);
        };
        let mut values = vec![0; out.len() / width];
        for (column, &plane) in planes.iter().enumerate() {
            self.read_values(plane as u64 * count + first, &mut values)?;
            for (record, value) in out.chunks_mut(width * value_bytes).zip(values.chunks(value_bytes)) {
                record[column * value_bytes..][..value_bytes].copy_from_slice(value);
            }
        }
        Ok(())
    }
}
