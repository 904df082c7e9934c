//! The Phy folders that Kilosort and many others write.

use std::{collections::HashMap, path::Path};

use crate::formats::{
    SortingFile, cells, child, literal, npy,
    text_file::{self, number},
};
use crate::{
    Error, Result,
    data::{Sorting, UnitId},
    disk, text,
};

/// Times with their fractions, which the built-in sorter leaves beside the whole numbers that Phy needs.
const EXACT_TIMES: &str = "exact_times.npy";

pub(crate) fn read(folder: &Path) -> Result<SortingFile> {
    let times_path = child(folder, "spike_times.npy").unwrap_or_else(|| folder.join("spike_times.npy"));
    let (clusters, templates) = (
        child(folder, "spike_clusters.npy"),
        child(folder, "spike_templates.npy"),
    );
    let units_path = clusters.clone().or(templates.clone()).ok_or_else(|| {
        Error::file(folder, "has no spike_clusters.npy or spike_templates.npy")
            .hint("save each spike's unit beside spike_times.npy")
    })?;
    let (times, units) = rayon::join(|| npy::vector(&times_path), || npy::labels(&units_path));
    let (mut times, units) = (times?, units?);
    if looks_like_seconds(&times, &units) {
        return Err(Error::file(
            &times_path,
            "holds fractional times so close together that they must be seconds",
        )
        .hint("save times in samples: multiply by the sample rate"));
    }
    if let Some(exact) = child(folder, EXACT_TIMES).map(|path| npy::vector(&path)).transpose()?
        && exact.len() == times.len()
        && exact
            .iter()
            .zip(&times)
            .all(|(exact, rounded)| (exact - rounded).abs() <= 0.5)
    {
        times = exact;
    }
    let curated = match templates.filter(|_| clusters.is_some()) {
        Some(templates) => was_curated(folder, &npy::labels(&templates)?, &units),
        None => false,
    };
    let mut notes = Vec::new();
    let file = SortingFile::new(
        "Phy",
        folder,
        Sorting::new(times, &units),
        sample_rate(folder, &mut notes)?,
    )?;
    notes.extend(file.notes);
    Ok(SortingFile { curated, notes, ..file })
}

/// In samples, a unit's spikes are tens to thousands apart. In seconds, most are less than 2 apart.
fn looks_like_seconds(times: &[f64], units: &[i64]) -> bool {
    let (mut last, mut close, mut gaps) = (HashMap::new(), 0, 0);
    let sample = &times[..times.len().min(10_000)];
    for (&time, unit) in sample.iter().zip(units) {
        if let Some(previous) = last.insert(unit, time).filter(|&previous| previous != time) {
            (close, gaps) = (close + usize::from((time - previous).abs() < 2.0), gaps + 1);
        }
    }
    sample.iter().any(|time| time.fract() != 0.0) && close * 2 > gaps
}

/// Phy gives each merged or split cluster an id above every template's. Kilosort's own merges reuse ids.
fn was_curated(folder: &Path, templates: &[i64], clusters: &[i64]) -> bool {
    templates != clusters
        && (clusters.iter().max() > templates.iter().max() || child(folder, "cluster_info.tsv").is_some())
}

/// Only this line of `params.py` is looked at, so the others may hold any code.
fn sample_rate(folder: &Path, notes: &mut Vec<String>) -> Result<Option<f64>> {
    let Some(path) = child(folder, "params.py") else {
        return Ok(None);
    };
    let text = text_file::read(&path, text_file::SIDECAR_LIMIT)?;
    let statements = text
        .lines()
        .filter_map(|line| line.split('#').next())
        .flat_map(|line| line.split(';'));
    let mut pairs = statements.rev().filter_map(|statement| statement.split_once('='));
    let Some((_, value)) = pairs.find(|pair| pair.0.trim().eq_ignore_ascii_case("sample_rate")) else {
        return Ok(None);
    };
    let value = value.trim().trim_matches(['"', '\'']);
    let rate = number(value)
        .or_else(|| literal::expression(value)?.as_f64())
        .filter(|_| !cells::may_be_thousands(value));
    if rate.is_none() {
        notes.push(format!(
            "params.py gives sample_rate as {}, which is not a plain number of Hz",
            text::cut(value, 40)
        ));
    }
    Ok(rate)
}

/// The recording's columns that the sorter used, if it left a `channel_map.npy`. `sorting` is the folder or a file in it.
pub(crate) fn channel_map(sorting: &Path) -> Result<Option<Vec<usize>>> {
    let folder = if sorting.is_dir() {
        sorting
    } else {
        disk::parent(sorting)
    };
    let Some(path) = child(folder, "channel_map.npy") else {
        return Ok(None);
    };
    let columns = npy::vector(&path)?
        .into_iter()
        .map(crate::formats::whole)
        .collect::<Option<_>>();
    match columns {
        Some(columns) => Ok(Some(columns)),
        None => Err(text_file::lacks(&path, "list of channels")),
    }
}

/// A cluster id for each unit: its own if Phy, which keeps arrays as long as the largest id, can take them all.
pub(crate) fn numbers(sorting: &Sorting) -> Vec<i32> {
    let own = |id: &UnitId| {
        if let UnitId::Number(number @ 0..100_000) = id {
            Some(*number as i32)
        } else {
            None
        }
    };
    sorting
        .ids
        .iter()
        .map(own)
        .collect::<Option<_>>()
        .unwrap_or_else(|| (0..sorting.ids.len() as i32).collect())
}

/// Writes the least that counts as a sorting: times, units and the sample rate.
pub(crate) fn write(folder: &Path, sorting: &Sorting, rate_hz: f64) -> Result<()> {
    disk::create_folder(folder)?;
    let (shape, numbers) = ([sorting.len()], numbers(sorting));
    let rounded: Vec<i64> = sorting.times.iter().map(|time| time.round() as i64).collect();
    let units: Vec<i32> = sorting.iter().map(|(_, unit)| numbers[unit]).collect();
    npy::write(&folder.join("spike_times.npy"), &shape, &rounded)?;
    npy::write(&folder.join("spike_clusters.npy"), &shape, &units)?;
    if sorting.times.iter().any(|time| time.fract() != 0.0) {
        npy::write(&folder.join(EXACT_TIMES), &shape, &sorting.times)?;
    }
    disk::write(
        &folder.join("params.py"),
        format!("sample_rate = {rate_hz:?}\n").as_bytes(),
    )
}
