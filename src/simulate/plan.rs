//! What to simulate, and the random streams that it is drawn from.

use crate::{Error, Result, data::derive_seed, text};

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
    /// The troughs of the smallest and the largest unit, in noise deviations.
    /// The rest lie evenly between, in logarithm.
    pub amplitudes_sd: (f64, f64),
    /// Firing rates are drawn evenly in logarithm between these.
    pub firing_hz: (f64, f64),
    /// How far the probe moves over the recording.
    pub drift_um: f64,
    /// Half of the units fire in bursts of shrinking spikes.
    pub bursts: bool,
    /// Standard deviation of a spike's amplitude, as a fraction of its mean.
    pub amplitude_variation: f64,
    pub seed: u64,

    /// Small neurons that the truth leaves out.
    pub background_neurons: usize,
    /// Their troughs, in noise deviations, are drawn evenly in logarithm between these.
    pub background_amplitudes_sd: (f64, f64),
    /// The drift comes in this many equal jumps; with 0 it is steady.
    pub drift_jumps: usize,
    /// The fraction by which the drift at the top of the probe is less than that at its tip.
    pub drift_unevenness: f64,
    /// The fraction of the units that fall silent for part of the recording.
    pub silent_fraction: f64,
    /// Pairs of units that are near and alike, and take turns.
    pub twin_pairs: usize,
    /// How often one of a pair stops and the other starts.
    pub handovers: usize,
    /// The fraction of the units whose spikes point up.
    pub upward_fraction: f64,
    /// The standard deviation of a slow wave on all channels, in noise deviations.
    pub field_potential_sd: f64,
    /// The same of a fast noise that is equal on all channels.
    pub common_noise_sd: f64,
    /// The numbers of each kind of fault.
    pub saturations: usize,
    pub artefacts: usize,
    pub gaps: usize,
    /// The length of each saturation and each gap.
    pub outage_seconds: f64,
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
            background_neurons: 0,
            background_amplitudes_sd: (0.5, 3.0),
            drift_jumps: 0,
            drift_unevenness: 0.0,
            silent_fraction: 0.0,
            twin_pairs: 0,
            handovers: 1,
            upward_fraction: 0.0,
            field_potential_sd: 0.0,
            common_noise_sd: 0.0,
            saturations: 0,
            artefacts: 0,
            gaps: 0,
            outage_seconds: 0.25,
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
    Background = 3,
    Upward = 4,
    Twins = 5,
    Silence = 6,
    FieldPotential = 7,
    CommonNoise = 8,
    Faults = 9,
}

impl Plan {
    /// Refuses a plan that asks more of its units than there are.
    pub(super) fn check(&self) -> Result<()> {
        let needed = 2 * self.twin_pairs + self.fraction_of_units(self.silent_fraction);
        if needed > self.units {
            let needed = text::counted(needed, "unit");
            return Err(Error::input(format!(
                "the twins and the silent units would take {needed}, of {}",
                self.units
            ))
            .hint("raise --units, or lower --twins or --silent"));
        }
        Ok(())
    }

    /// The number of units that is nearest to `fraction` of them.
    pub(super) fn fraction_of_units(&self, fraction: f64) -> usize {
        (fraction * self.units as f64).round() as usize
    }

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
