//! Follows a run or a sweep without the dashboard. Interrupting this stops nothing.

use std::{io::IsTerminal, time::Duration};

use super::{note, show};
use crate::{
    Error, Result,
    error::ErrorKind,
    queue::worker,
    run::{Home, Overview, State, host},
    text,
};

pub(super) fn until_ended(home: &Home, name: &str, as_json: bool) -> Result<()> {
    let style = indicatif::ProgressStyle::with_template("{bar:24} {wide_msg}").expect("the template is valid");
    let (bar, mut last) = (indicatif::ProgressBar::new(1).with_style(style), None);
    let mut ended = Vec::new();
    for run in home.run_or_sweep(name)? {
        let spec = Some(run.spec()?.into());
        loop {
            let now = Overview::of(run.clone(), Option::clone(&spec));
            if !now.status.state.is_live() {
                ended.push(now);
                break;
            } else if now.status.state == State::Queued && now.status.host == host() {
                worker::ensure(home)?;
            }
            let parts = [
                Some(format!(
                    "{}: {}, {}/{} trials",
                    run.name, now.status.state, now.trials_done, now.trials_total
                )),
                Some(now.step()),
                now.time_left(),
            ];
            let line = parts
                .into_iter()
                .flatten()
                .filter(|part| !part.is_empty())
                .collect::<Vec<_>>()
                .join(", ");
            let milestone = Some((
                run.name.clone(),
                now.trials_done,
                now.activities
                    .iter()
                    .map(|activity| (activity.task, activity.stalled))
                    .collect::<Vec<_>>(),
            ));
            if std::io::stderr().is_terminal() {
                bar.set_length(now.trials_total as u64);
                bar.set_position(now.trials_done as u64);
                bar.set_message(line);
            } else if milestone != last {
                note(line);
            }
            last = milestone;
            std::thread::sleep(Duration::from_millis(50));
        }
    }
    bar.finish_and_clear();
    show::print(home, name, if as_json { show::Style::Json } else { show::Style::Table })?;
    ended
        .iter()
        .find(|run| run.status.state != State::Done)
        .map_or(Ok(()), |run| Err(why_not_done(run)))
}

pub(super) fn why_not_done(run: &Overview) -> Error {
    let (name, state) = (shell_words::quote(&run.run.name), run.status.state);
    let is_bad_input = run.status.ending.as_ref().is_some_and(|ending| ending.bad_input);
    let error = match run.reason() {
        Some(reason) => Error::new(format!(
            "{name} {}{state}: {}",
            if state == State::Failed { "" } else { "is " },
            text::clean(reason)
        )),
        None => Error::new(format!("{name} is {state}")),
    };
    let error = if is_bad_input {
        error.with_kind(ErrorKind::BadInput)
    } else {
        error
    };
    if is_bad_input || run.problem.is_some() {
        error
    } else {
        error.hint(format!("`spikestab logs {name}` has the sorter's output, and `spikestab resume {name}` goes on with the same parameters"))
    }
}
