//! `spikestab run`.

use std::path::PathBuf;

use super::{args, submit::Submission, wait};
use crate::{Result, config::Config, run::Home, tui};

#[derive(clap::Args, Default)]
pub(super) struct Args {
    /// A recording's data file, sidecar or folder, or a 3-D array of clips
    pub input: PathBuf,
    /// A preset, as `spikestab sorters` lists them [default: builtin]
    #[arg(long, value_name = "NAME")]
    pub sorter: Option<String>,
    /// Any program, with {input}, {output}, {seed}, {channels}, {rate}, {dtype}, {probe} and {info} filled in
    #[arg(long, value_name = "CMD", conflicts_with = "sorter")]
    pub sorter_cmd: Option<String>,
    #[command(flatten)]
    pub params: args::Params,
    /// One run per value of a parameter: k=2..12, k=2..12:2 or threshold=4,5.5
    #[arg(long, value_name = "KEY=VALUES", value_parser = args::key_and_value)]
    pub sweep: Option<(String, String)>,
    /// Judge the units of this sorting instead of sorting the input first
    #[arg(long, value_name = "PATH", conflicts_with = "sweep")]
    pub baseline: Option<PathBuf>,
    /// [default: the input's name]
    #[arg(long, value_name = "RUN")]
    pub name: Option<String>,
    /// Check everything, and print the sorter calls and scratch space needed
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub layout: args::InputFlags,
    #[command(flatten)]
    pub selection: args::Selection,
    #[command(flatten)]
    pub trials: args::Trials,
    #[command(flatten)]
    pub method: args::Method,
    #[command(flatten)]
    pub resources: args::Resources,
    #[command(flatten)]
    pub watch: args::Watch,
}

pub(super) fn run(args: Args, look: &tui::Look) -> Result<()> {
    start(&args, look, None)
}

/// `default_name` stands in for the input's name.
pub(super) fn start(args: &Args, look: &tui::Look, default_name: Option<&str>) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    let opens_dashboard = !(args.watch.wait || args.watch.json || args.watch.detach) && tui::has_terminal();
    if opens_dashboard {
        tui::check(&home, &config, look)?;
    }
    let submission = Submission::new(args, &home, &config)?;
    if args.dry_run {
        return submission.print_needs(&home, args.watch.json);
    }
    let name = submission.queue(&home, args.name.as_deref(), default_name)?;
    if args.watch.detach {
        super::print(format!("{name}\n"))
    } else if opens_dashboard {
        tui::run(home, look, Some(&name))
    } else {
        wait::until_ended(&home, &name, args.watch.json)
    }
}
