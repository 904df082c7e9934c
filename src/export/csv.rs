//! One row per unit, for spreadsheets and data frames.

use super::columns::Columns;
use crate::{curation::report::Report, data::UnitId, formats::table, text};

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

/// The columns that come first, with a row for each unit of a curated `report`.
pub(super) fn first_columns(report: &Report) -> Columns {
    let units = &report.units;
    let settings = &report.spec.settings;
    let mut columns = Columns::new(units.len());
    columns.add("id", |unit| id(&units[unit].facts.id));
    columns.add("spikes", |unit| units[unit].facts.spikes.to_string());
    columns.add("channel", |unit| units[unit].facts.channel.to_string());
    if report.has_schemes() {
        columns.add("verdict", |unit| units[unit].verdict.to_string());
    }
    columns.add("score", |unit| optional(units[unit].score));
    columns.add("label", |unit| optional(units[unit].mark.label));

    for &scheme in &settings.schemes {
        let summary = |unit: usize| units[unit].summary(scheme).expect("a unit has every scheme of its run");
        columns.add(format!("{scheme}_mean"), |unit| optional(summary(unit).mean));
        columns.add(format!("{scheme}_median"), |unit| optional(summary(unit).median));
        columns.add(format!("{scheme}_q25"), |unit| optional(summary(unit).q25));
        columns.add(format!("{scheme}_q75"), |unit| optional(summary(unit).q75));
        columns.add(format!("{scheme}_samples"), |unit| {
            summary(unit).samples.len().to_string()
        });
        for figure in scheme.figures(settings) {
            let name = format!("{scheme}_{}", figure.name);
            columns.add(name, |unit| optional(report.figure(scheme, figure, unit)));
        }
    }

    let measures = |unit: usize| &units[unit].facts.measures;
    columns.add("rate_hz", |unit| optional(measures(unit).rate_hz));
    columns.add("snr", |unit| optional(measures(unit).snr));
    columns.add("amplitude", |unit| optional(measures(unit).amplitude));
    columns.add("amplitude_uv", |unit| optional(measures(unit).amplitude_uv));
    columns.add("presence_ratio", |unit| optional(measures(unit).presence_ratio));
    columns.add("isi_violations_ratio", |unit| {
        optional(measures(unit).isi_violations_ratio)
    });
    columns.add("flags", |unit| units[unit].flag_names());
    columns.add("reason", |unit| report.reason(unit));
    columns.add("note", |unit| optional(units[unit].mark.note.as_deref().map(inert)));
    columns.add("advice", |unit| units[unit].advice.to_string());
    columns.add("provisional", |unit| units[unit].provisional().to_string());
    columns.add("sliding_rp_violation", |unit| {
        optional(measures(unit).sliding_rp_violation)
    });
    columns.add("amplitude_cutoff", |unit| optional(measures(unit).amplitude_cutoff));
    columns.add("merge_with", |unit| {
        let partners = report.merges.iter().filter_map(|merge| merge.partner_of(unit));
        partners
            .map(|partner| id(&units[partner].facts.id))
            .collect::<Vec<_>>()
            .join(" ")
    });
    columns.add("members", |unit| {
        let ids: Vec<String> = report.member_ids(unit).iter().map(id).collect();
        ids.join(" ")
    });
    columns
}

/// Adds the columns that come last, even after a group's. Scripts may count columns, so a new one goes here.
pub(super) fn add_last_columns(columns: &mut Columns, report: &Report) {
    columns.add("kslabel", |unit| optional(report.units[unit].facts.kilosort_label));
}

/// The whole file for one run. Each merged unit is one row.
pub(crate) fn run(report: &Report) -> String {
    let curated = report.curated();
    let mut columns = first_columns(&curated);
    add_last_columns(&mut columns, &curated);
    table::to_text(columns.into_rows(), b',')
}
