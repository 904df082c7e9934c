//! What the user said about a file.

use std::path::PathBuf;

use crate::data::SampleType;

/// The user's flags, for whatever a file does not say itself.
#[derive(Debug, Clone, Default)]
pub(crate) struct Hints {
    /// Columns in a frame, sync channels included.
    pub channels: Option<usize>,
    /// Frames per second.
    pub rate: Option<f64>,
    pub dtype: Option<SampleType>,
    /// Bytes before the first sample.
    pub offset: Option<u64>,
    /// A probe file, which takes the place of the recording's own geometry.
    pub probe: Option<PathBuf>,
    /// Picks one of several streams, recordings or MATLAB variables.
    pub stream: Option<String>,
    /// One of SpikeInterface's readers, in place of the format that the path suggests.
    pub reader: Option<String>,
    /// Picks some of a recording's segments or files, counted from 1, in this order. Empty is all.
    pub parts: Vec<usize>,
}

impl Hints {
    /// These, with the layout of `others` wherever they say nothing.
    pub(crate) fn or(&self, others: &Self) -> Self {
        Self {
            channels: self.channels.or(others.channels),
            rate: self.rate.or(others.rate),
            dtype: self.dtype.or(others.dtype),
            offset: self.offset.or(others.offset),
            ..self.clone()
        }
    }
}
