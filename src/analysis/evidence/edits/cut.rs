//! Finds the plane that best parts a unit's spikes into two heaps, once drift and bursts are allowed for.
//!
//! The spikes are reduced to a few directions. There each is modelled as a mean that follows the tissue's position,
//! plus a change with its fatigue, plus a step if it lies in the second heap. Fitting that model and sorting the spikes
//! by it take turns, from several starts.

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::Examined;
use crate::{
    analysis::{
        drift::Movement,
        evidence::{
            heaps::otsu_cut,
            unit::{row_lengths, unit_vector},
        },
        metrics::fatigues,
    },
    data::{Ranked, signal::extent},
};

/// A cut is looked for among at least so many spikes, and leaves so many and this fraction of them on either side.
const LEAST_SPIKES: usize = 30;
const LEAST_SIDE_SPIKES: usize = 8;
const LEAST_SIDE_FRACTION: f64 = 0.05;
/// Beside the spikes' size and their timing, so many directions in which they spread most are kept.
const SPREAD_DIRECTIONS: usize = 4;
const POWER_ITERATIONS: usize = 10;
/// The mean has a knot for each such step of the tissue's position, but none for fewer spikes than this.
const KNOT_UM: f64 = 7.0;
const SPIKES_PER_KNOT: usize = 25;
const MOST_KNOTS: usize = 9;
/// Fitting and sorting take so many turns.
const TURNS: usize = 5;

/// Gives each spike of a unit a value, in deviations within a heap. That is positive on the side with fewer spikes.
pub(crate) struct Cut {
    /// One per feature.
    weights: Array1<f32>,
    nuisance: Nuisance,
    /// What each of the nuisance's terms adds to a spike's weighted sum.
    offsets: DVector<f64>,
}

/// What changes one neuron's spikes: where the tissue lies, and how much the unit has just fired.
struct Nuisance {
    movement: Movement,
    lowest_um: f64,
    step_um: f64,
    knots: usize,
    /// The unit's spike times, and the fatigue at each.
    train: Vec<f64>,
    fatigues: Vec<f64>,
}

impl Nuisance {
    fn of(examined: &Examined) -> Self {
        let movement = examined.movement.clone();
        let positions_um = Ranked::of(examined.times().iter().map(|&time| movement.position_um(time)));
        let span_um = extent([positions_um.at(0.02), positions_um.at(0.98)]);
        let by_span = 1 + (span_um / KNOT_UM + 0.6) as usize;
        let knots = by_span
            .min(1 + examined.times().len() / SPIKES_PER_KNOT)
            .min(MOST_KNOTS);
        Self {
            movement,
            lowest_um: positions_um.at(0.02),
            step_um: span_um.max(1.0) / (knots - 1).max(1) as f64,
            knots,
            train: examined.unit.train.to_vec(),
            fatigues: fatigues(examined.unit.train, examined.comparer.layout.rate),
        }
    }

    /// Zero for a time that is none of the unit's.
    fn fatigue_at(&self, time: f64) -> f64 {
        let spike = self.train.binary_search_by(|own| own.total_cmp(&time));
        spike.map_or(0.0, |spike| self.fatigues[spike])
    }

    /// The weight of each knot at `time`, which sum to 1, and then the fatigue.
    fn terms(&self, time: f64) -> impl Iterator<Item = f64> {
        let place = (self.movement.position_um(time) - self.lowest_um) / self.step_um;
        let place = place.clamp(0.0, (self.knots - 1) as f64);
        let weights = (0..self.knots).map(move |knot| (1.0 - (place - knot as f64).abs()).max(0.0));
        weights.chain([self.fatigue_at(time)])
    }

    /// One row of terms for each of `times`.
    fn design(&self, times: &[f64]) -> DMatrix<f64> {
        let terms = times.iter().flat_map(|&time| self.terms(time));
        DMatrix::from_row_iterator(times.len(), self.knots + 1, terms)
    }
}

impl Cut {
    /// The value of each spike of `rows`, which fired at its one of `times`.
    pub(crate) fn values(&self, rows: &Array2<f32>, times: &[f64]) -> Vec<f64> {
        let value = |(row, &time): (ArrayView1<f32>, &f64)| {
            let offset: f64 = self
                .nuisance
                .terms(time)
                .zip(&self.offsets)
                .map(|(term, by)| term * by)
                .sum();
            f64::from(row.dot(&self.weights)) - offset
        };
        rows.outer_iter().zip(times).map(value).collect()
    }
}

/// One way to part the spikes, in the few directions.
struct Parting {
    weights: DVector<f64>,
    offsets: DVector<f64>,
    /// One per spike.
    values: Vec<f64>,
}

impl Examined<'_> {
    /// The best cut, even through one heap; none with too few spikes.
    pub(crate) fn cut(&self) -> Option<Cut> {
        if self.features.len() < LEAST_SPIKES {
            return None;
        }
        let nuisance = Nuisance::of(self);
        let design = nuisance.design(self.times());
        let directions = self.directions(&design);
        let reduced = to_matrix(&self.rows().dot(&directions.t()));
        let residuals = &reduced - &design * regression(&design, &reduced)?;

        let mut best: Option<(f64, Parting)> = None;
        for direction in (0..directions.nrows()).filter(|&direction| direction != TIMING) {
            let along = Vec::from_iter(residuals.column(direction).iter().copied());
            let start = otsu_cut(&Ranked::of(along.iter().copied()).values, LEAST_SIDE_FRACTION);
            let sides = Vec::from_iter(along.iter().map(|&value| value > start.below));
            let Some(parting) = refined(&reduced, &design, sides) else {
                continue;
            };
            let depth = Heaps::of(&parting.values).valley_depth();
            if best.as_ref().is_none_or(|(deepest, _)| depth > *deepest) {
                best = Some((depth, parting));
            }
        }

        let (_, parting) = best?;
        let weights = Array1::from_iter(parting.weights.iter().map(|&weight| weight as f32));
        Some(Cut {
            weights: weights.dot(&directions),
            nuisance,
            offsets: parting.offsets,
        })
    }

    /// The direction in which the spikes spread most beside their size, their timing and that of the `cut`.
    pub(crate) fn further_axis(&self, cut: Option<&Cut>) -> Array1<f32> {
        let Some(cut) = cut else {
            return Array1::zeros(self.rows().ncols());
        };
        let mut directions = self.directions(&cut.nuisance.design(self.times()));
        directions.row_mut(TIMING).assign(&cut.weights);
        // The cut may lie along the widest direction, and then only noise is left of that.
        let across = |row: usize| directions.row(row).dot(&unit_vector(cut.weights.clone())).abs();
        let widest = if across(2) > across(3) { 3 } else { 2 };
        let mut kept = directions.select(Axis(0), &[0, TIMING, widest]);
        orthonormalise(&mut kept);
        kept.row(2).to_owned()
    }

    /// One a row, at right angles: the spikes' size, their timing, and those in which they spread most besides.
    fn directions(&self, design: &DMatrix<f64>) -> Array2<f32> {
        let rows = self.rows();
        let mean = rows.sum_axis(Axis(0)).insert_axis(Axis(0));
        let encoder = self.comparer.encoder;
        let mut directions = Array2::zeros((2 + SPREAD_DIRECTIONS, rows.ncols()));
        directions.row_mut(0).assign(&mean.row(0));
        directions
            .row_mut(TIMING)
            .assign(&(encoder.shifted(&mean, 4) - encoder.shifted(&mean, -4)).row(0));

        let all = to_matrix(rows);
        let fitted = regression(design, &all).map_or(&all * 0.0, |coefficients| design * coefficients);
        let mut residuals = Array2::from_shape_fn(rows.dim(), |index| (all[index] - fitted[index]) as f32);
        // A spike that an unsorted one overlaps must not claim a direction.
        let lengths = row_lengths(&residuals.view());
        let longest = Ranked::of(lengths.iter().copied()).at(0.5) as f32;
        residuals *= &lengths.mapv(|length| (longest / length).min(1.0)).insert_axis(Axis(1));

        let starts = residuals.slice(s![..; rows.nrows() / SPREAD_DIRECTIONS, ..]);
        directions
            .slice_mut(s![2.., ..])
            .assign(&starts.slice(s![..SPREAD_DIRECTIONS, ..]));
        orthonormalise(&mut directions);
        for _ in 0..POWER_ITERATIONS {
            let further = directions.slice(s![2.., ..]).dot(&residuals.t()).dot(&residuals);
            directions.slice_mut(s![2.., ..]).assign(&further);
            orthonormalise(&mut directions);
        }
        directions
    }
}

/// The row of the directions along which a spike moves if it is timed a little later. No cut starts there.
const TIMING: usize = 1;

fn orthonormalise(rows: &mut Array2<f32>) {
    for index in 0..rows.nrows() {
        let mut row = rows.row(index).to_owned();
        for earlier in rows.outer_iter().take(index) {
            let along = row.dot(&earlier);
            row.scaled_add(-along, &earlier);
        }
        rows.row_mut(index).assign(&unit_vector(row));
    }
}

fn to_matrix(rows: &Array2<f32>) -> DMatrix<f64> {
    DMatrix::from_fn(rows.nrows(), rows.ncols(), |row, column| rows[(row, column)].into())
}

/// The coefficients with which `design` comes nearest to `targets`. A term that no spike has gets none.
fn regression(design: &DMatrix<f64>, targets: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let ridge = DMatrix::identity(design.ncols(), design.ncols()) * 1e-3;
    let factors = (design.tr_mul(design) + ridge).cholesky()?;
    Some(factors.solve(&design.tr_mul(targets)))
}

/// Takes turns from these `sides`, until one of them would get too few spikes.
fn refined(reduced: &DMatrix<f64>, design: &DMatrix<f64>, mut sides: Vec<bool>) -> Option<Parting> {
    let least = LEAST_SIDE_SPIKES.max((LEAST_SIDE_FRACTION * sides.len() as f64) as usize);
    let mut latest = None;
    for _ in 0..TURNS {
        let mut parting = fitted(reduced, design, &sides)?;
        let mut positive = parting.values.iter().filter(|&&value| value > 0.0).count();
        if 2 * positive > sides.len() {
            parting.weights.neg_mut();
            parting.offsets.neg_mut();
            parting.values.iter_mut().for_each(|value| *value = -*value);
            positive = sides.len() - positive;
        }
        if positive < least {
            break;
        }
        sides = parting.values.iter().map(|&value| value > 0.0).collect();
        latest = Some(parting);
    }
    latest
}

/// The linear discriminant of the spikes on the two `sides`, with its zero where both are equally likely.
fn fitted(reduced: &DMatrix<f64>, design: &DMatrix<f64>, sides: &[bool]) -> Option<Parting> {
    let terms = design.ncols();
    let mut with_sides = design.clone().insert_column(terms, 0.0);
    with_sides.set_column(
        terms,
        &DVector::from_iterator(sides.len(), sides.iter().map(|&side| f64::from(side))),
    );
    let coefficients = regression(&with_sides, reduced)?;
    let residuals = reduced - &with_sides * &coefficients;
    // No direction is taken to be quieter than half the noise.
    let floor = DMatrix::identity(reduced.ncols(), reduced.ncols()) * 0.25;
    let covariance = residuals.tr_mul(&residuals) / sides.len() as f64 + floor;
    let step = coefficients.row(terms).transpose();
    let weights = covariance.cholesky()?.solve(&step);
    let gap = weights.dot(&step).sqrt();
    if !gap.is_normal() {
        return None;
    }

    let weights = weights / gap;
    let second = sides.iter().filter(|&&side| side).count() as f64;
    let odds = (second + 1.0) / (sides.len() as f64 - second + 1.0);
    let zero = gap / 2.0 - odds.ln() / gap;
    let mut offsets = coefficients.rows(0, terms) * &weights;
    // The knots' weights sum to 1, so this moves every spike alike.
    offsets.rows_mut(0, terms - 1).add_scalar_mut(zero);
    let values = reduced * &weights - design * &offsets;
    Some(Parting {
        weights,
        offsets,
        values: values.iter().copied().collect(),
    })
}

/// The spikes' values on either side of a cut.
pub(super) struct Heaps {
    pub larger: Ranked,
    pub smaller: Ranked,
}

impl Heaps {
    pub(super) fn of(values: &[f64]) -> Self {
        let side = |is_smaller: bool| Ranked::of(values.iter().copied().filter(|&value| (value > 0.0) == is_smaller));
        Self {
            larger: side(false),
            smaller: side(true),
        }
    }

    /// The distance between their medians.
    pub(super) fn gap(&self) -> f64 {
        self.smaller.at(0.5) - self.larger.at(0.5)
    }

    /// How many spikes lie around the cut, and around the middle of the lower heap, in windows of one width.
    fn valley_and_peak(&self) -> [f64; 2] {
        let reach = self.gap() / 6.0;
        let around = |middle: f64| {
            let values = self.larger.values.iter().chain(&self.smaller.values);
            values.filter(|value| (*value - middle).abs() <= reach).count() as f64
        };
        [
            around(0.0),
            around(self.smaller.at(0.5)).min(around(self.larger.at(0.5))),
        ]
    }

    /// By how many standard deviations of chance the valley lies below that peak.
    pub(super) fn valley_depth(&self) -> f64 {
        let [valley, peak] = self.valley_and_peak();
        (peak - valley) / (peak + valley + 1.0).sqrt()
    }
}
