//! What surrounds every view: the tabs, the run's progress, the key bar, and a remark on the last key.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
    text::Span,
};

use super::{
    glyphs::bar,
    pen::{Pen, fitted, from_column, padded, row, span, width_of},
};
use crate::{
    run::{Overview, State},
    text,
    tui::{app::App, keys::Action, theme::Theme},
};

/// From this width on, the tabs and the progress share a row.
const ONE_ROW: u16 = 140;
const GAUGE_WIDTH: usize = 8;

/// Gives the area that is left for the view.
pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) -> Rect {
    let header_rows = if area.width >= ONE_ROW { 1 } else { 2 };
    let [header, body, keys] = Layout::vertical([Length(header_rows), Fill(1), Length(1)]).areas(area);

    let tabs = tabs(app);
    let progress_area = if header_rows == 1 {
        from_column(header, width_of(&tabs) as u16 + 2)
    } else {
        from_column(row(header, 1), 1)
    };
    pen.line(row(header, 0), tabs);
    if let Some(run) = app.overview() {
        draw_progress(pen, run, progress_area);
    }
    draw_key_bar(pen, app, keys);
    body
}

/// On the view's bottom border, where it hides nothing.
pub(super) fn draw_remark(pen: &mut Pen, app: &App, body: Rect) {
    if !app.remark.is_empty() {
        let border = row(body, usize::from(body.height.saturating_sub(1)));
        let style = app.theme.opaque(app.theme.key);
        pen.text(padded(border), &format!(" {} ", app.remark), style);
    }
}

pub(super) fn state_style(theme: &Theme, state: State) -> Style {
    match state {
        State::Done => theme.stable,
        State::Running => theme.key,
        State::Paused | State::Interrupted => theme.marginal,
        State::Failed => theme.error,
        State::Queued | State::Cancelled => theme.dim,
    }
}

/// The share of a run's trials that are done, as a bar between two edges.
pub(super) fn gauge(run: &Overview) -> String {
    let share = run.trials_done as f64 / run.trials_total.max(1) as f64;
    format!("▕{}▏", fitted(&bar(share, GAUGE_WIDTH), GAUGE_WIDTH))
}

fn tabs(app: &App) -> Vec<Span<'static>> {
    let theme = &app.theme;
    let mut tabs = Vec::new();
    for view in app.views() {
        let key = app.keys.key_of(Action::Show(view));
        let style = if view == app.view {
            theme.selected.patch(theme.title)
        } else {
            theme.dim
        };
        tabs.push(span(format!(" {key} {view:?} "), style));
    }
    tabs
}

/// Such as "m12 · kilosort4 · running 2/3▕███▌    ▏ 41 min left".
fn draw_progress(pen: &mut Pen, run: &Overview, area: Rect) {
    let theme = pen.theme;
    let state = run.status.state;
    let width = usize::from(area.width);

    let mut spans = vec![span(text::cut(&run.run.name, width / 3), theme.title)];
    if let Some(spec) = &run.spec {
        spans.push(span(format!(" · {}", text::cut(&spec.sorter.name, 16)), theme.dim));
    }
    spans.push(span(" · ", theme.dim));
    let count = format!("{state} {}/{}", run.trials_done, run.trials_total);
    spans.push(span(count, state_style(theme, state)));
    if state == State::Running {
        spans.push(span(gauge(run), theme.plot));
    }

    let mut notes = vec![run.time_left().unwrap_or_default(), run.step()];
    notes.retain(|note| !note.is_empty());
    let room = width.saturating_sub(width_of(&spans));
    spans.push(span(text::cut(&format!(" {}", notes.join(" · ")), room), theme.dim));
    pen.line(area, spans);
}

/// The keys that work here, as many as fit. Help and quit always stand at the end.
fn draw_key_bar(pen: &mut Pen, app: &App, area: Rect) {
    let mut entries = Vec::new();
    let mut ending = Vec::new();
    for binding in app.keys.of(app.view) {
        let shortcut = binding.shortcut;
        if shortcut.caption.is_empty() || !is_of_use(shortcut.action, app) {
            continue;
        }
        let entry = [
            span(format!(" {} ", binding.keys[0]), app.theme.key),
            span(format!("{} ", shortcut.caption), app.theme.text),
        ];
        if matches!(shortcut.action, Action::Help | Action::Quit) {
            ending.extend(entry);
        } else {
            entries.push(entry);
        }
    }

    let room = usize::from(area.width).saturating_sub(width_of(&ending));
    while width_of(entries.as_flattened()) > room {
        entries.pop();
    }
    pen.line(area, entries.into_iter().flatten().chain(ending));
}

/// Whether `action` would do anything to the selected run in its present state.
fn is_of_use(action: Action, app: &App) -> bool {
    let Some(state) = app.overview().map(|run| run.status.state) else {
        return matches!(action, Action::New | Action::Help | Action::Quit);
    };
    match action {
        Action::Pause => state.is_live(),
        Action::Cancel | Action::Reorder(_) => !matches!(state, State::Done | State::Cancelled),
        Action::Resume => state != State::Done && !(state.is_live() && app.has_worker),
        Action::Remove => state != State::Running,
        _ => true,
    }
}
