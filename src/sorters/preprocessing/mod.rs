//! The lab's preprocessing, rerun before every sorter call.
//!
//! It is a stage of its own, which turns the raw copy into a preprocessed one, so that any sorter can follow it.
//! `adapters/preprocess.py` is the other side of this exchange.

pub(super) mod chain;
pub(super) mod result;

use std::path::{Path, PathBuf};

use chain::ChainStep;
use result::Preprocessed;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    Environment,
    adapter::{Adapter, PREPROCESSING},
    info::{Info, RecordingCopy, ScratchCopy, write_json},
    origin::{Origin, Selection},
};
use crate::{
    Result,
    data::{Recording, SampleType},
    error::IoContext,
};

/// The length of the excerpt on which a chain is tried at submission.
const TRIED_MS: f64 = 500.0;

/// A chain as a run stores it. Its steps are spelt out, so that no later edit of a file changes a trial.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Preprocessing {
    /// At least one.
    pub steps: Vec<ChainStep>,
    pub python: PathBuf,
    /// SpikeInterface's, once it has been asked.
    pub version: Option<String>,
    /// The type of the samples that the chain leaves, once it has been tried.
    pub dtype: Option<SampleType>,
    /// False in a run of a release whose spatial filter mixed up the channels where shanks alternate in the file.
    #[serde(default)]
    pub keeps_channel_order: bool,
}

impl Preprocessing {
    fn adapter(&self) -> Adapter<'_> {
        Adapter {
            preset: PREPROCESSING,
            python: &self.python,
        }
    }

    /// Writes the chain into `folder` for the script, and gives the file's path.
    fn write(&self, folder: &Path) -> Result<String> {
        let path = folder.join("chain.json");
        write_json(&path, self)?;
        Ok(path.display().to_string())
    }

    /// Refuses a missing package, and an unknown step or argument. Learns the version.
    pub(super) fn check(&mut self, environment: &Environment) -> Result<()> {
        let folder = tempfile::tempdir().writing(&std::env::temp_dir())?;
        let reply = self
            .adapter()
            .ask(&["check", &self.write(folder.path())?], environment)?;
        self.version = Some(reply.answer);
        Ok(())
    }

    /// Drops the bad channels that the file has and the `selection` lacks, so that one chain serves every shank.
    ///
    /// One that the file lacks stays, for the script to refuse.
    pub(super) fn drop_unselected_bad_channels(&mut self, selection: &Selection) {
        let Some(selected) = selection.columns else {
            return;
        };
        let whole_file = Origin::of(&Selection {
            file: selection.file,
            samples: selection.samples.clone(),
            columns: None,
        });
        let is_unselected = |given: &Value| {
            let named = whole_file.channels.iter().find(|channel| channel.answers_to(given));
            named.is_some_and(|channel| !selected.contains(&channel.file_column))
        };
        for step in &mut self.steps {
            if let Some(Value::Array(channels)) = step.params.get_mut("bad_channel_ids") {
                channels.retain(|given| !is_unselected(given));
            }
        }
    }

    /// Like [`Self::check`], and runs the chain on an excerpt, which refuses one that does not fit the `recording`.
    pub(super) fn try_on(&mut self, recording: &Recording, origin: &Origin, environment: &Environment) -> Result<()> {
        let samples = recording.samples().min(recording.layout.samples_in(TRIED_MS) as u64);
        let first = (recording.samples() - samples) / 2;
        let excerpt = recording.excerpt(first..first + samples, (0..recording.channels()).collect())?;

        let temporary = tempfile::tempdir().writing(&std::env::temp_dir())?;
        let folder = temporary.path();
        let copy = RecordingCopy::write(&excerpt, Some(origin), None, folder, &|_| Ok(()))?;
        let info = Info::new(ScratchCopy::Recording(Box::new(copy)), folder, folder.into(), 0);
        info.write()?;

        let arguments = ["try", &self.write(folder)?, &info.info.display().to_string()];
        self.version = Some(self.adapter().ask(&arguments, environment)?.answer);
        self.dtype = Some(Preprocessed::read(folder)?.dtype);
        Ok(())
    }

    /// Writes the script into `folder`, and gives the command that preprocesses what the file `info` describes.
    pub(super) fn command(&self, folder: &Path, info: &Path) -> Result<Vec<String>> {
        let arguments = ["apply", &self.write(folder)?, &info.display().to_string()];
        self.adapter().command(folder, &arguments)
    }
}
