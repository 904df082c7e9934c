//! The folder of a SpikeInterface analyzer. It holds a sorting, and only a description of its recording.

use std::path::Path;

use super::{file::SortingFile, spikeinterface};
use crate::{
    Error, Result,
    formats::{checks::all_whole, text::json},
};

/// Other kinds of folder have a file of this name too.
pub(crate) const INFO: &str = "spikeinterface_info.json";
const SORTING: &str = "sorting";
const RECORDING_ATTRIBUTES: &str = "recording_info/recording_attributes.json";

pub(crate) fn is_folder(path: &Path) -> bool {
    path.join(INFO).exists() && (path.join(SORTING).is_dir() || path.join(RECORDING_ATTRIBUTES).exists())
}

pub(crate) fn read(folder: &Path) -> Result<SortingFile> {
    let sorting_folder = folder.join(SORTING);
    if !spikeinterface::is_folder(&sorting_folder) {
        let cause = format!("is a SpikeInterface analyzer with no sorting in its folder {SORTING}");
        return Err(Error::file(folder, cause).hint("copy the analyzer's whole folder"));
    }
    let mut file = spikeinterface::read_folder(&sorting_folder)?;
    file.format = "SpikeInterface analyzer";
    file.path = folder.into();

    if file.segment_lengths.len() > 1 {
        match segment_lengths(&folder.join(RECORDING_ATTRIBUTES)) {
            Ok(lengths) => return file.with_segment_lengths(&lengths),
            // Python writes NaN there, which is no JSON. A run takes the lengths from its recording.
            Err(error) => file
                .notes
                .push(format!("{}, so the lengths of its segments are unknown", error.message)),
        }
    }
    Ok(file)
}

fn segment_lengths(path: &Path) -> Result<Vec<u64>> {
    let lengths = json::required(path, &json::read(path)?, "num_samples", |value| {
        all_whole(json::numbers(value)?)
    })?;
    Ok(lengths.into_iter().map(|samples| samples as u64).collect())
}
