//! Convolution of a template with a correlogram, as a product of spectra.

use std::sync::Arc;

use ndarray::{Array2, ArrayView1};
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex, num_complex::Complex32};

use crate::analysis::model::detrend::Detrend;

pub(super) type Spectrum = Vec<Complex32>;

/// Transforms that are long enough for every lag at which a template reaches an average's window.
pub(super) struct Fourier {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    /// Samples by which an average's window starts before a template's.
    padding: usize,
}

impl Fourier {
    pub(super) fn new(detrend: &Detrend) -> Self {
        let len = (detrend.window.len + detrend.padded.len).next_multiple_of(64);
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(len),
            inverse: planner.plan_fft_inverse(len),
            padding: detrend.padding(),
        }
    }

    /// How many lags a correlogram has.
    pub(super) fn lags(&self) -> usize {
        self.forward.len()
    }

    /// The spectrum of a correlogram with lag 0 in the middle, which puts a template into an average's window.
    pub(super) fn of_correlogram(&self, mut fractions: Vec<f32>) -> Spectrum {
        fractions.rotate_left(self.lags() / 2 - self.padding);
        self.spectrum(ArrayView1::from(&fractions))
    }

    /// The spectrum of each `wanted` lane of `waves`, shaped (samples, lanes). The others are empty.
    pub(super) fn spectra(&self, waves: &Array2<f32>, wanted: &[bool]) -> Vec<Spectrum> {
        let lanes = waves.columns().into_iter().zip(wanted);
        lanes
            .map(|(wave, &is_wanted)| {
                if is_wanted {
                    self.spectrum(wave)
                } else {
                    Spectrum::new()
                }
            })
            .collect()
    }

    /// The first `samples` of the wave of each spectrum, shaped (samples, spectra). An empty spectrum gives zeros.
    pub(super) fn waves(&self, spectra: Vec<Spectrum>, samples: usize) -> Array2<f32> {
        let mut waves = Array2::zeros((samples, spectra.len()));
        let mut values = self.inverse.make_output_vec();
        for (mut wave, mut spectrum) in waves.columns_mut().into_iter().zip(spectra) {
            if spectrum.is_empty() {
                continue;
            }
            self.inverse
                .process(&mut spectrum, &mut values)
                .expect("products of real signals' spectra are real at both ends");
            for (to, from) in wave.iter_mut().zip(&values) {
                *to = from / values.len() as f32;
            }
        }
        waves
    }

    fn spectrum(&self, wave: ArrayView1<f32>) -> Spectrum {
        let mut values = self.forward.make_input_vec();
        for (to, from) in values.iter_mut().zip(wave) {
            *to = *from;
        }
        let mut spectrum = self.forward.make_output_vec();
        self.forward
            .process(&mut values, &mut spectrum)
            .expect("the plan made both vectors");
        spectrum
    }
}
