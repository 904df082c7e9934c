//! What subcommands print. Results go to standard output, and everything else to standard error.

use std::{
    io::{self, IsTerminal, Write},
    sync::Mutex,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Result, data::Progress, error::IoContext, text};

const BAR_STEPS: u64 = 1000;
/// The time between two lines of progress where there is no terminal for a bar.
const LINE_INTERVAL: Duration = Duration::from_secs(5);

/// Writes a result. A reader that has had enough, such as `head`, ends the program quietly.
pub(super) fn print(text: impl AsRef<str>) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_ref().as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        written => written.writing("standard output".as_ref()),
    }
}

pub(super) fn print_json(value: &serde_json::Value) -> Result<()> {
    print(format!("{value:#}\n"))
}

/// Writes a line that is not the result, less any escapes.
pub(super) fn note(text: impl AsRef<str>) {
    let _ = writeln!(io::stderr(), "{}", text::clean(text.as_ref()));
}

/// Runs a long step with a bar on a terminal, and otherwise with a line every few seconds.
pub(super) fn with_progress<T>(step: &str, work: impl FnOnce(Progress) -> Result<T>) -> Result<T> {
    let style = ProgressStyle::with_template("{msg} {bar:30} {percent}%, {eta} left").expect("the template is valid");
    let bar = ProgressBar::new(BAR_STEPS)
        .with_style(style)
        .with_message(step.to_owned());
    let is_terminal = io::stderr().is_terminal();
    let last_line = Mutex::new(Instant::now());

    let report = |fraction_done: f64| {
        // Threads report out of order, and the bar must not go back.
        let position = (BAR_STEPS as f64 * fraction_done) as u64;
        bar.set_position(position.max(bar.position()));

        if !is_terminal
            && let Ok(mut last_line) = last_line.try_lock()
            && last_line.elapsed() >= LINE_INTERVAL
        {
            *last_line = Instant::now();
            note(format!("{step} {:.0}%", 100.0 * fraction_done));
        }
        Ok(())
    };
    let result = work(&report);
    bar.finish_and_clear();
    result
}
