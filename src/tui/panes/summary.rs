//! The run as a whole: how many units are of each kind, where they lie, and what happened to the recording.

use ratatui::{
    layout::{Constraint::*, Layout, Rect, Size},
    style::Style,
    text::Line,
};

use super::{
    course::rounded,
    glyphs::{thin_bar, verdict_sign},
    pen::{Pen, fitted, from_column, padded, padded_right, row, span, wrapped},
    planted,
    plot::{Bounds, Cloud},
    unit::ROOMY,
};
use crate::{
    Advice,
    curation::report::{
        Report,
        summary::{DepthBand, RunSummary, Timeline, yield_by_depth},
    },
    text,
    tui::{app::App, keys::Action, theme::Theme, unit_list::UnitList, view::View},
};

/// How each advice fills a bar, in the order of [`Advice::ALL`], so that they differ without colour.
const ADVICE_FILLS: [&str; 4] = ["█", "▓", "▒", "░"];
/// The width of a kind's name and of its count, before its bar.
const NAME_WIDTH: usize = 11;
const COUNT_WIDTH: usize = 4;
/// The width of the scales to the left of the depths' bars and of the timeline.
const SCALE_WIDTH: u16 = 8;
/// The rows that the counts need, and the timeline at least.
const COUNT_ROWS: u16 = 10;
const TIMELINE_ROWS: u16 = 6;
/// The drift's scale spans at least this much, so that a probe at rest looks so.
const LEAST_DRIFT_SPAN_UM: f64 = 10.0;

/// One row of a list of counts.
struct Tally {
    name: String,
    units: usize,
    style: Style,
}

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let theme = pen.theme;
    let report = &units.report;
    let summary = units.summary();
    let title = format!("Summary · {}", text::counted(summary.units, "unit"));
    let inner = padded(pen.frame(area, &title, &report.sorter()));
    let spacing = u16::from(inner.height >= ROOMY);

    let headline = headline(theme, app, units, inner.width);
    let timeline = Timeline::of(report);
    let timeline_rows = match &timeline {
        Some(timeline) if timeline.drift.is_empty() && report.hybrid.is_none() => 3,
        Some(_) => TIMELINE_ROWS.max(inner.height / 4),
        None => 0,
    };
    let headline_rows = headline.len() as u16 + 1 - spacing;
    let spare_rows = inner
        .height
        .saturating_sub(headline_rows + COUNT_ROWS + timeline_rows + 4 * spacing);
    let notes = notes(theme, report, Size::new(inner.width, spare_rows));
    let note_rows = notes.len() as u16;
    let count_room = inner
        .height
        .saturating_sub(headline_rows + timeline_rows + note_rows + 3 * spacing);
    let bands = yield_by_depth(report, usize::from(count_room.saturating_sub(1)).max(1));
    let count_rows = (bands.len() as u16 + 1).max(COUNT_ROWS + 1).min(count_room);
    let rows = [headline_rows, count_rows, timeline_rows, note_rows].map(Length);
    let [headline_area, counts, timeline_area, notes_area] = Layout::vertical(rows).spacing(spacing).areas(inner);

    pen.lines(headline_area, headline);
    draw_counts(pen, summary, &bands, spacing, counts);
    if let Some(timeline) = &timeline {
        let planted_width = if report.hybrid.is_some() {
            Percentage(36)
        } else {
            Length(0)
        };
        let [over_time, planted] = Layout::horizontal([Fill(1), planted_width]).areas(timeline_area);
        draw_timeline(pen, timeline, over_time);
        if let Some(hybrid) = &report.hybrid {
            planted::draw_plot(pen, hybrid, None, from_column(planted, 2));
        }
    }
    pen.lines(notes_area, notes);
}

fn headline(theme: &Theme, app: &App, units: &UnitList, width: u16) -> Vec<Line<'static>> {
    let summary = units.summary();
    let expected = match summary.expected {
        Some(expected) => format!("Expected accurate neurons: {expected}"),
        None => "Accurate neurons are counted for a recording with reversal and addition.".into(),
    };
    let mut merges = format!(
        "{} · {}",
        text::counted(summary.merged, "merged unit"),
        text::counted(units.proposals.len(), "open proposal")
    );
    if !units.proposals.is_empty() {
        merges += &format!(" ({} goes through them)", app.keys.key_of(Action::Show(View::Pair)));
    }
    [
        wrapped(&expected, theme.title, width),
        wrapped(&merges, theme.text, width),
    ]
    .concat()
}

/// How far the run's scores can be trusted, and its warnings: as many of them as fit whole into `room`.
fn notes(theme: &Theme, report: &Report, room: Size) -> Vec<Line<'static>> {
    let mut notes = Vec::new();
    if let Some(hybrid) = &report.hybrid {
        let mut sentences = hybrid.sorter_sentences(&report.sorter());
        sentences.extend(hybrid.audit.keep_sentences());
        notes.push(wrapped(&sentences.join(" "), theme.text, room.width));
    }
    for note in report.score_notes() {
        notes.push(wrapped(&note, theme.dim, room.width));
    }
    for warning in report.other_warnings() {
        notes.push(wrapped(&format!("warning: {warning}"), theme.marginal, room.width));
    }
    let room_rows = usize::from(room.height);
    if notes.iter().map(Vec::len).sum::<usize>() <= room_rows {
        return notes.concat();
    }

    // The last line says what is left out, even where there is no room for it.
    let mut lines = Vec::new();
    let mut left_out = 0;
    for note in notes {
        if lines.len() + note.len() < room_rows {
            lines.extend(note);
        } else {
            left_out += 1;
        }
    }
    let more = format!("! {left_out} more to note: enlarge the window, or use `spikestab show`");
    lines.push(Line::from(span(more, theme.marginal)));
    lines
}

fn draw_counts(pen: &mut Pen, summary: &RunSummary, bands: &[DepthBand], spacing: u16, area: Rect) {
    let theme = pen.theme;
    let depth_width = if bands.is_empty() { Length(0) } else { Fill(6) };
    let [left, middle, depths] = Layout::horizontal([Fill(5), Fill(5), depth_width])
        .spacing(2)
        .areas(area);
    let [judged, labelled] = Layout::vertical([Length(5), Fill(1)]).spacing(spacing).areas(left);

    let mut advice = Vec::new();
    for (count, fill) in summary.advice.iter().zip(ADVICE_FILLS) {
        let name = format!("{fill} {}", count.of);
        advice.push(Tally::new(name, count.units, theme.advice(count.of)));
    }
    let mut verdicts = Vec::new();
    for count in &summary.verdicts {
        let name = format!("{} {}", verdict_sign(count.of), count.of);
        verdicts.push(Tally::new(name, count.units, theme.verdict(count.of)));
    }
    if advice.is_empty() {
        draw_tallies(pen, "Verdicts", &verdicts, summary.units, judged);
    } else {
        draw_tallies(pen, "Advice", &advice, summary.units, judged);
    }

    let mut labels = Vec::new();
    for count in &summary.labels {
        labels.push(match count.of {
            Some(label) => Tally::new(label.to_string(), count.units, theme.of_label(label)),
            None => Tally::new("unlabelled".into(), count.units, theme.dim),
        });
    }
    draw_tallies(pen, "Labels", &labels, summary.units, labelled);

    let mut failures = Vec::new();
    for count in &summary.failures {
        failures.push(Tally::new(count.of.name().into(), count.units, theme.text));
    }
    let commonest = failures.first().map_or(0, |tally| tally.units);
    draw_tallies(pen, "Kinds of failure", &failures, commonest, middle);

    if !bands.is_empty() {
        draw_depths(pen, bands, depths);
    }
}

impl Tally {
    fn new(name: String, units: usize, style: Style) -> Self {
        Self { name, units, style }
    }
}

/// A title, and a row for each tally. A bar of the whole length stands for `whole` units.
fn draw_tallies(pen: &mut Pen, title: &str, tallies: &[Tally], whole: usize, area: Rect) {
    let theme = pen.theme;
    pen.text(row(area, 0), title, theme.title);
    if tallies.is_empty() {
        pen.text(row(area, 1), "none", theme.dim);
    }
    let cells = usize::from(area.width).saturating_sub(NAME_WIDTH + COUNT_WIDTH + 1);
    for (line, tally) in (1..).zip(tallies) {
        let bar = thin_bar(tally.units as f64 / whole.max(1) as f64, cells);
        let spans = [
            span(fitted(&tally.name, NAME_WIDTH), tally.style),
            span(format!("{:>COUNT_WIDTH$} ", tally.units), theme.text),
            span(bar, tally.style),
        ];
        pen.line(row(area, line), spans);
    }
}

/// One row per band, the top of the probe first: where it starts, and its units by advice.
fn draw_depths(pen: &mut Pen, bands: &[DepthBand], area: Rect) {
    let theme = pen.theme;
    pen.text(row(area, 0), "Units by depth", theme.title);
    let most = bands.iter().map(DepthBand::units).max().unwrap_or(0).max(1);
    let cells = usize::from(area.width.saturating_sub(SCALE_WIDTH)).saturating_sub(COUNT_WIDTH + 1);
    for (line, band) in (1..).zip(bands.iter().rev()) {
        let depth = format!("{:>4.0} µm", band.depth_um.start);
        let mut spans = vec![span(fitted(&depth, SCALE_WIDTH.into()), theme.dim)];
        let mut counted = 0;
        let mut drawn = 0;
        for (index, advice) in Advice::ALL.into_iter().enumerate() {
            counted += band.advice[index];
            let end = (counted * cells + most / 2) / most;
            spans.push(span(ADVICE_FILLS[index].repeat(end - drawn), theme.advice(advice)));
            drawn = end;
        }
        spans.push(span(format!(" {counted}"), theme.dim));
        pen.line(row(area, line), spans);
    }
}

fn draw_timeline(pen: &mut Pen, timeline: &Timeline, area: Rect) {
    let theme = pen.theme;
    let [title, drift, bad, axis] = Layout::vertical([Length(1), Fill(1), Length(1), Length(1)]).areas(area);
    let split = |area: Rect| -> [Rect; 2] { Layout::horizontal([Length(SCALE_WIDTH), Fill(1)]).areas(area) };

    let moved = timeline.drift_in_words.as_deref().unwrap_or("drift not known");
    let distorted = match timeline.bad.len() {
        0 => "no artefact period".into(),
        1 => format!("1 artefact period of {} s", rounded(timeline.bad_seconds())),
        count => format!("{count} artefact periods, {} s in all", rounded(timeline.bad_seconds())),
    };
    let heading = span("Over time", theme.title);
    let room = usize::from(title.width).saturating_sub(heading.width());
    let aside = span(text::cut(&format!(" · {moved} · {distorted}"), room), theme.text);
    pen.line(title, [heading, aside]);
    draw_drift(pen, timeline, split(drift));

    let [scale, plot] = split(bad);
    pen.text_right(padded_right(scale), "bad", theme.dim);
    let mark = |fraction: f64| {
        if fraction > 0.0 {
            span("█", theme.unstable)
        } else {
            span("─", theme.border)
        }
    };
    pen.line(
        plot,
        timeline
            .artefact_fractions(usize::from(plot.width).max(1))
            .into_iter()
            .map(mark),
    );

    let [_, axis] = split(axis);
    let seconds = &timeline.seconds;
    let middle = text::duration(seconds.start.midpoint(seconds.end));
    pen.axis(
        axis,
        &text::duration(seconds.start),
        &middle,
        &text::duration(seconds.end),
    );
}

fn draw_drift(pen: &mut Pen, timeline: &Timeline, [scale, plot]: [Rect; 2]) {
    let theme = pen.theme;
    if timeline.drift.is_empty() {
        return;
    }
    let mut bounds = Bounds {
        low: -LEAST_DRIFT_SPAN_UM / 2.0,
        high: LEAST_DRIFT_SPAN_UM / 2.0,
    };
    for point in &timeline.drift {
        bounds.low = bounds.low.min(point.um.floor());
        bounds.high = bounds.high.max(point.um.ceil());
    }
    let seconds = Bounds {
        low: timeline.seconds.start,
        high: timeline.seconds.end,
    };
    let drift = timeline.drift.iter();
    let points = drift.map(|point| (seconds.fraction(point.seconds), bounds.fraction(point.um)));
    let cloud = Cloud {
        points: points.collect(),
        style: theme.plot,
    };
    pen.clouds(plot, &[cloud]);

    let scale = padded_right(scale);
    let last_row = row(scale, usize::from(scale.height.saturating_sub(1)));
    pen.text_right(last_row, &format!("{:.0} µm", bounds.low), theme.dim);
    pen.text_right(row(scale, 0), &format!("{:.0} µm", bounds.high), theme.dim);
}
