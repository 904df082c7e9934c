//! The command line: one file per subcommand.

mod args;
mod check;
mod clips;
mod compare;
mod control;
mod demo;
mod edit;
mod evidence;
mod export;
mod for_python;
mod group;
mod inspect;
mod label;
mod logs;
mod merge;
mod output;
mod perturb;
mod run;
mod several;
mod show;
mod simulate;
mod sort;
mod sorters;
mod validate;
mod wait;

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{CommandFactory, Parser, Subcommand};
use output::{note, print, print_json, with_progress};

use crate::{
    Result, disk,
    error::{ErrorKind, IoContext},
    run::{
        Home, Request, queue,
        submit::{CheckFlags, RunFlags, ValidateFlags, given},
    },
    tui,
};

/// Tells you which spike-sorted units to trust, and repairs those that can be repaired.
///
/// Start with `spikestab check FOLDER` on your sorter's output, or try `spikestab demo`. The result is a run, which the
/// other commands take by its name. A trial is one more call of your sorter, on a changed copy of the recording.
///
/// With no command it opens the dashboard. Runs live in the state folder and settings in config.toml; SPIKESTAB_HOME
/// moves both. The exit status is 0 when done, 1 when the work failed, and 2 for bad usage or input.
#[derive(Parser)]
#[command(name = "spikestab", bin_name = "spikestab", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// Draw the dashboard in ASCII only
    #[arg(long, global = true, help_heading = "Dashboard")]
    ascii: bool,
    /// dark, light, colorblind, none, or one of your own
    #[arg(long, global = true, value_name = "NAME", help_heading = "Dashboard")]
    theme: Option<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Try it all on a simulated recording
    Demo(demo::Args),
    /// Give advice on each unit of a sorting that you have, with no sorter
    Check(Box<CheckFlags>),
    /// Test your sorter and the advice on a checked run, by sorting changed copies of its recording
    Validate(Box<ValidateFlags>),
    /// Sort a recording, and then sort changed copies of it to see which units come back
    ///
    /// Most people need only the input and --sorter, as in `spikestab run rec.ap.bin --sorter kilosort4`. Add --dry-run
    /// first, to see how many sorter calls that takes. If you have a sorting already, use `spikestab check`.
    Run(Box<RunFlags>),
    /// Open the dashboard on a run's units
    Open { run: String },
    /// List the runs
    Status {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a run's units, a table over several runs, or a group's members compared
    Show(show::Args),
    /// Put runs of one input under one name, to compare them and keep the best of each
    Group(group::Args),
    /// Stop a run once its sorter has finished the present call
    Pause {
        run: String,
        /// Drop the trials in flight instead
        #[arg(long)]
        now: bool,
    },
    /// Continue a paused, failed, interrupted or cancelled run
    Resume(control::Resume),
    /// Stop a run and its sorter; finished trials stay
    Cancel { run: String },
    /// Delete a run with its results, labels and edits
    Remove {
        run: String,
        /// Delete it although somebody has changed its sorter's files, as Phy does
        #[arg(long)]
        force: bool,
    },
    /// Print what the sorter printed
    Logs(logs::Args),
    /// Label a unit
    Label(label::Args),
    /// Merge units, accept the proposed merges, or take one back
    Merge(merge::Args),
    /// Split a unit that holds two neurons, or take that back
    Split(edit::SplitArgs),
    /// Keep a unit only in the periods in which it is reliable, or take that back
    Trim(edit::TrimArgs),
    /// Set aside the spikes that are plainly not a unit's own, or take that back
    Clean(edit::UnitArgs),
    /// Accept every proposed split, cleaning, merge and trim
    Repair(edit::RepairArgs),
    /// Write the results of one run or of several for Phy, SpikeInterface or a browser
    Export(export::Args),
    /// Match the units of two sortings
    Compare(compare::Args),
    /// Write one perturbed recording
    Perturb(perturb::Args),
    /// Sort a recording or clips with the built-in sorter
    Sort(sort::Args),
    /// Cut aligned clips out of a recording
    Clips(clips::Args),
    /// Make a recording or clips with known truth
    Simulate(simulate::Args),
    /// Say what a recording, sorting or probe file is taken to be
    Inspect(inspect::Args),
    /// List the sorter presets, and whether each can run here
    Sorters(sorters::Args),
    /// Work through the queue in the foreground
    Worker {
        /// Exit once the queue is empty
        #[arg(long)]
        until_idle: bool,
    },
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man {
        /// Write one page per command into this folder instead
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Print the inputs of a run's scores, for the study
    #[command(hide = true)]
    Evidence(evidence::Args),
    /// What the Python package asks for
    #[command(hide = true, subcommand)]
    ForPython(for_python::Request),
    /// What a cluster job runs
    #[command(hide = true)]
    Task { folder: PathBuf, index: usize },
}

/// The whole program. Not a promise: it is public so that the examples can be their own worker and sorter.
pub fn main() -> ExitCode {
    args::InputFlags::use_configured_python();
    match dispatch(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note(format!("error: {error}"));
            ExitCode::from(if error.kind == ErrorKind::BadInput { 2 } else { 1 })
        }
    }
}

fn dispatch(cli: Cli) -> Result<()> {
    let look = tui::Look {
        ascii: cli.ascii,
        theme: cli.theme,
    };
    let Some(command) = cli.command else {
        return tui::run(Home::locate()?, &look, None);
    };
    match command {
        Command::Demo(args) => demo::run(args, &look),
        Command::Check(args) => check::run(&args, &look),
        Command::Validate(args) => validate::run(&args, &look),
        Command::Run(args) => run::run(&args, &look),
        Command::Open { run } => tui::run(Home::locate()?, &look, Some(&run)),
        Command::Status { json } => show::status(json),
        Command::Show(args) => show::run(&args),
        Command::Group(args) => group::run(&args),
        Command::Pause { run, now } => control::stop(&run, if now { Request::PauseNow } else { Request::Pause }),
        Command::Resume(args) => control::resume(&args),
        Command::Cancel { run } => control::stop(&run, Request::Cancel),
        Command::Remove { run, force } => control::remove(&run, force),
        Command::Logs(args) => logs::run(&args),
        Command::Label(args) => label::run(args),
        Command::Merge(args) => merge::run(args),
        Command::Split(args) => edit::split(args),
        Command::Trim(args) => edit::trim(args),
        Command::Clean(args) => edit::clean(args),
        Command::Repair(args) => edit::repair(&args),
        Command::Export(args) => export::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Perturb(args) => perturb::run(&args),
        Command::Sort(args) => sort::run(&args),
        Command::Clips(args) => clips::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Sorters(args) => sorters::run(&args),
        Command::Worker { until_idle } => queue::worker::serve(&Home::locate()?, until_idle),
        Command::Evidence(args) => evidence::run(&args),
        Command::ForPython(request) => for_python::run(&request),
        Command::Task { folder, index } => queue::slurm::perform_task(&folder, index),
        Command::Completions { shell } => print_completions(shell),
        Command::Man { out: Some(folder) } => write_manual_pages(&folder),
        Command::Man { out: None } => print_manual_page(),
    }
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "spikestab", &mut script);
    print(String::from_utf8_lossy(&script))
}

fn print_manual_page() -> Result<()> {
    let mut page = Vec::new();
    let manual = clap_mangen::Man::new(Cli::command());
    manual.render(&mut page).writing("the manual page".as_ref())?;
    print(String::from_utf8_lossy(&page))
}

/// Writes one page for each subcommand.
fn write_manual_pages(folder: &Path) -> Result<()> {
    disk::create_folder(folder)?;
    clap_mangen::generate_to(Cli::command(), folder).writing(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_are_consistent() {
        Cli::command().debug_assert();
        assert!(Cli::try_parse_from(["spikestab", "run", "x", "--wait", "--detach"]).is_err());
    }
}
