//! A block of numbers in a file, as `.npy`, `.mda` and `.mat` all describe one.

use std::{
    fs::File,
    io::{Read, Seek, SeekFrom},
    path::Path,
};

use serde::{Deserialize, Serialize};

use crate::formats::{ClipsFile, Found, Hints, RecordingFile, Storage, channel_count};
use crate::{
    Error, Result,
    data::{Layout, MAX_SPIKES, SampleType, long_list},
    error::IoContext,
    text,
};

/// Opens a regular file and gives its length. Opening a pipe would wait for ever.
pub(crate) fn open(path: &Path) -> Result<(File, u64)> {
    let metadata = path.metadata().reading(path)?;
    if !metadata.is_file() {
        return Err(Error::file(path, "is not a regular file").hint("name a file on disk"));
    }
    Ok((File::open(path).reading(path)?, metadata.len()))
}

/// NumPy's description of a number: `kind` is `i`, `u`, `f` or `b`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct NumberType {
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
        let (kind, bytes) = (chars.next()?, chars.as_str().parse().ok()?);
        matches!((kind, bytes), ('i' | 'u', 1 | 2 | 4 | 8) | ('f', 4 | 8) | ('b', 1)).then_some(Self {
            kind,
            bytes,
            big_endian: descr.starts_with('>') && bytes > 1,
        })
    }

    pub(crate) fn sample_type(self) -> Option<SampleType> {
        let kind = match self.kind {
            'i' => "int",
            'u' => "uint",
            _ => "float",
        };
        format!("{kind}{}", self.bytes * 8)
            .parse()
            .ok()
            .filter(|_| !self.big_endian)
    }

    /// Appends the number at the start of each `stride` bytes to `out`, through `convert`.
    ///
    /// An unsigned 64-bit value is read as signed: a sorter that stores −10 in one means −10.
    #[inline]
    pub(crate) fn append<T>(self, bytes: &[u8], stride: usize, out: &mut Vec<T>, mut convert: impl FnMut(f64) -> T) {
        macro_rules! read {
            ($T:ty) => {
                if stride == self.bytes && !self.big_endian {
                    out.extend(
                        bytes
                            .as_chunks()
                            .0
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
            ('f', 4) => read!(f32),
            ('f', _) => read!(f64),
            ('i', 1) => read!(i8),
            ('i', 2) => read!(i16),
            ('i', 4) => read!(i32),
            (_, 1) => read!(u8),
            (_, 2) => read!(u16),
            (_, 4) => read!(u32),
            _ => read!(i64),
        }
    }

    pub(crate) fn decode(self, bytes: &[u8], stride: usize) -> Vec<f64> {
        let mut values = Vec::with_capacity(bytes.len().div_ceil(stride));
        self.append(bytes, stride, &mut values, |value| value);
        values
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Array {
    pub number: NumberType,
    pub shape: Vec<usize>,
    /// The first axis varies fastest.
    pub column_major: bool,
    /// Bytes before the first number.
    pub offset: u64,
}

/// The number of elements in `shape`, once it is known that `available` bytes hold them.
pub(crate) fn checked_len(path: &Path, shape: &[usize], element_bytes: usize, available: u64) -> Result<usize> {
    let len = shape.iter().try_fold(1usize, |len, &size| len.checked_mul(size));
    len.filter(|len| {
        len.checked_mul(element_bytes)
            .is_some_and(|bytes| bytes as u64 <= available)
    })
    .ok_or_else(|| {
        let available = text::counted(available, "byte");
        Error::file(
            path,
            format!("announces an array of shape {shape:?}, but has only {available} for it"),
        )
        .hint("it may be cut short or still being copied")
    })
}

impl Array {
    /// Every number in stored order, through `convert`.
    pub(crate) fn read<T>(&self, path: &Path, mut convert: impl FnMut(f64) -> T) -> Result<Vec<T>> {
        let len: usize = self.shape.iter().product();
        if len > MAX_SPIKES {
            return Err(Error::file(
                path,
                format!("has more than {} entries", text::grouped(MAX_SPIKES)),
            ));
        }
        let (mut file, _) = open(path)?;
        file.seek(SeekFrom::Start(self.offset)).reading(path)?;
        let (mut values, mut block) = (long_list(len), vec![0; 1 << 18]);
        while values.len() < len {
            let block = &mut block[..((len - values.len()) * self.number.bytes).min(1 << 18)];
            file.read_exact(block).reading(path)?;
            self.number.append(block, self.number.bytes, &mut values, &mut convert);
        }
        Ok(values)
    }

    /// A 2-D array as a recording whose channels lie along `channel_axis`.
    pub(crate) fn recording(
        &self,
        format: &'static str,
        path: &Path,
        channel_axis: usize,
        hints: &Hints,
    ) -> Result<RecordingFile> {
        let dtype = self.number.sample_type().ok_or_else(|| unsortable_type(path))?;
        let channels = channel_count(path, self.shape[channel_axis] as f64)?;
        let layout = Layout::plain(
            channels,
            hints.rate.unwrap_or(0.0),
            self.shape[1 - channel_axis] as u64,
            dtype,
        );
        let offset = self.offset;
        let interleaved = (channel_axis == 0) == self.column_major;
        let storage = if interleaved {
            Storage::Interleaved { offset }
        } else {
            Storage::ChannelMajor { offset }
        };
        Ok(RecordingFile::new(format, path, storage, layout))
    }

    /// A 3-D array as clips of `shape`, which is (clips, samples, channels).
    pub(crate) fn clips(&self, path: &Path, shape: [usize; 3], clips_vary_fastest: bool) -> Result<Found> {
        ClipsFile::array(path, shape, self.number, self.offset, clips_vary_fastest).map(Found::Clips)
    }
}

pub(crate) fn unsortable_type(path: &Path) -> Error {
    Error::file(path, "gives its samples no type that sorters take").hint(format!(
        "save them as little-endian {}",
        text::listed(SampleType::ALL, "or")
    ))
}

/// Unit ids, which must be whole numbers however they are stored.
pub(crate) fn whole_ids(path: &Path, values: Vec<f64>) -> Result<Vec<i64>> {
    match values
        .iter()
        .find(|&&value| value as i64 as f64 != value || value.abs() >= 2f64.powi(53))
    {
        Some(value) => Err(Error::file(
            path,
            format!("holds the label {value}, but labels must be integers below 2^53"),
        )
        .hint("save one integer per spike")),
        None => Ok(values.into_iter().map(|value| value as i64).collect()),
    }
}
