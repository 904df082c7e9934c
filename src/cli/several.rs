//! Commands on several runs or inputs. One that fails does not stop the rest, and the end lists it.

use crate::{Error, Result, curation::experiment::Failure, error::ErrorKind, text};

/// An error that lists the `failures` among `total` things called `noun`, if there are any.
pub(super) fn conclude(failures: &[Failure], total: usize, noun: &str) -> Result<()> {
    if failures.is_empty() {
        return Ok(());
    }
    let mut message = format!("{} of {} failed:", failures.len(), text::counted(total, noun));
    for Failure { of, error } in failures {
        let cause = error.to_string();
        let named = if cause.strip_prefix(of).is_some_and(|rest| rest.starts_with([' ', '/'])) {
            cause
        } else {
            format!("{of}: {cause}")
        };
        for line in named.lines() {
            message += &format!("\n  {line}");
        }
    }
    if failures.iter().all(|failure| failure.error.kind == ErrorKind::BadInput) {
        return Err(Error::input(message));
    }
    Err(Error::new(message))
}
