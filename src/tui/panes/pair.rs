//! Two units side by side, with what merging them would give.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    text::Line,
};

use super::{
    correlograms::{self, Lags},
    course::{self, Track},
    pen::{Pen, padded, wrapped},
    probe,
    review::{awaited_row, prospect_row, standing, unit_row},
    unit::{ROOMY, lag_rows, split_probe},
    waveform::{self, Beside},
};
use crate::{
    text,
    tui::{app::App, detail::Plots, keys::Action, theme::Theme, unit_list::UnitList, view::View},
};

/// The heading, a row for each unit and for the merged one, and one for a warning.
const WORD_ROWS: u16 = 5;
/// From this width on, there is a map of the probe.
const WITH_PROBE: u16 = 100;

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let theme = pen.theme;
    let Some(pair) = units.pair else {
        let inner = pen.frame(area, "Pair", "");
        return pen.notice(inner, &why_no_pair(app, units));
    };
    let names = pair.map(|unit| units.full_name(unit));
    let title = format!("Pair · {} and {}", names[0], names[1]);
    let inner = padded(pen.frame(area, &title, &standing(units)));

    let lines = words(theme, app, units, pair, inner.width);
    let word_rows = (lines.len() as u16).max(WORD_ROWS);
    let [words, middle, lags] = Layout::vertical([Length(word_rows), Fill(1), Length(lag_rows(inner))])
        .spacing(u16::from(inner.height >= ROOMY))
        .areas(inner);
    pen.lines(words, lines);

    let [mut wave, course] = Layout::horizontal([Percentage(46), Fill(1)]).spacing(2).areas(middle);
    if inner.width >= WITH_PROBE {
        let map;
        [map, wave] = split_probe(units, wave);
        probe::draw(pen, units, &[(pair[0], theme.plot), (pair[1], theme.overlay)], map);
    }
    match app.detail().map(|detail| &detail.plots) {
        Some(Ok(plots)) => {
            waveform::draw(
                pen,
                units,
                plots,
                &format!("unit {}", names[0]),
                Some(Beside::other(plots, &names[1])),
                wave,
            );
            course::draw(pen, &units.report, &tracks(theme, plots, &names), None, course);
            correlograms::draw(pen, &Lags::of_two(theme, plots, &names), app.zooms, lags);
        }
        Some(Err(error)) => pen.paragraph(middle, &error.to_string(), theme.error),
        None => {}
    }
}

fn why_no_pair(app: &App, units: &UnitList) -> String {
    let key = |action: Action| app.keys.key_of(action);
    let merged = units.summary().merged;
    let state = match units.proposals.len() {
        0 if merged > 0 => format!(
            "No proposal is left. The run has {}.",
            text::counted(merged, "merged unit")
        ),
        0 => "No proposal is open.".into(),
        open => format!(
            "{}: {} shows the next.",
            text::counted(open, "open proposal"),
            key(Action::Rows(1))
        ),
    };
    format!(
        "{state}\n\n{} undoes, {} exports, and {} goes back.\nIn the table ({}), {} compares any unit with its partner, and {} shows its spikes.",
        key(Action::Undo),
        key(Action::Export),
        key(Action::Back),
        key(Action::Show(View::Units)),
        key(Action::Pair),
        key(Action::Spikes),
    )
}

fn words(theme: &Theme, app: &App, units: &UnitList, pair: [usize; 2], width: u16) -> Vec<Line<'static>> {
    let mut lines = heading(theme, units, pair, width);
    lines.push(unit_row(theme, units, pair[0], theme.plot, width));
    lines.push(unit_row(theme, units, pair[1], theme.overlay, width));
    match app.prospect() {
        Some(Ok(prospect)) => {
            lines.push(prospect_row(theme, "if merged", prospect, theme.title, width));
            if let Some(warning) = &prospect.warning {
                lines.extend(wrapped(&format!("Warning: {warning}"), theme.error, width));
            }
        }
        Some(Err(error)) => lines.extend(wrapped(&error.to_string(), theme.error, width)),
        None => lines.push(awaited_row(theme, "if merged")),
    }
    lines
}

/// Why the pair is proposed, or that it is not, and how likely it is to be one neuron.
fn heading(theme: &Theme, units: &UnitList, [unit, other]: [usize; 2], width: u16) -> Vec<Line<'static>> {
    let report = &units.report;
    let (mut sentence, probability, style) =
        match report.merges.iter().find(|merge| merge.partner_of(unit) == Some(other)) {
            Some(merge) => {
                let sentence = format!("Proposed: {}", report.merge_reason(merge));
                (sentence, Some(merge.probability), theme.key)
            }
            None => (
                "Not proposed".into(),
                report.link_probability(unit, other),
                theme.marginal,
            ),
        };
    if let Some(probability) = probability {
        sentence += &format!(" · {:.0}% one neuron", (100.0 * probability).floor());
    }
    wrapped(&sentence, style.patch(theme.title), width)
}

fn tracks<'a>(theme: &Theme, plots: &'a Plots, names: &[String; 2]) -> Vec<Track<'a>> {
    let mut tracks = vec![Track {
        name: names[0].clone(),
        course: &plots.course,
        style: theme.plot,
    }];
    if let Some(course) = &plots.other_course {
        tracks.push(Track {
            name: names[1].clone(),
            course,
            style: theme.overlay,
        });
    }
    tracks
}
