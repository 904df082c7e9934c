//! Recordings and clips with known truth.

mod clips;
mod neuron;
mod noise;
mod recording;

pub(crate) use clips::{clips, grow};
pub(crate) use recording::recording;

/// What to simulate.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    pub channels: usize,
    /// Adds a square wave as a last, non-neural channel.
    pub sync: bool,
    pub rate_hz: f64,
    pub seconds: f64,
    pub units: usize,
    /// The troughs of the smallest and the largest unit, in noise standard deviations. The rest lie evenly between, in logarithm.
    pub amplitudes_sd: (f64, f64),
    /// Firing rates are drawn evenly in logarithm between these.
    pub firing_hz: (f64, f64),
    /// How far the probe moves over the recording.
    pub drift_um: f64,
    /// Half of the units fire in bursts of shrinking spikes.
    pub bursts: bool,
    /// Standard deviation of a spike's amplitude, as a share of its mean.
    pub amplitude_variation: f64,
    pub seed: u64,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            channels: 8,
            sync: false,
            rate_hz: 30_000.0,
            seconds: 60.0,
            units: 10,
            amplitudes_sd: (3.5, 20.0),
            firing_hz: (3.0, 15.0),
            drift_um: 0.0,
            bursts: false,
            amplitude_variation: 0.0,
            seed: 0,
        }
    }
}

/// The noise of every simulation, in counts.
const NOISE_SD: f32 = 20.0;
const UV_PER_BIT: f64 = 0.5;
