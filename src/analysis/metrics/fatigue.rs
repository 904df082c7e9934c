//! How much a neuron has just fired, which is what shrinks the late spikes of a burst.

/// A neuron recovers from a spike with this time constant.
const RECOVERY_MS: f64 = 25.0;
/// Beyond this fatigue, spikes shrink no further.
const MOST_FATIGUE: f64 = 2.5;

/// For each spike of `train`, how much its neuron has fired just before: 0 after a rest, and 1 just after one spike.
pub(crate) fn fatigues(train: &[f64], rate_hz: f64) -> Vec<f64> {
    let mut fatigues = Vec::new();
    let mut fatigue = 0.0;
    let mut last_time = f64::NEG_INFINITY;
    for &time in train {
        fatigue = (fatigue + 1.0) * ((last_time - time) * 1e3 / rate_hz / RECOVERY_MS).exp();
        fatigues.push(f64::min(fatigue, MOST_FATIGUE));
        last_time = time;
    }
    fatigues
}
