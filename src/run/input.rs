//! A run's input: a file, and the excerpt of it that is validated.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use crate::{
    Result,
    data::{Layout, Recording},
    formats::{ClipsFile, Storage, StoredRecording},
    stability::schemes::Data,
    text,
};

/// No recording is this long, so a stored length beyond it is damage, and would overflow sizes in bytes.
const MAX_SAMPLES: u64 = 1 << 44;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[expect(clippy::large_enum_variant, reason = "a run has one")]
pub(crate) enum Input {
    Recording {
        file: StoredRecording,
        #[serde(rename = "part")]
        excerpt: Excerpt,
    },
    Clips {
        file: ClipsFile,
    },
}

/// What is validated of a recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Excerpt {
    /// The stretch, counted from the start of the file.
    pub samples: Range<u64>,
    /// The file's columns that are used, ascending; none is all.
    pub columns: Option<Vec<usize>>,
}

impl Excerpt {
    /// Whether this is all of a file with that layout.
    pub(crate) fn is_whole(&self, layout: &Layout) -> bool {
        self.samples == (0..layout.samples) && self.columns.is_none()
    }

    /// The file's number for a column of the excerpt.
    pub(crate) fn file_column(&self, column: usize) -> usize {
        match &self.columns {
            Some(columns) => columns.get(column).copied().unwrap_or(column),
            None => column,
        }
    }

    /// The columns that are used of a file with `channels` of them.
    fn used_columns(&self, channels: usize) -> Vec<usize> {
        self.columns.clone().unwrap_or_else(|| (0..channels).collect())
    }

    /// For a baseline that covers only `span`, in samples of the excerpt: that in words, and the flags that choose it.
    pub(crate) fn covered(&self, span: &Range<f64>, rate_hz: f64) -> (String, String) {
        let hundredths_of_second = |sample: f64| (self.samples.start as f64 + sample) / rate_hz * 100.0;
        let from = hundredths_of_second(span.start).floor();
        let to = hundredths_of_second(span.end).ceil();

        let words = format!("the sorting has spikes only from {} to {} s", from / 100.0, to / 100.0);
        let flags = format!("--start {} --duration {}", from / 100.0, (to - from) / 100.0);
        (words, flags)
    }

    /// This excerpt of the `whole` recording.
    pub(crate) fn of(&self, whole: Recording) -> Result<Recording> {
        if self.is_whole(&whole.layout) {
            return Ok(whole);
        }
        whole.excerpt(self.samples.clone(), self.used_columns(whole.channels()))
    }
}

impl Input {
    /// The file that holds the samples, or the first of several.
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::Recording { file, .. } => &file.path,
            Self::Clips { file } => &file.path,
        }
    }

    /// Every one of the user's files that holds samples, at least one. A store of chunks is listed as its folder.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Recording { file, .. } => file.files(),
            Self::Clips { file } => vec![file.path.clone()],
        }
    }

    /// The size of the decoded copy that a run keeps in scratch; 0 for an input that is read as it is.
    pub(crate) fn decoded_bytes(&self) -> u64 {
        match self {
            Self::Recording { file, excerpt } if file.storage.is_costly_to_read() => {
                (excerpt.samples.end - excerpt.samples.start) * file.layout.frame_bytes() as u64
            }
            Self::Recording { .. } | Self::Clips { .. } => 0,
        }
    }

    /// Has the samples read from `copy`, which holds the validated stretch on all channels.
    pub(crate) fn read_from_copy(&mut self, copy: PathBuf) {
        if let Self::Recording { file, excerpt } = self {
            file.storage = Storage::Decoded {
                original: Box::new(file.storage.clone()),
                copy,
                samples: excerpt.samples.clone(),
            };
        }
    }

    /// Opens the excerpt that is validated.
    pub(crate) fn open(&self) -> Result<Data> {
        match self {
            Self::Recording { file, excerpt } => excerpt.of(file.open()?).map(Data::Series),
            Self::Clips { file } => file.open().map(Data::Clips),
        }
    }

    /// The layout of the excerpt, without touching the file; none for clips.
    pub(crate) fn layout(&self) -> Option<Layout> {
        match self {
            Self::Recording { file, excerpt } => Some(layout_of_excerpt(file, excerpt)),
            Self::Clips { .. } => None,
        }
    }

    /// The size of the copy that a sorter is given.
    pub(crate) fn copy_bytes(&self) -> u64 {
        match self {
            Self::Recording { file, excerpt } => layout_of_excerpt(file, excerpt).bytes(),
            Self::Clips { file } => (size_of::<f32>() * file.shape.iter().product::<usize>()) as u64,
        }
    }

    /// The file and its header's size, if it holds just what a sorter is given.
    pub(crate) fn plain_file(&self) -> Option<(&Path, u64)> {
        let Self::Recording { file, excerpt } = self else {
            return None;
        };
        match &file.storage {
            Storage::Interleaved { offset } if excerpt.is_whole(&file.layout) => Some((&file.path, *offset)),
            Storage::Decoded { copy, .. } if excerpt.columns.is_none() => Some((copy, 0)),
            _ => None,
        }
    }

    /// Such as "10 min of 384 channels at 30000 Hz".
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Recording { file, excerpt } => {
                let layout = layout_of_excerpt(file, excerpt);
                let length = if layout.seconds() < 1.0 {
                    format!("{:.0} ms", layout.seconds() * 1e3)
                } else {
                    text::duration(layout.seconds())
                };
                let channels = text::counted(layout.probe.len(), "channel");
                let words = format!("{length} of {channels} at {} Hz", layout.rate.round());
                match layout.seams.len() {
                    0 => words,
                    seams => format!("{words}, in {} parts", seams + 1),
                }
            }
            Self::Clips { file } => {
                let [clips, samples, channels] = file.shape;
                let clips = text::counted(clips, "clip");
                let channels = text::counted(channels, "channel");
                format!("{clips} of {samples} samples on {channels}")
            }
        }
    }

    /// Whether a stored input can be used without indexing outside it.
    pub(super) fn is_valid(&self) -> bool {
        let Self::Recording { file, excerpt } = self else {
            return true;
        };
        let layout = &file.layout;
        let mut columns = excerpt.columns.iter().flatten();
        layout.check("").is_ok()
            && layout.samples < MAX_SAMPLES
            && file.has_valid_parts()
            && excerpt.samples.start < excerpt.samples.end
            && excerpt.samples.end <= layout.samples
            && columns.all(|&column| column < layout.channels)
    }
}

fn layout_of_excerpt(file: &StoredRecording, excerpt: &Excerpt) -> Layout {
    file.layout
        .excerpt(excerpt.samples.clone(), &excerpt.used_columns(file.layout.channels))
}
