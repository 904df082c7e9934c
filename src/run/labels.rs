//! What the person decides about each unit. Changes are appended, so two writers never undo each other.

use std::{collections::BTreeMap, fmt, fs::File, mem, ops::Deref};

use serde::{Deserialize, Serialize};

use super::{Run, journal::Journal, now};
use crate::{Result, data::UnitId, error::IoContext, text};

/// What a unit is taken for, in Phy's words.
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

/// A change to a unit's label or to its note, which leaves the other as it is. None clears it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Edit {
    Label(Option<Label>),
    Note(Option<String>),
}

impl Edit {
    /// In a note a carriage return is a line end. Left as it is, it would hide what came before, as in a sorter's log.
    fn with_plain_line_ends(self) -> Self {
        match self {
            Self::Note(Some(note)) => Self::Note(Some(note.replace("\r\n", "\n").replace('\r', "\n"))),
            other => other,
        }
    }
}

impl Mark {
    /// Makes the edit, and gives the one that would take it back.
    fn apply(&mut self, edit: Edit) -> Edit {
        match edit {
            Edit::Label(label) => Edit::Label(mem::replace(&mut self.label, label)),
            Edit::Note(note) => Edit::Note(mem::replace(&mut self.note, note)),
        }
    }

    /// Whether the edit would change nothing.
    pub(crate) fn has(&self, edit: &Edit) -> bool {
        match edit {
            Edit::Label(label) => self.label == *label,
            Edit::Note(note) => self.note == *note,
        }
    }
}

/// The marks of a run's units. It reads as a map from unit to mark.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Labels {
    marks: BTreeMap<UnitId, Mark>,
    /// A warning, with the way out, if some of the file could not be read. The marks are those of the rest.
    pub damage: Option<String>,
}

impl Labels {
    pub(crate) fn new() -> Self {
        Self::default()
    }

    /// Makes the edit, and gives the one that would take it back.
    fn apply(&mut self, unit: UnitId, edit: Edit) -> Edit {
        self.marks.entry(unit).or_default().apply(edit)
    }
}

impl Deref for Labels {
    type Target = BTreeMap<UnitId, Mark>;

    fn deref(&self) -> &Self::Target {
        &self.marks
    }
}

/// One line of the labels' file.
#[derive(Serialize, Deserialize)]
struct StoredEdit {
    /// Seconds since 1970.
    time: f64,
    unit: UnitId,
    set: Edit,
}

/// A unit, an edit to it, and that edit's undoing.
pub(crate) type Change = (UnitId, Edit, Edit);

impl Run {
    pub(crate) fn labels(&self) -> Result<Labels> {
        let path = self.labels_path();
        if !path.try_exists().reading(&path)? {
            let damage = format!("{} is missing, and with it any labels and notes", path.display());
            return Ok(Labels {
                damage: Some(damage),
                ..Labels::new()
            });
        }
        self.fold_labels(&Journal::to_read(&path)?)
    }

    fn fold_labels(&self, journal: &Journal) -> Result<Labels> {
        let salvage = journal.salvage::<StoredEdit>()?;
        let mut labels = Labels::new();
        for stored in salvage.entries {
            labels.apply(stored.unit, stored.set.with_plain_line_ends());
        }

        let mut lines = salvage.damaged_lines;
        lines.extend(journal.torn_line());
        if let Some(first) = lines.first() {
            let place = match lines.len() {
                1 => format!("line {first}"),
                count => format!("{}, from line {first}", text::counted(count, "line")),
            };
            labels.damage = Some(format!(
                "{} is damaged on {place}, so a label or note may be missing; correct or delete what is damaged",
                self.labels_path().display()
            ));
        }
        Ok(labels)
    }

    /// A number that changes with every edit, and costs one `stat`.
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
        let path = self.labels_path();
        if !path.exists() {
            File::options().create(true).append(true).open(&path).writing(&path)?;
        }
        let mut journal = Journal::to_write(&path)?;
        let mut labels = self.fold_labels(&journal)?;

        let mut stored = Vec::new();
        let mut changes = Vec::new();
        for (unit, edit) in choose(&labels) {
            let edit = edit.with_plain_line_ends();
            let undoing = labels.apply(unit.clone(), edit.clone());
            stored.push(StoredEdit {
                time: now(),
                unit: unit.clone(),
                set: edit.clone(),
            });
            changes.push((unit, edit, undoing));
        }
        journal.append(&stored)?;
        Ok((labels, changes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD_1: &str = r#"{"format":1,"time":0,"unit":1,"set":{"label":"good"}}"#;
    const NOISE_2: &str = r#"{"format":1,"time":0,"unit":2,"set":{"label":"noise"}}"#;

    fn run_with(labels: &str) -> (tempfile::TempDir, Run) {
        let folder = tempfile::tempdir().unwrap();
        let run = Run::at(folder.path().into());
        std::fs::write(run.labels_path(), labels).unwrap();
        (folder, run)
    }

    fn label_unit_3(run: &Run) {
        run.edit_labels(|_| vec![(UnitId::Number(3), Edit::Label(Some(Label::Mua)))])
            .unwrap();
    }

    fn in_unit_order(labels: &Labels) -> Vec<Label> {
        labels.values().filter_map(|mark| mark.label).collect()
    }

    #[test]
    fn a_damaged_line_is_named_and_the_others_count() {
        let (_folder, run) = run_with(&format!("{GOOD_1}\n{}\n{NOISE_2}\n", &GOOD_1[..30]));
        label_unit_3(&run);
        let labels = run.labels().unwrap();
        assert_eq!(in_unit_order(&labels), [Label::Good, Label::Noise, Label::Mua]);
        assert!(labels.damage.unwrap().contains("on line 2,"));
    }

    #[test]
    fn a_whole_last_line_counts_without_its_line_end() {
        let (_folder, run) = run_with(&format!("{GOOD_1}\n{NOISE_2}"));
        assert_eq!(in_unit_order(&run.labels().unwrap()), [Label::Good, Label::Noise]);
        label_unit_3(&run);
        let labels = run.labels().unwrap();
        assert_eq!(in_unit_order(&labels), [Label::Good, Label::Noise, Label::Mua]);
        assert_eq!(labels.damage, None);
    }

    #[test]
    fn a_torn_last_line_is_told_of_until_the_next_edit_replaces_it() {
        let (_folder, run) = run_with(&format!("{GOOD_1}\n{}", &NOISE_2[..30]));
        assert!(run.labels().unwrap().damage.unwrap().contains("on line 2,"));
        label_unit_3(&run);
        let labels = run.labels().unwrap();
        assert_eq!(in_unit_order(&labels), [Label::Good, Label::Mua]);
        assert_eq!(labels.damage, None);
    }

    #[test]
    fn a_carriage_return_in_a_note_hides_nothing() {
        let (_folder, run) = run_with(r#"{"format":1,"time":0,"unit":1,"set":{"note":"a\rb\r\nc"}}"#);
        let labels = run.labels().unwrap();
        let note = labels[&UnitId::Number(1)].note.as_deref().unwrap();
        assert_eq!(text::clean_line(note), "a b c");
    }
}
