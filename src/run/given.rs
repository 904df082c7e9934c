//! What a run keeps of the labels that came with its baseline.

use std::{collections::BTreeMap, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::{
    Edit, Run, Task,
    versioned::{read_json, write_json},
};
use crate::{
    Result,
    data::{Label, Mark, Sorting, UnitId},
};

/// A sorting that the user brings, with what has been said of its units.
#[derive(Default)]
pub(crate) struct GivenBaseline {
    pub sorting: Sorting,
    /// A person's labels and notes, which become the run's first.
    pub marks: BTreeMap<UnitId, Mark>,
    pub kilosort_labels: BTreeMap<UnitId, Label>,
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
