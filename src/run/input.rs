//! A run's input, and how a change to it is noticed.

use std::{fs::File, ops::Range, os::unix::fs::FileExt, path::Path};

use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    data::{Layout, Recording},
    error::IoContext,
    formats::{ClipsFile, Storage, StoredRecording},
    quality::fit::SHORT_SPAN,
    schemes::Data,
    text,
};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Input {
    Recording { file: StoredRecording, part: Part },
    Clips { file: ClipsFile },
}

/// What is validated of a recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub samples: Range<u64>,
    /// Ascending; none is all.
    pub columns: Option<Vec<usize>>,
}

impl Part {
    pub(crate) fn is_whole(&self, layout: &Layout) -> bool {
        self.samples == (0..layout.samples) && self.columns.is_none()
    }

    /// The file's number for a column of the part.
    pub(crate) fn file_column(&self, column: usize) -> usize {
        self.columns
            .as_ref()
            .and_then(|columns| columns.get(column).copied())
            .unwrap_or(column)
    }

    /// For a baseline that covers only `span`, in samples of the part: that in words, and the flags that choose it.
    pub(crate) fn covered(&self, span: &Range<f64>, rate_hz: f64) -> (String, String) {
        let hundredths = |sample: f64| (self.samples.start as f64 + sample) / rate_hz * 100.0;
        let (from, to) = (hundredths(span.start).floor(), hundredths(span.end).ceil());
        (
            format!("{SHORT_SPAN} from {} to {} s", from / 100.0, to / 100.0),
            format!("--start {} --duration {}", from / 100.0, (to - from) / 100.0),
        )
    }

    pub(crate) fn of(&self, whole: Recording) -> Result<Recording> {
        if self.is_whole(&whole.layout) {
            return Ok(whole);
        }
        whole.part(
            self.samples.clone(),
            self.columns.clone().unwrap_or_else(|| (0..whole.channels()).collect()),
        )
    }
}

impl Input {
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::Recording { file, .. } => &file.path,
            Self::Clips { file } => &file.path,
        }
    }

    pub(crate) fn open(&self) -> Result<Data> {
        match self {
            Self::Recording { file, part } => part.of(file.open()?).map(Data::Series),
            Self::Clips { file } => file.open().map(Data::Clips),
        }
    }

    /// Of the part, without touching the file; none for clips.
    pub(crate) fn layout(&self) -> Option<Layout> {
        let Self::Recording { file, part } = self else {
            return None;
        };
        Some(
            file.layout.part(
                part.samples.clone(),
                &part
                    .columns
                    .clone()
                    .unwrap_or_else(|| (0..file.layout.channels).collect()),
            ),
        )
    }

    /// The size of the copy that a sorter is given.
    pub(crate) fn copy_bytes(&self) -> u64 {
        match self {
            Self::Recording { .. } => self.layout().map_or(0, |layout| layout.bytes()),
            Self::Clips { file } => 4 * file.shape.iter().product::<usize>() as u64,
        }
    }

    /// The file and its header's size, if it holds just what a sorter is given.
    pub(crate) fn plain_file(&self) -> Option<(&Path, u64)> {
        match self {
            Self::Recording {
                file:
                    StoredRecording {
                        path,
                        storage: Storage::Interleaved { offset },
                        layout,
                    },
                part,
            } if part.is_whole(layout) => Some((path, *offset)),
            _ => None,
        }
    }

    pub(crate) fn describe(&self) -> String {
        match (self, self.layout()) {
            (
                Self::Clips {
                    file:
                        ClipsFile {
                            shape: [clips, samples, channels],
                            ..
                        },
                },
                _,
            ) => {
                format!(
                    "{} of {samples} samples on {}",
                    text::counted(*clips, "clip"),
                    text::counted(*channels, "channel")
                )
            }
            (_, layout) => layout.map_or_else(String::new, |layout| {
                format!(
                    "{} of {} at {} Hz",
                    if layout.seconds() < 1.0 {
                        format!("{:.0} ms", layout.seconds() * 1e3)
                    } else {
                        text::duration(layout.seconds())
                    },
                    text::counted(layout.probe.len(), "channel"),
                    layout.rate.round()
                )
            }),
        }
    }

    /// Whether a stored input can be used without indexing outside it.
    pub(super) fn is_sound(&self) -> bool {
        let Self::Recording { file, part } = self else {
            return true;
        };
        file.layout.check("").is_ok()
            && file.layout.samples < 1 << 44
            && part.samples.start < part.samples.end
            && part.samples.end <= file.layout.samples
            && part
                .columns
                .iter()
                .flatten()
                .all(|&column| column < file.layout.channels)
    }
}

/// Enough of a file to notice that it was replaced or edited, without reading all 80 GB.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    bytes: u64,
    modified: f64,
    /// CRC-32 of pieces spread over the file.
    sampled: u32,
}

impl Fingerprint {
    const PIECES: u64 = 32;
    const PIECE_BYTES: u64 = 16 << 10;

    pub(crate) fn of(path: &Path) -> Result<Self> {
        let file = File::open(path).reading(path)?;
        let metadata = file.metadata().reading(path)?;
        let (bytes, mut crc) = (metadata.len(), flate2::Crc::new());
        let mut piece = vec![0; Self::PIECE_BYTES.min(bytes) as usize];
        for index in 0..Self::PIECES {
            let at = (bytes - piece.len() as u64) * index / (Self::PIECES - 1);
            file.read_exact_at(&mut piece, at).reading(path)?;
            crc.update(&piece);
        }
        Ok(Self {
            bytes,
            modified: super::seconds(metadata.modified().reading(path)?),
            sampled: crc.sum(),
        })
    }

    pub(crate) fn same_content(&self, other: &Self) -> bool {
        (self.bytes, self.sampled) == (other.bytes, other.sampled)
    }

    pub(crate) fn check(&self, path: &Path) -> Result<()> {
        let now =
            Self::of(path).map_err(|error| error.context("the input is gone").hint("bring it back, then resume"))?;
        let changed = || Error::file(path, "has changed since the run began");
        if !self.same_content(&now) {
            Err(changed().hint("restore it and resume, or start a new run"))
        } else if self.modified != now.modified {
            Err(changed().hint("if it was only touched or copied back, resume with --trust-input"))
        } else {
            Ok(())
        }
    }
}
