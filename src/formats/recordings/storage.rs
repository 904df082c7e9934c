//! Where the samples of a recording or a clip set lie. A run stores this, so it never depends on detection again.

use std::{
    fs::File,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use crate::formats::{
    array::{self, NumberType},
    mat, mtscomp,
    text_file::lacks,
};
use crate::{
    Result,
    data::{Clips, Layout, Recording, Source},
    error::IoContext,
};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "snake_case")]
pub(crate) enum Storage {
    Interleaved {
        offset: u64,
    },
    /// All of one channel, then all of the next.
    ChannelMajor {
        offset: u64,
    },
    Mtscomp {
        header: PathBuf,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredRecording {
    pub path: PathBuf,
    pub storage: Storage,
    pub layout: Layout,
}

impl StoredRecording {
    pub(crate) fn open(&self) -> Result<Recording> {
        let Self { path, layout, .. } = self;
        let name = path.display().to_string();
        layout.check(&name)?;
        let flat = |offset, planes| {
            Flat::open(
                path,
                offset,
                layout.dtype.bytes(),
                layout.channels,
                layout.samples,
                planes,
            )
        };
        let source: Arc<dyn Source> = match &self.storage {
            Storage::Interleaved { offset } => Arc::new(flat(*offset, None)?),
            Storage::ChannelMajor { offset } => Arc::new(flat(*offset, Some((0..layout.channels).collect()))?),
            Storage::Mtscomp { header } => Arc::new(mtscomp::Reader::open(path, header, layout)?),
        };
        Recording::new(&name, layout.clone(), source)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ClipsFile {
    pub path: PathBuf,
    /// (clips, samples, channels).
    pub shape: [usize; 3],
    storage: ClipStorage,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "snake_case")]
enum ClipStorage {
    Array {
        number: NumberType,
        offset: u64,
        clips_vary_fastest: bool,
    },
    Matlab {
        variable: String,
    },
}

impl ClipsFile {
    pub(crate) fn array(
        path: &Path,
        shape: [usize; 3],
        number: NumberType,
        offset: u64,
        clips_vary_fastest: bool,
    ) -> Result<Self> {
        Self {
            path: path.into(),
            shape,
            storage: ClipStorage::Array {
                number,
                offset,
                clips_vary_fastest,
            },
        }
        .checked()
    }

    pub(crate) fn matlab(path: &Path, variable: &mat::Variable) -> Result<Self> {
        let shape = [variable.shape[2], variable.shape[1], variable.shape[0]];
        Self {
            path: path.into(),
            shape,
            storage: ClipStorage::Matlab {
                variable: variable.name.clone(),
            },
        }
        .checked()
    }

    fn checked(self) -> Result<Self> {
        Clips::check_shape(&self.path.display().to_string(), self.shape).map(|()| self)
    }

    pub(crate) fn open(&self) -> Result<Clips> {
        let (name, [clips, samples, channels]) = (self.path.display().to_string(), self.shape);
        Clips::check_shape(&name, self.shape)?;
        let width = samples * channels;
        let source: Arc<dyn Source> = match &self.storage {
            &ClipStorage::Array {
                number,
                offset,
                clips_vary_fastest,
            } => {
                let planes =
                    clips_vary_fastest.then(|| (0..width).map(|i| i / channels + samples * (i % channels)).collect());
                let flat = Flat::open(&self.path, offset, number.bytes, width, clips as u64, planes)?;
                if number == NumberType::little('f', 4) {
                    Arc::new(flat)
                } else {
                    Arc::new(AsFloat32(flat, number))
                }
            }
            ClipStorage::Matlab { variable } => {
                let found = mat::read(&self.path)?
                    .into_iter()
                    .find(|v| v.name == *variable && v.shape == [channels, samples, clips]);
                let found = found.ok_or_else(|| lacks(&self.path, &format!("variable {variable}")))?;
                let mut values = Vec::with_capacity(clips * width);
                found
                    .number
                    .append(&found.bytes, found.number.bytes, &mut values, |value| value as f32);
                Arc::new((values, width))
            }
        };
        Clips::new(&name, self.shape, source)
    }
}

/// Uncompressed records of `width` values. Positioned reads, unlike a memory map, fail politely on a network disk.
struct Flat {
    file: File,
    path: PathBuf,
    offset: u64,
    value_bytes: usize,
    width: usize,
    records: u64,
    /// If the file holds one whole column after another: where each column comes in that order.
    planes: Option<Vec<usize>>,
}

impl Flat {
    fn open(
        path: &Path,
        offset: u64,
        value_bytes: usize,
        width: usize,
        records: u64,
        planes: Option<Vec<usize>>,
    ) -> Result<Self> {
        let (file, len) = array::open(path)?;
        array::checked_len(
            path,
            &[records as usize, width],
            value_bytes,
            len.saturating_sub(offset),
        )?;
        Ok(Self {
            file,
            path: path.into(),
            offset,
            value_bytes,
            width,
            records,
            planes,
        })
    }
}

impl Source for Flat {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let (size, record_bytes) = (self.value_bytes, self.value_bytes * self.width);
        let Some(planes) = &self.planes else {
            return self
                .file
                .read_exact_at(out, self.offset + first * record_bytes as u64)
                .reading(&self.path);
        };
        let mut values = vec![0; out.len() / self.width];
        for (column, &plane) in planes.iter().enumerate() {
            let at = self.offset + (plane as u64 * self.records + first) * size as u64;
            self.file.read_exact_at(&mut values, at).reading(&self.path)?;
            for (record, value) in out.chunks_mut(record_bytes).zip(values.chunks(size)) {
                record[column * size..][..size].copy_from_slice(value);
            }
        }
        Ok(())
    }
}

struct AsFloat32(Flat, NumberType);

impl Source for AsFloat32 {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let mut stored = vec![0; out.len() / 4 * self.1.bytes];
        self.0.read(first, &mut stored)?;
        let mut values = Vec::with_capacity(out.len() / 4);
        self.1.append(&stored, self.1.bytes, &mut values, |value| value as f32);
        out.copy_from_slice(bytemuck::cast_slice(&values));
        Ok(())
    }
}
