//! What a run was asked to do.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Fingerprint, Input, Task, Warning, WarningKind};
use crate::{quality::Criteria, schemes::Settings, sorters::Sorter};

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
    pub sorter: Sorter,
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

    /// Whether the submission warned of something of this kind.
    pub(crate) fn has_warning(&self, kind: WarningKind) -> bool {
        self.warnings.iter().any(|warning| warning.kind == kind)
    }

    /// Whether a stored spec is safe to act on.
    pub(super) fn is_sound(&self) -> bool {
        // The id goes into the names of folders that are later deleted.
        let is_plain_id = self.id.len() >= 16 && self.id.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_plain_id && self.input.is_sound() && self.settings.check(self.input.layout().is_none()).is_ok()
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
