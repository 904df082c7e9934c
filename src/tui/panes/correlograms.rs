//! A unit against itself, and against the unit that it is confused with.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::pen::{Bar, Pen, span};
use crate::tui::{app::App, detail::LAG_BIN_MS, unit_list::UnitList};

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let Some(detail) = app.detail() else { return };
    let Ok(plots) = &detail.plots else { return };
    if plots.autocorrelogram.is_empty() {
        return;
    }

    let theme = pen.theme;
    let Some(other) = detail.subject.other else {
        return draw_one(pen, area, "Autocorrelogram", &plots.autocorrelogram, theme.plot);
    };
    let [left, right] = Layout::horizontal([Fill(1), Fill(1)]).spacing(1).areas(area);
    draw_one(pen, left, "Autocorrelogram", &plots.autocorrelogram, theme.plot);
    let title = format!("Against {}", units.name(other));
    draw_one(pen, right, &title, &plots.cross_correlogram, theme.overlay);
}

/// Columns are 1 ms wide, or 0.5 ms in a wide pane, and lag zero lies between the middle two.
fn draw_one(pen: &mut Pen, area: Rect, title: &str, bins: &[u64], style: Style) {
    let [title_area, plot, axis] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(area);
    let bins_per_column = if plot.width > 60 { 2 } else { 4 };
    let zero = bins.len() / 2;
    let columns_per_side = (usize::from(plot.width) / 2).min(zero / bins_per_column);
    let bins_per_side = columns_per_side * bins_per_column;
    let shown = &bins[zero - bins_per_side..zero + bins_per_side];
    let counts: Vec<u64> = shown.chunks(bins_per_column).map(|bins| bins.iter().sum()).collect();
    let peak = counts.iter().copied().max().unwrap_or(0);

    // The bars always fill the height, so only the count tells two pairs from two thousand.
    let scale = format!(" · peak {peak}");
    let mut heading = vec![span(title, pen.theme.title)];
    if title.len() + scale.len() <= title_area.width.into() {
        heading.push(span(scale, pen.theme.dim));
    }
    pen.line(title_area, heading);

    let bar = |&count: &u64| Bar {
        share: count as f64 / peak.max(1) as f64,
        style,
    };
    pen.histogram(plot, &counts.iter().map(bar).collect::<Vec<_>>());

    let width = counts.len() as u16;
    let reach_ms = bins_per_side as f64 * LAG_BIN_MS;
    pen.axis(
        Rect { width, ..axis },
        &format!("-{reach_ms}"),
        "0",
        &format!("{reach_ms} ms"),
    );
}
