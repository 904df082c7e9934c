//! What to simulate, and the random streams that it is drawn from.

use crate::data::derive_seed;

/// The standard deviation of the noise of every simulation, in counts.
pub(super) const NOISE_SD: f32 = 20.0;
pub(super) const UV_PER_BIT: f64 = 0.5;

/// What to simulate. One plan gives the same bytes on any number of threads.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    /// The neural channels.
    pub channels: usize,
    /// Adds a square wave as a last, non-neural channel.
    pub sync: bool,
    pub rate_hz: f64,
    pub seconds: f64,
    /// The neurons that the truth lists.
    pub units: usize,
    /// The troughs of the smallest and the largest unit, in noise deviations. The rest lie evenly between, in logarithm.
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

/// Each part of a simulation draws from a stream of its own, so that switching one on changes no other.
///
/// The numbers decide what a seed gives, so they must never change.
#[derive(Clone, Copy)]
pub(super) enum Draws {
    Neurons = 0,
    Firing = 1,
    Noise = 2,
}

impl Plan {
    pub(super) fn seed_of(&self, draws: Draws) -> u64 {
        derive_seed(self.seed, draws as u64)
    }

    /// The recording's length in samples.
    pub(super) fn samples(&self) -> u64 {
        (self.seconds * self.rate_hz) as u64
    }

    /// The values in each frame, that of the sync channel included.
    pub(super) fn columns(&self) -> usize {
        self.channels + usize::from(self.sync)
    }
}
