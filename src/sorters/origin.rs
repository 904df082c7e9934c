//! Where a sorter's scratch copy comes from: the user's columns, and what the user's files say of them.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::formats::StoredRecording;

/// The part of the user's recording that a run sorts.
pub(crate) struct Selection<'a> {
    pub file: &'a StoredRecording,
    pub samples: Range<u64>,
    /// The file's columns, ascending; none is all.
    pub columns: Option<&'a [usize]>,
}

impl Selection<'_> {
    pub(super) fn all_columns(&self) -> Vec<usize> {
        match self.columns {
            Some(columns) => columns.to_vec(),
            None => (0..self.file.layout.channels).collect(),
        }
    }
}

/// Stored with the run, so that every call is told the same.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Origin {
    /// The sample of the user's recording at which the copy starts.
    pub first_sample: u64,
    /// One for each column of the copy.
    pub channels: Vec<Channel>,
}

/// One column of the user's file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Channel {
    /// Counted from 0.
    pub file_column: usize,
    /// The acquisition program's, or else the column's number.
    pub name: String,
    /// How long after the frame's start it is sampled, in samples, where that is known.
    pub sample_shift: Option<f64>,
}

impl Channel {
    /// Whether a step's argument means this channel: by its column, or by its name with or without a stream's.
    pub(super) fn answers_to(&self, given: &Value) -> bool {
        match given.as_str() {
            Some(name) => name.rsplit('#').next() == self.name.rsplit('#').next(),
            None => given.as_u64() == Some(self.file_column as u64),
        }
    }
}

impl Origin {
    pub(super) fn of(selection: &Selection) -> Self {
        let acquisition = selection.file.acquisition();
        let channel = |file_column: usize| Channel {
            file_column,
            name: acquisition
                .names
                .get(file_column)
                .cloned()
                .unwrap_or(file_column.to_string()),
            sample_shift: acquisition.sample_shifts.get(file_column).copied().flatten(),
        };
        Self {
            first_sample: selection.samples.start,
            channels: selection.all_columns().into_iter().map(channel).collect(),
        }
    }
}
