//! Drawing: one file per pane. Nothing here reads a file, and any size of area is safe.

mod chrome;
mod confusion;
mod correlograms;
mod course;
mod dialog;
mod facts;
mod glyphs;
mod group;
mod help;
mod log;
mod pair;
mod pen;
mod picker;
mod planted;
mod plot;
mod probe;
mod queue;
mod review;
mod scatter;
mod spikes;
mod summary;
mod table;
mod table_layout;
mod traces;
mod trials;
mod unit;
mod waveform;

use std::ops::RangeInclusive;

use pen::Pen;
use ratatui::{
    buffer::Buffer,
    layout::{Constraint::*, Layout, Rect, Size},
};

use super::{app::App, ascii, keys::Action, unit_list::UnitList, view::View};
use crate::run::State;

const SMALLEST: Size = Size::new(30, 8);
/// From this width on, the selected unit is beside the table rather than under it, unless the table is short.
const SIDE_BY_SIDE: u16 = 166;
/// Under the table, the unit has this fraction of the rows, within these limits.
const UNIT_FRACTION: f64 = 0.38;
const UNIT_ROWS: RangeInclusive<u16> = 9..=16;

/// Draws one whole frame into a blank `buffer`.
pub(super) fn draw(app: &App, buffer: &mut Buffer) {
    let area = buffer.area;
    let theme = &app.theme;
    buffer.set_style(area, theme.text);
    app.spots.clear();

    let mut pen = Pen { buffer, theme };
    if area.width < SMALLEST.width || area.height < SMALLEST.height {
        pen.paragraph(area, "The window is too small", theme.text);
    } else {
        let body = chrome::draw(&mut pen, app, area);
        draw_view(&mut pen, app, body);
        chrome::draw_remark(&mut pen, app, body);
        if let Some(open) = &app.dialog {
            dialog::draw(&mut pen, app, open, area);
        }
    }

    if theme.ascii {
        ascii::convert(buffer);
    }
}

fn draw_view(pen: &mut Pen, app: &App, area: Rect) {
    let units = app.units.as_ref().filter(|units| !units.report.units.is_empty());
    match (app.view, units) {
        (View::Queue, _) => queue::draw(pen, app, area),
        (View::Log, _) => log::draw(pen, app, area),
        (View::Group, _) => group::draw(pen, app, area),
        (view, None) => {
            let inner = pen.frame(area, &format!("{view:?}"), "");
            pen.notice(inner, &why_no_units(app));
        }
        (View::Units, Some(units)) => draw_table_and_unit(pen, app, units, area),
        (View::Confusion, Some(units)) => confusion::draw(pen, app, units, area),
        (View::Detail, Some(units)) => unit::draw_in_full(pen, app, units, area),
        (View::Pair, Some(units)) => pair::draw(pen, app, units, area),
        (View::Spikes, Some(units)) => spikes::draw(pen, app, units, area),
        (View::Planted, Some(units)) => planted::draw(pen, app, units, area),
        (View::Summary, Some(units)) => summary::draw(pen, app, units, area),
        (View::Traces, Some(units)) => traces::draw(pen, app, units, area),
    }
}

fn draw_table_and_unit(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let table_height = pen::table_height(units.report.units.len());
    let layout = if area.width >= SIDE_BY_SIDE && table_height > area.height / 2 {
        let unit_width = (area.width * 7 / 25).min(66);
        Layout::horizontal([Fill(1), Length(unit_width)])
    } else {
        let least_unit_height = ((f64::from(area.height) * UNIT_FRACTION) as u16)
            .clamp(*UNIT_ROWS.start(), *UNIT_ROWS.end())
            .min(area.height / 2);
        let table_height = table_height.min(area.height - least_unit_height);
        Layout::vertical([Length(table_height), Fill(1)])
    };
    let [table_area, unit_area] = layout.areas(area);
    table::draw(pen, app, units, table_area);
    unit::draw_in_brief(pen, app, units, unit_area);
}

fn why_no_units(app: &App) -> String {
    let Some(run) = app.overview() else {
        let key = app.keys.key_of(Action::New);
        return format!("There are no runs yet. In the queue, {key} starts one.");
    };
    if let Some(problem) = app.problem.as_deref().or(run.reason()) {
        return problem.into();
    }
    match run.status.state {
        _ if app.units.is_none() => "Reading…".into(),
        State::Done => "The sorter found no units.".into(),
        state => format!("Units appear once the recording is sorted. The run is {state}."),
    }
}
