//! Principal axes without centring, as in the paper's footnote on PCA: the leading eigenvectors of AᵀA, where each row
//! of A is one clip.

use nalgebra::DMatrix;
use ndarray::{Array2, ArrayView2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use crate::data::random;

/// Up to this width the whole eigenproblem is cheaper than iterating.
const EXACT_WIDTH: usize = 200;
/// Extra directions make subspace iteration converge quickly on those that are wanted.
const SPARE_DIRECTIONS: usize = 6;
const ITERATIONS: usize = 7;
/// Rows that one thread takes at a time. It is fixed so that sums do not depend on the thread count.
const BLOCK_ROWS: usize = 512;

/// The first `count` axes of `rows`, shaped (width, `count`), strongest first. They depend on no seed.
pub(super) fn axes(rows: ArrayView2<f32>, count: usize) -> Array2<f32> {
    let width = rows.ncols();
    let count = count.min(width);
    let basis = if width <= EXACT_WIDTH {
        Array2::eye(width)
    } else {
        leading_subspace(rows, (count + SPARE_DIRECTIONS).min(width))
    };

    // The eigenproblem within that basis.
    let reduced = to_matrix(&basis).transpose() * to_matrix(&gram_times(rows, &basis));
    let eigen = reduced.symmetric_eigen();
    let mut order: Vec<usize> = (0..basis.ncols()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    basis.dot(&from_matrix(&eigen.eigenvectors).select(Axis(1), &order[..count]))
}

/// Each row's component along each of `axes`, shaped (rows, axes).
pub(super) fn project(rows: ArrayView2<f32>, axes: &Array2<f32>) -> Array2<f32> {
    let mut features = Array2::zeros((rows.nrows(), axes.ncols()));
    let feature_blocks = features.axis_chunks_iter_mut(Axis(0), BLOCK_ROWS);
    let blocks: Vec<_> = feature_blocks.zip(rows.axis_chunks_iter(Axis(0), BLOCK_ROWS)).collect();
    blocks
        .into_par_iter()
        .for_each(|(mut features, rows)| features.assign(&rows.dot(axes)));
    features
}

/// Orthonormal columns that nearly span the strongest `directions` axes, by subspace iteration from a fixed start.
fn leading_subspace(rows: ArrayView2<f32>, directions: usize) -> Array2<f32> {
    let mut rng = random(0);
    let mut basis = Array2::from_shape_simple_fn((rows.ncols(), directions), || rng.random_range(-1.0..1.0));
    for _ in 0..ITERATIONS {
        let stretched = to_matrix(&gram_times(rows, &basis));
        basis = from_matrix(&stretched.qr().q());
    }
    basis
}

/// AᵀA · `basis`, divided by the number of rows so that it cannot overflow.
fn gram_times(rows: ArrayView2<f32>, basis: &Array2<f32>) -> Array2<f32> {
    let blocks: Vec<ArrayView2<f32>> = rows.axis_chunks_iter(Axis(0), BLOCK_ROWS).collect();
    let product = |block: &ArrayView2<f32>| block.t().dot(&(block.dot(basis) / rows.nrows() as f32));
    let products: Vec<Array2<f32>> = blocks.par_iter().map(product).collect();

    let mut sum = Array2::zeros(basis.dim());
    for product in &products {
        sum += product;
    }
    sum
}

fn to_matrix(array: &Array2<f32>) -> DMatrix<f64> {
    DMatrix::from_fn(array.nrows(), array.ncols(), |i, j| array[[i, j]].into())
}

fn from_matrix(matrix: &DMatrix<f64>) -> Array2<f32> {
    Array2::from_shape_fn(matrix.shape(), |at| matrix[at] as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn iterated_axes_capture_what_the_exact_eigenvectors_do() {
        let mut rng = random(1);
        let rows = Array2::from_shape_fn((600, 240), |(_, axis)| {
            rng.random_range(-1.0..1.0f32) * (1.0 + 30.0 / (1 + axis) as f32)
        });
        let gram = DMatrix::from_fn(240, 240, |i, j| f64::from(rows.column(i).dot(&rows.column(j))));
        let mut eigenvalues: Vec<f64> = gram.symmetric_eigenvalues().iter().copied().collect();
        eigenvalues.sort_by(|a, b| b.total_cmp(a));

        let features = project(rows.view(), &axes(rows.view(), 6));
        for (feature, exact) in features.columns().into_iter().zip(eigenvalues) {
            assert!((f64::from(feature.dot(&feature)) / exact - 1.0).abs() < 1e-3);
        }
    }
}
