//! What the person decides about each unit. Changes are appended, so two writers never undo each other.

use std::{collections::BTreeMap, fs::File, mem, ops::Deref, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    Choices, Curation, Decision, MarkedMerge, MergedUnit, Run,
    curation::{
        RepairStep,
        pieces::{EditedUnit, RejectedEdit},
    },
    journal::Journal,
    now,
};
use crate::{
    Result,
    data::{Label, Mark, UnitId},
    error::IoContext,
    text,
};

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

/// All that the person has decided about a run's units. It reads as a map from unit to mark, in which each member of
/// a merged unit has the merged unit's.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Labels {
    marks: BTreeMap<UnitId, Mark>,
    /// The marks that the members of merged units had before, and get back if their merge ends.
    set_aside: BTreeMap<UnitId, Mark>,
    pub curation: Arc<Curation>,
    /// What would take back each `repair` that still stands, the latest last.
    repairs: Vec<Arc<Decision>>,
    /// A warning, with the way out, if some of the file could not be read. The marks are those of the rest.
    pub damage: Option<String>,
}

impl Labels {
    pub(crate) fn new() -> Self {
        Self::default()
    }

    /// The same decisions for units that go by other ids, to be shown and not stored. `new_id` must keep their order.
    pub(crate) fn renamed(&self, new_id: impl Fn(&UnitId) -> UnitId) -> Self {
        let rename =
            |marks: &BTreeMap<UnitId, Mark>| marks.iter().map(|(id, mark)| (new_id(id), mark.clone())).collect();
        let mut curation = Curation::clone(&self.curation);
        let merged = curation.merged.iter_mut().flat_map(|merged| &mut merged.units);
        for id in merged.chain(curation.rejected.iter_mut().flatten()) {
            *id = new_id(id);
        }
        let splits = curation.splits.iter_mut();
        for id in splits.flat_map(|split| split.sides.iter_mut().flatten().chain(split.cuts.iter_mut().flatten())) {
            *id = new_id(id);
        }
        for rejected in &mut curation.rejected_edits {
            rejected.unit = new_id(&rejected.unit);
        }
        for edited in &mut curation.edited {
            edited.unit = new_id(&edited.unit);
            for piece in edited.pieces.iter_mut().map(Arc::make_mut) {
                piece.facts.id = new_id(&piece.facts.id);
            }
        }
        Self {
            repairs: Vec::new(),
            marks: rename(&self.marks),
            set_aside: rename(&self.set_aside),
            curation: Arc::new(curation),
            damage: self.damage.clone(),
        }
    }

    /// Makes the edit, and gives the one that would take it back.
    fn apply(&mut self, unit: UnitId, edit: Edit) -> Edit {
        let members = self.curation.holder_of(&unit).map(|holder| &holder.units);
        for member in members.into_iter().flatten().filter(|&member| *member != unit) {
            self.marks.entry(member.clone()).or_default().apply(edit.clone());
        }
        self.marks.entry(unit).or_default().apply(edit)
    }

    /// A merged unit with the mark that it has.
    pub(crate) fn marked(&self, merged: &MergedUnit) -> MarkedMerge {
        MarkedMerge {
            merged: merged.clone(),
            mark: self.marks.get(&merged.units[0]).cloned().unwrap_or_default(),
        }
    }

    /// Carries out `decision` in memory, and gives the one that would take it back.
    ///
    /// Any merge that shares a unit with it ends, so that no unit is in two even where an earlier line was lost.
    pub(crate) fn carry_out(&mut self, decision: &Decision) -> Decision {
        let mut undoing = Decision {
            ends: decision.makes.clone(),
            ..Decision::default()
        };
        let named = decision.ends.merges.iter().chain(&decision.makes.merges);
        for unit in named.flat_map(|marked| &marked.merged.units) {
            undoing.makes.merges.extend(self.end_merge_of(unit));
        }
        for MarkedMerge { merged, mark } in &decision.makes.merges {
            for unit in &merged.units {
                let own = self.marks.insert(unit.clone(), mark.clone());
                self.set_aside.insert(unit.clone(), own.unwrap_or_default());
            }
            Arc::make_mut(&mut self.curation).merged.push(merged.clone());
        }

        let rejected = &mut Arc::make_mut(&mut self.curation).rejected;
        rejected.retain(|pair| !decision.ends.rejections.contains(pair));
        rejected.extend(decision.makes.rejections.iter().cloned());
        undoing.makes.rejections.clone_from(&decision.ends.rejections);

        let Decision { ends, makes, repair } = decision;
        let curation = Arc::make_mut(&mut self.curation);
        let is_replaced = |own: &mut EditedUnit| {
            ends.edited
                .iter()
                .chain(&makes.edited)
                .any(|named| named.unit == own.unit)
        };
        undoing.makes.edited = curation.edited.extract_if(.., is_replaced).collect();
        curation.edited.extend(makes.edited.iter().cloned());
        undoing.makes.splits = curation
            .splits
            .extract_if(.., |own| ends.splits.contains(own))
            .collect();
        curation.splits.extend(makes.splits.iter().cloned());
        let is_ended = |own: &mut RejectedEdit| ends.rejected_edits.contains(own);
        undoing.makes.rejected_edits = curation.rejected_edits.extract_if(.., is_ended).collect();
        curation.rejected_edits.extend(makes.rejected_edits.iter().cloned());

        match repair {
            Some(RepairStep::Made) => {
                undoing.repair = Some(RepairStep::TakenBack);
                self.repairs.push(Arc::new(undoing.clone()));
            }
            Some(RepairStep::TakenBack) => drop(self.repairs.pop()),
            None => {}
        }
        undoing
    }

    /// What would take back the latest `repair` that still stands.
    pub(crate) fn undoing_of_repair(&self) -> Option<&Decision> {
        self.repairs.last().map(Arc::as_ref)
    }

    /// The one decision that leads from these labels to `later`, which further decisions have made of them.
    pub(crate) fn decision_towards(&self, later: &Self) -> Decision {
        Decision {
            ends: self.choices_beyond(later),
            makes: later.choices_beyond(self),
            repair: None,
        }
    }

    /// What these labels have, and the `other` ones lack.
    fn choices_beyond(&self, other: &Self) -> Choices {
        fn beyond<T: Clone + PartialEq>(own: &[T], other: &[T]) -> Vec<T> {
            own.iter().filter(|item| !other.contains(item)).cloned().collect()
        }
        let own = &self.curation;
        let other = &other.curation;
        Choices {
            merges: beyond(&own.merged, &other.merged)
                .iter()
                .map(|merged| self.marked(merged))
                .collect(),
            rejections: beyond(&own.rejected, &other.rejected),
            edited: beyond(&own.edited, &other.edited),
            splits: beyond(&own.splits, &other.splits),
            rejected_edits: beyond(&own.rejected_edits, &other.rejected_edits),
        }
    }

    /// Takes apart the merged unit that holds `unit`, if there is one, and gives it as it was.
    fn end_merge_of(&mut self, unit: &UnitId) -> Option<MarkedMerge> {
        let ended = self.marked(self.curation.holder_of(unit)?);
        for member in &ended.merged.units {
            let own = self.set_aside.remove(member).unwrap_or_default();
            self.marks.insert(member.clone(), own);
        }
        let merged = &mut Arc::make_mut(&mut self.curation).merged;
        merged.retain(|other| other.units != ended.merged.units);
        Some(ended)
    }
}

impl Deref for Labels {
    type Target = BTreeMap<UnitId, Mark>;

    fn deref(&self) -> &Self::Target {
        &self.marks
    }
}

/// One line of the labels' file. Times are seconds since 1970.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Line {
    Edit {
        time: f64,
        unit: UnitId,
        set: Edit,
    },
    Decision {
        time: f64,
        #[serde(deserialize_with = "valid_decision")]
        decision: Decision,
    },
}

fn valid_decision<'de, D: serde::Deserializer<'de>>(stored: D) -> Result<Decision, D::Error> {
    let decision = Decision::deserialize(stored)?;
    if !decision.is_valid() {
        return Err(serde::de::Error::custom("a merge does not fit its members"));
    }
    Ok(decision)
}

/// A decision that is stored.
#[derive(Debug)]
pub(crate) struct Decided {
    /// As they are after it.
    pub labels: Labels,
    pub undoing: Decision,
}

/// A unit, an edit to it, and that edit's undoing.
pub(crate) type Change = (UnitId, Edit, Edit);

impl Run {
    pub(crate) fn labels(&self) -> Result<Labels> {
        let path = self.labels_path();
        if !path.try_exists().reading(&path)? {
            let damage = format!(
                "{} is missing, and with it any labels, notes and merges",
                path.display()
            );
            return Ok(Labels {
                damage: Some(damage),
                ..Labels::new()
            });
        }
        self.fold_labels(&Journal::to_read(&path)?)
    }

    fn fold_labels(&self, journal: &Journal) -> Result<Labels> {
        let salvage = journal.salvage::<Line>()?;
        let mut labels = Labels::new();
        for line in salvage.entries {
            match line {
                Line::Edit { unit, set, .. } => {
                    labels.apply(unit, set.with_plain_line_ends());
                }
                Line::Decision { decision, .. } => {
                    labels.carry_out(&decision);
                }
            }
        }

        let mut lines = salvage.damaged_lines;
        lines.extend(journal.torn_line());
        if let Some(first) = lines.first() {
            let place = match lines.len() {
                1 => format!("line {first}"),
                count => format!("{}, from line {first}", text::counted(count, "line")),
            };
            labels.damage = Some(format!(
                "{} is damaged on {place}, so a label, note or merge may be missing; correct or delete what is damaged",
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
        let mut journal = self.labels_to_write()?;
        let mut labels = self.fold_labels(&journal)?;

        let mut stored = Vec::new();
        let mut changes = Vec::new();
        for (unit, edit) in choose(&labels) {
            let edit = edit.with_plain_line_ends();
            let undoing = labels.apply(unit.clone(), edit.clone());
            stored.push(Line::Edit {
                time: now(),
                unit: unit.clone(),
                set: edit.clone(),
            });
            changes.push((unit, edit, undoing));
        }
        journal.append(&stored)?;
        Ok((labels, changes))
    }

    /// Stores `decision`, unless the edits that it concerns have changed since it was made.
    pub(crate) fn decide(&self, decision: &Decision) -> Result<Option<Decided>> {
        let mut journal = self.labels_to_write()?;
        let mut labels = self.fold_labels(&journal)?;
        if !labels.curation.admits(decision) {
            return Ok(None);
        }
        let undoing = labels.carry_out(decision);
        if !labels.curation.is_consistent() {
            return Ok(None);
        }
        for piece in decision.makes.edited.iter().flat_map(|edited| &edited.pieces) {
            self.store_piece(piece)?;
        }
        if *decision != Decision::default() {
            journal.append(&[Line::Decision {
                time: now(),
                decision: decision.clone(),
            }])?;
        }
        Ok(Some(Decided { labels, undoing }))
    }

    fn labels_to_write(&self) -> Result<Journal> {
        let path = self.labels_path();
        if !path.exists() {
            File::options().create(true).append(true).open(&path).writing(&path)?;
        }
        Journal::to_write(&path)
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
