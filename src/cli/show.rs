//! `spikestab show` and `spikestab status`.

use crate::{
    Result,
    queue::worker,
    report::{self, Report},
    run::{Home, Overview},
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A run or a sweep
    run: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print one row per unit
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Style {
    Table,
    Json,
    Csv,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (home, style) = (
        Home::locate()?,
        if args.json {
            Style::Json
        } else if args.csv {
            Style::Csv
        } else {
            Style::Table
        },
    );
    print(&home, &args.run, style)?;
    for run in home
        .run_or_sweep(&args.run)?
        .into_iter()
        .map(|run| Overview::of(run, None))
        .filter(|run| run.reason().is_some() && !args.json)
    {
        super::note(super::wait::why_not_done(&run).to_string());
    }
    Ok(())
}

pub(super) fn print(home: &Home, name: &str, style: Style) -> Result<()> {
    let reports: Vec<Report> = home
        .run_or_sweep(name)?
        .iter()
        .map(Report::load)
        .collect::<Result<_>>()?;
    match (style, reports.first().filter(|report| report.run().name == name)) {
        (Style::Table, Some(report)) => super::print(report::table::run(report)),
        (Style::Json, Some(report)) => super::print_json(&report::json::run(report)),
        (Style::Csv, Some(report)) => super::print(report::csv::run(report)),
        (Style::Table, None) => super::print(report::sweep::table(name, &reports)),
        (Style::Json, None) => super::print_json(&report::sweep::json(name, &reports)),
        (Style::Csv, None) => super::print(report::sweep::csv(&reports)),
    }
}

pub(super) fn status(as_json: bool) -> Result<()> {
    let home = Home::locate()?;
    let (runs, pid) = (Overview::all(&home), worker::pid(&home));
    if as_json {
        super::print_json(&report::json::status(pid, &runs))
    } else {
        super::print(report::table::status(pid, &runs))
    }
}
