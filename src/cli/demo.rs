//! `spikestab demo`.

use std::path::PathBuf;

use super::{args, run, simulate::write_recording};
use crate::{
    Result, Scheme, disk,
    run::{
        Home,
        submit::{ParamFlags, RunFlags},
    },
    simulate::Plan,
    tui,
};

/// Fewer than the neurons, so that the sorter also puts two of them in one unit, and there is a split to show.
const CLUSTERS: &str = "8";

#[derive(clap::Args)]
pub(super) struct Args {
    /// [default: demo]
    #[arg(long, value_name = "RUN")]
    name: Option<String>,
    #[command(flatten)]
    trials: args::TrialFlags,
    #[command(flatten)]
    method: args::Method,
    #[command(flatten)]
    watch: args::Watch,
}

pub(super) fn run(args: Args, look: &tui::Look) -> Result<()> {
    let mut trials = args.trials;
    let mut params = ParamFlags::default();
    // Someone who chooses the trials is trying the method, and gets just those, with the sorter at its best.
    if trials.scheme.is_empty() && trials.samples.is_none() && !args.method.paper {
        params = ParamFlags::one("k", CLUSTERS);
        trials.scheme = vec![Scheme::Reversal, Scheme::Addition, Scheme::Hybrid];
    }
    let flags = RunFlags {
        input: recording()?,
        name: args.name,
        params,
        trials,
        method: args.method,
        watch: args.watch,
        ..RunFlags::default()
    };
    run::start(&flags, look, Some("demo"))
}

/// The folder of the demo's recording.
///
/// It is written once and then shared, since a rewritten input would stop an earlier demo's run. For the same
/// reason, another recording needs another name.
fn recording() -> Result<PathBuf> {
    let folder = Home::locate()?.state.join("demo-drifting");
    if folder.exists() {
        return Ok(folder);
    }
    let plan = Plan {
        seconds: 60.0,
        units: 12,
        // Enough for the built-in sorter to cut the largest neurons in two.
        drift_um: 30.0,
        amplitudes_sd: (3.2, 16.0),
        amplitude_variation: 0.08,
        seed: 1,
        ..Plan::default()
    };
    match disk::new_folder(&folder, |draft| write_recording(&plan, draft)) {
        Err(error) if !folder.exists() => Err(error),
        // If that failed and yet the folder is there, another demo wrote it meanwhile.
        _ => Ok(folder),
    }
}
