//! Clips with known labels, and the paper's way to grow a clip set.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::{StandardNormal, weighted::WeightedIndex};

use super::{
    neuron::{self, Neuron},
    plan::{Draws, NOISE_SD, Plan},
    probe::probe,
};
use crate::{
    Error, Result,
    analysis::model::Window,
    data::{Clips, MAX_SPIKES, Sorting, Source, derive_seed, random},
    text,
};

/// The τ of the paper's noise, whose autocorrelation is exp(−t/τ).
const CORRELATION_MS: f64 = 0.5;

/// `count` clips of `samples` samples at the plan's rate, with their true labels.
///
/// Each unit's fraction of the clips follows its firing rate.
pub(crate) fn clips(plan: &Plan, count: usize, samples: usize) -> Result<(Clips, Sorting)> {
    Clips::check_shape("the simulation", [count, samples, plan.channels])?;
    let neurons = neuron::neurons(plan);

    let rates = neurons.iter().map(|neuron| neuron.firing_hz);
    let by_rate = WeightedIndex::new(rates).map_err(|_| Error::input("no unit fires"))?;
    let mut rng = random(plan.seed_of(Draws::Firing));
    let units: Vec<u32> = (0..count).map(|_| rng.sample(&by_rate) as u32).collect();
    let labels: Vec<i64> = units.iter().map(|&unit| unit.into()).collect();
    let truth = Sorting::of_clips(&labels)?;

    let noisy = NoisyCopies {
        originals: waveforms(&neurons, plan, samples)?.select(units),
        noise_sd: NOISE_SD,
        amplitude_variation: plan.amplitude_variation as f32,
        correlation: correlation_at(plan.rate_hz),
        seed: plan.seed_of(Draws::Noise),
    };
    Ok((noisy.into_clips(1), truth))
}

/// `factor` copies of the whole set, one after another, each clip with its own time-correlated noise.
pub(crate) fn grow(clips: &Clips, factor: usize, noise_sd: f32, rate_hz: f64, seed: u64) -> Result<Clips> {
    if clips.len().saturating_mul(factor) > MAX_SPIKES {
        let limit = text::grouped(MAX_SPIKES);
        return Err(Error::input(format!("that would make more than {limit} clips")).hint("use a smaller --factor"));
    }
    let noisy = NoisyCopies {
        originals: clips.clone(),
        noise_sd,
        amplitude_variation: 0.0,
        correlation: correlation_at(rate_hz),
        seed,
    };
    Ok(noisy.into_clips(factor))
}

/// One clip per neuron, without noise, with the trough in the middle.
fn waveforms(neurons: &[Neuron], plan: &Plan, samples: usize) -> Result<Clips> {
    let probe = probe(plan.channels);
    let window = Window {
        before: samples / 2,
        len: samples,
    };
    let mut values = vec![0.0; neurons.len() * samples * plan.channels];
    for (neuron, clip) in neurons.iter().zip(values.chunks_mut(samples * plan.channels)) {
        let footprint = neuron.footprint(&probe, window, plan.rate_hz, 0.0);
        for ((sample, contact), &value) in footprint.waves.indexed_iter() {
            clip[sample * plan.channels + footprint.columns[contact]] = value;
        }
    }
    Clips::from_values(values, [neurons.len(), samples, plan.channels])
}

/// The noise's correlation between one sample and the next.
fn correlation_at(rate_hz: f64) -> f32 {
    (-1e3 / (CORRELATION_MS * rate_hz)).exp() as f32
}

/// A set of clips over and over, each time with new noise. They are computed as they are read.
struct NoisyCopies {
    originals: Clips,
    noise_sd: f32,
    /// The standard deviation of the gain that each clip is multiplied by.
    amplitude_variation: f32,
    /// Between one sample of the noise and the next.
    correlation: f32,
    seed: u64,
}

impl NoisyCopies {
    fn into_clips(self, copies: usize) -> Clips {
        let originals = self.originals.clone();
        originals.with_source(originals.len() * copies, Arc::new(self))
    }

    /// Turns an original, shaped (samples, channels), into clip number `index`.
    fn disturb(&self, clip: &mut [f32], index: u64) {
        let [_, _, channels] = self.originals.shape();
        let mut rng = random(derive_seed(self.seed, index));
        let mut normal = || rng.sample::<f32, _>(StandardNormal);
        let gain = 1.0 + self.amplitude_variation * normal();

        // This recursion is the Cholesky factor of an exponential autocorrelation, applied to white noise.
        let innovation = (1.0 - self.correlation.powi(2)).sqrt();
        let mut noise: Vec<f32> = (0..channels).map(|_| normal()).collect();
        for frame in clip.chunks_mut(channels) {
            for (value, noise) in frame.iter_mut().zip(&mut noise) {
                *noise = self.correlation * *noise + innovation * normal();
                *value = gain * *value + self.noise_sd * *noise;
            }
        }
    }
}

impl Source for NoisyCopies {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let clips = bytemuck::cast_slice_mut::<u8, f32>(out).chunks_mut(self.originals.width());
        for (index, clip) in (first..).zip(clips) {
            self.originals.read_into(index as usize % self.originals.len(), clip)?;
            self.disturb(clip, index);
        }
        Ok(())
    }
}
