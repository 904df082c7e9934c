//! The paper's grid: stability by parameter value and unit.

use ratatui::{layout::Rect, text::Span};

use super::{
    chrome::state_style,
    glyphs::{pointer, verdict_sign},
    pen::{Pen, fitted, row, span},
};
use crate::{
    Scheme, Verdict,
    report::{Report, stability_text, sweep},
    tui::{app::App, scroll::visible, theme::Theme},
};

const CELL_WIDTH: usize = 6;

pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) {
    let theme = pen.theme;
    let Some(place) = app.group_place() else {
        pen.frame(area, "Sweep", "");
        return;
    };
    let schemes = &app.group.reports[place].spec.settings.schemes;
    let scheme = schemes[app.group.scheme % schemes.len()];
    let title = format!("Sweep · mean {scheme} stability");
    let inner = pen.frame(area, &title, "units in the order of their ids");

    let parameter = sweep::parameter(&app.group.reports[place]);
    let value_lengths = app.group.reports.iter().map(|report| sweep::value(report).len());
    let value_width = value_lengths.fold(parameter.len(), usize::max).clamp(3, 16);
    let first_unit = 0;
    let end_unit = app
        .group
        .reports
        .iter()
        .map(|report| report.units.len())
        .max()
        .unwrap_or(0)
        .min(first_unit + usize::from(inner.width) / CELL_WIDTH);

    let mut headings = format!(" {} {:>9} ", fitted(&parameter, value_width), "stable");
    for unit in first_unit..end_unit {
        headings += &format!("{:>CELL_WIDTH$}", format!("#{}", unit + 1));
    }
    pen.text(row(inner, 0), &headings, theme.dim);

    let room = usize::from(inner.height.saturating_sub(1));
    app.scroll.page.set(room);
    for (line, index) in (1..).zip(visible(&app.scroll.grid_row, place, app.group.reports.len(), room)) {
        let report = &app.group.reports[index];
        let is_selected = index == place;
        let value = fitted(&sweep::value(report), value_width);
        let mut spans = vec![
            span(format!("{}{value} ", pointer(is_selected)), theme.text),
            tally(theme, report),
        ];
        for unit in first_unit..end_unit.min(report.units.len()) {
            spans.push(cell(theme, report, unit, scheme));
        }
        pen.line(row(inner, line), spans);
        if is_selected {
            pen.highlight(row(inner, line), value_width + 2);
        }
    }
}

/// How many of a run's units are stable; before its first trial, its state.
fn tally(theme: &Theme, report: &Report) -> Span<'static> {
    let state = report.overview.status.state;
    let text = if report.trials.is_empty() {
        state.to_string()
    } else {
        format!("{}/{}", report.count(Verdict::Stable), report.units.len())
    };
    span(format!("{text:>9} "), state_style(theme, state))
}

/// A unit's mean stability, after the sign of the verdict that it would give.
fn cell(theme: &Theme, report: &Report, unit: usize, scheme: Scheme) -> Span<'static> {
    let mean = sweep::cell(report, unit, scheme);
    let verdict = match mean {
        Some(mean) => report.spec.criteria.of(scheme).verdict(mean),
        None => Verdict::Unknown,
    };
    let text = format!("{}{}", verdict_sign(verdict), stability_text(mean));
    span(format!("{text:>CELL_WIDTH$.CELL_WIDTH$}"), theme.verdict(verdict))
}
