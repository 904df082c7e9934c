//! A dataset of samples by channels, as a source that any thread can read.
//!
//! Plain values are read by position, without the crate. All others are decoded by it, a row of chunks at a time.

use std::{
    cell::RefCell,
    ops::Range,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use rust_hdf5::FillValue;

use super::{
    Hdf5,
    blocks::Blocks,
    chunks::ChunkTree,
    dataset::{Dataset, Place},
    guarded,
};
use crate::{
    Result,
    data::{Buffer, Layout, SampleType, Source},
    formats::containers::{
        flat::{Arrangement, Flat},
        number::NumberType,
        patch::Patch,
        tiles::{TileShape, Tiled},
    },
};

/// Smaller chunks are decoded several at a time.
const MIN_TILE_SAMPLES: usize = 8_000;
const MIN_TILE_CHANNELS: usize = 32;
/// How many datasets each thread keeps open for tiles.
const KEPT_OPEN: usize = 4;

impl Dataset {
    /// The type that its values are given in as samples. Types that no sorter takes become float32.
    pub(crate) fn sample_type(&self) -> Result<SampleType> {
        let number = self.own_number()?;
        let own_type = NumberType::little(number.kind, number.bytes).sample_type();
        Ok(own_type.unwrap_or(SampleType::Float32))
    }

    /// Whether it ends in chunks that were never written, as far as that is quick to tell. They read as zeros.
    pub(crate) fn has_unwritten_end(&self) -> Result<bool> {
        match (&self.place, self.shape.first()) {
            (Place::Chunked { tree: Some(tree), .. }, Some(&rows @ 1..)) => {
                Ok(tree.chunks_of(rows as u64 - 1..rows as u64)?.is_empty())
            }
            _ => Ok(false),
        }
    }

    /// Its values as the frames of a recording, whose `layout` must have its shape and its sample type.
    ///
    /// It is shaped (samples, channels) or (samples), or if `channels_first` (channels, samples).
    pub(crate) fn frames(&self, layout: &Layout, channels_first: bool) -> Result<Arc<dyn Source>> {
        let samples = layout.samples as usize;
        let has_that_shape = match self.shape[..] {
            [len] => len == samples && layout.channels == 1 && !channels_first,
            [rows, columns] if channels_first => rows == layout.channels && columns == samples,
            [rows, columns] => rows == samples && columns == layout.channels,
            _ => false,
        };
        if !has_that_shape || self.sample_type()? != layout.dtype {
            return Err(self
                .refusal("has changed")
                .hint("start a new run on the file as it is now"));
        }
        self.check_readable()?;

        let is_plain = self.number() == Some(NumberType::of_samples(layout.dtype))
            && !self.is_filtered()
            && !channels_first
            && self.is_filled_with_zeros()?;
        match &self.place {
            &Place::Contiguous { offset } if is_plain => {
                let frames = Arrangement {
                    offset,
                    count: layout.samples,
                    width: layout.channels,
                    value_bytes: layout.dtype.bytes(),
                    planes: None,
                };
                Ok(Arc::new(Flat::open(self.path(), frames)?))
            }
            Place::Chunked {
                shape,
                tree: Some(tree),
            } if is_plain => Ok(Arc::new(PlainChunks {
                blocks: self.blocks.clone(),
                tree: tree.clone(),
                chunk_samples: shape[0] as u64,
                chunk_channels: shape.get(1).copied().unwrap_or(1),
                channels: layout.channels,
                value_bytes: layout.dtype.bytes(),
            })),
            _ => self.tiled(layout, channels_first),
        }
    }

    /// Whether values that were never written are zeros.
    fn is_filled_with_zeros(&self) -> Result<bool> {
        Ok(match guarded(&self.blocks, || self.handle.fill_value())? {
            FillValue::UserDefined(bytes) => bytes.iter().all(|&byte| byte == 0),
            FillValue::Default | FillValue::Undefined => true,
        })
    }

    fn tiled(&self, layout: &Layout, channels_first: bool) -> Result<Arc<dyn Source>> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);

        let chunk_size = |axis: usize, otherwise: usize| match &self.place {
            Place::Chunked { shape, .. } => shape.get(axis).copied().unwrap_or(1),
            _ => otherwise,
        };
        let sample_axis = usize::from(channels_first);
        let shape = TileShape {
            samples: MIN_TILE_SAMPLES.next_multiple_of(chunk_size(sample_axis, 1)),
            channels: MIN_TILE_CHANNELS.next_multiple_of(chunk_size(1 - sample_axis, layout.channels)),
            channels_first,
        };
        let reader = TileReader {
            id: NEXT_ID.fetch_add(1, Relaxed),
            path: self.path().into(),
            name: self.name.clone(),
            channels_first,
        };
        let fill = Box::new(move |samples, channels, out: &mut [u8]| reader.fill(samples, channels, out));
        Ok(Arc::new(Tiled::new(self.path(), layout, shape, fill)?))
    }
}

/// Unfiltered chunks, of which only the wanted samples are read.
struct PlainChunks {
    blocks: Arc<Blocks>,
    tree: Arc<ChunkTree>,
    chunk_samples: u64,
    chunk_channels: usize,
    channels: usize,
    value_bytes: usize,
}

impl Source for PlainChunks {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let frame_bytes = self.channels * self.value_bytes;
        let run_bytes = self.chunk_channels * self.value_bytes;
        let end = first + (out.len() / frame_bytes) as u64;
        let chunks = self.tree.chunks_of(first..end)?;
        let rows_of_chunks = end.div_ceil(self.chunk_samples) - first / self.chunk_samples;
        if chunks.len() != rows_of_chunks as usize * self.channels.div_ceil(self.chunk_channels) {
            out.fill(0);
        }

        let mut runs = Vec::new();
        for chunk in chunks {
            let first_channel = chunk.corner.get(1).map_or(0, |&channel| channel as usize);
            if first_channel >= self.channels {
                return Err(self.blocks.damaged("a chunk lies outside its dataset"));
            }
            let from = first.max(chunk.corner[0]);
            let samples = (end.min(chunk.corner[0] + self.chunk_samples) - from) as usize;
            let address = chunk
                .address
                .saturating_add((from - chunk.corner[0]) * run_bytes as u64);
            let frames = &mut out[(from - first) as usize * frame_bytes..][..samples * frame_bytes];
            if self.chunk_channels == self.channels {
                self.blocks.read_into(address, frames)?;
                continue;
            }

            runs.resize(samples * run_bytes, 0);
            self.blocks.read_into(address, &mut runs)?;
            let patch = Patch {
                samples,
                channels: self.chunk_channels.min(self.channels - first_channel),
                value_bytes: self.value_bytes,
                channels_first: false,
                source_stride: self.chunk_channels,
                frame_len: self.channels,
            };
            patch.copy(&runs, &mut frames[first_channel * self.value_bytes..]);
        }
        Ok(())
    }
}

/// Has the crate read tiles. An open file cannot leave its thread, so each thread opens its own.
struct TileReader {
    /// No other reader in this process has it.
    id: u64,
    path: PathBuf,
    name: String,
    channels_first: bool,
}

impl TileReader {
    fn fill(&self, samples: Range<u64>, channels: Range<usize>, out: &mut [u8]) -> Result<()> {
        thread_local! {
            /// Datasets with the ids of their readers, the most recently used first.
            static OPEN: RefCell<Vec<(u64, Dataset)>> = const { RefCell::new(Vec::new()) };
        }
        OPEN.with_borrow_mut(|open| {
            let dataset = match open.iter().position(|(id, _)| *id == self.id) {
                Some(position) => open.remove(position).1,
                None => Hdf5::open(&self.path)?.required(&self.name)?,
            };
            self.fill_from(&dataset, samples, channels, out)?;
            open.insert(0, (self.id, dataset));
            open.truncate(KEPT_OPEN);
            Ok(())
        })
    }

    fn fill_from(&self, dataset: &Dataset, samples: Range<u64>, channels: Range<usize>, out: &mut [u8]) -> Result<()> {
        let mut ranges = vec![samples.start as usize..samples.end as usize, channels];
        if self.channels_first {
            ranges.reverse();
        }
        ranges.truncate(dataset.shape.len());

        let stored = dataset.own_number()?;
        let number = NumberType::little(stored.kind, stored.bytes);
        if number.sample_type().is_some() {
            return dataset.read_box(&ranges, out);
        }
        let len = out.len() / size_of::<f32>();
        let mut buffer = Buffer::default();
        let unconverted = buffer.bytes(len * number.bytes);
        dataset.read_box(&ranges, unconverted)?;
        let mut values = Vec::with_capacity(len);
        number.append(unconverted, number.bytes, &mut values, |value| value as f32);
        out.copy_from_slice(bytemuck::cast_slice(&values));
        Ok(())
    }
}
