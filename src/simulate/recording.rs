//! A recording with known spikes, computed as it is read.

use std::sync::Arc;

use super::{
    firing::{self, Firing},
    neuron::{self, Neuron},
    noise::EmptyTissue,
    plan::{Draws, Plan, UV_PER_BIT},
    probe::probe,
};
use crate::{
    Result,
    data::{Layout, Recording, SampleType, Sorting, derive_seed, random},
    model::{Forward, Placement, Shape, Window},
};

/// A waveform reaches this far before and after its spike's time.
const BEFORE_MS: f64 = 1.5;
const AFTER_MS: f64 = 2.5;
/// Waveforms are computed at positions at most this far apart, and blended between them.
const DRIFT_STEP_UM: f64 = 4.0;

/// The recording and its true sorting, in which unit 0 is the largest.
pub(crate) fn recording(plan: &Plan) -> Result<(Recording, Sorting)> {
    let layout = Layout {
        uv_per_bit: Some(UV_PER_BIT),
        probe: probe(plan.channels),
        ..Layout::plain(plan.columns(), plan.rate_hz, plan.samples(), SampleType::Int16)
    };
    let noise = Recording::new("the simulation", layout, Arc::new(EmptyTissue::new(plan)))?;

    let mut model = ModelBuilder::new(plan, &noise.layout);
    let mut times = Vec::new();
    let mut units = Vec::new();
    for (unit, neuron) in neuron::neurons(plan).iter().enumerate() {
        let mut rng = random(derive_seed(plan.seed_of(Draws::Firing), unit as u64));
        let train = firing::train(neuron, plan, &mut rng);
        model.add(neuron, &train);
        for spike in train {
            times.push(spike.seconds * plan.rate_hz);
            units.push(unit as i64);
        }
    }

    let (recording, _clipped) = model.finish().added_to(&noise, 1.0);
    Ok((recording, Sorting::new(times, &units)?))
}

/// Gathers neurons and their spikes into the paper's forward model, a sum of waveforms at given times.
struct ModelBuilder<'a> {
    plan: &'a Plan,
    layout: &'a Layout,
    window: Window,
    shapes: Vec<Shape>,
    placements: Vec<Placement>,
}

impl<'a> ModelBuilder<'a> {
    fn new(plan: &'a Plan, layout: &'a Layout) -> Self {
        Self {
            plan,
            layout,
            window: Window::of(layout, BEFORE_MS, AFTER_MS),
            shapes: Vec::new(),
            placements: Vec::new(),
        }
    }

    /// Adds the neuron's waveform at each step of the drift, and each spike as a blend of the two steps around it.
    fn add(&mut self, neuron: &Neuron, train: &[Firing]) {
        let plan = self.plan;
        let steps = (plan.drift_um / DRIFT_STEP_UM).ceil() as u32;
        let first_shape = self.shapes.len() as u32;
        for step in 0..=steps {
            // The probe passes its resting place half way through.
            let drift_um = plan.drift_um * (f64::from(step) / f64::from(steps.max(1)) - 0.5);
            let footprint = neuron.footprint(&self.layout.probe, self.window, plan.rate_hz, drift_um);
            let columns = footprint.columns.into_iter().map(Some);
            self.shapes.push(Shape::new(footprint.waves.view(), columns));
        }

        for spike in train {
            let time = spike.seconds * plan.rate_hz;
            let step = spike.seconds / plan.seconds * f64::from(steps);
            let shape = first_shape + step as u32;
            let share_of_next = step.fract() as f32;
            self.place(time, shape, spike.scale * (1.0 - share_of_next));
            if share_of_next > 0.0 {
                self.place(time, shape + 1, spike.scale * share_of_next);
            }
        }
    }

    fn place(&mut self, time: f64, shape: u32, scale: f32) {
        self.placements.push(Placement { time, shape, scale });
    }

    fn finish(mut self) -> Forward {
        self.placements.sort_by(|a, b| a.time.total_cmp(&b.time));
        Forward {
            window: self.window,
            shapes: Arc::new(self.shapes),
            events: self.placements,
        }
    }
}
