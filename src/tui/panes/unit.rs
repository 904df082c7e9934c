//! The selected unit: in brief beside the table, and in full as a view of its own.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    text::Line,
};

use super::{
    correlograms,
    glyphs::verdict_sign,
    pen::{Pen, padded, span},
    samples, waveform,
};
use crate::{
    report::{Report, Unit, stability_text},
    text,
    tui::{app::App, theme::Theme, unit_list::UnitList},
};

/// From this width on, the brief pane has the waveform beside the words rather than under them.
const SIDE_BY_SIDE: u16 = 64;
/// From this height on, a narrow brief pane has the correlograms and the agreement too.
const TALL: u16 = 30;
/// From this height on, the parts of the full view have a blank row between them.
const ROOMY: u16 = 28;

/// Such as "Unit 41 · merge · ◐ marginal · good", or "Unit 7 · ● stable so far".
pub(super) fn title(unit: &Unit) -> String {
    let mut title = format!("Unit {}", unit.facts.id);
    if unit.is_advised() {
        title += &format!(" · {}", unit.advice);
    }
    title += &format!(" · {} {}", verdict_sign(unit.verdict), unit.verdict);
    if unit.provisional() {
        title += " so far";
    }
    if let Some(label) = unit.mark.label {
        title += &format!(" · {label}");
    }
    title
}

pub(super) fn draw_in_brief(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let inner = draw_frame(pen, units, area);
    let Some(unit) = units.selected else { return };
    let facts = facts(pen.theme, &units.report, unit);

    if inner.width >= SIDE_BY_SIDE {
        let [wave, right] = split_waveform(inner);
        let [words, strips] = Layout::vertical([Fill(1), Length(strip_rows(units))]).areas(right);
        waveform::draw(pen, app, units, wave);
        pen.lines(words, facts);
        samples::draw_strips(pen, units, unit, strips);
        return;
    }

    let lag_rows = if inner.height >= TALL { 6 } else { 0 };
    let agreement_rows = if inner.height >= TALL { 4 } else { 0 };
    let [words, wave, strips, lags, agreement] = Layout::vertical([
        Length(6),
        Fill(1),
        Length(strip_rows(units)),
        Length(lag_rows),
        Length(agreement_rows),
    ])
    .areas(inner);
    pen.lines(words, facts);
    waveform::draw(pen, app, units, wave);
    samples::draw_strips(pen, units, unit, strips);
    correlograms::draw(pen, app, units, lags);
    samples::draw_agreement(pen, app, units, agreement);
}

pub(super) fn draw_in_full(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let inner = draw_frame(pen, units, area);
    let Some(unit) = units.selected else { return };
    let mut facts = facts(pen.theme, &units.report, unit);
    facts.extend(joined(pen.theme, findings(&units.report, unit)));

    let [wave, right] = split_waveform(inner);
    let [words, strips, agreement, lags] = Layout::vertical([Length(7), Length(strip_rows(units)), Fill(1), Fill(1)])
        .spacing(u16::from(inner.height >= ROOMY))
        .areas(right);
    waveform::draw(pen, app, units, wave);
    pen.lines(words, facts);
    samples::draw_strips(pen, units, unit, strips);
    samples::draw_agreement(pen, app, units, agreement);
    correlograms::draw(pen, app, units, lags);
}

/// Draws the pane's border and title, and gives the area inside.
fn draw_frame(pen: &mut Pen, units: &UnitList, area: Rect) -> Rect {
    let (Some(unit), Some(place)) = (units.unit(), units.place()) else {
        return padded(pen.frame(area, "No unit passes the filter", ""));
    };
    padded(pen.frame(area, &title(unit), &format!("{}/{}", place + 1, units.shown.len())))
}

/// The waveform's area, and that to its right.
fn split_waveform(area: Rect) -> [Rect; 2] {
    Layout::horizontal([Percentage(42), Fill(1)]).spacing(2).areas(area)
}

/// One for each scheme, and one for their axis.
fn strip_rows(units: &UnitList) -> u16 {
    units.schemes().len() as u16 + 1
}

/// What happens to the unit, what is suspect about it, its note, and its measures.
fn facts(theme: &Theme, report: &Report, index: usize) -> Vec<Line<'static>> {
    let unit = &report.units[index];
    let reason_style = if unit.is_advised() {
        theme.advice(unit.advice)
    } else {
        theme.verdict(unit.verdict)
    };
    let mut lines = vec![span(report.reason(index), reason_style.patch(theme.title)).into()];
    if unit.provisional() {
        let awaited = unit.stability.iter().filter(|(_, summary)| summary.samples.is_empty());
        let schemes = text::listed(awaited.map(|(scheme, _)| scheme), "or");
        lines.push(span(format!("Provisional: no {schemes} yet"), theme.marginal).into());
    }
    for flag in &unit.flags {
        lines.push(span(flag.sentence(), theme.marginal).into());
    }
    if let Some(note) = &unit.mark.note {
        lines.push(span(format!("Note: {note}"), theme.label).into());
    }

    let measures = &unit.facts.measures;
    let rate = measures.rate_hz.map(|hz| format!("{hz:.1} Hz"));
    let snr = measures.snr.map(|snr| format!("SNR {snr:.1}"));
    let amplitude = match measures.amplitude_uv {
        Some(uv) => Some(format!("{uv:.0} µV")),
        None => measures.amplitude.map(|size| format!("amplitude {size:.0}")),
    };
    lines.extend(joined(theme, [rate, snr, amplitude]));

    let presence = measures.presence_ratio.map(|ratio| format!("presence {ratio:.2}"));
    let violations = measures
        .isi_violations_ratio
        .map(|ratio| format!("violations {ratio:.2}"));
    lines.extend(joined(theme, [presence, violations]));

    let spikes = text::counted(unit.facts.spikes, "spike");
    lines.push(span(format!("{spikes} on channel {}", unit.facts.channel), theme.text).into());
    lines
}

/// The unit's score, and whatever each scheme measures beside stability.
fn findings(report: &Report, unit: usize) -> Vec<Option<String>> {
    let settings = &report.spec.settings;
    let mut findings = Vec::new();
    if let score @ Some(_) = report.units[unit].score {
        let is_calibrated = report.outside_calibration().is_empty();
        let caveat = if is_calibrated { "" } else { ", outside the calibration" };
        findings.push(Some(format!("score {}{caveat}", stability_text(score))));
    }
    for &scheme in &settings.schemes {
        for figure in scheme.figures(settings) {
            findings.push(report.figure(scheme, figure, unit).map(figure.describe));
        }
    }
    findings
}

/// Those of `phrases` that exist, on one line; none if none does.
fn joined(theme: &Theme, phrases: impl IntoIterator<Item = Option<String>>) -> Option<Line<'static>> {
    let phrases: Vec<String> = phrases.into_iter().flatten().collect();
    (!phrases.is_empty()).then(|| span(phrases.join(" · "), theme.text).into())
}
