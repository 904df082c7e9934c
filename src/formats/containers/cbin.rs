//! mtscomp's container: a `.cbin` of zlib chunks, indexed by the JSON of a `.ch`.

use std::{
    collections::VecDeque,
    fs::File,
    io::{self, Read},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use serde::Deserialize;

use crate::{
    Error, Result,
    data::{Buffer, Layout, SampleType, Source},
    error::IoContext,
    formats::{
        checks::{channel_count, check_memory, lacks},
        files,
        text::json,
    },
    text,
};

/// mtscomp's default chunk, one second, has 92 MB at 1,536 channels.
const MAX_CHUNK_BYTES: u64 = 1 << 30;
/// Decoded chunks kept, since readers on several threads take blocks far smaller than a chunk.
const CACHED_CHUNKS: usize = 4;
/// Up to this many are kept as long as they fit in this many bytes. They then hold the few seconds that the looks
/// before the averaging pass share, and that pass finds them decoded.
const MOST_CACHED_CHUNKS: usize = 12;
const CACHE_BYTES: usize = 200 << 20;

/// The content of a `.ch`.
#[derive(Deserialize)]
pub(crate) struct ChunkIndex {
    /// The first sample of each chunk, and the end of the last.
    chunk_bounds: Vec<u64>,
    /// The first byte of each chunk in the `.cbin`, and the end of the last.
    chunk_offsets: Vec<u64>,
    /// "C" if a chunk holds frame after frame; otherwise it holds channel after channel.
    chunk_order: Option<String>,
    /// Each value is stored less the one a sample earlier.
    do_time_diff: bool,
    /// Each value is stored less the one on the channel before.
    #[serde(default)]
    do_spatial_diff: bool,
    dtype: SampleType,
    n_channels: f64,
    sample_rate: f64,
}

impl ChunkIndex {
    /// Gives the index, and the layout that it describes.
    pub(crate) fn read(path: &Path) -> Result<(Self, Layout)> {
        let index: Self = serde_json::from_value(json::read(path)?).map_err(|error| {
            Error::file(path, format!("is not an mtscomp header: {error}")).hint("it may be damaged")
        })?;
        let channels = channel_count(path, index.n_channels)?;
        let samples = index.chunk_bounds.last().copied().unwrap_or(0);
        let layout = Layout::plain(channels, index.sample_rate, samples, index.dtype);

        let is_valid = index.chunk_bounds.first() == Some(&0)
            && index.chunk_bounds.len() == index.chunk_offsets.len()
            && rises_by_at_most(&index.chunk_bounds, MAX_CHUNK_BYTES / layout.frame_bytes() as u64)
            && rises_by_at_most(&index.chunk_offsets, 2 * MAX_CHUNK_BYTES);
        if !is_valid {
            return Err(lacks(path, "list of chunks of up to 1 GiB"));
        }
        Ok((index, layout))
    }
}

fn rises_by_at_most(marks: &[u64], step: u64) -> bool {
    marks
        .windows(2)
        .all(|pair| pair[0] < pair[1] && pair[1] - pair[0] <= step)
}

fn largest_step(marks: &[u64]) -> usize {
    marks.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0) as usize
}

/// A chunk's interleaved samples, which the first thread that needs them decodes.
struct Chunk {
    number: usize,
    samples: OnceLock<Result<Vec<u8>>>,
}

/// An open `.cbin`.
pub(crate) struct Cbin {
    file: File,
    path: PathBuf,
    index: ChunkIndex,
    channels: usize,
    /// How many chunks the cache holds.
    capacity: usize,
    /// The most recently used first.
    cache: Mutex<VecDeque<Arc<Chunk>>>,
}

impl Cbin {
    /// `index_path` is the `.ch`, which must still describe the `expected` samples.
    pub(crate) fn open(path: &Path, index_path: &Path, expected: &Layout) -> Result<Self> {
        let (index, layout) = ChunkIndex::read(index_path)?;
        let (file, file_bytes) = files::open(path)?;
        if layout.channels != expected.channels || layout.samples != expected.samples || layout.dtype != expected.dtype
        {
            return Err(Error::file(index_path, "has changed").hint("start a new run on the file as it is now"));
        }
        if index.chunk_offsets.last().is_some_and(|&end| end > file_bytes) {
            return Err(io::ErrorKind::UnexpectedEof.into()).reading(path);
        }
        let chunk_bytes = largest_step(&index.chunk_bounds) * layout.frame_bytes();
        let cbin = Self {
            file,
            path: path.into(),
            index,
            channels: layout.channels,
            capacity: (CACHE_BYTES / chunk_bytes.max(1)).clamp(CACHED_CHUNKS, MOST_CACHED_CHUNKS),
            cache: Mutex::default(),
        };
        let chunks = cbin.index.chunk_bounds.len() - 1;
        cbin.check_memory_for(chunks.min(cbin.capacity))?;
        Ok(cbin)
    }

    fn frame_bytes(&self) -> usize {
        self.channels * self.index.dtype.bytes()
    }

    /// Refuses the file unless `kept_chunks` fit in memory beside the packed and the inflated form of one.
    fn check_memory_for(&self, kept_chunks: usize) -> Result<()> {
        let chunk_bytes = largest_step(&self.index.chunk_bounds) * self.frame_bytes();
        let needed = largest_step(&self.index.chunk_offsets) + (kept_chunks + 1) * chunk_bytes;
        check_memory(&self.path, needed).map_err(|error| {
            let size = text::bytes(chunk_bytes as u64);
            error.hint(format!(
                "its chunks hold up to {size}: unpack it with mtsdecomp, or allow more memory"
            ))
        })
    }

    /// The chunk from the cache, or a new one in the place of the least recently used.
    ///
    /// Readers move forwards, so one that they have left behind goes before one that they have yet to reach.
    fn chunk(&self, number: usize) -> Arc<Chunk> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let position = cache.iter().position(|chunk| chunk.number == number);
        let chunk = match position.and_then(|position| cache.remove(position)) {
            Some(cached) => cached,
            None => Arc::new(Chunk {
                number,
                samples: OnceLock::new(),
            }),
        };
        cache.push_front(chunk.clone());
        if cache.len() > self.capacity {
            let is_passed = |cached: &Arc<Chunk>| cached.number + 1 < number && Arc::strong_count(cached) == 1;
            let oldest = cache.iter().rposition(is_passed).unwrap_or(self.capacity);
            cache.remove(oldest);
        }
        chunk
    }

    /// The interleaved samples of one chunk.
    fn decode(&self, number: usize) -> Result<Vec<u8>> {
        let bounds = &self.index.chunk_bounds;
        let offsets = &self.index.chunk_offsets;
        let frames = (bounds[number + 1] - bounds[number]) as usize;
        let packed_bytes = (offsets[number + 1] - offsets[number]) as usize;
        let chunk_bytes = frames * self.frame_bytes();
        check_memory(&self.path, packed_bytes + 2 * chunk_bytes)?;

        let mut packed = vec![0; packed_bytes];
        self.file
            .read_exact_at(&mut packed, offsets[number])
            .reading(&self.path)?;
        let mut buffer = Buffer::default();
        let stored = buffer.bytes(chunk_bytes);
        let mut decoder = flate2::read::ZlibDecoder::new(&packed[..]);
        // Reading on to the end makes zlib verify its checksum.
        if decoder.read_exact(stored).is_err() || !matches!(decoder.read(&mut [0]), Ok(0)) {
            let cause = format!("is damaged in chunk {number}");
            return Err(Error::file(&self.path, cause).hint("copy it again from its source"));
        }

        Ok(match self.index.dtype {
            SampleType::Uint8 => self.undo_differences(stored, frames, u8::wrapping_add),
            SampleType::Int16 | SampleType::Uint16 => self.undo_differences(stored, frames, u16::wrapping_add),
            SampleType::Int32 | SampleType::Uint32 => self.undo_differences(stored, frames, u32::wrapping_add),
            SampleType::Float32 => self.undo_differences(stored, frames, |a: f32, b| a + b),
            SampleType::Float64 => self.undo_differences(stored, frames, |a: f64, b| a + b),
        })
    }

    /// Sums the `stored` differences across channels and over time, and interleaves the result.
    fn undo_differences<T: bytemuck::Pod>(&self, stored: &[u8], frames: usize, add: impl Fn(T, T) -> T) -> Vec<u8> {
        let stored: &[T] = bytemuck::cast_slice(stored);
        let is_interleaved = self.index.chunk_order.as_deref() == Some("C");
        let frame_step = if is_interleaved { self.channels } else { 1 };
        let channel_step = if is_interleaved { 1 } else { frames };

        let mut samples = Vec::with_capacity(size_of_val(stored));
        let mut frame = vec![T::zeroed(); self.channels];
        for time in 0..frames {
            let mut across = T::zeroed();
            for (channel, value) in frame.iter_mut().enumerate() {
                let next = stored[time * frame_step + channel * channel_step];
                across = if self.index.do_spatial_diff {
                    add(across, next)
                } else {
                    next
                };
                *value = if self.index.do_time_diff {
                    add(*value, across)
                } else {
                    across
                };
            }
            samples.extend_from_slice(bytemuck::cast_slice(&frame));
        }
        samples
    }
}

impl Source for Cbin {
    fn read(&self, mut first: u64, mut out: &mut [u8]) -> Result<()> {
        let bounds = &self.index.chunk_bounds;
        while !out.is_empty() {
            let number = bounds.partition_point(|&bound| bound <= first) - 1;
            let chunk = self.chunk(number);
            let decoded = chunk.samples.get_or_init(|| self.decode(number));
            let samples = decoded.as_ref().map_err(Error::clone)?;

            let wanted = &samples[(first - bounds[number]) as usize * self.frame_bytes()..];
            let (filled, rest) = out.split_at_mut(wanted.len().min(out.len()));
            filled.copy_from_slice(&wanted[..filled.len()]);
            first = bounds[number + 1];
            out = rest;
        }
        Ok(())
    }
}
