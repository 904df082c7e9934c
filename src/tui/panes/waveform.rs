//! A unit's waveform on its neighbouring channels, placed as on the probe, with another beside it.
//!
//! The two are never drawn over each other, since a cell has one colour: the second would vanish just when they match.

use ndarray::Array2;
use ratatui::{
    layout::{Constraint::*, Layout, Rect, Size},
    style::Style,
    text::Span,
};

use super::{
    course::rounded,
    pen::{Pen, padded_right, row, span, width_of},
    plot::{Bounds, Curve},
};
use crate::tui::{
    detail::{Plots, Site},
    theme::Theme,
    unit_list::UnitList,
};

/// The least room for one trace with the space after it, in the terminal's cells.
const LEAST_TRACE: Size = Size::new(10, 3);
/// The room that the scale needs.
const SCALE_WIDTH: usize = 23;
/// A longer millisecond gives way to half of one in the scale.
const LONGEST_TIME_BAR: f64 = 7.0;
/// A wider trace looks flat.
const WIDEST_TRACE: u16 = 32;
/// A pane with more rows gives each trace this many at least, since its spread shows only then.
const ROOMY_ROWS: u16 = 16;
const ROOMY_TRACE_ROWS: u16 = 4;

/// The waveform that is drawn to the right of the unit's own.
pub(super) struct Beside<'a> {
    /// Shaped (sites, samples); none if there is only a legend to show.
    pub wave: Option<&'a Array2<f32>>,
    pub spread: Option<&'a Array2<f32>>,
    pub legend: String,
}

/// One unit's waveform and its standard deviation, shaped (sites, samples).
struct Wave<'a> {
    mean: &'a Array2<f32>,
    spread: Option<&'a Array2<f32>>,
    style: Style,
}

impl<'a> Beside<'a> {
    /// The other unit of `plots`.
    pub(super) fn other(plots: &'a Plots, name: &str) -> Self {
        Self {
            wave: plots.other_wave.as_ref(),
            spread: plots.other_spread.as_ref(),
            legend: format!("── unit {name}"),
        }
    }
}

impl Wave<'_> {
    /// The mean less and plus the spread on one site; none without a spread.
    fn envelope(&self, site: usize) -> Vec<Vec<f32>> {
        let Some(spread) = self.spread else { return Vec::new() };
        let moved = |sign: f32| (&self.mean.row(site) + &(&spread.row(site) * sign)).to_vec();
        vec![moved(-1.0), moved(1.0)]
    }

    fn curves(&self, theme: &Theme, site: usize) -> Vec<Curve> {
        let mut curves = Vec::new();
        // In ASCII a dot is a whole character, and would hide the mean.
        if !theme.ascii {
            curves.extend(self.envelope(site).iter().map(|edge| Curve::dotted(edge, theme.border)));
        }
        curves.push(Curve::solid(self.mean.row(site), self.style));
        curves
    }
}

pub(super) fn draw(pen: &mut Pen, units: &UnitList, plots: &Plots, name: &str, beside: Option<Beside>, area: Rect) {
    let theme = pen.theme;
    let mut waves = vec![Wave {
        mean: &plots.wave,
        spread: plots.spread.as_ref(),
        style: theme.plot,
    }];
    let mut names = vec![span(format!("── {name}  "), theme.plot)];
    if let Some(Beside { wave, spread, legend }) = beside {
        let style = theme.overlay;
        waves.extend(wave.map(|mean| Wave { mean, spread, style }));
        names.push(span(legend + "  ", style));
    }

    let mut legend_rows = in_rows(names, area.width.into());
    let [grid, legend] = Layout::vertical([Fill(1), Length(legend_rows.len() as u16)]).areas(area);
    let digits = plots.sites.iter().map(|site| site.channel.to_string().len()).max();
    let number_width = digits.unwrap_or(0) as u16 + 1;
    let least = Size::new(
        number_width + LEAST_TRACE.width * waves.len() as u16,
        if grid.height >= ROOMY_ROWS {
            ROOMY_TRACE_ROWS
        } else {
            LEAST_TRACE.height
        },
    );
    let widest = number_width + WIDEST_TRACE * waves.len() as u16;
    let arrange = if units.probe.is_some() { places } else { in_two_columns };
    let panels = panels(&plots.sites, arrange, grid, least, widest);
    let bounds = bounds(&waves, panels.len());

    let mut trace = Rect::default();
    for (site, &panel) in panels.iter().enumerate() {
        let [number, traces] = Layout::horizontal([Length(number_width), Fill(1)]).areas(panel);
        let width = traces.width / waves.len() as u16;
        for (index, wave) in (0..).zip(&waves) {
            let x = traces.x + index * width;
            trace = padded_right(Rect { x, width, ..traces });
            pen.curves(trace, bounds, &wave.curves(theme, site));
        }
        let zero_row = ((1.0 - bounds.fraction(0.0)) * f64::from(panel.height)) as u16;
        let beside_zero = padded_right(row(number, zero_row.min(panel.height - 1).into()));
        let style = if site == 0 { theme.title } else { theme.dim };
        pen.text_right(beside_zero, &plots.sites[site].channel.to_string(), style);
    }

    if let Some(last) = legend_rows.last_mut().filter(|_| !trace.is_empty()) {
        last.push(span(scale(plots, bounds, trace), theme.dim));
    }
    for (line, spans) in legend_rows.into_iter().enumerate() {
        pen.line(row(legend, line), spans);
    }
}

/// `names` in as few rows of `width` as hold them, of which the last has room for the scale.
fn in_rows(names: Vec<Span<'static>>, width: usize) -> Vec<Vec<Span<'static>>> {
    let mut rows: Vec<Vec<Span>> = Vec::new();
    for name in names {
        match rows.last_mut() {
            // Each name ends in two spaces, which need not show.
            Some(last) if width_of(last) + name.width() <= width + 2 => last.push(name),
            _ => rows.push(vec![name]),
        }
    }
    if rows.last().is_some_and(|last| width_of(last) + SCALE_WIDTH > width) {
        rows.push(Vec::new());
    }
    rows
}

/// One scale for all of the first `sites`, which holds their spread too.
fn bounds(waves: &[Wave], sites: usize) -> Bounds {
    let mut values = Vec::new();
    for wave in waves {
        for site in 0..sites {
            values.extend(wave.mean.row(site));
            values.extend(wave.envelope(site).concat());
        }
    }
    Bounds::around(&values)
}

/// Such as "│ 40 µV ├───┤ 1 ms": what one row stands for, and how long a millisecond is, in a plot the size of `trace`.
fn scale(plots: &Plots, bounds: Bounds, trace: Rect) -> String {
    let per_row = rounded((bounds.high - bounds.low) / f64::from(trace.height));
    let unit = if plots.in_microvolts { "µV" } else { "raw" };
    let Some(ms_per_sample) = plots.ms_per_sample else {
        return format!("│ {per_row} {unit}  {} samples", plots.wave.ncols());
    };
    let whole_ms = ms_per_sample * plots.wave.ncols().saturating_sub(1) as f64;
    let cells_per_ms = f64::from(trace.width) / whole_ms.max(1.0);
    let ms = if cells_per_ms > LONGEST_TIME_BAR { 0.5 } else { 1.0 };
    let between_ends = ((ms * cells_per_ms).round() as usize).saturating_sub(2);
    format!("│ {per_row} {unit} ├{}┤ {ms} ms", "─".repeat(between_ends))
}

/// An area within `grid` for each of the first sites, as many as fit: as `arrange` has it, or in one column.
fn panels(sites: &[Site], arrange: fn(&[Site]) -> Vec<[u16; 2]>, grid: Rect, least: Size, widest: u16) -> Vec<Rect> {
    for count in (1..=sites.len()).rev() {
        let arranged = arrange(&sites[..count]);
        let in_column = in_one_column(&arranged);
        for places in [arranged, in_column] {
            let columns = 1 + places.iter().map(|&[column, _]| column).max().unwrap_or(0);
            let rows = 1 + places.iter().map(|&[_, row]| row).max().unwrap_or(0);
            let width = (grid.width / columns).min(widest);
            let height = grid.height / rows;
            if width >= least.width && height >= least.height {
                let panel =
                    |[column, row]: [u16; 2]| Rect::new(grid.x + column * width, grid.y + row * height, width, height);
                return places.into_iter().map(panel).collect();
            }
        }
    }
    Vec::new()
}

/// Each site's column and row where the geometry is not known: in the order of their channels.
fn in_two_columns(sites: &[Site]) -> Vec<[u16; 2]> {
    let place = |site: &Site| {
        let rank = sites.iter().filter(|other| other.channel < site.channel).count() as u16;
        [rank % 2, rank / 2]
    };
    sites.iter().map(place).collect()
}

/// The same sites under each other, in the order in which their `places` are read.
fn in_one_column(places: &[[u16; 2]]) -> Vec<[u16; 2]> {
    let rank = |&[column, row]: &[u16; 2]| {
        let earlier = places
            .iter()
            .filter(|&&[other_column, other_row]| (other_row, other_column) < (row, column));
        [0, earlier.count() as u16]
    };
    places.iter().map(rank).collect()
}

/// Each site's column and row, with the top of the probe first. Staggered columns fold together, to waste no panel.
fn places(sites: &[Site]) -> Vec<[u16; 2]> {
    let x_um = |site: usize| sites[site].position[0].round() as i64;
    let depth_um = |site: usize| -sites[site].position[1].round() as i64;
    let mut order: Vec<usize> = (0..sites.len()).collect();
    order.sort_unstable_by_key(|&site| (depth_um(site), x_um(site), sites[site].column));
    let rows: Vec<&[usize]> = order.chunk_by(|&a, &b| depth_um(a) == depth_um(b)).collect();

    let left_um = (0..sites.len()).map(x_um).min().unwrap_or(0) as f64;
    let right_um = (0..sites.len()).map(x_um).max().unwrap_or(0) as f64;
    let least_columns = if right_um > left_um { 2 } else { 1 };
    let columns = rows.iter().map(|row| row.len()).fold(least_columns, usize::max);

    let mut places = vec![[0, 0]; sites.len()];
    for (row, members) in rows.iter().enumerate() {
        let mut first_free = 0;
        for (index, &site) in members.iter().enumerate() {
            let across = (x_um(site) as f64 - left_um) / (right_um - left_um).max(1.0);
            let wanted = (across * (columns - 1) as f64).round() as usize;
            // The sites to its right need a column each.
            let last_free = columns - (members.len() - index);
            let column = wanted.clamp(first_free, last_free);
            places[site] = [column as u16, row as u16];
            first_free = column + 1;
        }
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_staggered_probe_keeps_its_order_in_two_columns() {
        let positions = [[43.0, 20.0], [11.0, 20.0], [59.0, 40.0], [27.0, 40.0], [43.0, 60.0]];
        let sites: Vec<Site> = (0..5)
            .map(|column| Site {
                column,
                channel: column,
                position: positions[column],
            })
            .collect();
        assert_eq!(places(&sites), [[1, 2], [0, 2], [1, 1], [0, 1], [1, 0]]);
    }
}
