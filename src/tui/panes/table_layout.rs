//! Which columns the unit table has room for, and how wide each is.

use unicode_width::UnicodeWidthStr;

use super::glyphs::SPARKLINE_WIDTH;
use crate::{
    curation::{CellContent, Field, Priority, table::fields},
    tui::unit_list::UnitList,
};

/// What a column of bars needs beside the bar: a space and a number.
pub(super) const BAR_TRIM: usize = 5;
/// The cells of a bar: at first, and at most.
const USUAL_BAR: usize = 5;
const LONGEST_BAR: usize = 10;
/// The width of the sentence: at least, and before minor columns come in or bars grow.
const LEAST_SENTENCE: usize = 24;
const GOOD_SENTENCE: usize = 52;
/// A table with this much room is wide. One in a terminal of 120 columns is.
const WIDE: usize = 108;
/// The longest label, between the signs for a flag and a note.
const LABEL_WIDTH: usize = 7;
const LONGEST_ID: usize = 12;

/// A column on screen. A space comes before each.
pub(super) struct PlacedColumn {
    pub field: Field,
    pub content: CellContent,
    pub heading: String,
    pub width: usize,
    priority: Priority,
}

impl PlacedColumn {
    fn is_bar(&self) -> bool {
        matches!(self.content, CellContent::Bar(_))
    }

    fn is_sentence(&self) -> bool {
        matches!(self.content, CellContent::Sentence)
    }
}

/// The columns for a table that is `room` wide, from the left. The less needed go, and the sentence takes what is left.
pub(super) fn columns(units: &UnitList, room: usize) -> Vec<PlacedColumn> {
    let mut columns = all_columns(units, room >= WIDE);
    let longer_sentence = |columns: &[PlacedColumn]| {
        let has_sentence = columns.iter().any(PlacedColumn::is_sentence);
        usize::from(has_sentence) * (GOOD_SENTENCE - LEAST_SENTENCE)
    };

    while let Some(least_needed) = (0..columns.len()).max_by_key(|&index| columns[index].priority) {
        let comfort = match columns[least_needed].priority {
            Priority::Always | Priority::WhenWide => break,
            Priority::Major(1..) if room < WIDE => longer_sentence(&columns) / 2,
            Priority::Major(_) | Priority::Minor(0) => 0,
            Priority::Minor(_) => longer_sentence(&columns),
        };
        if total_width(&columns) + comfort <= room {
            break;
        }
        columns.remove(least_needed);
    }

    let bars = columns.iter().filter(|column| column.is_bar()).count().max(1);
    let needed = total_width(&columns);
    let bar_cells = if needed > room {
        USUAL_BAR.saturating_sub((needed - room).div_ceil(bars))
    } else {
        let spare = (room - needed).saturating_sub(longer_sentence(&columns));
        (USUAL_BAR + spare / bars).min(LONGEST_BAR)
    };
    for column in columns.iter_mut().filter(|column| column.is_bar()) {
        column.width = BAR_TRIM + bar_cells;
    }

    let left_over = room.saturating_sub(total_width(&columns));
    if let Some(sentence) = columns.iter_mut().find(|column| column.is_sentence()) {
        sentence.width += left_over;
    }
    columns
}

/// The width of `columns` with their spaces.
pub(super) fn total_width<'a>(columns: impl IntoIterator<Item = &'a PlacedColumn>) -> usize {
    columns.into_iter().map(|column| column.width + 1).sum()
}

/// Every column that has something to show, from the left.
fn all_columns(units: &UnitList, is_wide: bool) -> Vec<PlacedColumn> {
    let mut columns = Vec::new();
    for field in fields::in_column_order(units.schemes()) {
        let Some(column) = field.column else { continue };
        if column.needs_values && !field.can_sort(units.entries()) {
            continue;
        }
        let is_sorted_by = field == units.order.field;
        let priority = match (column.priority, column.content) {
            _ if is_sorted_by => Priority::Always,
            (_, CellContent::Bar(_)) if !is_wide => Priority::Minor(1),
            (Priority::WhenWide, _) if !is_wide => Priority::Major(0),
            (priority, _) => priority,
        };
        let heading = heading(units, &field, column.content);
        columns.push(PlacedColumn {
            content: column.content,
            width: cell_width(units, &field, column.content).max(heading.width()),
            heading,
            priority,
            field,
        });
    }
    columns
}

/// A field's name, with an arrow if it is sorted by. The arrow counts towards the column's width.
fn heading(units: &UnitList, field: &Field, content: CellContent) -> String {
    let name = &field.name;
    match content {
        _ if *field == units.order.field => {
            let arrow = if units.order.is_descending { '↓' } else { '↑' };
            format!("{name}{arrow}")
        }
        CellContent::Verdict => String::new(),
        // Over the id, and not over the sign after it.
        CellContent::Id => format!("{name} "),
        _ => name.clone(),
    }
}

fn cell_width(units: &UnitList, field: &Field, content: CellContent) -> usize {
    let widest = |decimals: usize| {
        let values = units.entries().filter_map(|unit| field.of(unit));
        let extremes = values.fold([0.0f64; 2], |[low, high], value| [low.min(value), high.max(value)]);
        let [low, high] = extremes.map(|value| format!("{value:.decimals$}").len());
        low.max(high)
    };
    match content {
        CellContent::Id => {
            let widths = (0..units.report.units.len()).map(|unit| units.name(unit).width());
            widths.max().unwrap_or(0).min(LONGEST_ID) + 1
        }
        CellContent::Count => widest(0),
        CellContent::Number { decimals } => widest(decimals),
        CellContent::Fraction => "0.00".len(),
        CellContent::Sparkline => SPARKLINE_WIDTH,
        CellContent::Verdict => 2,
        CellContent::Bar(_) => BAR_TRIM + USUAL_BAR,
        CellContent::Label => LABEL_WIDTH,
        CellContent::Sentence => LEAST_SENTENCE,
        CellContent::Advice => "review".len(),
        CellContent::Text { width, .. } => width,
    }
}
