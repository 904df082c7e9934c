//! One row per unit, for spreadsheets and data frames.

use super::{
    columns::Columns,
    unit_columns::{self, UnitColumn},
};
use crate::{
    Result,
    curation::{
        report::{BaselineReport, Report},
        table::units_matching,
    },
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

/// The header, then those units of the `curated` report that pass `filter`, which is written as in the dashboard.
pub(super) fn rows(curated: &Report, filter: &str) -> Result<Vec<Vec<String>>> {
    let passing = units_matching(curated, filter)?;
    let mut columns = first_columns(curated);
    add_last_columns(&mut columns, curated);
    columns.keep_only(&passing);
    Ok(columns.into_rows())
}

/// The whole file for those units of one run that pass `filter`. Each merged unit is one row.
pub(crate) fn run(report: &BaselineReport, filter: &str) -> Result<String> {
    Ok(table::to_text(rows(&report.curated(), filter)?, b','))
}
