//! A group: its members' numbers and the answer, above the grid of neurons by members.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    text::Span,
};
use unicode_width::UnicodeWidthStr;

use super::{
    glyphs::{pointer, verdict_sign},
    pen::{Pen, fitted, frame_height, from_column, padded, row, span},
};
use crate::{
    curation::group::{GroupReport, Measure, Neuron},
    export::table::aligned,
    tui::{app::App, scroll::visible, theme::Theme},
};

/// The columns before the first member's: the pointer and the neuron's number.
const NUMBER_WIDTH: usize = 8;
/// A cell holds a mark, a value, a sign or a word of advice, a unit's id and a count of pieces.
const CELL_WIDTHS: std::ops::RangeInclusive<usize> = 17..=26;
/// From this width on, a cell spells out its advice.
const WIDE_CELL: usize = 24;

pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) {
    let Some(report) = app.group_report() else {
        let inner = pen.frame(area, "Group", "");
        let results = app.selected_group().map(|group| app.group.results_of(group));
        return match results {
            None => pen.notice(inner, "This run is in no group."),
            Some(Some(Err(error))) => pen.notice(inner, &error.to_string()),
            Some(_) => pen.notice(inner, "Matching the members' units by their spikes…"),
        };
    };

    let mut sentences = vec![report.answer()];
    sentences.extend(report.best_of_each());
    sentences.extend(report.problems().map(|problem| format!("Warning: {problem}.")));
    let words = sentences.join(" ");
    // Lines that wrap at words are not full.
    let word_rows = words
        .width()
        .div_ceil(usize::from(area.width.saturating_sub(12)).max(1));

    if report.is_of_shanks() {
        return draw_members(pen, app, report, &words, word_rows, area);
    }
    let height = frame_height(1 + report.members.len() + word_rows).min(area.height / 2);
    let [members_area, grid_area] = Layout::vertical([Length(height), Fill(1)]).areas(area);
    draw_members(pen, app, report, &words, word_rows, members_area);
    draw_grid(pen, app, report, grid_area);
}

/// A row for each member, as far as there is room, and then the answer in `words`.
fn draw_members(pen: &mut Pen, app: &App, report: &GroupReport, words: &str, word_rows: usize, area: Rect) {
    let theme = pen.theme;
    let inner = pen.frame(area, &format!("Group · {}", report.group.name), "");
    let selected = app.selected_member(report);
    let table = member_table(report, usize::from(inner.width.saturating_sub(1)));
    let lines: Vec<&str> = table.lines().collect();
    pen.text(row(inner, 0), &format!(" {}", lines[0]), theme.dim);

    let room = usize::from(inner.height).saturating_sub(1 + word_rows).max(1);
    app.scroll.page.set(room);
    let shown = visible(&app.group.first_member_row, selected, report.members.len(), room);
    for (line, member) in (1..).zip(shown.clone()) {
        let text = format!("{}{}", pointer(member == selected), lines[1 + member]);
        pen.text(row(inner, line), &text, theme.text);
        if member == selected && report.is_of_shanks() {
            pen.highlight(row(inner, line), 1 + report.members[member].title.width());
        }
    }

    let [_, words_area] = Layout::vertical([Length(1 + shown.len() as u16), Fill(1)]).areas(inner);
    pen.paragraph(padded(words_area), words, theme.title);
}

/// The members' rows, less the columns that matter least where `width` is too little for all.
fn member_table(report: &GroupReport, width: usize) -> String {
    let mut rows = report.member_rows();
    for dispensable in ["in all", "stable", "units", "after merges"] {
        let fits = aligned(&rows).lines().all(|line| line.width() <= width);
        if !fits && let Some(column) = rows[0].iter().position(|heading| heading == dispensable) {
            for row in &mut rows {
                row.remove(column);
            }
        }
    }
    aligned(&rows)
}

fn draw_grid(pen: &mut Pen, app: &App, report: &GroupReport, area: Rect) {
    let theme = pen.theme;
    let measures = report.measures();
    let measure = measures[app.group.measure % measures.len()];
    let title = format!("Neurons · {} (unit)", measure.name());
    let inner = pen.frame(area, &title, "* best of each, +1 one more piece");
    if report.neurons.is_empty() {
        return pen.notice(inner, "Neurons appear once a member's sorter has finished.");
    }

    let selected = app.selected_member(report);
    let member_count = report.members.len();
    let cells_width = usize::from(inner.width).saturating_sub(NUMBER_WIDTH);
    let width = (cells_width / member_count).clamp(*CELL_WIDTHS.start(), *CELL_WIDTHS.end());
    let members = visible(
        &app.group.first_column,
        selected,
        member_count,
        (cells_width / width).max(1),
    );

    let mut headings = fitted(" neuron", NUMBER_WIDTH);
    for member in members.clone() {
        headings += &fitted(&format!(" {}", report.members[member].title), width);
    }
    pen.text(row(inner, 0), headings.trim_end(), theme.dim);

    let room = usize::from(inner.height.saturating_sub(1));
    app.scroll.page.set(room);
    let cursor = app.group.neuron;
    for (line, index) in (1..).zip(visible(&app.group.first_row, cursor, report.neurons.len(), room)) {
        let neuron = &report.neurons[index];
        let number = format!("{}#{}", pointer(index == cursor), index + 1);
        let number_style = if neuron.is_kept { theme.text } else { theme.dim };
        let mut spans = vec![span(fitted(&number, NUMBER_WIDTH), number_style)];
        for member in members.clone() {
            spans.push(cell_span(theme, report, neuron, member, measure, width));
        }
        pen.line(row(inner, line), spans);
        if index == cursor {
            let x = NUMBER_WIDTH + (selected - members.start) * width;
            pen.highlight(from_column(row(inner, line), x as u16), width - 1);
        }
    }
}

/// A score goes with its advice. A stability goes with the unit's verdict, by which the stable units are counted.
fn cell_span(
    theme: &Theme,
    report: &GroupReport,
    neuron: &Neuron,
    member: usize,
    measure: Measure,
    width: usize,
) -> Span<'static> {
    let Some(cell) = report.cell(neuron, member, measure) else {
        return span(fitted("    ·", width), theme.dim);
    };
    let unit = report.unit(cell.of);
    let (judgement, style) = match measure {
        Measure::Score if width >= WIDE_CELL => (format!(" {:6}", unit.advice.name()), theme.advice(unit.advice)),
        Measure::Score => (String::new(), theme.advice(unit.advice)),
        Measure::MeanStability(_) => (format!(" {}", verdict_sign(unit.verdict)), theme.verdict(unit.verdict)),
    };
    let text = format!(
        "{}{:>4}{judgement} ({}){}",
        cell.mark(),
        cell.value_text(),
        unit.facts.id,
        cell.pieces_text()
    );
    span(fitted(&text, width), style)
}
