//! Labels and notes, with undo. Each change is on disk when its function returns.

use crate::{
    Result, UnitId,
    run::{Edit, Labels, Run},
};

/// Per unit: what was set, and the edit that takes it back.
type Change = Vec<(UnitId, Edit, Edit)>;

/// What this dashboard did to one run.
#[derive(Default)]
pub(super) struct History {
    done: Vec<Change>,
    undone: Vec<Change>,
}

pub(super) struct Reverted {
    pub labels: Labels,
    pub units: Vec<UnitId>,
    /// Units left alone, because somebody else has changed them since.
    pub kept: usize,
}

impl History {
    pub(super) fn apply(&mut self, run: &Run, units: Vec<UnitId>, edit: &Edit) -> Result<Labels> {
        let (labels, change) = run.edit_labels(|_| units.into_iter().map(|unit| (unit, edit.clone())).collect())?;
        self.done.push(change);
        self.undone.clear();
        Ok(labels)
    }

    /// None if there is nothing to take back.
    pub(super) fn revert(&mut self, run: &Run, is_redo: bool) -> Result<Option<Reverted>> {
        let (from, to) = if is_redo {
            (&mut self.undone, &mut self.done)
        } else {
            (&mut self.done, &mut self.undone)
        };
        let Some(last) = from.last() else { return Ok(None) };
        let (labels, change) = run.edit_labels(|labels| {
            let still_ours = last
                .iter()
                .filter(|(unit, set, _)| labels.get(unit).is_some_and(|mark| mark.has(set)));
            still_ours.map(|(unit, _, back)| (unit.clone(), back.clone())).collect()
        })?;
        let (kept, units) = (
            last.len() - change.len(),
            change.iter().map(|edit| edit.0.clone()).collect(),
        );
        from.pop();
        to.extend(Some(change).filter(|change| !change.is_empty()));
        Ok(Some(Reverted { labels, units, kept }))
    }
}
