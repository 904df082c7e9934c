//! Where the samples of a recording lie. A run stores this, so it never depends on detection again.

use std::{
    collections::BTreeMap,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize, Serializer};

use super::{
    intan::samples::{self as intan, BlockFile},
    nwb,
};
use crate::{
    Error, Result,
    data::{Layout, Recording, Source},
    formats::{
        bridge::Bridged,
        containers::{
            cbin::Cbin,
            channel_files::{self, ChannelFiles},
            flat::{Arrangement, Flat},
        },
        joined::JoinedFiles,
    },
};

/// The order of the samples in a file. An `offset` counts the bytes before the first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "snake_case")]
pub(crate) enum Storage {
    /// Every channel of one sample, then of the next.
    Interleaved { offset: u64 },
    /// All of one channel, then all of the next.
    ChannelMajor { offset: u64 },
    /// Compressed chunks, which the `.ch` file `header` lists.
    Mtscomp { header: PathBuf },
    /// Intan's single file.
    IntanBlocks(intan::Blocks),
    /// The files of these `names`, one for each channel, in the folder of the first.
    FilePerChannel { names: Vec<String> },
    /// A series in an NWB file.
    Nwb(nwb::Series),
    /// Whatever SpikeInterface makes of the file or folder.
    Bridged(Bridged),
    /// Several files, one after the other. None of them is joined itself.
    Joined { parts: Vec<StoredPart> },
    /// The `original`, whose `samples` lie interleaved in the file `copy`. It lasts as long as a task, and is not stored.
    #[serde(skip)]
    Decoded {
        original: Box<Storage>,
        copy: PathBuf,
        samples: Range<u64>,
    },
}

impl Storage {
    /// Whether a run does better to decode the samples once, into scratch, than in every trial.
    pub(crate) fn is_costly_to_read(&self) -> bool {
        match self {
            Self::Joined { parts } => parts.iter().any(|part| part.storage.is_costly_to_read()),
            Self::Nwb(series) => series.is_compressed,
            Self::Bridged(_) => true,
            _ => false,
        }
    }

    /// Whether some of the samples come through Python, which reads only from start to end at a useful speed.
    pub(crate) fn is_bridged(&self) -> bool {
        match self {
            Self::Joined { parts } => parts.iter().any(|part| part.storage.is_bridged()),
            storage => matches!(storage, Self::Bridged(_)),
        }
    }

    /// How many consecutive samples one thread does best to read by itself.
    fn turn_samples(&self, layout: &Layout) -> u64 {
        match self {
            Self::Joined { parts } => parts
                .iter()
                .map(|part| part.storage.turn_samples(layout))
                .max()
                .unwrap_or(1),
            Self::FilePerChannel { .. } => channel_files::window_samples(layout),
            _ => 1,
        }
    }

    /// Has whatever needs Python read by the one that is on record, with the `variables` of the run's submitter.
    pub(crate) fn use_recorded_python(&mut self, variables: &BTreeMap<String, String>) {
        match self {
            Self::Bridged(bridged) => bridged.variables = Some(variables.clone()),
            Self::Joined { parts } => {
                for part in parts {
                    part.storage.use_recorded_python(variables);
                }
            }
            _ => {}
        }
    }
}

/// One of the files of a joined recording, with whose layout it is read.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredPart {
    pub path: PathBuf,
    pub storage: Storage,
    pub samples: u64,
}

impl StoredPart {
    /// This file as a recording of its own, given the layout of the `whole`.
    pub(crate) fn alone(&self, whole: &Layout) -> StoredRecording {
        let mut layout = whole.clone();
        layout.set_part_lengths([self.samples]);
        StoredRecording {
            path: self.path.clone(),
            storage: self.storage.clone(),
            layout,
            picked_parts: None,
        }
    }
}

/// Where a part lies in its recording. Several segments of one file are several parts.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct PlacedPart {
    #[serde(serialize_with = "lossily")]
    pub path: PathBuf,
    /// As the joined recording counts, from 0.
    pub first_sample: u64,
    pub samples: u64,
}

/// Which of the parts or segments in the user's files a recording is made of.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PickedParts {
    /// From 0, in the order in which they are joined.
    pub indices: Vec<usize>,
    /// How many there were to pick from.
    pub available: usize,
}

impl PickedParts {
    /// None if no part is left out.
    pub(crate) fn some_of(available: usize, indices: Vec<usize>) -> Option<Self> {
        (indices.len() < available).then_some(Self { indices, available })
    }
}

/// All that is needed to open a recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredRecording {
    /// The file that holds the samples, or the first of several.
    pub path: PathBuf,
    pub storage: Storage,
    pub layout: Layout,
    /// None unless parts were left out, as by `--part`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub picked_parts: Option<PickedParts>,
}

/// JSON holds only text, and a path need not be that.
fn lossily<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

impl StoredRecording {
    pub(crate) fn open(&self) -> Result<Recording> {
        let name = self.path.display().to_string();
        self.layout.check(&name)?;
        let mut recording = Recording::new(&name, self.layout.clone(), self.source()?)?;
        recording.turn_samples = self.storage.turn_samples(&self.layout);
        Ok(recording)
    }

    /// What a message calls the whole of it.
    pub(crate) fn name(&self) -> String {
        match self.layout.parts().len() {
            1 => self.path.display().to_string(),
            count => format!("the {count} parts from {} on", self.path.display()),
        }
    }

    /// The files that follow one another in time; just one unless the recording is joined.
    pub(crate) fn stored_parts(&self) -> Vec<StoredPart> {
        let storage = match &self.storage {
            Storage::Decoded { original, .. } => original,
            storage => storage,
        };
        match storage {
            Storage::Joined { parts } => parts.clone(),
            storage => vec![StoredPart {
                path: self.path.clone(),
                storage: storage.clone(),
                samples: self.layout.samples,
            }],
        }
    }

    /// Each part with its file and its first sample; just one unless the recording is joined.
    pub(crate) fn parts(&self) -> Vec<PlacedPart> {
        let mut remaining = self.layout.parts().into_iter().peekable();
        let mut placed = Vec::new();
        let mut end_of_file = 0;
        for file in self.stored_parts() {
            end_of_file += file.samples;
            while let Some(samples) = remaining.next_if(|samples| samples.end <= end_of_file) {
                placed.push(PlacedPart {
                    path: file.path.clone(),
                    first_sample: samples.start,
                    samples: samples.end - samples.start,
                });
            }
        }
        placed
    }

    /// Every one of the user's files that holds samples, at least one. A store of chunks is listed as its folder.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for part in self.stored_parts() {
            match part.storage {
                Storage::FilePerChannel { names } if !names.is_empty() => files.extend(beside(&part.path, &names)),
                Storage::Nwb(series) => files.extend([part.path].into_iter().chain(series.linked_file)),
                Storage::Bridged(bridged) if !bridged.channel_files.is_empty() => files.extend(bridged.channel_files),
                _ => files.push(part.path),
            }
        }
        files
    }

    /// Whether stored parts add up to the recording.
    pub(crate) fn has_valid_parts(&self) -> bool {
        let lengths: Vec<u64> = self.stored_parts().iter().map(|part| part.samples).collect();
        let total = lengths.iter().fold(0u64, |total, &length| total.saturating_add(length));
        self.layout.has_valid_seams() && !lengths.contains(&0) && total == self.layout.samples
    }

    /// Opens the samples, whatever the layout is fit for.
    pub(in crate::formats) fn source(&self) -> Result<Arc<dyn Source>> {
        Ok(match &self.storage {
            Storage::Interleaved { offset } => self.open_flat(*offset, None)?,
            Storage::ChannelMajor { offset } => self.open_flat(*offset, Some((0..self.layout.channels).collect()))?,
            Storage::Mtscomp { header } => Arc::new(Cbin::open(&self.path, header, &self.layout)?),
            Storage::IntanBlocks(blocks) => Arc::new(BlockFile::open(&self.path, *blocks, &self.layout)?),
            Storage::FilePerChannel { names } => Arc::new(ChannelFiles::open(beside(&self.path, names), &self.layout)?),
            Storage::Nwb(series) => series.open(&self.path, &self.layout)?,
            Storage::Bridged(bridged) => bridged.open(&self.path, &self.layout)?,
            Storage::Joined { parts } => Arc::new(JoinedFiles::open(parts, &self.layout)?),
            Storage::Decoded { copy, samples, .. } => {
                let plain_file = StoredPart {
                    path: copy.clone(),
                    storage: Storage::Interleaved { offset: 0 },
                    samples: samples.end - samples.start,
                };
                Arc::new(DecodedStretch {
                    copy: plain_file.alone(&self.layout).source()?,
                    first: samples.start,
                })
            }
        })
    }

    fn open_flat(&self, offset: u64, planes: Option<Vec<usize>>) -> Result<Arc<dyn Source>> {
        let frames = Arrangement {
            offset,
            count: self.layout.samples,
            width: self.layout.channels,
            value_bytes: self.layout.dtype.bytes(),
            planes,
        };
        Ok(Arc::new(Flat::open(&self.path, frames)?))
    }
}

/// The files of these `names` in the folder of `path`.
fn beside(path: &Path, names: &[String]) -> Vec<PathBuf> {
    names.iter().map(|name| path.with_file_name(name)).collect()
}

/// The frames of a recording from sample `first` on, which are all that its `copy` holds.
struct DecodedStretch {
    copy: Arc<dyn Source>,
    first: u64,
}

impl Source for DecodedStretch {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        match first.checked_sub(self.first) {
            Some(in_copy) => self.copy.read(in_copy, out),
            None => Err(Error::new(format!("sample {first} of the input has not been decoded"))),
        }
    }
}
