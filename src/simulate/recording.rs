//! A recording with known spikes, computed as it is read.

use std::sync::Arc;

use super::{Plan, UV_PER_BIT, neuron, noise::Background};
use crate::{
    Result,
    data::{Layout, Recording, SampleType, Sorting, derive_seed, random},
    model::{Event, Forward, Shape, Window},
};

/// Waveforms are computed at positions this far apart, and blended between them.
const DRIFT_STEP_UM: f64 = 4.0;

/// The recording and its true sorting, in which unit 0 is the largest.
pub(crate) fn recording(plan: &Plan) -> Result<(Recording, Sorting)> {
    let (width, samples) = (
        plan.channels + usize::from(plan.sync),
        (plan.seconds * plan.rate_hz) as u64,
    );
    let plain = Layout::plain(width, plan.rate_hz, samples, SampleType::Int16);
    let layout = Layout {
        uv_per_bit: Some(UV_PER_BIT),
        probe: neuron::probe(plan.channels),
        ..plain
    };
    let noise = Recording::new("the simulation", layout, Arc::new(Background(plan.clone())))?;
    let (window, steps) = (
        Window::of(&noise.layout, 1.5, 2.5),
        (plan.drift_um / DRIFT_STEP_UM).ceil() as u32,
    );
    let (mut shapes, mut events, mut times, mut units) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (unit, neuron) in neuron::neurons(plan).iter().enumerate() {
        let first_shape = shapes.len() as u32;
        for step in 0..=steps {
            let drift_um = plan.drift_um * (f64::from(step) / f64::from(steps.max(1)) - 0.5);
            let (waves, columns) = neuron.waveform(&noise.layout.probe, window, plan.rate_hz, drift_um);
            shapes.push(Shape::new(waves.view(), columns.into_iter().map(Some)));
        }
        for (second, scale) in neuron.spikes(plan, &mut random(derive_seed(derive_seed(plan.seed, 1), unit as u64))) {
            let (time, step) = (second * plan.rate_hz, second / plan.seconds * f64::from(steps));
            let (shape, weight) = (first_shape + step as u32, step.fract() as f32);
            events.push(Event {
                time,
                shape,
                scale: scale * (1.0 - weight),
            });
            events.extend((weight > 0.0).then_some(Event {
                time,
                shape: shape + 1,
                scale: scale * weight,
            }));
            times.push(time);
            units.push(unit as i64);
        }
    }
    events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok((
        Forward {
            window,
            shapes: Arc::new(shapes),
            events,
        }
        .added_to(&noise, 1.0)
        .0,
        Sorting::new(times, &units)?,
    ))
}
