//! Which columns the unit table has room for, and how wide each is.

use unicode_width::UnicodeWidthStr;

use super::glyphs::SPARKLINE_WIDTH;
use crate::{
    report::Unit,
    tui::{
        field::{CellContent, Field, Priority},
        fields,
        unit_list::UnitList,
    },
};

/// What a column of bars needs beside the bar: a sign before it and a number after.
pub(super) const BAR_TRIM: usize = 7;
/// The cells of a bar: at first, before minor columns come in, and at most.
const USUAL_BAR: usize = 6;
const GOOD_BAR: usize = 10;
const LONGEST_BAR: usize = 20;

/// A column on screen. A space comes before each.
pub(super) struct PlacedColumn {
    pub field: Field,
    pub content: CellContent,
    pub width: usize,
    priority: Priority,
}

impl PlacedColumn {
    fn is_bar(&self) -> bool {
        matches!(self.content, CellContent::Bar(_))
    }
}

/// The columns for a table that is `room` wide, from the left. The less needed go, and the bars take what is left.
pub(super) fn columns(units: &UnitList, room: usize) -> Vec<PlacedColumn> {
    let mut columns = all_columns(units);
    let bars = columns.iter().filter(|column| column.is_bar()).count();

    while let Some(least_needed) = (0..columns.len()).max_by_key(|&index| columns[index].priority) {
        let longer_bars = match columns[least_needed].priority {
            Priority::Always => break,
            Priority::Major(_) => 0,
            Priority::Minor(_) => bars * (GOOD_BAR - USUAL_BAR),
        };
        if total_width(&columns) + longer_bars <= room {
            break;
        }
        columns.remove(least_needed);
    }

    let without_bars = total_width(&columns) - bars * USUAL_BAR;
    let bar_cells = (room.saturating_sub(without_bars) / bars.max(1)).min(LONGEST_BAR);
    for column in columns.iter_mut().filter(|column| column.is_bar()) {
        column.width = BAR_TRIM + bar_cells;
    }
    columns
}

/// The width of `columns` with their spaces.
pub(super) fn total_width<'a>(columns: impl IntoIterator<Item = &'a PlacedColumn>) -> usize {
    columns.into_iter().map(|column| column.width + 1).sum()
}

/// Every column that has something to show, from the left.
fn all_columns(units: &UnitList) -> Vec<PlacedColumn> {
    let all_units = &units.report.units;
    let mut fields = fields::all(units.schemes());
    fields.sort_by_key(|field| field.column.map(|column| column.position));

    let mut columns = Vec::new();
    for field in fields {
        let Some(column) = field.column else { continue };
        if column.needs_values && !field.can_sort(all_units) {
            continue;
        }
        let is_sorted_by = field == units.sorted_by;
        columns.push(PlacedColumn {
            content: column.content,
            width: usual_width(&field, column.content, all_units),
            priority: if is_sorted_by {
                Priority::Always
            } else {
                column.priority
            },
            field,
        });
    }
    columns
}

fn usual_width(field: &Field, content: CellContent, units: &[Unit]) -> usize {
    match content {
        CellContent::Id => {
            let widths = units.iter().map(|unit| unit.facts.id.to_string().width());
            widths.max().unwrap_or(0).clamp(4, 12)
        }
        CellContent::Count => 7,
        CellContent::Number { .. } | CellContent::Share => field.name.len().max(5),
        CellContent::Sparkline => SPARKLINE_WIDTH,
        CellContent::Bar(_) => BAR_TRIM + USUAL_BAR,
        CellContent::Text { width, .. } => width,
    }
}
