//! Follows runs without the dashboard. Interrupting this stops nothing.

use std::{io::IsTerminal, sync::Arc, time::Duration};

use indicatif::{ProgressBar, ProgressStyle};

use serde_json::json;

use super::{note, show};
use crate::{
    Result,
    curation::experiment::{Experiment, Failure},
    run::{
        Home, Overview, Run, State, Task, host,
        queue::worker,
        submit::{Queued, Start},
    },
};

const LOOK_EVERY: Duration = Duration::from_millis(50);
const BAR_STEPS: f64 = 1000.0;

/// Shows progress until the run or group called `name` has ended, and prints its result. An error unless it is done.
pub(super) fn until_ended(home: &Home, name: &str, as_json: bool) -> Result<()> {
    let ended = follow_on_screen(home, name)?;
    show::print(home, name, show::Style::of(as_json))?;
    all_done(&ended)
}

/// The same for the runs of a command with several inputs, whose result is one table over them.
///
/// `failures` has the inputs that gave no run, and gets the runs that are not done.
pub(super) fn until_all_ended(
    home: &Home,
    queued: &[Queued],
    as_json: bool,
    failures: &mut Vec<Failure>,
) -> Result<()> {
    let mut not_done = Vec::new();
    let mut runs = Vec::new();
    for Queued { name, start, .. } in queued {
        if *start != Start::DoneBefore
            && let Err(error) = follow_on_screen(home, name).and_then(|ended| all_done(&ended))
        {
            let of = name.clone();
            not_done.push(Failure { of, error });
        }
        // One that was removed meanwhile is among the failures.
        runs.extend(home.run_or_group(name).unwrap_or_default());
    }

    let mut experiment = Experiment::load(&runs);
    show::print_experiment(&experiment, failures, show::Style::of(as_json))?;
    experiment
        .unreadable
        .retain(|own| not_done.iter().all(|other| other.of != own.of));
    failures.extend(not_done);
    failures.extend(experiment.unreadable);
    Ok(())
}

/// Notes a line of JSON with the name, and one at each change of progress, until the end. An error unless it is done.
pub(super) fn with_events(home: &Home, queued: &Queued) -> Result<()> {
    note(json!({"run": queued.name}).to_string());
    if queued.start == Start::DoneBefore {
        return Ok(());
    }
    let mut last_event = json!(null);
    let ended = follow_all(home, &queued.name, |overview| {
        let event = json!({"fraction": fraction_done(overview), "step": progress_line(overview)});
        if event != last_event {
            note(event.to_string());
            last_event = event;
        }
    })?;
    all_done(&ended)
}

fn all_done(ended: &[Overview]) -> Result<()> {
    match ended.iter().find(|overview| overview.status.state != State::Done) {
        Some(overview) => Err(show::why_not_done(overview)),
        None => Ok(()),
    }
}

/// Shows progress on a bar if there is a terminal, and otherwise in lines. Gives the runs of `name` as they ended.
fn follow_on_screen(home: &Home, name: &str) -> Result<Vec<Overview>> {
    let style = ProgressStyle::with_template("{bar:24} {wide_msg}").expect("the template is valid");
    let bar = ProgressBar::new(BAR_STEPS as u64).with_style(style);
    let mut last_milestone = None;
    let ended = follow_all(home, name, |overview| {
        let milestone = Some(Milestone::of(overview));
        if std::io::stderr().is_terminal() {
            bar.set_position((BAR_STEPS * fraction_done(overview)) as u64);
            bar.set_message(progress_line(overview));
        } else if milestone != last_milestone {
            note(progress_line(overview));
        }
        last_milestone = milestone;
    });
    bar.finish_and_clear();
    ended
}

/// Has `show` see each run of `name` again and again while it is live. Gives them as they ended.
fn follow_all(home: &Home, name: &str, mut show: impl FnMut(&Overview)) -> Result<Vec<Overview>> {
    let mut ended = Vec::new();
    for run in home.run_or_group(name)? {
        ended.push(follow(home, &run, &mut show)?);
    }
    Ok(ended)
}

fn follow(home: &Home, run: &Run, mut show: impl FnMut(&Overview)) -> Result<Overview> {
    let spec = Arc::new(run.spec()?);
    loop {
        let overview = Overview::of(run.clone(), Some(spec.clone()));
        if !overview.status.state.is_live() {
            return Ok(overview);
        }
        if overview.status.state == State::Queued && overview.status.host == host() {
            worker::ensure(home)?;
        }
        show(&overview);
        std::thread::sleep(LOOK_EVERY);
    }
}

/// That of a run's trials, or that of the present step of a check.
fn fraction_done(overview: &Overview) -> f64 {
    if overview.trials_total > 0 {
        return overview.trials_done as f64 / overview.trials_total as f64;
    }
    let step = overview.activities.first();
    step.and_then(|activity| activity.fraction).unwrap_or(0.0)
}

/// What must change for a new line to be worth printing to a file.
#[derive(PartialEq)]
struct Milestone {
    run: String,
    trials_done: usize,
    in_flight: Vec<Task>,
    stalled: Vec<bool>,
}

impl Milestone {
    fn of(overview: &Overview) -> Self {
        Self {
            run: overview.run.name.clone(),
            trials_done: overview.trials_done,
            in_flight: overview.activities.iter().map(|activity| activity.task).collect(),
            stalled: overview.activities.iter().map(|activity| activity.stalled).collect(),
        }
    }
}

/// Such as "m12: running, 2/21 trials, addition-02 sorting, at most 41 min left".
fn progress_line(overview: &Overview) -> String {
    let mut parts = vec![
        format!("{}: {}", overview.run.name, overview.status.state),
        overview
            .trial_count()
            .map(|count| format!("{count} trials"))
            .unwrap_or_default(),
        overview.step(),
    ];
    parts.extend(overview.time_left());
    parts.retain(|part| !part.is_empty());
    parts.join(", ")
}
