//! Labels and notes, with undo. Each change is on disk when its function returns.

use crate::{
    Result, UnitId,
    run::{Edit, Labels, Run},
};

/// What was set on one unit, and the edit that takes it back.
struct Undoable {
    unit: UnitId,
    set: Edit,
    back: Edit,
}

/// Each entry is what one key did, to one unit or many. The latest is last.
type Stack = Vec<Vec<Undoable>>;

/// What this dashboard did to one run.
#[derive(Default)]
pub(super) struct History {
    done: Stack,
    undone: Stack,
}

/// Which way to go through a [`History`].
#[derive(Clone, Copy)]
pub(super) enum Reversion {
    Undo,
    Redo,
}

/// What an undo or a redo came to.
pub(super) struct Reverted {
    /// All of the run's labels afterwards.
    pub labels: Labels,
    pub changed_units: Vec<UnitId>,
    /// The number of units left alone, because somebody else has changed them since.
    pub left_alone: usize,
}

impl History {
    /// Stores `edit` for each of `units`. Gives all of the run's labels afterwards.
    pub(super) fn apply(&mut self, run: &Run, units: Vec<UnitId>, edit: &Edit) -> Result<Labels> {
        let edits = units.into_iter().map(|unit| (unit, edit.clone())).collect();
        let (labels, stored) = store(run, |_| edits)?;
        self.done.push(stored);
        self.undone.clear();
        Ok(labels)
    }

    /// None if there is nothing to take back.
    pub(super) fn revert(&mut self, run: &Run, reversion: Reversion) -> Result<Option<Reverted>> {
        let (from, to) = self.stacks(reversion);
        let Some(last) = from.last() else {
            return Ok(None);
        };
        let (labels, stored) = store(run, |labels| undoing(last, labels))?;
        let reverted = Reverted {
            labels,
            changed_units: stored.iter().map(|change| change.unit.clone()).collect(),
            left_alone: last.len() - stored.len(),
        };

        from.pop();
        if !stored.is_empty() {
            to.push(stored);
        }
        Ok(Some(reverted))
    }

    /// The stack that `reversion` takes from, and the one that it adds to.
    fn stacks(&mut self, reversion: Reversion) -> (&mut Stack, &mut Stack) {
        match reversion {
            Reversion::Undo => (&mut self.done, &mut self.undone),
            Reversion::Redo => (&mut self.undone, &mut self.done),
        }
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

/// Stores the edits that `choose` gives for the labels on disk. Gives the labels afterwards, and how to go back.
fn store(run: &Run, choose: impl FnOnce(&Labels) -> Vec<(UnitId, Edit)>) -> Result<(Labels, Vec<Undoable>)> {
    let (labels, changes) = run.edit_labels(choose)?;
    let undoable = changes
        .into_iter()
        .map(|(unit, set, back)| Undoable { unit, set, back });
    Ok((labels, undoable.collect()))
}
