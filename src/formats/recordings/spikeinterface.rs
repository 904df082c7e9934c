//! SpikeInterface's binary folders: a `binary.json` describes one data file for each segment.

use std::{
    collections::BTreeMap,
    io::Read,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};

use super::{
    file::{RecordingFile, RecordingFormat},
    storage::Storage,
};
use crate::{
    Result,
    data::{Layout, Probe},
    disk,
    formats::{
        checks::{channel_count, lacks, whole},
        containers::{
            npy,
            number::{sample_type_named, unsortable_type},
        },
        files::{self, child},
        probes::probeinterface,
        text::{
            json::{self, optional, required},
            text_file::SIDECAR_LIMIT,
        },
    },
};

const SHIFTS_FILE: &str = "properties/inter_sample_shift.npy";
const PROVENANCE_FILES: [&str; 2] = ["provenance.json", "provenance.pkl"];

/// One recording per segment.
pub(crate) fn segments(binary_json: &Path) -> Result<Vec<RecordingFile>> {
    let folder = disk::parent(binary_json);
    let document = json::read(binary_json)?;
    let fields = &document["kwargs"];
    let mut layout = plain_layout(binary_json, fields)?;

    let mut notes = Vec::new();
    if let Some(path) = child(folder, "probegroup.json").or_else(|| child(folder, "probe.json")) {
        let probe_file = probeinterface::read(&path, &json::read(&path)?)?;
        layout.probe = probe_file.probe;
        notes = probe_file.notes;
    }
    if let Ok(groups) = npy::labels(&folder.join("properties/group.npy")) {
        group_into_shanks(&mut layout.probe, &groups);
    }
    match gains(folder, fields)[..] {
        [for_all] => layout.uv_per_bit = Some(for_all),
        ref by_column => layout.set_gains(by_column.iter().copied().map(Some).collect()),
    }

    let count = |value: &Value| whole(value.as_f64()?);
    let offset = optional(binary_json, fields, "file_offset", count)?.unwrap_or(0) as u64;
    let time_axis = optional(binary_json, fields, "time_axis", |value| {
        count(value).filter(|&axis| axis <= 1)
    })?;
    let names = match &fields["file_paths"] {
        Value::Array(names) => &names[..],
        name => std::slice::from_ref(name),
    };
    let mut segments = Vec::new();
    for (segment, name) in names.iter().enumerate() {
        let name = name.as_str().ok_or_else(|| lacks(binary_json, "file_paths"))?;
        let path = data_path(folder, name);
        let mut file = RecordingFile::described(RecordingFormat::SpikeInterface, &path, offset, layout.clone());
        file.notes.extend(notes.clone());
        file.channel_names = channel_names(fields);
        file.segment = Some(segment);
        if time_axis == Some(1) {
            file.stored.storage = Storage::ChannelMajor { offset };
        }
        segments.push(file);
    }
    Ok(segments)
}

/// The channels, type and rate among the `fields` of the file at `path`.
fn plain_layout(path: &Path, fields: &Value) -> Result<Layout> {
    let channels = fields["num_channels"].as_f64().or(fields["num_chan"].as_f64());
    let channels = channels.ok_or_else(|| lacks(path, "num_channels"))?;
    let dtype = fields["dtype"]
        .as_str()
        .and_then(sample_type_named)
        .ok_or_else(|| unsortable_type(path))?;
    let rate = required(path, fields, "sampling_frequency", Value::as_f64)?;
    Ok(Layout::plain(channel_count(path, channels)?, rate, 0, dtype))
}

fn channel_names(fields: &Value) -> Vec<String> {
    let ids = fields["channel_ids"].as_array().into_iter().flatten();
    ids.map(|id| id.as_str().map_or_else(|| id.to_string(), str::to_owned))
        .collect()
}

/// Microvolts per count: one value for every channel, a value for each, or none.
fn gains(folder: &Path, fields: &Value) -> Vec<f64> {
    match json::numbers(&fields["gain_to_uV"]) {
        Some(gains) => gains,
        None => npy::vector(&folder.join("properties/gain_to_uV.npy")).unwrap_or_default(),
    }
}

/// How late each channel of the data file at `path` is sampled, in samples, if its folder lists it and says so.
pub(super) fn sample_shifts(path: &Path) -> Option<Vec<f64>> {
    let folder = disk::parent(path);
    let segments = segments(&child(folder, "binary.json")?).ok()?;
    segments.iter().find(|segment| segment.stored.path == path)?;
    let mut shifts = npy::vector(&folder.join(SHIFTS_FILE)).ok()?;
    // SpikeInterface's `phase_shift` leaves the property as it was.
    if was_phase_shifted(folder)? {
        shifts.fill(0.0);
    }
    Some(shifts)
}

/// Whether the record of the steps that made a `folder` names `phase_shift`; none if the record cannot be read.
///
/// A pickle spells out the names of its classes too, so it need not be loaded.
fn was_phase_shifted(folder: &Path) -> Option<bool> {
    const CLASS: &[u8] = b"PhaseShiftRecording";
    let Some(path) = PROVENANCE_FILES.iter().find_map(|name| child(folder, name)) else {
        return Some(false);
    };
    let (mut file, bytes) = files::open(&path).ok()?;
    if bytes > SIDECAR_LIMIT {
        return None;
    }
    let mut record = Vec::new();
    file.read_to_end(&mut record).ok()?;
    Some(record.windows(CLASS.len()).any(|word| word == CLASS))
}

/// A folder that has been moved may still name its old place, so a file of that name in the folder goes first.
fn data_path(folder: &Path, stored_path: &str) -> PathBuf {
    let name = stored_path.rsplit(['/', '\\']).next().unwrap_or(stored_path);
    child(folder, name).unwrap_or(folder.join(stored_path))
}

/// SpikeInterface sorts by group, so `groups`, one per column, stand for shanks where the probe has none.
fn group_into_shanks(probe: &mut Probe, groups: &[i64]) {
    let mut columns_by_group: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for column in probe.columns() {
        let Some(Ok(group)) = groups.get(column).map(|&group| u32::try_from(group)) else {
            return;
        };
        columns_by_group.entry(group).or_default().push(column);
    }
    if probe.shanks().len() > 1 || columns_by_group.len() < 2 {
        return;
    }
    if probe.assumed {
        *probe = Probe::assumed_groups(&Vec::from_iter(columns_by_group.into_values()));
    }
    for contact in &mut probe.contacts {
        contact.shank = groups[contact.column] as u32;
    }
}

/// Describes a recording as a binary folder does. Gives the path that its samples belong at.
pub(crate) fn write_binary_json(folder: &Path, layout: &Layout) -> Result<PathBuf> {
    const DATA_FILE: &str = "recording.bin";
    let description = json!({
        "class": "spikeinterface.core.binaryrecordingextractor.BinaryRecordingExtractor",
        "module": "spikeinterface",
        "version": "0.106.0",
        "relative_paths": true,
        "annotations": {},
        "properties": {},
        "kwargs": {
            "file_paths": [DATA_FILE],
            "sampling_frequency": layout.rate,
            "num_channels": layout.channels,
            "dtype": layout.dtype,
            "time_axis": 0,
            "file_offset": 0,
            "gain_to_uV": layout.uv_per_bit,
            "offset_to_uV": 0.0,
        },
    });
    let probe = probeinterface::to_json(&layout.probe);
    disk::write(&folder.join("binary.json"), format!("{description:#}\n").as_bytes())?;
    disk::write(&folder.join("probe.json"), format!("{probe}\n").as_bytes())?;
    Ok(folder.join(DATA_FILE))
}
