//! Which columns of a recording are electrodes, and where those sit.

use std::{
    collections::{BTreeSet, HashSet},
    f64::consts::TAU,
};

use serde::{Deserialize, Serialize};

/// Up to this many channels without geometry count as one tight group.
const TIGHT_GROUP: usize = 8;
/// Distance between neighbours in an assumed geometry.
const ASSUMED_PITCH_UM: f64 = 20.0;
/// Distance between assumed shanks: too far for them to share a neuron.
const ASSUMED_SHANK_PITCH_UM: f64 = 400.0;

/// One electrode, and the channel that records it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contact {
    /// Column of the recording's frames, from 0.
    pub column: usize,
    /// Across and along the probe, in micrometres.
    pub position: [f64; 2],
    /// The shank or tetrode that it is on.
    pub shank: u32,
}

impl Contact {
    pub(crate) fn distance_um(&self, other: &Self) -> f64 {
        (self.position[0] - other.position[0]).hypot(self.position[1] - other.position[1])
    }
}

/// The neural channels of a recording. Columns not listed (sync, auxiliary) pass through unperturbed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Probe {
    /// In the order of their columns.
    pub contacts: Vec<Contact>,
    /// The positions are a guess, for want of a geometry.
    pub assumed: bool,
}

impl Probe {
    /// A known geometry, from contacts in any order.
    pub(crate) fn new(mut contacts: Vec<Contact>) -> Self {
        contacts.sort_by_key(|contact| contact.column);
        Self {
            contacts,
            assumed: false,
        }
    }

    /// A few channels on a small ring, or many on a line.
    pub(crate) fn assumed(columns: impl IntoIterator<Item = usize>) -> Self {
        Self::assumed_groups(&[columns.into_iter().collect()])
    }

    /// One assumed shank per group of columns.
    pub(crate) fn assumed_groups(groups: &[Vec<usize>]) -> Self {
        let mut contacts = Vec::new();
        for (shank, columns) in groups.iter().enumerate() {
            for (index, &column) in columns.iter().enumerate() {
                let [x, y] = assumed_position(index, columns.len());
                contacts.push(Contact {
                    column,
                    position: [x + ASSUMED_SHANK_PITCH_UM * shank as f64, y],
                    shank: shank as u32,
                });
            }
        }
        Self {
            assumed: true,
            ..Self::new(contacts)
        }
    }

    /// What was assumed, in words for the user; `None` with a real geometry.
    pub(crate) fn assumption(&self) -> Option<String> {
        if !self.assumed {
            return None;
        }
        let is_on_first_shank = |contact: &&Contact| contact.shank == self.contacts[0].shank;
        let group_size = self.contacts.iter().filter(is_on_first_shank).count();
        let subject = if group_size == self.len() {
            "the channels"
        } else {
            "each group's channels"
        };
        let shape = if group_size <= TIGHT_GROUP {
            "one tight group"
        } else {
            "a line, 20 µm apart"
        };
        Some(format!(
            "no probe geometry: {subject} count as {shape} (--probe gives one)"
        ))
    }

    /// The number of neural channels.
    pub(crate) fn len(&self) -> usize {
        self.contacts.len()
    }

    /// The neural columns, ascending.
    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> + '_ {
        self.contacts.iter().map(|contact| contact.column)
    }

    /// The shanks that have a contact.
    pub(crate) fn shanks(&self) -> BTreeSet<u32> {
        self.contacts.iter().map(|contact| contact.shank).collect()
    }

    /// A position that two contacts share, as when each tetrode has the same local coordinates.
    pub(crate) fn twins(&self) -> Option<[f64; 2]> {
        let mut seen = HashSet::new();
        for contact in &self.contacts {
            // Adding zero makes −0 equal to 0.
            let bits = contact.position.map(|um| (um + 0.0).to_bits());
            if !seen.insert(bits) {
                return Some(contact.position);
            }
        }
        None
    }

    /// The contact in `column`; none if that column is not neural.
    pub(crate) fn contact(&self, column: usize) -> Option<&Contact> {
        let index = self
            .contacts
            .binary_search_by_key(&column, |contact| contact.column)
            .ok()?;
        Some(&self.contacts[index])
    }

    /// The `count` contacts closest to the one in `column`, itself first.
    pub(crate) fn nearest(&self, column: usize, count: usize) -> Vec<Contact> {
        self.nearest_among(column, count, |_| true)
    }

    /// The same among the contacts that `is_wanted`.
    pub(crate) fn nearest_among(
        &self,
        column: usize,
        count: usize,
        is_wanted: impl Fn(&Contact) -> bool,
    ) -> Vec<Contact> {
        let Some(centre) = self.contact(column) else {
            return Vec::new();
        };
        let mut ranks = Vec::new();
        for (index, contact) in self
            .contacts
            .iter()
            .enumerate()
            .filter(|(_, contact)| is_wanted(contact))
        {
            // The bits of a float that is not negative sort as its value does.
            ranks.push((contact.column != column, centre.distance_um(contact).to_bits(), index));
        }
        if count < ranks.len() {
            ranks.select_nth_unstable(count);
            ranks.truncate(count);
        }
        ranks.sort_unstable();
        ranks.into_iter().map(|(.., index)| self.contacts[index]).collect()
    }
}

/// Where contact `index` of a group of `count` is taken to sit, in micrometres: on a small ring, or on a line.
fn assumed_position(index: usize, count: usize) -> [f64; 2] {
    if count > TIGHT_GROUP {
        return [0.0, ASSUMED_PITCH_UM * index as f64];
    }
    let (sin, cos) = (TAU * index as f64 / count as f64).sin_cos();
    [sin, cos].map(|on_unit_circle| ((1.0 - on_unit_circle) * 0.75 * ASSUMED_PITCH_UM).round())
}
