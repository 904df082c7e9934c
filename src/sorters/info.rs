//! What a sorter is told about its input: the file `{info}`, and the values of the other placeholders.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::Serialize;

use super::{
    origin::{Channel, Origin},
    preprocessing::result::{Effects, Preprocessed},
};
use crate::{
    Error, Result,
    data::{Clips, Contact, Layout, Probe, Progress, Recording, SampleType},
    error::IoContext,
    formats::{
        probeinterface,
        write::{self, MetaOfCopy, SpikeGlxRun},
    },
};

/// The file of samples in a copy's folder. `adapters/preprocess.py` writes under this name too.
const SAMPLES_FILE: &str = "recording.bin";

/// The content of `info.json`. Users' sorters read it, so fields may be added but never renamed.
#[derive(Serialize)]
pub(crate) struct Info {
    format: u32,
    #[serde(flatten)]
    pub(super) copy: ScratchCopy,
    /// An empty folder for the sorting.
    pub(super) output: PathBuf,
    pub(super) seed: u32,
    /// The path of this very file.
    pub(super) info: PathBuf,
    pub(super) params: BTreeMap<String, String>,
    /// The version that the run began with, which an adapter holds its sorter to.
    pub(super) sorter_version: Option<String>,
}

/// The data that are to be sorted, as written to scratch.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum ScratchCopy {
    Recording(Box<RecordingCopy>),
    /// A float32 `.npy` file, whose `shape` is clips, samples, channels.
    Clips {
        input: PathBuf,
        shape: [usize; 3],
    },
}

/// A file of headerless, interleaved, little-endian samples. Every list has one entry for each neural column.
#[derive(Serialize)]
pub(super) struct RecordingCopy {
    input: PathBuf,
    /// A probeinterface JSON file.
    probe: PathBuf,
    /// Columns in the file, sync channels included.
    channels: usize,
    /// In Hz.
    rate: f64,
    samples: u64,
    dtype: SampleType,
    /// Where all neural columns have the same.
    uv_per_bit: Option<f64>,
    neural_columns: Vec<usize>,
    /// In µm.
    positions: Vec<[f64; 2]>,
    shanks: Vec<u32>,
    /// In µV per count.
    gains: Option<Vec<f64>>,
    channel_names: Option<Vec<String>>,
    /// How long after the frame's start each is sampled, in samples.
    inter_sample_shift: Option<Vec<f64>>,
    /// Where each is in the user's file.
    pub file_columns: Option<Vec<usize>>,
    /// The sample of the user's recording at which the copy starts.
    first_sample: Option<u64>,
    pub source: Option<UsersFile>,
    /// None for raw samples.
    preprocessed: Option<Effects>,
    /// The run that `input` is part of, if one was asked for.
    spikeglx: Option<SpikeGlxRun>,
}

/// The user's own file, where it holds exactly the samples of the copy.
#[derive(Serialize)]
pub(super) struct UsersFile {
    pub path: PathBuf,
    /// Bytes before the first sample.
    pub offset: u64,
}

impl RecordingCopy {
    /// Writes the samples and the probe into `folder`; with a `meta`, the samples go into a SpikeGLX run there.
    pub(super) fn write(
        recording: &Recording,
        origin: Option<&Origin>,
        meta: Option<&MetaOfCopy>,
        folder: &Path,
        progress: Progress,
    ) -> Result<Self> {
        let mut copy = Self::describe(&recording.layout, origin, folder)?;
        if let Some(meta) = meta {
            let run = meta.write(folder, &recording.layout)?;
            copy.input = run.samples_path();
            copy.spikeglx = Some(run);
        }
        write::recording(recording, &copy.input, progress)?;
        Ok(copy)
    }

    /// Describes the samples that preprocessing has left in `folder`, from a raw copy of `raw_layout`.
    pub(super) fn preprocessed(
        result: Preprocessed,
        raw_layout: &Layout,
        raw_origin: Option<&Origin>,
        folder: &Path,
    ) -> Result<Self> {
        let mut contacts = Vec::new();
        let mut channels = Vec::new();
        for (column, &place) in result.kept.iter().enumerate() {
            let Some(&contact) = raw_layout.probe.contacts.get(place) else {
                return Err(Error::new("the preprocessing left a channel that it was not given"));
            };
            contacts.push(Contact { column, ..contact });
            channels.extend(raw_origin.and_then(|origin| origin.channels.get(contact.column).cloned()));
        }
        if result.effects.is_phase_shifted {
            for channel in &mut channels {
                channel.sample_shift = Some(0.0);
            }
        }

        let mut layout = Layout::plain(contacts.len(), raw_layout.rate, raw_layout.samples, result.dtype);
        layout.probe = Probe {
            contacts,
            assumed: raw_layout.probe.assumed,
        };
        layout.set_gains(result.uv_per_bit);
        let origin = raw_origin.map(|raw| Origin {
            first_sample: raw.first_sample,
            channels,
        });

        let mut copy = Self::describe(&layout, origin.as_ref(), folder)?;
        copy.preprocessed = Some(result.effects);
        Ok(copy)
    }

    /// Writes the probe into `folder`, where the samples belong too.
    fn describe(layout: &Layout, origin: Option<&Origin>, folder: &Path) -> Result<Self> {
        let probe = folder.join("probe.json");
        write_json(&probe, &probeinterface::to_json(&layout.probe))?;

        let contacts = &layout.probe.contacts;
        let neural: Option<Vec<&Channel>> = layout
            .probe
            .columns()
            .map(|column| origin?.channels.get(column))
            .collect();
        let neural = neural.as_deref();
        Ok(Self {
            input: folder.join(SAMPLES_FILE),
            probe,
            channels: layout.channels,
            rate: layout.rate,
            samples: layout.samples,
            dtype: layout.dtype,
            uv_per_bit: layout.uv_per_bit,
            neural_columns: contacts.iter().map(|contact| contact.column).collect(),
            positions: contacts.iter().map(|contact| contact.position).collect(),
            shanks: contacts.iter().map(|contact| contact.shank).collect(),
            gains: contacts
                .iter()
                .map(|contact| layout.uv_per_bit_of(contact.column))
                .collect(),
            channel_names: neural.map(|all| all.iter().map(|channel| channel.name.clone()).collect()),
            inter_sample_shift: neural.and_then(|all| all.iter().map(|channel| channel.sample_shift).collect()),
            file_columns: neural.map(|all| all.iter().map(|channel| channel.file_column).collect()),
            first_sample: origin.map(|origin| origin.first_sample),
            source: None,
            preprocessed: None,
            spikeglx: None,
        })
    }
}

impl ScratchCopy {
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

impl Info {
    /// For a `copy` in `folder`, with no parameters yet.
    pub(super) fn new(copy: ScratchCopy, folder: &Path, output: PathBuf, seed: u32) -> Self {
        Self {
            format: 1,
            copy,
            output,
            seed,
            info: folder.join("info.json"),
            params: BTreeMap::new(),
            sorter_version: None,
        }
    }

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
                if let Some(spikeglx) = &copy.spikeglx {
                    set("spikeglx_dir", &spikeglx.dir.display());
                    set("spikeglx_run", &spikeglx.run);
                    set("spikeglx_meta", &spikeglx.meta.display());
                }
            }
            ScratchCopy::Clips { input, .. } => {
                set("input", &input.display());
            }
        }
        values
    }
}

pub(super) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string_pretty(value)
        .map_err(std::io::Error::other)
        .writing(path)?;
    std::fs::write(path, json + "\n").writing(path)
}
