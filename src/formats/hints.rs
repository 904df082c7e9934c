//! What the user said about a file, set against what the file says.

use std::path::{Path, PathBuf};

use super::{RecordingFile, Storage, detect, file_name};
use crate::{
    Error, Result,
    data::{Probe, SampleType},
    text,
};

/// What the user said about a file, for whatever the file does not say itself.
#[derive(Debug, Clone, Default)]
pub(crate) struct Hints {
    pub channels: Option<usize>,
    pub rate: Option<f64>,
    pub dtype: Option<SampleType>,
    pub offset: Option<u64>,
    pub probe: Option<PathBuf>,
    /// Picks one of several streams, recordings or MATLAB variables.
    pub stream: Option<String>,
}

impl Hints {
    /// Adds the user's probe, and refuses flags that contradict the file rather than picking a side.
    pub(super) fn apply(&self, mut file: RecordingFile) -> Result<RecordingFile> {
        let (path, layout) = (&file.stored.path, &mut file.stored.layout);
        let offset = match file.stored.storage {
            Storage::Interleaved { offset } | Storage::ChannelMajor { offset } => offset,
            Storage::Mtscomp { .. } => 0,
        };
        let conflicts = [
            self.channels
                .filter(|&given| given != layout.channels)
                .map(|_| ("--channels", layout.channels.to_string())),
            self.dtype
                .filter(|&given| given != layout.dtype)
                .map(|_| ("--dtype", layout.dtype.to_string())),
            self.offset
                .filter(|&given| given != offset)
                .map(|_| ("--offset", offset.to_string())),
            // A calibrated rate differs a little from the nominal one that people type.
            self.rate
                .filter(|given| (given - layout.rate).abs() > 1e-3 * layout.rate)
                .map(|_| ("--rate", layout.rate.to_string())),
        ];
        if let Some((flag, value)) = conflicts.into_iter().flatten().next() {
            return Err(
                Error::file(path, format!("is {} and gives {value} for {flag}", file.format))
                    .hint(format!("leave out {flag}")),
            );
        }
        if let Some(probe_path) = &self.probe {
            let mut given = detect::probe(probe_path)?;
            let (listed, neural) = (given.probe.len(), layout.probe.len());
            if given.is_renumbered && listed < neural {
                let cause = format!("does not make clear which {listed} of the recording's {neural} channels it lists");
                return Err(Error::file(probe_path, cause).hint(
                    "list them all, as numbers from 0, and choose some with --use-channels; or use a .prb or .json probe",
                ));
            }
            // SpikeGLX leaves no doubt about its sync channels, whereas other formats' are told by name.
            let is_sync = |column| column < layout.channels && layout.probe.contact(column).is_none();
            if file.format.starts_with("SpikeGLX") && given.probe.columns().any(is_sync) {
                given.probe.contacts.retain(|contact| !is_sync(contact.column));
                given.notes.push(format!(
                    "{} includes the sync channel, which is left unperturbed",
                    file_name(probe_path)
                ));
            }
            file.notes.extend(given.notes);
            file.notes
                .extend(disagreements(probe_path, &given.probe, &layout.probe));
            layout.probe = given.probe;
        }
        if layout.rate == 0.0 && self.rate.is_none() {
            file.obstacle
                .get_or_insert_with(|| Error::file(path, "does not give its sample rate").hint("give --rate HZ"));
        } else if let Err(error) = layout.check(&path.display().to_string()) {
            file.obstacle.get_or_insert(error);
        }
        file.notes
            .extend(layout.probe.assumption().filter(|_| layout.probe.len() > 1));
        Ok(file)
    }
}

/// Where the user's probe overrules the recording on which channels are neural. A probe file that has lost a line
/// looks just like one that leaves a channel out on purpose.
fn disagreements(path: &Path, given: &Probe, own: &Probe) -> Vec<String> {
    let only_in = |one: &Probe, other: &Probe| {
        let columns: Vec<usize> = one
            .columns()
            .filter(|&column| other.contact(column).is_none())
            .collect();
        match columns.len() {
            0 => None,
            1 => Some(format!("channel {}", columns[0])),
            2..=8 => Some(format!("channels {}", text::listed(columns, "and"))),
            count => Some(text::counted(count, "channel")),
        }
    };
    let name = file_name(path);
    let left_out = only_in(own, given).map(|which| format!("{name} leaves out {which}, taken to be not neural"));
    let added = only_in(given, own).map(|which| format!("{name} includes {which}, not neural in the recording"));
    left_out.into_iter().chain(added).collect()
}
