//! `spikestab logs`.

use std::{collections::BTreeMap, time::Duration};

use super::print;
use crate::{
    Error, Result,
    run::{Event, Home, Run, Task},
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    run: String,
    /// Only this one: baseline, or a trial such as addition-03
    #[arg(long, value_name = "NAME")]
    trial: Option<String>,
    /// Keep printing until the run ends
    #[arg(long, short)]
    follow: bool,
    /// Print what happened to the run, and when, instead
    #[arg(long, conflicts_with_all = ["trial", "follow"])]
    events: bool,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let run = Home::locate()?.run(&args.run)?;
    if args.events {
        return run.history()?.into_iter().try_for_each(|(time, event)| {
            print(text::clean(&format!("{}  {}", text::utc(time), describe(event))) + "\n")
        });
    }
    let mut tasks = run.spec()?.tasks();
    if let Some(wanted) = args.trial.clone().map(Task::try_from).transpose()? {
        tasks.retain(|&task| task == wanted);
        if tasks.is_empty() {
            return Err(
                Error::input(format!("{} has no trial {wanted}", run.name)).hint("leave out --trial to see them all")
            );
        }
    }
    let (mut printed, mut current) = (BTreeMap::new(), None);
    loop {
        let status = run.status()?;
        let goes_on = args.follow && status.state.is_live();
        for &task in &tasks {
            let mut news = news(&run, task, printed.entry(task).or_default(), goes_on);
            news.extend(
                status
                    .failed
                    .get(&task)
                    .filter(|_| !goes_on)
                    .map(|error| format!("error: {}\n", text::clean_line(error.lines().next().unwrap_or("")))),
            );
            if !news.is_empty() && current.replace(task) != Some(task) {
                print(format!("==> {task} <==\n"))?;
            }
            print(news)?;
        }
        if !goes_on {
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(250));
    }
}

/// What a log has gained beyond `printed` bytes.
fn news(run: &Run, task: Task, printed: &mut usize, whole_lines: bool) -> String {
    let path = run.log_path(task);
    let has_changed = path.metadata().is_ok_and(|metadata| metadata.len() != *printed as u64);
    let Some(bytes) = has_changed.then(|| std::fs::read(&path).ok()).flatten() else {
        return String::new();
    };
    let end = if whole_lines {
        bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1)
    } else {
        bytes.len()
    };
    // A flooded log shrinks, and is then followed from its new end.
    let new = bytes.get(std::mem::replace(printed, end)..end).unwrap_or_default();
    String::from_utf8_lossy(new)
        .lines()
        .map(|line| text::clean_line(line) + "\n")
        .collect()
}

fn describe(event: Event) -> String {
    let with_reason = |ending: crate::run::Ending| {
        ending
            .reason
            .map_or(ending.state.to_string(), |reason| format!("{}: {reason}", ending.state))
    };
    match event {
        Event::Queued { host, .. } => format!("queued on {host}"),
        Event::Claimed => "taken by the worker".into(),
        Event::Requested {
            request: Some(crate::run::Request::Cancel),
        } => "asked to cancel".into(),
        Event::Requested { request } => if request.is_some() {
            "asked to pause"
        } else {
            "asked to go on"
        }
        .into(),
        Event::Moved { .. } => "moved in the queue".into(),
        Event::InputTrusted { .. } => "the input's new modification time was accepted".into(),
        Event::Started { task } => format!("{task} started"),
        Event::Finished { task, seconds } => format!("{task} finished in {}", text::duration(seconds)),
        Event::TryFailed { task, error, last } => format!("{task} failed{}: {error}", if last { " again" } else { "" }),
        Event::JobChanged { tasks, job } => format!(
            "{}: {}",
            text::listed(tasks, "and"),
            job.map_or("no job".into(), |job| format!("job {} is {}", job.id, job.state))
        ),
        Event::Blocked { ending } => format!("a job asks that the run be {}", with_reason(ending)),
        Event::Warned { text } => format!("warning: {text}"),
        Event::Ended { ending } => with_reason(ending),
    }
}
