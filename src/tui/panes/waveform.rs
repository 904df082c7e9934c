//! A unit's waveform on its neighbouring channels, placed as on the probe, with another over it.

use ndarray::Array2;
use ratatui::layout::{Constraint::*, Layout, Rect, Size};

use super::pen::{Bounds, Curve, Pen, row, span};
use crate::tui::{
    app::App,
    detail::{Detail, Plots, Site},
    unit_list::UnitList,
};

/// The least room for one channel, in the terminal's cells.
const LEAST_PANEL: Size = Size::new(13, 3);

/// The waveform that is drawn over the unit's own.
#[derive(Default)]
struct Overlay<'a> {
    /// Shaped (sites, samples).
    wave: Option<&'a Array2<f32>>,
    legend: String,
}

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let theme = pen.theme;
    let Some(detail) = app.detail() else { return };
    let plots = match &detail.plots {
        Ok(plots) => plots,
        Err(error) => return pen.paragraph(area, &error.to_string(), theme.error),
    };
    let overlay = overlay(detail, plots, units);
    let [grid, legend] = Layout::vertical([Fill(1), Length(1)]).areas(area);
    let own = format!("── unit {}  ", units.name(detail.subject.unit));
    pen.line(legend, [span(own, theme.plot), span(overlay.legend, theme.overlay)]);

    let bounds = Bounds::around(plots.wave.iter().chain(overlay.wave.into_iter().flatten()));
    for (site, panel) in panels(&plots.sites, grid).into_iter().enumerate() {
        let mut curves = Vec::new();
        if let Some(wave) = overlay.wave {
            curves.push(Curve::dotted(wave.row(site), theme.overlay));
        }
        curves.push(Curve::solid(plots.wave.row(site), theme.plot));
        pen.curves(panel, bounds, &curves);

        // Spikes that go down leave the bottom corner free, and those that go up the top.
        let goes_down = -bounds.low > bounds.high;
        let corner = row(panel, if goes_down { usize::from(panel.height - 1) } else { 0 });
        let style = if site == 0 { theme.title } else { theme.dim };
        pen.text_right(corner, &plots.sites[site].channel.to_string(), style);
    }
}

/// Another unit's waveform if the user chose one, and otherwise what this one became in the trial.
fn overlay<'a>(detail: &'a Detail, plots: &'a Plots, units: &UnitList) -> Overlay<'a> {
    let subject = &detail.subject;
    if subject.overlays_other
        && let Some(other) = subject.other
    {
        return Overlay {
            wave: plots.other_wave.as_ref(),
            legend: format!("·· unit {}", units.name(other)),
        };
    }
    let (Some(trial), Some(Ok(revisited))) = (subject.trial, &detail.revisited) else {
        return Overlay::default();
    };
    let wave = revisited.partner_wave.as_ref();
    let legend = match wave {
        Some(_) => format!("·· in {trial}"),
        None => format!("lost in {trial}"),
    };
    Overlay { wave, legend }
}

/// An area within `grid` for each of the first sites, as many as fit.
fn panels(sites: &[Site], grid: Rect) -> Vec<Rect> {
    for count in (1..=sites.len()).rev() {
        let places = places(&sites[..count]);
        let columns = 1 + places.iter().map(|&[column, _]| column).max().unwrap_or(0);
        let rows = 1 + places.iter().map(|&[_, row]| row).max().unwrap_or(0);
        let width = grid.width / columns;
        let height = grid.height / rows;
        if width >= LEAST_PANEL.width && height >= LEAST_PANEL.height {
            let panel =
                |[column, row]: [u16; 2]| Rect::new(grid.x + column * width, grid.y + row * height, width - 1, height);
            return places.into_iter().map(panel).collect();
        }
    }
    Vec::new()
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
