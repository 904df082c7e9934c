//! The Phy folders that Kilosort and many others write.

pub(crate) mod channels;
pub(crate) mod labels;
pub(crate) mod table;

use std::{collections::HashMap, path::Path};

use super::file::SortingFile;
use crate::{
    Error, Result,
    data::{Sorting, UnitId, UnitLabels},
    disk,
    formats::{containers::npy, files::child, text::params_py::ParamsPy},
    text,
};

const TIMES: &str = "spike_times.npy";
/// Each spike's unit as it stands, after any curation.
const CLUSTERS: &str = "spike_clusters.npy";
/// Each spike's unit as the sorter gave it.
const TEMPLATES: &str = "spike_templates.npy";
/// Times with their fractions, which the built-in sorter leaves beside the whole numbers that Phy needs.
const EXACT_TIMES: &str = "exact_times.npy";

pub(crate) fn is_folder(path: &Path) -> bool {
    path.is_dir() && child(path, TIMES).is_some()
}

/// Whether a file of this `name`, in lower case, stands for the folder that it lies in.
pub(crate) fn stands_for_folder(name: &str) -> bool {
    [TIMES, CLUSTERS, TEMPLATES, "params.py"].contains(&name)
}

pub(crate) fn read(folder: &Path) -> Result<SortingFile> {
    let times_path = child(folder, TIMES).unwrap_or_else(|| folder.join(TIMES));
    let (times, units) = rayon::join(|| npy::vector(&times_path), || read_units(folder));
    let times = times?;
    let units = units?;
    if looks_like_seconds(&times, &units.indices) {
        let cause = "holds fractional times so close together that they must be seconds";
        return Err(Error::file(&times_path, cause).hint("save times in samples: multiply by the sample rate"));
    }
    let times = with_fractions(folder, &times_path, times)?;

    let mut notes = Vec::new();
    let curated = was_curated(folder, &units).unwrap_or_else(|error| {
        notes.push(format!(
            "{}, so merges and splits made in Phy cannot be told",
            error.message
        ));
        false
    });
    let rate = sample_rate(folder, &mut notes)?;
    let file = SortingFile::new("Phy", folder, units.at(times), rate)?;
    Ok(SortingFile { curated, notes, ..file })
}

/// Each spike's cluster, or its template if the folder has no clusters.
fn read_units(folder: &Path) -> Result<UnitLabels> {
    match (child(folder, CLUSTERS), child(folder, TEMPLATES)) {
        (Some(clusters), Some(templates)) if npy::array(&clusters).is_err() && npy::array(&templates).is_ok() => {
            let hint =
                format!("restore it; or move it away, since {TEMPLATES} still has the units from before curation");
            npy::unit_labels(&clusters).map_err(|error| error.hint(hint))
        }
        (Some(path), _) | (None, Some(path)) => npy::unit_labels(&path),
        (None, None) => Err(Error::file(folder, format!("has no {CLUSTERS} or {TEMPLATES}"))
            .hint(format!("save each spike's unit beside {TIMES}"))),
    }
}

/// In samples, a unit's spikes are tens to thousands apart. In seconds, most are less than 2 apart.
fn looks_like_seconds(times: &[f64], units: &[u16]) -> bool {
    const EXAMINED_SPIKES: usize = 10_000;
    let times = &times[..times.len().min(EXAMINED_SPIKES)];
    let mut last_time_of = HashMap::new();
    let mut intervals = 0;
    let mut short_intervals = 0;
    for (&time, unit) in times.iter().zip(units) {
        if let Some(previous) = last_time_of.insert(unit, time)
            && previous != time
        {
            intervals += 1;
            short_intervals += usize::from((time - previous).abs() < 2.0);
        }
    }
    times.iter().any(|time| time.fract() != 0.0) && 2 * short_intervals > intervals
}

/// The folder's exact times if it has some that round to `times`, and otherwise `times`.
///
/// They are read into the place of `times`, which come from `times_path`.
fn with_fractions(folder: &Path, times_path: &Path, mut times: Vec<f64>) -> Result<Vec<f64>> {
    let Some(path) = child(folder, EXACT_TIMES) else {
        return Ok(times);
    };
    let mut rounded = times.iter_mut();
    let mut all_round = true;
    let count = npy::for_each(&path, |exact| {
        if let Some(time) = rounded.next() {
            all_round &= (exact - *time).abs() <= 0.5;
            *time = exact;
        }
    })?;
    if all_round && count == times.len() {
        Ok(times)
    } else {
        npy::vector(times_path)
    }
}

/// Phy gives each merged or split cluster an id above every template's. Kilosort's own merges reuse ids.
fn was_curated(folder: &Path, clusters: &UnitLabels) -> Result<bool> {
    let (Some(_), Some(templates)) = (child(folder, CLUSTERS), child(folder, TEMPLATES)) else {
        return Ok(false);
    };
    let templates = npy::unit_labels(&templates)?;
    if templates == *clusters {
        return Ok(false);
    }
    let was_saved_by_phy = child(folder, "cluster_info.tsv").is_some();
    Ok(was_saved_by_phy || clusters.ids.iter().max() > templates.ids.iter().max())
}

/// The rate in `params.py`. One that is there but unreadable is left out, with a note.
fn sample_rate(folder: &Path, notes: &mut Vec<String>) -> Result<Option<f64>> {
    let Some(params) = ParamsPy::in_folder(folder)? else {
        return Ok(None);
    };
    let rate = params.number("sample_rate");
    if let Some(written) = params.written("sample_rate")
        && rate.is_none()
    {
        let written = text::cut(written, 40);
        notes.push(format!(
            "params.py gives sample_rate as {written}, which is not a plain number of Hz"
        ));
    }
    Ok(rate)
}

/// A cluster id for each unit: its own if Phy, which keeps arrays as long as the largest id, can take them all.
pub(crate) fn numbers(sorting: &Sorting) -> Vec<i32> {
    let own_number = |id: &UnitId| match id {
        UnitId::Number(number @ 0..100_000) => Some(*number as i32),
        _ => None,
    };
    match sorting.ids.iter().map(own_number).collect() {
        Some(own_numbers) => own_numbers,
        None => (0..sorting.ids.len() as i32).collect(),
    }
}

/// Writes the least that counts as a sorting: times, units and the sample rate.
pub(crate) fn write(folder: &Path, sorting: &Sorting, rate_hz: f64) -> Result<()> {
    write_spikes(folder, sorting, &numbers(sorting))?;
    let params = format!("sample_rate = {rate_hz:?}\n");
    disk::write(&folder.join("params.py"), params.as_bytes())
}

/// Writes each spike's time, and as its cluster its unit's one of `numbers`.
pub(crate) fn write_spikes(folder: &Path, sorting: &Sorting, numbers: &[i32]) -> Result<()> {
    disk::create_folder(folder)?;
    npy::write_each(
        &folder.join(TIMES),
        sorting.times.iter().map(|time| time.round() as i64),
    )?;
    npy::write_each(&folder.join(CLUSTERS), sorting.iter().map(|(_, unit)| numbers[unit]))?;
    if sorting.times.iter().any(|time| time.fract() != 0.0) {
        npy::write(&folder.join(EXACT_TIMES), &[sorting.len()], &sorting.times)?;
    }
    Ok(())
}
