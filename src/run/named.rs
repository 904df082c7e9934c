//! What a name on the command line stands for: a run or a group.

use super::{Group, Home, Run};
use crate::{Error, Result, text};

impl Home {
    /// The run called `name`.
    pub(crate) fn run(&self, name: &str) -> Result<Run> {
        let runs = self.runs();
        if let Some(run) = runs.iter().find(|run| run.name == name) {
            return Ok(run.clone());
        }
        if let Some(group) = self.group(name)? {
            let members = text::listed(group.members.iter().map(|member| &member.run.name), "or");
            let cause = format!("{name} is a group, and this takes one run");
            return Err(Error::input(cause).hint(format!("name {members}")));
        }
        let hint = match runs.len() {
            0 => "there are no runs yet; start one with spikestab run".into(),
            1..=8 => format!("there is {}", text::listed(runs.iter().map(|run| &run.name), "and")),
            _ => "spikestab status lists them".into(),
        };
        Err(Error::input(format!("there is no run called {name}")).hint(hint))
    }

    /// The run or the group called `name`.
    pub(crate) fn named(&self, name: &str) -> Result<Named> {
        match self.run(name) {
            Ok(run) => Ok(Named::Run(run)),
            Err(no_such_run) => self.group(name)?.map(Named::Group).ok_or(no_such_run),
        }
    }

    /// The run called `name`, or the runs of the group of that name.
    pub(crate) fn run_or_group(&self, name: &str) -> Result<Vec<Run>> {
        match self.named(name)? {
            Named::Run(run) => Ok(vec![run]),
            Named::Group(group) => Ok(group.runs()),
        }
    }

    /// The runs that `names` stand for, in that order and each once.
    pub(crate) fn runs_called(&self, names: &[String]) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        for name in names {
            for run in self.run_or_group(name)? {
                if !runs.contains(&run) {
                    runs.push(run);
                }
            }
        }
        Ok(runs)
    }
}

/// What a name on the command line stands for.
pub(crate) enum Named {
    Run(Run),
    Group(Group),
}
