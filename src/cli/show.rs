//! `spikestab show` and `spikestab status`.

use crate::{
    Error, Result,
    curation::{group::GroupReport, report::BaselineReport},
    error::ErrorKind,
    export,
    run::{Home, Named, Overview, State, queue::worker},
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A run or a group
    run: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print one row per unit
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

/// The forms in which a result is printed.
#[derive(Clone, Copy)]
pub(super) enum Style {
    Table,
    Json,
    Csv,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let home = Home::locate()?;
    if args.json {
        // Its "error" says why a run is not done.
        return print(&home, &args.run, Style::Json);
    }
    print(&home, &args.run, if args.csv { Style::Csv } else { Style::Table })?;

    for run in home.run_or_group(&args.run)? {
        let overview = Overview::of(run, None);
        if overview.reason().is_some() {
            super::note(why_not_done(&overview).to_string());
        }
    }
    Ok(())
}

/// Prints the result of the run or the group called `name`.
pub(super) fn print(home: &Home, name: &str, style: Style) -> Result<()> {
    match home.named(name)? {
        Named::Run(run) => {
            let report = BaselineReport::load(&run)?;
            match style {
                Style::Table => super::print(export::table::run(&report)),
                Style::Json => super::print_json(&export::json::run(&report)),
                Style::Csv => super::print(export::csv::run(&report)),
            }
        }
        Named::Group(group) => {
            let group = GroupReport::load(&group)?;
            match style {
                Style::Table => super::print(export::group::table::group(&group)),
                Style::Json => super::print_json(&export::group::json::group(&group)),
                Style::Csv => super::print(export::group::csv::group(&group)),
            }
        }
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
