//! `spikestab group`.

use super::note;
use crate::{
    Result,
    run::{GroupKind, Home},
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
