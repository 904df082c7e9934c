//! Each unit's template, with all else that perturbing a recording needs, as a run stores it.

use std::sync::{Arc, atomic::AtomicU64};

use serde::{Deserialize, Serialize};

use super::{
    ArtefactPeriods, Forward, Peak, Shape, Window,
    forward::Mixed,
    placements::{Knot, PlacedAdded, PlacedSpikes, Placements, Placer},
    spare::{Spared, event_cutter},
    upward::UpwardEvent,
};
use crate::data::{Added, Recording, Sorting, repeats};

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
    #[serde(default, rename = "flaws", skip_serializing_if = "ArtefactPeriods::is_empty")]
    pub artefacts: ArtefactPeriods,
    /// The unclaimed events that reversal leaves as they are, in time order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub upward: Vec<UpwardEvent>,
    /// A spike within this many samples of the last of its unit is that one again. None where every spike counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeat_samples: Option<f64>,
}

impl Templates {
    /// The forward model of the baseline's `spikes`. `amplitudes` has one per spike, or is empty for all 1.
    pub(crate) fn forward(&self, spikes: &Arc<Sorting>, amplitudes: &[f32]) -> Forward {
        let placer = Placer {
            knots: self.segments.clone(),
            amplitudes: amplitudes.to_vec(),
            repeated: self
                .repeat_samples
                .map(|samples| repeats(spikes, samples))
                .unwrap_or_default(),
        };
        self.forward_of(PlacedSpikes {
            placer,
            spikes: spikes.clone(),
        })
    }

    /// The forward model of new `spikes` of the baseline's units.
    pub(crate) fn forward_of_added(&self, spikes: &Arc<Added>) -> Forward {
        self.forward_of(PlacedAdded {
            knots: self.added_segments.as_ref().unwrap_or(&self.segments).clone(),
            spikes: spikes.clone(),
        })
    }

    /// The recording less the model of the baseline's `spikes`, each at amplitude 1.
    pub(crate) fn residual(&self, recording: &Recording, spikes: &Arc<Sorting>) -> Recording {
        let (residual, _) = self.forward(spikes, &[]).added_to(recording, -1.0);
        residual
    }

    /// Equation 17: the recording with all that the baseline's `spikes` do not explain turned over, except for artefact
    /// periods and upward events. Also gives a count of the samples that reading it has had to clip.
    pub(crate) fn reversed(&self, recording: &Recording, spikes: &Arc<Sorting>) -> (Recording, Arc<AtomicU64>) {
        let forward = Arc::new(self.forward(spikes, &self.amplitudes));
        let (reversed, clipped) = self.reversed_by_part(&forward, recording);
        if self.artefacts.is_empty() && self.upward.is_empty() {
            return (reversed, clipped);
        }

        let (residual, _) = Mixed::sum(forward, recording, -1.0).into_recording();
        let spared = Spared {
            original: recording.clone(),
            reversed,
            residual,
            artefacts: self.artefacts.clone(),
            upward: self.upward.clone(),
            cutter: event_cutter(&recording.layout),
        };
        (recording.with_source(Arc::new(spared)), clipped)
    }

    /// Whether stored templates can be used safely as those of `units` units, once they have their `shapes` shapes.
    pub(crate) fn is_valid(&self, units: usize, shapes: usize) -> bool {
        let are_valid = |segments: &Vec<Vec<Knot>>| {
            segments.len() == units && segments.iter().flatten().all(|knot| (knot.shape as usize) < shapes)
        };
        let upward_samples = self.upward.iter().map(|event| event.sample);
        self.window.before < self.window.len
            && self.window.len < MAX_WINDOW_SAMPLES
            && self.peaks.len() == units
            && shapes >= units
            && are_valid(&self.segments)
            && self.added_segments.as_ref().is_none_or(are_valid)
            && self.artefacts.is_valid()
            && upward_samples.chain([1 << 62]).is_sorted()
    }

    fn forward_of(&self, placements: impl Placements + 'static) -> Forward {
        Forward {
            window: self.window,
            shapes: self.shapes.clone(),
            events: Arc::new(placements),
        }
    }
}
