//! Each unit's template, with all else that perturbing a recording needs, as a run stores it.

use std::sync::{Arc, atomic::AtomicU64};

use serde::{Deserialize, Serialize};

use super::{
    Flaws, Forward, Peak, Placement, Shape, Window,
    forward::Mixed,
    spare::{Spared, event_cutter},
    upward::UpwardEvent,
};
use crate::{
    compare::repeats,
    data::{Recording, Sorting},
};

/// Far more than any template has, so a longer stored window is damage.
const MAX_WINDOW_SAMPLES: usize = 1 << 16;

/// The model of a recording. `shapes` and `amplitudes` are left out of the JSON form, and stored beside it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Templates {
    /// The window of every shape.
    pub window: Window,
    /// Each unit's fixed template, then the shapes that knots refer to.
    #[serde(skip)]
    pub shapes: Arc<Vec<Shape>>,
    /// One per unit.
    pub peaks: Vec<Peak>,
    /// Per unit, the knots of its template in the model of the recording; empty where that is its fixed one.
    pub segments: Vec<Vec<Knot>>,
    /// The same for the spikes that are added to the recording; none where those use `segments`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub added_segments: Option<Vec<Vec<Knot>>>,
    /// Per column, the level about which noise is reversed.
    pub baselines: Vec<f64>,
    /// In a joined recording, the same for each part, in their place.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub part_baselines: Vec<Vec<f64>>,
    /// Per baseline spike, its size relative to its template; empty unless fitted.
    #[serde(skip)]
    pub amplitudes: Vec<f32>,
    /// The saturated, blank and artefact stretches, which no template draws on and no scheme perturbs.
    #[serde(default, skip_serializing_if = "Flaws::is_empty")]
    pub flaws: Flaws,
    /// The unclaimed events that reversal leaves as they are, in time order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub upward: Vec<UpwardEvent>,
    /// A spike within this many samples of the last of its unit is that one again. None where every spike counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeat_samples: Option<f64>,
}

/// A unit's template at one time. Between two knots it is blended, and beyond the outer ones it stays as it is.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(from = "(f64, u32)", into = "(f64, u32)")]
pub(crate) struct Knot {
    /// In samples.
    pub time: f64,
    /// An index into [`Templates::shapes`].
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

impl Templates {
    /// The forward model of the baseline's `spikes`. `amplitudes` has one per spike, or is empty for all 1.
    pub(crate) fn forward(&self, spikes: &Sorting, amplitudes: &[f32]) -> Forward {
        let mut repeated = match self.repeat_samples {
            Some(samples) => repeats(spikes, samples),
            None => Vec::new(),
        }
        .into_iter()
        .peekable();

        let mut forward = self.empty_forward(spikes.len());
        for (index, (time, unit)) in spikes.iter().enumerate() {
            if repeated.next_if_eq(&index).is_none() {
                let scale = amplitudes.get(index).copied().unwrap_or(1.0);
                place_spike(&mut forward.events, &self.segments[unit], unit, time, scale);
            }
        }
        forward
    }

    /// The forward model of new `spikes` of the baseline's units, given as (time, unit) in time order.
    pub(crate) fn forward_of_added(&self, spikes: &[(f64, u32)]) -> Forward {
        let segments = self.added_segments.as_ref().unwrap_or(&self.segments);
        let mut forward = self.empty_forward(spikes.len());
        for &(time, unit) in spikes {
            let unit = unit as usize;
            place_spike(&mut forward.events, &segments[unit], unit, time, 1.0);
        }
        forward
    }

    /// The recording less the model of the baseline's `spikes`, each at amplitude 1.
    pub(crate) fn residual(&self, recording: &Recording, spikes: &Sorting) -> Recording {
        let (residual, _) = self.forward(spikes, &[]).added_to(recording, -1.0);
        residual
    }

    /// Equation 17: the recording with all that the baseline's `spikes` do not explain turned over, except for flaws
    /// and upward events. Also gives a count of the samples that reading it has had to clip.
    pub(crate) fn reversed(&self, recording: &Recording, spikes: &Sorting) -> (Recording, Arc<AtomicU64>) {
        let forward = Arc::new(self.forward(spikes, &self.amplitudes));
        let (reversed, clipped) = self.reversed_by_part(&forward, recording);
        if self.flaws.is_empty() && self.upward.is_empty() {
            return (reversed, clipped);
        }

        let (residual, _) = Mixed::sum(forward, recording, -1.0).into_recording();
        let spared = Spared {
            original: recording.clone(),
            reversed,
            residual,
            flaws: self.flaws.clone(),
            upward: self.upward.clone(),
            cutter: event_cutter(&recording.layout),
        };
        (recording.with_source(Arc::new(spared)), clipped)
    }

    /// Whether stored templates can be used safely as those of `units` units, once they have their `shapes` shapes.
    pub(crate) fn is_sound(&self, units: usize, shapes: usize) -> bool {
        let are_sound = |segments: &Vec<Vec<Knot>>| {
            segments.len() == units && segments.iter().flatten().all(|knot| (knot.shape as usize) < shapes)
        };
        let upward_samples = self.upward.iter().map(|event| event.sample);
        self.window.before < self.window.len
            && self.window.len < MAX_WINDOW_SAMPLES
            && self.peaks.len() == units
            && shapes >= units
            && are_sound(&self.segments)
            && self.added_segments.as_ref().is_none_or(are_sound)
            && self.flaws.is_sound()
            && upward_samples.chain([1 << 62]).is_sorted()
    }

    fn empty_forward(&self, spikes: usize) -> Forward {
        Forward {
            window: self.window,
            shapes: self.shapes.clone(),
            events: Vec::with_capacity(spikes),
        }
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
