//! A command that is given again. It reuses what is done and unchanged, and never discards a run.

use serde::Serialize;

use super::{Naming, Queued, Start, Submission, names, submission::start_worker};
use crate::{
    Error, Result, disk,
    run::{Home, Input, Named, Overview, Run, Spec, State, Task, queue::control},
    text,
};

/// A run or a group that the same request has made before.
pub(super) struct Earlier {
    name: String,
    /// One for each run of the request, in its order.
    runs: Vec<Run>,
    /// The recording and the sorting are still what they were then.
    pub is_current: bool,
}

impl Submission {
    /// Like [`Self::queue`], unless the same request has made a run already and its files have not changed since.
    pub(crate) fn queue_or_reuse(self, home: &Home, naming: &Naming) -> Result<Queued> {
        match self.earlier(home, naming) {
            Some(earlier) if earlier.is_current => self.reuse(home, earlier),
            outdated => self.queue_in_place_of(outdated, home, naming),
        }
    }

    /// What this request has made before: under the name that it would get now, or else the latest that is current.
    pub(super) fn earlier(&self, home: &Home, naming: &Naming) -> Option<Earlier> {
        let own_names = match &self.name {
            Some(chosen) => vec![chosen.clone()],
            None => names::for_spec(&naming.stem, &self.runs[0].spec, home),
        };
        let under_own_name = own_names.iter().find_map(|name| self.earlier_called(home, name));
        if under_own_name.is_some() || self.name.is_some() {
            return under_own_name;
        }

        let mut other_names: Vec<String> = match self.kind {
            Some(_) => home.groups().into_iter().map(|group| group.name).collect(),
            None => {
                let mut runs = Overview::all(home);
                runs.reverse();
                runs.into_iter().map(|overview| overview.run.name).collect()
            }
        };
        other_names.retain(|name| name.starts_with(&naming.prefix));
        let mut others = other_names.iter().filter_map(|name| self.earlier_called(home, name));
        others.find(|earlier| earlier.is_current)
    }

    /// The run or the group called `name`, if this very request made it.
    fn earlier_called(&self, home: &Home, name: &str) -> Option<Earlier> {
        let runs = match (home.named(name).ok()?, self.kind) {
            (Named::Run(run), None) => vec![run],
            (Named::Group(group), Some(kind)) if group.kind == kind => group.runs(),
            _ => return None,
        };
        if runs.len() != self.runs.len() {
            return None;
        }
        let mut is_current = true;
        for (run, planned) in runs.iter().zip(&self.runs) {
            let stored = run.spec().ok()?;
            if !is_same_request(&stored, &planned.spec) {
                return None;
            }
            if !self.has_same_data(run, &stored) {
                is_current = false;
            } else if !is_stored_alike(&stored.input.layout(), &planned.spec.input.layout()) {
                // The same files with another probe or rate are another request, and not a change.
                return None;
            }
        }
        Some(Earlier {
            name: name.to_owned(),
            runs,
            is_current,
        })
    }

    /// Whether the files of `run`, whose spec is `stored`, still hold the samples and the spikes that it has read.
    fn has_same_data(&self, run: &Run, stored: &Spec) -> bool {
        let has_same_samples = run.status().is_ok_and(|status| stored.check_input(&status).is_ok());
        let has_same_spikes = || match &self.baseline {
            Some(given) => run.sorting(Task::Baseline).is_ok_and(|own| own == given.sorting),
            None => true,
        };
        has_same_samples && has_same_spikes()
    }

    /// Has a current run go on where it stopped, if it is not done.
    pub(super) fn reuse(&self, home: &Home, earlier: Earlier) -> Result<Queued> {
        let mut warnings = Vec::new();
        let mut is_done = true;
        for (run, planned) in earlier.runs.iter().zip(&self.runs) {
            if let Some(given) = &self.baseline {
                warnings.extend(run.take_new_labels(&given.marks)?);
            }
            let overview = Overview::of(run.clone(), None);
            let state = overview.status.state;
            // The trials that `validate` has added to a check are not the check's to finish.
            let has_later_trials = planned.spec.sorter.is_none() && overview.trials_total > 0;
            if state == State::Done || (has_later_trials && run.is_finished(Task::Baseline)) {
                continue;
            }
            is_done = false;
            if !state.is_live() {
                control::resume(home, run, false, &|execution| {
                    // The runs of a group keep their own shares of the machine.
                    if self.kind.is_none() {
                        execution.clone_from(&self.execution);
                    }
                    Ok(())
                })?;
            }
        }

        if is_done {
            return Ok(Queued {
                name: earlier.name,
                warnings,
                start: Start::DoneBefore,
            });
        }
        let mut queued = start_worker(home, earlier.name)?;
        queued.warnings.extend(warnings);
        queued.start = Start::Resumed;
        Ok(queued)
    }

    /// Queues the run. It takes the name of an `outdated` one, which a script may go on to use, and that gets another.
    pub(super) fn queue_in_place_of(
        mut self,
        outdated: Option<Earlier>,
        home: &Home,
        naming: &Naming,
    ) -> Result<Queued> {
        let mut warnings = self.warnings();
        if let Some(outdated) = outdated {
            let renamed = set_aside(home, &outdated)?;
            warnings.push(format!(
                "the recording or the sorting has changed since {} was made; that run is now called {}, \
                 and keeps its labels and edits",
                outdated.name, renamed.name
            ));
            self.name = Some(outdated.name);
        }
        let queued = self.queue(home, Some(&naming.stem))?;
        warnings.extend(queued.warnings);
        Ok(Queued { warnings, ..queued })
    }
}

/// Whether two specs ask the same of the same files, whatever those hold now.
fn is_same_request(stored: &Spec, planned: &Spec) -> bool {
    // A check may have been given trials since.
    let has_same_method = if planned.is_checked {
        stored.is_checked
    } else {
        !stored.is_checked && stored.sorter == planned.sorter && stored.settings == planned.settings
    };
    let has_same_source = match (&stored.input, &planned.input) {
        (
            Input::Recording { file, excerpt },
            Input::Recording {
                file: own,
                excerpt: own_excerpt,
            },
        ) => {
            // A check's excerpt follows from its sorting, and is no part of what was typed.
            is_stored_alike(&file.storage, &own.storage)
                && file.picked_parts == own.picked_parts
                && (planned.is_checked || excerpt == own_excerpt)
        }
        (stored, planned) => stored == planned,
    };
    has_same_method
        && has_same_source
        && stored.criteria == planned.criteria
        && stored.given_baseline == planned.given_baseline
        && disk::real_path(stored.input.path()) == disk::real_path(planned.input.path())
}

/// Whether two values agree in all that a run's folder keeps of them.
fn is_stored_alike<T: Serialize>(stored: &T, planned: &T) -> bool {
    serde_json::to_value(stored).ok() == serde_json::to_value(planned).ok()
}

/// Gives an `outdated` run another name, such as `day3-old`.
fn set_aside(home: &Home, outdated: &Earlier) -> Result<Run> {
    let name = &outdated.name;
    let refusal = |obstacle: &str| {
        Error::input(format!(
            "the recording or the sorting has changed since {name} was made, which cannot be renamed: {obstacle}"
        ))
    };
    let run = &outdated.runs[0];
    let mut groups = home.groups();
    groups.retain(|group| group.position(run).is_some());
    if !groups.is_empty() {
        let groups = text::listed(groups.iter().map(|group| &group.name), "and");
        return Err(
            refusal(&format!("the group {groups} needs its name")).hint("choose another --name, or remove that group")
        );
    }

    let mut candidates = names::numbered(format!("{name}-old"));
    let free_name = candidates.find(|name| home.named(name).is_err());
    match run.rename(&free_name.expect("the numbers have no end"))? {
        Some(renamed) => Ok(renamed),
        None => Err(refusal("it is in the queue").hint("cancel it, or choose another --name")),
    }
}
