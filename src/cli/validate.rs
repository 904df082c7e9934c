//! `spikestab validate`.

use super::run::{Follower, warn};
use crate::{
    Error, Result,
    run::{
        Home, Named,
        config::Config,
        submit::{Queued, Start, ValidateFlags, Validation},
    },
    tui,
};

pub(super) fn run(flags: &ValidateFlags, look: &tui::Look) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    let follower = Follower::new(&flags.watch, look, &home, &config)?;

    let (name, runs) = match home.named(&flags.run)? {
        Named::Run(run) => (run.name.clone(), vec![run]),
        Named::Group(group) if flags.sorter.is_some() || flags.sorter_cmd.is_some() => {
            let cause = format!(
                "{} is a group, whose members each have a sorter of their own",
                group.name
            );
            return Err(Error::input(cause).hint("name no sorter, or validate each member with its sorter"));
        }
        Named::Group(group) => (group.name.clone(), group.runs()),
    };
    let mut validations = Vec::new();
    for run in runs {
        let validation = Validation::resolve(run, flags, &config)?;
        warn(&validation.warnings());
        validations.push(validation);
    }
    if flags.dry_run {
        return follower.tell_needs(&Validation::needs_of_all(&validations, &home));
    }

    let mut warnings = Vec::new();
    for validation in validations {
        warnings.extend(validation.queue(&home)?.warnings);
    }
    follower.follow(&Queued {
        name,
        warnings,
        start: Start::New,
    })
}
