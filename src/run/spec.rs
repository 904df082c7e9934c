//! What a run was asked to do.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Fingerprint, Input, Task, Warning, WarningKind};
use crate::{
    sorters::Sorter,
    stability::{Criteria, schemes::Settings},
};

/// Everything that decides a run's numbers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spec {
    /// Random hexadecimal digits, which tell the run from an earlier one of the same name.
    pub id: String,
    /// When the run was submitted, in seconds since 1970.
    pub created: f64,
    pub spikestab_version: String,
    pub input: Input,
    /// The input's file as it was at submission.
    pub fingerprint: Fingerprint,
    /// None for a checked run that has not been given trials.
    pub sorter: Option<Sorter>,
    /// The run began as a check, so a unit has a score whether or not trials have judged it.
    #[serde(default)]
    pub is_checked: bool,
    /// Where the baseline came from, if the user gave one.
    pub given_baseline: Option<PathBuf>,
    pub settings: Settings,
    pub criteria: Criteria,
    pub sweep: Option<Sweep>,
    /// What the submission warned of.
    pub warnings: Vec<Warning>,
}

impl Spec {
    /// The baseline, then the trials in order.
    pub(crate) fn tasks(&self) -> Vec<Task> {
        let mut tasks = vec![Task::Baseline];
        tasks.extend(self.settings.plan().into_iter().map(Task::Trial));
        tasks
    }

    /// Whether a unit has a score whether or not trials have judged it: in a check, and with hybrid trials alone.
    pub(crate) fn needs_no_trials(&self) -> bool {
        self.is_checked || self.settings.schemes.is_empty()
    }

    /// The size of the decoded copy that the run keeps in scratch; 0 if it reads its input as it is.
    ///
    /// Without trials a compressed input is read too few times for a copy to pay.
    pub(crate) fn decoded_bytes(&self) -> u64 {
        match &self.input {
            Input::Recording { file, .. } if self.sorter.is_none() && !file.storage.is_bridged() => 0,
            input => input.decoded_bytes(),
        }
    }

    /// What the sorter's adapter is known to write in each call, beside the copy that it is given.
    pub(crate) fn adapter_scratch_bytes(&self) -> u64 {
        match (&self.sorter, self.input.layout()) {
            (Some(sorter), Some(layout)) => sorter.adapter_scratch_bytes(&layout),
            _ => 0,
        }
    }

    /// The sorter's name, or else that of the sorting which was checked.
    pub(crate) fn sorter_name(&self) -> String {
        match (&self.sorter, self.given_baseline.as_deref().and_then(Path::file_name)) {
            (Some(sorter), _) => sorter.name.clone(),
            (None, sorting) => format!("the sorting {}", sorting.unwrap_or_default().display()),
        }
    }

    /// Whether the submission warned of something of this kind.
    pub(crate) fn has_warning(&self, kind: WarningKind) -> bool {
        self.warnings.iter().any(|warning| warning.kind == kind)
    }

    /// Whether a stored spec is safe to act on.
    pub(super) fn is_valid(&self) -> bool {
        // The id goes into the names of folders that are later deleted.
        let is_plain_id = self.id.len() >= 16 && self.id.bytes().all(|byte| byte.is_ascii_hexdigit());
        let has_valid_plan = match self.sorter {
            Some(_) => self.settings.check(self.input.layout().is_none()).is_ok(),
            None => self.settings.schemes.is_empty() && self.given_baseline.is_some(),
        };
        is_plain_id && self.input.is_valid() && has_valid_plan
    }
}

/// A run's place in a sweep.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sweep {
    /// The name that the sweep's runs share.
    pub name: String,
    /// The sorter's parameter that differs between them.
    pub parameter: String,
    /// This run's value of it.
    pub value: String,
    /// That value's place among the sweep's, from 0.
    pub index: usize,
}
