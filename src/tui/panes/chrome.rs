//! What surrounds every view: the tabs, the run's progress, the key bar, and a remark on the last key.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
    text::Line,
};

use super::{
    glyphs::bar,
    pen::{Pen, fitted, from_column, padded, row, span, width_of, wrapped},
};
use crate::{
    analysis::advice::EditKind,
    run::{Overview, State},
    text,
    tui::{app::App, keys::Action, mouse::Spot, theme::Theme, unit_list::Editing, view::View},
};

/// From this width on, the tabs and the progress share a row.
const ONE_ROW: u16 = 150;
const GAUGE_WIDTH: usize = 8;

/// Gives the area that is left for the view.
pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) -> Rect {
    let header_rows = if area.width >= ONE_ROW { 1 } else { 2 };
    let banner = banner(pen.theme, app, area);
    let [header, banner_area, body, keys] =
        Layout::vertical([Length(header_rows), Length(banner.len() as u16), Fill(1), Length(1)]).areas(area);
    pen.lines(padded(banner_area), banner);

    let tabs_width = draw_tabs(pen, app, row(header, 0));
    let progress_area = if header_rows == 1 {
        from_column(header, tabs_width + 2)
    } else {
        from_column(row(header, 1), 1)
    };
    if let Some(run) = app.overview() {
        draw_progress(pen, run, progress_area);
    }
    draw_key_bar(pen, app, keys);
    body
}

/// What stands above every view of a run's units: that its scores are wrong, or that they are not the user's units.
fn banner(theme: &Theme, app: &App, area: Rect) -> Vec<Line<'static>> {
    let width = area.width.saturating_sub(2);
    let mut lines = Vec::new();
    if let Some((_, trial)) = app.run.as_ref().and_then(|run| run.hybrid_origin()) {
        let words = format!("These are the units of trial {trial}. Labels here do not reach your run.");
        lines = wrapped(&words, theme.marginal, width);
    } else if let Some(units) = app
        .units
        .as_ref()
        .filter(|_| !matches!(app.view, View::Queue | View::Log))
    {
        for warning in units.report.warnings_on_score() {
            lines.extend(wrapped(&format!("warning: {warning}"), theme.error, width));
        }
    }
    lines.truncate(usize::from(area.height / 8));
    lines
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

/// The fraction of a run's trials that are done, as a bar between two edges.
pub(super) fn gauge(run: &Overview) -> String {
    let fraction = run.trials_done as f64 / run.trials_total.max(1) as f64;
    format!("▕{}▏", fitted(&bar(fraction, GAUGE_WIDTH), GAUGE_WIDTH))
}

/// Gives the width that they take. Where room is short, they close up.
fn draw_tabs(pen: &mut Pen, app: &App, area: Rect) -> u16 {
    let theme = pen.theme;
    let views = app.views();
    let name = |tab: View| {
        let view = if tab == app.view.tab() { app.view } else { tab };
        format!(" {} {view:?}", app.keys.key_of(Action::Show(tab)))
    };
    let spaced_width: usize = views.iter().map(|&view| name(view).chars().count() + 1).sum();
    let gap = if spaced_width <= area.width.into() { " " } else { "" };

    let mut x = 0;
    for view in views {
        let style = if view == app.view.tab() {
            theme.selected.patch(theme.title)
        } else {
            theme.dim
        };
        let tab = span(name(view) + gap, style);
        let width = tab.width() as u16;
        let rest = from_column(area, x);
        app.spots
            .add(Rect { width, ..rest }.intersection(rest), Spot::Tab(view));
        pen.line(rest, [tab]);
        x += width;
    }
    x
}

/// Such as "m12 · kilosort4 · running 2/3▕███▌    ▏ 41 min left".
fn draw_progress(pen: &mut Pen, run: &Overview, area: Rect) {
    let theme = pen.theme;
    let state = run.status.state;
    let width = usize::from(area.width);

    let mut spans = vec![span(text::cut(&run.run.name, width / 3), theme.title)];
    if let Some(spec) = &run.spec {
        spans.push(span(
            format!(
                " · {}",
                text::cut(spec.sorter.as_ref().map_or("check", |sorter| &sorter.name), 16)
            ),
            theme.dim,
        ));
    }
    spans.push(span(" · ", theme.dim));
    let count = match run.trial_count() {
        Some(count) => format!("{state} {count}"),
        None => state.to_string(),
    };
    spans.push(span(count, state_style(theme, state)));
    if state == State::Running && run.trials_total > 0 {
        spans.push(span(gauge(run), theme.plot));
    }

    let mut notes = vec![run.time_left().unwrap_or_default(), run.step()];
    notes.retain(|note| !note.is_empty());
    let room = width.saturating_sub(width_of(&spans));
    spans.push(span(text::cut(&format!(" {}", notes.join(" · ")), room), theme.dim));
    pen.line(area, spans);
}

/// The keys that work here, as many as fit. Back, help and quit always stand at the end.
fn draw_key_bar(pen: &mut Pen, app: &App, area: Rect) {
    let mut entries = Vec::new();
    let mut ending = Vec::new();
    for binding in app.keys.of(app.view) {
        let shortcut = binding.shortcut;
        if shortcut.caption.is_empty() || !is_of_use(shortcut.action, app) {
            continue;
        }
        let caption = match (shortcut.action, editing(app)) {
            (Action::Accept, Some(editing)) => editing.kind.to_string(),
            _ => shortcut.caption.into(),
        };
        let entry = [
            span(format!(" {} ", binding.keys[0]), app.theme.key),
            span(format!("{caption} "), app.theme.text),
        ];
        if matches!(shortcut.action, Action::Back | Action::Help | Action::Quit) {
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

/// The edit on screen, if there is one.
fn editing(app: &App) -> Option<&Editing> {
    app.units
        .as_ref()?
        .editing
        .as_ref()
        .filter(|_| app.view == View::Spikes)
}

/// Whether `action` is worth a place in the key bar, given the view and the state of the selected run.
fn is_of_use(action: Action, app: &App) -> bool {
    let Some(state) = app.overview().map(|run| run.status.state) else {
        return matches!(action, Action::New | Action::Help | Action::Quit);
    };
    let units = app.units.as_ref();
    match action {
        Action::Back => matches!(app.view.tab(), View::Pair | View::Summary | View::Traces),
        Action::Open if app.view == View::Summary => app.hybrid().is_some(),
        Action::TakeBack => units.is_some_and(|units| match (editing(app), units.selected) {
            (Some(editing), _) => units.report.edits_made(editing.unit).contains(&editing.kind),
            (None, Some(unit)) => units.is_edited(unit),
            (None, None) => false,
        }),
        Action::Columns(_) if app.view == View::Spikes => {
            editing(app).is_some_and(|editing| editing.kind != EditKind::Clean)
        }
        Action::Step(_) if app.view == View::Spikes => {
            editing(app).is_some_and(|editing| editing.kind == EditKind::Trim)
        }
        Action::Accept | Action::Rows(_) | Action::Columns(_) | Action::Zoom | Action::PairWith | Action::Spikes
            if app.view == View::Pair =>
        {
            units.is_some_and(|units| units.pair.is_some())
        }
        Action::Reject => units.is_some_and(|units| units.proposal_place().is_some()),
        Action::Zoom => app.view != View::Units,
        Action::Pause => state.is_live(),
        Action::Cancel | Action::Reorder(_) => !matches!(state, State::Done | State::Cancelled),
        Action::Resume => state != State::Done && !(state.is_live() && app.has_worker),
        Action::Remove => state != State::Running,
        _ => true,
    }
}
