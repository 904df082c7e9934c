//! What every reader of recordings gives.

use std::{fmt, path::Path};

use super::storage::{Storage, StoredRecording};
use crate::{
    Error, Result,
    data::{Layout, Recording},
    formats::{
        checks::channel_count,
        containers::{array::Array, number::unsortable_type},
        files::{self, file_name},
    },
};

/// What gave a recording its layout.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RecordingFormat {
    /// The format of this name, which SpikeInterface reads.
    Bridged(&'static str),
    Headerless,
    IntanRhd,
    IntanRhs,
    Mda,
    Mtscomp,
    Neuroscope,
    NumPy,
    Nwb,
    OpenEphys,
    SpikeGlx,
    SpikeGlxInMtscomp,
    SpikeInterface,
}

impl RecordingFormat {
    /// Whether the format leaves no doubt about its sync channels. Others' are told by name, if at all.
    pub(super) fn states_sync_channels(self) -> bool {
        matches!(self, Self::SpikeGlx | Self::SpikeGlxInMtscomp)
    }
}

impl fmt::Display for RecordingFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bridged(format) => return write!(f, "{format}, through SpikeInterface"),
            Self::Headerless => "headerless binary",
            Self::IntanRhd => "Intan RHD",
            Self::IntanRhs => "Intan RHS",
            Self::Mda => "MDA",
            Self::Mtscomp => "mtscomp",
            Self::Neuroscope => "Neuroscope",
            Self::NumPy => "NumPy",
            Self::Nwb => "NWB",
            Self::OpenEphys => "Open Ephys binary",
            Self::SpikeGlx => "SpikeGLX",
            Self::SpikeGlxInMtscomp => "SpikeGLX, compressed with mtscomp",
            Self::SpikeInterface => "SpikeInterface binary",
        })
    }
}

/// A recording as its files describe it, which may not be enough to open it.
#[derive(Debug)]
pub(crate) struct RecordingFile {
    pub format: RecordingFormat,
    /// The rate and the length are 0 where they are unknown, and then there is an obstacle.
    pub stored: StoredRecording,
    /// Why it cannot be sorted, although it can be described.
    pub obstacle: Option<Error>,
    /// What was assumed or looks wrong, for the user.
    pub notes: Vec<String>,
    /// One per column, where the format names its channels; otherwise empty.
    pub channel_names: Vec<String>,
    /// Its place, from 0, among the segments that one description lists.
    pub segment: Option<usize>,
}

impl RecordingFile {
    pub(in crate::formats) fn new(format: RecordingFormat, path: &Path, storage: Storage, layout: Layout) -> Self {
        Self {
            format,
            stored: StoredRecording {
                path: path.into(),
                storage,
                layout,
                picked_parts: None,
            },
            obstacle: None,
            notes: Vec::new(),
            channel_names: Vec::new(),
            segment: None,
        }
    }

    /// The interleaved data file that a sidecar describes. Its length comes from the file, and it may be absent.
    pub(super) fn described(format: RecordingFormat, path: &Path, offset: u64, layout: Layout) -> Self {
        let frame_bytes = layout.frame_bytes() as u64;
        let mut file = Self::new(format, path, Storage::Interleaved { offset }, layout);
        match files::open(path) {
            Ok((_, file_bytes)) => {
                let sample_bytes = file_bytes.saturating_sub(offset);
                file.stored.layout.samples = sample_bytes / frame_bytes;
                if sample_bytes % frame_bytes > 0 {
                    let name = file_name(path);
                    let note = format!("{name} ends within a frame, so it may be cut short; that frame is left out");
                    file.notes.push(note);
                }
            }
            Err(error) => file.obstacle = Some(error.hint("the samples belong beside the file that describes them")),
        }
        file
    }

    /// A 2-D `array` whose channels lie along `channel_axis`. It has no sample rate of its own.
    pub(super) fn of_array(
        format: RecordingFormat,
        path: &Path,
        array: &Array,
        channel_axis: usize,
        rate_hz: Option<f64>,
    ) -> Result<Self> {
        let dtype = array.number.sample_type().ok_or_else(|| unsortable_type(path))?;
        let channels = channel_count(path, array.shape[channel_axis] as f64)?;
        let samples = array.shape[1 - channel_axis] as u64;
        let layout = Layout::plain(channels, rate_hz.unwrap_or(0.0), samples, dtype);

        let offset = array.offset;
        let fastest_axis = if array.column_major { 0 } else { 1 };
        let storage = if channel_axis == fastest_axis {
            Storage::Interleaved { offset }
        } else {
            Storage::ChannelMajor { offset }
        };
        Ok(Self::new(format, path, storage, layout))
    }

    pub(crate) fn open(&self) -> Result<Recording> {
        match &self.obstacle {
            Some(obstacle) => Err(obstacle.clone()),
            None => self.stored.open(),
        }
    }
}
