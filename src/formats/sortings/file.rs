//! What every reader of sortings gives.

use std::path::{Path, PathBuf};

use crate::{
    Result,
    data::{Sorting, UnitId},
    formats::checks::positive,
};

/// A sorting, with what its files say about it.
#[derive(Debug)]
pub(crate) struct SortingFile {
    /// The format's name, for the user.
    pub format: &'static str,
    /// The file or folder that was read.
    pub path: PathBuf,
    pub sorting: Sorting,
    /// The ids as SpikeInterface lists them: in its order, with units that have no spikes, and with text kept as text.
    pub listed_ids: Option<Vec<UnitId>>,
    /// The sample rate in Hz, where the files state one.
    pub rate: Option<f64>,
    /// Units were merged or split after sorting.
    pub curated: bool,
    /// What was assumed, for the user.
    pub notes: Vec<String>,
    /// Where the file has several segments, the samples that each takes in the `sorting`'s times; otherwise empty.
    pub segment_lengths: Vec<u64>,
    /// Those lengths are the recording's own, and not just the least that hold the spikes.
    pub are_segments_placed: bool,
}

impl SortingFile {
    /// Passes on the refusal of a `sorting` under the name of its `path`.
    pub(in crate::formats) fn new(
        format: &'static str,
        path: &Path,
        sorting: Result<Sorting>,
        rate: Option<f64>,
    ) -> Result<Self> {
        Ok(Self {
            format,
            path: path.into(),
            sorting: sorting.map_err(|error| error.context(path.display()))?,
            listed_ids: None,
            rate: rate.and_then(positive),
            curated: false,
            notes: Vec::new(),
            segment_lengths: Vec::new(),
            are_segments_placed: false,
        })
    }
}
