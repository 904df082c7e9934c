//! mtscomp: a `.cbin` of zlib chunks, indexed by a `.ch`.

use std::{
    collections::VecDeque,
    fs::File,
    io::Read,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock},
};

use serde::Deserialize;

use crate::formats::{RecordingFile, Storage, array, channel_count, sidecar, spikeglx, text_file};
use crate::{
    Error, Result,
    data::{Buffer, Layout, SampleType, Source},
    error::IoContext,
};

/// mtscomp's default chunk, one second, has 92 MB at 1,536 channels.
const MAX_CHUNK_BYTES: u64 = 1 << 30;
/// Decoded chunks kept, since readers on several threads take blocks far smaller than a chunk.
const CACHED_CHUNKS: usize = 4;

#[derive(Deserialize)]
struct Header {
    /// In samples.
    chunk_bounds: Vec<u64>,
    /// In bytes.
    chunk_offsets: Vec<u64>,
    chunk_order: Option<String>,
    do_time_diff: bool,
    #[serde(default)]
    do_spatial_diff: bool,
    dtype: SampleType,
    n_channels: f64,
    sample_rate: f64,
}

impl Header {
    fn read(path: &Path) -> Result<(Self, Layout)> {
        let header: Self = serde_json::from_value(text_file::json(path)?).map_err(|error| {
            Error::file(path, format!("is not an mtscomp header: {error}")).hint("it may be damaged")
        })?;
        let samples = header.chunk_bounds.last().copied().unwrap_or(0);
        let layout = Layout::plain(
            channel_count(path, header.n_channels)?,
            header.sample_rate,
            samples,
            header.dtype,
        );
        let steps_within = |marks: &[u64], most: u64| {
            marks
                .windows(2)
                .all(|pair| pair[0] < pair[1] && pair[1] - pair[0] <= most)
        };
        let sound = header.chunk_bounds.first() == Some(&0)
            && header.chunk_bounds.len() == header.chunk_offsets.len()
            && steps_within(&header.chunk_bounds, MAX_CHUNK_BYTES / layout.frame_bytes() as u64)
            && steps_within(&header.chunk_offsets, 2 * MAX_CHUNK_BYTES);
        if sound {
            Ok((header, layout))
        } else {
            Err(text_file::lacks(path, "list of chunks of up to 1 GiB"))
        }
    }
}

/// `path` is the `.cbin` or the `.ch`. A SpikeGLX `.meta` beside them gives the geometry and the sync channels.
pub(crate) fn read(path: &Path) -> Result<RecordingFile> {
    let header = sidecar(path, "ch").ok_or_else(|| {
        Error::file(path, "has no .ch file beside it").hint("mtscomp writes the two together; copy both")
    })?;
    let data = sidecar(path, "cbin").unwrap_or_else(|| path.with_extension("cbin"));
    let (_, layout) = Header::read(&header)?;
    let mut file = RecordingFile::new("mtscomp", &data, Storage::Mtscomp { header: header.clone() }, layout);
    if let Some(meta) = sidecar(path, "meta") {
        let described = spikeglx::Meta::read(&meta)?.describe()?;
        let layout = &mut file.stored.layout;
        if (described.layout.channels, described.layout.dtype) != (layout.channels, layout.dtype) {
            return Err(
                Error::file(&meta, format!("and {} disagree on the channels", header.display()))
                    .hint("check that they belong together"),
            );
        }
        *layout = Layout {
            samples: layout.samples,
            ..described.layout
        };
        (file.format, file.notes, file.obstacle) =
            ("SpikeGLX, compressed with mtscomp", described.notes, described.obstacle);
    }
    file.obstacle = file
        .obstacle
        .or(Reader::open(&data, &header, &file.stored.layout).err());
    Ok(file)
}

type Chunk = Arc<OnceLock<Result<Vec<u8>>>>;

pub(crate) struct Reader {
    file: File,
    path: PathBuf,
    header: Header,
    channels: usize,
    cache: Mutex<VecDeque<(usize, Chunk)>>,
}

impl Reader {
    pub(crate) fn open(path: &Path, header_path: &Path, expected: &Layout) -> Result<Self> {
        let ((header, layout), (file, len)) = (Header::read(header_path)?, array::open(path)?);
        if (layout.channels, layout.samples, layout.dtype) != (expected.channels, expected.samples, expected.dtype) {
            return Err(Error::file(header_path, "has changed").hint("start a new run on the file as it is now"));
        }
        if header.chunk_offsets.last().is_some_and(|&end| end > len) {
            return Err(std::io::ErrorKind::UnexpectedEof.into()).reading(path);
        }
        Ok(Self {
            file,
            path: path.into(),
            header,
            channels: layout.channels,
            cache: Mutex::default(),
        })
    }

    fn slot(&self, index: usize) -> Chunk {
        let mut cache = self.cache.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let known = cache
            .iter()
            .position(|entry| entry.0 == index)
            .and_then(|at| cache.remove(at));
        let entry = known.unwrap_or((index, Chunk::default()));
        cache.push_front(entry.clone());
        cache.truncate(CACHED_CHUNKS);
        entry.1
    }

    /// The interleaved samples of one chunk.
    fn decode(&self, index: usize) -> Result<Vec<u8>> {
        let Header {
            chunk_bounds: bounds,
            chunk_offsets: offsets,
            dtype,
            ..
        } = &self.header;
        let mut packed = vec![0; (offsets[index + 1] - offsets[index]) as usize];
        self.file
            .read_exact_at(&mut packed, offsets[index])
            .reading(&self.path)?;
        let frames = (bounds[index + 1] - bounds[index]) as usize;
        let mut buffer = Buffer::default();
        let stored = buffer.bytes(frames * self.channels * dtype.bytes());
        let mut decoder = flate2::read::ZlibDecoder::new(&packed[..]);
        // Reading on to the end makes zlib verify its checksum.
        if decoder.read_exact(stored).is_err() || !matches!(decoder.read(&mut [0]), Ok(0)) {
            return Err(
                Error::file(&self.path, format!("is damaged in chunk {index}")).hint("copy it again from its source")
            );
        }
        Ok(match dtype {
            SampleType::Uint8 => self.undo_differences(stored, frames, u8::wrapping_add),
            SampleType::Int16 | SampleType::Uint16 => self.undo_differences(stored, frames, u16::wrapping_add),
            SampleType::Int32 | SampleType::Uint32 => self.undo_differences(stored, frames, u32::wrapping_add),
            SampleType::Float32 => self.undo_differences(stored, frames, |a: f32, b| a + b),
            SampleType::Float64 => self.undo_differences(stored, frames, |a: f64, b| a + b),
        })
    }

    fn undo_differences<T: bytemuck::Pod>(&self, stored: &[u8], frames: usize, add: impl Fn(T, T) -> T) -> Vec<u8> {
        let (stored, channels) = (bytemuck::cast_slice::<u8, T>(stored), self.channels);
        let by_frame = self.header.chunk_order.as_deref() == Some("C");
        let (frame_step, channel_step) = if by_frame { (channels, 1) } else { (1, frames) };
        let (mut out, mut frame) = (Vec::with_capacity(size_of_val(stored)), vec![T::zeroed(); channels]);
        for time in 0..frames {
            let mut across = T::zeroed();
            for (channel, value) in frame.iter_mut().enumerate() {
                let next = stored[time * frame_step + channel * channel_step];
                across = if self.header.do_spatial_diff {
                    add(across, next)
                } else {
                    next
                };
                *value = if self.header.do_time_diff {
                    add(*value, across)
                } else {
                    across
                };
            }
            out.extend_from_slice(bytemuck::cast_slice(&frame));
        }
        out
    }
}

impl Source for Reader {
    fn read(&self, mut first: u64, mut out: &mut [u8]) -> Result<()> {
        let (bounds, frame_bytes) = (&self.header.chunk_bounds, self.channels * self.header.dtype.bytes());
        while !out.is_empty() {
            let index = bounds.partition_point(|&bound| bound <= first) - 1;
            let slot = self.slot(index);
            let chunk = slot.get_or_init(|| self.decode(index)).as_ref().map_err(Error::clone)?;
            let from = &chunk[(first - bounds[index]) as usize * frame_bytes..];
            let (filled, rest) = out.split_at_mut(from.len().min(out.len()));
            filled.copy_from_slice(&from[..filled.len()]);
            (first, out) = (bounds[index + 1], rest);
        }
        Ok(())
    }
}
