//! The arrays and `params.py` of a new Phy folder for a run's baseline, in the times and channels
//! of the user's own file.

use std::path::Path;

use ndarray::{Array3, s};

use crate::{
    Error, Result,
    data::{Probe, Sorting, UnitId},
    disk,
    formats::{self, Storage, StoredRecording, npy},
    model::Templates,
    report::Report,
    run::{Part, Waveforms},
};

/// The endings of the files that phylib reads as interleaved samples.
const RAW_EXTENSIONS: [&str; 4] = ["bin", "dat", "raw", "mda"];

/// Fills `folder` for `baseline`, which is the sorting of `part` of `file`. `notes` gets what the user should know.
pub(super) fn write(
    report: &Report,
    baseline: &Sorting,
    file: &StoredRecording,
    part: &Part,
    folder: &Path,
    notes: &mut Vec<String>,
) -> Result<()> {
    let waveforms = report.run().waveforms(baseline.ids.len())?;
    let (Waveforms::Templates(templates), Some(layout)) = (waveforms, report.spec.input.layout()) else {
        return Err(Error::new("the run has no templates"));
    };

    let cluster_ids = formats::phy::numbers(baseline);
    let as_unit_ids = cluster_ids.iter().map(|&number| UnitId::Number(number.into()));
    if as_unit_ids.ne(baseline.ids.iter().cloned()) {
        notes.push(
            "Phy cannot take these unit ids, so clusters count from 0; the column spikestab_unit has the ids".into(),
        );
    }

    let mut in_file = baseline.clone();
    for time in &mut in_file.times {
        *time += part.samples.start as f64;
    }
    formats::phy::write(folder, &in_file, layout.rate)?;
    write_templates(
        folder,
        baseline,
        &templates,
        &template_rows(&cluster_ids),
        &layout.probe,
    )?;
    write_channels(folder, &layout.probe, part)?;
    write_params(folder, file, notes)
}

/// Each unit's row in `templates.npy`.
///
/// Clusters that differ from their templates look curated, so the row is the cluster's id unless most would be empty.
fn template_rows(cluster_ids: &[i32]) -> Vec<i32> {
    let largest = cluster_ids.iter().copied().max().unwrap_or(0) as usize;
    if largest < 2 * cluster_ids.len() + 16 {
        cluster_ids.to_vec()
    } else {
        (0..cluster_ids.len() as i32).collect()
    }
}

/// Writes each unit's mean waveform into its one of `rows`, and each spike's row and amplitude.
fn write_templates(
    folder: &Path,
    baseline: &Sorting,
    templates: &Templates,
    rows: &[i32],
    probe: &Probe,
) -> Result<()> {
    let columns: Vec<usize> = probe.columns().collect();
    // phylib squeezes away any axis of length 1.
    let row_count = (rows.iter().copied().max().unwrap_or(0) as usize + 1).max(2);
    // Phy centres a template on the spike.
    let samples = 2 * templates.window.before;

    let shape = [row_count, samples, columns.len()];
    let mut values = Array3::<f32>::zeros(shape);
    for (template, &row) in templates.shapes.iter().zip(rows) {
        // (channels, samples).
        let waves = template.on(&columns, templates.window);
        values
            .slice_mut(s![row, .., ..])
            .assign(&waves.slice(s![.., ..samples]).t());
    }
    let values = values.as_slice().expect("a new array is contiguous");
    npy::write(&folder.join("templates.npy"), &shape, values)?;

    let spike_rows: Vec<i32> = baseline.iter().map(|(_, unit)| rows[unit]).collect();
    npy::write(&folder.join("spike_templates.npy"), &[baseline.len()], &spike_rows)?;

    // Without fitted amplitudes, every spike is as large as its template.
    let mut amplitudes: Vec<f64> = templates.amplitudes.iter().copied().map(f64::from).collect();
    amplitudes.resize(baseline.len(), 1.0);
    npy::write(&folder.join("amplitudes.npy"), &[baseline.len()], &amplitudes)
}

/// Writes each contact's column in the file, its shank and its position in µm.
fn write_channels(folder: &Path, probe: &Probe, part: &Part) -> Result<()> {
    let mut file_columns = Vec::new();
    let mut shanks = Vec::new();
    let mut positions_um = Vec::new();
    for contact in &probe.contacts {
        file_columns.push(part.file_column(contact.column) as i32);
        shanks.push(contact.shank as i32);
        positions_um.extend(contact.position);
    }

    let count = probe.len();
    npy::write(&folder.join("channel_map.npy"), &[count], &file_columns)?;
    npy::write(&folder.join("channel_shanks.npy"), &[count], &shanks)?;
    npy::write(&folder.join("channel_positions.npy"), &[count, 2], &positions_um)
}

/// Writes `params.py`, which tells Phy where the traces are.
fn write_params(folder: &Path, file: &StoredRecording, notes: &mut Vec<String>) -> Result<()> {
    let offset = offset_for_phy(file);
    let dat_path = if offset.is_some() {
        python_string(&file.path.to_string_lossy())
    } else {
        notes.push("Phy cannot read this recording's format, so it shows templates but no traces".into());
        "[]".into()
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

/// The bytes that Phy must skip before the samples; none if it cannot read the file.
fn offset_for_phy(file: &StoredRecording) -> Option<u64> {
    let extension = file.path.extension().unwrap_or_default();
    match file.storage {
        Storage::Interleaved { offset } if RAW_EXTENSIONS.iter().any(|raw| extension == *raw) => Some(offset),
        Storage::Mtscomp { .. } => Some(0),
        _ => None,
    }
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
