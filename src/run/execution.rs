//! Where and how a run executes. None of this changes a number, so a resume may change any of it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Execution {
    /// Where sorters get their copy. None is the state folder locally, and the node's temporary folder on a cluster.
    pub scratch: Option<PathBuf>,
    /// Tasks at once. None is one, or one per GPU, locally, and those that are sure to be needed on a cluster.
    pub jobs: Option<usize>,
    /// Each local slot's `CUDA_VISIBLE_DEVICES`; empty leaves that variable alone.
    pub gpus: Vec<String>,
    /// The longest that one sorter call may take.
    pub timeout_seconds: Option<f64>,
    /// The command that announces the run's end, as words with placeholders; empty for none.
    pub notify: Vec<String>,
    /// None runs the tasks on the worker's own machine.
    pub slurm: Option<Slurm>,
    /// None for a local run that has the machine to itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lane: Option<Lane>,
}

/// A part of the jobs and GPUs that were given to several runs together. Runs in different lanes go on at once.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lane {
    /// A random number that the runs of one submission have in common.
    pub submission: u64,
    pub number: usize,
}

impl Lane {
    /// Whether local runs in these lanes may go on at once.
    pub(crate) fn are_side_by_side(a: Option<Self>, b: Option<Self>) -> bool {
        match (a, b) {
            (Some(a), Some(b)) => a.submission == b.submission && a.number != b.number,
            _ => false,
        }
    }
}

impl Execution {
    /// How many tasks run at once on the worker's own machine.
    pub(crate) fn local_jobs(&self) -> usize {
        self.jobs.unwrap_or(self.gpus.len()).max(1)
    }
}

/// The `[slurm]` table of `config.toml`. Resources are those of one task.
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
    /// The scratch folder on the nodes.
    pub scratch: Option<PathBuf>,
    /// spikestab's path as the nodes see it.
    pub program: Option<PathBuf>,
}
