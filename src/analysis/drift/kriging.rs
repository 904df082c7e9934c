//! Moves spikes along the probe, by interpolating between its contacts.

use nalgebra::DMatrix;
use ndarray::{Array2, ArrayView2};

use crate::data::Probe;

/// The distance over which a spike's field is taken to be smooth, and the fraction of its energy that is not.
const LENGTH_UM: f64 = 35.0;
const ROUGH_FRACTION: f64 = 0.01;

/// From some columns to some of them, for a neuron that has moved.
pub(crate) struct Move {
    /// Shaped (the wanted columns, its own).
    weights: Array2<f32>,
}

impl Move {
    /// What a neuron on the `own` columns would give on the `wanted` columns, if it lay `um` further towards larger y.
    pub(crate) fn new(probe: &Probe, own: &[usize], wanted: &[usize], um: f64) -> Self {
        let position = |column: usize| probe.contact(column).map_or([0.0; 2], |contact| contact.position);
        // Matérn's covariance, which unlike a Gaussian one does not overshoot between contacts.
        let covariance = |column: usize, own_row: usize, um: f64| {
            let [x, y] = position(column);
            let [own_x, own_y] = position(own[own_row]);
            let distance = 3f64.sqrt() * (x - own_x).hypot(y - um - own_y) / LENGTH_UM;
            (1.0 + distance) * (-distance).exp()
        };
        let count = own.len();
        let among_own = DMatrix::from_fn(count, count, |a, b| covariance(own[a], b, 0.0));
        let to_wanted = DMatrix::from_fn(count, wanted.len(), |own_row, row| covariance(wanted[row], own_row, um));
        let factors = (among_own + DMatrix::identity(count, count) * ROUGH_FRACTION).cholesky();
        let weights = factors.expect("a covariance is positive").solve(&to_wanted);
        Self {
            weights: Array2::from_shape_fn((wanted.len(), count), |(row, own_row)| weights[(own_row, row)] as f32),
        }
    }

    /// Moves `spikes`, each a row with its columns' numbers in turn.
    pub(crate) fn apply(&self, spikes: ArrayView2<f32>) -> Array2<f32> {
        let (wanted, own) = self.weights.dim();
        let shapes = spikes.ncols() / own;
        let mut values = Vec::new();
        for spike in spikes.outer_iter() {
            values.extend(
                self.weights
                    .dot(&spike.to_shape((own, shapes)).expect("every column is whole")),
            );
        }
        Array2::from_shape_vec((spikes.nrows(), wanted * shapes), values).expect("every row is whole")
    }
}
