//! Principal axes without centring, as in the paper: the leading eigenvectors of AᵀA.

use nalgebra::DMatrix;
use ndarray::{Array2, ArrayView2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use crate::data::random;

/// Up to this width the whole eigenproblem is cheaper than iterating.
const EXACT_WIDTH: usize = 200;
/// Extra directions make subspace iteration converge quickly on those that are wanted.
const SPARE: usize = 6;
const ITERATIONS: usize = 7;
/// Rows per task. It is fixed so that sums do not depend on the thread count.
const ROWS: usize = 512;

/// Shaped (width, `count`), strongest first. It has no randomness of its own.
pub(super) fn axes(rows: ArrayView2<f32>, count: usize) -> Array2<f32> {
    let (width, count) = (rows.ncols(), count.min(rows.ncols()));
    let mut basis = Array2::eye(if width <= EXACT_WIDTH { width } else { 0 });
    if width > EXACT_WIDTH {
        let mut rng = random(0);
        basis = Array2::from_shape_simple_fn((width, (count + SPARE).min(width)), || rng.random_range(-1.0..1.0));
        for _ in 0..ITERATIONS {
            basis = from_matrix(&to_matrix(&gram_times(rows, &basis)).qr().q());
        }
    }
    let reduced = to_matrix(&basis).transpose() * to_matrix(&gram_times(rows, &basis));
    let eigen = reduced.symmetric_eigen();
    let mut order: Vec<usize> = (0..basis.ncols()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    basis.dot(&from_matrix(&eigen.eigenvectors).select(Axis(1), &order[..count]))
}

pub(super) fn project(rows: ArrayView2<f32>, axes: &Array2<f32>) -> Array2<f32> {
    let mut features = Array2::zeros((rows.nrows(), axes.ncols()));
    let tasks: Vec<_> = features
        .axis_chunks_iter_mut(Axis(0), ROWS)
        .zip(rows.axis_chunks_iter(Axis(0), ROWS))
        .collect();
    tasks
        .into_par_iter()
        .for_each(|(mut features, rows)| features.assign(&rows.dot(axes)));
    features
}

/// AᵀA · `basis`, scaled so that it cannot overflow.
fn gram_times(rows: ArrayView2<f32>, basis: &Array2<f32>) -> Array2<f32> {
    let blocks: Vec<ArrayView2<f32>> = rows.axis_chunks_iter(Axis(0), ROWS).collect();
    let parts: Vec<Array2<f32>> = blocks
        .par_iter()
        .map(|block| block.t().dot(&(block.dot(basis) / rows.nrows() as f32)))
        .collect();
    parts.iter().fold(Array2::zeros(basis.dim()), |sum, part| sum + part)
}

fn to_matrix(array: &Array2<f32>) -> DMatrix<f64> {
    DMatrix::from_fn(array.nrows(), array.ncols(), |i, j| array[[i, j]].into())
}

fn from_matrix(matrix: &DMatrix<f64>) -> Array2<f32> {
    Array2::from_shape_fn(matrix.shape(), |at| matrix[at] as f32)
}
