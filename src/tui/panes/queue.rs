//! The runs, and under them all that is known of the selected one.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    text::{Line, Span},
};
use unicode_width::UnicodeWidthStr;

use super::{
    chrome::{gauge, state_style},
    glyphs::pointer,
    pen::{Pen, fitted, padded, row, span, table_height},
};
use crate::{
    run::{Overview, Spec, State},
    sorters::Sorter,
    text,
    tui::{app::App, keys::Action, mouse::Spot, scroll::visible, theme::Theme},
};

pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) {
    let Some(place) = app.queue_place() else {
        let inner = pen.frame(area, "Queue", "");
        let key = app.keys.key_of(Action::New);
        let notice = format!("There are no runs yet. Press {key} to start one, or quit and try `spikestab demo`.");
        return pen.notice(inner, &notice);
    };
    let list_height = table_height(app.runs.len()).min(area.height * 3 / 5);
    let [list, facts] = Layout::vertical([Length(list_height), Fill(1)]).areas(area);
    draw_list(pen, app, place, list);

    let selected = &app.runs[place];
    let inner = pen.frame(facts, &selected.run.name, "");
    pen.lines(padded(inner), describe(app, selected));
}

/// One row per run, of which that at `place` is selected.
fn draw_list(pen: &mut Pen, app: &App, place: usize, area: Rect) {
    let theme = pen.theme;
    let title = format!("Queue · {}", text::counted(app.runs.len(), "run"));
    let aside = if app.has_worker {
        String::new()
    } else {
        format!("no worker lives; {} starts one", app.keys.key_of(Action::Resume))
    };
    let inner = pen.frame(area, &title, &aside);

    let longest_name = app.runs.iter().map(|run| run.run.name.width()).max().unwrap_or(0);
    let name_width = longest_name.min(usize::from(inner.width) / 4).max(3);
    let headings = format!(
        " {:name_width$}  {:11} {:15} {:>10} {:>6}  step",
        "run", "state", "trials", "left", "silent"
    );
    pen.text(row(inner, 0), &headings, theme.dim);

    let room = usize::from(inner.height.saturating_sub(1));
    app.scroll.page.set(room);
    for (line, index) in (1..).zip(visible(&app.scroll.queue, place, app.runs.len(), room)) {
        let is_selected = index == place;
        pen.line(
            row(inner, line),
            run_row(theme, &app.runs[index], name_width, is_selected),
        );
        app.spots.add(row(inner, line), Spot::Run(index));
        if is_selected {
            pen.highlight(row(inner, line), name_width + 2);
        }
    }
}

fn run_row(theme: &Theme, run: &Overview, name_width: usize, is_selected: bool) -> [Span<'static>; 6] {
    let name = fitted(&run.run.name, name_width);
    let state = run.status.state;
    let trials = run.trial_count().unwrap_or("-".into());
    let left = run.seconds_left.map(text::duration).unwrap_or_default();

    let silences = run.activities.iter().filter_map(|activity| activity.silent_seconds);
    let silent = silences.reduce(f64::max).map(text::duration).unwrap_or_default();
    let is_stalled = run.activities.iter().any(|activity| activity.stalled);
    let silent_style = if is_stalled { theme.error } else { theme.text };
    [
        span(format!("{}{name}  ", pointer(is_selected)), theme.text),
        span(format!("{state:11} "), state_style(theme, state)),
        span(gauge(run), theme.plot),
        span(format!("{trials:5} {left:>10} "), theme.text),
        span(format!("{silent:>6}  "), silent_style),
        span(run.step(), theme.dim),
    ]
}

/// Why the run has stopped, if it has, and then the facts about it.
fn describe(app: &App, run: &Overview) -> Vec<Line<'static>> {
    let theme = &app.theme;
    let reason = run.reason().or(app.problem.as_deref()).unwrap_or("");
    let is_paused = run.status.state == State::Paused;
    let reason_style = if is_paused { theme.marginal } else { theme.error };

    let mut lines: Vec<Line> = reason.lines().map(|line| span(line, reason_style).into()).collect();
    for (name, value) in facts(app, run) {
        if !value.is_empty() {
            lines.push(vec![span(format!("{name:8} "), theme.dim), span(value, theme.text)].into());
        }
    }
    lines
}

/// Names and values. What matters most comes first, since a small window cuts the rest.
fn facts(app: &App, run: &Overview) -> Vec<(&'static str, String)> {
    let mut facts = Vec::new();
    if run.reason().is_none() {
        facts.push(("now", run.step()));
    }
    if run.activities.len() > 1 {
        for activity in &run.activities {
            let elapsed = text::duration(activity.elapsed_seconds);
            facts.push(("running", format!("{} for {elapsed}", activity.task)));
        }
    }
    if let Some(units) = &app.units {
        facts.push(("units", units.report.tally().join(", ")));
        for warning in units.report.warnings() {
            facts.push(("warning", warning));
        }
    }
    if let Some(spec) = &run.spec {
        let input = format!("{}: {}", spec.input.path().display(), spec.input.describe());
        facts.push(("input", input));
        facts.extend(
            spec.given_baseline
                .as_ref()
                .map(|path| ("sorting", path.display().to_string())),
        );
        if let Some(sorter) = &spec.sorter {
            facts.push(("sorter", sorter_text(sorter)));
            facts.push(("schemes", schemes_text(spec)));
        }
        facts.push(("queued", text::utc(spec.created)));
    }
    facts.push(("folder", run.run.folder.display().to_string()));
    facts
}

/// Such as "kilosort4 4.1.1 Th_learned=8".
fn sorter_text(sorter: &Sorter) -> String {
    let mut text = format!("{} {}", sorter.name, sorter.version.as_deref().unwrap_or(""));
    for (name, value) in &sorter.params {
        text += &format!(" {name}={value}");
    }
    text
}

/// Such as "reversal and addition, seed 0".
fn schemes_text(spec: &Spec) -> String {
    let settings = &spec.settings;
    let mut text = format!("{}, seed {}", text::listed(&settings.schemes, "and"), settings.seed);
    if settings.stop_early {
        text += ", until the verdicts settle";
    }
    text
}
