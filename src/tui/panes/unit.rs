//! The selected unit: in brief beside the table, and in full as a view of its own.

use std::ops::RangeInclusive;

use ratatui::layout::{Constraint::*, Layout, Rect};

use super::{
    correlograms::{self, Lags},
    course::{self, Track},
    facts,
    pen::{Pen, padded},
    probe, trials,
    waveform::{self, Beside},
};
use crate::tui::{
    app::App,
    detail::{Detail, Plots},
    unit_list::UnitList,
};

/// A brief pane from this width on has its parts side by side, and from the other on the amplitudes too.
const SIDE_BY_SIDE: u16 = 64;
const THREE_ABREAST: u16 = 104;
/// From this height on, a narrow brief pane has the amplitudes, and from the other on the correlogram too.
const TALL: u16 = 26;
const TALLER: u16 = 36;
/// From this height on, the parts of a view have a blank row between them.
pub(super) const ROOMY: u16 = 28;
/// From this width on, the autocorrelogram has the partner's cross-correlogram beside it.
const TWO_CORRELOGRAMS: u16 = 60;
/// The words of a narrow brief pane take this many rows whatever they say, so that the plots under them stay in place.
const BRIEF_WORD_ROWS: u16 = 6;

/// The rows of a correlogram with its title and axis, at least and at most.
const LAG_ROWS: RangeInclusive<u16> = 5..=10;

/// Where each part is drawn. One that has no room has an empty area.
#[derive(Default)]
struct Places {
    trials: Rect,
    probe: Rect,
    wave: Rect,
    course: Rect,
    lags: Rect,
}

pub(super) fn draw_in_brief(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let inner = draw_frame(pen, units, area);
    let Some(unit) = units.selected else { return };
    let trial_rows = Length(units.schemes().len() as u16);

    let mut places = Places::default();
    let words;
    if inner.width >= SIDE_BY_SIDE {
        let left;
        if inner.width >= THREE_ABREAST {
            [left, places.wave, places.course] = Layout::horizontal([Fill(1); 3]).spacing(2).areas(inner);
        } else {
            [left, places.wave] = Layout::horizontal([Fill(1); 2]).spacing(2).areas(inner);
        }
        let spare_rows = inner
            .height
            .saturating_sub(BRIEF_WORD_ROWS + units.schemes().len() as u16);
        let lag_rows = if spare_rows >= *LAG_ROWS.start() {
            spare_rows.min(*LAG_ROWS.end())
        } else {
            0
        };
        [words, places.trials, places.lags] = Layout::vertical([Fill(1), trial_rows, Length(lag_rows)]).areas(left);
    } else {
        let course_rows = if inner.height >= TALL { Fill(2) } else { Length(0) };
        let lag_rows = if inner.height >= TALLER { 6 } else { 0 };
        let rows = [
            Length(BRIEF_WORD_ROWS),
            trial_rows,
            Fill(3),
            course_rows,
            Length(lag_rows),
        ];
        let wave;
        [words, places.trials, wave, places.course, places.lags] = Layout::vertical(rows)
            .spacing(u16::from(inner.height >= TALLER))
            .areas(inner);
        [places.probe, places.wave] = split_probe(units, wave);
    }
    pen.lines(words, facts::in_brief(pen.theme, units, unit, words.width));
    trials::draw(pen, &units.report, unit, false, places.trials);
    draw_plots(pen, app, units, unit, &places);
}

pub(super) fn draw_in_full(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let inner = draw_frame(pen, units, area);
    let Some(unit) = units.selected else { return };
    let spacing = u16::from(inner.height >= ROOMY);
    let lines = facts::in_full(pen.theme, units, unit, inner.width);
    // Most units need the same few rows, so that the plots stay in place from one to the next.
    let word_rows = (lines.len() as u16).max(4).min(inner.height / 3);
    let [words, plots] = Layout::vertical([Length(word_rows), Fill(1)])
        .spacing(spacing)
        .areas(inner);
    let [left, right] = Layout::horizontal([Percentage(46), Fill(1)]).spacing(2).areas(plots);

    let mut places = Places::default();
    [places.probe, places.wave] = split_probe(units, left);
    let rows = [Length(units.schemes().len() as u16), Fill(1), Length(lag_rows(inner))];
    [places.trials, places.course, places.lags] = Layout::vertical(rows).spacing(spacing).areas(right);
    pen.lines(words, lines);
    trials::draw(pen, &units.report, unit, true, places.trials);
    draw_plots(pen, app, units, unit, &places);
}

/// The rows that the correlograms take of a view whose inside is `area`.
pub(super) fn lag_rows(area: Rect) -> u16 {
    (area.height / 4).clamp(*LAG_ROWS.start(), *LAG_ROWS.end())
}

/// Draws the pane's border and title, and gives the area inside.
fn draw_frame(pen: &mut Pen, units: &UnitList, area: Rect) -> Rect {
    let (Some(unit), Some(place)) = (units.selected, units.place()) else {
        return padded(pen.frame(area, "No unit passes the filter", ""));
    };
    let aside = format!("{}/{}", place + 1, units.shown.len());
    padded(pen.frame(area, &facts::title(units, unit), &aside))
}

/// The area of the probe's map, which is empty without a geometry, and that to its right.
pub(super) fn split_probe(units: &UnitList, area: Rect) -> [Rect; 2] {
    let width = if units.probe.is_some() { probe::WIDTH } else { 0 };
    Layout::horizontal([Length(width), Fill(1)]).areas(area)
}

fn draw_plots(pen: &mut Pen, app: &App, units: &UnitList, unit: usize, places: &Places) {
    let theme = pen.theme;
    probe::draw(pen, units, &[(unit, theme.plot)], places.probe);
    let Some(detail) = app.detail() else { return };
    let plots = match &detail.plots {
        Ok(plots) => plots,
        Err(error) => return pen.paragraph(places.wave, &error.to_string(), theme.error),
    };
    let name = units.full_name(unit);
    waveform::draw(
        pen,
        units,
        plots,
        &format!("unit {name}"),
        beside(units, detail, plots),
        places.wave,
    );

    if !places.course.is_empty() {
        let course = &plots.course;
        let style = theme.plot;
        let tracks = [Track { name, course, style }];
        course::draw(pen, &units.report, &tracks, Some(detail), places.course);
    }

    let mut lags = vec![Lags {
        title: "Autocorrelogram".into(),
        bins: &plots.autocorrelogram,
        is_auto: true,
        style: theme.plot,
    }];
    if let Some(other) = detail.subject.other.filter(|_| places.lags.width >= TWO_CORRELOGRAMS) {
        lags.push(Lags {
            title: format!("Against {}", units.full_name(other)),
            bins: &plots.cross_correlogram,
            is_auto: false,
            style: theme.overlay,
        });
    }
    correlograms::draw(pen, &lags, app.zooms, places.lags);
}

/// A partner's waveform if the user asked for one, and what the unit became in a trial if they chose one.
fn beside<'a>(units: &UnitList, detail: &'a Detail, plots: &'a Plots) -> Option<Beside<'a>> {
    if units.overlaid_partner.is_some() {
        return Some(Beside::other(plots, &units.full_name(detail.subject.other?)));
    }
    let trial = detail.subject.trial.filter(|_| units.has_chosen_trials())?;
    let revisited = detail.revisited.as_ref()?.as_ref().ok()?;
    let wave = revisited.partner_wave.as_ref();
    let legend = match wave {
        Some(_) => format!("── in {trial}"),
        None => format!("lost in {trial}"),
    };
    Some(Beside {
        wave,
        spread: None,
        legend,
    })
}
