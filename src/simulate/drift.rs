//! How the probe moves against the tissue, over time and along its length.

use super::{neuron::Neuron, plan::Plan, probe::length_um};

/// How far through its whole movement the probe is after `seconds`, from 0 to 1.
///
/// It moves at a steady speed, or rests between equal jumps that cut the recording into equal parts.
pub(super) fn progress(plan: &Plan, seconds: f64) -> f64 {
    let elapsed = seconds / plan.seconds;
    if plan.drift_jumps == 0 {
        return elapsed;
    }
    let jumps = plan.drift_jumps as f64;
    let jumps_made = (elapsed * (jumps + 1.0)).floor().min(jumps);
    jumps_made / jumps
}

/// How far the probe has moved up past `neuron` at `progress`. It passes its resting place half way.
///
/// Uneven drift is whole at the lowest contact, and falls off in a straight line to the highest.
pub(super) fn displacement_um(plan: &Plan, neuron: &Neuron, progress: f64) -> f64 {
    let [_, height_um, _] = neuron.position_um;
    let fraction_of_length = (height_um / length_um(plan.channels).max(1.0)).clamp(0.0, 1.0);
    let local_drift_um = plan.drift_um * (1.0 - plan.drift_unevenness * fraction_of_length);
    local_drift_um * (progress - 0.5)
}
