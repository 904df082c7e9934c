//! Says why a sorter failed, from how it ended and what it last printed.

use std::{os::unix::process::ExitStatusExt, process::ExitStatus};

use signal_hook::{consts::SIGKILL, low_level::signal_name};

use crate::{Error, error::ErrorKind, text};

/// How many of the last lines are searched for a cause.
const SEARCHED_LINES: usize = 40;
/// How many of the last lines an error quotes.
const SHOWN_LINES: usize = 8;
const SHOWN_COLUMNS: usize = 300;

// What sorters and their libraries print, in lower case.
const DISK_FULL: &[&str] = &["no space left on device", "disk quota exceeded"];
const GPU_MEMORY_FULL: &[&str] = &[
    "cuda out of memory",
    "cuda error: out of memory",
    "cuda.outofmemoryerror",
    "cublas_status_alloc_failed",
    "cuda_error_out_of_memory",
    "out of memory on device",
];
const MEMORY_FULL: &[&str] = &["memoryerror", "bad_alloc", "out of memory"];
const ASKS_FOR_INPUT: &[&str] = &["eoferror", "/dev/tty"];

/// The error for a sorter that did not exit with status 0.
pub(super) fn exit(status: ExitStatus) -> Error {
    if let Some(signal) = status.signal() {
        return ended_by(signal, "the sorter was killed by");
    }
    match status.code().unwrap_or(-1) {
        // A shell reports a child's death by signal as 128 plus its number.
        code @ 129..160 => ended_by(
            code - 128,
            &format!("the sorter exited with status {code}, which stands for"),
        ),
        code => Error::new(format!("the sorter exited with status {code}")),
    }
}

/// An error that names `signal` after its `opening` words.
fn ended_by(signal: i32, opening: &str) -> Error {
    let error = match signal_name(signal) {
        Some(name) => Error::new(format!("{opening} {name}")),
        None => Error::new(format!("{opening} signal {signal}")),
    };
    if signal == SIGKILL {
        error.hint("the system may have run out of memory; use fewer --jobs or a shorter --duration")
    } else {
        error.hint("a crash like this may come from too little memory, or from a broken installation")
    }
}

/// Adds the end of the output to `error`, and any cause that shows there.
pub(super) fn with_output(error: Error, lines: &[String]) -> Error {
    let lines: Vec<&str> = lines
        .iter()
        .map(String::as_str)
        .filter(|line| !line.trim().is_empty())
        .collect();
    let last = |count: usize| &lines[lines.len().saturating_sub(count)..];

    let mut error = with_cause(error, &last(SEARCHED_LINES).join("\n").to_lowercase());
    if lines.is_empty() {
        error.message += ", and printed nothing";
    }
    for line in last(SHOWN_LINES) {
        error.message += &format!("\n  | {}", text::cut(line, SHOWN_COLUMNS));
    }
    error
}

/// Adds a well-known cause and its remedy, if the lower-case `output` shows one.
fn with_cause(error: Error, output: &str) -> Error {
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| output.contains(phrase));
    if says(DISK_FULL) {
        error
            .context("the disk is full")
            .with_kind(ErrorKind::DiskFull)
            .hint("free some space")
    } else if says(GPU_MEMORY_FULL) {
        error
            .context("out of GPU memory")
            .hint("run one job per GPU (--gpus), see what else uses it (nvidia-smi), or lower the sorter's batch size")
    } else if says(MEMORY_FULL) {
        error.hint("it ran out of memory; use fewer --jobs or a shorter --duration")
    } else if says(ASKS_FOR_INPUT) {
        error.hint("it seems to ask for input, and there is nobody to answer; give it every setting in its command")
    } else {
        error
    }
}
