//! Says why a sorter failed, from how it ended and what it last printed.

use std::{os::unix::process::ExitStatusExt, process::ExitStatus};

use crate::{Error, error::ErrorKind, text};

const SHOWN_LINES: usize = 8;

pub(super) fn exit(status: ExitStatus) -> Error {
    let name = |signal: i32| {
        signal_hook::low_level::signal_name(signal).map_or_else(|| format!("signal {signal}"), str::to_owned)
    };
    // A shell reports a child's death by signal as 128 plus its number.
    let signal = status.signal().or(status
        .code()
        .filter(|code| (129..160).contains(code))
        .map(|code| code - 128));
    let error = Error::new(match (status.code(), signal) {
        (Some(code), Some(signal)) => {
            format!(
                "the sorter exited with status {code}, which stands for {}",
                name(signal)
            )
        }
        (code, None) => format!("the sorter exited with status {}", code.unwrap_or(-1)),
        (None, Some(signal)) => format!("the sorter was killed by {}", name(signal)),
    });
    match signal {
        Some(signal_hook::consts::SIGKILL) => {
            error.hint("the system may have run out of memory; use fewer --jobs or a shorter --duration")
        }
        Some(_) => error.hint("a crash like this may come from too little memory, or from a broken installation"),
        None => error,
    }
}

/// Adds the end of the output to `error`, and any cause that shows there.
pub(super) fn with_output(mut error: Error, lines: &[String]) -> Error {
    let lines: Vec<&String> = lines.iter().filter(|line| !line.trim().is_empty()).collect();
    let last = |count: usize| &lines[lines.len().saturating_sub(count)..];
    let recent = last(40)
        .iter()
        .map(|line| line.to_lowercase())
        .collect::<Vec<_>>()
        .join("\n");
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| recent.contains(phrase));
    if says(&["no space left on device", "disk quota exceeded"]) {
        error = error
            .context("the disk is full")
            .with_kind(ErrorKind::DiskFull)
            .hint("free some space");
    } else if says(&[
        "cuda out of memory",
        "cuda error: out of memory",
        "cuda.outofmemoryerror",
        "cublas_status_alloc_failed",
        "cuda_error_out_of_memory",
        "out of memory on device",
    ]) {
        error = error
            .context("out of GPU memory")
            .hint("run one job per GPU (--gpus), see what else uses it (nvidia-smi), or lower the sorter's batch size");
    } else if says(&["memoryerror", "bad_alloc", "out of memory"]) {
        error = error.hint("it ran out of memory; use fewer --jobs or a shorter --duration");
    } else if says(&["eoferror", "/dev/tty"]) {
        error = error
            .hint("it seems to ask for input, and there is nobody to answer; give it every setting in its command");
    }
    match last(SHOWN_LINES) {
        [] => error.message += ", and printed nothing",
        shown => {
            error.message += &shown
                .iter()
                .map(|line| format!("\n  | {}", text::cut(line, 300)))
                .collect::<String>()
        }
    }
    error
}
