//! A recording with known spikes, computed as it is read.

use std::sync::Arc;

use super::{
    drift,
    faults::{self, Fault},
    interference,
    noise::EmptyTissue,
    plan::{Plan, UV_PER_BIT},
    population::{self, ActiveNeuron},
    probe::probe,
};
use crate::{
    Result,
    analysis::model::{Forward, Placement, Shape, Window},
    data::{Layout, Recording, SampleType, Sorting},
};

/// A waveform reaches this far before and after its spike's time.
const BEFORE_MS: f64 = 1.5;
const AFTER_MS: f64 = 2.5;
/// Waveforms are computed at positions at most this far apart, and blended between them.
const DRIFT_STEP_UM: f64 = 4.0;

/// The recording and its true sorting, in which unit 0 is the largest.
pub(crate) fn recording(plan: &Plan) -> Result<(Recording, Sorting)> {
    plan.check()?;
    let faults = faults::faults(plan)?;
    let layout = Layout {
        uv_per_bit: Some(UV_PER_BIT),
        probe: probe(plan.channels),
        ..Layout::plain(plan.columns(), plan.rate_hz, plan.samples(), SampleType::Int16)
    };
    let noise = Recording::new("the simulation", layout, Arc::new(EmptyTissue::new(plan)))?;

    let units = population::units(plan);
    let mut model = ModelBuilder::new(plan, &noise.layout);
    for active in units.iter().chain(&population::background(plan)) {
        model.add(active);
    }
    let (with_spikes, _clipped) = model.finish().added_to(&noise, 1.0);

    let truth = truth(plan, &units, &faults)?;
    let with_interference = interference::added_to(with_spikes, plan);
    Ok((faults::applied_to(with_interference, faults), truth))
}

/// The spikes of `units` that can be seen in the recording.
fn truth(plan: &Plan, units: &[ActiveNeuron], faults: &[Fault]) -> Result<Sorting> {
    let mut times = Vec::new();
    let mut labels = Vec::new();
    for (label, unit) in (0i64..).zip(units) {
        for spike in &unit.train {
            let time = spike.seconds * plan.rate_hz;
            if !faults::erase(faults, time.round() as u64) {
                times.push(time);
                labels.push(label);
            }
        }
    }
    Sorting::new(times, &labels)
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
    fn add(&mut self, ActiveNeuron { neuron, train }: &ActiveNeuron) {
        let plan = self.plan;
        let steps = (plan.drift_um / DRIFT_STEP_UM).ceil() as u32;
        let first_shape = self.shapes.len() as u32;
        for step in 0..=steps {
            let progress = f64::from(step) / f64::from(steps.max(1));
            let drift_um = drift::displacement_um(plan, neuron, progress);
            let footprint = neuron.footprint(&self.layout.probe, self.window, plan.rate_hz, drift_um);
            let columns = footprint.columns.into_iter().map(Some);
            self.shapes.push(Shape::new(footprint.waves.view(), columns));
        }

        for spike in train {
            let time = spike.seconds * plan.rate_hz;
            let step = drift::progress(plan, spike.seconds) * f64::from(steps);
            let shape = first_shape + step as u32;
            let fraction_of_next = step.fract() as f32;
            self.place(time, shape, spike.scale * (1.0 - fraction_of_next));
            if fraction_of_next > 0.0 {
                self.place(time, shape + 1, spike.scale * fraction_of_next);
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
            events: Arc::new(self.placements),
        }
    }
}
