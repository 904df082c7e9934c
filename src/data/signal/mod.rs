//! Filtering, noise estimates, whitening and interpolation.

mod filter;
mod interpolate;
mod noise;
mod whiten;

pub(crate) use filter::{DEFAULT_CUTOFF_HZ, HighPass};
pub(crate) use interpolate::{HALF_WIDTH, Shift};
pub(crate) use noise::{Noise, filtered_stretches, robust_sd};
pub(crate) use whiten::whitening_matrix;

/// Floats that one vector instruction handles.
pub(crate) const LANES: usize = 8;

/// The inner product, in eight running sums so that it vectorises and gives the same bits on every processor.
#[inline(always)]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    let (a, a_rest) = a.as_chunks::<LANES>();
    let (b, b_rest) = b.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// `to += scale * from`.
#[inline(always)]
pub(crate) fn add_scaled(to: &mut [f32], scale: f32, from: &[f32]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += scale * from;
    }
}

/// From the least value to the greatest; negative if there are none.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut low = f64::MAX;
    let mut high = f64::MIN;
    for value in values {
        low = low.min(value);
        high = high.max(value);
    }
    high - low
}

/// The extent of `waves`, shaped (channels, samples), on the channel where that is largest.
pub(crate) fn peak_to_peak(waves: &ndarray::Array2<f32>) -> f32 {
    let extents = waves
        .outer_iter()
        .map(|wave| extent(wave.iter().map(|&value| value.into())));
    extents.fold(0.0, f64::max) as f32
}

/// The first value that is furthest from zero, as (index, value); zeros if there is none.
pub(crate) fn extremum(values: impl IntoIterator<Item = f32>) -> (usize, f32) {
    let mut place = 0;
    let mut furthest = 0f32;
    for (index, value) in values.into_iter().enumerate() {
        if value.abs() > furthest.abs() {
            place = index;
            furthest = value;
        }
    }
    (place, furthest)
}
