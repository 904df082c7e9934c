//! A made-up neuron: where it is, what its spike looks like, and when it fires.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};

use super::{NOISE_SD, Plan};
use crate::{
    data::{Contact, Probe, Random, derive_seed, random},
    model::Window,
};

const REFRACTORY_MS: f64 = 2.5;

/// Two columns 32 µm apart, in rows 20 µm apart.
pub(super) fn probe(channels: usize) -> Probe {
    let contact = |column: usize| Contact {
        column,
        position: [32.0 * (column % 2) as f64, 20.0 * (column / 2) as f64],
        shank: 0,
    };
    Probe::new((0..channels).map(contact).collect())
}

pub(super) struct Neuron {
    /// µm; the third is the distance from the probe's face.
    position: [f64; 3],
    /// In counts, on the nearest contact.
    trough: f64,
    trough_ms: f64,
    /// Height relative to the trough, delay, and width.
    rebound: (f64, f64, f64),
    /// Delay per µm along the probe.
    conduction_ms: f64,
    pub firing_hz: f64,
    bursts: bool,
}

/// The largest unit comes first.
pub(super) fn neurons(plan: &Plan) -> Vec<Neuron> {
    let mut rng = random(derive_seed(plan.seed, 0));
    let between = |(low, high): (f64, f64), share: f64| low * (high / low).powf(share);
    let length_um = 20.0 * ((plan.channels - 1) / 2) as f64;
    let start: [f64; 2] = rng.random();
    let neuron = |unit: usize| {
        // Steps of these irrational sizes spread points more evenly than chance does.
        let [x, y] = [0.754_877_666, 0.569_840_291].map(|step| step * unit as f64);
        let trough_ms = rng.random_range(0.09..0.18);
        Neuron {
            position: [
                -14.0 + 60.0 * (start[0] + x).fract(),
                -10.0 + (length_um + 20.0) * (start[1] + y).fract(),
                rng.random_range(8.0..22.0),
            ],
            trough: f64::from(NOISE_SD)
                * between(plan.amplitudes_sd, 1.0 - unit as f64 / (plan.units - 1).max(1) as f64),
            trough_ms,
            rebound: (
                rng.random_range(0.15..0.4),
                trough_ms * rng.random_range(2.8..4.0),
                trough_ms * rng.random_range(1.6..2.4),
            ),
            conduction_ms: rng.random_range(-0.002..0.002),
            firing_hz: between(plan.firing_hz, rng.random()),
            bursts: rng.random_bool(0.5) && plan.bursts,
        }
    };
    (0..plan.units).map(neuron).collect()
}

impl Neuron {
    /// The spike on the contacts that see it, shaped (samples, contacts), with the probe moved by `drift_um`.
    pub(super) fn waveform(
        &self,
        probe: &Probe,
        window: Window,
        rate_hz: f64,
        drift_um: f64,
    ) -> (Array2<f32>, Vec<usize>) {
        let [x, y, z] = self.position;
        let strength = |contact: &Contact, drift_um: f64| {
            let squared = (contact.position[0] - x).powi(2) + (contact.position[1] + drift_um - y).powi(2) + z * z;
            (1.0 + squared / 28f64.powi(2)).powf(-1.5)
        };
        let nearest = probe
            .contacts
            .iter()
            .max_by(|a, b| strength(a, 0.0).total_cmp(&strength(b, 0.0)))
            .expect("a probe has contacts");
        let gain = |contact: &Contact| self.trough * strength(contact, drift_um) / strength(nearest, 0.0);
        let seen: Vec<&Contact> = probe
            .contacts
            .iter()
            .filter(|contact| gain(contact) > 0.05 * f64::from(NOISE_SD))
            .collect();
        let bell = |ms: f64, width_ms: f64| (-0.5 * (ms / width_ms).powi(2)).exp();
        let (height, delay_ms, width_ms) = self.rebound;
        let wave = |ms: f64| {
            height * bell(ms - delay_ms, width_ms) + 0.08 * bell(ms + 2.5 * self.trough_ms, self.trough_ms)
                - bell(ms, self.trough_ms)
        };
        let value = |(sample, index): (usize, usize)| {
            let delay_ms = self.conduction_ms * (seen[index].position[1] - nearest.position[1]);
            (gain(seen[index]) * wave((sample as f64 - window.before as f64) * 1e3 / rate_hz - delay_ms) / -wave(0.0))
                as f32
        };
        (
            Array2::from_shape_fn((window.len, seen.len()), value),
            seen.iter().map(|contact| contact.column).collect(),
        )
    }

    /// Each spike's time in seconds and its relative amplitude.
    pub(super) fn spikes(&self, plan: &Plan, rng: &mut Random) -> Vec<(f64, f32)> {
        let (mean_burst, mut time, mut spikes) = (if self.bursts { 2.0 } else { 1.0 }, 0.0, Vec::new());
        while time < plan.seconds {
            time += REFRACTORY_MS / 1e3
                + rng.sample::<f64, _>(Exp1) * (mean_burst / self.firing_hz - REFRACTORY_MS / 1e3).max(0.0);
            for position in 0..if self.bursts { rng.random_range(1..=3) } else { 1 } {
                time += if position > 0 {
                    rng.random_range(0.004..0.008)
                } else {
                    0.0
                };
                let variation = 1.0 + plan.amplitude_variation * rng.sample::<f64, _>(StandardNormal);
                spikes.push((time, (0.88f64.powi(position) * variation.max(0.1)) as f32));
            }
        }
        spikes.retain(|spike| (0.005..plan.seconds - 0.005).contains(&spike.0));
        spikes
    }
}
