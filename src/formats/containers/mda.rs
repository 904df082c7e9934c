//! MountainLab's `.mda`: a header of little-endian integers, then a column-major array.

use std::{io::Read, path::Path};

use super::{
    array::{Array, checked_len},
    number::NumberType,
};
use crate::{
    Result,
    error::IoContext,
    formats::{checks::lacks, files},
};

const MAX_AXES: i64 = 50;

pub(crate) fn array(path: &Path) -> Result<Array> {
    let (mut file, file_bytes) = files::open(path)?;
    let mut next_integer = |bytes: usize| -> Result<i64> {
        let raw = &mut [0; 8][..bytes];
        file.read_exact(raw).reading(path)?;
        Ok(NumberType::little('i', bytes).decode(raw)[0] as i64)
    };

    let number = number_type(next_integer(4)?).ok_or_else(|| lacks(path, "MDA type code"))?;
    let _bytes_per_entry = next_integer(4)?;
    // A negative count of axes announces 64-bit sizes.
    let axes = next_integer(4)?;
    if !(1..=MAX_AXES).contains(&axes.abs()) {
        return Err(lacks(path, "MDA header"));
    }
    let size_bytes = if axes < 0 { 8 } else { 4 };
    let mut shape = Vec::new();
    for _ in 0..axes.abs() {
        let size = usize::try_from(next_integer(size_bytes)?);
        shape.push(size.map_err(|_| lacks(path, "MDA header"))?);
    }

    let offset = (12 + size_bytes * shape.len()) as u64;
    checked_len(path, &shape, number.bytes, file_bytes.saturating_sub(offset))?;
    Ok(Array {
        number,
        shape,
        column_major: true,
        offset,
    })
}

fn number_type(code: i64) -> Option<NumberType> {
    NumberType::parse(match code {
        -2 => "u1",
        -3 => "f4",
        -4 => "i2",
        -5 => "i4",
        -6 => "u2",
        -7 => "f8",
        -8 => "u4",
        _ => return None,
    })
}
