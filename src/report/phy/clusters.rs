//! Which of a Phy folder's clusters is which unit of the run.

use std::collections::BTreeMap;

use crate::{
    data::{Sorting, UnitId},
    formats,
    report::{Report, Unit},
    run::Part,
};

/// Every cluster of a folder by its id, with its unit where the run has it.
pub(super) type Clusters<'a> = BTreeMap<i64, Option<&'a Unit>>;

/// Those of a folder that is written from `baseline`.
pub(super) fn of_new_folder<'a>(report: &'a Report, baseline: &Sorting) -> Clusters<'a> {
    let mut clusters = Clusters::new();
    for (number, unit) in formats::phy::numbers(baseline).into_iter().zip(&report.units) {
        clusters.insert(number.into(), Some(unit));
    }
    clusters
}

/// Those of a folder that holds `theirs`, of which `baseline` is all or a part.
pub(super) fn of_existing_folder<'a>(report: &'a Report, baseline: &Sorting, theirs: &Sorting) -> Clusters<'a> {
    let mut clusters = Clusters::new();
    for id in &theirs.ids {
        if let UnitId::Number(number) = id {
            let index = baseline.ids.binary_search(id).ok();
            clusters.insert(*number, index.map(|index| &report.units[index]));
        }
    }
    clusters
}

/// A unit whose spikes in `part` are not the same in the run's `baseline` and in `theirs`, a sorting on disk.
pub(in crate::report) fn first_difference(baseline: &Sorting, theirs: &Sorting, part: &Part) -> Option<UnitId> {
    let samples = part.samples.end - part.samples.start;
    // The units on channels that were not chosen are no part of the run.
    let may_have_more = part.columns.is_some();
    let difference_from = |first: u64| differing_unit(baseline, &theirs.stretch(first, samples), may_have_more);

    // A sorting counts time from the file's start, unless it is the sorter's own output for a part.
    let unit = difference_from(part.samples.start)?;
    if part.samples.start > 0 && difference_from(0).is_none() {
        return None;
    }
    Some(unit)
}

/// The first unit of `ours` that differs in `theirs`, or else one that only `theirs` has, unless it `may_have_more`.
fn differing_unit(ours: &Sorting, theirs: &Sorting, may_have_more: bool) -> Option<UnitId> {
    let their_trains = theirs.trains();
    for (id, train) in ours.ids.iter().zip(ours.trains()) {
        match theirs.ids.binary_search(id) {
            Ok(index) if is_same_train(&train, &their_trains[index]) => {}
            _ => return Some(id.clone()),
        }
    }
    if may_have_more {
        return None;
    }
    let extra = theirs.ids.iter().find(|id| ours.ids.binary_search(id).is_err());
    extra.cloned()
}

/// Phy's times are whole samples, rounded or cut, so times less than a sample apart are the same.
fn is_same_train(ours: &[f64], theirs: &[f64]) -> bool {
    ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1.0)
}
