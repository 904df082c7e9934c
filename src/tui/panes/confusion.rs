//! The confusion table. A column is named after the baseline unit that it continues, so that trials can be summed.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
    text::Span,
};

use super::{
    glyphs::{pointer, verdict_sign},
    pen::{Pen, row, span},
};
use crate::{
    quality::{Flow, Flows, Target},
    text,
    tui::{app::App, scroll::visible, theme::Theme, unit_list::UnitList},
};

/// The width of the names at the start of the rows.
const NAME_WIDTH: usize = 10;
/// The widths of a column, and of the last, each with the space before it.
const CELL_WIDTH: usize = 6;
const NO_MATCH_WIDTH: usize = 10;

/// Where the spikes that a column counts went.
#[derive(Clone, Copy, PartialEq)]
enum Destination {
    Shown(Target),
    /// To any of the units that have no column on screen. With this, each row still adds up.
    Other,
}

impl Destination {
    fn unit(unit: usize) -> Self {
        Self::Shown(Target::Unit(unit))
    }

    fn width(self) -> usize {
        match self {
            Self::Shown(Target::NoMatch) => NO_MATCH_WIDTH,
            _ => CELL_WIDTH,
        }
    }
}

/// The part of the table that is on screen.
struct Grid<'a> {
    theme: &'a Theme,
    units: &'a UnitList,
    flows: &'a Flows,
    columns: Vec<Destination>,
    /// The units of the cursor's row and of its column.
    cursor_row: usize,
    cursor_column: usize,
}

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let inner = draw_frame(pen, units, area);
    let Some(selected) = units.selected else {
        return pen.notice(inner, "No unit passes the filter.");
    };
    if units.report.trials.is_empty() {
        return pen.notice(inner, "No trial has finished yet.");
    }
    let [grid_area, footer] = Layout::vertical([Fill(1), Length(1)]).areas(inner);

    let listed = units.confusion_units();
    let place_of = |unit: usize| listed.iter().position(|&other| other == unit).unwrap_or(0);
    let cursor_column = units.cursor_column.filter(|unit| listed.contains(unit));
    let cursor_column = cursor_column.unwrap_or(selected);

    // The headings and "no match" take a row each. The names, "other", "new" and "no match" take columns.
    let row_room = usize::from(grid_area.height.saturating_sub(2));
    let fixed_width = NAME_WIDTH + 2 * CELL_WIDTH + NO_MATCH_WIDTH;
    let column_room = usize::from(grid_area.width).saturating_sub(fixed_width) / CELL_WIDTH;
    let scroll = &app.scroll;
    scroll.page.set(row_room);
    let rows = visible(&scroll.grid_row, place_of(selected), listed.len(), row_room);
    let columns = visible(
        &scroll.confusion_column,
        place_of(cursor_column),
        listed.len(),
        column_room,
    );

    let grid = Grid {
        theme: pen.theme,
        units,
        flows: units.chosen_flows(),
        columns: destinations(&listed[columns], units.report.units.len()),
        cursor_row: selected,
        cursor_column,
    };
    let mut lines = vec![grid.headings()];
    lines.extend(listed[rows].iter().map(|&unit| grid.unit_row(unit)));
    lines.push(grid.no_match_row());
    for (index, line) in lines.into_iter().enumerate() {
        pen.line(row(grid_area, index), line);
    }
    pen.text(footer, &grid.sentence(), pen.theme.text);
}

fn draw_frame(pen: &mut Pen, units: &UnitList, area: Rect) -> Rect {
    let kind = if units.shows_fractions {
        "row fractions"
    } else {
        "counts"
    };
    let scope = match units.focused_unit() {
        Some(unit) => format!("unit {} and its partners", units.name(unit)),
        None => String::new(),
    };
    pen.frame(area, &format!("Confusion · {} · {kind}", units.chosen_name()), &scope)
}

/// The columns of a table that has room for the `shown` of a run's units.
fn destinations(shown: &[usize], unit_count: usize) -> Vec<Destination> {
    let mut columns: Vec<Destination> = shown.iter().copied().map(Destination::unit).collect();
    if shown.len() < unit_count {
        columns.push(Destination::Other);
    }
    columns.extend([Target::New, Target::NoMatch].map(Destination::Shown));
    columns
}

impl Grid<'_> {
    fn headings(&self) -> Vec<Span<'static>> {
        let mut spans = vec![span(format!("{:NAME_WIDTH$}", " from \\ to"), self.theme.dim)];
        for &column in &self.columns {
            let name = match column {
                Destination::Shown(Target::Unit(unit)) => text::cut(&self.units.name(unit), CELL_WIDTH - 1),
                Destination::Shown(Target::New) => "new".into(),
                Destination::Shown(Target::NoMatch) => "no match".into(),
                Destination::Other => "other".into(),
            };
            let has_cursor = column == Destination::unit(self.cursor_column);
            let style = if has_cursor { self.theme.key } else { self.theme.dim };
            spans.push(span(format!("{name:>width$}", width = column.width()), style));
        }
        spans
    }

    /// Where the spikes of one baseline unit went.
    fn unit_row(&self, unit: usize) -> Vec<Span<'static>> {
        let theme = self.theme;
        let flow = &self.flows.rows[unit];
        let verdict = self.units.report.units[unit].verdict;
        let id = text::cut(&self.units.name(unit), 6);
        let name = format!("{}{} {id:>6} ", pointer(unit == self.cursor_row), verdict_sign(verdict));

        let own_column = Destination::unit(unit);
        let mut spans = vec![span(name, theme.verdict(verdict))];
        for &column in &self.columns {
            let count = self.count(flow, column);
            let style = if unit == self.cursor_row && column == Destination::unit(self.cursor_column) {
                theme.selected.patch(theme.title)
            } else if count > 0 && column == own_column {
                theme.heat_kept
            } else if count > 0 && column == Destination::Other && !self.columns.contains(&own_column) {
                // It holds the unit's own column, scrolled away, which is no confusion.
                theme.dim
            } else {
                heat(theme, count, flow.spikes)
            };
            spans.extend(self.cell(count, flow, column, style));
        }
        spans
    }

    /// The spikes that only the trials have.
    fn no_match_row(&self) -> Vec<Span<'static>> {
        let theme = self.theme;
        let flow = &self.flows.unmatched;
        let mut spans = vec![span(" no match ", theme.dim)];
        for &column in &self.columns {
            let count = self.count(flow, column);
            let style = match column {
                // Such spikes are weighed against the unit that they went to.
                Destination::Shown(Target::Unit(unit)) => heat(theme, count, self.flows.rows[unit].spikes),
                Destination::Other if count > 0 => theme.dim,
                _ => heat(theme, count, flow.spikes),
            };
            spans.extend(self.cell(count, flow, column, style));
        }
        spans
    }

    fn count(&self, flow: &Flow, column: Destination) -> u64 {
        match column {
            Destination::Shown(target) => flow.count(target),
            Destination::Other => {
                let shown = self.columns.iter().filter(|&&column| column != Destination::Other);
                flow.spikes - shown.map(|&column| self.count(flow, column)).sum::<u64>()
            }
        }
    }

    /// An unstyled space, so that cells stay apart, and the number.
    fn cell(&self, count: u64, flow: &Flow, column: Destination, style: Style) -> [Span<'static>; 2] {
        let number = match count {
            0 => "·".into(),
            _ if self.units.shows_fractions => fraction_text(count, flow.spikes),
            _ => count_text(count),
        };
        let width = column.width() - 1;
        [span(" ", self.theme.text), span(format!("{number:>width$}"), style)]
    }

    /// The cell under the cursor in words, and what happens to its row's unit.
    fn sentence(&self) -> String {
        let flow = &self.flows.rows[self.cursor_row];
        let count = text::grouped(flow.count(Target::Unit(self.cursor_column)));
        let name = self.units.name(self.cursor_row);
        let spikes = text::counted(flow.spikes, "spike");
        let fate = if self.cursor_column == self.cursor_row {
            "stay".into()
        } else {
            format!("go to {}", self.units.name(self.cursor_column))
        };
        let reason = self.units.report.reason(self.cursor_row);
        format!(" {count} of unit {name}'s {spikes} {fate}. {reason}.")
    }
}

/// The style of a cell off the diagonal that holds `count` of a unit's `spikes`.
fn heat(theme: &Theme, count: u64, spikes: u64) -> Style {
    match count as f64 / spikes.max(1) as f64 {
        0.0 => theme.border,
        ..0.01 => theme.dim,
        ..0.05 => theme.heat_little,
        ..0.2 => theme.heat_some,
        _ => theme.heat_much,
    }
}

/// In five columns, cut rather than rounded.
fn fraction_text(count: u64, whole: u64) -> String {
    match count * 1000 / whole.max(1) {
        0 => "<.001".into(),
        thousandths => format!("{:.3}", thousandths as f64 / 1000.0),
    }
}

/// In five columns at most.
fn count_text(count: u64) -> String {
    match count {
        ..100_000 => count.to_string(),
        100_000..10_000_000 => format!("{}k", count / 1000),
        _ => format!("{}M", count / 1_000_000),
    }
}
