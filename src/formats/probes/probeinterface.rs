//! probeinterface JSON, read and written.

use std::path::Path;

use serde_json::{Value, json};

use crate::formats::{
    ProbeFile, positions,
    text_file::{lacks, member, numbers, optional},
    whole,
};
use crate::{
    Error, Result,
    data::{Contact, Probe},
    text,
};

pub(crate) fn read(path: &Path, document: &Value) -> Result<ProbeFile> {
    let probes = member(document, "probes")
        .as_array()
        .ok_or_else(|| lacks(path, "list of probes"))?;
    let (mut contacts, mut shanks, mut listed, mut unwired) = (Vec::new(), Vec::new(), 0, false);
    for (index, probe) in probes.iter().enumerate() {
        let to_um = match optional(path, probe, "si_units", Value::as_str)?
            .unwrap_or("um")
            .to_lowercase()
            .as_str()
        {
            "um" | "µm" | "μm" => 1.0,
            "mm" => 1e3,
            "m" => 1e6,
            _ => return Err(lacks(path, "si_units (um, mm or m)")),
        };
        let positions = member(probe, "contact_positions")
            .as_array()
            .ok_or_else(|| lacks(path, "contact_positions"))?;
        let columns = match member(probe, "device_channel_indices") {
            Value::Null => {
                unwired = true;
                Some((listed..listed + positions.len()).map(|column| column as f64).collect())
            }
            wiring => numbers(wiring).filter(|columns| columns.len() == positions.len()),
        };
        let columns = columns.ok_or_else(|| lacks(path, "device_channel_indices, one per contact"))?;
        let one_each = |ids: &Value| {
            ids.as_array()
                .filter(|ids| [0, positions.len()].contains(&ids.len()))
                .map(drop)
        };
        optional(path, probe, "shank_ids", one_each)?;
        let axes = optional(path, probe, "ndim", Value::as_u64)?;
        listed += positions.len();
        for (i, (position, &column)) in positions
            .iter()
            .zip(&columns)
            .enumerate()
            .filter(|(_, pair)| *pair.1 != -1.0)
        {
            let place = numbers(position).filter(|place| axes.is_none_or(|axes| place.len() as u64 == axes));
            let place = place.ok_or_else(|| {
                Error::file(
                    path,
                    format!(
                        "has {} as entry {i} of contact_positions",
                        text::cut(&position.to_string(), 40)
                    ),
                )
                .hint("a position is as many plain numbers as ndim says, with decimal points")
            })?;
            let shank = (index, &member(probe, "shank_ids")[i]);
            shanks.extend(Some(shank).filter(|shank| !shanks.contains(shank)));
            let column = whole(column)
                .filter(|_| shanks.len() <= 1024)
                .ok_or_else(|| lacks(path, "wiring of up to 1,024 shanks"))?;
            contacts.push((column, shank, place.iter().map(|value| value * to_um).collect()));
        }
    }
    // One probe's numeric shank ids are what its user calls them. Anything else is numbered in order.
    let numeric = |id: &Value| {
        id.as_u64()
            .or_else(|| id.as_str()?.parse().ok())
            .and_then(|id| u32::try_from(id).ok())
    };
    let keep_ids = probes.len() == 1 && shanks.iter().all(|shank| numeric(shank.1).is_some());
    let numbered = contacts.into_iter().map(|(column, shank, place)| {
        let in_order = shanks.iter().position(|other| *other == shank).unwrap_or(0) as u32;
        (column, numeric(shank.1).filter(|_| keep_ids).unwrap_or(in_order), place)
    });
    let mut file = positions::probe("probeinterface", path, numbered)?;
    if unwired {
        file.notes
            .push("the probe is not wired to a device: its contacts are taken to be in channel order".into());
    }
    Ok(file)
}

pub(crate) fn to_json(probe: &Probe) -> Value {
    let each = |value: &dyn Fn(&Contact) -> Value| probe.contacts.iter().map(value).collect::<Value>();
    json!({
        "specification": "probeinterface",
        "version": "0.2.21",
        "probes": [{
            "ndim": 2,
            "si_units": "um",
            "annotations": {"name": if probe.assumed { "assumed" } else { "recorded" }, "manufacturer": ""},
            "contact_annotations": {},
            "contact_positions": each(&|contact| json!(contact.position)),
            "contact_plane_axes": each(&|_| json!([[1.0, 0.0], [0.0, 1.0]])),
            "contact_shapes": each(&|_| json!("circle")),
            "contact_shape_params": each(&|_| json!({"radius": 5.0})),
            "device_channel_indices": each(&|contact| json!(contact.column)),
            "contact_ids": each(&|contact| json!(contact.column.to_string())),
            "shank_ids": each(&|contact| json!(contact.shank.to_string())),
        }],
    })
}
