//! Drawing: one file per pane. Nothing here reads a file, and any size of area is safe.

mod chrome;
mod confusion;
mod correlograms;
mod dialog;
mod log;
mod pen;
mod queue;
mod samples;
mod sweep;
mod table;
mod traces;
mod unit;
mod waveform;

use pen::Pen;
use ratatui::{
    buffer::Buffer,
    layout::{Constraint::*, Layout, Rect},
};

use super::{
    app::{App, View},
    ascii,
    keys::Action,
    units::Units,
};
use crate::run::State;

const SMALLEST: (u16, u16) = (30, 8);
/// From this width on, the selected unit is beside the table rather than under it.
const SIDE_BY_SIDE: u16 = 100;

pub(super) fn draw(app: &App, buffer: &mut Buffer) {
    let (area, mut pen) = (
        buffer.area,
        Pen {
            buffer,
            theme: &app.theme,
        },
    );
    pen.buffer.set_style(area, app.theme.text);
    if area.width < SMALLEST.0 || area.height < SMALLEST.1 {
        pen.paragraph(area, "The window is too small", app.theme.text);
    } else {
        let body = chrome::draw(&mut pen, app, area);
        view(&mut pen, app, body);
        chrome::remark(&mut pen, app, body);
        app.dialog
            .iter()
            .for_each(|open| dialog::draw(&mut pen, app, open, area));
    }
    if app.theme.ascii {
        ascii::convert(buffer);
    }
}

fn view(pen: &mut Pen, app: &App, area: Rect) {
    match (
        app.view,
        app.units.as_ref().filter(|units| !units.report.units.is_empty()),
    ) {
        (View::Queue, _) => queue::draw(pen, app, area),
        (View::Log, _) => log::draw(pen, app, area),
        (View::Sweep, _) => sweep::draw(pen, app, area),
        (view, None) => {
            let inner = pen.frame(area, &format!("{view:?}"), "");
            pen.notice(inner, &why_no_units(app));
        }
        (View::Units, Some(units)) => units_view(pen, app, units, area),
        (View::Confusion, Some(units)) => confusion::draw(pen, app, units, area),
        (View::Detail, Some(units)) => unit::in_full(pen, app, units, area),
        (View::Traces, Some(units)) => traces::draw(pen, app, units, area),
    }
}

fn units_view(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let [list, selected] = if area.width >= SIDE_BY_SIDE {
        Layout::horizontal([Fill(1), Length((area.width * 3 / 10).clamp(36, 64))]).areas(area)
    } else {
        let needed = units.report.units.len().min(500) as u16 + 3;
        Layout::vertical([Length(needed.min(area.height - area.height * 4 / 9)), Fill(1)]).areas(area)
    };
    table::draw(pen, app, units, list);
    unit::in_brief(pen, app, units, selected);
}

fn why_no_units(app: &App) -> String {
    let Some(run) = app.overview() else {
        return format!(
            "There are no runs yet. In the queue, {} starts one.",
            app.keys.key_of(Action::New)
        );
    };
    match (app.problem.as_deref().or(run.reason()), run.status.state) {
        (Some(problem), _) => problem.into(),
        _ if app.units.is_none() => "Reading…".into(),
        (_, State::Done) => "The sorter found no units.".into(),
        (_, state) => format!("Units appear once the baseline is sorted. The run is {state}."),
    }
}
