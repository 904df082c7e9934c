//! `spikestab run`, and what `check` and `validate` do as it does.

use std::path::Path;

use serde_json::json;

use super::{note, print, print_json, wait};
use crate::{
    Result,
    run::{
        Home,
        config::Config,
        submit::{Needs, Queued, RunFlags, Submission, flags::Watch},
    },
    text, tui,
};

pub(super) fn run(flags: &RunFlags, look: &tui::Look) -> Result<()> {
    start(flags, look, None)
}

/// Queues a run and follows it as the flags ask. Without `--name` it is called `default_name`, or after its input.
pub(super) fn start(flags: &RunFlags, look: &tui::Look, default_name: Option<&str>) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    let follower = Follower::new(&flags.watch, look, &home, &config)?;

    let submission = Submission::resolve(flags, &home, &config)?;
    warn(&submission.warnings());
    if flags.dry_run {
        return follower.tell_needs(&submission.needs(&home));
    }
    follower.follow(&[submission.queue(&home, default_name)?])
}

/// Does with queued runs what the user has asked for: names them, waits for them, or opens the dashboard.
pub(super) struct Follower<'a> {
    watch: &'a Watch,
    look: &'a tui::Look,
    home: &'a Home,
    opens_dashboard: bool,
}

impl<'a> Follower<'a> {
    /// Refuses a dashboard that could not open, before any run is queued.
    pub(super) fn new(watch: &'a Watch, look: &'a tui::Look, home: &'a Home, config: &Config) -> Result<Self> {
        let opens_dashboard = !(watch.wait || watch.json || watch.detach) && tui::has_terminal();
        if opens_dashboard {
            tui::check(home, config, look)?;
        }
        Ok(Self {
            watch,
            look,
            home,
            opens_dashboard,
        })
    }

    /// Prints what a dry run has found.
    pub(super) fn tell_needs(&self, needs: &Needs) -> Result<()> {
        if self.watch.json {
            print_needs_as_json(needs)
        } else {
            print_needs(needs)
        }
    }

    /// There is at least one of `queued`. The dashboard opens on the first.
    pub(super) fn follow(&self, queued: &[Queued]) -> Result<()> {
        warn(&queued[0].warnings);
        if self.opens_dashboard {
            return tui::run(self.home.clone(), self.look, Some(&queued[0].name));
        }
        for Queued { name, .. } in queued {
            if self.watch.detach {
                print(format!("{name}\n"))?;
            } else {
                wait::until_ended(self.home, name, self.watch.json)?;
            }
        }
        Ok(())
    }
}

pub(super) fn warn(warnings: &[String]) {
    for warning in warnings {
        note(format!("warning: {warning}"));
    }
}

fn print_needs(needs: &Needs) -> Result<()> {
    let proviso = if needs.may_stop_early {
        " at most; fewer once the verdicts settle"
    } else {
        ""
    };
    let place = match &needs.local_scratch {
        Some(folder) => {
            let free = needs.free_bytes.map_or("?".into(), text::bytes);
            format!("in {} ({free} free)", folder.display())
        }
        None => "on each node".into(),
    };
    let scratch_size = text::bytes(needs.scratch_bytes);

    let mut lines = vec![
        format!("input: {}", needs.input),
        format!("sorter calls: {}{proviso}", needs.sorter_calls),
        format!("scratch space: {scratch_size} {place}, and whatever the sorter writes"),
    ];
    if needs.decoded_bytes > 0 {
        let size = text::bytes(needs.decoded_bytes);
        let counted = if needs.local_scratch.is_some() {
            ", counted above"
        } else {
            ""
        };
        lines.push(format!(
            "decoded copy: {size} in {}{counted}",
            needs.decoded_folder.display()
        ));
    }
    print(text::clean(&lines.join("\n")) + "\n")
}

fn print_needs_as_json(needs: &Needs) -> Result<()> {
    print_json(&json!({
        "runs": needs.runs,
        "sorter_calls": needs.sorter_calls,
        "may_stop_early": needs.may_stop_early,
        "scratch_bytes": needs.scratch_bytes,
        "scratch": needs.local_scratch.as_deref().map(Path::to_string_lossy),
        "free_bytes": needs.free_bytes,
        "decoded_bytes": needs.decoded_bytes,
    }))
}
