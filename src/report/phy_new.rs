//! A whole new Phy folder for a run's baseline, in the times and channels of the user's own file.

use std::path::Path;

use super::{Report, phy::Clusters};
use crate::{
    Error, Result,
    data::{Sorting, UnitId},
    disk,
    formats::{self, Storage, StoredRecording, npy},
    run::{Part, Waveforms},
};

pub(super) fn write<'a>(
    report: &'a Report,
    baseline: &Sorting,
    file: &StoredRecording,
    part: &Part,
    folder: &Path,
    notes: &mut Vec<String>,
) -> Result<Clusters<'a>> {
    let (Waveforms::Templates(templates), Some(layout)) =
        (report.run().waveforms(baseline.ids.len())?, report.spec.input.layout())
    else {
        return Err(Error::new("the run has no templates"));
    };
    let numbers = formats::phy::numbers(baseline);
    if numbers
        .iter()
        .zip(&baseline.ids)
        .any(|(&number, id)| *id != UnitId::Number(number.into()))
    {
        notes.push(
            "Phy cannot take these unit ids, so clusters count from 0; the column spikestab_unit has the ids".into(),
        );
    }
    let in_file = Sorting {
        times: baseline
            .times
            .iter()
            .map(|time| time + part.samples.start as f64)
            .collect(),
        ..baseline.clone()
    };
    formats::phy::write(folder, &in_file, layout.rate)?;

    // Clusters that differ from their templates look curated, so each id has its own row unless most would be empty.
    let largest = numbers.iter().copied().max().unwrap_or(0) as usize;
    let rows: Vec<i32> = if largest < 2 * numbers.len() + 16 {
        numbers.clone()
    } else {
        (0..numbers.len() as i32).collect()
    };
    let (columns, window): (Vec<usize>, _) = (layout.probe.columns().collect(), templates.window);
    // Phy centres a template on the spike. phylib also squeezes away any axis of length 1.
    let shape = [
        (rows.iter().copied().max().unwrap_or(0) as usize + 1).max(2),
        2 * window.before,
        columns.len(),
    ];
    let mut values = ndarray::Array3::<f32>::zeros(shape);
    for (template, &row) in templates.shapes.iter().zip(&rows) {
        values
            .slice_mut(ndarray::s![row, .., ..])
            .assign(&template.on(&columns, window).slice(ndarray::s![.., ..shape[1]]).t());
    }
    let (spikes, contacts) = ([baseline.len()], &layout.probe.contacts);
    npy::write(
        &folder.join("templates.npy"),
        &shape,
        values.as_slice().expect("a new array is contiguous"),
    )?;
    npy::write(
        &folder.join("spike_templates.npy"),
        &spikes,
        &baseline.iter().map(|(_, unit)| rows[unit]).collect::<Vec<i32>>(),
    )?;
    let amplitudes = templates
        .amplitudes
        .iter()
        .copied()
        .map(f64::from)
        .chain(std::iter::repeat(1.0));
    npy::write(
        &folder.join("amplitudes.npy"),
        &spikes,
        &amplitudes.take(spikes[0]).collect::<Vec<f64>>(),
    )?;
    npy::write(
        &folder.join("channel_map.npy"),
        &[columns.len()],
        &columns
            .iter()
            .map(|&column| part.file_column(column) as i32)
            .collect::<Vec<i32>>(),
    )?;
    npy::write(
        &folder.join("channel_shanks.npy"),
        &[columns.len()],
        &contacts
            .iter()
            .map(|contact| contact.shank as i32)
            .collect::<Vec<i32>>(),
    )?;
    npy::write(
        &folder.join("channel_positions.npy"),
        &[columns.len(), 2],
        &contacts
            .iter()
            .flat_map(|contact| contact.position)
            .collect::<Vec<f64>>(),
    )?;

    let has_extension = |known: &[&str]| {
        file.path
            .extension()
            .is_some_and(|extension| known.iter().any(|known| extension == *known))
    };
    let (data, offset) = match file.storage {
        Storage::Interleaved { offset } if has_extension(&["bin", "dat", "raw", "mda"]) => (Some(&file.path), offset),
        Storage::Mtscomp { .. } => (Some(&file.path), 0),
        _ => (None, 0),
    };
    if data.is_none() {
        notes.push("Phy cannot read this recording's format, so it shows templates but no traces".into());
    }
    let data = data.map_or("[]".into(), |path| python_string(&path.to_string_lossy()));
    let (channels, dtype, rate) = (file.layout.channels, file.layout.dtype, layout.rate);
    let params = format!(
        "dat_path = {data}\nn_channels_dat = {channels}\ndtype = '{dtype}'\noffset = {offset}\nsample_rate = {rate:?}\nhp_filtered = False\n"
    );
    disk::write(&folder.join("params.py"), params.as_bytes())?;
    Ok(numbers
        .iter()
        .map(|&number| number.into())
        .zip(report.units.iter().map(Some))
        .collect())
}

/// Phy executes `params.py`, so nothing in a path may end the string.
fn python_string(text: &str) -> String {
    let escaped = |c: char| {
        if c.is_ascii_alphanumeric() || " /._-".contains(c) {
            c.into()
        } else {
            format!("\\U{:08x}", c as u32)
        }
    };
    format!("'{}'", text.chars().map(escaped).collect::<String>())
}
