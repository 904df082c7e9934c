//! `spikestab export`.

use std::path::PathBuf;

use super::{note, several, show, with_progress};
use crate::{
    Error, Result,
    curation::{
        experiment::{Experiment, Failure},
        group::GroupReport,
        report::{BaselineReport, Report},
        table::units_matching,
    },
    data::Progress,
    disk,
    export::{
        experiment, group,
        targets::{self, Narrowing, Targets},
    },
    run::{Home, Named, Run, Task},
    stability::schemes::Trial,
};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("target").required(true).multiple(true)))]
#[command(group(clap::ArgGroup::new("filtered").args(["sorting", "csv"]).multiple(true)))]
pub(super) struct Args {
    /// A run, or a group for the best of each. Several runs share one CSV and one page, and get a folder each in DIR
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<String>,
    /// The curated sorting, with each spike's confidence and without the units labelled noise
    #[arg(long, value_name = "DIR", group = "target")]
    sorting: Option<PathBuf>,
    /// Only the units that this filter of the dashboard shows, such as 'keep' or 'score>0.5'
    #[arg(long, value_name = "TERMS", requires = "filtered")]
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
    let [name] = &args.runs[..] else {
        return export_several(args, &home.runs_called(&args.runs)?);
    };
    // Scripts rely on the whole CSV beside one narrowed sorting.
    let csv_filter = args.filter.clone().filter(|_| args.sorting.is_none());
    if args.filter.is_some() && args.sorting.is_some() && args.csv.is_some() {
        note("note: the filter narrows the sorting; export the CSV alone to narrow that");
    }
    if let Named::Group(group) = home.named(name)?
        && !args.needs_one_run()
    {
        if csv_filter.is_some() {
            return Err(show::unfiltered_group(&group));
        }
        return export_group(args, &GroupReport::load(&group)?);
    }
    let report = BaselineReport::load(&home.run(name)?)?.with_units()?;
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
        csv_filter: csv_filter.unwrap_or_default(),
        html: args.html.clone(),
        nwb: args.nwb.clone(),
        perturbed,
    };
    write_and_tell(|progress, lines| targets::write(&report, &targets, progress, lines))
}

fn export_several(args: &Args, runs: &[Run]) -> Result<()> {
    if args.needs_one_run() {
        return Err(
            Error::input("--curation, --nwb and --perturbed write the file of one run, and several are named")
                .hint("export each run in a command of its own"),
        );
    }
    let mut experiment = Experiment::load(runs);
    let shared = experiment::targets::Targets {
        csv: args.csv.as_ref(),
        filter: args.filter.as_deref().unwrap_or(""),
        html: args.html.as_ref(),
        parents: args.sorting.iter().chain(&args.phy).collect(),
    };
    if !experiment.sessions.is_empty() {
        write_and_tell(|_, lines| experiment::targets::write(&experiment, &shared, lines))?;
    }

    let mut failures = std::mem::take(&mut experiment.unreadable);
    for session in experiment.sessions {
        let run = session.curated.run();
        // This also refuses a run with no units, which the CSV would otherwise lack without a word.
        let written = session.baseline.with_units().and_then(|report| {
            let in_own_folder = |parent: &PathBuf| parent.join(&run.name);
            let targets = Targets {
                phy: args.phy.as_ref().map(in_own_folder),
                overwrite_labels: args.overwrite_labels,
                apply_merges: args.apply_merges,
                sorting: args.sorting.as_ref().map(in_own_folder),
                narrowing: narrowing(args, &report)?,
                ..Targets::default()
            };
            write_and_tell(|progress, lines| targets::write(&report, &targets, progress, lines))
        });
        if let Err(error) = written {
            let of = run.name.clone();
            failures.push(Failure { of, error });
        }
    }
    several::conclude(&failures, runs.len(), "run")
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
            Err(Error::input(message).hint("name one of its reversal, addition, hybrid or blur trials"))
        }
    }
}
