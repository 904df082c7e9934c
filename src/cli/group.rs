//! `spikestab group`.

use super::note;
use crate::{
    Result, report,
    run::{GroupKind, Home, Named, Run},
    submit, text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The new group's name
    name: String,
    /// Runs of one input and stretch, or groups of them
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<String>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let group = submit::gather(&Home::locate()?, &args.name, &args.runs)?;
    let name = shell_words::quote(&group.name);
    let runs = text::counted(group.members.len(), "run");
    let shown = match group.kind {
        GroupKind::Shanks => "gives their shanks as one result",
        GroupKind::Sorters | GroupKind::Sweep => "compares them",
    };
    note(format!("{name} holds {runs}; `spikestab show {name}` {shown}"));
    Ok(())
}

/// The run that `name` stands for in a command on some `units`, each of which may have commas.
///
/// For a group that is the member which has them, and `units` are rewritten as its own ids.
pub(super) fn run_with<'a>(name: &str, units: impl IntoIterator<Item = &'a mut String>) -> Result<Run> {
    let group = match Home::locate()?.named(name)? {
        Named::Run(run) => return Ok(run),
        Named::Group(group) => group,
    };
    let mut units: Vec<&mut String> = units.into_iter().collect();
    let ids: Vec<&str> = units.iter().flat_map(|names| names.split(',')).collect();
    let (run, own_ids) = report::group::locate(&group, &ids)?;
    note(format!("in {}, that is {}", run.name, text::listed(&own_ids, "and")));

    let mut own_ids = own_ids.iter().map(ToString::to_string);
    for names in &mut units {
        let own_names: Vec<String> = own_ids.by_ref().take(names.split(',').count()).collect();
        **names = own_names.join(",");
    }
    Ok(run)
}
