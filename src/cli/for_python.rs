//! `spikestab for-python`: what the Python package of the same release asks for. It is no promise to other callers.

use std::path::PathBuf;

use super::{print, print_json};
use crate::{
    Result,
    curation::{experiment::Experiment, report::BaselineReport},
    export::notebook,
    run::Home,
};

#[derive(clap::Subcommand)]
pub(super) enum Request {
    /// Fail unless there is such a run
    Find { run: String },
    /// The run's curated units by column, as JSON
    Frame { run: String },
    /// The run's summary, as HTML
    Summary { run: String },
    /// The folder for recordings and sortings that are in no file, as JSON
    Copies,
    /// Delete those of these copies that no run reads
    Discard { copies: Vec<PathBuf> },
}

pub(super) fn run(request: &Request) -> Result<()> {
    let home = Home::locate()?;
    match request {
        Request::Find { run } => home.run(run)?.spec().map(drop),
        Request::Frame { run } => {
            let report = BaselineReport::load(&home.run(run)?)?.with_units()?;
            print_json(&notebook::frame(&report.curated())?)
        }
        Request::Summary { run } => {
            let mut experiment = Experiment::load(&[home.run(run)?]);
            match experiment.unreadable.pop() {
                Some(failure) => Err(failure.error),
                None => print(notebook::summary(&experiment)),
            }
        }
        Request::Discard { copies } => {
            home.remove_unused_copies(copies);
            Ok(())
        }
        Request::Copies => print_json(&home.copies_folder().to_string_lossy().into()),
    }
}
