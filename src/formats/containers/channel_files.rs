//! A recording that has a file for each channel, of samples alone.
//!
//! Any read costs a system call for each channel, so windows of thousands of samples are read and kept.

use std::{
    collections::VecDeque,
    fs::File,
    ops::{Range, RangeInclusive},
    os::unix::fs::FileExt,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError, RwLock},
    thread::{self, ThreadId},
};

use super::{allowance::Allowance, array::checked_len, patch::Patch};
use crate::{
    Error, Result,
    data::{Layout, Source},
    error::IoContext,
    formats::{
        checks::{lacks, list_for},
        files,
    },
};

/// The most that a window holds, less its margins. In a smaller one the calls cost more than the copying.
const WINDOW_BYTES: usize = 32 << 20;
/// The samples of a window, less its margins, however many or few the channels are.
const WINDOW_SAMPLES: RangeInclusive<usize> = 1024..=32_768;
/// A window reaches this much further both ways, so that a spike which lies across its edge needs no other window.
const MARGIN_SAMPLES: u64 = 192;
/// The most threads that can each read a window through without taking another's.
pub(crate) const MAX_READERS: usize = 8;
/// That is also enough for a reader that jumps about within a second.
const KEPT_WINDOWS: usize = MAX_READERS + 1;
/// Channels that are interleaved at a time: few enough that the cache keeps its place in each.
const BAND_CHANNELS: usize = 16;

/// The samples of a window, less its margins. It is a power of two, as a writer's blocks are.
pub(crate) fn window_samples(layout: &Layout) -> u64 {
    let fitting = WINDOW_BYTES / layout.frame_bytes();
    1 << fitting.clamp(*WINDOW_SAMPLES.start(), *WINDOW_SAMPLES.end()).ilog2()
}

/// Files that are long enough for their recording.
pub(crate) struct ChannelFiles {
    paths: Vec<PathBuf>,
    /// None if the process may not hold so many. Each is then opened for every window.
    held: Option<HeldFiles>,
    samples: u64,
    value_bytes: usize,
    /// From [`window_samples`].
    window_samples: u64,
    /// The most recently used first.
    slots: Mutex<VecDeque<Slot>>,
}

struct HeldFiles {
    files: Vec<File>,
    _allowance: Allowance,
}

/// What a window is meant to hold. Only the window itself says what it does hold.
#[derive(Default, Clone)]
struct Slot {
    samples: Range<u64>,
    /// The thread whose read has come to the margin at its end.
    finished_by: Option<ThreadId>,
    window: Arc<RwLock<Window>>,
}

#[derive(Default)]
struct Window {
    samples: Range<u64>,
    /// Shaped (channels, samples with both margins, bytes of a value).
    values: Vec<u8>,
}

fn covers(whole: &Range<u64>, part: &Range<u64>) -> bool {
    whole.start <= part.start && part.end <= whole.end
}

impl ChannelFiles {
    /// `paths` are in the order of the channels.
    pub(crate) fn open(paths: Vec<PathBuf>, layout: &Layout) -> Result<Self> {
        let first_path = paths.first().cloned().unwrap_or_default();
        if paths.len() != layout.channels {
            return Err(lacks(&first_path, "file for each channel"));
        }
        let value_bytes = layout.dtype.bytes();
        let mut held = Allowance::for_files(paths.len()).map(|allowance| HeldFiles {
            files: Vec::new(),
            _allowance: allowance,
        });
        for path in &paths {
            let (file, file_bytes) = files::open(path)?;
            checked_len(path, &[layout.samples as usize], value_bytes, file_bytes)?;
            if let Some(held) = &mut held {
                held.files.push(file);
            }
        }
        Ok(Self {
            paths,
            held,
            samples: layout.samples,
            value_bytes,
            window_samples: window_samples(layout),
            slots: Mutex::default(),
        })
    }

    fn frame_bytes(&self) -> usize {
        self.paths.len() * self.value_bytes
    }

    /// Values from one channel of a window to the next.
    fn stride(&self) -> usize {
        (self.window_samples + 2 * MARGIN_SAMPLES) as usize
    }

    /// The slot that is meant to hold `wanted`, which is no longer than a window without its margins.
    fn slot_for(&self, wanted: &Range<u64>) -> Slot {
        let this_thread = Some(thread::current().id());
        let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        let covering = slots.iter().position(|slot| covers(&slot.samples, wanted));
        // A thread that reads in order stays with one window, which is then in the processor's cache.
        let finished = slots.iter().position(|slot| slot.finished_by == this_thread);
        let oldest = (slots.len() == KEPT_WINDOWS).then_some(KEPT_WINDOWS - 1);

        let place = covering.or(finished).or(oldest);
        let mut slot = place.and_then(|place| slots.remove(place)).unwrap_or_default();
        if covering.is_none() {
            let start = wanted.start.saturating_sub(MARGIN_SAMPLES);
            slot.samples = start..self.samples.min(wanted.start + self.window_samples + MARGIN_SAMPLES);
            slot.finished_by = None;
        }
        if wanted.end + MARGIN_SAMPLES >= slot.samples.end {
            slot.finished_by = this_thread;
        }
        slots.push_front(slot.clone());
        slot
    }

    /// Fills `out` with the frames of `wanted`, which is no longer than a window without its margins.
    fn read_piece(&self, wanted: Range<u64>, out: &mut [u8]) -> Result<()> {
        let slot = self.slot_for(&wanted);
        let window = slot.window.read().unwrap_or_else(PoisonError::into_inner);
        if covers(&window.samples, &wanted) {
            self.interleave(&window, wanted.start, out);
            return Ok(());
        }
        drop(window);

        let mut window = slot.window.write().unwrap_or_else(PoisonError::into_inner);
        // Another thread may have been first.
        if !covers(&window.samples, &wanted) {
            self.fill(&mut window, slot.samples)?;
        }
        self.interleave(&window, wanted.start, out);
        Ok(())
    }

    /// Moves `window` to `samples`. After a fault it holds none.
    fn fill(&self, window: &mut Window, samples: Range<u64>) -> Result<()> {
        let offset = samples.start * self.value_bytes as u64;
        let used_bytes = (samples.end - samples.start) as usize * self.value_bytes;
        if window.values.is_empty() {
            let window_bytes = self.stride() * self.frame_bytes();
            window.values = list_for(&self.paths[0], window_bytes)?;
            window.values.resize(window_bytes, 0);
        }

        window.samples = 0..0;
        for (channel, plane) in window.values.chunks_mut(self.stride() * self.value_bytes).enumerate() {
            let path = &self.paths[channel];
            let plane = &mut plane[..used_bytes];
            let outcome = match &self.held {
                Some(held) => held.files[channel].read_exact_at(plane, offset),
                None => File::open(path).and_then(|file| file.read_exact_at(plane, offset)),
            };
            outcome.reading(path)?;
        }
        window.samples = samples;
        Ok(())
    }

    /// Fills `out` with the frames from `first` on, all of which lie in `window`.
    fn interleave(&self, window: &Window, first: u64, out: &mut [u8]) {
        let channels = self.paths.len();
        let skipped_samples = (first - window.samples.start) as usize;
        for first_channel in (0..channels).step_by(BAND_CHANNELS) {
            let patch = Patch {
                samples: out.len() / self.frame_bytes(),
                channels: BAND_CHANNELS.min(channels - first_channel),
                value_bytes: self.value_bytes,
                channels_first: true,
                source_stride: self.stride(),
                frame_len: channels,
            };
            let source = &window.values[(first_channel * self.stride() + skipped_samples) * self.value_bytes..];
            patch.copy(source, &mut out[first_channel * self.value_bytes..]);
        }
    }
}

impl Source for ChannelFiles {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let pieces = out.chunks_mut(self.window_samples as usize * self.frame_bytes());
        for (start, piece) in (first..).step_by(self.window_samples as usize).zip(pieces) {
            let end = start + (piece.len() / self.frame_bytes()) as u64;
            if end > self.samples {
                return Err(Error::file(&self.paths[0], format!("has no sample {}", end - 1)));
            }
            self.read_piece(start..end, piece)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use proptest::prelude::*;

    use super::*;
    use crate::data::SampleType;

    /// Whole bands, a square and some single channels.
    const CHANNELS: usize = 3 * BAND_CHANNELS + 8 + 3;
    /// More than the kept windows hold.
    const SAMPLES: usize = 80_000;

    fn value_at(sample: usize, channel: usize) -> i16 {
        (sample * CHANNELS + channel) as i16
    }

    fn saved_in(folder: &Path) -> ChannelFiles {
        let mut paths = Vec::new();
        for channel in 0..CHANNELS {
            let values: Vec<i16> = (0..SAMPLES).map(|sample| value_at(sample, channel)).collect();
            let path = folder.join(channel.to_string());
            std::fs::write(&path, bytemuck::cast_slice(&values)).unwrap();
            paths.push(path);
        }
        let layout = Layout::plain(CHANNELS, 30_000.0, SAMPLES as u64, SampleType::Int16);
        let mut files = ChannelFiles::open(paths, &layout).unwrap();
        files.window_samples = 4096;
        files
    }

    fn is_read_right(files: &ChannelFiles, samples: Range<usize>) -> Result<bool> {
        let mut values = vec![0i16; samples.len() * CHANNELS];
        files.read(samples.start as u64, bytemuck::cast_slice_mut(&mut values))?;
        let expected = samples.flat_map(|sample| (0..CHANNELS).map(move |channel| value_at(sample, channel)));
        Ok(values.into_iter().eq(expected))
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(10))]
        #[test]
        fn a_read_is_right_whatever_was_read_before(
            reads in prop::collection::vec((0..SAMPLES, prop_oneof![0..600usize, 0..9_000usize]), 1..60),
            is_held: bool,
        ) {
            let folder = tempfile::tempdir().unwrap();
            let mut files = saved_in(folder.path());
            if !is_held {
                files.held = None;
            }
            for (first, len) in reads {
                let samples = first..SAMPLES.min(first + len);
                prop_assert!(is_read_right(&files, samples.clone()).unwrap(), "{samples:?}");
            }
        }
    }

    #[test]
    fn a_read_one_sample_beyond_a_window_takes_another() {
        let folder = tempfile::tempdir().unwrap();
        let files = saved_in(folder.path());
        let low = 10_000 - MARGIN_SAMPLES as usize;
        let high = low + files.stride();
        for samples in [low..low + 1, low - 1..low + 1, high - 1..high, high - 1..high + 1] {
            files.slots.lock().unwrap().clear();
            assert!(is_read_right(&files, 10_000..10_001).unwrap());
            assert!(is_read_right(&files, samples.clone()).unwrap(), "{samples:?}");
            let windows = files.slots.lock().unwrap().len();
            assert_eq!(windows, samples.len(), "{samples:?}");
        }
        assert!(is_read_right(&files, SAMPLES - 1..SAMPLES).unwrap());
        assert!(is_read_right(&files, SAMPLES - 1..SAMPLES + 1).is_err());
    }

    #[test]
    fn more_threads_than_windows_each_get_their_own_samples() {
        let folder = tempfile::tempdir().unwrap();
        let files = saved_in(folder.path());
        thread::scope(|scope| {
            for number in 0..2 * KEPT_WINDOWS {
                let files = &files;
                scope.spawn(move || {
                    for step in 0..50 {
                        let first = (number * 2_477 + step * 7_919) % (SAMPLES - 500);
                        assert!(is_read_right(files, first..first + 500).unwrap());
                    }
                });
            }
        });
        assert!(files.slots.lock().unwrap().len() <= KEPT_WINDOWS);
    }

    #[test]
    fn a_file_that_shrinks_is_named_and_leaves_no_wrong_window() {
        let folder = tempfile::tempdir().unwrap();
        let files = saved_in(folder.path());
        // The next read takes this window over, since it has been read to its end.
        assert!(is_read_right(&files, 0..files.window_samples as usize).unwrap());

        let path = &files.paths[40];
        File::options().write(true).open(path).unwrap().set_len(12_000).unwrap();
        let error = is_read_right(&files, 8_000..8_100).unwrap_err();
        assert!(error.message.contains(path.to_str().unwrap()), "{error}");
        assert!(is_read_right(&files, 0..100).unwrap());
    }
}
