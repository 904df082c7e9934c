//! What the baseline says the data consist of: each unit's mean waveform, and the recording those would make.

mod amplitude;
mod average;
mod channels;
mod detrend;
mod forward;
mod least_squares;
mod means;
mod shape;
mod templates;
#[cfg(test)]
mod tests;

pub(crate) use forward::{Forward, Placement};
pub(crate) use means::clip_means;
use serde::{Deserialize, Serialize};
pub(crate) use shape::{Shape, Window};
pub(crate) use templates::{Peak, Templates, mean_snippet};

/// Refinements of the paper's forward model. With none of them it is the published one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Refinements {
    /// Overlapping or duplicated spikes are not counted twice.
    pub least_squares: bool,
    /// Each spike has its own amplitude.
    pub amplitudes: bool,
    /// Templates follow drift.
    pub moving: bool,
}

impl Refinements {
    /// Those that are on, as phrases for the methods paragraph.
    pub(crate) fn phrases(self) -> Vec<&'static str> {
        let mut phrases = Vec::new();
        if self.least_squares {
            phrases.push("least-squares templates");
        }
        if self.amplitudes {
            phrases.push("a fitted amplitude per spike");
        }
        if self.moving {
            phrases.push("templates from a moving window");
        }
        phrases
    }
}
