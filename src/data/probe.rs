//! Which columns of a recording are electrodes, and where those sit.

use serde::{Deserialize, Serialize};

/// Up to this many channels without geometry count as one tight group.
const TIGHT_GROUP: usize = 8;
/// Distance between neighbours in an assumed geometry.
const ASSUMED_PITCH_UM: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contact {
    /// Column of the recording's frames, from 0.
    pub column: usize,
    /// Micrometres.
    pub position: [f64; 2],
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
    /// In file order.
    pub contacts: Vec<Contact>,
    /// The positions are a guess, for want of a geometry.
    pub assumed: bool,
}

impl Probe {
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

    /// One assumed shank per group of columns, too far apart to share a neuron.
    pub(crate) fn assumed_groups(groups: &[Vec<usize>]) -> Self {
        let mut contacts = Vec::new();
        for (shank, columns) in groups.iter().enumerate() {
            for (i, &column) in columns.iter().enumerate() {
                let [x, y] = if columns.len() <= TIGHT_GROUP {
                    let (sin, cos) = (std::f64::consts::TAU * i as f64 / columns.len() as f64).sin_cos();
                    [sin, cos].map(|v| ((1.0 - v) * 0.75 * ASSUMED_PITCH_UM).round())
                } else {
                    [0.0, ASSUMED_PITCH_UM * i as f64]
                };
                contacts.push(Contact {
                    column,
                    position: [x + 400.0 * shank as f64, y],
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
        let first_shank = self
            .contacts
            .iter()
            .filter(|contact| contact.shank == self.contacts[0].shank)
            .count();
        let shape = if first_shank <= TIGHT_GROUP {
            "one tight group"
        } else {
            "a line, 20 µm apart"
        };
        let subject = if first_shank == self.len() {
            "the channels"
        } else {
            "each group's channels"
        };
        self.assumed
            .then(|| format!("no probe geometry: {subject} count as {shape} (--probe gives one)"))
    }

    pub(crate) fn len(&self) -> usize {
        self.contacts.len()
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> + '_ {
        self.contacts.iter().map(|contact| contact.column)
    }

    pub(crate) fn shanks(&self) -> std::collections::BTreeSet<u32> {
        self.contacts.iter().map(|contact| contact.shank).collect()
    }

    /// A position that two contacts share, as when each tetrode has the same local coordinates.
    pub(crate) fn twins(&self) -> Option<[f64; 2]> {
        let mut seen = std::collections::HashSet::new();
        // Adding zero makes −0 equal to 0.
        self.contacts
            .iter()
            .map(|contact| contact.position)
            .find(|at| !seen.insert(at.map(|um| (um + 0.0).to_bits())))
    }

    pub(crate) fn contact(&self, column: usize) -> Option<&Contact> {
        self.contacts
            .binary_search_by_key(&column, |contact| contact.column)
            .ok()
            .map(|i| &self.contacts[i])
    }

    /// The `count` contacts closest to the one in `column`, itself first.
    pub(crate) fn nearest(&self, column: usize, count: usize) -> Vec<Contact> {
        let Some(centre) = self.contact(column) else {
            return Vec::new();
        };
        let key = |contact: &Contact| (contact.column != column, centre.distance_um(contact).to_bits());
        let mut contacts = self.contacts.clone();
        contacts.sort_by_cached_key(key);
        contacts.truncate(count);
        contacts
    }
}
