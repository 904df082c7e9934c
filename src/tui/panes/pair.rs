//! Two units side by side, with what merging them would give.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
    text::{Line, Span},
};

use super::{
    correlograms::{self, Lags},
    course::{self, Track},
    facts,
    pen::{Pen, fitted, padded, span, width_of, wrapped},
    probe,
    unit::{ROOMY, lag_rows, split_probe},
    waveform::{self, Beside},
};
use crate::{
    curation::report::stability_text,
    text,
    tui::{app::App, curator::Prospect, detail::Plots, keys::Action, theme::Theme, unit_list::UnitList, view::View},
};

/// The heading, a row for each unit and for the merged one, and one for a warning.
const WORD_ROWS: u16 = 5;
/// From this width on, there is a map of the probe.
const WITH_PROBE: u16 = 100;
const NAME_WIDTH: usize = 13;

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
                &names[0],
                Some(Beside::other(plots, &names[1])),
                wave,
            );
            course::draw(pen, &units.report, &tracks(theme, plots, &names), None, course);
            correlograms::draw(pen, &three_correlograms(theme, plots, &names), app.zooms, lags);
        }
        Some(Err(error)) => pen.paragraph(middle, &error.to_string(), theme.error),
        None => {}
    }
}

fn why_no_pair(app: &App, units: &UnitList) -> String {
    let key = |action: Action| app.keys.key_of(action);
    let merged = units.summary().merged;
    let state = match units.report.merges.len() {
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
        "{state}\n\n{} undoes, {} exports, and {} goes back.\nIn the table ({}), {} compares any unit with its partner.",
        key(Action::Undo),
        key(Action::Export),
        key(Action::Back),
        key(Action::Show(View::Units)),
        key(Action::Pair),
    )
}

/// Such as "proposal 3 of 17".
fn standing(units: &UnitList) -> String {
    let open = units.report.merges.len();
    match units.proposal_place() {
        Some(place) => format!("proposal {} of {open}", place + 1),
        None => text::counted(open, "open proposal"),
    }
}

fn words(theme: &Theme, app: &App, units: &UnitList, pair: [usize; 2], width: u16) -> Vec<Line<'static>> {
    let mut lines = heading(theme, units, pair, width);
    lines.push(unit_row(theme, units, pair[0], theme.plot, width));
    lines.push(unit_row(theme, units, pair[1], theme.overlay, width));
    match app.prospect() {
        Some(Ok(prospect)) => {
            lines.push(merged_row(theme, prospect, width));
            if let Some(warning) = &prospect.warning {
                lines.extend(wrapped(&format!("Warning: {warning}"), theme.error, width));
            }
        }
        Some(Err(error)) => lines.extend(wrapped(&error.to_string(), theme.error, width)),
        None => lines.push(span(fitted("if merged", NAME_WIDTH) + "…", theme.dim).into()),
    }
    lines
}

/// Why the pair is proposed, or that it is not, and how likely it is to be one neuron.
fn heading(theme: &Theme, units: &UnitList, [unit, other]: [usize; 2], width: u16) -> Vec<Line<'static>> {
    let report = &units.report;
    let (mut sentence, probability, style) = match units.proposal_place() {
        Some(place) => {
            let merge = &report.merges[place];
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

fn unit_row(theme: &Theme, units: &UnitList, index: usize, style: Style, width: u16) -> Line<'static> {
    let unit = &units.report.units[index];
    let advice = if unit.is_advised() { unit.advice.name() } else { "" };
    let mut spans = vec![
        span(fitted(&format!("unit {}", units.full_name(index)), NAME_WIDTH), style),
        span(standing_text(advice, unit.score), facts::style_of(theme, unit)),
        span(spikes_text(unit.facts.spikes), theme.text),
    ];
    if let Some(label) = unit.mark.label {
        spans.push(span(format!("{label} "), theme.of_label(label)));
    }
    ending_in(spans, units.reason(index), theme.dim, width)
}

fn merged_row(theme: &Theme, prospect: &Prospect, width: u16) -> Line<'static> {
    let advice = prospect.advice.map_or("", |advice| advice.name());
    let style = prospect.advice.map_or(theme.text, |advice| theme.advice(advice));
    let spans = vec![
        span(fitted("if merged", NAME_WIDTH), theme.title),
        span(standing_text(advice, prospect.score), style.patch(theme.title)),
        span(spikes_text(prospect.spikes), theme.text),
    ];
    let sentence = match prospect.double_counted {
        0 => prospect.reason.clone(),
        twice => format!("({} counted twice) {}", text::grouped(twice), prospect.reason),
    };
    ending_in(spans, &sentence, theme.text, width)
}

/// Such as "keep   score 0.97".
fn standing_text(advice: &str, score: Option<f64>) -> String {
    format!("{advice:7}score {:4}", stability_text(score))
}

fn spikes_text(spikes: u64) -> String {
    format!("{:>15}  ", text::counted(spikes, "spike"))
}

/// `spans`, and as much of `sentence` as fits into one row of `width`.
fn ending_in(mut spans: Vec<Span<'static>>, sentence: &str, style: Style, width: u16) -> Line<'static> {
    let room = usize::from(width).saturating_sub(width_of(&spans));
    spans.push(span(text::cut(sentence, room), style));
    spans.into()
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

/// Each unit with itself, and between them the one against the other.
fn three_correlograms<'a>(theme: &Theme, plots: &'a Plots, [first, second]: &[String; 2]) -> [Lags<'a>; 3] {
    [
        Lags {
            title: first.clone(),
            bins: &plots.autocorrelogram,
            is_auto: true,
            style: theme.plot,
        },
        Lags {
            title: format!("{first}×{second}"),
            bins: &plots.cross_correlogram,
            is_auto: false,
            style: theme.text,
        },
        Lags {
            title: second.clone(),
            bins: &plots.other_autocorrelogram,
            is_auto: true,
            style: theme.overlay,
        },
    ]
}
