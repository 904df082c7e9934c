//! Writes the exports that hold all the runs of an experiment in one file.

use std::path::PathBuf;

use crate::{
    Result,
    curation::{experiment::Experiment, report::Report},
    disk,
    export::{
        output::Payload,
        targets::{announce, guard_of, write_text},
    },
};

/// Where each export goes. Those without a place are not made.
pub(crate) struct Targets<'a> {
    pub csv: Option<&'a PathBuf>,
    /// Narrows the units of `csv`.
    pub filter: &'a str,
    pub html: Option<&'a PathBuf>,
    /// The folders that are to hold a folder for each run.
    pub parents: Vec<&'a PathBuf>,
}

/// Makes the files and the parent folders, unless one of them may not be written. `lines` gets what to tell the user.
pub(crate) fn write(experiment: &Experiment, targets: &Targets, lines: &mut Vec<String>) -> Result<()> {
    let reports: Vec<&Report> = experiment.sessions.iter().map(|session| &session.curated).collect();
    let mut guard = guard_of(&reports);
    let mut texts = Vec::new();
    if let Some(path) = targets.csv {
        texts.push((path, super::csv(experiment, targets.filter)?));
    }
    if let Some(path) = targets.html {
        texts.push((path, super::html::page(experiment)));
    }

    for parent in &targets.parents {
        guard.folder(parent)?;
        disk::create_folder(parent)?;
    }
    let mut outputs = Vec::new();
    for (path, _) in &texts {
        outputs.push(guard.file(path, Payload::Text)?);
    }
    for ((path, text), output) in texts.iter().zip(outputs) {
        announce(path, &write_text(&output, text)?, lines);
    }
    Ok(())
}
