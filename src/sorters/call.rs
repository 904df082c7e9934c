//! One call of a sorter: write its input to scratch, run it, and read what it leaves.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Environment, Program, Sorter, diagnose, family::Leader, fill, log::Log, presets, process};
use crate::{
    Error, Result,
    data::Sorting,
    disk,
    error::{ErrorKind, IoContext},
    formats::{self, npy, probeinterface, write},
    schemes::Data,
};

/// What a baseline or a trial is busy with.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Step {
    Writing,
    Sorting,
    Averaging,
    Scoring,
}

pub(crate) struct Call<'a> {
    pub sorter: &'a Sorter,
    pub environment: &'a Environment,
    /// An empty folder for this call alone.
    pub scratch: &'a Path,
    pub log: &'a Path,
    /// Unique to the trial; see [`super::family`].
    pub mark: &'a str,
    pub timeout: Option<Duration>,
    /// The user's own file and its header's size, where that holds exactly the baseline's samples.
    pub source: Option<(&'a Path, u64)>,
    /// Told the step and its finished fraction. An error from it ends the call.
    pub watch: &'a (dyn Fn(Step, Option<f64>) -> Result<()> + Sync),
    pub on_start: &'a dyn Fn(Leader) -> Result<()>,
}

impl Call<'_> {
    pub(crate) fn output(&self) -> PathBuf {
        self.scratch.join("output")
    }

    /// Gives the placeholders' values.
    pub(crate) fn write_input(&self, data: &Data, seed: u32) -> Result<BTreeMap<String, String>> {
        // The input has a folder of its own, since several sorters write or delete beside it.
        let folder = self.scratch.join("input");
        [&folder, &self.output(), &self.scratch.join("tmp")]
            .into_iter()
            .try_for_each(|folder| disk::create_folder(folder))?;
        let (progress, info_path) = (|done| (self.watch)(Step::Writing, Some(done)), folder.join("info.json"));
        let write_json =
            |path: &Path, value: &serde_json::Value| std::fs::write(path, format!("{value:#}\n")).writing(path);
        let mut info = match data {
            Data::Series(recording) => {
                let (input, probe, layout) = (
                    folder.join("recording.bin"),
                    folder.join("probe.json"),
                    &recording.layout,
                );
                write::recording(recording, &input, &progress)?;
                write_json(&probe, &probeinterface::to_json(&layout.probe))?;
                let contacts = || layout.probe.contacts.iter();
                json!({
                    "format": 1, "kind": "recording", "input": input, "probe": probe,
                    "channels": layout.channels, "rate": layout.rate, "samples": layout.samples, "dtype": layout.dtype,
                    "uv_per_bit": layout.uv_per_bit,
                    "neural_columns": contacts().map(|contact| contact.column).collect::<Vec<_>>(),
                    "positions": contacts().map(|contact| contact.position).collect::<Vec<_>>(),
                    "shanks": contacts().map(|contact| contact.shank).collect::<Vec<_>>(),
                    "source": self.source.map(|(path, offset)| json!({"path": path, "offset": offset})),
                })
            }
            Data::Clips(clips) => {
                let input = folder.join("clips.npy");
                write::clips(clips, &input, &progress)?;
                json!({"format": 1, "kind": "clips", "input": input, "shape": clips.shape()})
            }
        };
        (info["output"], info["seed"], info["info"]) = (json!(self.output()), json!(seed), json!(info_path));
        (info["params"], info["sorter_version"]) = (json!(self.sorter.params), json!(self.sorter.version));
        write_json(&info_path, &info)?;

        let mut values = self.sorter.params.clone();
        for name in ["input", "output", "seed", "info", "channels", "rate", "dtype", "probe"] {
            // A whole rate has no ".0", so that it reads as an integer too.
            let text = info[name]
                .as_str()
                .map(str::to_owned)
                .or(info[name].as_f64().map(|number| number.to_string()));
            values.extend(text.map(|text| (name.to_owned(), text)));
        }
        Ok(values)
    }

    /// Runs the sorter on what [`Self::write_input`] left. Gives the sorting, and how many spikes lay outside the data.
    pub(crate) fn run(&self, data: &Data, values: &BTreeMap<String, String>) -> Result<(Sorting, u64)> {
        let words = self.words(values)?;
        let mut command = self.environment.command(&words[0]);
        // Python holds output back when it is not on a terminal, which would look like a stall.
        command
            .args(&words[1..])
            .env("TMPDIR", self.scratch.join("tmp"))
            .env("PYTHONUNBUFFERED", "1");
        let mut log = Log::open(self.log)?;
        log.announce(&format!("$ {}", shell_words::join(&words)))
            .writing(self.log)?;
        process::supervise(command, self, &mut log)?;
        (self.watch)(Step::Scoring, None)?;
        self.read_output(data).map_err(|mut error| {
            error.message = error.message.replace(&self.output().display().to_string(), "{output}");
            let error = error
                .context("the sorter ended without a usable result")
                .with_kind(ErrorKind::Failed);
            diagnose::with_output(error, &log.last_lines())
        })
    }

    fn words(&self, values: &BTreeMap<String, String>) -> Result<Vec<String>> {
        let value = |name: &str| values[name].clone();
        Ok(match &self.sorter.program {
            Program::Command { words } => words.iter().map(|word| fill(word, values)).collect(),
            Program::Adapter { preset, python } => {
                let script = presets::write_adapter(preset, self.scratch)?;
                vec![
                    python.display().to_string(),
                    script.display().to_string(),
                    "sort".into(),
                    preset.clone(),
                    value("info"),
                ]
            }
            Program::Builtin => {
                let start = [
                    super::own_program().display().to_string(),
                    "sort".into(),
                    value("input"),
                    "--out".into(),
                    value("output"),
                ];
                let flags = ["seed", "channels", "rate", "dtype", "probe"]
                    .into_iter()
                    .filter_map(|name| Some([format!("--{name}"), values.get(name)?.clone()]));
                let params = self
                    .sorter
                    .params
                    .iter()
                    .map(|(name, value)| ["--param".into(), format!("{name}={value}")]);
                start.into_iter().chain(flags.chain(params).flatten()).collect()
            }
        })
    }

    fn read_output(&self, data: &Data) -> Result<(Sorting, u64)> {
        let sorting = match data {
            Data::Series(recording) => formats::find_sorting(&self.output(), Some(recording.rate_hz()))?.sorting,
            Data::Clips(_) => {
                let path = self.output().join("labels.npy");
                if !path.exists() {
                    return Err(
                        Error::file(&path, "is missing").hint("a clip sorter leaves one integer per clip there")
                    );
                }
                Sorting::of_clips(&npy::labels(&path)?)?
            }
        };
        data.admit(sorting)
    }
}
