//! The positions of a Neuropixels probe's saved channels.

use super::meta::{Meta, MetaTable};
use crate::{
    data::{Contact, Probe},
    formats::{probes::file::check_contacts, text::text_file::number},
};

const SHANK_PITCH_UM: f64 = 250.0;

/// The geometry of the first `neural` columns; none if the `.meta` leaves any doubt.
///
/// Channels marked unused (references) keep their place: they are wired, and sorters are given them.
pub(super) fn of(meta: &Meta, neural: usize) -> Option<Probe> {
    let mut contacts = from_geom_map(meta, neural).or_else(|| from_shank_map(meta, neural))?;
    for (column, contact) in contacts.iter_mut().enumerate() {
        contact.column = column;
    }
    if contacts.len() != neural || check_contacts(&meta.path, &contacts).is_err() {
        return None;
    }
    Some(Probe::new(contacts))
}

/// An entry of either map: a shank, and a place across and along it.
struct MapEntry {
    shank: f64,
    across: f64,
    along: f64,
}

/// The entries of a map, if there are at least `neural` and all are whole.
fn entries(map: &MetaTable, neural: usize) -> Option<Vec<MapEntry>> {
    let parse = |entry: &&str| {
        let fields: Vec<f64> = entry.split(':').map(number).collect::<Option<_>>()?;
        let [shank, across, along, ..] = fields[..] else {
            return None;
        };
        Some(MapEntry { shank, across, along })
    };
    if map.entries.len() < neural {
        return None;
    }
    map.entries.iter().map(parse).collect()
}

/// `snsGeomMap` gives micrometres within each shank, and the distance between shanks in its header.
fn from_geom_map(meta: &Meta, neural: usize) -> Option<Vec<Contact>> {
    let map = meta.table("snsGeomMap")?;
    let shank_pitch_um = number(map.header.get(2)?)?;
    let contact = |entry: &MapEntry| Contact {
        column: 0,
        position: [entry.shank * shank_pitch_um + entry.across, entry.along],
        shank: entry.shank as u32,
    };
    Some(entries(&map, neural)?.iter().map(contact).collect())
}

/// The older `snsShankMap` gives a column and a row of the probe's grid.
fn from_shank_map(meta: &Meta, neural: usize) -> Option<Vec<Contact>> {
    let grid = ContactGrid::of(meta)?;
    let entries = entries(&meta.table("snsShankMap")?, neural)?;
    let contacts: Vec<Contact> = entries.iter().map(|entry| grid.contact(entry)).collect();
    if contacts.len() == neural {
        return Some(contacts);
    }
    // Early versions list every channel, saved or not.
    meta.text("snsSaveChanSubset")?;
    let saved = meta.saved_channels()?;
    saved
        .iter()
        .take(neural)
        .map(|&channel| contacts.get(channel).copied())
        .collect()
}

/// How the contacts lie on a shank.
struct ContactGrid {
    column_pitch_um: f64,
    row_pitch_um: f64,
    /// The first column's x in even rows.
    even_x_um: f64,
    /// The first column's x in odd rows.
    odd_x_um: f64,
}

impl ContactGrid {
    /// The part number decides, since probes of different shapes share a type.
    fn of(meta: &Meta) -> Option<Self> {
        let model = part_number(meta).unwrap_or(meta.probe_type());
        let [column_pitch_um, row_pitch_um, even_x_um, odd_x_um] = match model {
            0 | 1000 | 1001 | 1010..=1014 => [32.0, 20.0, 27.0, 11.0],
            1015..=1017 => [32.0, 20.0, 27.0, 27.0],
            1020 | 1021 | 1030 | 1031 => [87.0, 20.0, 27.0, 11.0],
            1022 | 1032 | 1033 | 1040..=1051 => [103.0, 20.0, 11.0, 11.0],
            1100 | 1110 => [6.0, 6.0, 14.0, 14.0],
            1120 | 1123 => [4.5, 4.5, 0.0, 0.0],
            1121 | 1122 => [3.0, 3.0, 0.0, 0.0],
            1200 | 1210 => [32.0, 31.0, 56.5, 36.5],
            1300 | 1400 => [48.0, 20.0, 11.0, 11.0],
            2006 => [32.0, 15.0, 27.0, 11.0],
            21 | 24 | 2000 | 2003..=2005 | 2010 | 2013 | 2014 | 2020 | 2021 => [32.0, 15.0, 27.0, 27.0],
            _ => return None,
        };
        Some(Self {
            column_pitch_um,
            row_pitch_um,
            even_x_um,
            odd_x_um,
        })
    }

    fn contact(&self, entry: &MapEntry) -> Contact {
        let first_x_um = if entry.along % 2.0 == 0.0 {
            self.even_x_um
        } else {
            self.odd_x_um
        };
        let x_um = entry.shank * SHANK_PITCH_UM + first_x_um + entry.across * self.column_pitch_um;
        Contact {
            column: 0,
            position: [x_um, entry.along * self.row_pitch_um],
            shank: entry.shank as u32,
        }
    }
}

/// 1030 from "NP1030".
fn part_number(meta: &Meta) -> Option<u32> {
    let part = meta.text("imDatPrb_pn")?.to_uppercase();
    part.strip_prefix("NP")?.get(..4)?.parse().ok()
}
