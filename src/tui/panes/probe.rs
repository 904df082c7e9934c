//! A map of the probe, with the places of one or two units on it.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::{
    pen::{Pen, from_column, row},
    plot::{Bounds, Cloud},
};
use crate::{
    data::{Contact, Probe},
    tui::unit_list::UnitList,
};

/// The width that the map is drawn for.
pub(super) const WIDTH: u16 = 10;
/// The sign of the first unit, and of the second.
const MARKS: [&str; 2] = ["●", "◆"];
/// The cells across one shank, and across all of several.
const SHANK_CELLS: u16 = 3;
const SHANKS_CELLS: u16 = 5;

/// The top of the probe is up. `marked` holds each unit's index and style.
pub(super) fn draw(pen: &mut Pen, units: &UnitList, marked: &[(usize, Style)], area: Rect) {
    let theme = pen.theme;
    let Some(probe) = &units.probe else { return };
    // A few contacts that are spread over the whole height would not look like a probe.
    let body_rows = usize::from(area.height.saturating_sub(2)).min(probe.len()) as u16;
    let [top, body, bottom] = Layout::vertical([Length(1), Length(body_rows), Length(1)]).areas(area);
    let cells = if probe.shanks().len() > 1 {
        SHANKS_CELLS
    } else {
        SHANK_CELLS
    };
    let map = Rect { width: cells, ..body }.intersection(body);
    if map.is_empty() {
        return;
    }

    let across = extent(probe, 0);
    let along = extent(probe, 1);
    let point = |contact: &Contact| {
        (
            across.fraction(contact.position[0]),
            along.fraction(contact.position[1]),
        )
    };
    let points = probe.contacts.iter().map(point).collect();
    let style = theme.text;
    pen.clouds(map, &[Cloud { points, style }]);
    pen.text(top, &format!("{:.0} µm", along.high), theme.dim);
    pen.text(bottom, &format!("{:.0} µm", along.low), theme.dim);

    let mut taken: Option<[u16; 2]> = None;
    for (&(unit, style), mark) in marked.iter().zip(MARKS) {
        let Some(contact) = units.peak_contact(unit) else {
            continue;
        };
        let depth_um = units.entry(unit).traits.depth_um.unwrap_or(contact.position[1]);
        let cell = |fraction: f64, cells: u16| ((fraction * f64::from(cells)) as u16).min(cells - 1);
        let mut x = cell(across.fraction(contact.position[0]), map.width);
        let y = cell(1.0 - along.fraction(depth_um), map.height);
        let line = row(body, y.into());
        match taken {
            // Two units in one place stand side by side, under the first one's depth.
            Some(first) if first == [x, y] => x = if x == 0 { 1 } else { x - 1 },
            Some([_, first_y]) if first_y == y => {}
            _ => pen.text(from_column(line, cells + 1), &format!("{depth_um:.0}"), style),
        }
        pen.text(from_column(line, x), mark, style.patch(theme.title));
        taken = Some([x, y]);
    }
}

/// The least and the greatest of one coordinate of the contacts.
fn extent(probe: &Probe, axis: usize) -> Bounds {
    let values = || probe.contacts.iter().map(|contact| contact.position[axis]);
    Bounds {
        low: values().fold(f64::INFINITY, f64::min),
        high: values().fold(f64::NEG_INFINITY, f64::max),
    }
}
