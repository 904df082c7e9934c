//! When a neuron fires: a Poisson process with a refractory period, of single spikes or of bursts.

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};

use super::{neuron::Neuron, plan::Plan};
use crate::data::Random;

const REFRACTORY_SECONDS: f64 = 2.5 / 1e3;
/// A burst has from one to this many spikes, each number as likely as another.
const LONGEST_BURST: i32 = 3;
const BURST_INTERVAL_SECONDS: std::ops::Range<f64> = 0.004..0.008;
/// Each spike of a burst has this fraction of the amplitude of the one before.
const BURST_SHRINKAGE: f64 = 0.88;
/// Random variation never leaves a spike less than this fraction of its amplitude.
const LEAST_VARIATION: f64 = 0.1;
/// No spike lies this near either end of the recording, so every waveform is whole.
const EDGE_SECONDS: f64 = 0.005;

/// One spike of a simulated neuron.
#[derive(Debug, Clone, Copy)]
pub(super) struct Firing {
    /// Since the start of the recording.
    pub seconds: f64,
    /// Its amplitude, as a fraction of the neuron's usual one.
    pub scale: f32,
}

/// All of a neuron's spikes, in time order.
pub(super) fn train(neuron: &Neuron, plan: &Plan, rng: &mut Random) -> Vec<Firing> {
    let mean_burst = if neuron.bursts {
        f64::from(1 + LONGEST_BURST) / 2.0
    } else {
        1.0
    };
    let mean_wait = (mean_burst / neuron.firing_hz - REFRACTORY_SECONDS).max(0.0);

    let mut spikes = Vec::new();
    let mut seconds = 0.0;
    while seconds < plan.seconds {
        seconds += REFRACTORY_SECONDS + rng.sample::<f64, _>(Exp1) * mean_wait;
        let burst = if neuron.bursts {
            rng.random_range(1..=LONGEST_BURST)
        } else {
            1
        };
        for place in 0..burst {
            if place > 0 {
                seconds += rng.random_range(BURST_INTERVAL_SECONDS);
            }
            let variation = 1.0 + plan.amplitude_variation * rng.sample::<f64, _>(StandardNormal);
            let scale = (BURST_SHRINKAGE.powi(place) * variation.max(LEAST_VARIATION)) as f32;
            spikes.push(Firing { seconds, scale });
        }
    }
    spikes.retain(|spike| (EDGE_SECONDS..plan.seconds - EDGE_SECONDS).contains(&spike.seconds));
    spikes
}
