//! One call of a sorter: write its input to scratch, run it, and read what it leaves.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize};

use super::{
    Environment, Program, Sorter,
    adapter::Adapter,
    diagnose,
    family::Leader,
    fill,
    info::{Info, RecordingCopy, ScratchCopy, UsersFile},
    log::Log,
    own_program,
    preprocessing::{Preprocessing, result::Preprocessed},
    process::Supervisor,
    stop_container,
    temporary::TemporaryFolder,
};
use crate::{
    Error, Result,
    data::{Recording, Sorting},
    disk,
    error::{ErrorKind, IoContext},
    formats::{self, npy},
    stability::schemes::Data,
};

/// What a baseline or a trial is busy with.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Step {
    /// Making the plain copy of an input that is costly to read.
    Decoding,
    Writing,
    Preprocessing,
    Sorting,
    Averaging,
    /// Gathering the evidence on a baseline.
    Measuring,
    Scoring,
}

/// A sorter, and the place and the limits for one go at some data.
pub(crate) struct Call<'a> {
    pub sorter: &'a Sorter,
    pub environment: &'a Environment,
    /// An empty folder for this call alone.
    pub scratch: &'a Path,
    /// The file that the sorter's output is added to.
    pub log: &'a Path,
    /// Unique to the trial, and put in the sorter's environment; see [`super::family`].
    pub mark: &'a str,
    pub timeout: Option<Duration>,
    /// The user's own file and its header's size in bytes, where that holds exactly the baseline's samples.
    pub source: Option<(&'a Path, u64)>,
    /// Told the step and its finished fraction. An error from it ends the call.
    pub watch: &'a (dyn Fn(Step, Option<f64>) -> Result<()> + Sync),
    /// Told the sorter's process as soon as there is one. An error from it ends the call.
    pub on_start: &'a dyn Fn(Leader) -> Result<()>,
}

impl Call<'_> {
    /// The folder in which the sorter leaves its sorting.
    pub(crate) fn output(&self) -> PathBuf {
        self.scratch.join("output")
    }

    /// The sorter's input has a folder of its own, since several sorters write or delete beside it.
    fn input_folder(&self) -> PathBuf {
        self.scratch.join("input")
    }

    /// The folder of a copy that is still to be preprocessed.
    fn raw_folder(&self) -> PathBuf {
        self.scratch.join("raw")
    }

    /// Writes the copy of `data` that the first stage reads, and gives what that stage is told.
    pub(crate) fn write_input(&self, data: &Data, seed: u32) -> Result<Info> {
        let sorter = self.sorter;
        let (folder, output) = match sorter.preprocessing {
            Some(_) => (self.raw_folder(), self.input_folder()),
            None => (self.input_folder(), self.output()),
        };
        disk::create_folder(&folder)?;
        disk::create_folder(&output)?;

        let progress = |done| (self.watch)(Step::Writing, Some(done));
        let copy = match data {
            Data::Series(recording) => {
                let meta = sorter.spikeglx_meta.as_ref();
                let mut copy = RecordingCopy::write(recording, sorter.origin.as_ref(), meta, &folder, &progress)?;
                copy.source = self.source.map(|(path, offset)| UsersFile {
                    path: path.into(),
                    offset,
                });
                ScratchCopy::Recording(Box::new(copy))
            }
            Data::Clips(clips) => ScratchCopy::of_clips(clips, &folder, &progress)?,
        };

        let mut info = Info::new(copy, &folder, output, seed);
        info.params = sorter.params_as_passed();
        info.sorter_version.clone_from(&sorter.version);
        info.write()?;
        Ok(info)
    }

    /// Preprocesses and sorts what [`Self::write_input`] left. Gives the sorting, and how many spikes lay outside the
    /// data.
    pub(crate) fn run(&self, data: &Data, written: &Info) -> Result<(Sorting, u64)> {
        let started = Instant::now();
        let mut log = Log::open(self.log)?;
        let words = match (&self.sorter.preprocessing, data) {
            (Some(preprocessing), Data::Series(recording)) => {
                self.words(&self.preprocess(preprocessing, recording, written, started, &mut log)?)?
            }
            _ => self.words(written)?,
        };
        self.execute(&words, Step::Sorting, started, &mut log)?;

        (self.watch)(Step::Scoring, None)?;
        self.read_output(data)
            .map_err(|error| self.unusable_result(error, &log))
    }

    /// Replaces the `raw` copy of `recording` with a preprocessed one, and gives what the sorter is told of that.
    fn preprocess(
        &self,
        preprocessing: &Preprocessing,
        recording: &Recording,
        raw: &Info,
        started: Instant,
        log: &mut Log,
    ) -> Result<Info> {
        let raw_folder = self.raw_folder();
        let words = preprocessing.command(&raw_folder, &raw.info)?;
        self.execute(&words, Step::Preprocessing, started, log)
            .map_err(|mut error| {
                error.message = error.message.replacen("the sorter", "the preprocessing", 1);
                error
            })?;
        std::fs::remove_dir_all(&raw_folder).writing(&raw_folder)?;
        disk::create_folder(&self.output())?;

        let folder = self.input_folder();
        let origin = self.sorter.origin.as_ref();
        let copy = RecordingCopy::preprocessed(Preprocessed::read(&folder)?, &recording.layout, origin, &folder)?;
        let params = self
            .sorter
            .params_for_columns(copy.file_columns.as_deref().unwrap_or_default())?;

        let mut info = Info::new(ScratchCopy::Recording(Box::new(copy)), &folder, self.output(), raw.seed);
        info.params = params;
        info.sorter_version.clone_from(&self.sorter.version);
        info.write()?;
        Ok(info)
    }

    /// The sorter's command line, with its placeholders filled in.
    fn words(&self, info: &Info) -> Result<Vec<String>> {
        let values = info.placeholders();
        match &self.sorter.program {
            Program::Command { words } => Ok(words.iter().map(|word| fill(word, &values)).collect()),
            Program::Adapter { preset, python } => {
                Adapter { preset, python }.command(self.scratch, &["sort", preset, &values["info"]])
            }
            Program::Builtin => Ok(self.builtin_words(&values)),
        }
    }

    fn builtin_words(&self, values: &BTreeMap<String, String>) -> Vec<String> {
        let mut words = vec![
            own_program().display().to_string(),
            "sort".into(),
            values["input"].clone(),
            "--out".into(),
            values["output"].clone(),
        ];
        // Clips have only the seed.
        for flag in ["seed", "channels", "rate", "dtype", "probe"] {
            if let Some(value) = values.get(flag) {
                words.extend([format!("--{flag}"), value.clone()]);
            }
        }
        for (name, value) in self.sorter.params_as_passed() {
            words.extend(["--param".into(), format!("{name}={value}")]);
        }
        words
    }

    /// Runs one stage of the call that `started` then, and ends all that it leaves running.
    fn execute(&self, words: &[String], step: Step, started: Instant, log: &mut Log) -> Result<()> {
        log.announce(&format!("$ {}", shell_words::join(words)))?;
        let temporary = TemporaryFolder::create(self.scratch)?;
        let mut command = self.environment.command(&words[0]);
        command.args(&words[1..]).env("TMPDIR", &temporary.path);
        // Python holds output back when it is not on a terminal, which would look like a stall.
        command.env("PYTHONUNBUFFERED", "1");

        let supervisor = Supervisor {
            mark: self.mark,
            timeout: self.timeout,
            started,
            on_start: self.on_start,
            on_tick: &|| (self.watch)(step, None),
        };
        let result = supervisor.run(command, log);
        stop_container(self.scratch, self.environment, self.log);
        result
    }

    fn read_output(&self, data: &Data) -> Result<(Sorting, u64)> {
        let sorting = match data {
            Data::Series(recording) => self.read_spikes(recording)?,
            Data::Clips(_) => self.read_clip_labels()?,
        };
        data.admit(sorting)
    }

    fn read_spikes(&self, recording: &Recording) -> Result<Sorting> {
        let found = formats::find_sorting(&self.output(), Some(recording.rate_hz()))?;
        match found.rate {
            Some(stated_hz) if !is_same_rate(stated_hz, recording.rate_hz()) => {
                let cause = format!(
                    "it states {stated_hz} Hz, but the recording has {} Hz",
                    recording.rate_hz()
                );
                Err(Error::new(cause).hint("give the sorter {rate}, and have it count times in samples of its input"))
            }
            _ => Ok(found.sorting),
        }
    }

    fn read_clip_labels(&self) -> Result<Sorting> {
        let path = self.output().join("labels.npy");
        if !path.exists() {
            return Err(Error::file(&path, "is missing").hint("a clip sorter leaves one integer per clip there"));
        }
        Sorting::of_clips(&npy::labels(&path)?)
    }

    /// Lays an error in reading the output at the sorter's door. The scratch folder will be gone, so it is not named.
    fn unusable_result(&self, mut error: Error, log: &Log) -> Error {
        error.message = error.message.replace(&self.output().display().to_string(), "{output}");
        let error = error
            .context("the sorter ended without a usable result")
            .with_kind(ErrorKind::Failed);
        diagnose::with_output(error, &log.last_lines())
    }
}

/// Whether the rate that a sorting states is the recording's. A nominal rate and a calibrated one differ by under 0.1%.
pub(crate) fn is_same_rate(stated_hz: f64, recording_hz: f64) -> bool {
    (stated_hz - recording_hz).abs() <= 1e-3 * recording_hz
}
