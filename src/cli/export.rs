//! `spikestab export`.

use std::path::PathBuf;

use super::{note, with_progress};
use crate::{
    Error, Result, disk,
    report::{
        Report,
        export::{self, Targets},
    },
    run::{Home, Task},
    schemes::Trial,
};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("target").required(true).multiple(true)))]
pub(super) struct Args {
    run: String,
    /// Add to this sorting's Phy folder, or write a whole new one
    #[arg(long, value_name = "DIR", group = "target")]
    phy: Option<PathBuf>,
    /// Replace labels that were given in Phy; a backup is kept
    #[arg(long, requires = "phy")]
    overwrite_labels: bool,
    /// SpikeInterface's curation JSON
    #[arg(long, value_name = "FILE", group = "target")]
    curation: Option<PathBuf>,
    /// One row per unit, as `show --csv` prints
    #[arg(long, value_name = "FILE", group = "target")]
    csv: Option<PathBuf>,
    /// One page with the plots and a methods paragraph
    #[arg(long, value_name = "FILE", group = "target")]
    html: Option<PathBuf>,
    /// The very input that the sorter gets in one trial
    #[arg(long, value_name = "FILE", group = "target", requires = "trial")]
    perturbed: Option<PathBuf>,
    /// That trial, such as addition-03
    #[arg(long, value_name = "NAME", requires = "perturbed")]
    trial: Option<String>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let run = Home::locate()?.run(&args.run)?;
    let report = Report::load(&run)?.with_units()?;
    let perturbed = match (&args.trial, &args.perturbed) {
        (Some(name), Some(path)) => Some((trial_called(name, &report)?, path.clone())),
        _ => None,
    };
    let targets = Targets {
        phy: args.phy.clone(),
        overwrite_labels: args.overwrite_labels,
        curation: args.curation.clone(),
        csv: args.csv.clone(),
        html: args.html.clone(),
        perturbed,
    };

    disk::remove_drafts_on_signals();
    let mut lines = Vec::new();
    let written = with_progress("writing", |progress| {
        export::write(&report, &targets, progress, &mut lines)
    });
    for line in lines {
        note(line);
    }
    written
}

/// The run's trial called `name`, if it has one input that can be written.
fn trial_called(name: &str, report: &Report) -> Result<Trial> {
    let task = Task::try_from(name.to_owned())?;
    match task {
        Task::Trial(trial) if report.spec.tasks().contains(&task) && trial.scheme.has_one_input() => Ok(trial),
        _ => {
            let message = format!("{} has no perturbed input called {task}", report.run().name);
            Err(Error::input(message).hint("name one of its reversal, addition or blur trials"))
        }
    }
}
