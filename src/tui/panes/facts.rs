//! A unit in words: its title, what happens to it, and its measures.

use ratatui::{style::Style, text::Line};

use super::{glyphs::verdict_sign, pen::wrapped};
use crate::{
    curation::report::{Report, Unit, stability_text},
    text,
    tui::{theme::Theme, unit_list::UnitList},
};

/// What a view of the trials says while there are none.
pub(super) fn no_trial(report: &Report) -> String {
    if report.has_schemes() {
        return "No trial has finished yet.".into();
    }
    let name = shell_words::quote(&report.run().name);
    format!("This run has no trials. `spikestab validate {name} --sorter NAME` adds them.")
}

/// Such as "Unit 41 · merge 0.08 · ◐ marginal · good", or "Unit 7 · ● stable so far".
pub(super) fn title(units: &UnitList, index: usize) -> String {
    let unit = &units.report.units[index];
    let mut title = format!("Unit {}", units.full_name(index));
    if unit.is_advised() {
        title += &format!(" · {}", unit.advice);
    }
    if unit.score.is_some() {
        title += &format!(" {}", stability_text(unit.score));
    }
    if units.report.has_schemes() {
        title += &format!(" · {} {}", verdict_sign(unit.verdict), unit.verdict);
    }
    if unit.provisional() {
        title += " so far";
    }
    if let Some(label) = unit.mark.label {
        title += &format!(" · {label}");
    }
    title
}

/// The style of a unit's advice, or of its verdict if it has no advice.
pub(super) fn style_of(theme: &Theme, unit: &Unit) -> Style {
    if unit.is_advised() {
        theme.advice(unit.advice)
    } else {
        theme.verdict(unit.verdict)
    }
}

/// What happens to the unit, its note, what is suspect about it, and its main measures, in rows of `width`.
pub(super) fn in_brief(theme: &Theme, units: &UnitList, unit: usize, width: u16) -> Vec<Line<'static>> {
    let mut lines = remarks(theme, units, unit, width);
    lines.extend(joined(main_measures(units, unit), theme.text, width));
    lines
}

/// The same with all of its measures.
pub(super) fn in_full(theme: &Theme, units: &UnitList, unit: usize, width: u16) -> Vec<Line<'static>> {
    let mut lines = in_brief(theme, units, unit, width);
    lines.extend(joined(other_measures(&units.report, unit), theme.dim, width));
    lines
}

fn remarks(theme: &Theme, units: &UnitList, index: usize, width: u16) -> Vec<Line<'static>> {
    let unit = &units.report.units[index];
    let mut lines = wrapped(units.reason(index), style_of(theme, unit).patch(theme.title), width);
    if unit.provisional() {
        let awaited = unit.stability.iter().filter(|(_, summary)| summary.samples.is_empty());
        let schemes = text::listed(awaited.map(|(scheme, _)| scheme), "or");
        lines.extend(wrapped(
            &format!("Provisional: no {schemes} yet"),
            theme.marginal,
            width,
        ));
    }
    if let Some(note) = &unit.mark.note {
        lines.extend(wrapped(&format!("Note: {note}"), theme.label, width));
    }
    if let Some(warning) = units.report.merge_warning(index) {
        lines.extend(wrapped(&format!("Warning: {warning}"), theme.error, width));
    }
    for flag in &unit.flags {
        lines.extend(wrapped(&format!("! {}", flag.sentence()), theme.marginal, width));
    }
    lines
}

/// Such as "812 spikes", "3.1 Hz", "SNR 9.2", "84 µV", "channel 117" and "at 1180 µm".
fn main_measures(units: &UnitList, unit: usize) -> Vec<String> {
    let entry = units.entry(unit);
    let measures = &entry.facts.measures;
    let mut phrases = vec![text::counted(entry.facts.spikes, "spike")];
    phrases.extend(entry.contamination.map(|estimate| format!("contamination {estimate}")));
    phrases.extend(entry.missed.map(|estimate| format!("missed {estimate}")));
    phrases.extend(measures.rate_hz.map(|hz| format!("{hz:.1} Hz")));
    phrases.extend(measures.snr.map(|snr| format!("SNR {snr:.1}")));
    phrases.extend(match measures.amplitude_uv {
        Some(uv) => Some(format!("{uv:.0} µV")),
        None => measures.amplitude.map(|size| format!("amplitude {size:.0}")),
    });
    phrases.push(format!("channel {}", entry.facts.channel));
    phrases.extend(entry.traits.depth_um.map(|um| format!("at {um:.0} µm")));
    phrases.extend(entry.facts.kilosort_label.map(|label| format!("KSLabel {label}")));
    phrases
}

/// The remaining measures, whatever each scheme finds beside stability, and whether the score is calibrated.
fn other_measures(report: &Report, unit: usize) -> Vec<String> {
    let measures = &report.units[unit].facts.measures;
    let mut phrases = Vec::new();
    phrases.extend(
        report.units[unit]
            .suggested_label
            .map(|label| format!("suggested label {label}")),
    );
    phrases.extend(
        measures
            .short_intervals
            .map(|short| format!("refractory {} ms", short.refractory_ms)),
    );
    phrases.extend(measures.presence_ratio.map(|ratio| format!("presence {ratio:.2}")));
    phrases.extend(
        measures
            .isi_violations_ratio
            .map(|ratio| format!("violations {ratio:.2}")),
    );
    phrases.extend(
        measures
            .amplitude_cutoff
            .map(|fraction| format!("cut-off {:.2}", fraction.abs())),
    );

    let settings = &report.spec.settings;
    for &scheme in &settings.schemes {
        for figure in scheme.figures(settings) {
            phrases.extend(report.figure(scheme, figure, unit).map(figure.describe));
        }
    }
    if report.units[unit].score.is_some() && !report.outside_calibration().is_empty() {
        phrases.push("score outside the calibration".into());
    }
    phrases
}

/// `phrases` parted by dots, in rows of `width` that break only between them.
fn joined(phrases: Vec<String>, style: Style, width: u16) -> Vec<Line<'static>> {
    let mut rows: Vec<String> = Vec::new();
    for phrase in phrases {
        match rows.last_mut() {
            Some(last) if last.chars().count() + 3 + phrase.chars().count() <= width.into() => {
                *last += &format!(" · {phrase}");
            }
            _ => rows.push(phrase),
        }
    }
    rows.iter().flat_map(|row| wrapped(row, style, width)).collect()
}
