//! `spikestab check`.

use super::run::Follower;
use crate::{
    Result,
    run::{
        Home,
        config::Config,
        submit::{CheckFlags, Naming, queue_check},
    },
    tui,
};

pub(super) fn run(flags: &CheckFlags, look: &tui::Look) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    let follower = Follower::new(&flags.watch, look, &home, &config)?;

    let namings = Naming::of_sortings(&flags.sortings, flags.name.as_deref())?;
    follower.queue_each(&flags.sortings, &namings, "sorting", |sorting, naming| {
        queue_check(sorting, flags, naming, &home, &config)
    })
}
