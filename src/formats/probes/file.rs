//! What every reader of probes gives, and the way from two or three coordinates to a plane.

use std::{collections::HashSet, path::Path};

use crate::{
    Error, Result,
    data::{Contact, MAX_CHANNELS, Probe, signal::extent},
};

/// Ten metres: a position beyond that is in the wrong unit, or no position.
const MAX_POSITION_UM: f64 = 1e7;

/// A probe, as a file gave it.
#[derive(Debug)]
pub(crate) struct ProbeFile {
    /// The format's name, for the user.
    pub format: &'static str,
    pub probe: Probe,
    /// Its columns follow only the order of the file's channels, which is right only if they are all that there are.
    pub is_renumbered: bool,
    /// What was assumed, for the user.
    pub notes: Vec<String>,
}

/// A wired contact with as many coordinates as its file gives it.
pub(crate) struct WiredContact {
    pub column: usize,
    pub shank: u32,
    pub coordinates_um: Vec<f64>,
}

impl ProbeFile {
    pub(super) fn new(format: &'static str, path: &Path, probe: Probe) -> Result<Self> {
        check_contacts(path, &probe.contacts)?;
        Ok(Self {
            format,
            probe,
            is_renumbered: false,
            notes: Vec::new(),
        })
    }

    /// Of three axes the shortest is dropped, not the last: probeinterface stands a flat probe in the x-z plane.
    pub(crate) fn of_sites(format: &'static str, path: &Path, sites: &[WiredContact]) -> Result<Self> {
        check_coordinate_counts(path, sites)?;
        let extents_um = [0, 1, 2].map(|axis| {
            let coordinate = |site: &WiredContact| site.coordinates_um.get(axis).copied().unwrap_or(0.0);
            extent(sites.iter().map(coordinate))
        });
        // Among equals, the later axis goes.
        let mut dropped_axis = 2;
        for axis in [1, 0] {
            if extents_um[axis] < extents_um[dropped_axis] {
                dropped_axis = axis;
            }
        }
        let kept_axes = [[1, 2], [0, 2], [0, 1]][dropped_axis];
        let flatten = |site: &WiredContact| Contact {
            column: site.column,
            position: kept_axes.map(|axis| site.coordinates_um[axis]),
            shank: site.shank,
        };

        let mut file = Self::new(format, path, Probe::new(sites.iter().map(flatten).collect()))?;
        if extents_um[dropped_axis] > 0.0 {
            let axis = ["x", "y", "z"][dropped_axis];
            let ignored_um = extents_um[dropped_axis] as f32;
            file.notes.push(format!(
                "the probe is not flat: its {ignored_um} µm along {axis} are ignored"
            ));
        }
        Ok(file)
    }
}

/// Every site must have two coordinates, or every site three.
fn check_coordinate_counts(path: &Path, sites: &[WiredContact]) -> Result<()> {
    let fewest = sites.iter().map(|site| site.coordinates_um.len()).min();
    let axes = fewest.unwrap_or(2).clamp(2, 3);
    let Some(odd) = sites.iter().find(|site| site.coordinates_um.len() != axes) else {
        return Ok(());
    };
    let position = crate::text::cut(&format!("{:?}", odd.coordinates_um), 60);
    let cause = format!(
        "gives channel {} the position {position}, not {axes} coordinates",
        odd.column
    );
    Err(Error::file(path, cause).hint("give every contact x and y, or x, y and z; write decimals with a point"))
}

/// Refuses a wiring or positions that no probe has.
pub(crate) fn check_contacts(path: &Path, contacts: &[Contact]) -> Result<()> {
    let refuse = |cause: &str| Err(Error::file(path, cause).hint("check the probe's wiring and positions"));
    if contacts.is_empty() {
        return refuse("has no connected contact");
    }
    let mut wired = HashSet::new();
    for Contact { column, position, .. } in contacts {
        if *column >= MAX_CHANNELS {
            return refuse(&format!(
                "names channel {column}, and the limit is {MAX_CHANNELS} channels"
            ));
        }
        if !wired.insert(column) {
            return refuse(&format!("wires two contacts to channel {column}"));
        }
        if !position.iter().all(|um| um.abs() < MAX_POSITION_UM) {
            return refuse(&format!("puts channel {column} at {position:?} µm"));
        }
    }
    Ok(())
}
