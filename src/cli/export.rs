//! `spikestab export`.

use std::path::PathBuf;

use super::{note, with_progress};
use crate::{
    Error, Result,
    curation::{
        group::GroupReport,
        report::{BaselineReport, Report},
        table::units_matching,
    },
    data::Progress,
    disk,
    export::{
        group,
        targets::{self, Narrowing, Targets},
    },
    run::{Home, Named, Task},
    stability::schemes::Trial,
};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("target").required(true).multiple(true)))]
pub(super) struct Args {
    /// A run, or a group for the best of each
    run: String,
    /// The curated sorting, with each spike's confidence and without the units labelled noise
    #[arg(long, value_name = "DIR", group = "target")]
    sorting: Option<PathBuf>,
    /// Only the units that this filter of the dashboard shows, such as 'keep' or 'score>0.5'
    #[arg(long, value_name = "TERMS", requires = "sorting")]
    filter: Option<String>,
    /// Only the spikes with at least this confidence, from 0 to 1
    #[arg(long, value_name = "P", requires = "sorting", value_parser = confidence, allow_negative_numbers = true)]
    min_confidence: Option<f32>,
    /// Add to this sorting's Phy folder, or write a whole new one
    #[arg(long, value_name = "DIR", group = "target")]
    phy: Option<PathBuf>,
    /// Replace labels that were given in Phy; a backup is kept
    #[arg(long, requires = "phy")]
    overwrite_labels: bool,
    /// Make the run's merges in an existing Phy folder too; a backup is kept
    #[arg(long, requires = "phy")]
    apply_merges: bool,
    /// SpikeInterface's curation JSON
    #[arg(long, value_name = "FILE", group = "target")]
    curation: Option<PathBuf>,
    /// One row per unit, as `show --csv` prints
    #[arg(long, value_name = "FILE", group = "target")]
    csv: Option<PathBuf>,
    /// One page with a summary, a table, each unit's plots and a methods paragraph
    #[arg(long, value_name = "FILE", group = "target")]
    html: Option<PathBuf>,
    /// A new NWB file with a Units table of the curated run
    #[arg(long, value_name = "FILE", group = "target")]
    nwb: Option<PathBuf>,
    /// The very input that the sorter gets in one trial
    #[arg(long, value_name = "FILE", group = "target", requires = "trial")]
    perturbed: Option<PathBuf>,
    /// That trial, such as addition-03
    #[arg(long, value_name = "NAME", requires = "perturbed")]
    trial: Option<String>,
}

impl Args {
    /// Whether something is asked for that a group does not have.
    fn needs_one_run(&self) -> bool {
        self.curation.is_some() || self.nwb.is_some() || self.perturbed.is_some()
    }
}

pub(super) fn run(args: &Args) -> Result<()> {
    let home = Home::locate()?;
    if let Named::Group(group) = home.named(&args.run)?
        && !args.needs_one_run()
    {
        return export_group(args, &GroupReport::load(&group)?);
    }
    let run = home.run(&args.run)?;
    let report = BaselineReport::load(&run)?.with_units()?;
    let perturbed = match (&args.trial, &args.perturbed) {
        (Some(name), Some(path)) => Some((trial_called(name, &report)?, path.clone())),
        _ => None,
    };
    let targets = Targets {
        phy: args.phy.clone(),
        overwrite_labels: args.overwrite_labels,
        apply_merges: args.apply_merges,
        sorting: args.sorting.clone(),
        narrowing: narrowing(args, &report)?,
        curation: args.curation.clone(),
        csv: args.csv.clone(),
        html: args.html.clone(),
        nwb: args.nwb.clone(),
        perturbed,
    };
    write_and_tell(|progress, lines| targets::write(&report, &targets, progress, lines))
}

fn export_group(args: &Args, report: &GroupReport) -> Result<()> {
    let targets = group::targets::Targets {
        sorting: args.sorting.as_ref(),
        filter: &|curated| units_matching(curated, args.filter.as_deref().unwrap_or("")),
        min_confidence: args.min_confidence,
        phy: args.phy.as_ref(),
        csv: args.csv.as_ref(),
        html: args.html.as_ref(),
    };
    write_and_tell(|progress, lines| group::targets::write(report, &targets, progress, lines))
}

/// Prints the lines that `write` leaves for the user, whether or not it fails.
fn write_and_tell(write: impl FnOnce(Progress, &mut Vec<String>) -> Result<()>) -> Result<()> {
    disk::remove_drafts_on_signals();
    let mut lines = Vec::new();
    let written = with_progress("writing", |progress| write(progress, &mut lines));
    for line in lines {
        note(line);
    }
    written
}

fn confidence(text: &str) -> Result<f32, String> {
    match text.parse() {
        Ok(value @ 0.0..=1.0) => Ok(value),
        _ => Err("it must be a number from 0 to 1".into()),
    }
}

/// What the flags leave out of the curated sorting of a plain `report`.
fn narrowing(args: &Args, report: &BaselineReport) -> Result<Narrowing> {
    let mut units = None;
    if let Some(filter) = &args.filter {
        let curated = report.curated();
        let matching = units_matching(&curated, filter)?;
        units = Some(
            matching
                .iter()
                .map(|&unit| curated.units[unit].facts.id.clone())
                .collect(),
        );
    }
    Ok(Narrowing {
        units,
        min_confidence: args.min_confidence,
    })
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
