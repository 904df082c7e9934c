//! The files that every new folder has: its spikes, its channels and `params.py`, in the times and channels of the
//! user's own file.

use std::path::Path;

use serde_json::json;

use crate::{
    Result,
    data::{Probe, UnitId},
    disk,
    export::selection::Selection,
    formats::{self, Storage, StoredRecording, npy},
};

/// The endings of the files that phylib reads as interleaved samples.
const RAW_EXTENSIONS: [&str; 4] = ["bin", "dat", "raw", "mda"];

/// Each unit of `selection` gets its one of `numbers` as its cluster, and its one of `template_rows` as its template.
pub(super) fn write(selection: &Selection, numbers: &[i32], template_rows: &[i32], folder: &Path) -> Result<()> {
    let Selection { file, sorting, .. } = selection;
    formats::phy::write_spikes(folder, sorting, numbers)?;
    let spike_rows = sorting.iter().map(|(_, unit)| template_rows[unit]);
    npy::write_each(&folder.join("spike_templates.npy"), spike_rows)?;

    write_channels(folder, &selection.probe())?;
    write_params(folder, file)?;
    if !file.layout.seams.is_empty() {
        let parts = json!({"format": 1, "parts": file.parts()});
        disk::write(&folder.join("parts.json"), format!("{parts:#}\n").as_bytes())?;
    }
    Ok(())
}

/// What to tell the user if `numbers` are not the units' own ids.
pub(super) fn renumbering_note(selection: &Selection, numbers: &[i32]) -> Option<String> {
    let as_unit_ids = numbers.iter().map(|&number| UnitId::Number(number.into()));
    if as_unit_ids.eq(selection.sorting.ids.iter().cloned()) {
        return None;
    }
    let outcome = if numbers.is_sorted() {
        "clusters count from 0"
    } else {
        "the negative ones come after the last"
    };
    Some(format!(
        "Phy cannot take these unit ids, so {outcome}; the column spikestab_unit has the ids"
    ))
}

/// Writes each contact's column in the file, its shank and its position in µm.
fn write_channels(folder: &Path, probe: &Probe) -> Result<()> {
    let mut file_columns = Vec::new();
    let mut shanks = Vec::new();
    let mut positions_um = Vec::new();
    for contact in &probe.contacts {
        file_columns.push(contact.column as i32);
        shanks.push(contact.shank as i32);
        positions_um.extend(contact.position);
    }

    let count = probe.len();
    npy::write(&folder.join("channel_map.npy"), &[count], &file_columns)?;
    npy::write(&folder.join("channel_shanks.npy"), &[count], &shanks)?;
    npy::write(&folder.join("channel_positions.npy"), &[count, 2], &positions_um)
}

/// Writes `params.py`, which has the rate and tells Phy where the traces are.
fn write_params(folder: &Path, file: &StoredRecording) -> Result<()> {
    let offset = offset_for_phy(file);
    let parts = file.stored_parts();
    let paths: Vec<String> = parts
        .iter()
        .map(|part| python_string(&part.path.to_string_lossy()))
        .collect();
    let dat_path = match &paths[..] {
        _ if offset.is_none() => "[]".into(),
        [only] => only.clone(),
        several => format!("[{}]", several.join(", ")),
    };
    let lines = [
        format!("dat_path = {dat_path}\n"),
        format!("n_channels_dat = {}\n", file.layout.channels),
        format!("dtype = '{}'\n", file.layout.dtype),
        format!("offset = {}\n", offset.unwrap_or(0)),
        format!("sample_rate = {:?}\n", file.layout.rate),
        "hp_filtered = False\n".into(),
    ];
    disk::write(&folder.join("params.py"), lines.concat().as_bytes())
}

/// The bytes that Phy must skip before the samples of each of the recording's files; none if it cannot read them.
pub(super) fn offset_for_phy(file: &StoredRecording) -> Option<u64> {
    let parts = file.stored_parts();
    let offset_of = |path: &Path, storage: &Storage| {
        let extension = path.extension().unwrap_or_default();
        match *storage {
            Storage::Interleaved { offset } if RAW_EXTENSIONS.iter().any(|raw| extension == *raw) => Some(offset),
            // Of several compressed files, phylib reads only the first.
            Storage::Mtscomp { .. } if parts.len() == 1 => Some(0),
            _ => None,
        }
    };
    let mut offsets = parts.iter().map(|part| offset_of(&part.path, &part.storage));
    let first = offsets.next()??;
    offsets.all(|offset| offset == Some(first)).then_some(first)
}

/// `text` as a Python literal. Phy executes `params.py`, so nothing in a path may end the string.
fn python_string(text: &str) -> String {
    let mut literal = String::from("'");
    for character in text.chars() {
        if character.is_ascii_alphanumeric() || " /._-".contains(character) {
            literal.push(character);
        } else {
            literal += &format!("\\U{:08x}", u32::from(character));
        }
    }
    literal + "'"
}
