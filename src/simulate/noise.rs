//! Gaussian noise that is correlated in time and between neighbouring channels, and can be read at any position.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::plan::{Draws, NOISE_SD, Plan};
use crate::{
    Result,
    data::{Sample, Source, derive_seed, random, signal::add_scaled},
};

/// White noise is drawn in blocks of this many frames, each from a seed of its own.
const BLOCK_FRAMES: u64 = 64;
/// The noise's autocorrelation falls to 1/e over this time.
const CORRELATION_MS: f64 = 0.05;
/// What a channel takes from each of the two before and the two after it.
const CROSSTALK: f32 = 0.15;
const NEIGHBOURS: usize = 4;
/// The sync channel is 0 in the first half of each second, and this in the other.
const SYNC_HIGH: i16 = 64;

/// A recording without spikes: int16 frames of noise with a deviation of [`NOISE_SD`], and the sync channel.
pub(super) struct EmptyTissue {
    plan: Plan,
    /// The filter that correlates white noise in time, scaled to give that deviation once crosstalk is added.
    taps: Vec<f32>,
}

impl EmptyTissue {
    pub(super) fn new(plan: &Plan) -> Self {
        let decay = decaying_taps(plan.rate_hz);
        let time_gain: f32 = decay.iter().map(|tap| tap * tap).sum();
        let crosstalk_gain = 1.0 + NEIGHBOURS as f32 * CROSSTALK.powi(2);
        let scale = NOISE_SD / (time_gain * crosstalk_gain).sqrt();
        Self {
            plan: plan.clone(),
            taps: decay.iter().map(|tap| scale * tap).collect(),
        }
    }

    fn sync_at(&self, frame: u64) -> i16 {
        let half_seconds = (2.0 * frame as f64 / self.plan.rate_hz) as u64;
        if half_seconds.is_multiple_of(2) { 0 } else { SYNC_HIGH }
    }
}

impl Source for EmptyTissue {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let plan = &self.plan;
        let out = bytemuck::cast_slice_mut::<u8, i16>(out);
        // Two extra channels on each side give the edge channels their full variance.
        let width = plan.channels + NEIGHBOURS;
        let frames = out.len() / plan.columns();
        let white = white_noise(plan.seed_of(Draws::Noise), first, frames + self.taps.len(), width);

        let mut smooth = vec![0.0; width];
        for (index, frame) in out.chunks_mut(plan.columns()).enumerate() {
            smooth.fill(0.0);
            for (lag, &tap) in self.taps.iter().enumerate() {
                add_scaled(&mut smooth, tap, &white[(index + lag) * width..]);
            }
            for (value, near) in frame.iter_mut().zip(smooth.windows(NEIGHBOURS + 1)) {
                let neighbours = near[0] + near[1] + near[3] + near[4];
                *value = plus(0, near[2] + CROSSTALK * neighbours);
            }
            if plan.sync {
                frame[plan.channels] = self.sync_at(first + index as u64);
            }
        }
        Ok(())
    }
}

/// exp(−lag / [`CORRELATION_MS`]) at each sample, as far as four times that.
pub(super) fn decaying_taps(rate_hz: f64) -> Vec<f32> {
    let decay_samples = CORRELATION_MS * rate_hz / 1e3;
    let lags = 0..=(4.0 * decay_samples) as usize;
    lags.map(|lag| (-(lag as f64) / decay_samples).exp() as f32).collect()
}

/// At least `frames` frames of `width` standard normal values, from frame `first` of the endless series of `seed`.
pub(super) fn white_noise(seed: u64, first: u64, frames: usize, width: usize) -> Vec<f32> {
    let mut white = Vec::new();
    for block in first / BLOCK_FRAMES..=(first + frames as u64) / BLOCK_FRAMES {
        let mut rng = random(derive_seed(seed, block));
        white.extend((0..BLOCK_FRAMES as usize * width).map(|_| rng.sample::<f32, _>(StandardNormal)));
    }
    white.drain(..(first % BLOCK_FRAMES) as usize * width);
    white
}

/// `sample + counts`, rounded to the nearest and saturated.
pub(super) fn plus(sample: i16, counts: f32) -> i16 {
    let (sum, _is_saturated) = sample.mixed(1.0, 0.0, counts);
    sum
}
