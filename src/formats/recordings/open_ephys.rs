//! Open Ephys binary: a `structure.oebin` lists streams, each with a `continuous.dat`.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::formats::{
    RecordingFile, channel_count, open_ephys_settings, raw,
    text_file::{self, lacks, member},
};
use crate::{
    Error, Result,
    data::{Layout, Probe, SampleType},
    disk,
};

/// Every stream of one recording.
pub(crate) fn streams(oebin: &Path) -> Result<Vec<RecordingFile>> {
    let structure = text_file::json(oebin)?;
    let streams = member(&structure, "continuous")
        .as_array()
        .ok_or_else(|| lacks(oebin, "list of continuous streams"))?;
    streams.iter().map(|stream| describe(oebin, stream)).collect()
}

/// The `structure.oebin` of a `continuous.dat` or of its folder.
pub(crate) fn structure_above(path: &Path) -> Option<PathBuf> {
    let continuous = path
        .ancestors()
        .skip(1)
        .take(2)
        .find(|folder| folder.ends_with("continuous"))?;
    crate::formats::child(disk::parent(continuous), "structure.oebin")
}

fn is_neural(channel: &Value) -> bool {
    let name = member(channel, "channel_name").as_str().unwrap_or("").to_uppercase();
    let last_word = name.rsplit(['_', '-', ' ']).next().unwrap_or("");
    // These start names of brain areas too, so they count only before a number.
    let is_input = |word: &str| {
        ["AI", "DI", "AIN", "DIN", "DIO", "DIG", "DIGIN", "DIGITAL", "ANALOG"]
            .iter()
            .filter_map(|kind| word.strip_prefix(kind))
            .any(|rest| !rest.starts_with(char::is_alphabetic))
    };
    let auxiliary = [&name, last_word]
        .iter()
        .any(|word| word.starts_with("ADC") || word.starts_with("AUX") || is_input(word));
    !auxiliary && !name.contains("SYNC")
}

fn describe(oebin: &Path, stream: &Value) -> Result<RecordingFile> {
    let folder = member(stream, "folder_name")
        .as_str()
        .ok_or_else(|| lacks(oebin, "folder_name"))?
        .trim_end_matches(['/', '\\']);
    let rate = member(stream, "sample_rate")
        .as_f64()
        .ok_or_else(|| lacks(oebin, "sample_rate"))?;
    let channels = member(stream, "channels")
        .as_array()
        .ok_or_else(|| lacks(oebin, "list of channels"))?;
    if member(stream, "num_channels")
        .as_u64()
        .is_some_and(|count| count != channels.len() as u64)
    {
        return Err(lacks(oebin, "num_channels for its list of channels"));
    }
    let mut layout = Layout::plain(channel_count(oebin, channels.len() as f64)?, rate, 0, SampleType::Int16);
    let neural: Vec<usize> = (0..channels.len())
        .filter(|&column| is_neural(&channels[column]))
        .collect();
    layout.uv_per_bit = neural
        .first()
        .and_then(|&column| member(&channels[column], "bit_volts").as_f64());
    let geometry = open_ephys_settings::geometry(oebin, folder, &neural);
    let mut notes = Vec::new();
    layout.probe = match geometry {
        Ok(Some(probe)) => probe,
        other => {
            notes.extend(other.err().map(|error| error.message));
            Probe::assumed(neural.iter().copied())
        }
    };
    let data = disk::parent(oebin)
        .join("continuous")
        .join(folder)
        .join("continuous.dat");
    let mut file = raw::described("Open Ephys binary", &data, 0, layout);
    file.notes.extend(notes);
    if neural.is_empty() || folder.ends_with("LFP") {
        file.obstacle = Some(
            Error::file(&data, "holds no sortable spikes").hint("choose a probe's or headstage's spike-band stream"),
        );
    }
    Ok(file)
}
