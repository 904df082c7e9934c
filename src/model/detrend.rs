//! Turns an average of raw data into a template: no offset, no slow wave, and zero at both ends.
//!
//! A parabola fitted to the flanks is subtracted. Unlike a high-pass filter, that leaves the spike's own shape as it is
//! in the raw data, so an added spike looks like a real one after the sorter's filter.

use nalgebra::DMatrix;
use ndarray::{Array2, s};

use super::Window;
use crate::{
    data::Layout,
    signal::{DEFAULT_CUTOFF_HZ, HighPass},
};

/// Generous, since sorters put the time anywhere from the onset to the rebound.
const BEFORE_MS: f64 = 2.0;
const AFTER_MS: f64 = 3.0;
const PADDING_MS: f64 = 1.0;
const TAPER_MS: f64 = 0.5;

pub(super) struct Detrend {
    /// The template's.
    pub window: Window,
    /// The average's.
    pub padded: Window,
    /// From an average to the parabola's coefficients: (3, padded samples).
    fit: Array2<f32>,
    /// From those to the parabola: (samples, 3).
    basis: Array2<f32>,
    /// (samples, 1).
    taper: Array2<f32>,
    /// (samples, samples).
    high_pass: Array2<f32>,
}

impl Detrend {
    pub(super) fn new(layout: &Layout) -> Self {
        let (window, padding, edge) = (
            Window::of(layout, BEFORE_MS, AFTER_MS),
            layout.samples_in(PADDING_MS),
            layout.samples_in(TAPER_MS),
        );
        let padded = window.widened(padding);
        let power = |i: usize, degree: usize| (2.0 * i as f64 / padded.len as f64 - 1.0).powi(degree as i32);
        let on_flank = |i: usize| i.min(padded.len - 1 - i) < padding + edge;
        let flanks = DMatrix::from_fn(
            padded.len,
            3,
            |i, degree| if on_flank(i) { power(i, degree) } else { 0.0 },
        );
        let fit = (flanks.transpose() * &flanks)
            .try_inverse()
            .expect("the flanks have over three samples")
            * flanks.transpose();
        let taper = |i: usize| {
            (std::f32::consts::FRAC_PI_2 * (i.min(window.len - 1 - i) as f32 / edge as f32).min(1.0))
                .sin()
                .powi(2)
        };
        Self {
            window,
            padded,
            fit: Array2::from_shape_fn((3, padded.len), |at| fit[at] as f32),
            basis: Array2::from_shape_fn((window.len, 3), |(i, degree)| power(i + padding, degree) as f32),
            taper: Array2::from_shape_fn((window.len, 1), |(i, _)| taper(i)),
            high_pass: HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ).waveforms(&Array2::eye(window.len)),
        }
    }

    /// From (padded samples, columns) to (samples, columns).
    pub(super) fn template(&self, average: &Array2<f32>) -> Array2<f32> {
        let padding = self.padded.before - self.window.before;
        (&average.slice(s![padding..padding + self.window.len, ..]) - self.basis.dot(&self.fit.dot(average)))
            * &self.taper
    }

    /// A template as a sorter sees it, shaped (samples, columns) like the template.
    pub(super) fn filtered(&self, template: &Array2<f32>) -> Array2<f32> {
        self.high_pass.dot(template)
    }
}
