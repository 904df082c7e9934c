//! Open Ephys binary: a `structure.oebin` lists streams, each with a `continuous.dat`.

mod neuropixels;
mod settings;
mod signal_chain;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{
    acquisition::Acquisition,
    file::{RecordingFile, RecordingFormat},
    storage::StoredRecording,
};
use crate::{
    Error, Result,
    data::{Layout, Probe, SampleType},
    disk,
    formats::{
        checks::{channel_count, lacks},
        files::child,
        text::json::{self, member, required},
    },
};

/// Every stream of one recording.
pub(crate) fn streams(oebin: &Path) -> Result<Vec<RecordingFile>> {
    let structure = json::read(oebin)?;
    let Value::Array(streams) = member(&structure, "continuous") else {
        return Err(lacks(oebin, "list of continuous streams"));
    };
    streams.iter().map(|stream| describe(oebin, stream)).collect()
}

/// The `structure.oebin` of a `continuous.dat` or of its folder.
pub(crate) fn structure_above(path: &Path) -> Option<PathBuf> {
    let mut two_above = path.ancestors().skip(1).take(2);
    let continuous = two_above.find(|folder| folder.ends_with("continuous"))?;
    child(disk::parent(continuous), "structure.oebin")
}

/// None if `file` is not a stream of Open Ephys.
pub(super) fn acquisition(file: &StoredRecording) -> Option<Acquisition> {
    let oebin = structure_above(&file.path)?;
    let structure = json::read(&oebin).ok()?;
    let (folder, stream) = member(&structure, "continuous").as_array()?.iter().find_map(|stream| {
        let folder = member(stream, "folder_name").as_str()?.trim_end_matches(['/', '\\']);
        disk::parent(&file.path).ends_with(folder).then_some((folder, stream))
    })?;
    let channels = member(stream, "channels").as_array()?;
    if channels.len() != file.layout.channels {
        return None;
    }

    let neural = neural_columns(channels);
    let mut sample_shifts = vec![None; channels.len()];
    let known_shifts = settings::sample_shifts(&oebin, folder, &neural).unwrap_or_default();
    for (column, shift) in neural.into_iter().zip(known_shifts) {
        sample_shifts[column] = Some(shift);
    }
    let name = |channel: &Value| member(channel, "channel_name").as_str().map(str::to_owned);
    let names: Option<Vec<String>> = channels.iter().map(name).collect();
    Some(Acquisition {
        names: names.unwrap_or_default(),
        sample_shifts,
    })
}

/// `stream` is an entry of the list in `oebin`.
fn describe(oebin: &Path, stream: &Value) -> Result<RecordingFile> {
    let folder = required(oebin, stream, "folder_name", Value::as_str)?.trim_end_matches(['/', '\\']);
    let rate = required(oebin, stream, "sample_rate", Value::as_f64)?;
    let Value::Array(channels) = member(stream, "channels") else {
        return Err(lacks(oebin, "list of channels"));
    };
    let announced = member(stream, "num_channels").as_u64();
    if announced.is_some_and(|count| count != channels.len() as u64) {
        return Err(lacks(oebin, "num_channels for its list of channels"));
    }
    let mut layout = Layout::plain(channel_count(oebin, channels.len() as f64)?, rate, 0, SampleType::Int16);

    let neural = neural_columns(channels);
    layout.probe = Probe::assumed(neural.iter().copied());
    let mut doubt = None;
    match settings::geometry(oebin, folder, &neural) {
        Ok(Some(probe)) => layout.probe = probe,
        Ok(None) => {}
        Err(error) => doubt = Some(error.message),
    }
    // Despite its name, this is in microvolts on neural channels, and in volts only on the others.
    let uv_per_bit = |channel: &Value| member(channel, "bit_volts").as_f64().filter(|_| is_neural(channel));
    layout.set_gains(channels.iter().map(uv_per_bit).collect());

    let data_path = disk::parent(oebin)
        .join("continuous")
        .join(folder)
        .join("continuous.dat");
    let mut file = RecordingFile::described(RecordingFormat::OpenEphys, &data_path, 0, layout);
    file.notes.extend(doubt);
    if neural.is_empty() || folder.ends_with("LFP") {
        let hint = "choose a probe's or headstage's spike-band stream";
        file.obstacle = Some(Error::file(&data_path, "holds no sortable spikes").hint(hint));
    }
    Ok(file)
}

fn neural_columns(channels: &[Value]) -> Vec<usize> {
    (0..channels.len())
        .filter(|&column| is_neural(&channels[column]))
        .collect()
}

/// Only its name tells an electrode from an auxiliary or sync channel.
fn is_neural(channel: &Value) -> bool {
    let name = member(channel, "channel_name").as_str().unwrap_or("").to_uppercase();
    let last_word = name.rsplit(['_', '-', ' ']).next().unwrap_or("");
    !name.contains("SYNC") && !names_an_input(&name) && !names_an_input(last_word)
}

fn names_an_input(word: &str) -> bool {
    // These start names of brain areas too, so they count only where no letter follows.
    const SHORT_FORMS: [&str; 9] = ["AI", "DI", "AIN", "DIN", "DIO", "DIG", "DIGIN", "DIGITAL", "ANALOG"];
    let mut endings = SHORT_FORMS.iter().filter_map(|form| word.strip_prefix(form));
    word.starts_with("ADC") || word.starts_with("AUX") || endings.any(|ending| !ending.starts_with(char::is_alphabetic))
}
