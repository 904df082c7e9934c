//! A unit's waveform on its neighbouring channels, placed as on the probe, with another over it.

use ndarray::Array2;
use ratatui::layout::{Constraint::*, Layout, Rect};

use super::pen::{Curve, Pen, span};
use crate::tui::{app::App, detail::Site, units::Units};

/// The least room for one channel, in cells.
const CELL: (u16, u16) = (13, 3);

pub(super) fn draw(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let (Some(detail), theme) = (app.detail(), pen.theme) else {
        return;
    };
    let plots = match &detail.plots {
        Ok(plots) => plots,
        Err(error) => return pen.paragraph(area, &error.to_string(), theme.error),
    };
    let trial = detail.subject.trial.map_or(String::new(), |trial| trial.to_string());
    let (overlay, name) = match (
        detail.subject.other.filter(|_| detail.subject.overlays_other),
        &detail.revisited,
    ) {
        (Some(other), _) => (plots.other_wave.as_ref(), format!("·· unit {}", units.name(other))),
        (_, Some(Ok(revisited))) if revisited.partner.is_none() => (None, format!("lost in {trial}")),
        (_, Some(Ok(revisited))) => (revisited.partner.as_ref(), format!("·· in {trial}")),
        _ => (None, String::new()),
    };
    let [grid, legend] = Layout::vertical([Fill(1), Length(1)]).areas(area);
    let own = format!("── unit {}  ", units.name(detail.subject.unit));
    pen.line(legend, [span(own, theme.plot), span(name, theme.overlay)]);

    let fits = |cells: &Vec<[u16; 2]>| {
        cells
            .iter()
            .all(|cell| (cell[0] + 1) * CELL.0 <= grid.width && (cell[1] + 1) * CELL.1 <= grid.height)
    };
    let Some(cells) = (1..=plots.sites.len())
        .rev()
        .map(|count| places(&plots.sites[..count]))
        .find(fits)
    else {
        return;
    };
    let [columns, rows] = [0, 1].map(|axis| 1 + cells.iter().map(|cell| cell[axis]).max().unwrap_or(0));
    let (width, height) = (grid.width / columns, grid.height / rows);
    let values = || {
        plots
            .wave
            .iter()
            .chain(overlay.into_iter().flatten())
            .map(|&value| f64::from(value))
    };
    let bounds = [values().fold(0.0, f64::min), values().fold(0.0, f64::max)];
    for (site, cell) in cells.iter().enumerate() {
        let area = Rect::new(grid.x + cell[0] * width, grid.y + cell[1] * height, width - 1, height);
        let curve = |wave: &Array2<f32>, style, dotted| Curve {
            values: wave.row(site).iter().map(|&value| value.into()).collect(),
            style,
            dotted,
        };
        let over = overlay.map(|wave| curve(wave, theme.overlay, true));
        pen.curves(
            area,
            bounds,
            &over
                .into_iter()
                .chain([curve(&plots.wave, theme.plot, false)])
                .collect::<Vec<_>>(),
        );
        // Spikes that go down leave the bottom corner free, and those that go up the top.
        let corner = if -bounds[0] > bounds[1] {
            area.bottom() - 1
        } else {
            area.y
        };
        pen.right(
            Rect {
                y: corner,
                height: 1,
                ..area
            },
            &plots.sites[site].channel.to_string(),
            if site == 0 { theme.title } else { theme.dim },
        );
    }
}

/// Each site's (column, row), with the top of the probe first. Staggered columns fold together, so that no cell is wasted.
fn places(sites: &[Site]) -> Vec<[u16; 2]> {
    let key = |site: &Site| {
        (
            -site.position[1].round() as i64,
            site.position[0].round() as i64,
            site.column,
        )
    };
    let mut sorted: Vec<_> = sites.iter().map(key).collect();
    sorted.sort_unstable();
    let rows: Vec<&[_]> = sorted.chunk_by(|a, b| a.0 == b.0).collect();
    let (left, right) = sorted.iter().fold((i64::MAX, i64::MIN), |(left, right), key| {
        (left.min(key.1), right.max(key.1))
    });
    let columns = rows
        .iter()
        .map(|row| row.len())
        .max()
        .unwrap_or(1)
        .max(1 + usize::from(right > left));
    let mut cells = vec![[0, 0]; sites.len()];
    for (row, members) in rows.iter().enumerate() {
        let mut free = 0;
        for (index, member) in members.iter().enumerate() {
            let wanted = (member.1 as f64 - left as f64) / (right as f64 - left as f64).max(1.0) * (columns - 1) as f64;
            let column = (wanted.round() as usize).clamp(free, columns - (members.len() - index));
            let site = sites.iter().position(|site| site.column == member.2).unwrap_or(0);
            (cells[site], free) = ([column as u16, row as u16], column + 1);
        }
    }
    cells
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
