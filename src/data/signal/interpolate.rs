//! Values between samples, by the paper's Hann-windowed sinc kernel.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;

use super::add_scaled;

/// The kernel's τ, in samples.
pub(crate) const HALF_WIDTH: usize = 5;

/// sinc(t) · cos²(πt / 2τ) at `fraction` + τ − 1 and each whole step below, for a fraction strictly within 0 to 1.
///
/// From tap to tap the sinc's sine only changes sign and the window turns by a fixed angle, which spares most sines.
fn kernel(fraction: f64) -> [f32; 2 * HALF_WIDTH] {
    let first_t = fraction + (HALF_WIDTH - 1) as f64;
    let first_sign = if HALF_WIDTH % 2 == 1 { 1.0 } else { -1.0 };
    let mut sinc_sine = (PI * fraction.min(1.0 - fraction)).sin() * first_sign;

    // The window's cosine is the real part of a point on the unit circle.
    let angle_per_tap = PI / (2 * HALF_WIDTH) as f64;
    let turn = Complex64::cis(angle_per_tap).conj();
    let mut window = Complex64::cis(angle_per_tap * first_t);

    let mut weights = [0.0; 2 * HALF_WIDTH];
    for (tap, weight) in weights.iter_mut().enumerate() {
        let t = fraction + (HALF_WIDTH as f64 - 1.0 - tap as f64);
        *weight = (sinc_sine / (PI * t) * window.re * window.re) as f32;
        sinc_sine = -sinc_sine;
        window *= turn;
    }
    weights
}

/// How to read a signal at one real position, and at whole steps from there.
#[derive(Clone, Copy)]
pub(crate) struct Shift {
    /// The sample that the first weight applies to.
    pub first: i64,
    weights: [f32; 2 * HALF_WIDTH],
    /// How many of the weights are in use.
    taps: usize,
}

impl Shift {
    /// For reading at `position`, in samples.
    pub(crate) fn to(position: f64) -> Self {
        let floor = position.floor();
        // Just below zero, the fraction can round up to 1.
        if floor == position || position - floor == 1.0 {
            return Self {
                first: position.round() as i64,
                weights: [1.0; 2 * HALF_WIDTH],
                taps: 1,
            };
        }
        let weights = kernel(position - floor);
        Self {
            first: floor as i64 + 1 - HALF_WIDTH as i64,
            weights,
            taps: 2 * HALF_WIDTH,
        }
    }

    /// One weight per sample from `first` on; a single 1 at a whole position.
    pub(crate) fn weights(&self) -> &[f32] {
        &self.weights[..self.taps]
    }

    /// Adds `scale` × `signal` from this position on to `out`. Both have rows of `width` values, one row per sample;
    /// `signal` counts as zero beyond its ends.
    #[inline(always)]
    pub(crate) fn add(&self, out: &mut [f32], scale: f32, signal: &[f32], width: usize) {
        for (row, &weight) in (self.first..).zip(self.weights()) {
            let skip = row.unsigned_abs() as usize * width;
            if row < 0 {
                add_scaled(out.get_mut(skip..).unwrap_or_default(), scale * weight, signal);
            } else {
                add_scaled(out, scale * weight, signal.get(skip..).unwrap_or_default());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_limited_signal_is_recovered_between_samples() {
        let wave = |t: f64| (0.6 * t).sin();
        let signal: Vec<f32> = (0..60).map(|t| wave(f64::from(t)) as f32).collect();
        for position in [10.0, 10.1, 12.5, 17.9] {
            let mut out = [0.0; 20];
            Shift::to(position).add(&mut out, 1.0, &signal, 1);
            assert!(
                out.iter()
                    .enumerate()
                    .all(|(i, &v)| (f64::from(v) - wave(position + i as f64)).abs() < 3e-3)
            );
        }
    }

    #[test]
    fn the_weights_are_those_of_the_plain_formula() {
        for position in [1e-12, 0.1, 0.5, 0.83, 1.0 - 1e-12, -7.25] {
            let shift = Shift::to(position);
            for (sample, &weight) in (shift.first..).zip(shift.weights()) {
                let angle = PI * (position - sample as f64);
                let plain = angle.sin() / angle * (angle / (2 * HALF_WIDTH) as f64).cos().powi(2);
                assert!((f64::from(weight) - plain).abs() < 1e-7, "{position} {sample}");
            }
        }

        let nearly_zero = Shift::to(-1e-20);
        assert_eq!(nearly_zero.first, 0);
        assert_eq!(nearly_zero.weights(), [1.0]);
    }

    #[test]
    fn the_signal_is_zero_beyond_its_ends() {
        let mut out = [0.0; 8];
        Shift::to(-1.0).add(&mut out, 2.0, &[1.0, 2.0, 3.0, 4.0], 2);
        assert_eq!(out, [0.0, 0.0, 2.0, 4.0, 6.0, 8.0, 0.0, 0.0]);
    }
}
