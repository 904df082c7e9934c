//! `spikestab pause`, `resume`, `cancel` and `remove`. Each takes a run or a whole group.

use std::time::{Duration, Instant};

use super::{args, note, output::with_progress, wait};
use crate::{
    Result,
    curation::{merging, report::BaselineReport},
    run::{Execution, Home, Named, Request, Run, State, config::Config, queue::control},
};

/// Long enough for a sorter's grace period, and for a scheduler to end its jobs.
const HALT_WAIT: Duration = Duration::from_secs(60);
/// A pause that lets the work in flight finish may take an hour, so it is only waited for in case there is none.
const PAUSE_WAIT: Duration = Duration::from_secs(2);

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
    /// First measure the units anew from the recording, as this release would; labels, merges and trials stay
    #[arg(long)]
    measure_again: bool,
    #[command(flatten)]
    resources: args::Resources,
}

/// Pauses or cancels the run called `name`, or those runs of that group that have not stopped.
pub(super) fn stop(name: &str, request: Request) -> Result<()> {
    let home = Home::locate()?;
    let mut runs = home.run_or_group(name)?;
    runs.retain(|run| run.name == name || is_under_way(run));

    // The last first, so that the worker does not start one that is about to be stopped.
    for run in runs.iter().rev() {
        control::stop(&home, run, request)?;
    }
    for run in &runs {
        note(match state_once_stopped(run, request)? {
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

fn is_under_way(run: &Run) -> bool {
    run.status()
        .is_ok_and(|status| status.state.is_live() || status.state == State::Interrupted)
}

/// Gives the worker a while to act on `request`. The run may still be running after that.
fn state_once_stopped(run: &Run, request: Request) -> Result<State> {
    let limit = if request == Request::Pause {
        PAUSE_WAIT
    } else {
        HALT_WAIT
    };
    let started = Instant::now();
    loop {
        let state = run.status()?.state;
        if state != State::Running || started.elapsed() >= limit {
            return Ok(state);
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

pub(super) fn resume(args: &Resume) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    for run in home.run_or_group(&args.run)? {
        if args.measure_again {
            let run = BaselineReport::load(&run)?.with_units()?.run().clone();
            with_progress("measuring the units", |progress| control::measure_again(&run, progress))?;
            merging::measure_merges_again(&BaselineReport::load(&run)?)?;
        }
        let environment = run.environment()?;
        let adjust = |execution: &mut Execution| args.resources.adjust(execution, &config, &environment);
        let status = control::resume(&home, &run, args.trust_input, &adjust)?;
        note(format!("{} is {}", run.name, status.state));
    }
    if args.wait || args.json {
        wait::until_ended(&home, &args.run, args.json)?;
    }
    Ok(())
}

/// A group that was made of runs that were there is only dissolved: they may each hold a night's work.
pub(super) fn remove(name: &str, force: bool) -> Result<()> {
    let home = Home::locate()?;
    match home.named(name)? {
        Named::Run(run) => remove_runs(&home, &[run], force),
        Named::Group(group) if group.is_gathered => {
            home.forget_group(&group)?;
            note(format!("removed the group {name}; its runs stay"));
            Ok(())
        }
        Named::Group(group) => {
            remove_runs(&home, &group.runs(), force)?;
            home.forget_group(&group)
        }
    }
}

/// Unless it is told to `force` it, one run that holds a person's files spares them all.
fn remove_runs(home: &Home, runs: &[Run], force: bool) -> Result<()> {
    if !force {
        runs.iter().try_for_each(control::check_removable)?;
    }
    // The last first, so that the worker does not start one that is about to go.
    for run in runs.iter().rev() {
        control::remove(home, run)?;
        note(format!("removed {}", run.name));
    }
    Ok(())
}
