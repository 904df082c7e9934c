//! The runs, and under them all that is known of the selected one.

use ratatui::{
    layout::{Constraint::*, Layout, Margin, Rect},
    text::Line,
};
use unicode_width::UnicodeWidthStr;

use super::{
    chrome::{gauge, state_style},
    pen::{Pen, fitted, row, span, window},
};
use crate::{
    run::{Overview, State},
    text,
    tui::{app::App, keys::Action},
};

pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) {
    let Some(place) = app.place() else {
        let inner = pen.frame(area, "Queue", "");
        let key = app.keys.key_of(Action::New);
        return pen.notice(
            inner,
            &format!("There are no runs yet. Press {key} to start one, or quit and try `spikestab demo`."),
        );
    };
    let needed = app.runs.len().min(500) as u16 + 3;
    let [list, facts] = Layout::vertical([Length(needed.min(area.height * 3 / 5)), Fill(1)]).areas(area);
    let aside = if app.has_worker {
        String::new()
    } else {
        format!("no worker lives; {} starts one", app.keys.key_of(Action::Resume))
    };
    let (inner, theme) = (
        pen.frame(
            list,
            &format!("Queue · {}", text::counted(app.runs.len(), "run")),
            &aside,
        ),
        pen.theme,
    );
    let longest = app.runs.iter().map(|run| run.run.name.width()).max().unwrap_or(0);
    let name = longest.min(usize::from(inner.width) / 4).max(3);
    pen.text(
        row(inner, 0),
        &format!(
            " {:name$}  {:11} {:15} {:>10} {:>6}  step",
            "run", "state", "trials", "left", "silent"
        ),
        theme.dim,
    );
    app.scroll.page.set(usize::from(inner.height.saturating_sub(1)));
    for (line, index) in (1..).zip(window(&app.scroll.queue, place, app.runs.len(), app.scroll.page.get())) {
        let (run, area) = (&app.runs[index], row(inner, line));
        let silent = run
            .activities
            .iter()
            .filter_map(|activity| activity.silent_seconds)
            .reduce(f64::max);
        let [left, silent] = [run.seconds_left, silent].map(|seconds| seconds.map(text::duration).unwrap_or_default());
        let is_stalled = run.activities.iter().any(|activity| activity.stalled);
        pen.line(
            area,
            [
                span(
                    format!(
                        "{}{}  ",
                        if index == place { "▸" } else { " " },
                        fitted(&run.run.name, name)
                    ),
                    theme.text,
                ),
                span(
                    format!("{:11} ", run.status.state),
                    state_style(theme, run.status.state),
                ),
                span(gauge(run, 8), theme.plot),
                span(
                    format!("{:5} {left:>10} ", format!("{}/{}", run.trials_done, run.trials_total)),
                    theme.text,
                ),
                span(
                    format!("{silent:>6}  "),
                    if is_stalled { theme.error } else { theme.text },
                ),
                span(run.step(), theme.dim),
            ],
        );
        if index == place {
            pen.highlight(Rect {
                width: area.width.min(name as u16 + 2),
                ..area
            });
        }
    }
    let inner = pen.frame(facts, &app.runs[place].run.name, "");
    pen.lines(inner.inner(Margin::new(1, 0)), describe(app, &app.runs[place]));
}

/// What matters most comes first, since a small window cuts the rest.
fn describe(app: &App, run: &Overview) -> Vec<Line<'static>> {
    let (theme, report) = (&app.theme, app.units.as_ref().map(|units| &units.report));
    let reason = run.reason().or(app.problem.as_deref()).unwrap_or("").lines();
    let style = if run.status.state == State::Paused {
        theme.marginal
    } else {
        theme.error
    };
    let mut lines: Vec<Line> = reason.map(|line| span(line, style).into()).collect();
    let mut add = |name: &str, value: String| {
        lines.extend(
            (!value.is_empty()).then(|| vec![span(format!("{name:8} "), theme.dim), span(value, theme.text)].into()),
        );
    };
    add(
        "now",
        if run.reason().is_some() {
            String::new()
        } else {
            run.step()
        },
    );
    for activity in run.activities.iter().filter(|_| run.activities.len() > 1) {
        add(
            "running",
            format!("{} for {}", activity.task, text::duration(activity.elapsed_seconds)),
        );
    }
    add(
        "units",
        report.map(|report| report.tally().join(", ")).unwrap_or_default(),
    );
    report
        .iter()
        .flat_map(|report| report.warnings())
        .for_each(|warning| add("warning", warning));
    if let Some(spec) = &run.spec {
        let params: String = spec
            .sorter
            .params
            .iter()
            .map(|(name, value)| format!(" {name}={value}"))
            .collect();
        add(
            "input",
            format!("{}: {}", spec.input.path().display(), spec.input.describe()),
        );
        add(
            "sorter",
            format!(
                "{} {}{params}",
                spec.sorter.name,
                spec.sorter.version.as_deref().unwrap_or("")
            ),
        );
        let early = if spec.settings.stop_early {
            ", until the verdicts settle"
        } else {
            ""
        };
        add(
            "schemes",
            format!(
                "{}, seed {}{early}",
                text::listed(&spec.settings.schemes, "and"),
                spec.settings.seed
            ),
        );
        add("queued", text::utc(spec.created));
    }
    add("folder", run.run.folder.display().to_string());
    lines
}
