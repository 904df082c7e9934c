//! A unit against itself, and against the unit that it is confused with.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::pen::{Pen, span};
use crate::tui::{app::App, detail::LAG_BIN_MS, units::Units};

pub(super) fn draw(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let Some((detail, Ok(plots))) = app.detail().map(|detail| (detail, &detail.plots)) else {
        return;
    };
    match detail.subject.other {
        _ if plots.auto.is_empty() => {}
        None => plot(pen, area, "Autocorrelogram", &plots.auto, app.theme.plot),
        Some(other) => {
            let [left, right] = Layout::horizontal([Fill(1), Fill(1)]).spacing(1).areas(area);
            plot(pen, left, "Autocorrelogram", &plots.auto, app.theme.plot);
            plot(
                pen,
                right,
                &format!("Against {}", units.name(other)),
                &plots.cross,
                app.theme.overlay,
            );
        }
    }
}

/// Columns are 1 ms wide, or 0.5 ms in a wide pane, and lag zero lies between the middle two.
fn plot(pen: &mut Pen, area: Rect, name: &str, counts: &[u64], style: Style) {
    let [title, bars, axis] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(area);
    let step = if bars.width > 60 { 2 } else { 4 };
    let half = (usize::from(bars.width) / 2).min(counts.len() / 2 / step);
    let shown = &counts[counts.len() / 2 - half * step..][..2 * half * step];
    let sums: Vec<u64> = shown.chunks(step).map(|part| part.iter().sum()).collect();
    let most = sums.iter().copied().max().unwrap_or(0);
    // The bars always fill the height, so only the count tells two pairs from two thousand.
    let scale = Some(format!(" · peak {most}")).filter(|scale| name.len() + scale.len() <= title.width.into());
    pen.line(
        title,
        [
            span(name, pen.theme.title),
            span(scale.unwrap_or_default(), pen.theme.dim),
        ],
    );
    pen.histogram(
        bars,
        &sums
            .iter()
            .map(|&sum| (sum as f64 / most.max(1) as f64, style))
            .collect::<Vec<_>>(),
    );
    let reach = (half * step) as f64 * LAG_BIN_MS;
    pen.axis(
        Rect {
            width: 2 * half as u16,
            ..axis
        },
        [&format!("-{reach}"), "0", &format!("{reach} ms")],
    );
}
