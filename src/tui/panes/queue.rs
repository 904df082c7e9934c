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
    tui::{app::App, keys::Action, mouse::Spot, scroll::visible, theme::Theme, watch::Yield},
};

/// A narrower list has no gauges, and the columns of time only while a sorter runs, so that each run's step has room.
const WIDTH_FOR_ALL_COLUMNS: u16 = 100;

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
    let is_wide = inner.width >= WIDTH_FOR_ALL_COLUMNS;
    let is_timed = |run: &Overview| run.status.state == State::Running && run.trials_total > 0;
    let columns = Columns {
        name_width,
        has_gauge: is_wide,
        has_times: is_wide || app.runs.iter().any(is_timed),
    };
    let trials_width = if columns.has_gauge { 16 } else { 6 };
    let mut headings = format!(
        " {:name_width$}  {:11} {:>9} {:>8}  {:trials_width$} ",
        "run", "state", "keep", "labelled", "trials"
    );
    if columns.has_times {
        headings += &format!("{:>10} {:>6} ", "left", "silent");
    }
    headings += " step";
    pen.text(row(inner, 0), &headings, theme.dim);

    let room = usize::from(inner.height.saturating_sub(1));
    app.scroll.page.set(room);
    for (line, index) in (1..).zip(visible(&app.scroll.queue, place, app.runs.len(), room)) {
        let run = &app.runs[index];
        let is_selected = index == place;
        pen.line(
            row(inner, line),
            run_row(theme, run, app.yields.get(&run.run.name), &columns, is_selected),
        );
        app.spots.add(row(inner, line), Spot::Run(index));
        if is_selected {
            pen.highlight(row(inner, line), name_width + 2);
        }
    }
}

/// How the rows of the list are laid out.
struct Columns {
    name_width: usize,
    has_gauge: bool,
    /// The time left and the sorter's silence.
    has_times: bool,
}

/// `counts` is none until the run has been read.
fn run_row(
    theme: &Theme,
    run: &Overview,
    counts: Option<&Yield>,
    columns: &Columns,
    is_selected: bool,
) -> Vec<Span<'static>> {
    let name = fitted(&run.run.name, columns.name_width);
    let state = run.status.state;
    let trials = run.trial_count().unwrap_or("-".into());
    let mut spans = vec![
        span(format!("{}{name}  ", pointer(is_selected)), theme.text),
        span(format!("{state:11} "), state_style(theme, state)),
    ];
    spans.extend(yield_cells(theme, counts.copied().unwrap_or_default()));
    if columns.has_gauge {
        spans.push(span(gauge(run), theme.plot));
    }
    spans.push(span(format!("{trials:6} "), theme.text));

    if columns.has_times {
        let left = run.seconds_left.map(text::duration).unwrap_or_default();
        let silences = run.activities.iter().filter_map(|activity| activity.silent_seconds);
        let silent = silences.reduce(f64::max).map(text::duration).unwrap_or_default();
        let is_stalled = run.activities.iter().any(|activity| activity.stalled);
        let silent_style = if is_stalled { theme.error } else { theme.text };
        spans.push(span(format!("{left:>10} "), theme.text));
        spans.push(span(format!("{silent:>6} "), silent_style));
    }
    spans.push(span(format!(" {}", run.step()), theme.dim));
    spans
}

/// Such as "212/403" and "57%"; blank for a run without units.
fn yield_cells(theme: &Theme, counts: Yield) -> [Span<'static>; 2] {
    let mut to_keep = String::new();
    let mut labelled = String::new();
    if let Some(percent) = (100 * counts.labelled).checked_div(counts.units) {
        let count = counts.to_keep.map_or("-".into(), |count| count.to_string());
        to_keep = format!("{count}/{}", counts.units);
        labelled = format!("{percent}%");
    }
    let labelled_style = if counts.has_work_left() {
        theme.text
    } else {
        theme.stable
    };
    [
        span(format!("{to_keep:>9} "), theme.text),
        span(format!("{labelled:>8}  "), labelled_style),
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
