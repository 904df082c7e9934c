//! What is stored of a finished trial.

use serde::{Deserialize, Serialize};

use crate::stability::{hybrid::Recovery, schemes::Outcome};

/// The content of a trial's `result.json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TrialResult {
    pub outcome: Outcome,
    /// Spikes that the sorter put outside the recording.
    pub dropped: u64,
    /// In a hybrid trial, what became of each planted neuron.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub planted: Vec<Recovery>,
}
