//! How a unit did in each trial: one row per scheme, one sign per trial.

use ratatui::{layout::Rect, text::Span};

use super::{
    glyphs::{LOST_SIGN, is_lost, stability_word, verdict_sign},
    pen::{Pen, fitted, row, span, width_of},
};
use crate::{
    curation::report::{Report, stability_text},
    stability::{Summary, schemes::Thresholds},
    tui::theme::Theme,
};

/// The width of a scheme's name, and of its median, each with the space after it.
const NAME_WIDTH: usize = 9;
const MEDIAN_WIDTH: usize = 6;

/// With `has_values`, a median below zero is a number rather than "lost", and the range follows if there is room.
pub(super) fn draw(pen: &mut Pen, report: &Report, unit: usize, has_values: bool, area: Rect) {
    let theme = pen.theme;
    let room = usize::from(area.width).saturating_sub(NAME_WIDTH + MEDIAN_WIDTH);
    for (line, (scheme, summary)) in report.units[unit].stability.iter().enumerate() {
        let median = if has_values {
            stability_text(summary.median)
        } else {
            stability_word(summary.median)
        };
        let mut spans = vec![
            span(fitted(scheme.name(), NAME_WIDTH), theme.dim),
            span(fitted(&median, MEDIAN_WIDTH), theme.text),
        ];
        spans.extend(signs(theme, &summary.samples, &report.spec.criteria.of(*scheme), room));
        if let Some(range) = range(summary).filter(|_| has_values)
            && width_of(&spans) + range.len() <= area.width.into()
        {
            spans.push(span(range, theme.dim));
        }
        pen.line(row(area, line), spans);
    }
}

/// In the order of the trials, spaced out if `room` allows. Those that do not fit are counted.
fn signs(theme: &Theme, samples: &[f64], thresholds: &Thresholds, room: usize) -> Vec<Span<'static>> {
    let gap = if 2 * samples.len() <= room { " " } else { "" };
    let shown = if samples.len() <= room {
        samples.len()
    } else {
        room.saturating_sub(" +99".len())
    };
    let mut signs = Vec::new();
    for &stability in &samples[..shown] {
        let verdict = thresholds.verdict(stability);
        let sign = if is_lost(stability) {
            LOST_SIGN
        } else {
            verdict_sign(verdict)
        };
        signs.push(span(format!("{sign}{gap}"), theme.verdict(verdict)));
    }
    if shown < samples.len() {
        signs.push(span(format!(" +{}", samples.len() - shown), theme.dim));
    }
    signs
}

/// Such as " 0.91 to 0.99"; none for fewer than two trials.
fn range(summary: &Summary) -> Option<String> {
    let lowest = summary.samples.iter().copied().reduce(f64::min);
    let highest = summary.samples.iter().copied().reduce(f64::max);
    (summary.samples.len() > 1).then(|| format!(" {} to {}", stability_text(lowest), stability_text(highest)))
}
