//! One row per unit, for spreadsheets and data frames.

use super::Report;
use crate::{data::UnitId, schemes::Scheme, text};

/// Text that a spreadsheet will not take for a formula.
pub(super) fn inert(text: &str) -> String {
    let text = text::clean_line(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text
    }
}

pub(super) fn id(id: &UnitId) -> String {
    if let UnitId::Name(name) = id {
        inert(name)
    } else {
        id.to_string()
    }
}

pub(super) fn optional(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

pub(super) fn write(rows: impl IntoIterator<Item = Vec<String>>, delimiter: u8) -> String {
    let mut writer = csv::WriterBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .from_writer(Vec::new());
    rows.into_iter()
        .for_each(|row| writer.write_record(row).expect("writing to memory cannot fail"));
    String::from_utf8_lossy(&writer.into_inner().expect("writing to memory cannot fail")).into_owned()
}

/// The header, then the units.
pub(super) fn rows(report: &Report) -> Vec<Vec<String>> {
    let (units, mut rows) = (&report.units, vec![Vec::new(); 1 + report.units.len()]);
    let mut add = |name: &str, cell: &dyn Fn(usize) -> String| {
        rows.iter_mut()
            .zip([name.to_owned()].into_iter().chain((0..units.len()).map(cell)))
            .for_each(|(row, cell)| row.push(cell));
    };
    add("id", &|i| id(&units[i].facts.id));
    add("spikes", &|i| units[i].facts.spikes.to_string());
    add("channel", &|i| units[i].facts.channel.to_string());
    add("verdict", &|i| units[i].verdict.to_string());
    add("score", &|i| optional(units[i].score));
    add("label", &|i| optional(units[i].mark.label));
    for (index, &scheme) in report.spec.settings.schemes.iter().enumerate() {
        let summary = |i: usize| &units[i].stability[index].1;
        add(&format!("{scheme}_mean"), &|i| optional(summary(i).mean));
        add(&format!("{scheme}_median"), &|i| optional(summary(i).median));
        add(&format!("{scheme}_q25"), &|i| optional(summary(i).q25));
        add(&format!("{scheme}_q75"), &|i| optional(summary(i).q75));
        add(&format!("{scheme}_samples"), &|i| summary(i).samples.len().to_string());
        match scheme {
            Scheme::Addition => add("addition_recovered", &|i| optional(report.recovered(i).mean)),
            Scheme::Blur if report.spec.settings.blur_slope => add("blur_slope", &|i| optional(report.slope(i).mean)),
            _ => {}
        }
    }
    let measures = |i: usize| &units[i].facts.measures;
    add("rate_hz", &|i| optional(measures(i).rate_hz));
    add("snr", &|i| optional(measures(i).snr));
    add("amplitude", &|i| optional(measures(i).amplitude));
    add("amplitude_uv", &|i| optional(measures(i).amplitude_uv));
    add("presence_ratio", &|i| optional(measures(i).presence_ratio));
    add("isi_violations_ratio", &|i| optional(measures(i).isi_violations_ratio));
    add("flags", &|i| units[i].flag_names());
    add("reason", &|i| report.reason(i));
    add("note", &|i| optional(units[i].mark.note.as_deref().map(inert)));
    rows
}

pub(crate) fn run(report: &Report) -> String {
    write(rows(report), b',')
}
