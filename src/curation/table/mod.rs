//! The fields of the table of units, and the filter on them.

mod entry;
mod field;
pub(crate) mod fields;
mod filter;

pub(crate) use entry::{Entry, Traits};
pub(crate) use field::{CellContent, Field, Priority};
pub(crate) use filter::Filter;

use super::report::Report;
use crate::{Error, Result};

/// The indices of the units of `report` that pass `filter`, which is written as in the dashboard.
pub(crate) fn units_matching(report: &Report, filter: &str) -> Result<Vec<usize>> {
    let filter = Filter::parse(filter, &report.spec.settings.schemes).map_err(|cause| {
        Error::input(format!("the filter cannot be read: {cause}"))
            .hint("write terms that must all hold, such as 'keep,review !noise snr>5'")
    })?;
    let mut matching = Vec::new();
    for (index, (unit, traits)) in report.units.iter().zip(&Traits::all(report)).enumerate() {
        if filter.passes(Entry { unit, traits }) {
            matching.push(index);
        }
    }
    Ok(matching)
}
