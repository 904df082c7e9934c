//! Which shape the forward model puts where. For a sorting, that is worked out block by block, and never held whole.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::data::{Added, Marks, Sorting};

/// One shape, put into the recording at one time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Placement {
    /// In samples.
    pub time: f64,
    /// An index into the model's shapes.
    pub shape: u32,
    /// The factor on the shape.
    pub scale: f32,
}

/// All placements of a model.
pub(crate) trait Placements: Send + Sync {
    /// Those at `times`, in time order.
    fn between(&self, times: Range<f64>) -> Vec<Placement>;
}

/// A list in time order.
impl Placements for Vec<Placement> {
    fn between(&self, times: Range<f64>) -> Vec<Placement> {
        let count_before = |time: f64| self.partition_point(|placement| placement.time < time);
        self[count_before(times.start)..count_before(times.end)].to_vec()
    }
}

/// A unit's template at one time. Between two knots it is blended, and beyond the outer ones it stays as it is.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(from = "(f64, u32)", into = "(f64, u32)")]
pub(crate) struct Knot {
    /// In samples.
    pub time: f64,
    /// An index into the model's shapes.
    pub shape: u32,
}

impl From<(f64, u32)> for Knot {
    fn from((time, shape): (f64, u32)) -> Self {
        Self { time, shape }
    }
}

impl From<Knot> for (f64, u32) {
    fn from(knot: Knot) -> Self {
        (knot.time, knot.shape)
    }
}

/// How the spikes of one sorting become placements.
pub(super) struct Placer {
    /// Per unit; empty where it has its fixed template, which is the shape of its own index.
    pub knots: Vec<Vec<Knot>>,
    /// One per spike, or none for all 1.
    pub amplitudes: Vec<f32>,
    /// The spikes that are not placed.
    pub repeated: Marks,
}

impl Placer {
    /// The placements of those `spikes` that lie at `times`.
    pub(super) fn place(&self, spikes: &Sorting, times: Range<f64>) -> Vec<Placement> {
        let mut placements = Vec::new();
        for index in spikes.between(times.start, times.end) {
            if !self.repeated.contains(index) {
                let unit = spikes.units[index] as usize;
                let scale = self.amplitudes.get(index).copied().unwrap_or(1.0);
                place_spike(&mut placements, &self.knots[unit], unit, spikes.times[index], scale);
            }
        }
        placements
    }
}

/// The placements of a sorting's spikes.
pub(super) struct PlacedSpikes {
    pub placer: Placer,
    pub spikes: Arc<Sorting>,
}

impl Placements for PlacedSpikes {
    fn between(&self, times: Range<f64>) -> Vec<Placement> {
        self.placer.place(&self.spikes, times)
    }
}

/// The placements of added spikes.
pub(super) struct PlacedAdded {
    /// As in a [`Placer`].
    pub knots: Vec<Vec<Knot>>,
    pub spikes: Arc<Added>,
}

impl Placements for PlacedAdded {
    fn between(&self, times: Range<f64>) -> Vec<Placement> {
        let mut placements = Vec::new();
        for (time, unit) in self.spikes.between(times) {
            let unit = usize::from(unit);
            place_spike(&mut placements, &self.knots[unit], unit, time, 1.0);
        }
        placements
    }
}

/// Places one spike of `unit`: as a blend of the two `knots` around `time`, the nearest one, or its fixed template.
fn place_spike(placements: &mut Vec<Placement>, knots: &[Knot], unit: usize, time: f64, scale: f32) {
    let mut place = |shape: u32, scale: f32| placements.push(Placement { time, shape, scale });
    let (passed, coming) = knots.split_at(knots.partition_point(|knot| knot.time <= time));
    match (passed.last(), coming.first()) {
        (Some(earlier), Some(later)) if earlier.shape != later.shape => {
            let weight = ((time - earlier.time) / (later.time - earlier.time)) as f32;
            place(earlier.shape, scale * (1.0 - weight));
            place(later.shape, scale * weight);
        }
        (Some(nearest), _) | (None, Some(nearest)) => place(nearest.shape, scale),
        (None, None) => place(unit as u32, scale),
    }
}
