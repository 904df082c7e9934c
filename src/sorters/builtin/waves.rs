//! Arithmetic on traces and waveforms, which are all shaped (channels, samples).

use ndarray::Array2;

use crate::data::signal::{Shift, dot};

/// Steps per sample of the grid that spikes are aligned on, as in the paper's appendix on clips.
pub(super) const UPSAMPLING: usize = 3;

/// The samples of one channel.
pub(super) fn row(traces: &Array2<f32>, channel: usize) -> &[f32] {
    traces.row(channel).to_slice().expect("rows are contiguous")
}

/// The samples of one channel, to be changed.
pub(super) fn row_mut(traces: &mut Array2<f32>, channel: usize) -> &mut [f32] {
    traces.row_mut(channel).into_slice().expect("rows are contiguous")
}

/// The value of `trace` at the position that `shift` reads, which lies at least the kernel's half width from its ends.
pub(super) fn interpolated(trace: &[f32], shift: &Shift) -> f32 {
    let weights = shift.weights();
    dot(weights, &trace[shift.first as usize..][..weights.len()])
}

/// The squared l₂ norm.
pub(super) fn energy(waves: &Array2<f32>) -> f32 {
    waves.iter().map(|value| value * value).sum()
}

/// `waves` as they are `lag_steps` steps of the upsampled grid later, with zeros from beyond their ends.
pub(super) fn delayed(waves: &Array2<f32>, lag_steps: i64) -> Array2<f32> {
    let shift = Shift::to(-(lag_steps as f64 / UPSAMPLING as f64));
    let mut later = Array2::zeros(waves.dim());
    for channel in 0..waves.nrows() {
        shift.add(row_mut(&mut later, channel), 1.0, row(waves, channel), 1);
    }
    later
}
