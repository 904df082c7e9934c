//! Solves position[unit, bin] = place[unit] + course[bin] by robust least squares.

use nalgebra::{DMatrix, DVector};

use crate::data::lower_median;

/// Rounds of weighting each sighting by its residual. The last ones give outliers next to no weight.
const ROUNDS: usize = 10;
const STRICT_ROUNDS: usize = 4;
/// A sighting counts less from so many standard errors off.
const OUTLIER_SD: f64 = 1.5;
/// The cost of each µm that the course moves, which smooths it and yet lets it jump. Smaller moves cost less than that.
const COST_PER_UM: f64 = 0.5;
const SMALL_MOVE_UM: f64 = 0.3;

/// Where a unit was seen in one bin.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub bin: usize,
    pub um: f64,
    /// Of its error, in µm².
    pub variance: f64,
}

/// The course, with a median of zero, that the sightings of the `units` share over so many `bins`.
pub(super) fn shared_course(units: &[Vec<Sighting>], bins: usize) -> Vec<f64> {
    let mut course = vec![0.0; bins];
    if units.is_empty() {
        return course;
    }
    let full_weights = |unit: &Vec<Sighting>| unit.iter().map(|sighting| 1.0 / sighting.variance).collect();
    let mut weights: Vec<Vec<f64>> = units.iter().map(full_weights).collect();
    for round in 0..ROUNDS {
        course = least_squares(units, &weights, &course);
        for (unit, weights) in units.iter().zip(&mut weights) {
            let place_um = weighted_mean(weights, unit.iter().map(|sighting| sighting.um - course[sighting.bin]));
            for (sighting, weight) in unit.iter().zip(weights) {
                let residual_um = sighting.um - place_um - course[sighting.bin];
                let excess = residual_um.abs() / sighting.variance.sqrt() / OUTLIER_SD;
                let is_strict = round + STRICT_ROUNDS >= ROUNDS;
                let discount = if is_strict {
                    1.0 + excess * excess
                } else {
                    excess.max(1.0)
                };
                *weight = 1.0 / (sighting.variance * discount);
            }
        }
    }
    let median_um = lower_median(&mut course.clone()).unwrap_or(0.0);
    course.iter().map(|um| um - median_um).collect()
}

fn weighted_mean(weights: &[f64], values: impl Iterator<Item = f64>) -> f64 {
    let sum: f64 = values.zip(weights).map(|(value, weight)| value * weight).sum();
    sum / weights.iter().sum::<f64>()
}

/// The best course for these `weights`, where moves cost what they did in the `last` course.
fn least_squares(units: &[Vec<Sighting>], weights: &[Vec<f64>], last: &[f64]) -> Vec<f64> {
    let bins = last.len();
    // The course and the places could trade any constant, which the small diagonal settles.
    let mut matrix = DMatrix::identity(bins, bins) * 1e-6;
    let mut wanted = DVector::zeros(bins);
    // Each place is the weighted mean of its unit's residuals, which leaves only the course unknown.
    for (unit, weights) in units.iter().zip(weights) {
        let all_weight: f64 = weights.iter().sum();
        let mean_um = weighted_mean(weights, unit.iter().map(|sighting| sighting.um));
        for (sighting, weight) in unit.iter().zip(weights) {
            wanted[sighting.bin] += weight * (sighting.um - mean_um);
            matrix[(sighting.bin, sighting.bin)] += weight;
            let fraction = weight / all_weight;
            let mut column = matrix.column_mut(sighting.bin);
            for (other, other_weight) in unit.iter().zip(weights) {
                column[other.bin] -= fraction * other_weight;
            }
        }
    }
    for bin in 1..bins {
        let weight = COST_PER_UM / (last[bin] - last[bin - 1]).hypot(SMALL_MOVE_UM);
        matrix[(bin, bin)] += weight;
        matrix[(bin - 1, bin - 1)] += weight;
        matrix[(bin, bin - 1)] -= weight;
        matrix[(bin - 1, bin)] -= weight;
    }
    match matrix.cholesky() {
        Some(factors) => factors.solve(&wanted).data.into(),
        None => last.to_vec(),
    }
}
