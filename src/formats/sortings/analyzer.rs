//! The folder of a SpikeInterface analyzer. Only its sorting is read: its recording is a program to run, or a pickle.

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
    json::read(&path.join(INFO)).is_ok_and(|info| json::member(&info, "object") == "SortingAnalyzer")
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

    let attributes_path = folder.join(RECORDING_ATTRIBUTES);
    if file.segment_lengths.len() > 1 && attributes_path.exists() {
        let lengths = json::required(
            &attributes_path,
            &json::read(&attributes_path)?,
            "num_samples",
            |value| all_whole(json::numbers(value)?),
        )?;
        let lengths: Vec<u64> = lengths.into_iter().map(|samples| samples as u64).collect();
        return file.with_segment_lengths(&lengths);
    }
    Ok(file)
}
