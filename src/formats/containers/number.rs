//! The types that numbers are stored in, and how to decode them.

use std::{io::Read, path::Path};

use serde::{Deserialize, Serialize};

use crate::{Error, Result, data::SampleType, error::IoContext, formats::checks::list_for, text};

/// A multiple of every type's size.
const BLOCK_BYTES: usize = 1 << 18;

/// NumPy's description of a number.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct NumberType {
    /// `i` for a signed integer, `u` for an unsigned one, `f` for a float, or `b` for a boolean.
    pub kind: char,
    pub bytes: usize,
    pub big_endian: bool,
}

impl NumberType {
    pub(crate) const fn little(kind: char, bytes: usize) -> Self {
        Self {
            kind,
            bytes,
            big_endian: false,
        }
    }

    /// From a type string such as `<i2`.
    pub(crate) fn parse(descr: &str) -> Option<Self> {
        let mut chars = descr.trim_start_matches(['<', '>', '|', '=']).chars();
        let kind = chars.next()?;
        let bytes = chars.as_str().parse().ok()?;
        if !matches!((kind, bytes), ('i' | 'u', 1 | 2 | 4 | 8) | ('f', 4 | 8) | ('b', 1)) {
            return None;
        }
        Some(Self {
            kind,
            bytes,
            big_endian: descr.starts_with('>') && bytes > 1,
        })
    }

    pub(crate) fn of_samples(dtype: SampleType) -> Self {
        let kind = match dtype {
            SampleType::Int16 | SampleType::Int32 => 'i',
            SampleType::Uint8 | SampleType::Uint16 | SampleType::Uint32 => 'u',
            SampleType::Float32 | SampleType::Float64 => 'f',
        };
        Self::little(kind, dtype.bytes())
    }

    /// The same type among those that a recording may have.
    pub(crate) fn sample_type(self) -> Option<SampleType> {
        SampleType::ALL
            .into_iter()
            .find(|&dtype| Self::of_samples(dtype) == self)
    }

    /// Appends the number at the start of each `stride` bytes to `out`, through `convert`.
    ///
    /// An unsigned 64-bit value is read as signed: a sorter that stores −10 in one means −10.
    #[inline]
    pub(crate) fn append<T>(self, bytes: &[u8], stride: usize, out: &mut Vec<T>, mut convert: impl FnMut(f64) -> T) {
        macro_rules! append_as {
            ($T:ty) => {
                if stride == self.bytes && !self.big_endian {
                    // The usual case, in a form that vectorises.
                    let (numbers, _) = bytes.as_chunks();
                    out.extend(
                        numbers
                            .iter()
                            .map(|raw| convert(<$T>::from_le_bytes(*raw) as f64)),
                    )
                } else {
                    let from_bytes = if self.big_endian {
                        <$T>::from_be_bytes
                    } else {
                        <$T>::from_le_bytes
                    };
                    let numbers = bytes.chunks(stride).filter_map(<[u8]>::first_chunk);
                    out.extend(numbers.map(|raw| convert(from_bytes(*raw) as f64)))
                }
            };
        }
        match (self.kind, self.bytes) {
            ('f', 4) => append_as!(f32),
            ('f', _) => append_as!(f64),
            ('i', 1) => append_as!(i8),
            ('i', 2) => append_as!(i16),
            ('i', 4) => append_as!(i32),
            (_, 1) => append_as!(u8),
            (_, 2) => append_as!(u16),
            (_, 4) => append_as!(u32),
            _ => append_as!(i64),
        }
    }

    /// The numbers that lie side by side in `bytes`.
    pub(crate) fn decode(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = Vec::with_capacity(bytes.len() / self.bytes);
        self.append(bytes, self.bytes, &mut values, |value| value);
        values
    }

    /// The next `len` numbers of `reader`, which reads the file at `path`, through `convert`.
    pub(crate) fn read<T>(
        self,
        path: &Path,
        mut reader: impl Read,
        len: usize,
        mut convert: impl FnMut(f64) -> T,
    ) -> Result<Vec<T>> {
        let mut values = list_for(path, len)?;
        let mut buffer = vec![0; BLOCK_BYTES];
        while values.len() < len {
            let remaining_bytes = (len - values.len()) * self.bytes;
            let block = &mut buffer[..remaining_bytes.min(BLOCK_BYTES)];
            reader.read_exact(block).reading(path)?;
            self.append(block, self.bytes, &mut values, &mut convert);
        }
        Ok(values)
    }
}

/// The type that NumPy calls by a name such as `int16` or `<i2`.
pub(crate) fn sample_type_named(name: &str) -> Option<SampleType> {
    name.parse().ok().or_else(|| NumberType::parse(name)?.sample_type())
}

/// The refusal of a recording whose type is no [`SampleType`].
pub(crate) fn unsortable_type(path: &Path) -> Error {
    let types = text::listed(SampleType::ALL, "or");
    Error::file(path, "gives its samples no type that sorters take").hint(format!("save them as little-endian {types}"))
}

/// Whether `value` is an integer that a float holds exactly.
pub(crate) fn is_whole_id(value: f64) -> bool {
    value as i64 as f64 == value && value.abs() < 2f64.powi(53)
}

/// Unit ids, which must be whole numbers however they are stored.
pub(crate) fn whole_ids(path: &Path, values: Vec<f64>) -> Result<Vec<i64>> {
    if let Some(value) = values.iter().find(|&&value| !is_whole_id(value)) {
        let cause = format!("holds the label {value}, but labels must be integers below 2^53");
        return Err(Error::file(path, cause).hint("save one integer per spike"));
    }
    Ok(values.into_iter().map(|value| value as i64).collect())
}
