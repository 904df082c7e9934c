//! What the person decides about each unit. Changes are appended, so two writers never undo each other.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use super::{Run, journal::Journal, now};
use crate::{Result, data::UnitId};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Label {
    Good,
    Mua,
    Noise,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One unit's label and note.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Mark {
    pub label: Option<Label>,
    pub note: Option<String>,
}

pub(crate) type Labels = BTreeMap<UnitId, Mark>;

/// A change to one of the two, which leaves the other as it is.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Edit {
    Label(Option<Label>),
    Note(Option<String>),
}

impl Mark {
    /// Gives the edit that would take it back.
    fn apply(&mut self, edit: Edit) -> Edit {
        match edit {
            Edit::Label(label) => Edit::Label(std::mem::replace(&mut self.label, label)),
            Edit::Note(note) => Edit::Note(std::mem::replace(&mut self.note, note)),
        }
    }

    pub(crate) fn has(&self, edit: &Edit) -> bool {
        self.clone().apply(edit.clone()) == *edit
    }
}

#[derive(Serialize, Deserialize)]
struct Entry {
    time: f64,
    unit: UnitId,
    set: Edit,
}

fn fold(journal: &Journal) -> Result<Labels> {
    let mut labels = Labels::new();
    journal
        .entries::<Entry>()?
        .into_iter()
        .for_each(|entry| drop(labels.entry(entry.unit).or_default().apply(entry.set)));
    Ok(labels)
}

/// A unit, an edit to it, and that edit's undoing.
pub(crate) type Change = (UnitId, Edit, Edit);

impl Run {
    pub(crate) fn labels(&self) -> Result<Labels> {
        fold(&Journal::to_read(&self.labels_path())?)
    }

    /// Grows with every change.
    pub(crate) fn labels_revision(&self) -> u64 {
        self.labels_path().metadata().map_or(0, |metadata| metadata.len())
    }

    /// Stores the edits that `choose` gives for the labels as they are on disk.
    ///
    /// Gives the labels after that, and what changed.
    pub(crate) fn edit_labels(
        &self,
        choose: impl FnOnce(&Labels) -> Vec<(UnitId, Edit)>,
    ) -> Result<(Labels, Vec<Change>)> {
        let mut journal = Journal::to_write(&self.labels_path())?;
        let mut labels = fold(&journal)?;
        let entries: Vec<Entry> = choose(&labels)
            .into_iter()
            .map(|(unit, set)| Entry { time: now(), unit, set })
            .collect();
        journal.append(&entries)?;
        let apply =
            |Entry { unit, set, .. }: Entry| (unit.clone(), set.clone(), labels.entry(unit).or_default().apply(set));
        let changes = entries.into_iter().map(apply).collect();
        Ok((labels, changes))
    }
}
