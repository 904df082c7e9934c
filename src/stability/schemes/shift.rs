//! Finds units that came back with every time moved by a constant, as when a sorter aligns on another peak.

use std::collections::BTreeMap;

use super::{Outcome, Settings, outcome::Compared};
use crate::{
    data::{Amended, Sorting, at_commonest_lag, count_matches, tolerance_samples},
    stability::compare::{Confusion, UnitPair, map_pairs},
};

const MAX_SHIFT_MS: f64 = 3.0;
/// So many spikes of a lost unit are looked up among the new units.
const LOOKUPS: usize = 100;
/// A lost unit with fewer spikes is not searched for.
const MIN_SPIKES: u64 = 10;
/// Below this stability a unit counts as lost, and above it as found again.
const AGREEMENT: f64 = 0.5;

/// An expected unit that came back moved.
struct MovedUnit {
    /// The expected unit.
    row: usize,
    /// The found unit that is its moved copy.
    column: usize,
    /// How much later the copy fires.
    lag_samples: f64,
}

/// How far a spike of a found unit lies after one of an expected unit.
#[derive(Clone, Copy)]
struct Lag {
    column: usize,
    samples: f64,
}

/// Compares two sortings of a recording and notes the units that moved. With `follow_shifts` they are moved back first.
pub(super) fn compare(expected: Amended, found: Sorting, rate_hz: f64, settings: &Settings) -> Compared {
    let tolerance = tolerance_samples(settings.tolerance_ms, rate_hz);
    let outcome = Outcome::of(Confusion::of_amended(expected, &found, tolerance));
    let moved = moved_units(&outcome, expected, &found, tolerance, MAX_SHIFT_MS * rate_hz / 1e3);

    let mut compared = Compared { outcome, found };
    if settings.follow_shifts && !moved.is_empty() {
        compared.found = moved_back(compared.found, &moved);
        compared.outcome = Outcome::of(Confusion::of_amended(expected, &compared.found, tolerance));
    }
    for unit in moved.values() {
        let shift_ms = unit.lag_samples * 1e3 / rate_hz;
        compared.outcome.shifts.push((unit.row, shift_ms));
    }
    compared
}

fn moved_back(mut found: Sorting, moved: &BTreeMap<usize, MovedUnit>) -> Sorting {
    for (time, &column) in found.times.iter_mut().zip(&found.units) {
        if let Some(unit) = moved.get(&(column as usize)) {
            *time -= unit.lag_samples;
        }
    }
    Sorting::indexed(found.times, found.units, found.ids).expect("moving spikes keeps a sorting valid")
}

/// By column, the found units that are moved copies of lost ones. `tolerance` and `reach` are in samples.
fn moved_units(
    outcome: &Outcome,
    expected: Amended,
    found: &Sorting,
    tolerance: f64,
    reach: f64,
) -> BTreeMap<usize, MovedUnit> {
    let mut lost_rows = Vec::new();
    let mut is_new = vec![true; found.ids.len()];
    for (index, row) in outcome.confusion.rows.iter().enumerate() {
        let is_lost = outcome.stability[index].is_none_or(|stability| stability < AGREEMENT);
        if is_lost && row.spikes >= MIN_SPIKES {
            lost_rows.push(UnitPair {
                row: index,
                column: None,
            });
        }
        if !is_lost && let Some(column) = row.partner {
            is_new[column] = false;
        }
    }
    if lost_rows.is_empty() || !is_new.contains(&true) {
        return BTreeMap::new();
    }

    let lags = map_pairs(expected, found, &lost_rows, |_, train, _| {
        commonest_lag(lags_to_new_units(train, found, &is_new, reach), tolerance)
    });
    let mut lag_of_row = BTreeMap::new();
    let mut candidates = Vec::new();
    for (&UnitPair { row, .. }, lag) in lost_rows.iter().zip(lags) {
        if let Some(lag) = lag {
            lag_of_row.insert(row, lag);
            candidates.push(UnitPair {
                row,
                column: Some(lag.column),
            });
        }
    }

    let moved = map_pairs(expected, found, &candidates, |row, train, candidate| {
        let lag = lag_of_row[&row];
        let moved_train: Vec<f64> = train.iter().map(|time| time + lag.samples).collect();
        let agrees_only_when_moved = agreement(&moved_train, candidate, tolerance) > AGREEMENT
            && agreement(train, candidate, tolerance) < AGREEMENT;
        agrees_only_when_moved.then_some(MovedUnit {
            row,
            column: lag.column,
            lag_samples: lag.samples,
        })
    });
    moved.into_iter().flatten().map(|unit| (unit.column, unit)).collect()
}

/// The lags, up to `reach` samples either way, from some spikes of `train` to the spikes of the new units of `found`.
fn lags_to_new_units(train: &[f64], found: &Sorting, is_new: &[bool], reach: f64) -> Vec<Lag> {
    let mut lags = Vec::new();
    for &time in train.iter().step_by(train.len().div_ceil(LOOKUPS)) {
        for spike in found.between(time - reach, time + reach) {
            let column = found.units[spike] as usize;
            if is_new[column] {
                let samples = found.times[spike] - time;
                lags.push(Lag { column, samples });
            }
        }
    }
    lags
}

/// The middle one of the most lags that belong to one column and lie within `tolerance` of each other.
fn commonest_lag(mut lags: Vec<Lag>, tolerance: f64) -> Option<Lag> {
    lags.sort_by(|a, b| a.column.cmp(&b.column).then(a.samples.total_cmp(&b.samples)));
    let by_column = lags.chunk_by(|a, b| a.column == b.column);
    let commonest = by_column.map(|lags| at_commonest_lag(lags, |lag| lag.samples, tolerance));
    let commonest = commonest.max_by_key(|lags| lags.len())?;
    Some(commonest[commonest.len() / 2])
}

/// The stability of equation 7 between two trains.
fn agreement(a: &[f64], b: &[f64], tolerance: f64) -> f64 {
    2.0 * count_matches(a, b, tolerance) as f64 / (a.len() + b.len()) as f64
}
