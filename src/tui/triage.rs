//! Labels, notes, merges and edits, with undo. Each change is on disk when its function returns.

use crate::{
    Result, UnitId,
    analysis::advice::EditKind,
    curation::{
        editing::{self, EncodedSpikes, Request},
        merging::{self, Decided},
        report::BaselineReport,
    },
    data::unwatched,
    run::{Decision, Edit, Labels, Run},
};

/// What one key asks to have stored.
pub(super) enum Intent {
    Edit(Vec<(UnitId, Edit)>),
    /// A split, a cleaning or a trim, or the taking back of one.
    EditSpikes(Request),
    RejectEdit(EditKind, UnitId),
    Merge([UnitId; 2]),
    Unmerge(UnitId),
    Reject([UnitId; 2]),
    Revert(Reversion),
}

/// Which way to go through a [`History`].
#[derive(Clone, Copy)]
pub(super) enum Reversion {
    Undo,
    Redo,
}

/// What an intent came to.
#[derive(Default)]
pub(super) struct Stored {
    /// All of the run's labels afterwards; none if they were not touched.
    pub labels: Option<Labels>,
    pub changed_units: Vec<UnitId>,
    /// The number of units left alone, because somebody else has changed them since.
    pub left_alone: usize,
    /// Such as "merge", "trim" or "rejection"; none for labels and notes.
    pub deed: Option<&'static str>,
}

/// What was set on one unit, and the edit that takes it back.
struct Undoable {
    unit: UnitId,
    set: Edit,
    back: Edit,
}

/// What one key did, to one unit or many.
enum Step {
    Marks(Vec<Undoable>),
    Repair {
        deed: &'static str,
        units: Vec<UnitId>,
        undoing: Box<Decision>,
    },
}

/// What a change came to, and the step that takes it back if it changed anything.
struct Outcome {
    stored: Stored,
    step: Option<Step>,
}

/// What this dashboard did to one run. The latest steps are last.
#[derive(Default)]
pub(super) struct History {
    done: Vec<Step>,
    undone: Vec<Step>,
}

impl History {
    pub(super) fn store(&mut self, plain: &BaselineReport, intent: Intent) -> Result<Stored> {
        let run = plain.run();
        let outcome = match intent {
            Intent::Revert(reversion) => return self.revert(run, reversion),
            Intent::Edit(edits) => store_edits(run, |_| edits)?,
            Intent::Merge(pair) => repaired("merge", &pair, merging::merge(plain, &pair)?),
            Intent::Reject(pair) => repaired("rejection", &pair, merging::reject(run, pair.clone())?),
            Intent::RejectEdit(kind, unit) => {
                let decided = editing::reject(run, kind, unit.clone())?;
                repaired("rejection", &[unit], decided)
            }
            Intent::EditSpikes(request) => {
                let decided = editing::edit(plain, &request, &mut EncodedSpikes::default(), &unwatched)?;
                let deed = match request.edit {
                    editing::Edit::Undo(_) => "taking back",
                    edit => edit.kind().noun(),
                };
                repaired(deed, &[request.unit], decided)
            }
            Intent::Unmerge(unit) => {
                let decided = merging::unmerge(run, &unit)?;
                repaired("unmerging", &[unit], decided)
            }
        };
        self.done.extend(outcome.step);
        self.undone.clear();
        Ok(outcome.stored)
    }

    /// With nothing to take back, no unit is changed and none left alone.
    fn revert(&mut self, run: &Run, reversion: Reversion) -> Result<Stored> {
        let (from, to) = match reversion {
            Reversion::Undo => (&mut self.done, &mut self.undone),
            Reversion::Redo => (&mut self.undone, &mut self.done),
        };
        let Some(last) = from.last() else {
            return Ok(Stored::default());
        };
        let outcome = take_back(run, last)?;
        from.pop();
        to.extend(outcome.step);
        Ok(outcome.stored)
    }
}

fn take_back(run: &Run, step: &Step) -> Result<Outcome> {
    match step {
        Step::Marks(changes) => {
            let mut outcome = store_edits(run, |labels| undoing(changes, labels))?;
            outcome.stored.left_alone = changes.len() - outcome.stored.changed_units.len();
            Ok(outcome)
        }
        Step::Repair { deed, units, undoing } => Ok(match run.decide(undoing)? {
            Some(decided) => repaired(deed, units, decided),
            None => Outcome {
                stored: Stored {
                    left_alone: units.len(),
                    ..Stored::default()
                },
                step: None,
            },
        }),
    }
}

fn repaired(deed: &'static str, units: &[UnitId], decided: Decided) -> Outcome {
    Outcome {
        stored: Stored {
            labels: Some(decided.labels),
            changed_units: units.to_vec(),
            left_alone: 0,
            deed: Some(deed),
        },
        step: Some(Step::Repair {
            deed,
            units: units.to_vec(),
            undoing: Box::new(decided.undoing),
        }),
    }
}

/// The edits that take back those of `changes` that still stand in `labels`.
fn undoing(changes: &[Undoable], labels: &Labels) -> Vec<(UnitId, Edit)> {
    let still_stands = |change: &&Undoable| labels.get(&change.unit).is_some_and(|mark| mark.has(&change.set));
    let standing = changes.iter().filter(still_stands);
    standing
        .map(|change| (change.unit.clone(), change.back.clone()))
        .collect()
}

/// Stores the edits that `choose` gives for the labels on disk.
fn store_edits(run: &Run, choose: impl FnOnce(&Labels) -> Vec<(UnitId, Edit)>) -> Result<Outcome> {
    let (labels, changes) = run.edit_labels(choose)?;
    let mut undoable = Vec::new();
    for (unit, set, back) in changes {
        undoable.push(Undoable { unit, set, back });
    }
    Ok(Outcome {
        stored: Stored {
            labels: Some(labels),
            changed_units: undoable.iter().map(|change| change.unit.clone()).collect(),
            ..Stored::default()
        },
        step: (!undoable.is_empty()).then_some(Step::Marks(undoable)),
    })
}
