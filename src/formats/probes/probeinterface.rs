//! probeinterface JSON, read and written.

use std::path::Path;

use serde_json::{Value, json};

use super::file::{ProbeFile, WiredContact};
use crate::{
    Error, Result,
    data::{Contact, Probe},
    formats::{
        checks::{lacks, whole},
        text::{
            json::{member, numbers, optional, required},
            vocabulary::um_per,
        },
    },
    text,
};

const MAX_SHANKS: usize = 1024;
/// The channel of a contact that is not recorded.
const UNWIRED: f64 = -1.0;

/// A shank as the file names it.
#[derive(PartialEq)]
struct ShankName<'a> {
    probe_index: usize,
    id: &'a Value,
}

/// The contacts of a file's probes, gathered one probe after another.
#[derive(Default)]
struct Gathered<'a> {
    /// The wired contacts. Their shanks are indices into `shanks`.
    sites: Vec<WiredContact>,
    shanks: Vec<ShankName<'a>>,
    /// Contacts so far, wired or not.
    listed: usize,
    /// Some probe gives no wiring at all.
    lacks_wiring: bool,
}

/// `document` is the content of the file at `path`.
pub(crate) fn read(path: &Path, document: &Value) -> Result<ProbeFile> {
    let Value::Array(probes) = member(document, "probes") else {
        return Err(lacks(path, "list of probes"));
    };
    let mut gathered = Gathered::default();
    for (probe_index, probe) in probes.iter().enumerate() {
        gathered.add(path, probe_index, probe)?;
    }

    // One probe's numeric shank ids are what its user calls them. Anything else stays numbered in order.
    let own_numbers: Option<Vec<u32>> = gathered.shanks.iter().map(|shank| shank_number(shank.id)).collect();
    if let Some(own_numbers) = own_numbers
        && probes.len() == 1
    {
        for site in &mut gathered.sites {
            site.shank = own_numbers[site.shank as usize];
        }
    }

    let mut file = ProbeFile::of_sites("probeinterface", path, &gathered.sites)?;
    if gathered.lacks_wiring {
        let note = "the probe is not wired to a device: its contacts are taken to be in channel order";
        file.notes.push(note.into());
    }
    Ok(file)
}

impl<'a> Gathered<'a> {
    fn add(&mut self, path: &Path, probe_index: usize, probe: &'a Value) -> Result<()> {
        let unit = optional(path, probe, "si_units", Value::as_str)?.unwrap_or("um");
        let um_per_unit = um_per(&unit.to_lowercase()).ok_or_else(|| lacks(path, "si_units (um, mm or m)"))?;
        let positions = required(path, probe, "contact_positions", Value::as_array)?;
        let channels = self.channels(path, probe, positions.len())?;
        let is_one_each = |ids: &&Vec<Value>| ids.is_empty() || ids.len() == positions.len();
        let shank_ids = optional(path, probe, "shank_ids", |ids| ids.as_array().filter(is_one_each))?;
        let axes = optional(path, probe, "ndim", Value::as_u64)?;

        for (entry, (position, channel)) in positions.iter().zip(channels).enumerate() {
            if channel == UNWIRED {
                continue;
            }
            let coordinates = coordinates(path, entry, position, axes)?;
            let id = shank_ids.and_then(|ids| ids.get(entry)).unwrap_or(&Value::Null);
            let shank = self.shank_index(ShankName { probe_index, id });
            let Some(column) = whole(channel).filter(|_| shank < MAX_SHANKS) else {
                return Err(lacks(path, "wiring of up to 1,024 shanks"));
            };
            self.sites.push(WiredContact {
                column,
                shank: shank as u32,
                coordinates_um: coordinates.iter().map(|value| value * um_per_unit).collect(),
            });
        }
        self.listed += positions.len();
        Ok(())
    }

    /// The channel of each of the probe's `contacts`.
    fn channels(&mut self, path: &Path, probe: &Value, contacts: usize) -> Result<Vec<f64>> {
        let wiring = member(probe, "device_channel_indices");
        if wiring.is_null() {
            self.lacks_wiring = true;
            return Ok((self.listed..self.listed + contacts)
                .map(|channel| channel as f64)
                .collect());
        }
        match numbers(wiring) {
            Some(channels) if channels.len() == contacts => Ok(channels),
            _ => Err(lacks(path, "device_channel_indices, one per contact")),
        }
    }

    fn shank_index(&mut self, name: ShankName<'a>) -> usize {
        if let Some(index) = self.shanks.iter().position(|known| *known == name) {
            return index;
        }
        self.shanks.push(name);
        self.shanks.len() - 1
    }
}

/// The numbers of one entry of `contact_positions`, which must be as many as `axes` if that is given.
fn coordinates(path: &Path, entry: usize, position: &Value, axes: Option<u64>) -> Result<Vec<f64>> {
    match numbers(position) {
        Some(coordinates) if axes.is_none_or(|axes| coordinates.len() as u64 == axes) => Ok(coordinates),
        _ => {
            let position = text::cut(&position.to_string(), 40);
            Err(
                Error::file(path, format!("has {position} as entry {entry} of contact_positions"))
                    .hint("a position is as many plain numbers as ndim says, with decimal points"),
            )
        }
    }
}

fn shank_number(id: &Value) -> Option<u32> {
    match id {
        Value::String(text) => text.parse().ok(),
        number => u32::try_from(number.as_u64()?).ok(),
    }
}

/// The document that describes `probe`. Contacts have no shape here, so each is a small circle.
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
