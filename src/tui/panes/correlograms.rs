//! Correlograms of any width, with the refractory period marked.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::{
    pen::{Pen, row, span, width_of},
    plot::Bar,
};
use crate::{
    analysis::metrics::REFRACTORY_MS,
    text,
    tui::{
        detail::{LAG_BIN_MS, Plots},
        theme::Theme,
    },
};

/// How far the correlograms reach to each side, as the zoom key goes round.
const REACHES_MS: [f64; 4] = [50.0, 20.0, 10.0, 5.0];

/// The height stands for this many pairs of spikes at least, so that a stray pair does not look like a peak.
const LEAST_FULL_COUNT: f64 = 5.0;

/// One correlogram.
pub(super) struct Lags<'a> {
    pub title: String,
    /// Counts in bins of [`LAG_BIN_MS`], with zero lag between the middle two.
    pub bins: &'a [u64],
    /// Whether it is of a unit with itself, and so holds each pair of spikes twice.
    pub is_auto: bool,
    pub style: Style,
}

impl<'a> Lags<'a> {
    /// Each unit with itself, and between them the one against the other.
    pub(super) fn of_two(theme: &Theme, plots: &'a Plots, [first, second]: &[String; 2]) -> [Self; 3] {
        [
            Self {
                title: first.clone(),
                bins: &plots.autocorrelogram,
                is_auto: true,
                style: theme.plot,
            },
            Self {
                title: format!("{first}×{second}"),
                bins: &plots.cross_correlogram,
                is_auto: false,
                style: theme.text,
            },
            Self {
                title: second.clone(),
                bins: &plots.other_autocorrelogram,
                is_auto: true,
                style: theme.overlay,
            },
        ]
    }
}

/// Side by side, after so many `zooms`. Clips have none.
pub(super) fn draw(pen: &mut Pen, all: &[Lags], zooms: usize, area: Rect) {
    let areas = Layout::horizontal(all.iter().map(|_| Fill(1))).spacing(2).split(area);
    for (lags, &area) in all.iter().zip(areas.iter()) {
        if !lags.bins.is_empty() && !area.is_empty() {
            draw_one(pen, lags, REACHES_MS[zooms % REACHES_MS.len()], area);
        }
    }
}

fn draw_one(pen: &mut Pen, lags: &Lags, reach_ms: f64, area: Rect) {
    let theme = pen.theme;
    // An odd number of columns has one centred on zero, in which a refractory gap shows even when they are wide.
    let width = area.width - (1 - area.width % 2);
    let [title, plot, axis] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(Rect { width, ..area });
    let shown = within(lags.bins, reach_ms);
    let heights = pooled(shown, width.into());
    let peak = heights.iter().copied().fold(0.0, f64::max);
    let bins_per_column = (shown.len() as f64 / f64::from(width)).max(1.0);
    let full_height = peak.max(LEAST_FULL_COUNT / bins_per_column);

    let close: u64 = within(lags.bins, REFRACTORY_MS).iter().sum();
    let close = if lags.is_auto { close / 2 } else { close };
    let column_ms = 2.0 * reach_ms / f64::from(width);
    let refractory_columns = ((REFRACTORY_MS / column_ms) as u16).min(width / 2);
    let is_refractory = |column: u16| column.abs_diff(width / 2) <= refractory_columns;
    // A wide column reaches beyond the refractory period, so its bar alone is no violation.
    let bar = |(column, height): (u16, &f64)| Bar {
        fraction: height / full_height,
        style: if is_refractory(column) && close > 0 {
            theme.marginal
        } else {
            lags.style
        },
    };
    pen.histogram(plot, &(0..).zip(&heights).map(bar).collect::<Vec<_>>());
    if peak == 0.0 {
        pen.text(row(plot, 0), "no spikes this close", theme.dim);
    }
    pen.axis(axis, &format!("-{reach_ms}"), "", &format!("{reach_ms} ms"));
    let marks = "▲".repeat(usize::from(2 * refractory_columns + 1));
    pen.text_at(axis, width / 2 - refractory_columns, &marks, theme.marginal);

    // The bars are scaled to the height, so only the counts tell twenty pairs from two thousand.
    let peak_count = peak * bins_per_column;
    let mut heading = vec![span(&lags.title, lags.style.patch(theme.title))];
    for note in [
        format!(" ▲ {} in {REFRACTORY_MS} ms", text::grouped(close)),
        format!(" · peak {}", text::grouped(peak_count.round() as u64)),
    ] {
        heading.push(span(note, theme.dim));
        if width_of(&heading) > width.into() {
            heading.pop();
            break;
        }
    }
    pen.line(title, heading);
}

/// The bins up to `reach_ms` on each side of zero.
fn within(bins: &[u64], reach_ms: f64) -> &[u64] {
    let zero = bins.len() / 2;
    let per_side = ((reach_ms / LAG_BIN_MS).round() as usize).min(zero);
    &bins[zero - per_side..zero + per_side]
}

/// The mean count of a bin in each of `columns`. A bin that two columns share counts for each by its overlap.
fn pooled(bins: &[u64], columns: usize) -> Vec<f64> {
    let bins_per_column = bins.len() as f64 / columns as f64;
    let mut means = Vec::new();
    for column in 0..columns {
        let start = column as f64 * bins_per_column;
        let end = start + bins_per_column;
        let mut sum = 0.0;
        for (bin, &count) in bins.iter().enumerate().take(end.ceil() as usize).skip(start as usize) {
            let overlap = end.min(bin as f64 + 1.0) - start.max(bin as f64);
            // Rounding must not leak a sliver of a full bin into an empty column, where it would show as a bar.
            if overlap > 1e-6 {
                sum += overlap * count as f64;
            }
        }
        means.push(sum / bins_per_column);
    }
    means
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pooling_keeps_the_total_and_leaves_a_flat_correlogram_flat() {
        let ramp: Vec<u64> = (0..400).collect();
        for columns in [1, 23, 97, 401] {
            assert!(pooled(&[7; 400], columns).iter().all(|mean| (mean - 7.0).abs() < 1e-6));
            let total = pooled(&ramp, columns).iter().sum::<f64>() * 400.0 / columns as f64;
            assert!((total - 79_800.0).abs() < 1e-3, "{columns}");
        }
    }
}
