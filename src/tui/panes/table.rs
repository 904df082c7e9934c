//! The unit table. Its columns are those that `fields` lists.

use ratatui::{layout::Rect, style::Style, text::Span};
use unicode_width::UnicodeWidthStr;

use super::{
    glyphs::{PROVISIONAL_SIGN, pointer, sparkline, stability_bar, verdict_sign},
    pen::{Pen, fitted, from_column, row, span},
    table_layout::{self, BAR_TRIM, PlacedColumn},
};
use crate::{
    Scheme, Verdict,
    report::{Report, Unit, stability_text},
    text,
    tui::{app::App, field::CellContent, scroll::visible, theme::Theme, unit_list::UnitList},
};

/// The pointer and the verdict's sign, before the first column.
const MARGIN: u16 = 2;

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let theme = pen.theme;
    let inner = draw_frame(pen, units, area);
    let columns = table_layout::columns(units, inner.width.saturating_sub(MARGIN).into());

    let mut headings = vec![span(" ".repeat(MARGIN.into()), theme.dim)];
    headings.extend(columns.iter().map(|column| heading(theme, units, column)));
    pen.line(row(inner, 0), headings);

    let room = usize::from(inner.height.saturating_sub(1));
    app.scroll.page.set(room);
    let Some(place) = units.place() else {
        return pen.text(row(inner, 1), "  No unit passes the filter.", theme.dim);
    };
    for (line, index) in (1..).zip(visible(&app.scroll.units, place, units.shown.len(), room)) {
        let unit = &units.report.units[units.shown[index]];
        draw_row(pen, &units.report, unit, &columns, index == place, row(inner, line));
    }
}

fn draw_frame(pen: &mut Pen, units: &UnitList, area: Rect) -> Rect {
    let report = &units.report;
    let total = report.units.len();
    let title = if units.filter.is_empty() {
        format!("Units · {}", report.tally().join(" · "))
    } else {
        format!("Units · {} of {total} · {}", units.shown.len(), units.filter.text)
    };
    let labelled = report.units.iter().filter(|unit| unit.mark.label.is_some()).count();
    pen.frame(area, &title, &format!("{labelled}/{total} labelled"))
}

fn heading(theme: &Theme, units: &UnitList, column: &PlacedColumn) -> Span<'static> {
    let mut name = column.field.name.clone();
    let mut style = theme.dim;
    if column.field == units.sorted_by {
        name.push(if units.descending { '↓' } else { '↑' });
        style = theme.title;
    }

    let width = column.width;
    let text = match column.content {
        // The arrow may take the place of the space before the column.
        CellContent::Id | CellContent::Count | CellContent::Number { .. } | CellContent::Share => {
            format!("{name:>0$}", width + 1)
        }
        CellContent::Sparkline => format!(" {name:width$}"),
        // These cells start with a sign.
        CellContent::Bar(_) | CellContent::Text { .. } => format!(" {}", fitted(&format!(" {name}"), width)),
    };
    span(text, style)
}

fn draw_row(pen: &mut Pen, report: &Report, unit: &Unit, columns: &[PlacedColumn], is_selected: bool, area: Rect) {
    let theme = pen.theme;
    let mut spans = vec![
        span(pointer(is_selected), theme.key),
        span(verdict_sign(unit.verdict), theme.verdict(unit.verdict)),
    ];
    spans.extend(columns.iter().map(|column| cell(theme, report, unit, column)));
    pen.line(area, spans);
    if unit.provisional() {
        // In the space before the first column, so that nothing moves when the verdict becomes final.
        pen.text(from_column(area, MARGIN), PROVISIONAL_SIGN, theme.verdict(unit.verdict));
    }

    // Only the id and the count are reversed, since a reversed bar would read as its opposite.
    if is_selected {
        let is_plain = |column: &&PlacedColumn| matches!(column.content, CellContent::Id | CellContent::Count);
        let width = table_layout::total_width(columns.iter().take_while(is_plain));
        pen.highlight(from_column(area, MARGIN), width);
    }
}

fn cell(theme: &Theme, report: &Report, unit: &Unit, column: &PlacedColumn) -> Span<'static> {
    let width = column.width;
    let aligned = |text: &str, style: Style| {
        let padding = " ".repeat(width.saturating_sub(text.width()));
        span(format!(" {padding}{text}"), style)
    };
    let number = |decimals: usize| match column.field.of(unit) {
        Some(value) => format!("{value:.decimals$}"),
        None => "-".into(),
    };

    match column.content {
        CellContent::Id => aligned(&text::cut(&unit.facts.id.to_string(), width), theme.text),
        CellContent::Count => aligned(&number(0), theme.text),
        CellContent::Number { decimals } => aligned(&number(decimals), theme.text),
        CellContent::Share => aligned(&stability_text(column.field.of(unit)), theme.text),
        CellContent::Sparkline => aligned(&sparkline(&unit.facts.wave), theme.plot),
        CellContent::Bar(scheme) => {
            let style = theme.verdict(verdict_under(scheme, unit, report));
            aligned(&bar_with_median(unit, scheme, width), style)
        }
        CellContent::Text { text, style, .. } => aligned(&fitted(&text(unit), width), style(theme, unit)),
    }
}

fn bar_with_median(unit: &Unit, scheme: Scheme, width: usize) -> String {
    let bar = unit
        .summary(scheme)
        .map(|summary| stability_bar(summary, width - BAR_TRIM));
    format!("{}{:>6}", bar.unwrap_or_default(), stability_text(unit.median(scheme)))
}

/// What one scheme alone says of a unit that can be judged.
fn verdict_under(scheme: Scheme, unit: &Unit, report: &Report) -> Verdict {
    match unit.median(scheme) {
        Some(median) if unit.verdict != Verdict::Unknown => report.spec.criteria.of(scheme).verdict(median),
        _ => Verdict::Unknown,
    }
}
