//! What a run was asked to do, and where and how it executes.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Fingerprint, Input, Status, Task};
use crate::{quality::Criteria, schemes::Settings, sorters::Sorter};

/// Everything that decides a run's numbers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spec {
    /// Random. It marks the run's processes, scratch folders and cluster jobs.
    pub id: String,
    /// Seconds since 1970.
    pub created: f64,
    pub spikestab_version: String,
    pub input: Input,
    pub fingerprint: Fingerprint,
    pub sorter: Sorter,
    /// Where the baseline came from, if the user gave one.
    pub given_baseline: Option<PathBuf>,
    pub settings: Settings,
    pub criteria: Criteria,
    pub sweep: Option<Sweep>,
    pub warnings: Vec<String>,
}

impl Spec {
    /// Refuses an input that is gone or is no longer the one that the run began with.
    pub(crate) fn check_input(&self, status: &Status) -> crate::Result<()> {
        status
            .trusted_input
            .unwrap_or(self.fingerprint)
            .check(self.input.path())
    }

    /// The baseline, then the trials in order.
    pub(crate) fn tasks(&self) -> Vec<Task> {
        [Task::Baseline]
            .into_iter()
            .chain(self.settings.plan().into_iter().map(Task::Trial))
            .collect()
    }
}

/// A run's place in a sweep.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sweep {
    pub name: String,
    pub parameter: String,
    pub value: String,
    pub index: usize,
}

/// None of this changes a number, so a resume may change any of it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Execution {
    /// None is the state folder locally, and the node's temporary folder on a cluster.
    pub scratch: Option<PathBuf>,
    /// None is one, or one per GPU, locally, and no limit on a cluster.
    pub jobs: Option<usize>,
    pub gpus: Vec<String>,
    pub timeout_seconds: Option<f64>,
    /// Words with placeholders; empty for no notification.
    pub notify: Vec<String>,
    pub slurm: Option<Slurm>,
}

impl Execution {
    pub(crate) fn local_jobs(&self) -> usize {
        self.jobs.unwrap_or(self.gpus.len()).max(1)
    }
}

/// The `[slurm]` table of `config.toml`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Slurm {
    pub partition: Option<String>,
    pub time: Option<String>,
    pub memory: Option<String>,
    pub cpus: Option<u32>,
    pub gpus: Option<u32>,
    /// More words for `sbatch`.
    pub options: Vec<String>,
    /// The longest wait between two questions to the scheduler.
    pub poll_seconds: Option<u32>,
    /// On the nodes.
    pub scratch: Option<PathBuf>,
    /// spikestab as the nodes see it.
    pub program: Option<PathBuf>,
}
