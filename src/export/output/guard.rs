//! Decides whether a command may write to a path.

use std::{
    os::unix::fs::{FileTypeExt, MetadataExt},
    path::{Path, PathBuf},
};

use super::{
    file::{OutputFile, Writing},
    folder::OutputFolder,
    ledger::Ledger,
    occupant::{Occupant, is_read_only},
};
use crate::{
    Error, Result, disk, formats,
    run::{Home, Input, Run, Spec},
    sorters::{Program, Sorter},
};

const ANOTHER_NAME: &str = "choose another name";

/// What a command is about to write to a file.
#[derive(Clone, Copy)]
pub(crate) enum Payload {
    /// A table, a page or a curation.
    Text,
    /// A headerless recording of this size.
    Samples { bytes: u64 },
    /// A `.npy`, whose size is not known before the work is done.
    Array,
}

impl Payload {
    /// That of a perturbed copy of `input`.
    pub(crate) fn copy_of(input: &Input) -> Self {
        match input {
            Input::Recording { .. } => Self::Samples {
                bytes: input.copy_bytes(),
            },
            Input::Clips { .. } => Self::Array,
        }
    }

    /// Whether the file at `path` may already hold exactly this, as far as can be told before the work is done.
    fn may_be_in(self, path: &Path) -> bool {
        match self {
            Self::Text => false,
            Self::Samples { bytes } => path.metadata().is_ok_and(|metadata| metadata.len() == bytes),
            Self::Array => true,
        }
    }
}

/// Keeps one command's outputs off its inputs, off runs' folders, off other people's data and off one another.
///
/// Ask it before the long work, so that a refusal costs nothing.
pub(crate) struct Guard {
    /// None if there is no home folder, which only the commands on runs need.
    home: Option<Home>,
    /// The files that hold the samples which the command reads. A folder among them holds chunks, and may hold nothing
    /// else.
    data_files: Vec<PathBuf>,
    /// The other files and folders that it reads, but for those that describe the samples.
    inputs: Vec<PathBuf>,
    /// The real path of each output so far.
    outputs: Vec<PathBuf>,
}

impl Guard {
    /// For a command that reads nothing yet but the config.
    pub(crate) fn new() -> Self {
        let home = Home::locate().ok();
        Self {
            inputs: home.iter().map(|home| home.config.join("config.toml")).collect(),
            home,
            data_files: Vec::new(),
            outputs: Vec::new(),
        }
    }

    /// Adds a recording or clips, with the files that describe it.
    pub(crate) fn reading_input(mut self, input: &Input) -> Self {
        self.data_files.extend(input.files());
        self
    }

    /// Adds the files that a run's sorter names in its command or its parameters.
    pub(crate) fn reading_sorter(mut self, run: &Run, sorter: &Sorter) -> Self {
        // Only the submitter can read it. For anyone else, paths count from the working folder.
        let environment = run.environment().ok();
        let mut words: Vec<&String> = sorter.params.values().collect();
        if let Program::Command { words: command } = &sorter.program {
            words.extend(command);
        }
        for word in words {
            // A file may also be part of a word, as in `--settings=a.json` or the line given to `sh -c`.
            let parts = word.split(|c: char| c.is_whitespace() || "=;'\"".contains(c));
            let value = word.split_once('=').map(|(_, value)| value);
            for name in parts.chain(value).chain([word.as_str()]).map(Path::new) {
                if let Some(environment) = &environment {
                    self.inputs.push(environment.folder.join(name));
                    self.inputs.extend(environment.locate(name).ok());
                } else {
                    self.inputs.push(name.into());
                }
            }
        }
        self
    }

    /// Adds other files or folders that the command reads, such as a sorting or a probe file.
    pub(crate) fn reading(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.inputs.extend(paths.into_iter().map(Into::into));
        self
    }

    /// Refuses two outputs on one path, for a command that must write one before it can check the others.
    pub(crate) fn check_distinct<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
        let mut outputs = Vec::new();
        for path in paths {
            claim(&mut outputs, path)?;
        }
        Ok(())
    }

    /// Checks a folder that is to be made, or filled if it is empty.
    pub(crate) fn new_folder(&mut self, path: &Path) -> Result<()> {
        self.folder(path)?;
        disk::check_vacant(path)
    }

    /// Checks a folder for a sorting, which is to be made, or written again if it is an earlier output.
    pub(crate) fn sorting_folder(&mut self, path: &Path) -> Result<OutputFolder> {
        self.folder(path)?;
        let folder = OutputFolder::at(path)?;
        // A sorting may be named by its folder or by a file in it.
        for target in [
            path.into(),
            path.join("spike_times.npy"),
            path.join("spike_clusters.npy"),
            path.join("params.py"),
        ] {
            if let Some(run) = self.run_that_reads(&target) {
                return Err(read_by_run(path, &run));
            }
        }
        Ok(folder)
    }

    /// Checks a folder that is to be made or added to. What is in it is for the caller to judge.
    pub(crate) fn folder(&mut self, path: &Path) -> Result<()> {
        let target = disk::follow_links(path)?;
        claim(&mut self.outputs, path)?;
        self.check_outside_runs(path, &target)?;
        self.check_outside_stores(path, &target)?;
        disk::remove_leftovers(disk::parent(&target));
        disk::remove_leftovers(&target);
        Ok(())
    }

    /// Checks a file that is to be made or replaced, or a stream such as `/dev/stdout`.
    pub(crate) fn file(&mut self, path: &Path, payload: Payload) -> Result<OutputFile> {
        let target = disk::follow_links(path)?;
        claim(&mut self.outputs, path)?;
        if self.is_input(&target) {
            return Err(Error::file(path, "is an input, which is never written to").hint(ANOTHER_NAME));
        }

        let writing = if is_stream(&target) {
            Writing::Stream
        } else {
            self.check_outside_runs(path, &target)?;
            self.check_outside_stores(path, &target)?;
            disk::check_writable(&target)?;
            disk::remove_leftovers(disk::parent(&target));
            self.writing_over(path, &target, payload)?
        };
        Ok(OutputFile {
            path: path.into(),
            target,
            writing,
        })
    }

    /// Whether the command reads the file at `target`.
    fn is_input(&self, target: &Path) -> bool {
        // Finding what describes a thousand files takes a while, and a new file is none of it.
        if !target.is_file() {
            return false;
        }
        let sidecars = formats::sidecars(&self.data_files);
        let mut read = self.inputs.iter().chain(&self.data_files).chain(&sidecars);
        read.any(|input| is_same_file(input, target))
    }

    /// How `payload` may be written over whatever file is at `target`, which the user named as `path`.
    fn writing_over(&self, path: &Path, target: &Path, payload: Payload) -> Result<Writing> {
        let ledger = self.home.as_ref().map(Ledger::of);
        let occupant = if ledger.as_ref().is_some_and(|ledger| ledger.lists(target)) {
            Occupant::Dispensable
        } else {
            Occupant::of(path, target)?
        };

        let is_not_replaced = |what: &str| {
            Error::file(path, format!("{what}, so it is not replaced"))
                .hint("choose another name, or delete that file if you no longer need it")
        };
        let refusal = match occupant {
            Occupant::Known(what) => return Err(is_not_replaced(&format!("belongs to {what}"))),
            Occupant::Sidecar => return Err(is_not_replaced("describes a recording or a sorting")),
            Occupant::Numbers => return Err(is_not_replaced("holds numbers that may be a sorting or a probe")),
            Occupant::Binary => is_not_replaced("holds data that may be a recording, clips or a sorting"),
            Occupant::Dispensable if is_read_only(target) => is_not_replaced("is read-only"),
            Occupant::Dispensable => match self.run_that_reads(target) {
                Some(run) => read_by_run(path, &run),
                None => return Ok(Writing::Replace(ledger)),
            },
        };
        if payload.may_be_in(target) {
            Ok(Writing::OnlyIfSame(refusal))
        } else {
            Err(refusal)
        }
    }

    /// The name of a stored run whose input or given baseline is at `target`, or holds it.
    fn run_that_reads(&self, target: &Path) -> Option<String> {
        if !target.exists() {
            return None;
        }
        let reads_it = |spec: Spec| {
            let is_input = |file: &PathBuf| is_same_file(file, target) || lies_in(target, file);
            let is_baseline = |baseline: PathBuf| {
                is_same_file(&baseline, target) || disk::real_path(&baseline) == disk::real_path(target)
            };
            spec.input.files().iter().any(is_input) || spec.given_baseline.is_some_and(is_baseline)
        };
        let runs = self.home.as_ref()?.runs();
        let reader = runs.into_iter().find(|run| run.spec().is_ok_and(reads_it))?;
        Some(reader.name)
    }

    fn check_outside_stores(&self, path: &Path, target: &Path) -> Result<()> {
        if self.data_files.iter().any(|store| lies_in(target, store)) {
            return Err(Error::file(path, "lies in an input, which is never written to").hint(ANOTHER_NAME));
        }
        Ok(())
    }

    /// Refuses a place among the runs, of this home or another. A sorter's kept output is a sorting like any other.
    fn check_outside_runs(&self, path: &Path, target: &Path) -> Result<()> {
        let real = disk::real_path(target);
        let is_inside = match real.ancestors().find(|folder| is_run_folder(folder)) {
            Some(run) => {
                let kept_output = Run::at(run.into()).kept_output();
                !(real.starts_with(&kept_output) && kept_output.is_dir())
            }
            None => {
                let runs = self.home.as_ref().map(|home| disk::real_path(&home.runs_folder()));
                runs.is_some_and(|runs| real.starts_with(runs))
            }
        };
        if is_inside {
            return Err(
                Error::file(path, "is among the files that spikestab keeps for its runs")
                    .hint("choose a place outside them"),
            );
        }
        Ok(())
    }
}

/// Adds the real path of an output to `outputs`, unless it is there already.
fn claim(outputs: &mut Vec<PathBuf>, path: &Path) -> Result<()> {
    let real = disk::real_path(&disk::follow_links(path)?);
    if outputs.contains(&real) {
        return Err(
            Error::file(path, "is named for two outputs, and one would replace the other")
                .hint("give each a name of its own"),
        );
    }
    outputs.push(real);
    Ok(())
}

fn read_by_run(path: &Path, run: &str) -> Error {
    Error::file(path, format!("is an input of the run {run}, and is never written to"))
        .hint("choose another name, or remove that run")
}

fn lies_in(path: &Path, folder: &Path) -> bool {
    folder.is_dir() && disk::real_path(path).starts_with(disk::real_path(folder))
}

fn is_run_folder(folder: &Path) -> bool {
    folder.join("spec.json").exists() && folder.join("events.jsonl").exists()
}

/// Whether both paths lead to one existing file, through whatever links.
fn is_same_file(a: &Path, b: &Path) -> bool {
    match (a.metadata(), b.metadata()) {
        (Ok(a), Ok(b)) => a.is_file() && a.dev() == b.dev() && a.ino() == b.ino(),
        _ => false,
    }
}

/// Whether `target` takes bytes one after another and cannot be replaced: an open file, a pipe or a terminal.
fn is_stream(target: &Path) -> bool {
    let Ok(metadata) = target.metadata() else {
        return false;
    };
    disk::descriptor(target).is_some() || metadata.file_type().is_fifo() || metadata.file_type().is_char_device()
}
