//! `spikestab validate`.

use super::run::{Follower, warn};
use crate::{
    Result,
    run::{
        Home,
        config::Config,
        submit::{ValidateFlags, Validation},
    },
    tui,
};

pub(super) fn run(flags: &ValidateFlags, look: &tui::Look) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    let follower = Follower::new(&flags.watch, look, &home, &config)?;

    let validation = Validation::resolve(flags, &home, &config)?;
    warn(&validation.warnings());
    if flags.dry_run {
        return follower.tell_needs(&validation.needs(&home));
    }
    follower.follow(&validation.queue(&home)?)
}
