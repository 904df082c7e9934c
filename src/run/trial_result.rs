//! What is stored of a finished trial.

use serde::{Deserialize, Serialize};

use crate::stability::schemes::Outcome;

/// The content of a trial's `result.json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TrialResult {
    pub outcome: Outcome,
    /// Spikes that the sorter put outside the recording.
    pub dropped: u64,
}
