//! Reads the frames of a recording from Python, block by block.

use std::{
    collections::BTreeMap,
    ops::Range,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use serde::{Deserialize, Serialize, de::IgnoredAny};
use serde_json::{Value, json};

use super::{
    python::{self, Python},
    recording::Description,
};
use crate::{
    Error, Result,
    data::{Layout, Source},
};

/// How SpikeInterface opens a recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bridged {
    /// SpikeInterface's name for the reader.
    pub(super) reader: String,
    /// The reader's arguments that choose the stream.
    pub(super) options: Value,
    /// Those that are used, in the order in which they are joined.
    pub(super) segments: Vec<Segment>,
    /// The channels' files, where the reader is given their folder; otherwise empty.
    pub channel_files: Vec<PathBuf>,
    /// Only an NWB series has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub session_start: Option<SessionStart>,
    /// Whether the script gives other samples than neo would. A run that has read neo's cannot go on with those.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_corrected: bool,
    /// How late each channel is sampled, in samples; empty if unknown. A run stores these with its sorter.
    #[serde(skip)]
    pub sample_shifts: Vec<f64>,
    /// The Python that described it.
    pub(super) python: PathBuf,
    /// The variables under which `python` is started. Only a run's own tasks set them.
    ///
    /// Everyone else reads with their own Python, so that looking at a colleague's run starts no program that it names.
    #[serde(skip)]
    pub variables: Option<BTreeMap<String, String>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Segment {
    /// As SpikeInterface counts, from 0.
    pub index: usize,
    pub samples: u64,
}

/// Where a series lies on the clock of its NWB session.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct SessionStart {
    /// The time of its first sample.
    pub seconds: f64,
    /// Whether that and the rate give the time of every sample.
    pub is_steady: bool,
}

impl Bridged {
    /// Python is started only by the first read.
    pub(in crate::formats) fn open(&self, path: &Path, layout: &Layout) -> Result<Arc<dyn Source>> {
        let mut own_layout = layout.clone();
        own_layout.set_part_lengths(self.segments.iter().map(|segment| segment.samples));
        if own_layout.samples != layout.samples || !own_layout.has_valid_seams() {
            return Err(Error::file(path, "has segments that do not add up to its length"));
        }
        Ok(Arc::new(Pipe {
            bridged: self.clone(),
            path: path.into(),
            layout: own_layout,
            python: Mutex::default(),
        }))
    }
}

/// A recording that is read from one Python, by one thread at a time.
struct Pipe {
    bridged: Bridged,
    path: PathBuf,
    /// It has a part for each segment.
    layout: Layout,
    /// None before the first read, and after one that failed.
    python: Mutex<Option<Python>>,
}

impl Pipe {
    /// Refuses a recording that Python does not see as it did, as after an upgrade of neo.
    fn start(&self) -> Result<Python> {
        let bridged = &self.bridged;
        let program = match bridged.variables {
            Some(_) => bridged.python.clone(),
            None => python::own_program(&self.path)?,
        };
        let mut python = Python::start(&program, bridged.variables.as_ref(), &self.path)?;
        let request = json!({
            "verb": "open",
            "reader": bridged.reader,
            "path": python::path_as_text(&self.path)?,
            "options": bridged.options,
        });
        let present: Description = python.ask(&request)?.answer;

        let is_unchanged = |segment: &Segment| present.segments.get(segment.index) == Some(&segment.samples);
        let has_same_frames = present.channels.len() == self.layout.channels && present.dtype == self.layout.dtype;
        if !has_same_frames || !bridged.segments.iter().all(is_unchanged) {
            return Err(
                Error::file(&self.path, "has other channels or segments than when the run began")
                    .hint("restore its files and the versions of SpikeInterface and neo, or start a new run"),
            );
        }
        if present.is_corrected && !bridged.is_corrected {
            let cause = "was misread by neo when the run began, so the run's results do not hold";
            return Err(Error::file(&self.path, cause).hint("start a new run, which reads it correctly"));
        }
        Ok(python)
    }
}

impl Source for Pipe {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let mut slot = self.python.lock().unwrap_or_else(PoisonError::into_inner);
        let mut python = match slot.take() {
            Some(python) => python,
            None => self.start()?,
        };
        self.layout.read_by_part(first, out, |part, sample, slice| {
            let first = sample - self.layout.start_of_part(part);
            let frames = (slice.len() / self.layout.frame_bytes()) as u64;
            read_frames(
                &mut python,
                self.bridged.segments[part].index,
                first..first + frames,
                slice,
            )
        })?;
        *slot = Some(python);
        Ok(())
    }
}

/// Fills `out` with the `samples` of one `segment` of the stream that `python` has open.
pub(super) fn read_frames(python: &mut Python, segment: usize, samples: Range<u64>, out: &mut [u8]) -> Result<()> {
    let request = json!({"verb": "read", "segment": segment, "first": samples.start, "end": samples.end});
    let bytes = python.ask::<IgnoredAny>(&request)?.bytes;
    if bytes != out.len() {
        return Err(Error::new(format!(
            "Python gave {bytes} bytes of samples, not {}",
            out.len()
        )));
    }
    python.take_bytes(out)
}
