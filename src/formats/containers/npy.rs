//! NumPy's `.npy`, read and written.
//!
//! The header is parsed here because its sizes must be checked against the file before anything is allocated.

use std::{
    io::{Read, Write},
    path::Path,
};

use serde_json::Value;

use super::{
    array::{Array, checked_len},
    number::{NumberType, is_whole_id, whole_ids},
};
use crate::{
    Error, Result,
    data::{UnitIndexer, UnitLabels},
    disk,
    error::IoContext,
    formats::{
        checks::{all_whole, lacks},
        files,
        text::{json, literal},
    },
};

const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u64 = 1 << 20;

/// What an `.npy` says about its array.
pub(crate) struct NpyHeader {
    /// A type string, or a list of (name, type string) for records.
    pub descr: Value,
    pub shape: Vec<usize>,
    pub fortran_order: bool,
    /// Bytes before the first element.
    pub offset: u64,
}

impl NpyHeader {
    /// Leaves `reader`, which reads the file at `path`, at the first element.
    pub(crate) fn read(path: &Path, mut reader: impl Read) -> Result<Self> {
        let damaged = || lacks(path, ".npy header");
        let mut magic_and_version = [0; 8];
        if reader.read_exact(&mut magic_and_version).is_err() || !magic_and_version.starts_with(MAGIC) {
            return Err(damaged());
        }
        let major_version = magic_and_version[MAGIC.len()];
        let length_bytes = if major_version == 1 { 2 } else { 4 };
        let mut length = [0; 4];
        reader.read_exact(&mut length[..length_bytes]).map_err(|_| damaged())?;
        let length = u64::from(u32::from_le_bytes(length));

        let mut dictionary = Vec::new();
        let mut reader = reader.take(length.min(MAX_HEADER_BYTES));
        reader.read_to_end(&mut dictionary).reading(path)?;
        let fields = literal::expression(&String::from_utf8_lossy(&dictionary)).ok_or_else(damaged)?;
        Ok(Self {
            descr: fields["descr"].clone(),
            shape: json::numbers(&fields["shape"])
                .and_then(all_whole)
                .ok_or_else(damaged)?,
            fortran_order: fields["fortran_order"].as_bool().ok_or_else(damaged)?,
            offset: (magic_and_version.len() + length_bytes) as u64 + length,
        })
    }

    /// The type of the elements, unless they are text, records or objects.
    pub(crate) fn number(&self, path: &Path) -> Result<NumberType> {
        self.descr.as_str().and_then(NumberType::parse).ok_or_else(|| {
            Error::file(path, format!("holds values of type {}, not plain numbers", self.descr))
                .hint("save an array of integers, float32 or float64")
        })
    }
}

pub(crate) fn array(path: &Path) -> Result<Array> {
    let (file, file_bytes) = files::open(path)?;
    let header = NpyHeader::read(path, file)?;
    let number = header.number(path)?;
    checked_len(
        path,
        &header.shape,
        number.bytes,
        file_bytes.saturating_sub(header.offset),
    )?;
    Ok(Array {
        number,
        shape: header.shape,
        column_major: header.fortran_order,
        offset: header.offset,
    })
}

/// An array that is a list of numbers, stored flat or as one row or column.
fn list(path: &Path) -> Result<Array> {
    let array = array(path)?;
    let long_axes = array.shape.iter().filter(|&&size| size > 1).count();
    if long_axes > 1 {
        let cause = format!("has shape {:?}, not one value per spike", array.shape);
        return Err(Error::file(path, cause).hint("save a one-dimensional array"));
    }
    Ok(array)
}

/// Reads a list of numbers.
pub(crate) fn vector(path: &Path) -> Result<Vec<f64>> {
    list(path)?.read(path, |value| value)
}

/// Reads a list of whole numbers, such as each spike's unit.
pub(crate) fn labels(path: &Path) -> Result<Vec<i64>> {
    let array = list(path)?;
    // Small integers, as nearly all sorters write, need no check.
    if array.number.kind != 'f' && array.number.bytes <= 4 {
        return array.read(path, |value| value as i64);
    }
    whole_ids(path, array.read(path, |value| value)?)
}

/// Like [`labels`] for each spike's unit, in a quarter of the memory.
pub(crate) fn unit_labels(path: &Path) -> Result<UnitLabels> {
    let array = list(path)?;
    let mut indexer = UnitIndexer::new();
    if array.number.kind != 'f' && array.number.bytes <= 4 {
        let indices = array.read(path, |value| indexer.index_of(value as i64))?;
        return Ok(indexer.into_labels(indices));
    }
    let mut first_fault = None;
    let indices = array.read(path, |value| {
        if !is_whole_id(value) {
            first_fault.get_or_insert(value);
        }
        indexer.index_of(value as i64)
    })?;
    whole_ids(path, Vec::from_iter(first_fault))?;
    Ok(indexer.into_labels(indices))
}

/// Hands each number of a list to `take`, and gives how many there were.
pub(crate) fn for_each(path: &Path, take: impl FnMut(f64)) -> Result<usize> {
    Ok(list(path)?.read(path, take)?.len())
}

/// A number that can be written.
pub(crate) trait Element: bytemuck::Pod {
    /// NumPy's type string.
    const DESCR: &str;
}

macro_rules! elements {
    ($($T:ty => $descr:literal),*) => { $(impl Element for $T { const DESCR: &str = $descr; })* };
}
elements!(i32 => "<i4", i64 => "<i8", f32 => "<f4", f64 => "<f8");

/// The bytes before the data of a C-order array.
pub(crate) fn header<T: Element>(shape: &[usize]) -> Vec<u8> {
    const VERSION: &[u8] = &[1, 0];
    /// The magic, the version, the length and the closing line end.
    const FIXED_BYTES: usize = 11;

    let descr = T::DESCR;
    let shape: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let fields = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    // Spaces pad the header so that the data are aligned.
    let width = (fields.len() + FIXED_BYTES).next_multiple_of(64) - FIXED_BYTES;
    let line = format!("{fields:width$}\n");
    [MAGIC, VERSION, &(line.len() as u16).to_le_bytes(), line.as_bytes()].concat()
}

/// Writes `values`, which are in C order for `shape`.
pub(crate) fn write<T: Element>(path: &Path, shape: &[usize], values: &[T]) -> Result<()> {
    disk::replace_with(path, |mut file| {
        file.write_all(&header::<T>(shape)).writing(path)?;
        file.write_all(bytemuck::cast_slice(values)).writing(path)
    })
}

/// Writes a list as its `values` are made, so that it is never whole in memory.
pub(crate) fn write_each<T: Element>(path: &Path, mut values: impl ExactSizeIterator<Item = T>) -> Result<()> {
    const BLOCK_VALUES: usize = 1 << 16;

    disk::replace_with(path, |mut file| {
        file.write_all(&header::<T>(&[values.len()])).writing(path)?;
        while values.len() > 0 {
            let block: Vec<T> = values.by_ref().take(BLOCK_VALUES).collect();
            file.write_all(bytemuck::cast_slice(&block)).writing(path)?;
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn written_arrays_open_in_an_independent_reader() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.npy");
        super::write(&path, &[2, 2], &[1i64, -2, 3, 1 << 40]).unwrap();

        let read = npyz::NpyFile::new(std::fs::File::open(path).unwrap()).unwrap();
        assert_eq!(read.shape(), [2, 2]);
        assert_eq!(read.into_vec::<i64>().unwrap(), [1, -2, 3, 1 << 40]);
    }

    #[test]
    fn a_list_of_several_blocks_is_written_whole() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.npy");
        super::write_each(&path, 0..150_000).unwrap();

        let read = npyz::NpyFile::new(std::fs::File::open(path).unwrap()).unwrap();
        assert_eq!(read.into_vec::<i32>().unwrap(), Vec::from_iter(0..150_000));
    }
}
