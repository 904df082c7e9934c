//! From the two or three coordinates that a probe file gives each contact to a plane.

use std::path::Path;

use crate::formats::ProbeFile;
use crate::{
    Error, Result,
    data::{Contact, Probe},
    signal::extent,
};

/// `contacts` are (column, shank, coordinates in µm).
///
/// Of three axes the shortest is dropped, not the last: probeinterface stands a flat probe in the x-z plane.
pub(crate) fn probe(
    format: &'static str,
    path: &Path,
    contacts: impl IntoIterator<Item = (usize, u32, Vec<f64>)>,
) -> Result<ProbeFile> {
    let contacts: Vec<_> = contacts.into_iter().collect();
    let axes = contacts
        .iter()
        .map(|contact| contact.2.len())
        .min()
        .unwrap_or(2)
        .clamp(2, 3);
    if let Some((column, _, place)) = contacts.iter().find(|contact| contact.2.len() != axes) {
        return Err(Error::file(
            path,
            format!("gives channel {column} the position {place:?}, not {axes} coordinates"),
        )
        .hint("give every contact x and y, or x, y and z; write decimals with a point"));
    }
    let extent_um = |axis: usize| {
        extent(
            contacts
                .iter()
                .map(|contact| contact.2.get(axis).copied().unwrap_or(0.0)),
        )
    };
    let dropped = [2, 1, 0]
        .into_iter()
        .min_by(|&a, &b| extent_um(a).total_cmp(&extent_um(b)))
        .unwrap_or(2);
    let kept = [[1, 2], [0, 2], [0, 1]][dropped];
    let flat = |(column, shank, place): &(usize, u32, Vec<f64>)| Contact {
        column: *column,
        position: kept.map(|axis| place[axis]),
        shank: *shank,
    };
    let mut file = ProbeFile::new(format, path, Probe::new(contacts.iter().map(flat).collect()))?;
    if extent_um(dropped) > 0.0 {
        let (axis, extent) = (["x", "y", "z"][dropped], extent_um(dropped) as f32);
        file.notes.push(format!(
            "the probe is not flat: its {extent} µm along {axis} are ignored"
        ));
    }
    Ok(file)
}
