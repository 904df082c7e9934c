//! Spatial whitening from the stretches of a recording that hold no spike.

use nalgebra::DMatrix;
use ndarray::{Array2, s};

use super::Noise;

/// A piece counts as noise while every channel stays within this many standard deviations.
const QUIET_SD: f32 = 5.0;
/// Directions with less variance than this share of the mean are not amplified further. A common average reference
/// or a shorted pair leaves one with none at all.
const VARIANCE_FLOOR: f64 = 0.01;

/// The matrix, (channels, channels), that makes the noise uncorrelated across channels.
///
/// It is the symmetric inverse root of the correlation matrix. The paper's Cholesky factor whitens equally well, but
/// depends on the order of the channels and does not exist for re-referenced data.
pub(crate) fn whitening_matrix(stretches: &[Array2<f32>], piece_samples: usize) -> Array2<f32> {
    let gains: Vec<f32> = Noise::of(stretches)
        .iter()
        .map(|noise| if noise.sd > 0.0 { noise.sd.recip() } else { 0.0 })
        .collect();
    let channels = gains.len();
    let scale = Array2::from_diag(&ndarray::arr1(&gains));
    let (mut quiet, mut all) = (
        (Array2::<f32>::zeros(scale.dim()), 0),
        (Array2::<f32>::zeros(scale.dim()), 0),
    );
    for stretch in stretches {
        let scaled = scale.dot(stretch);
        for first in (0..scaled.ncols()).step_by(piece_samples) {
            let piece = scaled.slice(s![.., first..scaled.ncols().min(first + piece_samples)]);
            let product = piece.dot(&piece.t());
            let is_quiet = piece.iter().all(|value| value.abs() < QUIET_SD);
            for (sum, len) in [Some(&mut all), is_quiet.then_some(&mut quiet)].into_iter().flatten() {
                *sum += &product;
                *len += piece.ncols();
            }
        }
    }
    // On a very busy probe there may be too little silence to estimate anything from.
    let (sum, len) = if quiet.1 >= 50 * channels { quiet } else { all };
    let eigen =
        DMatrix::from_fn(channels, channels, |i, j| f64::from(sum[[i, j]]) / len.max(1) as f64).symmetric_eigen();
    let floor = (VARIANCE_FLOOR * eigen.eigenvalues.mean()).max(f64::MIN_POSITIVE);
    let roots = DMatrix::from_diagonal(&eigen.eigenvalues.map(|variance| variance.max(floor).sqrt().recip()));
    let matrix = &eigen.eigenvectors * roots * eigen.eigenvectors.transpose();
    Array2::from_shape_fn(scale.dim(), |(i, j)| {
        if gains[i] > 0.0 {
            (matrix[(i, j)] * f64::from(gains[j])) as f32
        } else {
            0.0
        }
    })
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
