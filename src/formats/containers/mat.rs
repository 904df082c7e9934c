//! The numeric variables of a MATLAB file. Version 5, which `save` writes up to `-v7`, is read here, and 7.3 in `mat73`.
//!
//! Version 5 is a header and a row of elements, each a tag (type and length) and its data. A variable is a matrix
//! element, which may lie inside a compressed one, and holds four more: flags, shape, name and values.

use std::{
    fs::File,
    io::{self, BufReader, Cursor, Read, Seek, SeekFrom},
    ops::RangeInclusive,
    path::Path,
};

use flate2::bufread::ZlibDecoder;

use super::{array::checked_len, mat73, number::NumberType};
use crate::{
    Error, Result,
    error::IoContext,
    formats::{checks::lacks, files},
};

const HEADER_BYTES: usize = 128;
/// How the header ends: the version, and the mark of the byte order.
const LITTLE_ENDIAN_V5: &[u8] = b"\0\x01IM";
const TAG_BYTES: u64 = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// The classes of array from double to uint64.
const NUMERIC_CLASSES: RangeInclusive<u8> = 6..=15;
const COMPLEX_FLAG: u8 = 0x08;
/// More than any flags, shape or name take.
const MAX_FIELD_BYTES: u32 = 4096;

/// A real, full, numeric array. Its values are read only when asked for.
pub(crate) struct Variable {
    pub name: String,
    pub shape: Vec<usize>,
    stored: Stored,
}

/// Where a variable's values are.
#[derive(Clone, Copy)]
enum Stored {
    /// In an element of a version 5 file, which starts at `offset`.
    Element { offset: u64 },
    /// In the HDF5 dataset of its name.
    Dataset,
}

impl Variable {
    /// The number of values.
    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The values in column-major order, through `convert`. `path` is the file that listed the variable.
    pub(crate) fn read<T>(&self, path: &Path, convert: impl FnMut(f64) -> T) -> Result<Vec<T>> {
        let offset = match self.stored {
            Stored::Element { offset } => offset,
            Stored::Dataset if self.len() == 0 => return Ok(Vec::new()),
            Stored::Dataset => return mat73::read(path, &self.name, convert),
        };
        let (file, _) = files::open(path)?;
        let Ok(Some(mut matrix)) = open_matrix(&file, offset) else {
            return Err(lacks(path, "MATLAB variable"));
        };
        let values = matrix.number.read(path, &mut matrix.values, self.len(), convert)?;
        // Reading on through the padding has zlib verify its checksum.
        io::copy(&mut matrix.values.take(2 * TAG_BYTES), &mut io::sink())
            .map_err(|_| lacks(path, "compressed data"))?;
        Ok(values)
    }
}

/// Lists the numeric variables. Text, cells, structs, and sparse or complex arrays are passed over.
pub(crate) fn variables(path: &Path) -> Result<Vec<Variable>> {
    let (mut file, file_bytes) = files::open(path)?;
    let mut header = [0; HEADER_BYTES];
    file.read_exact(&mut header).reading(path)?;
    if header.ends_with(mat73::VERSION_MARK) || header.starts_with(b"MATLAB 7.3") {
        let stored = Stored::Dataset;
        let shapes = mat73::shapes(path)?.into_iter();
        return Ok(shapes.map(|(name, shape)| Variable { name, shape, stored }).collect());
    }
    if !header.ends_with(LITTLE_ENDIAN_V5) {
        return Err(
            Error::file(path, "is not a little-endian MATLAB file of version 5 or 7.3")
                .hint("save it again in MATLAB with save(..., '-v7')"),
        );
    }

    let damaged = || lacks(path, "MATLAB variable");
    let mut variables = Vec::new();
    let mut offset = HEADER_BYTES as u64;
    while offset < file_bytes {
        file.seek(SeekFrom::Start(offset)).reading(path)?;
        let tag = Tag::read(&mut file).map_err(|_| damaged())?;
        if tag.inline.is_none() && offset + TAG_BYTES + u64::from(tag.bytes) > file_bytes {
            return Err(damaged());
        }
        if let Some(matrix) = open_matrix(&file, offset).map_err(|_| damaged())? {
            checked_len(path, &matrix.variable.shape, matrix.number.bytes, matrix.value_bytes)?;
            variables.push(matrix.variable);
        }
        offset += TAG_BYTES + tag.bytes_after();
    }
    Ok(variables)
}

/// The start of an element.
struct Tag {
    kind: u32,
    /// The length of the data.
    bytes: u32,
    /// Data of up to four bytes are packed into the tag itself.
    inline: Option<[u8; 4]>,
}

impl Tag {
    fn read(reader: &mut dyn Read) -> io::Result<Self> {
        let mut halves = [[0; 4]; 2];
        reader.read_exact(halves.as_flattened_mut())?;
        let [first, second] = halves.map(u32::from_le_bytes);
        Ok(match first >> 16 {
            0 => Self {
                kind: first,
                bytes: second,
                inline: None,
            },
            bytes => Self {
                kind: first & 0xffff,
                bytes: bytes.min(4),
                inline: Some(halves[1]),
            },
        })
    }

    /// From the end of the tag to the next element. All but compressed data are padded.
    fn bytes_after(&self) -> u64 {
        if self.inline.is_some() {
            0
        } else if self.kind == COMPRESSED {
            u64::from(self.bytes)
        } else {
            u64::from(self.bytes).next_multiple_of(8)
        }
    }
}

/// A numeric matrix that has been read up to its values.
struct Matrix<'a> {
    variable: Variable,
    number: NumberType,
    value_bytes: u64,
    values: Box<dyn Read + 'a>,
}

/// Opens the element at `offset`; none unless it is a numeric matrix.
fn open_matrix(mut file: &File, offset: u64) -> io::Result<Option<Matrix<'_>>> {
    file.seek(SeekFrom::Start(offset))?;
    let mut tag = Tag::read(&mut file)?;
    let data = BufReader::new(file.take(tag.bytes_after()));
    let mut body: Box<dyn Read> = if tag.kind == COMPRESSED {
        let mut inflated = ZlibDecoder::new(data);
        tag = Tag::read(&mut inflated)?;
        Box::new(inflated)
    } else {
        Box::new(data)
    };
    if tag.kind != MATRIX || tag.bytes == 0 {
        return Ok(None);
    }

    let [class, flags, ..] = read_field(&mut body)?[..] else {
        return Ok(None);
    };
    if !NUMERIC_CLASSES.contains(&class) || flags & COMPLEX_FLAG != 0 {
        return Ok(None);
    }
    let sizes = NumberType::little('u', 4).decode(&read_field(&mut body)?);
    let name = String::from_utf8_lossy(&read_field(&mut body)?).into_owned();
    let values = Tag::read(&mut body)?;
    let Some(number) = number_type(values.kind) else {
        return Ok(None);
    };
    Ok(Some(Matrix {
        variable: Variable {
            name,
            shape: sizes.into_iter().map(|size| size as usize).collect(),
            stored: Stored::Element { offset },
        },
        number,
        value_bytes: u64::from(values.bytes.min(tag.bytes)),
        values: match values.inline {
            Some(bytes) => Box::new(Cursor::new(bytes)),
            None => body,
        },
    }))
}

/// The data of one of the short elements that describe a matrix.
fn read_field(body: &mut dyn Read) -> io::Result<Vec<u8>> {
    let tag = Tag::read(body)?;
    if let Some(bytes) = tag.inline {
        return Ok(bytes[..tag.bytes as usize].to_vec());
    }
    if tag.bytes > MAX_FIELD_BYTES {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut data = vec![0; tag.bytes_after() as usize];
    body.read_exact(&mut data)?;
    data.truncate(tag.bytes as usize);
    Ok(data)
}

/// The type that an element's values are stored in, which may be smaller than that of the variable.
fn number_type(kind: u32) -> Option<NumberType> {
    NumberType::parse(match kind {
        1 => "i1",
        2 => "u1",
        3 => "i2",
        4 => "u2",
        5 => "i4",
        6 => "u4",
        7 => "f4",
        9 => "f8",
        12 => "i8",
        13 => "u8",
        _ => return None,
    })
}
