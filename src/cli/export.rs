//! `spikestab export`.

use std::path::{Path, PathBuf};

use super::note;
use crate::{
    Error, Result, disk,
    report::{self, Report},
    run::{Home, Run, State, Task},
    schemes::Scheme,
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
    if report.overview.status.state != State::Done && args.perturbed.is_none() {
        note(format!(
            "warning: {} is {}, so its verdicts may still change",
            run.name, report.overview.status.state
        ));
    }
    let done = |path: &Path, notes: Vec<String>| {
        [format!("wrote {}", path.display())]
            .into_iter()
            .chain(notes.iter().map(|text| format!("note: {text}")))
            .for_each(note)
    };
    if let Some(folder) = &args.phy {
        done(folder, report::phy::export(&report, folder, args.overwrite_labels)?);
    }
    // Only now, since these may go into the new Phy folder.
    [&args.curation, &args.csv, &args.html, &args.perturbed]
        .into_iter()
        .flatten()
        .try_for_each(|path| disk::check_output(path, &[report.spec.input.path()]))?;
    if let Some(path) = &args.curation {
        done(path, report::curation::export(&report, path)?);
    }
    if let Some(path) = &args.csv {
        disk::write(path, report::csv::run(&report).as_bytes())?;
        done(path, Vec::new());
    }
    if let Some(path) = &args.html {
        disk::write(path, report::html::page(&report).as_bytes())?;
        done(path, Vec::new());
    }
    if let (Some(path), Some(trial)) = (&args.perturbed, &args.trial) {
        write_perturbed(&run, &report, trial.clone().try_into()?, path)?;
        done(path, Vec::new());
    }
    Ok(())
}

fn write_perturbed(run: &Run, report: &Report, task: Task, path: &Path) -> Result<()> {
    let spec = &report.spec;
    let trial = match task {
        Task::Trial(trial) if spec.tasks().contains(&task) && trial.scheme != Scheme::Cv => trial,
        _ => {
            return Err(
                Error::input(format!("{} has no perturbed input called {task}", run.name))
                    .hint("name one of its reversal, addition or blur trials"),
            );
        }
    };
    spec.check_input(&report.overview.status)?;
    super::perturb::write(&run.baseline(spec.input.open()?)?.perturb(&spec.settings, trial)?, path)
}
