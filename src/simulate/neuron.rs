//! A made-up neuron: where it is, and what its spike looks like on the probe.

use ndarray::Array2;
use rand::RngExt;

use super::{
    plan::{Draws, NOISE_SD, Plan},
    probe::length_um,
};
use crate::{
    analysis::model::Window,
    data::{Contact, Probe, Random, random},
};

/// Neurons lie this far beyond the probe's ends and beside its columns at most, in a strip of this width.
const BEYOND_ENDS_UM: f64 = 10.0;
const BESIDE_UM: f64 = 14.0;
const STRIP_WIDTH_UM: f64 = 60.0;
/// A spike falls off with distance d as (1 + (d / this)²)^(−3/2).
const FALL_OFF_UM: f64 = 28.0;
/// A contact on which a spike is smaller than this many noise deviations is left out of its waveform.
const FAINTEST_SD: f64 = 0.05;

#[derive(Clone)]
pub(super) struct Neuron {
    /// Across the probe, along it, and away from its face.
    pub position_um: [f64; 3],
    /// The depth of its trough on the nearest contact, in counts.
    pub trough: f64,
    /// Whether its spike is upside down, so that the trough is a peak.
    pub is_upward: bool,
    time_course: TimeCourse,
    /// How much later the spike comes for each µm up the probe.
    conduction_ms_per_um: f64,
    pub firing_hz: f64,
    /// Whether it fires in bursts.
    pub bursts: bool,
}

/// A spike as three bells: a small rise, the trough, and a rebound. Widths are standard deviations.
#[derive(Clone)]
struct TimeCourse {
    trough_width_ms: f64,
    /// As a fraction of the trough.
    rebound_height: f64,
    rebound_delay_ms: f64,
    rebound_width_ms: f64,
}

/// A spike on the contacts that see it.
pub(super) struct Imprint {
    /// In counts, shaped (samples, contacts).
    pub waves: Array2<f32>,
    /// The column of each of those contacts, ascending.
    pub columns: Vec<usize>,
}

/// The plan's units, the largest first.
pub(super) fn neurons(plan: &Plan) -> Vec<Neuron> {
    let mut rng = random(plan.seed_of(Draws::Neurons));
    let [start_across, start_along]: [f64; 2] = rng.random();
    let mut neurons = Vec::new();
    for unit in 0..plan.units {
        // Steps of these irrational sizes spread points more evenly than chance does.
        let across = (start_across + 0.754_877_666 * unit as f64).fract();
        let along = (start_along + 0.569_840_291 * unit as f64).fract();
        let size_rank = 1.0 - unit as f64 / (plan.units - 1).max(1) as f64;
        let trough_sd = between(plan.amplitudes_sd, size_rank);
        neurons.push(Neuron::draw(plan, [across, along], trough_sd, &mut rng));
    }
    neurons
}

/// The value that lies `fraction` of the way from `low` to `high`, in logarithm.
pub(super) fn between((low, high): (f64, f64), fraction: f64) -> f64 {
    low * (high / low).powf(fraction)
}

impl Neuron {
    /// A neuron of a given size, at the given shares of the way across and along the tissue. The rest is random.
    pub(super) fn draw(plan: &Plan, [across, along]: [f64; 2], trough_sd: f64, rng: &mut Random) -> Self {
        // The order of the draws decides what a seed gives.
        let trough_width_ms = rng.random_range(0.09..0.18);
        let distance_um = rng.random_range(8.0..22.0);
        let time_course = TimeCourse {
            trough_width_ms,
            rebound_height: rng.random_range(0.15..0.4),
            rebound_delay_ms: trough_width_ms * rng.random_range(2.8..4.0),
            rebound_width_ms: trough_width_ms * rng.random_range(1.6..2.4),
        };
        let conduction_ms_per_um = rng.random_range(-0.002..0.002);
        let firing_hz = between(plan.firing_hz, rng.random());
        let is_bursty = rng.random_bool(0.5);

        let strip_length_um = length_um(plan.channels) + 2.0 * BEYOND_ENDS_UM;
        Self {
            position_um: [
                STRIP_WIDTH_UM * across - BESIDE_UM,
                strip_length_um * along - BEYOND_ENDS_UM,
                distance_um,
            ],
            trough: f64::from(NOISE_SD) * trough_sd,
            is_upward: false,
            time_course,
            conduction_ms_per_um,
            firing_hz,
            bursts: plan.bursts && is_bursty,
        }
    }

    /// The spike within `window`, with the probe moved up by `drift_um`. Without drift, its trough is `self.trough`.
    pub(super) fn footprint(&self, probe: &Probe, window: Window, rate_hz: f64, drift_um: f64) -> Imprint {
        let at_rest = |contact: &Contact| self.strength(contact, 0.0);
        let nearest = probe.contacts.iter().max_by(|a, b| at_rest(a).total_cmp(&at_rest(b)));
        let nearest = nearest.expect("a probe has contacts");
        let trough_on = |contact: &Contact| self.trough * self.strength(contact, drift_um) / at_rest(nearest);
        let is_seen = |contact: &&Contact| trough_on(contact) > FAINTEST_SD * f64::from(NOISE_SD);
        let seen: Vec<&Contact> = probe.contacts.iter().filter(is_seen).collect();

        let depth = -self.time_course.at(0.0);
        let polarity = if self.is_upward { -1.0 } else { 1.0 };
        let mut waves = Array2::zeros((window.len, seen.len()));
        for (mut wave, contact) in waves.columns_mut().into_iter().zip(&seen) {
            let trough = polarity * trough_on(contact);
            let delay_ms = self.conduction_ms_per_um * (contact.position[1] - nearest.position[1]);
            for (sample, value) in wave.iter_mut().enumerate() {
                let ms = (sample as f64 - window.before as f64) * 1e3 / rate_hz - delay_ms;
                *value = (trough * self.time_course.at(ms) / depth) as f32;
            }
        }
        let columns = seen.iter().map(|contact| contact.column).collect();
        Imprint { waves, columns }
    }

    /// The fraction of its spike that reaches `contact`, with the probe moved up by `drift_um`.
    fn strength(&self, contact: &Contact, drift_um: f64) -> f64 {
        let [x, y, z] = self.position_um;
        let [contact_x, contact_y] = contact.position;
        let squared_distance = (contact_x - x).powi(2) + (contact_y + drift_um - y).powi(2) + z * z;
        (1.0 + squared_distance / FALL_OFF_UM.powi(2)).powf(-1.5)
    }
}

impl TimeCourse {
    /// The voltage `ms` after the spike's time, where it is about −1.
    fn at(&self, ms: f64) -> f64 {
        let bell = |ms: f64, width_ms: f64| (-0.5 * (ms / width_ms).powi(2)).exp();
        let rise = 0.08 * bell(ms + 2.5 * self.trough_width_ms, self.trough_width_ms);
        let trough = bell(ms, self.trough_width_ms);
        let rebound = self.rebound_height * bell(ms - self.rebound_delay_ms, self.rebound_width_ms);
        rebound + rise - trough
    }
}
