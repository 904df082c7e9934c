//! `spikestab logs`.

use std::time::Duration;

use super::print;
use crate::{
    Error, Result,
    run::{Ending, Event, Home, Request, Run, Task},
    text,
};

const FOLLOW_EVERY: Duration = Duration::from_millis(250);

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
        return print_events(&run);
    }
    let mut tasks = run.spec()?.tasks();
    if let Some(name) = &args.trial {
        let wanted = Task::try_from(name.clone())?;
        if !tasks.contains(&wanted) {
            return Err(
                Error::input(format!("{} has no trial {wanted}", run.name)).hint("leave out --trial to see them all")
            );
        }
        tasks = vec![wanted];
    }
    print_sorter_logs(&run, tasks, args.follow)
}

/// Prints each task's log under its name, and the error of each that failed.
fn print_sorter_logs(run: &Run, tasks: Vec<Task>, follow: bool) -> Result<()> {
    let mut cursors: Vec<LogCursor> = tasks
        .into_iter()
        .map(|task| LogCursor { task, printed_bytes: 0 })
        .collect();
    let mut last_heading = None;
    loop {
        let status = run.status()?;
        let goes_on = follow && status.state.is_live();
        for cursor in &mut cursors {
            let task = cursor.task;
            let mut lines = cursor.new_lines(run, goes_on);
            if !goes_on && let Some(error) = status.failed.get(&task) {
                lines += &format!("error: {}\n", text::clean_line(error.lines().next().unwrap_or("")));
            }
            if !lines.is_empty() && last_heading != Some(task) {
                print(format!("==> {task} <==\n"))?;
                last_heading = Some(task);
            }
            print(lines)?;
        }
        if !goes_on {
            return Ok(());
        }
        std::thread::sleep(FOLLOW_EVERY);
    }
}

/// How far a task's log has been printed.
struct LogCursor {
    task: Task,
    printed_bytes: usize,
}

impl LogCursor {
    /// What the log has gained, cleaned. If it `may_grow`, an unfinished last line is left for the next time.
    fn new_lines(&mut self, run: &Run, may_grow: bool) -> String {
        let path = run.log_path(self.task);
        if path
            .metadata()
            .is_ok_and(|metadata| metadata.len() == self.printed_bytes as u64)
        {
            return String::new();
        }
        let Ok(bytes) = std::fs::read(&path) else {
            return String::new();
        };
        let end = if may_grow {
            bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1)
        } else {
            bytes.len()
        };

        // A flooded log shrinks, and is then followed from its new end.
        let new_bytes = bytes.get(self.printed_bytes..end).unwrap_or_default();
        self.printed_bytes = end;
        String::from_utf8_lossy(new_bytes)
            .lines()
            .map(|line| text::clean_log_line(line) + "\n")
            .collect()
    }
}

fn print_events(run: &Run) -> Result<()> {
    for entry in run.history()? {
        let line = format!("{}  {}", text::utc(entry.time), describe_event(entry.event));
        print(text::clean(&line) + "\n")?;
    }
    Ok(())
}

fn describe_event(event: Event) -> String {
    match event {
        Event::Queued { host, .. } => format!("queued on {host}"),
        Event::Claimed { .. } => "taken by the worker".into(),
        Event::Requested { request } => match request {
            Some(Request::Cancel) => "asked to cancel".into(),
            Some(Request::Pause | Request::PauseNow) => "asked to pause".into(),
            None => "asked to go on".into(),
        },
        Event::Moved { .. } => "moved in the queue".into(),
        Event::InputTrusted { .. } => "the input's new modification time was accepted".into(),
        Event::Started { task } => format!("{task} started"),
        Event::Finished { task, seconds } => format!("{task} finished in {}", text::duration(seconds)),
        Event::TryFailed { task, error, last } => {
            let again = if last { " again" } else { "" };
            format!("{task} failed{again}: {error}")
        }
        Event::JobChanged { tasks, job } => {
            let tasks = text::listed(tasks, "and");
            match job {
                Some(job) => format!("{tasks}: job {} is {}", job.id, job.state),
                None => format!("{tasks}: no job"),
            }
        }
        Event::Blocked { ending } => format!("a job asks that the run be {}", describe_ending(ending)),
        Event::Warned { text } => format!("warning: {text}"),
        Event::Ended { ending } => describe_ending(ending),
    }
}

fn describe_ending(ending: Ending) -> String {
    match ending.reason {
        Some(reason) => format!("{}: {reason}", ending.state),
        None => ending.state.to_string(),
    }
}
