//! `spikestab run`, and what `check` and `validate` do as it does.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{note, print, print_json, several, show, wait};
use crate::{
    Result,
    curation::experiment::Failure,
    run::{
        Home,
        config::Config,
        submit::{Naming, Needs, Queued, RunFlags, Start, Submission, flags::Watch},
    },
    text, tui,
};

pub(super) fn run(flags: &RunFlags, look: &tui::Look) -> Result<()> {
    if flags.each {
        return start_each(flags, look);
    }
    start(flags, look, None)
}

/// Queues a run for each input, but for those that have one already.
fn start_each(flags: &RunFlags, look: &tui::Look) -> Result<()> {
    let home = Home::locate()?;
    let config = Config::load(&home)?;
    let follower = Follower::new(&flags.watch, look, &home, &config)?;

    let mut inputs = vec![flags.input.clone()];
    inputs.extend(flags.more_inputs.iter().cloned());
    let namings = Naming::of_inputs(&inputs, flags.name.as_deref())?;
    let resolve = |input: &Path, naming: &Naming| Submission::of_one_input(input, flags, naming, &config);
    if !flags.dry_run {
        return follower.queue_each(&inputs, &namings, "input", |input, naming| {
            resolve(input, naming)?.queue_or_reuse(&home, naming)
        });
    }

    let mut failures = Vec::new();
    let mut all_needs = Vec::new();
    for (input, naming) in inputs.iter().zip(&namings) {
        let of = input.display().to_string();
        match resolve(input, naming) {
            Ok(submission) => {
                warn_of(&of, &submission.warnings());
                let needs = submission.needs(&home);
                if flags.watch.json {
                    let mut entry = needs_as_json(&needs);
                    entry["path"] = json!(of);
                    all_needs.push(entry);
                } else {
                    print(format!("{}\n", text::clean_line(&of)))?;
                    print_needs(&needs)?;
                }
            }
            Err(error) => failures.push(Failure { of, error }),
        }
    }
    if flags.watch.json {
        print_json(&json!({"inputs": all_needs}))?;
    }
    several::conclude(&failures, inputs.len(), "input")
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
    follower.follow(&submission.queue(&home, default_name)?)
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
        let opens_dashboard = !(watch.wait || watch.json || watch.detach || watch.events) && tui::has_terminal();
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
            print_json(&needs_as_json(needs))
        } else {
            print_needs(needs)
        }
    }

    /// Follows the one run or group of a command.
    pub(super) fn follow(&self, queued: &Queued) -> Result<()> {
        let name = &queued.name;
        warn(&queued.warnings);
        tell_of_reuse(queued);
        if self.opens_dashboard {
            return tui::run(self.home.clone(), self.look, Some(name));
        }
        if self.watch.detach {
            return print(format!("{name}\n"));
        }
        if self.watch.events {
            return wait::with_events(self.home, queued);
        }
        if queued.start == Start::DoneBefore {
            return show::print(self.home, name, show::Style::of(self.watch.json));
        }
        wait::until_ended(self.home, name, self.watch.json)
    }

    /// Has `queue` make a run of each of the `paths`, and follows those. `noun` is what the user calls a path.
    pub(super) fn queue_each(
        &self,
        paths: &[PathBuf],
        namings: &[Naming],
        noun: &str,
        queue: impl Fn(&Path, &Naming) -> Result<Queued>,
    ) -> Result<()> {
        if let [only] = paths {
            return self.follow(&queue(only, &namings[0])?);
        }

        let mut all_queued: Vec<Queued> = Vec::new();
        let mut failures = Vec::new();
        for (path, naming) in paths.iter().zip(namings) {
            let of = path.display().to_string();
            match queue(path, naming) {
                // Two paths may lead to one place.
                Ok(queued) if all_queued.iter().any(|earlier| earlier.name == queued.name) => {}
                Ok(queued) => {
                    if queued.start == Start::New {
                        note(format!("{} is queued, for {of}", queued.name));
                    }
                    tell_of_reuse(&queued);
                    warn_of(&queued.name, &queued.warnings);
                    all_queued.push(queued);
                }
                Err(error) => failures.push(Failure { of, error }),
            }
        }

        if self.watch.detach {
            for queued in &all_queued {
                print(format!("{}\n", queued.name))?;
            }
        } else if !self.opens_dashboard {
            wait::until_all_ended(self.home, &all_queued, self.watch.json, &mut failures)?;
        } else if !all_queued.is_empty() {
            tui::run(self.home.clone(), self.look, None)?;
        }
        several::conclude(&failures, paths.len(), noun)
    }
}

fn tell_of_reuse(queued: &Queued) {
    match queued.start {
        Start::New => {}
        Start::Resumed => note(format!("{} was begun before, and goes on", queued.name)),
        Start::DoneBefore => note(format!(
            "{} is done already, and its files have not changed",
            queued.name
        )),
    }
}

pub(super) fn warn(warnings: &[String]) {
    for warning in warnings {
        note(format!("warning: {warning}"));
    }
}

/// For a command with several runs or inputs, each warning says which one it is about.
fn warn_of(name: &str, warnings: &[String]) {
    for warning in warnings {
        note(format!("warning: {name}: {warning}"));
    }
}

fn print_needs(needs: &Needs) -> Result<()> {
    let proviso = if needs.may_stop_early {
        " at most; fewer once the verdicts settle"
    } else {
        ""
    };
    let planting = match needs.hybrid_calls {
        0 => String::new(),
        calls => format!(" ({calls} of them with planted neurons)"),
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
        format!("sorter calls: {}{planting}{proviso}", needs.sorter_calls),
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

fn needs_as_json(needs: &Needs) -> Value {
    json!({
        "runs": needs.runs,
        "sorter_calls": needs.sorter_calls,
        "hybrid_calls": needs.hybrid_calls,
        "may_stop_early": needs.may_stop_early,
        "scratch_bytes": needs.scratch_bytes,
        "scratch": needs.local_scratch.as_deref().map(Path::to_string_lossy),
        "free_bytes": needs.free_bytes,
        "decoded_bytes": needs.decoded_bytes,
    })
}
