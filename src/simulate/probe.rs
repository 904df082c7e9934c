//! The probe of every simulation: two columns of contacts, numbered row by row from the tip.

use crate::data::{Contact, Probe};

const COLUMN_PITCH_UM: f64 = 32.0;
const ROW_PITCH_UM: f64 = 20.0;

pub(super) fn probe(channels: usize) -> Probe {
    let contact = |column: usize| Contact {
        column,
        position: [COLUMN_PITCH_UM * (column % 2) as f64, height_um(column)],
        shank: 0,
    };
    Probe::new((0..channels).map(contact).collect())
}

/// How far a channel's contact lies above the lowest.
pub(super) fn height_um(channel: usize) -> f64 {
    ROW_PITCH_UM * (channel / 2) as f64
}

/// From the lowest row to the highest.
pub(super) fn length_um(channels: usize) -> f64 {
    height_um(channels - 1)
}
