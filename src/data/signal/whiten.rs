//! Spatial whitening from the stretches of a recording that hold no spike.

use nalgebra::DMatrix;
use ndarray::{Array2, s};

use super::Noise;

/// A piece counts as noise while every channel stays within this many standard deviations.
const QUIET_SD: f32 = 5.0;
/// Directions with less variance than this fraction of the mean are not amplified further. A common average reference
/// or a shorted pair leaves one with none at all.
const VARIANCE_FLOOR: f64 = 0.01;
/// The quiet pieces are used alone if they have this many samples for each channel. A very busy probe may have fewer.
const QUIET_SAMPLES_PER_CHANNEL: usize = 50;

/// The matrix, (channels, channels), that makes the noise uncorrelated across channels.
///
/// `stretches` are high-passed and shaped (channels, samples). They are judged in pieces of `piece_samples`.
///
/// It is the symmetric inverse root of the correlation matrix. The paper's Cholesky factor whitens equally well, but
/// depends on the order of the channels and does not exist for re-referenced data.
pub(crate) fn whitening_matrix(stretches: &[Array2<f32>], piece_samples: usize) -> Array2<f32> {
    let gain = |noise: &Noise| if noise.sd > 0.0 { noise.sd.recip() } else { 0.0 };
    let gains: Vec<f32> = Noise::of(stretches).iter().map(gain).collect();
    let decorrelation = inverse_root(noise_correlation(stretches, &gains, piece_samples));

    Array2::from_shape_fn((gains.len(), gains.len()), |(row, column)| {
        let is_dead = gains[row] == 0.0;
        if is_dead {
            0.0
        } else {
            (decorrelation[(row, column)] * f64::from(gains[column])) as f32
        }
    })
}

/// The products of each pair of channels, summed over some samples.
#[derive(Clone)]
struct Products {
    sums: Array2<f32>,
    samples: usize,
}

impl Products {
    fn add(&mut self, sums: &Array2<f32>, samples: usize) {
        self.sums += sums;
        self.samples += samples;
    }
}

/// The covariance of the quiet pieces, once `gains` have given each channel's noise a deviation of 1.
fn noise_correlation(stretches: &[Array2<f32>], gains: &[f32], piece_samples: usize) -> DMatrix<f64> {
    let channels = gains.len();
    let scale = Array2::from_diag(&ndarray::arr1(gains));
    let mut all = Products {
        sums: Array2::zeros((channels, channels)),
        samples: 0,
    };
    let mut quiet = all.clone();
    for stretch in stretches {
        let scaled = scale.dot(stretch);
        for first in (0..scaled.ncols()).step_by(piece_samples) {
            let piece = scaled.slice(s![.., first..scaled.ncols().min(first + piece_samples)]);
            let sums = piece.dot(&piece.t());
            all.add(&sums, piece.ncols());
            if piece.iter().all(|value| value.abs() < QUIET_SD) {
                quiet.add(&sums, piece.ncols());
            }
        }
    }

    let used = if quiet.samples >= QUIET_SAMPLES_PER_CHANNEL * channels {
        quiet
    } else {
        all
    };
    DMatrix::from_fn(channels, channels, |row, column| {
        f64::from(used.sums[[row, column]]) / used.samples.max(1) as f64
    })
}

/// The symmetric inverse root of `covariance`, with its smallest variances raised to the floor.
fn inverse_root(covariance: DMatrix<f64>) -> DMatrix<f64> {
    let eigen = covariance.symmetric_eigen();
    let floor = (VARIANCE_FLOOR * eigen.eigenvalues.mean()).max(f64::MIN_POSITIVE);
    let roots = eigen.eigenvalues.map(|variance| variance.max(floor).sqrt().recip());
    &eigen.eigenvectors * DMatrix::from_diagonal(&roots) * eigen.eigenvectors.transpose()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn correlated_noise_comes_out_white_and_a_dead_channel_stays_zero() {
        let mut random = crate::data::random(1);
        let white = Array2::from_shape_simple_fn((3, 40_000), || random.sample::<f32, _>(rand_distr::StandardNormal));
        let mixed = ndarray::array![[30.0, 0.0, 0.0], [20.0, 10.0, 0.0], [1.0, 1.0, 2.0], [0.0, 0.0, 0.0]].dot(&white);
        let out = whitening_matrix(std::slice::from_ref(&mixed), 80).dot(&mixed);
        let covariance = out.dot(&out.t()) / 40_000.0;
        for ((i, j), value) in covariance.indexed_iter() {
            assert!((value - f32::from(i == j && i < 3)).abs() < 0.01, "{covariance}");
        }
    }
}
