//! What the preprocessing script says of the copy that it has made.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{Error, Result, data::SampleType, error::IoContext};

/// What one pass of a chain has left, from its `result.json`.
#[derive(Debug, Deserialize)]
pub(in crate::sorters) struct Preprocessed {
    /// For each column of the new copy, its place among the neural channels of the raw one.
    pub kept: Vec<usize>,
    pub dtype: SampleType,
    /// For each column of the new copy; none where it is unknown, or the samples are no voltages any more.
    pub uv_per_bit: Vec<Option<f64>>,
    pub effects: Effects,
}

/// What has been done to a copy, and need not be done again. Users' sorters read these names in `{info}`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(in crate::sorters) struct Effects {
    pub is_highpassed: bool,
    pub is_whitened: bool,
    pub is_phase_shifted: bool,
}

impl Preprocessed {
    /// Reads what the script has left in `folder`.
    pub(in crate::sorters) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join("result.json");
        let json = std::fs::read(&path).reading(&path)?;
        serde_json::from_slice(&json).map_err(|error| Error::new(format!("the preprocessing left no result: {error}")))
    }
}
