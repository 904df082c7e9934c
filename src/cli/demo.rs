//! `spikestab demo`.

use super::{args, run, simulate::write_recording};
use crate::{Result, disk, run::Home, simulate::Plan, tui};

#[derive(clap::Args)]
pub(super) struct Args {
    /// [default: demo]
    #[arg(long, value_name = "RUN")]
    name: Option<String>,
    #[command(flatten)]
    trials: args::Trials,
    #[command(flatten)]
    method: args::Method,
    #[command(flatten)]
    watch: args::Watch,
}

pub(super) fn run(
    Args {
        name,
        trials,
        method,
        watch,
    }: Args,
    look: &tui::Look,
) -> Result<()> {
    // Written once and then shared, since a rewritten input would stop an earlier demo's run.
    let input = Home::locate()?.state.join("demo-recording");
    if !input.exists() {
        let plan = Plan {
            seconds: 40.0,
            units: 14,
            amplitudes_sd: (3.2, 16.0),
            amplitude_variation: 0.08,
            seed: 1,
            ..Plan::default()
        };
        disk::new_folder(&input, |draft| write_recording(&plan, draft))
            .or_else(|error| if input.exists() { Ok(()) } else { Err(error) })?;
    }
    run::start(
        &run::Args {
            input,
            name,
            trials,
            method,
            watch,
            ..run::Args::default()
        },
        look,
        Some("demo"),
    )
}
