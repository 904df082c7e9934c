//! `spikestab pause`, `resume`, `cancel` and `remove`. Each takes a run or a whole sweep.

use std::time::{Duration, Instant};

use super::{args, note, wait};
use crate::{
    Result,
    config::Config,
    queue::control,
    run::{Home, Request, State},
};

/// Long enough for a sorter's grace period, and for a scheduler to end its jobs.
const STOP_WAIT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(super) struct Resume {
    run: String,
    /// Show progress, then print the result
    #[arg(long)]
    wait: bool,
    /// Wait, then print what `show --json` prints
    #[arg(long)]
    json: bool,
    /// Go on although the input's modification time has changed
    #[arg(long)]
    trust_input: bool,
    #[command(flatten)]
    resources: args::Resources,
}

pub(super) fn stop(name: &str, request: Request) -> Result<()> {
    let home = Home::locate()?;
    let mut runs = home.run_or_sweep(name)?;
    runs.retain(|run| {
        run.name == name
            || run
                .status()
                .is_ok_and(|status| status.state.is_live() || status.state == State::Interrupted)
    });
    // The last first, so that the worker does not start one that is about to be stopped.
    runs.iter()
        .rev()
        .try_for_each(|run| control::stop(&home, run, request).map(drop))?;
    for run in &runs {
        let (started, patience) = (
            Instant::now(),
            if request == Request::Pause {
                Duration::from_secs(2)
            } else {
                STOP_WAIT
            },
        );
        while run.status()?.state == State::Running && started.elapsed() < patience {
            std::thread::sleep(Duration::from_millis(50));
        }
        note(match run.status()?.state {
            State::Running if request == Request::Pause => {
                format!(
                    "{} pauses once the work in flight is done; --now drops that work",
                    run.name
                )
            }
            State::Running => format!("{} has been asked to stop", run.name),
            state => format!("{} is {state}", run.name),
        });
    }
    Ok(())
}

pub(super) fn resume(args: &Resume) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    for run in home.run_or_sweep(&args.run)? {
        let environment = run.environment()?;
        let status = control::resume(&home, &run, args.trust_input, &|execution| {
            args.resources.adjust(execution, &config, &environment)
        })?;
        note(format!("{} is {}", run.name, status.state));
    }
    if args.wait || args.json {
        wait::until_ended(&home, &args.run, args.json)
    } else {
        Ok(())
    }
}

pub(super) fn remove(name: &str) -> Result<()> {
    let home = Home::locate()?;
    home.run_or_sweep(name)?
        .iter()
        .rev()
        .try_for_each(|run| control::remove(&home, run).map(|()| note(format!("removed {}", run.name))))
}
