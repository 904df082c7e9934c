//! Gaussian noise that is correlated in time and between neighbouring channels, and can be read at any position.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{NOISE_SD, Plan};
use crate::{
    Result,
    data::{Sample, Source, derive_seed, random},
    signal::add_scaled,
};

/// Frames drawn from one seed.
const BLOCK: u64 = 64;
const CORRELATION_MS: f64 = 0.05;
/// What a channel takes from each of the two before and after it.
const CROSSTALK: f32 = 0.15;
const SYNC_HIGH: i16 = 64;

/// Gives int16 frames.
pub(super) struct Background(pub Plan);

impl Source for Background {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let Plan {
            channels,
            sync,
            rate_hz,
            seed,
            ..
        } = self.0;
        let (out, width) = (bytemuck::cast_slice_mut::<u8, i16>(out), channels + usize::from(sync));
        let decay = CORRELATION_MS * rate_hz / 1e3;
        let taps: Vec<f32> = (0..=(4.0 * decay) as usize)
            .map(|lag| (-(lag as f64) / decay).exp() as f32)
            .collect();
        let scale = NOISE_SD / (taps.iter().map(|tap| tap * tap).sum::<f32>() * (1.0 + 4.0 * CROSSTALK.powi(2))).sqrt();
        // Two extra channels on each side give the edge channels their full variance.
        let (wide, frames) = (channels + 4, (out.len() / width + taps.len()) as u64);
        let mut white: Vec<f32> = Vec::new();
        for block in first / BLOCK..=(first + frames) / BLOCK {
            let mut rng = random(derive_seed(derive_seed(seed, 2), block));
            white.extend((0..BLOCK as usize * wide).map(|_| rng.sample::<f32, _>(StandardNormal)));
        }
        let mut smooth = vec![0.0; wide];
        for (index, frame) in out.chunks_mut(width).enumerate() {
            smooth.fill(0.0);
            for (lag, tap) in taps.iter().enumerate() {
                add_scaled(
                    &mut smooth,
                    scale * tap,
                    &white[((first % BLOCK) as usize + index + lag) * wide..],
                );
            }
            for (value, near) in frame.iter_mut().zip(smooth.windows(5)) {
                *value = 0i16
                    .mixed(1.0, 0.0, near[2] + CROSSTALK * (near[0] + near[1] + near[3] + near[4]))
                    .0;
            }
            if sync {
                frame[channels] = SYNC_HIGH * ((2.0 * (first + index as u64) as f64 / rate_hz) as u64 % 2) as i16;
            }
        }
        Ok(())
    }
}
