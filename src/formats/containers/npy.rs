//! NumPy's `.npy`.
//!
//! The header is parsed here because its sizes must be checked against the file before anything is allocated.

use std::{io::Read, path::Path};

use serde_json::Value;

use crate::formats::{
    Found, Hints,
    array::{self, Array, NumberType, checked_len},
    literal,
    text_file::{lacks, numbers},
    whole,
};
use crate::{Error, Result, disk, error::IoContext};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) struct Header {
    /// A type string, or a list of (name, type string) for records.
    pub descr: Value,
    pub shape: Vec<usize>,
    pub fortran_order: bool,
    pub offset: u64,
}

impl Header {
    pub(crate) fn read(path: &Path, mut reader: impl Read) -> Result<Self> {
        let bad = || lacks(path, ".npy header");
        let mut start = [0; 12];
        reader
            .read_exact(&mut start[..10])
            .ok()
            .filter(|()| start.starts_with(MAGIC))
            .ok_or_else(bad)?;
        let prefix = if start[6] == 1 { 10 } else { 12 };
        reader.read_exact(&mut start[10..prefix]).reading(path)?;
        let len = u32::from_le_bytes([start[8], start[9], start[10], start[11]]);
        let mut source = Vec::new();
        reader
            .take(u64::from(len).min(1 << 20))
            .read_to_end(&mut source)
            .reading(path)?;
        let fields = literal::expression(&String::from_utf8_lossy(&source)).ok_or_else(bad)?;
        let shape = numbers(&fields["shape"]).and_then(|sizes| sizes.into_iter().map(whole).collect());
        Ok(Self {
            descr: fields["descr"].clone(),
            shape: shape.ok_or_else(bad)?,
            fortran_order: fields["fortran_order"].as_bool().ok_or_else(bad)?,
            offset: prefix as u64 + u64::from(len),
        })
    }

    pub(crate) fn number(&self, path: &Path) -> Result<NumberType> {
        self.descr.as_str().and_then(NumberType::parse).ok_or_else(|| {
            Error::file(path, format!("holds values of type {}, not plain numbers", self.descr))
                .hint("save an array of integers, float32 or float64")
        })
    }
}

pub(crate) fn array(path: &Path) -> Result<Array> {
    let (file, len) = array::open(path)?;
    let header = Header::read(path, file)?;
    let number = header.number(path)?;
    checked_len(path, &header.shape, number.bytes, len.saturating_sub(header.offset))?;
    Ok(Array {
        number,
        shape: header.shape,
        column_major: header.fortran_order,
        offset: header.offset,
    })
}

/// A list of numbers, stored flat or as one row or column.
fn list(path: &Path) -> Result<Array> {
    let array = array(path)?;
    if array.shape.iter().filter(|&&size| size > 1).count() > 1 {
        return Err(
            Error::file(path, format!("has shape {:?}, not one value per spike", array.shape))
                .hint("save a one-dimensional array"),
        );
    }
    Ok(array)
}

pub(crate) fn vector(path: &Path) -> Result<Vec<f64>> {
    list(path)?.read(path, |value| value)
}

pub(crate) fn labels(path: &Path) -> Result<Vec<i64>> {
    let array = list(path)?;
    // Small integers, as nearly all sorters write, need no check.
    if array.number.kind != 'f' && array.number.bytes <= 4 {
        return array.read(path, |value| value as i64);
    }
    array::whole_ids(path, array.read(path, |value| value)?)
}

/// A 2-D array is a recording, and a 3-D one is clips.
pub(crate) fn read(path: &Path, hints: &Hints) -> Result<Found> {
    let array = array(path)?;
    match array.shape[..] {
        [clips, samples, channels] => array.clips(path, [clips, samples, channels], array.column_major),
        [rows, columns] => {
            let by_hint = [columns, rows].iter().position(|&size| Some(size) == hints.channels);
            let channel_axis = by_hint.map_or(usize::from(columns <= rows), |position| 1 - position);
            let mut file = array.recording("NumPy", path, channel_axis, hints)?;
            file.notes.push(format!(
                "the axes are taken as {}",
                ["(channels, samples)", "(samples, channels)"][channel_axis]
            ));
            Ok(Found::Recording(file))
        }
        _ => Err(Error::file(path, format!("has shape {:?}", array.shape))
            .hint("a recording has two axes and clips have three; for a sorting, name its folder")),
    }
}

/// A number that can be written.
pub(crate) trait Element: bytemuck::Pod {
    const DESCR: &str;
}

macro_rules! elements {
    ($($T:ty => $descr:literal),*) => { $(impl Element for $T { const DESCR: &str = $descr; })* };
}
elements!(i32 => "<i4", i64 => "<i8", f32 => "<f4", f64 => "<f8");

/// The bytes before the data of a C-order array.
pub(crate) fn header<T: Element>(shape: &[usize]) -> Vec<u8> {
    let shape: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let fields = format!(
        "{{'descr': '{}', 'fortran_order': False, 'shape': ({shape}), }}",
        T::DESCR
    );
    let width = (fields.len() + 11).next_multiple_of(64) - 11;
    [
        MAGIC,
        &[1, 0],
        &(width as u16 + 1).to_le_bytes(),
        format!("{fields:width$}\n").as_bytes(),
    ]
    .concat()
}

pub(crate) fn write<T: Element>(path: &Path, shape: &[usize], values: &[T]) -> Result<()> {
    disk::replace_with(path, |mut file| {
        use std::io::Write;
        file.write_all(&header::<T>(shape))
            .and_then(|()| file.write_all(bytemuck::cast_slice(values)))
            .writing(path)
    })
}
