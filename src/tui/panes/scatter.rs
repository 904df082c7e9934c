//! A unit's sampled spikes as dots beside its neighbours', over a histogram, with the cut or the periods' ends marked.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::{
    course::rounded,
    pen::{Pen, row, span},
    plot::{Bar, Bounds, Cloud},
};
use crate::{
    analysis::advice::EditKind,
    curation::editing::view::{Dot, SpikeView},
    text,
    tui::unit_list::{Editing, UnitList},
};

/// So many of the spikes at each end of an axis may lie outside the plot. They are mostly overlaps with other spikes.
const OUTLIER_FRACTION: f64 = 0.01;
/// An axis reaches beyond the spikes by this fraction of their span.
const MARGIN: f64 = 0.08;
/// A neighbour is thinned to one dot for so many cells of the plot, or it would hide the unit.
const CELLS_PER_NEIGHBOUR_DOT: usize = 6;
/// The histogram has this fraction of the rows.
const HISTOGRAM_FRACTION: f64 = 0.25;

/// What is plotted along one side.
#[derive(Clone, Copy, PartialEq)]
enum Axis {
    Time,
    /// The direction that parts the unit best.
    Cut,
    Size,
    Shape,
}

impl Axis {
    fn of(self, dot: &Dot) -> f64 {
        match self {
            Self::Time => dot.time,
            Self::Cut => dot.value,
            Self::Size => dot.size,
            Self::Shape => dot.shape,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Time => "time",
            Self::Cut => "distance from the cut",
            Self::Size => "size",
            Self::Shape => "shape",
        }
    }

    /// Wide enough for the unit's spikes, and for the middle of each neighbour's.
    fn bounds(self, view: &SpikeView, samples: f64) -> Bounds {
        if self == Self::Time {
            return Bounds {
                low: 0.0,
                high: samples,
            };
        }
        let quantile = |dots: &[Dot], fraction: f64| {
            let mut values = Vec::from_iter(dots.iter().map(|dot| self.of(dot)));
            values.sort_by(f64::total_cmp);
            values.get((fraction * values.len() as f64) as usize).copied()
        };
        let mut low = quantile(&view.dots, OUTLIER_FRACTION).unwrap_or(0.0);
        let mut high = quantile(&view.dots, 1.0 - OUTLIER_FRACTION).unwrap_or(0.0);
        // A far neighbour must not squeeze the unit into a corner.
        let own = Bounds { low, high };
        let reach = (high - low) / 2.0;
        for middle in view.neighbours.iter().filter_map(|(_, dots)| quantile(dots, 0.5)) {
            low = low.min(middle.max(own.low - reach));
            high = high.max(middle.min(own.high + reach));
        }
        let margin = MARGIN * (high - low);
        Bounds {
            low: low - margin,
            high: high + margin,
        }
    }
}

/// An axis with its ends.
#[derive(Clone, Copy)]
struct Scale {
    axis: Axis,
    bounds: Bounds,
}

impl Scale {
    /// From 0 to 1; none beyond the ends.
    fn place(self, value: f64) -> Option<f64> {
        let is_within = (self.bounds.low..=self.bounds.high).contains(&value);
        is_within.then(|| self.bounds.fraction(value))
    }

    /// Which of so many `cells` holds `value`.
    fn cell(self, value: f64, cells: u16) -> Option<u16> {
        Some(((self.place(value)? * f64::from(cells)) as u16).min(cells.checked_sub(1)?))
    }
}

/// `names` are those of the spikes that stay, and of those that leave.
pub(super) fn draw(pen: &mut Pen, units: &UnitList, editing: &Editing, view: &SpikeView, names: [&str; 2], area: Rect) {
    let theme = pen.theme;
    let axes = match (editing.kind, editing.is_over_time) {
        (EditKind::Split, true) => [Axis::Time, Axis::Cut],
        (EditKind::Split, false) => [Axis::Cut, Axis::Shape],
        (_, true) => [Axis::Time, Axis::Size],
        (_, false) => [Axis::Size, Axis::Shape],
    };
    let [across, up] = axes.map(|axis| Scale {
        axis,
        bounds: axis.bounds(view, editing.samples),
    });
    let histogram_rows = ((f64::from(area.height) * HISTOGRAM_FRACTION) as u16).max(1);
    let [legend, plot, histogram, axis] =
        Layout::vertical([Length(1), Fill(1), Length(histogram_rows), Length(1)]).areas(area);

    let sides = sides(editing, view);
    let mut groups = vec![
        (names[0].to_owned(), &sides[0], theme.plot),
        (names[1].to_owned(), &sides[1], theme.overlay),
    ];
    for ((unit, dots), style) in view.neighbours.iter().zip([theme.dim, theme.marginal]) {
        groups.push((format!("unit {}", units.name(*unit)), dots, style));
    }
    let mut clouds = Vec::new();
    let mut title = vec![span(format!("↑ {}", up.axis.name()), theme.title)];
    for (index, (name, dots, style)) in groups.into_iter().enumerate() {
        let point = |dot: &Dot| Some((across.place(across.axis.of(dot))?, up.place(up.axis.of(dot))?));
        let most_dots = if index < sides.len() {
            dots.len()
        } else {
            plot.area() as usize / CELLS_PER_NEIGHBOUR_DOT
        };
        let step = dots.len().div_ceil(most_dots.max(1)).max(1);
        let points = dots.iter().step_by(step).filter_map(point).collect();
        clouds.push(Cloud { points, style });
        title.push(span(format!("  {} {name}", pen.cloud_mark(index)), style));
    }
    pen.line(legend, title);
    pen.clouds(plot, &clouds);
    draw_marks(pen, editing, [across, up], plot);

    let mut counted = sides.map(|dots| Vec::from_iter(dots.iter().map(|dot| across.axis.of(dot))));
    if editing.kind == EditKind::Clean && across.axis == Axis::Time {
        // The sample leaves artefact periods out, so their spikes are thinned to match it.
        let spikes_per_dot = units.report.units[editing.unit].facts.spikes as usize / view.dots.len().max(1);
        counted[1].extend(view.faulty_times.iter().step_by(spikes_per_dot.max(1)));
    }
    draw_histogram(pen, &counted, across, histogram);

    let [left, right] = match units.report.seconds().filter(|_| across.axis == Axis::Time) {
        Some(seconds) => [seconds.start, seconds.end].map(text::duration),
        None => [across.bounds.low, across.bounds.high].map(rounded),
    };
    pen.axis(axis, &left, across.axis.name(), &right);
}

/// The sampled spikes that would stay in the unit, and those that would leave it.
fn sides(editing: &Editing, view: &SpikeView) -> [Vec<Dot>; 2] {
    let periods = editing.periods();
    let mut sides = [Vec::new(), Vec::new()];
    for dot in &view.dots {
        let leaves = match editing.kind {
            EditKind::Split => dot.value > editing.shift,
            EditKind::Clean => {
                dot.is_stray
                    || view
                        .faulty_times
                        .binary_search_by(|time| time.total_cmp(&dot.time))
                        .is_ok()
            }
            EditKind::Trim => !periods.contains(dot.time),
        };
        sides[usize::from(leaves)].push(*dot);
    }
    sides
}

/// A line at the cut, or one at each end of a period. The one that the keys move is bold.
fn draw_marks(pen: &mut Pen, editing: &Editing, [across, up]: [Scale; 2], plot: Rect) {
    let theme = pen.theme;
    let mut upright = |value: f64, line: &str, style: Style| {
        if let Some(x) = across.cell(value, plot.width) {
            for index in 0..plot.height {
                pen.text_at(row(plot, index.into()), x, line, style);
            }
        }
    };
    match (editing.kind, across.axis) {
        (EditKind::Split, Axis::Cut) => upright(editing.shift, "┃", theme.key),
        (EditKind::Trim, Axis::Time) => {
            for &end in &editing.ends {
                upright(end, "│", theme.dim);
            }
            upright(editing.ends[editing.moving_end], "┃", theme.key);
        }
        (EditKind::Split, _) => {
            if let Some(y) = up.cell(editing.shift, plot.height) {
                let line = "━".repeat(plot.width.into());
                pen.text(row(plot, (plot.height - 1 - y).into()), &line, theme.key);
            }
        }
        _ => {}
    }
}

/// Of the `values` of both sides together. A bar has the colour of the side with more in it.
fn draw_histogram(pen: &mut Pen, values: &[Vec<f64>; 2], scale: Scale, area: Rect) {
    let mut counts = vec![[0u32; 2]; area.width.into()];
    for (side, values) in values.iter().enumerate() {
        for cell in values.iter().filter_map(|&value| scale.cell(value, area.width)) {
            counts[usize::from(cell)][side] += 1;
        }
    }
    let most = counts.iter().map(|[staying, leaving]| staying + leaving).max();
    let bar = |&[staying, leaving]: &[u32; 2]| Bar {
        fraction: f64::from(staying + leaving) / f64::from(most.unwrap_or(0).max(1)),
        style: if leaving > staying {
            pen.theme.overlay
        } else {
            pen.theme.plot
        },
    };
    let bars = Vec::from_iter(counts.iter().map(bar));
    pen.histogram(area, &bars);
}
