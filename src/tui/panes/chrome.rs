//! What surrounds every view: the tabs, the run's progress, the key bar, and a remark on the last key.

use ratatui::{
    layout::{Constraint::*, Layout, Margin, Rect},
    style::Style,
    text::Span,
};

use super::pen::{Pen, bar, fitted, row, span};
use crate::{
    run::{Overview, State},
    text,
    tui::{
        app::App,
        keys::{Action, Binding},
        theme::Theme,
    },
};

/// From this width on, the tabs and the progress share a row.
const ONE_ROW: u16 = 140;

/// Gives the area that is left for the view.
pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) -> Rect {
    let [header, body, keys] =
        Layout::vertical([Length(1 + u16::from(area.width < ONE_ROW)), Fill(1), Length(1)]).areas(area);
    let tab = |view| {
        let style = if view == app.view {
            app.theme.selected.patch(app.theme.title)
        } else {
            app.theme.dim
        };
        span(format!(" {} {view:?} ", app.keys.key_of(Action::Show(view))), style)
    };
    let tabs: Vec<Span> = app.views().into_iter().map(tab).collect();
    let used = if header.height == 1 {
        tabs.iter().map(Span::width).sum::<usize>() as u16 + 2
    } else {
        1
    };
    pen.line(row(header, 0), tabs);
    if let Some(run) = app.overview() {
        let [_, rest] = Layout::horizontal([Length(used), Fill(1)]).areas(row(header, usize::from(header.height) - 1));
        progress(pen, run, rest);
    }
    key_bar(pen, app, keys);
    body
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

pub(super) fn gauge(run: &Overview, width: usize) -> String {
    format!(
        "▕{}▏",
        fitted(
            &bar(run.trials_done as f64 / run.trials_total.max(1) as f64, width),
            width
        )
    )
}

fn progress(pen: &mut Pen, run: &Overview, area: Rect) {
    let (theme, state) = (pen.theme, run.status.state);
    let sorter = run
        .spec
        .as_ref()
        .map_or(String::new(), |spec| format!(" · {}", text::cut(&spec.sorter.name, 16)));
    let mut spans = vec![
        span(text::cut(&run.run.name, usize::from(area.width) / 3), theme.title),
        span(sorter + " · ", theme.dim),
        span(
            format!("{state} {}/{}", run.trials_done, run.trials_total),
            state_style(theme, state),
        ),
    ];
    spans.extend((state == State::Running).then(|| span(gauge(run, 8), theme.plot)));
    let notes = run
        .time_left()
        .into_iter()
        .chain([run.step()])
        .filter(|note| !note.is_empty());
    let room = usize::from(area.width).saturating_sub(spans.iter().map(Span::width).sum());
    spans.push(span(
        text::cut(&format!(" {}", notes.collect::<Vec<_>>().join(" · ")), room),
        theme.dim,
    ));
    pen.line(area, spans);
}

fn key_bar(pen: &mut Pen, app: &App, area: Rect) {
    let state = app.overview().map(|run| run.status.state);
    let works = |binding: &&Binding| match (binding.action, state) {
        _ if binding.short.is_empty() => false,
        (Action::New | Action::Help | Action::Quit, _) => true,
        (_, None) => false,
        (Action::Pause, Some(state)) => state.is_live(),
        (Action::Cancel | Action::Reorder(_), Some(state)) => !matches!(state, State::Done | State::Cancelled),
        (Action::Resume, Some(state)) => state != State::Done && !(state.is_live() && app.has_worker),
        (Action::Remove, Some(state)) => state != State::Running,
        _ => true,
    };
    let entry = |binding: &Binding| {
        [
            span(format!(" {} ", binding.keys[0]), app.theme.key),
            span(format!("{} ", binding.short), app.theme.text),
        ]
    };
    let (last, mut entries): (Vec<&Binding>, Vec<&Binding>) = app
        .keys
        .of(app.view)
        .filter(works)
        .partition(|binding| matches!(binding.action, Action::Help | Action::Quit));
    let width = |list: &[&Binding]| {
        list.iter()
            .flat_map(|binding| entry(binding))
            .map(|span| span.width())
            .sum::<usize>()
    };
    while width(&entries) + width(&last) > area.width.into() && entries.pop().is_some() {}
    pen.line(area, entries.into_iter().chain(last).flat_map(entry));
}

/// On the view's bottom border, where it hides nothing.
pub(super) fn remark(pen: &mut Pen, app: &App, body: Rect) {
    if !app.said.is_empty() {
        let area = row(body, usize::from(body.height.saturating_sub(1))).inner(Margin::new(1, 0));
        pen.text(
            area,
            &format!(" {} ", app.said),
            Style::reset().patch(app.theme.text).patch(app.theme.key),
        );
    }
}
