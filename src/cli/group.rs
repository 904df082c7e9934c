//! `spikestab group`.

use super::note;
use crate::{
    Error, Result,
    curation::group::{Located, locate},
    run::{GroupKind, Home, Named, Run, submit},
    text,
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

/// The run that `name` stands for in a merge of some `units`, each of which may have commas.
///
/// For a group that is the member which has them, and `units` are rewritten as its own ids.
pub(super) fn run_with<'a>(name: &str, units: impl IntoIterator<Item = &'a mut String>) -> Result<Run> {
    let group = match Home::locate()?.named(name)? {
        Named::Run(run) => return Ok(run),
        Named::Group(group) => group,
    };
    let mut units: Vec<&mut String> = units.into_iter().collect();
    let ids: Vec<&str> = units.iter().flat_map(|names| names.split(',')).collect();
    let located = locate(&group, &ids)?;
    let [member] = located.as_slice() else {
        let runs = text::listed(located.iter().map(|member| &member.run.name), "and");
        return Err(Error::input(format!("those units are of different runs, {runs}")).hint("merge units of one run"));
    };
    tell_own_ids(member);

    let mut own_ids = member.own_ids.iter().map(ToString::to_string);
    for names in &mut units {
        let own_names: Vec<String> = own_ids.by_ref().take(names.split(',').count()).collect();
        **names = own_names.join(",");
    }
    Ok(member.run.clone())
}

/// Some units of one run.
pub(super) struct UnitsOfRun {
    pub run: Run,
    /// Its own ids, with commas between.
    pub names: String,
}

/// The units that `names` has between its commas, of the run called `name` or of any members of that group.
pub(super) fn units_by_run(name: &str, names: &str) -> Result<Vec<UnitsOfRun>> {
    let group = match Home::locate()?.named(name)? {
        Named::Run(run) => {
            let names = names.to_owned();
            return Ok(vec![UnitsOfRun { run, names }]);
        }
        Named::Group(group) => group,
    };
    let ids: Vec<&str> = names.split(',').collect();
    let mut by_run = Vec::new();
    for member in locate(&group, &ids)? {
        tell_own_ids(&member);
        let own_names: Vec<String> = member.own_ids.iter().map(ToString::to_string).collect();
        by_run.push(UnitsOfRun {
            run: member.run,
            names: own_names.join(","),
        });
    }
    Ok(by_run)
}

fn tell_own_ids(member: &Located) {
    let own_ids = text::listed(&member.own_ids, "and");
    note(format!("in {}, that is {own_ids}", member.run.name));
}
