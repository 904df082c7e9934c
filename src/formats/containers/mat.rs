//! The numeric variables of a MATLAB version 5 file, which is what `save` writes up to `-v7`.

use std::{io::Read, path::Path};

use crate::formats::{
    array::{self, NumberType, checked_len},
    text_file::lacks,
};
use crate::{Error, Result, error::IoContext, text};

/// The format itself stops at 2 GB a variable.
const MAX_BYTES: u64 = 4_000_000_000;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

pub(crate) struct Variable {
    pub name: String,
    pub shape: Vec<usize>,
    pub number: NumberType,
    /// Column-major.
    pub bytes: Vec<u8>,
}

impl Variable {
    pub(crate) fn values(&self) -> Vec<f64> {
        self.number.decode(&self.bytes, self.number.bytes)
    }
}

pub(crate) fn read(path: &Path) -> Result<Vec<Variable>> {
    let (mut file, len) = array::open(path)?;
    let mut header = [0; 128];
    file.read_exact(&mut header).reading(path)?;
    if header[124..] != *b"\0\x01IM" {
        return Err(Error::file(path, "is not a little-endian MATLAB version 5 file")
            .hint("save it again in MATLAB with save(..., '-v7')"));
    }
    let too_large = || {
        Error::file(path, format!("holds more than {}", text::bytes(MAX_BYTES))).hint("save the clips as .npy or .mda")
    };
    let mut budget = MAX_BYTES.checked_sub(len).map(|_| MAX_BYTES).ok_or_else(too_large)?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).reading(path)?;
    let (mut rest, mut variables) = (&bytes[..], Vec::new());
    while !rest.is_empty() {
        let mut inflated = Vec::new();
        let mut found = element(&mut rest);
        if let Some((COMPRESSED, stream)) = found {
            let done = flate2::read::ZlibDecoder::new(stream)
                .take(budget + 1)
                .read_to_end(&mut inflated);
            budget = budget
                .checked_sub(done.map_err(|_| lacks(path, "compressed data"))? as u64)
                .ok_or_else(too_large)?;
            found = element(&mut &inflated[..]);
        }
        if let (MATRIX, body) = found.ok_or_else(|| lacks(path, "MATLAB variable"))?
            && let Some(variable) = numeric(body)
        {
            checked_len(
                path,
                &variable.shape,
                variable.number.bytes,
                variable.bytes.len() as u64,
            )?;
            variables.push(variable);
        }
    }
    Ok(variables)
}

/// Takes one data element off `rest`: its type and its bytes.
fn element<'a>(rest: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
    let (tag, after) = rest.split_first_chunk::<8>()?;
    let (kind, len) = (
        u32::from_le_bytes(*tag.first_chunk()?),
        u32::from_le_bytes(*tag.last_chunk()?) as usize,
    );
    // Up to four bytes are packed into the tag itself.
    if kind >> 16 != 0 {
        *rest = after;
        return Some((kind & 0xffff, tag[4..].get(..(kind >> 16) as usize)?));
    }
    *rest = after
        .get(
            if kind == COMPRESSED {
                len
            } else {
                len.next_multiple_of(8)
            }..,
        )
        .unwrap_or_default();
    Some((kind, after.get(..len)?))
}

/// None for text, cells, structs, and sparse or complex arrays.
fn numeric(mut body: &[u8]) -> Option<Variable> {
    let flags = element(&mut body)?.1;
    if !(6..=15).contains(flags.first()?) || flags.get(1)? & 0x08 != 0 {
        return None;
    }
    let shape = NumberType::little('u', 4)
        .decode(element(&mut body)?.1, 4)
        .into_iter()
        .map(|size| size as usize);
    let name = String::from_utf8_lossy(element(&mut body)?.1).into_owned();
    let (kind, bytes) = element(&mut body)?;
    let descr = [
        "", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8",
    ]
    .get(kind as usize)?;
    Some(Variable {
        name,
        shape: shape.collect(),
        number: NumberType::parse(descr)?,
        bytes: bytes.to_vec(),
    })
}
