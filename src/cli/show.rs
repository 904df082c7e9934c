//! `spikestab show` and `spikestab status`.

use super::several;
use crate::{
    Error, Result,
    curation::{
        experiment::{Experiment, Failure},
        group::GroupReport,
        report::BaselineReport,
    },
    error::ErrorKind,
    export,
    run::{Group, Home, Named, Overview, State, queue::worker},
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A run or a group; several give one table over them
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print one row per unit
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Only the units that this filter of the dashboard shows, such as 'keep' or 'score>0.5'
    #[arg(long, value_name = "TERMS", requires = "csv")]
    filter: Option<String>,
}

/// The forms in which a result is printed.
#[derive(Clone, Copy)]
pub(super) enum Style<'a> {
    Table,
    Json,
    /// With the units that pass a filter, which may be empty.
    Csv {
        filter: &'a str,
    },
}

impl Style<'_> {
    pub(super) fn of(is_json: bool) -> Self {
        if is_json { Self::Json } else { Self::Table }
    }
}

pub(super) fn run(args: &Args) -> Result<()> {
    let home = Home::locate()?;
    let runs = home.runs_called(&args.runs)?;
    let filter = args.filter.as_deref().unwrap_or("");
    let style = if args.csv {
        Style::Csv { filter }
    } else {
        Style::of(args.json)
    };

    let mut unreadable = Vec::new();
    if let [only] = &args.runs[..] {
        print(&home, only, style)?;
    } else {
        let experiment = Experiment::load(&runs);
        print_experiment(&experiment, &[], style)?;
        unreadable = experiment.unreadable;
    }

    // The JSON's "error" says why a run is not done.
    for run in runs.iter().filter(|_| !args.json) {
        let overview = Overview::of(run.clone(), None);
        if overview.reason().is_some() && unreadable.iter().all(|failure| failure.of != run.name) {
            super::note(why_not_done(&overview).to_string());
        }
    }
    several::conclude(&unreadable, runs.len(), "run")
}

/// Prints the result of the run or the group called `name`.
pub(super) fn print(home: &Home, name: &str, style: Style) -> Result<()> {
    match home.named(name)? {
        Named::Run(run) => {
            let report = BaselineReport::load(&run)?;
            match style {
                Style::Table => super::print(export::table::run(&report)),
                Style::Json => super::print_json(&export::json::run(&report)),
                Style::Csv { filter } => super::print(export::csv::run(&report, filter)?),
            }
        }
        Named::Group(group) => {
            let report = GroupReport::load(&group)?;
            match style {
                Style::Table => super::print(export::group::table::group(&report)),
                Style::Json => super::print_json(&export::group::json::group(&report)),
                Style::Csv { filter: "" } => super::print(export::group::csv::group(&report)),
                Style::Csv { .. } => Err(unfiltered_group(&group)),
            }
        }
    }
}

/// The refusal of a filter for the CSV of a group.
pub(super) fn unfiltered_group(group: &Group) -> Error {
    let members = group.members.iter().map(|member| &member.run.name);
    Error::input(format!("{} is a group, whose CSV has every unit", group.name)).hint(format!(
        "leave out --filter, or name its runs: {}",
        shell_words::join(members)
    ))
}

/// Prints the result of several runs. `left_out` are the inputs that gave no run.
pub(super) fn print_experiment(experiment: &Experiment, left_out: &[Failure], style: Style) -> Result<()> {
    match style {
        Style::Table if experiment.sessions.is_empty() => Ok(()),
        Style::Table => super::print(export::experiment::table(experiment)),
        Style::Json => super::print_json(&export::experiment::json(experiment, left_out)),
        Style::Csv { filter } => super::print(export::experiment::csv(experiment, filter)?),
    }
}

/// Says how a run stopped short, and what to do about it.
pub(super) fn why_not_done(overview: &Overview) -> Error {
    let name = shell_words::quote(&overview.run.name);
    let state = overview.status.state;
    let error = Error::new(match overview.reason().map(text::clean) {
        Some(reason) if state == State::Failed => format!("{name} failed: {reason}"),
        Some(reason) => format!("{name} is {state}: {reason}"),
        None => format!("{name} is {state}"),
    });

    // The reasons for bad input and for damage end in hints of their own.
    if overview.status.ending.as_ref().is_some_and(|ending| ending.bad_input) {
        return error.with_kind(ErrorKind::BadInput);
    }
    if overview.problem.is_some() {
        return error;
    }
    error.hint(format!(
        "`spikestab logs {name}` has the sorter's output, and `spikestab resume {name}` goes on with the same parameters"
    ))
}

pub(super) fn status(as_json: bool) -> Result<()> {
    let home = Home::locate()?;
    let runs = Overview::all(&home);
    let worker_pid = worker::pid(&home);
    if as_json {
        super::print_json(&export::json::status(worker_pid, &runs))
    } else {
        super::print(export::table::status(worker_pid, &runs))
    }
}
