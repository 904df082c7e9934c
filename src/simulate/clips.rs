//! Clips with known labels, and the paper's way to grow a clip set.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::{StandardNormal, weighted::WeightedIndex};

use super::{NOISE_SD, Plan, neuron};
use crate::{
    Error, Result,
    data::{Clips, MAX_SPIKES, Sorting, Source, derive_seed, random},
    model::Window,
};

/// The τ of the paper's noise, whose autocorrelation is exp(−t/τ).
const CORRELATION_MS: f64 = 0.5;

/// `count` clips of `samples` samples at the plan's rate, with their true labels.
pub(crate) fn clips(plan: &Plan, count: usize, samples: usize) -> Result<(Clips, Sorting)> {
    Clips::check_shape("the simulation", [count, samples, plan.channels])?;
    let (neurons, probe) = (neuron::neurons(plan), neuron::probe(plan.channels));
    let mut means = vec![0.0; neurons.len() * samples * plan.channels];
    for (neuron, mean) in neurons.iter().zip(means.chunks_mut(samples * plan.channels)) {
        let (waves, columns) = neuron.waveform(
            &probe,
            Window {
                before: samples / 2,
                len: samples,
            },
            plan.rate_hz,
            0.0,
        );
        waves
            .indexed_iter()
            .for_each(|((sample, index), &value)| mean[sample * plan.channels + columns[index]] = value);
    }
    let by_rate =
        WeightedIndex::new(neurons.iter().map(|neuron| neuron.firing_hz)).map_err(|_| Error::input("no unit fires"))?;
    let mut rng = random(derive_seed(plan.seed, 1));
    let units: Vec<u32> = (0..count).map(|_| rng.sample(&by_rate) as u32).collect();
    let truth = Sorting::of_clips(&units.iter().map(|&unit| unit.into()).collect::<Vec<_>>())?;
    let clean = Clips::from_values(means, [neurons.len(), samples, plan.channels])?.select(units);
    Ok((
        noisy(
            &clean,
            1,
            NOISE_SD,
            plan.amplitude_variation as f32,
            plan.rate_hz,
            derive_seed(plan.seed, 2),
        ),
        truth,
    ))
}

/// `factor` copies of the whole set, one after another, each clip with its own time-correlated noise.
pub(crate) fn grow(clips: &Clips, factor: usize, noise_sd: f32, rate_hz: f64, seed: u64) -> Result<Clips> {
    if clips.len().saturating_mul(factor) > MAX_SPIKES {
        return Err(Error::input(format!(
            "that would make more than {} clips",
            crate::text::grouped(MAX_SPIKES)
        ))
        .hint("use a smaller --factor"));
    }
    Ok(noisy(clips, factor, noise_sd, 0.0, rate_hz, seed))
}

fn noisy(clips: &Clips, factor: usize, noise_sd: f32, amplitude_variation: f32, rate_hz: f64, seed: u64) -> Clips {
    let correlation = (-1e3 / (CORRELATION_MS * rate_hz)).exp() as f32;
    clips.with_source(
        clips.len() * factor,
        Arc::new(Noisy {
            clips: clips.clone(),
            noise_sd,
            amplitude_variation,
            correlation,
            seed,
        }),
    )
}

struct Noisy {
    clips: Clips,
    noise_sd: f32,
    amplitude_variation: f32,
    /// Between one sample and the next.
    correlation: f32,
    seed: u64,
}

impl Source for Noisy {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let (channels, innovation) = (self.clips.shape()[2], (1.0 - self.correlation.powi(2)).sqrt());
        for (index, clip) in (first..).zip(bytemuck::cast_slice_mut::<u8, f32>(out).chunks_mut(self.clips.width())) {
            self.clips.read_into(index as usize % self.clips.len(), clip)?;
            let mut rng = random(derive_seed(self.seed, index));
            let mut normal = || rng.sample::<f32, _>(StandardNormal);
            let gain = 1.0 + self.amplitude_variation * normal();
            // This recursion is the Cholesky factor of an exponential autocorrelation, applied to white noise.
            let mut noise: Vec<f32> = (0..channels).map(|_| normal()).collect();
            for frame in clip.chunks_mut(channels) {
                for (value, noise) in frame.iter_mut().zip(&mut noise) {
                    *noise = self.correlation * *noise + innovation * normal();
                    *value = gain * *value + self.noise_sd * *noise;
                }
            }
        }
        Ok(())
    }
}
