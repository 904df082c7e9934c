//! The unit table. Its columns are those that `fields` lists.

use std::ops::Range;

use ratatui::{layout::Rect, style::Style, text::Span};
use unicode_width::UnicodeWidthStr;

use super::{
    glyphs::{EDITED_SIGN, PROVISIONAL_SIGN, pointer, sparkline, stability_word, thin_bar, verdict_sign},
    pen::{Pen, fitted, from_column, row, span},
    table_layout::{self, BAR_TRIM, PlacedColumn},
};
use crate::{
    Scheme, Verdict,
    curation::{
        CellContent,
        report::{Report, Unit, stability_text},
    },
    text,
    tui::{app::App, mouse::Spot, scroll::visible, theme::Theme, unit_list::UnitList},
};

/// The pointer, before the first column.
const MARGIN: u16 = 1;

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let inner = draw_frame(pen, units, area);
    // One column stays free beside the scrollbar.
    let columns = table_layout::columns(units, inner.width.saturating_sub(MARGIN + 1).into());
    draw_headings(pen, app, units, &columns, from_column(row(inner, 0), MARGIN));

    let room = usize::from(inner.height.saturating_sub(1));
    app.scroll.page.set(room);
    let Some(place) = units.place() else {
        return pen.text(row(inner, 1), "  No unit passes the filter.", pen.theme.dim);
    };
    let places = visible(&app.scroll.units, place, units.shown.len(), room);
    for (line, &unit) in (1..).zip(&units.shown[places.clone()]) {
        draw_row(pen, units, unit, &columns, row(inner, line));
        app.spots.add(row(inner, line), Spot::Unit(unit));
    }
    let track = Rect::new(inner.right(), inner.y + 1, 1, room as u16).intersection(area);
    draw_scrollbar(pen, app, places, units.shown.len(), track);
}

fn draw_frame(pen: &mut Pen, units: &UnitList, area: Rect) -> Rect {
    let report = &units.report;
    let total = report.units.len();
    let mut title = if units.filter.is_empty() {
        format!("Units · {}", report.tally().join(" · "))
    } else {
        format!("Units · {} of {total} · {}", units.shown.len(), units.filter.text)
    };
    if units.order.field.column.is_none() {
        title += &format!(" · by {}", units.order.field.name);
    }
    let labelled = report.units.iter().filter(|unit| unit.mark.label.is_some()).count();
    pen.frame(area, &title, &format!("{labelled}/{total} labelled"))
}

/// The `track` lies on the border. A click on it goes to that part of the table.
fn draw_scrollbar(pen: &mut Pen, app: &App, shown: Range<usize>, len: usize, track: Rect) {
    if shown.len() == len {
        return;
    }
    pen.scrollbar(track, shown, len);
    let last_line = usize::from(track.height.saturating_sub(1)).max(1);
    for line in 0..track.height.into() {
        app.spots
            .add(row(track, line), Spot::Place(line * (len - 1) / last_line));
    }
}

fn draw_headings(pen: &mut Pen, app: &App, units: &UnitList, columns: &[PlacedColumn], area: Rect) {
    let theme = pen.theme;
    let mut x = 0;
    for column in columns {
        let width = column.width as u16;
        let rest = from_column(area, x + 1);
        let cell = Rect { width, ..rest }.intersection(rest);
        let style = if column.field == units.order.field {
            theme.key
        } else {
            theme.dim
        };
        match column.content {
            CellContent::Id | CellContent::Count | CellContent::Number { .. } | CellContent::Fraction => {
                pen.text_right(cell, &column.heading, style);
            }
            // Over the label, and not over the sign before it.
            CellContent::Label => pen.text(from_column(cell, 1), &column.heading, style),
            _ => pen.text(cell, &column.heading, style),
        }
        app.spots.add(cell, Spot::Heading(column.field.name.clone()));
        x += width + 1;
    }
}

fn draw_row(pen: &mut Pen, units: &UnitList, unit: usize, columns: &[PlacedColumn], area: Rect) {
    let theme = pen.theme;
    let is_selected = units.selected == Some(unit);
    let mut spans = vec![span(pointer(is_selected), theme.key)];
    for column in columns {
        spans.push(span(" ", theme.text));
        spans.extend(cell(theme, units, unit, column));
    }
    pen.line(area, spans);

    // Only the leading words and numbers are reversed, since a reversed plot would read as its opposite.
    if is_selected {
        let is_plain = |column: &&PlacedColumn| {
            !matches!(
                column.content,
                CellContent::Sparkline | CellContent::Verdict | CellContent::Bar(_)
            )
        };
        let width = table_layout::total_width(columns.iter().take_while(is_plain));
        pen.highlight(from_column(area, MARGIN), width);
    }
}

/// Spans that fill the column's width.
fn cell(theme: &Theme, units: &UnitList, index: usize, column: &PlacedColumn) -> Vec<Span<'static>> {
    let unit = units.entry(index);
    let width = column.width;
    let left = |text: &str, style: Style| vec![span(fitted(text, width), style)];
    let right = |text: &str, style: Style| {
        let padding = " ".repeat(width.saturating_sub(text.width()));
        vec![span(padding + text, style)]
    };
    let number = |decimals: usize| match column.field.of(unit) {
        Some(value) => format!("{value:.decimals$}"),
        None => "-".into(),
    };

    match column.content {
        CellContent::Id => {
            let sign = if units.is_edited(index) { EDITED_SIGN } else { " " };
            right(&(text::cut(&units.name(index), width - 1) + sign), theme.text)
        }
        CellContent::Count => right(&number(0), theme.text),
        CellContent::Number { decimals } => right(&number(decimals), theme.text),
        CellContent::Fraction => right(&stability_text(column.field.of(unit)), theme.text),
        CellContent::Sparkline => left(&sparkline(&unit.facts.wave, unit.facts.measures.snr), theme.plot),
        CellContent::Verdict => {
            let awaited = if unit.provisional() { PROVISIONAL_SIGN } else { "" };
            left(
                &[verdict_sign(unit.verdict), awaited].concat(),
                theme.verdict(unit.verdict),
            )
        }
        CellContent::Bar(scheme) => {
            let style = theme.verdict(verdict_under(scheme, &unit, &units.report));
            let median = unit.median(scheme);
            let bar = thin_bar(median.unwrap_or(0.0), width - BAR_TRIM);
            left(&format!("{:4} {bar}", stability_word(median)), style)
        }
        CellContent::Label => label_between_signs(theme, &unit, width),
        CellContent::Sentence => left(units.reason(index), theme.text),
        CellContent::Advice => left(unit.advice.name(), theme.advice(unit.advice)),
        CellContent::Text { text, .. } => left(&text(&unit), theme.dim),
    }
}

/// Such as "!good *", for a unit that is flagged and has a note.
fn label_between_signs(theme: &Theme, unit: &Unit, width: usize) -> Vec<Span<'static>> {
    let label = match unit.mark.label {
        Some(label) => span(fitted(&label.to_string(), width - 2), theme.of_label(label)),
        None => span(" ".repeat(width - 2), theme.text),
    };
    vec![
        span(if unit.flags.is_empty() { " " } else { "!" }, theme.marginal),
        label,
        span(if unit.mark.note.is_some() { "*" } else { " " }, theme.label),
    ]
}

/// What one scheme alone says of a unit that can be judged.
fn verdict_under(scheme: Scheme, unit: &Unit, report: &Report) -> Verdict {
    match unit.median(scheme) {
        Some(median) if unit.verdict != Verdict::Unknown => report.spec.criteria.of(scheme).verdict(median),
        _ => Verdict::Unknown,
    }
}
