//! Follows a run or a group without the dashboard. Interrupting this stops nothing.

use std::{io::IsTerminal, sync::Arc, time::Duration};

use indicatif::{ProgressBar, ProgressStyle};

use super::{note, show};
use crate::{
    Result,
    run::{Home, Overview, Run, State, Task, host, queue::worker},
};

const LOOK_EVERY: Duration = Duration::from_millis(50);

/// Shows progress until the run or group called `name` has ended, and prints its result. An error unless it is done.
pub(super) fn until_ended(home: &Home, name: &str, as_json: bool) -> Result<()> {
    let style = ProgressStyle::with_template("{bar:24} {wide_msg}").expect("the template is valid");
    let bar = ProgressBar::new(1).with_style(style);
    let mut ended = Vec::new();
    for run in home.run_or_group(name)? {
        ended.push(follow(home, &run, &bar)?);
    }
    bar.finish_and_clear();

    let style = if as_json { show::Style::Json } else { show::Style::Table };
    show::print(home, name, style)?;
    match ended.iter().find(|overview| overview.status.state != State::Done) {
        Some(overview) => Err(show::why_not_done(overview)),
        None => Ok(()),
    }
}

/// Shows a run's progress, on `bar` if there is a terminal and otherwise in lines. Gives the run as it ended.
fn follow(home: &Home, run: &Run, bar: &ProgressBar) -> Result<Overview> {
    let spec = Arc::new(run.spec()?);
    let mut last_milestone = None;
    loop {
        let overview = Overview::of(run.clone(), Some(spec.clone()));
        if !overview.status.state.is_live() {
            return Ok(overview);
        }
        if overview.status.state == State::Queued && overview.status.host == host() {
            worker::ensure(home)?;
        }

        let milestone = Some(Milestone::of(&overview));
        if std::io::stderr().is_terminal() {
            bar.set_length(overview.trials_total as u64);
            bar.set_position(overview.trials_done as u64);
            bar.set_message(progress_line(&overview));
        } else if milestone != last_milestone {
            note(progress_line(&overview));
        }
        last_milestone = milestone;
        std::thread::sleep(LOOK_EVERY);
    }
}

/// What must change for a new line to be worth printing to a file.
#[derive(PartialEq)]
struct Milestone {
    trials_done: usize,
    in_flight: Vec<Task>,
    stalled: Vec<bool>,
}

impl Milestone {
    fn of(overview: &Overview) -> Self {
        Self {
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
