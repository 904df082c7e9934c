//! Recordings that are worth reading only in large tiles, such as HDF5's compressed chunks.
//!
//! A row of tiles covers every channel of a stretch. Readers take blocks far shorter than that, so a few rows are kept.

use std::{
    collections::VecDeque,
    ops::Range,
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use rayon::prelude::*;

use super::patch::Patch;
use crate::{
    Result,
    data::{Layout, Source},
    formats::checks::check_memory,
};

const CACHED_ROWS: usize = 3;
/// The most that one row of tiles holds.
const MAX_ROW_BYTES: usize = 128 << 20;

/// Fills a buffer, which is aligned for any type, with the values of some samples on some channels.
pub(crate) type FillTile = Box<dyn Fn(Range<u64>, Range<usize>, &mut [u8]) -> Result<()> + Send + Sync>;

/// The size of a tile and the order within it. Those at the recording's edges are smaller.
#[derive(Clone, Copy)]
pub(crate) struct TileShape {
    pub samples: usize,
    pub channels: usize,
    /// A tile holds channel after channel. Otherwise it holds frame after frame.
    pub channels_first: bool,
}

/// A tile's values, once some thread has read them. They are held as words to align them.
type Tile = Mutex<Option<Arc<Vec<u64>>>>;

struct Row {
    samples: Range<u64>,
    tiles: Vec<Tile>,
}

/// A recording that is read tile by tile.
pub(crate) struct Tiled {
    samples: u64,
    channels: usize,
    value_bytes: usize,
    shape: TileShape,
    fill: FillTile,
    /// The most recently used first.
    rows: Mutex<VecDeque<Arc<Row>>>,
}

impl Tiled {
    /// Tiles are made shorter than `shape` where a row of them would be too large.
    pub(crate) fn new(path: &Path, layout: &Layout, mut shape: TileShape, fill: FillTile) -> Result<Self> {
        let longest = (MAX_ROW_BYTES / layout.frame_bytes()).min(layout.samples as usize);
        shape.samples = shape.samples.min(longest).max(1);
        check_memory(path, (CACHED_ROWS + 1) * shape.samples * layout.frame_bytes())?;
        Ok(Self {
            samples: layout.samples,
            channels: layout.channels,
            value_bytes: layout.dtype.bytes(),
            shape,
            fill,
            rows: Mutex::default(),
        })
    }

    /// The row that holds `sample`: from the cache, or an empty one in the place of the least recently used.
    fn row_at(&self, sample: u64) -> Arc<Row> {
        let mut rows = self.rows.lock().unwrap_or_else(PoisonError::into_inner);
        let position = rows.iter().position(|row| row.samples.contains(&sample));
        let row = match position.and_then(|position| rows.remove(position)) {
            Some(cached) => cached,
            None => {
                let first = sample - sample % self.shape.samples as u64;
                let tile_count = self.channels.div_ceil(self.shape.channels);
                Arc::new(Row {
                    samples: first..self.samples.min(first + self.shape.samples as u64),
                    tiles: (0..tile_count).map(|_| Tile::default()).collect(),
                })
            }
        };
        rows.push_front(row.clone());
        rows.truncate(CACHED_ROWS);
        row
    }

    fn channels_of(&self, tile: usize) -> Range<usize> {
        let first = tile * self.shape.channels;
        first..self.channels.min(first + self.shape.channels)
    }

    /// The values of a `tile` of `row`. They are read into its `slot` unless they are there.
    fn values(&self, row: &Row, tile: usize, slot: &mut Option<Arc<Vec<u64>>>) -> Result<Arc<Vec<u64>>> {
        if let Some(words) = slot {
            return Ok(words.clone());
        }
        let channels = self.channels_of(tile);
        let bytes = (row.samples.end - row.samples.start) as usize * channels.len() * self.value_bytes;
        let mut words = vec![0u64; bytes.div_ceil(size_of::<u64>())];
        (self.fill)(
            row.samples.clone(),
            channels,
            &mut bytemuck::cast_slice_mut(&mut words)[..bytes],
        )?;
        Ok(slot.insert(Arc::new(words)).clone())
    }

    /// Reads the tiles of `row` that no other thread is at, so that threads which need one row share the work.
    fn read_idle_tiles(&self, row: &Row) -> Result<()> {
        let read_if_idle = |tile: usize| match row.tiles[tile].try_lock() {
            Ok(mut slot) => self.values(row, tile, &mut slot).map(drop),
            Err(_) => Ok(()),
        };
        // A thread of the pool that waited here would take up other work, which may need a lock that it holds.
        if rayon::current_thread_index().is_some() {
            (0..row.tiles.len()).try_for_each(read_if_idle)
        } else {
            (0..row.tiles.len()).into_par_iter().try_for_each(read_if_idle)
        }
    }

    /// Fills `out` with frames from `first` on, all of which lie in `row`.
    fn copy_from(&self, row: &Row, first: u64, out: &mut [u8]) -> Result<()> {
        self.read_idle_tiles(row)?;
        let row_len = (row.samples.end - row.samples.start) as usize;
        let skipped_samples = (first - row.samples.start) as usize;
        for (tile, slot) in row.tiles.iter().enumerate() {
            let words = self.values(row, tile, &mut slot.lock().unwrap_or_else(PoisonError::into_inner))?;
            let channels = self.channels_of(tile);
            let channels_first = self.shape.channels_first;
            let sample_step = if channels_first { 1 } else { channels.len() };
            let patch = Patch {
                samples: out.len() / (self.channels * self.value_bytes),
                channels: channels.len(),
                value_bytes: self.value_bytes,
                channels_first,
                source_stride: if channels_first { row_len } else { channels.len() },
                frame_len: self.channels,
            };
            let values: &[u8] = bytemuck::cast_slice(&words);
            let source = &values[skipped_samples * sample_step * self.value_bytes..];
            patch.copy(source, &mut out[channels.start * self.value_bytes..]);
        }
        Ok(())
    }
}

impl Source for Tiled {
    fn read(&self, mut first: u64, mut out: &mut [u8]) -> Result<()> {
        while !out.is_empty() {
            let row = self.row_at(first);
            let bytes_in_row = (row.samples.end - first) as usize * self.channels * self.value_bytes;
            let (filled, rest) = out.split_at_mut(bytes_in_row.min(out.len()));
            self.copy_from(&row, first, filled)?;
            first = row.samples.end;
            out = rest;
        }
        Ok(())
    }
}
