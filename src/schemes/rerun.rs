//! Rerunning as the paper does it: two new sortings, compared with each other.
//!
//! The default, one new sorting against the baseline, needs nothing beyond the common path.

use super::{Baseline, Outcome, Settings, Sort, Trial};
use crate::{Result, data::Sorting};

pub(super) fn pair(baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<(Outcome, Sorting)> {
    let data = baseline.data();
    let (to_baseline, first) = baseline.compare(
        settings,
        &baseline.sorting,
        sort(&data, settings.sorter_seed(trial, 0))?,
    );
    let (outcome, second) = baseline.compare(settings, &first, sort(&data, settings.sorter_seed(trial, 1))?);
    let rows: Vec<Option<usize>> = to_baseline
        .confusion
        .rows
        .iter()
        .map(|row| row.partner.filter(|_| !row.by_chance))
        .collect();
    Ok((outcome.reported_under(&rows), second))
}
