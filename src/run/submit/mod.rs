//! From what a user typed to queued runs. Whatever can be refused is refused here, not an hour later.
//!
//! [`RunFlags`] is what was typed. [`Submission::resolve`] checks it against the input, the sorter and `config.toml`,
//! and [`Submission::queue`] stores the runs and makes sure of a worker. A check is a [`Submission`] too, and
//! a [`Validation`] adds trials to one. A check, and each run of `run --each`, reuses what the same command has made
//! before. Nothing here prints or reads the terminal, so the command line and the dashboard share all of it.

mod channel_map;
mod check;
mod doubts;
pub(crate) mod flags;
mod gather;
pub(crate) mod given;
mod members;
mod names;
mod needs;
mod repeat;
mod submission;
mod sweep;
mod validation;

use std::ffi::OsString;

pub(crate) use check::queue_check;
pub(crate) use flags::{CheckFlags, ParamFlags, RunFlags, ValidateFlags};
pub(crate) use gather::gather;
pub(crate) use names::Naming;
pub(crate) use needs::Needs;
pub(crate) use submission::{Queued, Start, Submission};
pub(crate) use validation::Validation;

use super::{Home, config::Config};
use crate::{Error, Result};

/// Queues what `spikestab run WORDS` would. The result's warnings are all that the command would print.
///
/// Asking a Python sorter for its version can take many seconds.
pub(crate) fn queue_words(home: &Home, words: &[OsString]) -> Result<Queued> {
    let flags = RunFlags::parse(words)?;
    if flags.dry_run || flags.each || flags.watch.wait || flags.watch.json {
        return Err(
            Error::input("--dry-run, --each, --wait and --json belong to the command line").hint("leave them out"),
        );
    }

    let config = Config::load(home)?;
    let submission = Submission::resolve(&flags, home, &config)?;
    let mut warnings = submission.warnings();
    let queued = submission.queue(home, None)?;
    warnings.extend(queued.warnings);
    Ok(Queued { warnings, ..queued })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(words: &[&str]) -> String {
        let folder = tempfile::tempdir().unwrap();
        let home = Home {
            state: folder.path().into(),
            config: folder.path().into(),
        };
        let words: Vec<OsString> = words.iter().map(OsString::from).collect();
        let error = queue_words(&home, &words).unwrap_err();
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
        error.message
    }

    #[test]
    fn a_slip_among_typed_words_is_one_error_without_the_usage() {
        assert_eq!(refusal(&["x.bin", "--sortr"]), "unexpected argument '--sortr' found");
        assert_eq!(
            refusal(&["x.bin", "--rate", "0"]),
            "invalid value '0' for '--rate <HZ>': it must be a number above 0"
        );
        assert_eq!(refusal(&["x.bin", "--help"]), "unexpected argument '--help' found");
        assert!(refusal(&["x.bin", "--dry-run"]).contains("command line"));
        assert!(refusal(&["--", "/no/such.bin"]).contains("/no/such.bin"));
    }
}
