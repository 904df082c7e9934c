//! The channels that a Phy folder's sorter used.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use serde_json::Value;

use crate::{
    Result,
    data::Layout,
    formats::{
        checks::{all_whole, lacks},
        containers::npy,
        files::{child, file_name},
        text::params_py::ParamsPy,
    },
};

/// The start of the name of Kilosort's filtered and whitened copy, which has only the sorted channels.
pub(crate) const WHITENED_COPY: &str = "temp_wh";
/// Two geometries agree on a contact within this distance.
const SAME_PLACE_UM: f64 = 1.0;

/// What a folder tells of the channels that were sorted.
#[derive(Debug, PartialEq)]
pub(crate) enum SortedChannels {
    /// Their columns in the recording.
    Columns(Vec<usize>),
    /// Only how many they were, since the folder numbers the columns of another file.
    Count(usize),
}

/// The channels that were sorted, of the recording in `files` with this `layout`; none without a `channel_map.npy`.
pub(crate) fn sorted_channels(folder: &Path, files: &[PathBuf], layout: &Layout) -> Result<Option<SortedChannels>> {
    let Some(columns) = map(folder)? else {
        return Ok(None);
    };
    if !numbers_another_file(folder, files, layout)? {
        return Ok(Some(SortedChannels::Columns(columns)));
    }
    let positions = positions(folder).filter(|positions| positions.len() == columns.len());
    Ok(Some(
        match positions.and_then(|positions| columns_at(&positions, layout)) {
            Some(columns) => SortedChannels::Columns(columns),
            None => SortedChannels::Count(columns.len()),
        },
    ))
}

/// Each sorted channel's column in the file that `params.py` names.
pub(crate) fn map(folder: &Path) -> Result<Option<Vec<usize>>> {
    let Some(path) = child(folder, "channel_map.npy") else {
        return Ok(None);
    };
    match all_whole(npy::vector(&path)?) {
        Some(columns) => Ok(Some(columns)),
        None => Err(lacks(&path, "list of channels")),
    }
}

/// Each sorted channel's place in µm, if the folder has them.
pub(crate) fn positions(folder: &Path) -> Option<Vec<[f64; 2]>> {
    let path = child(folder, "channel_positions.npy")?;
    let array = npy::array(&path).ok()?;
    let [count, 2] = array.shape[..] else {
        return None;
    };
    let coordinates = array.read(&path, |um| um).ok()?;
    let position = |row: usize| {
        if array.column_major {
            [coordinates[row], coordinates[count + row]]
        } else {
            [coordinates[2 * row], coordinates[2 * row + 1]]
        }
    };
    Some((0..count).map(position).collect())
}

/// Each sorted channel's shank; empty if the folder does not have them.
pub(crate) fn shanks(folder: &Path) -> Vec<u32> {
    let labels = child(folder, "channel_shanks.npy").and_then(|path| npy::labels(&path).ok());
    let shanks = labels
        .unwrap_or_default()
        .into_iter()
        .map(|shank| u32::try_from(shank).ok());
    shanks.collect::<Option<_>>().unwrap_or_default()
}

/// The paths that `dat_path` gives, as they are written. They may be those of another machine or system.
pub(crate) fn data_paths(params: &ParamsPy) -> Vec<String> {
    let values = match params.literal("dat_path") {
        Some(Value::Array(values)) => values,
        value => Vec::from_iter(value),
    };
    let paths = values.iter().filter_map(Value::as_str).filter(|path| !path.is_empty());
    paths.map(String::from).collect()
}

/// The last part of a path of any system.
pub(crate) fn name_in(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Whether the sorter read a copy that lacks some of the recording's columns, as Kilosort 2.5 and 3 do.
fn numbers_another_file(folder: &Path, files: &[PathBuf], layout: &Layout) -> Result<bool> {
    let Some(params) = ParamsPy::in_folder(folder)? else {
        return Ok(false);
    };
    let is_other_copy = |path: &String| {
        let name = name_in(path);
        name.starts_with(WHITENED_COPY) && files.iter().all(|file| file_name(file) != name)
    };
    let width = params.number("n_channels_dat");
    Ok(data_paths(&params).iter().any(is_other_copy) || width.is_some_and(|width| width != layout.channels as f64))
}

/// The columns of the contacts at `positions`, if there is only one way to lay those on the probe in the file's order.
///
/// Programs differ in the origin, and in the side from which they look at a probe.
pub(crate) fn columns_at(positions: &[[f64; 2]], layout: &Layout) -> Option<Vec<usize>> {
    if layout.probe.assumed {
        return None;
    }
    let contacts = &layout.probe.contacts;
    let [first_x, first_y] = *positions.first()?;
    let columns_from = |start: usize, side: f64| -> Option<Vec<usize>> {
        let [start_x, start_y] = contacts[start].position;
        let mut later = contacts[start..].iter();
        let mut columns = Vec::new();
        for [x, y] in positions {
            let wanted = [start_x + side * (x - first_x), start_y + (y - first_y)];
            let distance_um = |[x, y]: [f64; 2]| (x - wanted[0]).hypot(y - wanted[1]);
            columns.push(
                later
                    .find(|contact| distance_um(contact.position) < SAME_PLACE_UM)?
                    .column,
            );
        }
        Some(columns)
    };

    let mut fitting = BTreeSet::new();
    for start in 0..contacts.len() {
        fitting.extend(columns_from(start, 1.0));
        fitting.extend(columns_from(start, -1.0));
    }
    if fitting.len() == 1 { fitting.pop_first() } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{Contact, Probe, SampleType};

    /// Sixteen contacts in two columns.
    fn layout() -> Layout {
        let contact = |column: usize| Contact {
            column,
            position: [32.0 * (column % 2) as f64, 20.0 * (column / 2) as f64],
            shank: 0,
        };
        let mut layout = Layout::plain(17, 30_000.0, 100, SampleType::Int16);
        layout.probe = Probe::new((0..16).map(contact).collect());
        layout
    }

    #[test]
    fn a_map_of_the_whitened_copy_names_channels_only_by_their_positions() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        let sorted = || {
            sorted_channels(folder, &["rec.bin".into()], &layout())
                .unwrap()
                .unwrap()
        };
        npy::write(&folder.join("channel_map.npy"), &[15], &Vec::from_iter(0..15i32)).unwrap();
        assert_eq!(sorted(), SortedChannels::Columns((0..15).collect()));

        let params = "dat_path = 'D:/scratch/temp_wh.dat'\nn_channels_dat = 15\n";
        std::fs::write(folder.join("params.py"), params).unwrap();
        assert_eq!(sorted(), SortedChannels::Count(15));

        // Seen from behind, and from another origin.
        let without_7: Vec<usize> = (0..16).filter(|&column| column != 7).collect();
        let mut coordinates = Vec::new();
        for &column in &without_7 {
            let [x, y] = layout().probe.contacts[column].position;
            coordinates.extend([43.0 - x, y + 20.0]);
        }
        npy::write(&folder.join("channel_positions.npy"), &[15, 2], &coordinates).unwrap();
        assert_eq!(sorted(), SortedChannels::Columns(without_7));
    }
}
