//! Turns an average of raw data into a template: no offset, no slow wave, and zero at both ends.
//!
//! A parabola fitted to the flanks is subtracted. Unlike a high-pass filter, that leaves the spike's own shape as it is
//! in the raw data, so an added spike looks like a real one after the sorter's filter.

use std::f32::consts::FRAC_PI_2;

use nalgebra::DMatrix;
use ndarray::{Array2, ArrayView1, s};

use super::Window;
use crate::data::{
    Layout, lower_median,
    signal::{DEFAULT_CUTOFF_HZ, HighPass},
};

/// The average reaches this far beyond the template at either end.
const PADDING_MS: f64 = 1.0;
/// The template falls to zero over this long. These ends and the padding are the flanks.
const TAPER_MS: f64 = 0.5;
/// A parabola has this many coefficients.
const TERMS: usize = 3;

/// The linear maps from an average to a template, and from a template to what a sorter sees of it.
pub(super) struct Detrend {
    /// The window of a template.
    pub window: Window,
    /// The window that is averaged: the template's, plus padding to fit the parabola on.
    pub padded: Window,
    /// The weight of each sample of a template, shaped (samples, 1).
    pub taper: Array2<f32>,
    /// The length of a flank: the padding and the tapered end beside it.
    flank_samples: usize,
    /// From an average to the parabola's coefficients, shaped (3, padded samples).
    fit: Array2<f32>,
    /// From those coefficients to the parabola in the template's window, shaped (samples, 3).
    basis: Array2<f32>,
    /// The high-pass filter as a matrix, shaped (samples, samples).
    high_pass: Array2<f32>,
}

impl Detrend {
    /// For templates in `window`.
    pub(super) fn new(layout: &Layout, window: Window) -> Self {
        let padding = layout.samples_in(PADDING_MS);
        let taper_samples = layout.samples_in(TAPER_MS);
        let flank_samples = padding + taper_samples;
        let padded = window.widened(padding);

        // The powers of a time that runs from −1 to 1 over the padded window.
        let power = |sample: usize, degree: usize| (2.0 * sample as f64 / padded.len as f64 - 1.0).powi(degree as i32);
        let power_on_flanks = |sample: usize, degree: usize| {
            let is_on_flank = sample.min(padded.len - 1 - sample) < flank_samples;
            if is_on_flank { power(sample, degree) } else { 0.0 }
        };
        let flanks = DMatrix::from_fn(padded.len, TERMS, power_on_flanks);
        let normal = flanks.transpose() * &flanks;
        let fit = normal.try_inverse().expect("the flanks have over three samples") * flanks.transpose();

        let taper = |sample: usize| {
            let from_end = sample.min(window.len - 1 - sample);
            (FRAC_PI_2 * (from_end as f32 / taper_samples as f32).min(1.0))
                .sin()
                .powi(2)
        };
        Self {
            window,
            padded,
            taper: Array2::from_shape_fn((window.len, 1), |(sample, _)| taper(sample)),
            flank_samples,
            fit: Array2::from_shape_fn((TERMS, padded.len), |cell| fit[cell] as f32),
            basis: Array2::from_shape_fn((window.len, TERMS), |(sample, degree)| {
                power(sample + padding, degree) as f32
            }),
            high_pass: HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ).waveforms(&Array2::eye(window.len)),
        }
    }

    /// Samples by which the averaged window starts before a template's.
    pub(super) fn padding(&self) -> usize {
        self.padded.before - self.window.before
    }

    /// From an average, shaped (padded samples, columns), to its template, shaped (samples, columns).
    pub(super) fn template(&self, average: &Array2<f32>) -> Array2<f32> {
        let inner = average.slice(s![self.padding()..self.padding() + self.window.len, ..]);
        let parabola = self.basis.dot(&self.fit.dot(average));
        (&inner - parabola) * &self.taper
    }

    /// Like [`Self::template`] for one channel of a single snippet, with a line through the medians of its flanks.
    ///
    /// Nothing averages away another event that lies on a flank, and it would bend a parabola.
    pub(super) fn cut_out(&self, snippet: ArrayView1<f32>) -> Vec<f32> {
        let padding = self.padding();
        let median_from = |first: usize| {
            let flank = snippet.slice(s![first..first + self.flank_samples]);
            lower_median(&mut flank.to_vec()).unwrap_or(0.0)
        };
        let flank_distance = self.padded.len - self.flank_samples;
        let start_level = median_from(0);
        let slope = (median_from(flank_distance) - start_level) / flank_distance as f32;

        let line = |sample: usize| start_level + slope * (sample as f32 - (self.flank_samples - 1) as f32 / 2.0);
        let weighted = (padding..).zip(&self.taper);
        weighted
            .map(|(sample, weight)| weight * (snippet[sample] - line(sample)))
            .collect()
    }

    /// A template as a sorter sees it, shaped (samples, columns) like the template.
    pub(super) fn filtered(&self, template: &Array2<f32>) -> Array2<f32> {
        self.high_pass.dot(template)
    }
}
