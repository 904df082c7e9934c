//! Finds units that came back with every time moved by a constant, as when a sorter aligns on another peak.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Outcome, Settings};
use crate::{
    compare::{Confusion, count_matches, tolerance_samples},
    data::Sorting,
};

const MAX_SHIFT_MS: f64 = 3.0;
/// Spikes of a lost unit that are looked up among the new units.
const PROBES: usize = 100;
const MIN_SPIKES: usize = 10;
/// Below this agreement a unit counts as lost, and above it as found again.
const AGREEMENT: f64 = 0.5;

pub(super) fn compare(expected: &Sorting, found: Sorting, rate_hz: f64, settings: &Settings) -> (Outcome, Sorting) {
    let tolerance = tolerance_samples(settings.tolerance_ms, rate_hz);
    let outcome = Outcome::of(Confusion::of_spikes(expected, &found, tolerance));
    let shifted = shifted_units(&outcome, expected, &found, tolerance, MAX_SHIFT_MS * rate_hz / 1e3);
    let shifts = shifted.values().map(|&(row, lag)| (row, lag * 1e3 / rate_hz)).collect();
    if shifted.is_empty() || !settings.follow_shifts {
        return (Outcome { shifts, ..outcome }, found);
    }
    let times = found
        .iter()
        .map(|(time, column)| time - shifted.get(&column).map_or(0.0, |shift| shift.1))
        .collect();
    let found = Sorting::indexed(times, found.units, found.ids).expect("moving spikes keeps a sorting valid");
    (
        Outcome {
            shifts,
            ..Outcome::of(Confusion::of_spikes(expected, &found, tolerance))
        },
        found,
    )
}

/// By column: the row that it is a moved copy of, and the lag in samples.
fn shifted_units(
    outcome: &Outcome,
    expected: &Sorting,
    found: &Sorting,
    tolerance: f64,
    reach: f64,
) -> BTreeMap<usize, (usize, f64)> {
    let is_lost = |row: usize| outcome.stability[row].is_none_or(|stability| stability < AGREEMENT);
    let mut is_new = vec![true; found.ids.len()];
    let rows = &outcome.confusion.rows;
    (0..rows.len())
        .filter(|&row| !is_lost(row))
        .filter_map(|row| rows[row].partner)
        .for_each(|column| is_new[column] = false);
    let lost: Vec<usize> = (0..rows.len())
        .filter(|&row| is_lost(row) && rows[row].spikes >= MIN_SPIKES as u64)
        .collect();
    if lost.is_empty() || !is_new.contains(&true) {
        return BTreeMap::new();
    }
    let (own, other) = rayon::join(|| expected.trains(), || found.trains());
    let search = |&row: &usize| {
        let mut lags: Vec<(u32, f64)> = Vec::new();
        for &time in own[row].iter().step_by(own[row].len().div_ceil(PROBES)) {
            let near = found
                .between(time - reach, time + reach)
                .filter(|&i| is_new[found.units[i] as usize]);
            lags.extend(near.map(|i| (found.units[i], found.times[i] - time)));
        }
        lags.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        // The fullest window of lags, no wider than the tolerance, within one column.
        let width = |first: usize| {
            lags[first..].partition_point(|lag| lag.0 == lags[first].0 && lag.1 - lags[first].1 <= tolerance)
        };
        let first = (0..lags.len()).max_by_key(|&first| width(first))?;
        let (column, lag) = lags[first + width(first) / 2];
        let moved: Vec<f64> = own[row].iter().map(|time| time + lag).collect();
        let partner = &other[column as usize];
        let agreement = |times: &[f64]| {
            2.0 * count_matches(times, partner, tolerance) as f64 / (times.len() + partner.len()) as f64
        };
        (agreement(&moved) > AGREEMENT && agreement(&own[row]) < AGREEMENT).then_some((column as usize, (row, lag)))
    };
    lost.par_iter()
        .filter_map(search)
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}
