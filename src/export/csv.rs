//! One row per unit, for spreadsheets and data frames.

use super::{
    columns::Columns,
    unit_columns::{self, UnitColumn},
};
use crate::{
    curation::report::{BaselineReport, Report},
    data::UnitId,
    formats::table,
    text,
};

/// Text that a spreadsheet will not take for a formula.
pub(super) fn inert(text: &str) -> String {
    let text = text::clean_line(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text
    }
}

/// A unit's id as a cell.
pub(super) fn id(id: &UnitId) -> String {
    if let UnitId::Name(name) = id {
        inert(name)
    } else {
        id.to_string()
    }
}

/// A missing value is an empty cell.
pub(super) fn optional(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

/// The columns that come first, with a row for each unit of `report`.
pub(super) fn first_columns(report: &Report) -> Columns {
    let mut columns = Columns::new(report.units.len());
    add(&mut columns, report, unit_columns::first(report));
    columns
}

/// Adds the columns that come last, even after a group's.
pub(super) fn add_last_columns(columns: &mut Columns, report: &Report) {
    add(columns, report, unit_columns::last());
}

fn add(columns: &mut Columns, report: &Report, added: Vec<UnitColumn>) {
    for column in added {
        columns.add(&column.name, |unit| {
            unit_columns::as_text(&column.value(report, unit), inert)
        });
    }
}

/// The whole file for one run. Each merged unit is one row.
pub(crate) fn run(report: &BaselineReport) -> String {
    let curated = report.curated();
    let mut columns = first_columns(&curated);
    add_last_columns(&mut columns, &curated);
    table::to_text(columns.into_rows(), b',')
}
