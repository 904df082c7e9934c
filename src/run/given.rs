//! What a run keeps of a baseline that was given, beside its spikes: its labels, and how it counts.

use std::{collections::BTreeMap, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::{
    Edit, Run, Task,
    versioned::{read_json, write_json},
};
use crate::{
    Result,
    data::{Label, Mark, Sorting, UnitId},
    text,
};

/// A sorting that the user brings, with what has been said of its units.
#[derive(Default)]
pub(crate) struct GivenBaseline {
    pub sorting: Sorting,
    /// A person's labels and notes, which become the run's first.
    pub marks: BTreeMap<UnitId, Mark>,
    pub kilosort_labels: BTreeMap<UnitId, Label>,
    pub conventions: Conventions,
}

/// How the user's own sorting names its units and counts its times, so that a result can be handed back alike.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Conventions {
    /// Its ids are text, even those that read as numbers.
    pub has_text_ids: bool,
    /// Its times start again in each part of the recording.
    pub has_segments: bool,
    /// The sample of the recording from which its times count.
    pub first_sample: u64,
}

/// The content of the baseline's `kilosort_labels.json`.
#[derive(Serialize, Deserialize)]
struct StoredLabels {
    labels: Vec<(UnitId, Label)>,
}

impl Run {
    pub(super) fn store_given(&self, baseline: &GivenBaseline) -> Result<()> {
        self.store_sorting(Task::Baseline, &baseline.sorting)?;
        self.store_kilosort_labels(&baseline.kilosort_labels)?;
        if baseline.conventions != Conventions::default() {
            write_json(&self.conventions_path(), &baseline.conventions)?;
        }

        let mut edits = Vec::new();
        for id in &baseline.sorting.ids {
            if let Some(mark) = baseline.marks.get(id) {
                edits.push((id.clone(), Edit::Label(mark.label)));
                edits.push((id.clone(), Edit::Note(mark.note.clone())));
            }
        }
        self.edit_labels(|_| edits)?;
        Ok(())
    }

    /// Takes over the labels that the sorting has gained since the run was made. The run's own stay as they are.
    ///
    /// `marks` are the sorting's present ones. Gives a warning if some of those differ from the run's.
    pub(crate) fn take_new_labels(&self, marks: &BTreeMap<UnitId, Mark>) -> Result<Option<String>> {
        const MOST_NAMED: usize = 5;
        let mut labelled = marks.clone();
        labelled.retain(|_, mark| mark.label.is_some());
        if labelled.is_empty() {
            return Ok(None);
        }

        let mut differing = Vec::new();
        self.edit_labels(|own| {
            let mut edits = Vec::new();
            for (id, mark) in labelled {
                match own.get(&id) {
                    None => edits.push((id, Edit::Label(mark.label))),
                    Some(own_mark) if own_mark.label != mark.label => differing.push(id),
                    Some(_) => {}
                }
            }
            edits
        })?;
        Ok((!differing.is_empty()).then(|| {
            format!(
                "the run keeps its own label for {} that Phy labels otherwise, such as {}",
                text::counted(differing.len(), "unit"),
                text::listed(differing.iter().take(MOST_NAMED), "and")
            )
        }))
    }

    fn conventions_path(&self) -> PathBuf {
        self.task_folder(Task::Baseline).join("conventions.json")
    }

    /// Those of the sorting that was given; the default for a baseline that the run has sorted itself.
    pub(crate) fn conventions(&self) -> Result<Conventions> {
        let path = self.conventions_path();
        if !path.exists() {
            return Ok(Conventions::default());
        }
        read_json(&path)
    }

    fn kilosort_labels_path(&self) -> PathBuf {
        self.task_folder(Task::Baseline).join("kilosort_labels.json")
    }

    pub(crate) fn store_kilosort_labels(&self, labels: &BTreeMap<UnitId, Label>) -> Result<()> {
        if labels.is_empty() {
            return Ok(());
        }
        let labels = labels.clone().into_iter().collect();
        write_json(&self.kilosort_labels_path(), &StoredLabels { labels })
    }

    /// What Kilosort took the baseline's units for; empty for the units of another sorter.
    pub(crate) fn kilosort_labels(&self) -> Result<BTreeMap<UnitId, Label>> {
        let path = self.kilosort_labels_path();
        if !path.exists() {
            return Ok(BTreeMap::new());
        }
        let stored: StoredLabels = read_json(&path)?;
        Ok(stored.labels.into_iter().collect())
    }
}
