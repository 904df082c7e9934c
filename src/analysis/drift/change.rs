//! Finds when waveforms change together, on electrodes that cannot locate a neuron.
//!
//! As the tissue moves, each unit's sizes change in a way of its own, but all at the same times:
//! sizes[unit, bin] = mean[unit] + slope[unit] × course[bin]. The slopes and the course are fitted in turn.

use ndarray::{Array1, Array2, Axis};

use super::{
    LEAST_UNITS, UM_PER_CHANGE,
    sizes::SizeTrack,
    solve::{Sighting, shared_course},
};
use crate::data::lower_median;

const ROUNDS: usize = 4;
const LEAST_BINS: usize = 5;
/// A neuron's sizes vary by this fraction from bin to bin beyond the noise, as its bursts come and go.
const OWN_VARIATION: f64 = 0.02;
/// A unit counts as if it changed at most so many times as fast as the median one, so that it cannot set the course.
const FASTEST: f64 = 1.5;

/// One unit's sizes, as fractions of its mean size.
struct Sizes {
    bins: Vec<usize>,
    /// Shaped (its bins, columns), less their mean.
    values: Array2<f64>,
    /// Of each row's errors.
    variances: Array1<f64>,
}

/// How a unit's sizes follow the course.
struct Slope {
    per_um: Array1<f64>,
    /// Its length, less what chance gives.
    length: f64,
}

impl Sizes {
    fn of(unit: &SizeTrack) -> Self {
        let shape = (unit.bins.len(), unit.columns.len());
        let sizes = Array2::from_shape_fn(shape, |(row, column)| f64::from(unit.bins[row].sizes[column]));
        let mean = sizes.sum_axis(Axis(0)) / unit.bins.len() as f64;
        let energy = mean.dot(&mean);
        let variance = |spikes: usize| 1.0 / (energy * spikes as f64) + OWN_VARIATION.powi(2);
        Self {
            bins: unit.bins.iter().map(|bin| bin.bin).collect(),
            values: (sizes - mean) / energy.sqrt(),
            variances: unit.bins.iter().map(|bin| variance(bin.spikes)).collect(),
        }
    }

    fn slope(&self, course_um: &[f64]) -> Slope {
        let rows = self.bins.len() as f64;
        let positions_um = Array1::from_iter(self.bins.iter().map(|&bin| course_um[bin]));
        let positions_um = &positions_um - positions_um.sum() / rows;
        let spread = positions_um.dot(&positions_um).max(1e-6);
        let per_um = positions_um.dot(&self.values) / spread;

        let explained = per_um.dot(&per_um) * spread;
        let by_chance = (self.values.pow2().sum() - explained) / (rows - 2.0);
        Slope {
            per_um,
            length: ((explained - 2.0 * by_chance).max(0.0) / spread).sqrt(),
        }
    }

    /// The position in each of its bins that its sizes alone would give.
    fn sightings(&self, slope: &Slope, usual_length: f64) -> Vec<Sighting> {
        let positions_um = self.values.dot(&slope.per_um) / slope.per_um.dot(&slope.per_um);
        let counted_length = slope.length.min(FASTEST * usual_length);
        let sighting = |row: usize| Sighting {
            bin: self.bins[row],
            um: positions_um[row],
            variance: self.variances[row] / counted_length.powi(2),
        };
        (0..self.bins.len()).map(sighting).collect()
    }
}

/// For each of so many `bins`, how far the median one of the `units` has changed. None with too few units.
pub(super) fn shared_by(units: &[&SizeTrack], bins: usize) -> Option<Vec<f64>> {
    let measurable = units.iter().filter(|unit| unit.bins.len() >= LEAST_BINS);
    let units: Vec<Sizes> = measurable.map(|unit| Sizes::of(unit)).collect();
    if units.len() < LEAST_UNITS {
        return None;
    }
    let slopes_of = |course_um: &[f64]| Vec::from_iter(units.iter().map(|unit| unit.slope(course_um)));
    let usual_length = |slopes: &[Slope]| lower_median(&mut Vec::from_iter(slopes.iter().map(|slope| slope.length)));

    // The tissue may move one way, or go and come back, so the fit starts from the one of these that explains most.
    let wave = |half_turns: u32| {
        let phase = |bin: usize| std::f64::consts::PI * f64::from(half_turns) * (bin as f64 + 0.5) / bins as f64;
        Vec::from_iter((0..bins).map(|bin| -phase(bin).cos()))
    };
    let explained = |course: &Vec<f64>| usual_length(&slopes_of(course)).unwrap_or(0.0);
    let mut course_um = (1..=4).map(wave).max_by(|a, b| explained(a).total_cmp(&explained(b)))?;
    for _ in 0..ROUNDS {
        let scale = explained(&course_um) * UM_PER_CHANGE;
        course_um = course_um.iter().map(|um| um * scale).collect();
        let mut sightings = Vec::new();
        for (unit, slope) in units.iter().zip(slopes_of(&course_um)) {
            if slope.length > 0.0 && scale > 0.0 {
                sightings.push(unit.sightings(&slope, 1.0 / UM_PER_CHANGE));
            }
        }
        course_um = shared_course(&sightings, bins);
    }
    let change_per_um = explained(&course_um);
    Some(course_um.iter().map(|um| um * change_per_um).collect())
}
