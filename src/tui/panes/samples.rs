//! Every sample of each scheme on one axis, and one trial's agreement over the length of the input.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    text::Span,
};

use super::pen::{Bar, Pen, row, span};
use crate::{
    quality::Thresholds,
    report::{Unit, stability_text},
    text,
    tui::{
        app::App,
        detail::{Agreement, TIME_BINS},
        theme::Theme,
        unit_list::UnitList,
    },
};

/// With fewer spikes than this per column, neighbouring columns of the agreement share a stretch.
const SPIKES_PER_STRETCH: usize = 16;
/// Agreement below this is drawn as unstable.
const POOR_AGREEMENT: f64 = 0.8;

/// Where stabilities lie along a strip.
///
/// Negative ones get the first third, however far they reach, so that the rest stays readable.
struct StripScale {
    /// The stability at the left end, a whole number that is 0 or less.
    lowest: f64,
    /// The cells of stabilities 0 and 1.
    zero_cell: f64,
    last_cell: f64,
}

impl StripScale {
    fn new(unit: &Unit, width: u16) -> Self {
        let samples = unit.stability.iter().flat_map(|(_, summary)| &summary.samples);
        let least = samples.copied().fold(0.0, f64::min);
        let is_negative = least < 0.0;
        Self {
            lowest: if is_negative { least.floor() } else { 0.0 },
            zero_cell: if is_negative { f64::from(width / 3) } else { 0.0 },
            last_cell: f64::from(width.saturating_sub(1)),
        }
    }

    fn cell(&self, stability: f64) -> usize {
        if stability < 0.0 {
            (self.zero_cell * (1.0 - stability / self.lowest)).floor() as usize
        } else {
            (self.zero_cell + stability * (self.last_cell - self.zero_cell)).round() as usize
        }
    }
}

/// One row per scheme, with its name, its samples and their median, and an axis under them.
pub(super) fn draw_strips(pen: &mut Pen, units: &UnitList, unit: usize, area: Rect) {
    let theme = pen.theme;
    let unit = &units.report.units[unit];
    let [names, strips, medians] = Layout::horizontal([Length(9), Fill(1), Length(6)]).areas(area);
    let scale = StripScale::new(unit, strips.width);

    for (line, (scheme, summary)) in unit.stability.iter().enumerate() {
        let thresholds = units.report.spec.criteria.of(*scheme);
        let mark = |cell| strip_mark(theme, cell, &summary.samples, &thresholds, &scale);
        pen.text(row(names, line), scheme.name(), theme.text);
        pen.line(row(strips, line), (0..usize::from(strips.width)).map(mark));
        pen.text_right(row(medians, line), &stability_text(summary.median), theme.text);
    }

    let axis = row(strips, unit.stability.len());
    pen.axis(axis, &format!("{:.0}", scale.lowest), "", "1");
    pen.text_at(axis, scale.zero_cell as u16, "0", theme.dim);
}

/// A cell shows how many samples it holds: a dot for one, then a digit. An empty one may have a threshold's tick.
fn strip_mark(
    theme: &Theme,
    cell: usize,
    samples: &[f64],
    thresholds: &Thresholds,
    scale: &StripScale,
) -> Span<'static> {
    let is_here = |stability: &f64| scale.cell(*stability) == cell;
    let here: Vec<f64> = samples.iter().copied().filter(is_here).collect();
    let Some(least) = here.iter().copied().reduce(f64::min) else {
        let has_threshold = is_here(&thresholds.unstable) || is_here(&thresholds.stable);
        return span(if has_threshold { "┼" } else { "─" }, theme.border);
    };
    let symbol = match here.len() {
        1 => "•".into(),
        10.. => "#".into(),
        count => count.to_string(),
    };
    span(symbol, theme.verdict(thresholds.verdict(least)).patch(theme.title))
}

/// The share of spikes that the selected unit and its partner in one trial agree on, from start to end.
pub(super) fn draw_agreement(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let Some(detail) = app.detail() else { return };
    let Some(trial) = detail.subject.trial else { return };
    let theme = pen.theme;
    let [title, plot, axis] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(area);
    pen.text(title, &format!("Agreement over time in {trial}"), theme.title);

    let bins = match &detail.revisited {
        Some(Ok(revisited)) => &revisited.agreement,
        Some(Err(error)) => return pen.paragraph(plot.union(axis), &error.to_string(), theme.dim),
        None => return,
    };
    pen.histogram(plot, &agreement_bars(theme, bins, plot.width.into()));

    let end = match units.report.spec.input.layout() {
        Some(layout) => text::duration(layout.seconds()),
        None => "last clip".into(),
    };
    pen.axis(axis, "0", "full height is 100%", &end);
}

/// Pools the [`TIME_BINS`] `bins` into `width` bars.
fn agreement_bars(theme: &Theme, bins: &[Agreement], width: usize) -> Vec<Bar> {
    let spikes: u64 = bins.iter().map(|bin| bin.spikes).sum();
    let stretches = (spikes as usize / SPIKES_PER_STRETCH).clamp(1, width.clamp(1, TIME_BINS));
    let mut bars = Vec::new();
    for column in 0..width {
        let stretch = column * stretches / width;
        let share = agreed_share(&bins[stretch * TIME_BINS / stretches..(stretch + 1) * TIME_BINS / stretches]);
        let style = if share < POOR_AGREEMENT {
            theme.unstable
        } else {
            theme.plot
        };
        bars.push(Bar { share, style });
    }
    bars
}

/// Zero only without spikes, so that a stretch where all are disputed still shows.
fn agreed_share(bins: &[Agreement]) -> f64 {
    let spikes: u64 = bins.iter().map(|bin| bin.spikes).sum();
    let disputed: u64 = bins.iter().map(|bin| bin.disputed).sum();
    if spikes == 0 {
        return 0.0;
    }
    (1.0 - disputed as f64 / spikes as f64).max(0.01)
}
