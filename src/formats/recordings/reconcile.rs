//! What the user said about a recording, set against what its files say.

use std::path::Path;

use super::{file::RecordingFile, storage::Storage};
use crate::{
    Error, Result,
    data::Probe,
    formats::{files::file_name, hints::Hints, probes},
    text,
};

/// A calibrated rate differs by less than this fraction from the nominal one that people type.
const RATE_TOLERANCE: f64 = 1e-3;

/// Adds the user's probe to `file`, and records what then keeps it from being sorted.
pub(crate) fn with_hints(mut file: RecordingFile, hints: &Hints) -> Result<RecordingFile> {
    refuse_contradictions(&file, hints)?;
    if let Some(probe_path) = &hints.probe {
        take_probe(&mut file, probe_path)?;
    }

    let path = &file.stored.path;
    let layout = &file.stored.layout;
    if file.obstacle.is_none() {
        file.obstacle = if layout.rate == 0.0 && hints.rate.is_none() {
            Some(Error::file(path, "does not give its sample rate").hint("give --rate HZ"))
        } else {
            layout.check(&path.display().to_string()).err()
        };
    }
    if layout.probe.len() > 1 {
        file.notes.extend(layout.probe.assumption());
    }
    Ok(file)
}

/// A flag that contradicts the file is refused, rather than picking a side.
fn refuse_contradictions(file: &RecordingFile, hints: &Hints) -> Result<()> {
    let layout = &file.stored.layout;
    let offset = match file.stored.stored_parts()[0].storage {
        Storage::Interleaved { offset } | Storage::ChannelMajor { offset } => offset,
        _ => 0,
    };
    let refuse = |flag: &str, own_value: String| {
        let cause = format!("is {} and gives {own_value} for {flag}", file.format);
        Err(Error::file(&file.stored.path, cause).hint(format!("leave out {flag}")))
    };
    if hints.channels.is_some_and(|given| given != layout.channels) {
        return refuse("--channels", layout.channels.to_string());
    }
    if hints.dtype.is_some_and(|given| given != layout.dtype) {
        return refuse("--dtype", layout.dtype.to_string());
    }
    if hints.offset.is_some_and(|given| given != offset) {
        return refuse("--offset", offset.to_string());
    }
    if hints
        .rate
        .is_some_and(|given| (given - layout.rate).abs() > RATE_TOLERANCE * layout.rate)
    {
        return refuse("--rate", layout.rate.to_string());
    }
    Ok(())
}

/// Puts the probe at `probe_path` in the place of the recording's own.
fn take_probe(file: &mut RecordingFile, probe_path: &Path) -> Result<()> {
    let mut given = probes::read(probe_path)?;
    let layout = &mut file.stored.layout;
    let listed = given.probe.len();
    let neural = layout.probe.len();
    if given.is_renumbered && listed < neural {
        let cause = format!("does not make clear which {listed} of the recording's {neural} channels it lists");
        let hint =
            "list them all, as numbers from 0, and choose some with --use-channels; or use a .prb or .json probe";
        return Err(Error::file(probe_path, cause).hint(hint));
    }
    file.notes.extend(given.notes);

    let name = file_name(probe_path);
    let is_sync = |column: usize| column < layout.channels && layout.probe.contact(column).is_none();
    if file.format.states_sync_channels() && given.probe.columns().any(is_sync) {
        given.probe.contacts.retain(|contact| !is_sync(contact.column));
        file.notes
            .push(format!("{name} includes the sync channel, which is left unperturbed"));
    }
    // A probe file that has lost a line looks just like one that leaves a channel out on purpose.
    if let Some(channels) = channels_only_in(&layout.probe, &given.probe) {
        file.notes
            .push(format!("{name} leaves out {channels}, taken to be not neural"));
    }
    if let Some(channels) = channels_only_in(&given.probe, &layout.probe) {
        file.notes
            .push(format!("{name} includes {channels}, not neural in the recording"));
    }
    layout.probe = given.probe;
    Ok(())
}

/// The channels that `one` has and `other` lacks, in words.
fn channels_only_in(one: &Probe, other: &Probe) -> Option<String> {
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
}
