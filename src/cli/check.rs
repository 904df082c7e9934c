//! `spikestab check`.

use super::run::{Follower, warn};
use crate::{
    Error, Result,
    run::{
        Home,
        config::Config,
        submit::{CheckFlags, Submission, name_after_sorting},
    },
    tui,
};

pub(super) fn run(flags: &CheckFlags, look: &tui::Look) -> Result<()> {
    if flags.sortings.len() > 1 && (flags.name.is_some() || flags.watch.json) {
        return Err(
            Error::input("--name and --json are for one sorting, and several are named")
                .hint("check each in a command of its own"),
        );
    }
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    let follower = Follower::new(&flags.watch, look, &home, &config)?;

    let mut queued = Vec::new();
    for sorting in &flags.sortings {
        let submission = Submission::of_check(sorting, flags, &home, &config)?;
        warn(&submission.warnings());
        queued.push(submission.queue(&home, Some(&name_after_sorting(sorting)))?);
    }
    follower.follow(&queued)
}
