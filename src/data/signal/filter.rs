//! The paper's high-pass filter, a(f) = (1 + tanh((f − 300 Hz) / 100 Hz)) / 2.
//!
//! It is applied as a finite symmetric kernel, so a block with a margin gives what the whole recording would.

use std::{f64::consts::PI, sync::Arc};

use ndarray::{Array2, s};
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex, num_complex::Complex32};

use crate::{Result, data::Recording};

pub(crate) const DEFAULT_CUTOFF_HZ: f64 = 300.0;

/// The filter for one sample rate and cutoff.
pub(crate) struct HighPass {
    /// Samples on each side that a filtered value depends on.
    margin: usize,
    /// Gain per frequency bin, divided by the transform's length.
    gains: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

impl HighPass {
    pub(crate) fn new(rate_hz: f64, cutoff_hz: f64) -> Self {
        // The kernel decays as exp(−π² · cutoff/3 · t): three periods of the cutoff leave 5e-5 of it.
        let margin = (3.0 * rate_hz / cutoff_hz).ceil() as usize;
        let len = (8 * margin).next_power_of_two();
        let mut planner = RealFftPlanner::<f32>::new();
        Self {
            margin,
            gains: gains(kernel(rate_hz, cutoff_hz, margin, len)),
            forward: planner.plan_fft_forward(len),
            inverse: planner.plan_fft_inverse(len),
        }
    }

    /// Samples on each side that a filtered value depends on.
    pub(crate) fn margin(&self) -> usize {
        self.margin
    }

    /// The longest stretch that one transform filters; multiples of it waste no work.
    pub(crate) fn step(&self) -> usize {
        self.forward.len() - 2 * self.margin
    }

    /// `len` filtered samples from `first` on, shaped (columns, samples).
    pub(crate) fn read(&self, recording: &Recording, columns: &[usize], first: i64, len: usize) -> Result<Array2<f32>> {
        let traces = recording.traces(columns, first - self.margin as i64, len + 2 * self.margin)?;
        Ok(self.apply(&traces))
    }

    /// Filters waveforms, shaped (channels, samples), that are zero beyond their ends.
    pub(crate) fn waveforms(&self, rows: &Array2<f32>) -> Array2<f32> {
        let mut padded = Array2::zeros((rows.nrows(), rows.ncols() + 2 * self.margin));
        padded
            .slice_mut(s![.., self.margin..self.margin + rows.ncols()])
            .assign(rows);
        self.apply(&padded)
    }

    /// Overlap-save along each row; the result lacks the margin at both ends.
    fn apply(&self, rows: &Array2<f32>) -> Array2<f32> {
        let mut out = Array2::zeros((rows.nrows(), rows.ncols() - 2 * self.margin));
        let mut buffers = Buffers {
            samples: self.forward.make_input_vec(),
            spectrum: self.forward.make_output_vec(),
            forward_scratch: self.forward.make_scratch_vec(),
            inverse_scratch: self.inverse.make_scratch_vec(),
        };
        for (row, mut filtered) in rows.outer_iter().zip(out.outer_iter_mut()) {
            let row = row.as_slice().expect("rows are contiguous");
            let filtered = filtered.as_slice_mut().expect("rows are contiguous");
            for (start, piece) in (0..).step_by(self.step()).zip(filtered.chunks_mut(self.step())) {
                self.convolve(&row[start..start + piece.len() + 2 * self.margin], &mut buffers);
                piece.copy_from_slice(&buffers.samples[self.margin..self.margin + piece.len()]);
            }
        }
        out
    }

    /// Leaves the circular convolution of the kernel with `signal`, padded with zeros, in the buffers' `samples`.
    fn convolve(&self, signal: &[f32], buffers: &mut Buffers) {
        buffers.samples[..signal.len()].copy_from_slice(signal);
        buffers.samples[signal.len()..].fill(0.0);
        self.forward
            .process_with_scratch(
                &mut buffers.samples,
                &mut buffers.spectrum,
                &mut buffers.forward_scratch,
            )
            .expect("lengths match the plan");
        for (bin, gain) in buffers.spectrum.iter_mut().zip(&self.gains) {
            *bin *= gain;
        }
        self.inverse
            .process_with_scratch(
                &mut buffers.spectrum,
                &mut buffers.samples,
                &mut buffers.inverse_scratch,
            )
            .expect("lengths match the plan and samples are finite");
    }
}

/// The memory that one transform and its inverse work in.
struct Buffers {
    samples: Vec<f32>,
    spectrum: Vec<Complex32>,
    forward_scratch: Vec<Complex32>,
    inverse_scratch: Vec<Complex32>,
}

/// The filter's taps, cut off beyond `margin` samples either way. They lie on a circle of `len`, centred on index 0.
fn kernel(rate_hz: f64, cutoff_hz: f64, margin: usize, len: usize) -> Vec<f64> {
    let gain = |bin: usize| {
        let hz = bin as f64 * rate_hz / len as f64;
        (1.0 + (3.0 * (hz / cutoff_hz - 1.0)).tanh()) / 2.0
    };
    let mut spectrum: Vec<_> = (0..=len / 2).map(|bin| (gain(bin) / len as f64).into()).collect();
    let mut kernel = vec![0.0; len];
    RealFftPlanner::<f64>::new()
        .plan_fft_inverse(len)
        .process(&mut spectrum, &mut kernel)
        .expect("lengths match the plan");
    kernel[margin + 1..len - margin].fill(0.0);

    // a(0) is 0.0025, which would let through several counts of a raw offset. Take that out with a smooth bump.
    let bump = |index: usize| {
        let distance = index.min(len - index) as f64 / margin as f64;
        (PI / 2.0 * distance.min(1.0)).cos().powi(2)
    };
    let leak = kernel.iter().sum::<f64>() / (0..len).map(bump).sum::<f64>();
    for (index, tap) in kernel.iter_mut().enumerate() {
        *tap -= leak * bump(index);
    }
    kernel
}

/// The spectrum of a symmetric `kernel`, which is real, divided by its length.
fn gains(mut kernel: Vec<f64>) -> Vec<f32> {
    let len = kernel.len();
    let transform = RealFftPlanner::<f64>::new().plan_fft_forward(len);
    let mut spectrum = transform.make_output_vec();
    transform
        .process(&mut kernel, &mut spectrum)
        .expect("lengths match the plan");
    spectrum.iter().map(|gain| (gain.re / len as f64) as f32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sine(hz: f64, offset: f64) -> Recording {
        let values = (0..20_000).map(|i| (offset + 100.0 * (2.0 * PI * hz * i as f64 / 20_000.0).sin()) as f32);
        Recording::from_samples(values.collect(), 1, 20_000.0).unwrap()
    }

    #[test]
    fn gain_follows_the_papers_formula_and_offsets_vanish() {
        let filter = HighPass::new(20_000.0, 300.0);
        for hz in [7.0, 200.0, 300.0, 400.0, 3000.0] {
            let out = filter.read(&sine(hz, 30_000.0), &[0], 5_000, 10_000).unwrap();
            let amplitude = (2.0 * out.mapv(|v| f64::from(v).powi(2)).mean().unwrap()).sqrt();
            let expected = 100.0 * (1.0 + ((hz - 300.0) / 100.0).tanh()) / 2.0;
            assert!(
                (amplitude - expected).abs() < 0.3,
                "{hz} Hz: {amplitude} against {expected}"
            );
        }
    }

    #[test]
    fn blocks_leave_no_seams() {
        let filter = HighPass::new(20_000.0, 300.0);
        let recording = sine(333.0, 2_000.0);
        let whole = filter.read(&recording, &[0], 0, 20_000).unwrap();
        for first in (0..20_000).step_by(625) {
            let block = filter.read(&recording, &[0], first as i64, 625).unwrap();
            assert!(
                (&block - &whole.slice(s![.., first..first + 625]))
                    .iter()
                    .all(|d| d.abs() < 1e-3)
            );
        }
    }
}
