//! The table of an NWB file's electrodes, and the probe that a series' rows of it make.

use std::{
    collections::{BTreeMap, HashMap},
    ops::RangeInclusive,
};

use crate::{
    Result,
    data::{Probe, signal::extent},
    formats::{
        checks::all_whole,
        containers::hdf5::{Dataset, Hdf5},
        probes::file::{ProbeFile, WiredContact},
    },
};

const TABLE: &str = "general/extracellular_ephys/electrodes";
/// No table of electrodes has more rows.
const MAX_ROWS: usize = 1 << 20;
/// From the closest two contacts to an array that covers a brain.
const EXTENTS_UM: RangeInclusive<f64> = 5.0..=1e6;
/// The room between groups that had to be moved apart: too much for them to share a neuron.
const GROUP_GAP_UM: f64 = 400.0;

/// The row of the table for each channel of `series`; none where it has no such list, as before NWB 2.0.
pub(crate) fn rows_of(file: &Hdf5, series: &str) -> Result<Option<Vec<usize>>> {
    Ok(short_list(file, &format!("{series}/electrodes"))?.and_then(all_whole))
}

/// Whether two files list the same electrodes in the same order, so that a row means one electrode in both.
pub(crate) fn are_same(a: &Hdf5, b: &Hdf5) -> Result<bool> {
    let ids = |file: &Hdf5| short_list(file, &format!("{TABLE}/id"));
    let group_names = |file: &Hdf5| match file.dataset(&format!("{TABLE}/group_name"))? {
        Some(column) => column.texts(),
        None => Ok(None),
    };
    let own_ids = ids(a)?;
    Ok(own_ids.is_some() && own_ids == ids(b)? && group_names(a)? == group_names(b)?)
}

/// For each row of the table, a number that tells its group; none if the table names no groups.
pub(crate) fn group_references(file: &Hdf5) -> Result<Option<Vec<u64>>> {
    match file.dataset(&format!("{TABLE}/group"))? {
        Some(column) => column.references(),
        None => Ok(None),
    }
}

/// The numbers in the dataset `name`, if it is there and has the size and type of a column of electrodes.
pub(super) fn short_list(file: &Hdf5, name: &str) -> Result<Option<Vec<f64>>> {
    let is_such = |list: &Dataset| list.number().is_some() && list.len() <= MAX_ROWS;
    match file.dataset(name)?.filter(is_such) {
        Some(list) => list.numbers(|value| value).map(Some),
        None => Ok(None),
    }
}

/// The entries of a `column` in these `rows`; none if it lacks one.
fn picked<T: Clone>(column: Option<Vec<T>>, rows: &[usize]) -> Option<Vec<T>> {
    let column = column?;
    rows.iter().map(|&row| column.get(row).cloned()).collect()
}

/// What the electrodes in these `rows` are called: their `channel_name`, or else their `id`; none if they have neither.
pub(super) fn names(file: &Hdf5, rows: &[usize]) -> Result<Option<Vec<String>>> {
    if let Some(column) = file.dataset(&format!("{TABLE}/channel_name"))?
        && let Some(names) = picked(column.texts()?, rows)
    {
        return Ok(Some(names));
    }
    let ids = picked(short_list(file, &format!("{TABLE}/id"))?, rows);
    Ok(ids.map(|ids| ids.iter().map(f64::to_string).collect()))
}

/// The column `inter_sample_shift` for these `rows`, which NeuroConv takes over from SpikeInterface.
pub(super) fn sample_shifts(file: &Hdf5, rows: &[usize]) -> Result<Option<Vec<f64>>> {
    Ok(picked(short_list(file, &format!("{TABLE}/inter_sample_shift"))?, rows))
}

/// The probe whose channels are these `rows` of the table. Each group is a shank.
pub(super) fn probe(file: &Hdf5, rows: &[usize], notes: &mut Vec<String>) -> Result<Probe> {
    let shanks = shanks(file, rows)?;
    if let Some(sites) = sites(file, rows, &shanks, notes)? {
        let mut flat = ProbeFile::of_sites("NWB", file.path(), &sites)?;
        let is_moved = flat.probe.twins().is_some();
        if is_moved {
            move_shanks_apart(&mut flat.probe);
        }
        if flat.probe.twins().is_none() {
            notes.extend(flat.notes);
            if is_moved {
                notes.push("its groups of electrodes have the same coordinates, and are set side by side".into());
            }
            return Ok(flat.probe);
        }
        notes.push("rel_x and rel_y put two electrodes of one group in the same place, and are not used".into());
    }

    let mut columns_by_shank: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for (column, &shank) in shanks.iter().enumerate() {
        columns_by_shank.entry(shank).or_default().push(column);
    }
    Ok(Probe::assumed_groups(&Vec::from_iter(columns_by_shank.into_values())))
}

/// The group of each of the `rows`, numbered in the order in which they come.
fn shanks(file: &Hdf5, rows: &[usize]) -> Result<Vec<u32>> {
    let references = picked(group_references(file)?, rows);
    let groups: Option<Vec<String>> = match (references, file.dataset(&format!("{TABLE}/group_name"))?) {
        (Some(references), _) => Some(references.iter().map(u64::to_string).collect()),
        (None, Some(names)) => picked(names.texts()?, rows),
        (None, None) => None,
    };
    let mut numbers = HashMap::new();
    let mut shanks = Vec::new();
    for group in groups.unwrap_or(vec![String::new(); rows.len()]) {
        let next_number = numbers.len() as u32;
        shanks.push(*numbers.entry(group).or_insert(next_number));
    }
    Ok(shanks)
}

/// The positions within their groups, if the `rows` have them. The columns x, y and z are places in the brain.
fn sites(file: &Hdf5, rows: &[usize], shanks: &[u32], notes: &mut Vec<String>) -> Result<Option<Vec<WiredContact>>> {
    let mut axes_um = Vec::new();
    for name in ["rel_x", "rel_y", "rel_z"] {
        let axis_um = picked(short_list(file, &format!("{TABLE}/{name}"))?, rows);
        // An axis that is not known is NaN throughout.
        let axis_um = axis_um.filter(|axis_um| axis_um.iter().any(|um| um.is_finite()));
        if axis_um.iter().flatten().any(|um| !um.is_finite()) {
            notes.push(format!("some electrodes have no {name}, so no position is used"));
            return Ok(None);
        }
        axes_um.push(axis_um);
    }
    if axes_um.iter().all(Option::is_none) {
        return Ok(None);
    }
    // Early versions of NWB named no unit, and some writers chose metres or millimetres.
    let extent_um = axes_um.iter().flatten().map(|axis_um| extent(axis_um.iter().copied()));
    let extent_um = extent_um.fold(0.0, f64::max);
    if extent_um > 0.0 && !EXTENTS_UM.contains(&extent_um) {
        let extent = extent_um as f32;
        notes.push(format!(
            "rel_x and rel_y span {extent}, which cannot be µm, so they are not used"
        ));
        return Ok(None);
    }

    let mut sites = Vec::new();
    for (column, &shank) in shanks.iter().enumerate() {
        let coordinate_um = |axis_um: &Option<Vec<f64>>| axis_um.as_ref().map_or(0.0, |axis_um| axis_um[column]);
        sites.push(WiredContact {
            column,
            shank,
            coordinates_um: axes_um.iter().map(coordinate_um).collect(),
        });
    }
    Ok(Some(sites))
}

fn move_shanks_apart(probe: &mut Probe) {
    let width_um = extent(probe.contacts.iter().map(|contact| contact.position[0]));
    for contact in &mut probe.contacts {
        contact.position[0] += f64::from(contact.shank) * (width_um + GROUP_GAP_UM);
    }
}
