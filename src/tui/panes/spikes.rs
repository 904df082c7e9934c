//! One unit's spikes, with what a split, a cleaning or a trim would make of them.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    text::Line,
};

use super::{
    correlograms::{self, Lags},
    pen::{Pen, padded, wrapped},
    review::{awaited_row, prospect_row, standing, unit_row},
    scatter,
    unit::{ROOMY, lag_rows},
    waveform::{self, Beside},
};
use crate::{
    analysis::advice::EditKind,
    tui::{
        app::App,
        inspector::EditKey,
        theme::Theme,
        unit_list::{Editing, UnitList},
    },
};

/// The heading, the unit's row, and one for each unit that a split gives.
const WORD_ROWS: u16 = 5;

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let theme = pen.theme;
    let (Some(editing), Some(key)) = (&units.editing, units.edit_key()) else {
        return;
    };
    let title = format!(
        "Spikes · {} unit {} · from a sample",
        editing.kind,
        units.full_name(editing.unit)
    );
    let inner = padded(pen.frame(area, &title, &standing(units)));

    let lines = words(theme, app, units, editing, &key, inner.width);
    let word_rows = (lines.len() as u16).max(WORD_ROWS);
    let [words, middle, lags] = Layout::vertical([Length(word_rows), Fill(1), Length(lag_rows(inner))])
        .spacing(u16::from(inner.height >= ROOMY))
        .areas(inner);
    pen.lines(words, lines);

    let [dots, wave] = Layout::horizontal([Percentage(58), Fill(1)]).spacing(2).areas(middle);
    let names = side_names(editing.kind);
    match app.sights.spikes(&key) {
        Some(Ok(view)) => scatter::draw(pen, units, editing, view, names, dots),
        Some(Err(error)) => return pen.paragraph(middle, &error.to_string(), theme.error),
        None => {}
    }
    match app.sights.halves(&key) {
        Some(Ok(plots)) => {
            let beside = Beside {
                legend: format!("── {}", names[1]),
                ..Beside::other(plots, "")
            };
            waveform::draw(pen, units, plots, names[0], Some(beside), wave);
            let correlograms = Lags::of_two(theme, plots, &names.map(String::from));
            correlograms::draw(pen, &correlograms, app.zooms, lags);
        }
        Some(Err(error)) => pen.paragraph(wave, &error.to_string(), theme.dim),
        None => pen.notice(wave, "Reading the spikes…"),
    }
}

/// What the spikes that stay in the unit are called, and those that leave it.
fn side_names(kind: EditKind) -> [&'static str; 2] {
    match kind {
        EditKind::Split => ["A", "B"],
        EditKind::Clean | EditKind::Trim => ["kept", "out"],
    }
}

fn words(
    theme: &Theme,
    app: &App,
    units: &UnitList,
    editing: &Editing,
    key: &EditKey,
    width: u16,
) -> Vec<Line<'static>> {
    let mut lines = heading(theme, units, editing, width);
    lines.push(unit_row(theme, units, editing.unit, theme.text, width));
    let names: &[&str] = match editing.kind {
        EditKind::Split => &["if split: A", "if split: B"],
        EditKind::Clean => &["if cleaned"],
        EditKind::Trim => &["if trimmed"],
    };
    match app.sights.outcome(key) {
        Some(Ok(prospects)) => {
            for ((name, prospect), style) in names.iter().zip(prospects).zip([theme.plot, theme.overlay]) {
                lines.push(prospect_row(theme, name, prospect, style, width));
            }
        }
        Some(Err(error)) => {
            let message = error.to_string();
            let cause = message.lines().next().unwrap_or_default();
            lines.extend(wrapped(cause, theme.marginal, width));
        }
        None => lines.extend(names.iter().map(|name| awaited_row(theme, name))),
    }
    lines
}

/// Why the edit is proposed, or that it is not, and how likely it is to be right.
fn heading(theme: &Theme, units: &UnitList, editing: &Editing, width: u16) -> Vec<Line<'static>> {
    let report = &units.report;
    let grounds = report.grounds(editing.kind, editing.unit);
    let is_proposed = units.proposal_place().is_some();
    let likelihood = grounds
        .probability
        .map(|probability| format!(" · {:.0}% likely to be right", (100.0 * probability).floor()));
    let likelihood = likelihood.unwrap_or_default();
    let sentence = match editing.kind {
        EditKind::Trim if editing.is_adjusted() => format!(
            "Keep it {}; left and right move the bold end",
            report.periods_in_words(&editing.periods())
        ),
        EditKind::Split if editing.is_adjusted() => format!("Your cut, {:+} deviations from the best", editing.shift),
        _ if is_proposed => format!("Proposed: {}{likelihood}", grounds.reason),
        _ => format!("Not proposed{likelihood}"),
    };
    let style = if is_proposed { theme.key } else { theme.marginal };
    wrapped(&sentence, style.patch(theme.title), width)
}
