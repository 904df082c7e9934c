//! What a sorter is told about its input: the file `{info}`, and the values of the other placeholders.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::Serialize;

use crate::{
    Result,
    data::{Clips, Progress, Recording, SampleType},
    error::IoContext,
    formats::{probeinterface, write},
};

/// The content of `info.json`. Users' sorters read it, so fields may be added but never renamed.
#[derive(Serialize)]
pub(super) struct Info<'a> {
    pub format: u32,
    #[serde(flatten)]
    pub copy: ScratchCopy<'a>,
    /// An empty folder for the sorting.
    pub output: PathBuf,
    pub seed: u32,
    /// The path of this very file.
    pub info: PathBuf,
    pub params: BTreeMap<String, String>,
    /// The version that the run began with, which an adapter holds its sorter to.
    pub sorter_version: Option<&'a str>,
}

/// The data that are to be sorted, as written to scratch.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum ScratchCopy<'a> {
    Recording(RecordingCopy<'a>),
    /// A float32 `.npy` file, whose `shape` is clips, samples, channels.
    Clips {
        input: PathBuf,
        shape: [usize; 3],
    },
}

/// A file of headerless, interleaved, little-endian samples.
#[derive(Serialize)]
pub(super) struct RecordingCopy<'a> {
    input: PathBuf,
    /// A probeinterface JSON file.
    probe: PathBuf,
    /// Columns in the file, sync channels included.
    channels: usize,
    /// In Hz.
    rate: f64,
    samples: u64,
    dtype: SampleType,
    uv_per_bit: Option<f64>,
    neural_columns: Vec<usize>,
    /// In µm, one for each neural column.
    positions: Vec<[f64; 2]>,
    /// One for each neural column.
    shanks: Vec<u32>,
    source: Option<UsersFile<'a>>,
}

/// The user's own file, where it holds exactly the samples of the copy.
#[derive(Serialize)]
pub(super) struct UsersFile<'a> {
    pub path: &'a Path,
    /// Bytes before the first sample.
    pub offset: u64,
}

impl<'a> ScratchCopy<'a> {
    /// Writes the samples and the probe into `folder`.
    pub(super) fn of_recording(
        recording: &Recording,
        source: Option<UsersFile<'a>>,
        folder: &Path,
        progress: Progress,
    ) -> Result<Self> {
        let layout = &recording.layout;
        let input = folder.join("recording.bin");
        let probe = folder.join("probe.json");
        write::recording(recording, &input, progress)?;
        write_json(&probe, &probeinterface::to_json(&layout.probe))?;

        let contacts = &layout.probe.contacts;
        Ok(Self::Recording(RecordingCopy {
            input,
            probe,
            channels: layout.channels,
            rate: layout.rate,
            samples: layout.samples,
            dtype: layout.dtype,
            uv_per_bit: layout.uv_per_bit,
            neural_columns: contacts.iter().map(|contact| contact.column).collect(),
            positions: contacts.iter().map(|contact| contact.position).collect(),
            shanks: contacts.iter().map(|contact| contact.shank).collect(),
            source,
        }))
    }

    /// Writes the clips into `folder`.
    pub(super) fn of_clips(clips: &Clips, folder: &Path, progress: Progress) -> Result<Self> {
        let input = folder.join("clips.npy");
        write::clips(clips, &input, progress)?;
        Ok(Self::Clips {
            input,
            shape: clips.shape(),
        })
    }
}

impl Info<'_> {
    pub(super) fn write(&self) -> Result<()> {
        write_json(&self.info, self)
    }

    /// The value of each placeholder by its name, the user's parameters included.
    pub(super) fn placeholders(&self) -> BTreeMap<String, String> {
        let mut values = self.params.clone();
        let mut set = |name: &str, value: &dyn std::fmt::Display| values.insert(name.into(), value.to_string());
        set("output", &self.output.display());
        set("seed", &self.seed);
        set("info", &self.info.display());
        match &self.copy {
            ScratchCopy::Recording(copy) => {
                set("input", &copy.input.display());
                set("channels", &copy.channels);
                // A whole rate has no ".0", so that it reads as an integer too.
                set("rate", &copy.rate);
                set("dtype", &copy.dtype);
                set("probe", &copy.probe.display());
            }
            ScratchCopy::Clips { input, .. } => {
                set("input", &input.display());
            }
        }
        values
    }
}

fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string_pretty(value)
        .map_err(std::io::Error::other)
        .writing(path)?;
    std::fs::write(path, json + "\n").writing(path)
}
