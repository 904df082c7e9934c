//! The confusion table. A column is named after the baseline unit that it continues, so that trials can be averaged.

use std::cmp::Ordering;

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
    text::{Line, Span},
};

use super::{
    glyphs::{pointer, verdict_sign},
    pen::{Pen, from_column, padded, row, span, wrapped},
};
use crate::{
    stability::{Flow, Flows, Target},
    text,
    tui::{app::App, mouse::Spot, scroll::visible, theme::Theme, unit_list::UnitList},
};

/// The width of the names at the start of the rows.
const NAME_WIDTH: usize = 10;
/// The widths of a column, and of the last, each with the space before it.
const CELL_WIDTH: usize = 6;
const NO_MATCH_WIDTH: usize = 10;
/// What stays in place before the units' columns: the name, the spikes that stay, and a rule.
const LEAD_WIDTH: usize = NAME_WIDTH + CELL_WIDTH + 2;
/// The rows of words under the table.
const FOOTER_ROWS: u16 = 4;
/// The words name this many of a unit's partners.
const MOST_NAMED_PARTNERS: usize = 2;

/// Where the spikes that a column counts went.
#[derive(Clone, Copy, PartialEq)]
enum Destination {
    Shown(Target),
    /// To any other unit that has no column on screen.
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
    /// Summed over `trials` trials.
    flows: &'a Flows,
    trials: u64,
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
        return pen.notice(inner, &super::facts::no_trial(&units.report));
    }
    let [grid_area, footer] = Layout::vertical([Fill(1), Length(FOOTER_ROWS)]).areas(inner);

    let listed = units.confusion_units();
    let place_of = |unit: usize| listed.iter().position(|&other| other == unit).unwrap_or(0);
    let cursor_column = units.cursor_column.filter(|unit| listed.contains(unit));
    let cursor_column = cursor_column.unwrap_or(selected);

    // The headings and "no match" take a row each. The names, "other", "new" and "no match" take columns.
    let row_room = usize::from(grid_area.height.saturating_sub(2));
    let fixed_width = LEAD_WIDTH + 2 * CELL_WIDTH + NO_MATCH_WIDTH;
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
        trials: units.chosen_count().max(1) as u64,
        columns: destinations(&listed[columns.clone()], units.report.units.len()),
        cursor_row: selected,
        cursor_column,
    };
    let mut lines = vec![grid.headings()];
    lines.extend(listed[rows.clone()].iter().map(|&unit| grid.unit_row(unit)));
    lines.push(grid.no_match_row());
    // The words follow the table, with a blank row between if there is room.
    let y = footer.y.min(grid_area.y + lines.len() as u16 + 1);
    let footer = Rect { y, ..footer };
    for (index, line) in lines.into_iter().enumerate() {
        pen.line(row(grid_area, index), line);
    }
    pen.lines(padded(footer), grid.words(padded(footer).width));

    let track = Rect::new(inner.right(), inner.y + 1, 1, row_room as u16).intersection(area);
    pen.scrollbar(track, rows.clone(), listed.len());
    add_spots(app, &listed[rows], &listed[columns], grid_area);
}

/// Makes each cell between two units, and each row's name, a place to click.
fn add_spots(app: &App, rows: &[usize], columns: &[usize], area: Rect) {
    for (line, &unit) in (1..).zip(rows) {
        let line = row(area, line);
        app.spots.add(
            line,
            Spot::Cell {
                row: unit,
                column: unit,
            },
        );
        for (place, &column) in columns.iter().enumerate() {
            let rest = from_column(line, (LEAD_WIDTH + place * CELL_WIDTH) as u16);
            let width = rest.width.min(CELL_WIDTH as u16);
            app.spots.add(Rect { width, ..rest }, Spot::Cell { row: unit, column });
        }
    }
}

fn draw_frame(pen: &mut Pen, units: &UnitList, area: Rect) -> Rect {
    let kind = if units.shows_fractions {
        "row fractions"
    } else {
        "spikes"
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
        let lead = format!("{:NAME_WIDTH$}{:>CELL_WIDTH$}", " from \\ to", "stay");
        let mut spans = vec![span(lead, self.theme.dim), self.rule()];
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

    fn rule(&self) -> Span<'static> {
        span(" │", self.theme.border)
    }

    /// Where the spikes of one baseline unit went. Those that stay come first, since its own column may be off screen.
    fn unit_row(&self, unit: usize) -> Vec<Span<'static>> {
        let theme = self.theme;
        let flow = &self.flows.rows[unit];
        let verdict = self.units.report.units[unit].verdict;
        let id = text::cut(&self.units.name(unit), 6);
        let name = format!("{}{} {id:>6} ", pointer(unit == self.cursor_row), verdict_sign(verdict));

        let own_column = Destination::unit(unit);
        let mut spans = vec![span(name, theme.verdict(verdict))];
        spans.extend(self.cell(flow.count(Target::Unit(unit)), flow.spikes, own_column, theme.text));
        spans.push(self.rule());
        for &column in &self.columns {
            let count = match column {
                Destination::Shown(target) => flow.count(target),
                Destination::Other => count_off_screen(flow, unit, &self.columns),
            };
            let style = if unit == self.cursor_row && column == Destination::unit(self.cursor_column) {
                theme.selected.patch(theme.title)
            } else if count > 0 && column == own_column {
                theme.heat_kept
            } else {
                heat(theme, count, flow.spikes)
            };
            spans.extend(self.cell(count, flow.spikes, column, style));
        }
        spans
    }

    /// The spikes that only the trials have, each weighed against the unit that it went to.
    ///
    /// Those of new units belong to no row, so they show only beside a table of the whole run.
    fn no_match_row(&self) -> Vec<Span<'static>> {
        let theme = self.theme;
        let flow = &self.flows.unmatched;
        let is_whole_run = self.units.focused_unit().is_none() && self.units.filter.is_empty();
        let lead = format!("{:width$}", " no match", width = NAME_WIDTH + CELL_WIDTH);
        let mut spans = vec![span(lead, theme.dim), self.rule()];
        for &column in &self.columns {
            match column {
                Destination::Shown(target @ Target::Unit(unit)) => {
                    let count = flow.count(target);
                    let spikes = self.flows.rows[unit].spikes;
                    spans.extend(self.cell(count, spikes, column, heat(theme, count, spikes)));
                }
                Destination::Shown(Target::New) if is_whole_run && !self.units.shows_fractions => {
                    spans.extend(self.cell(flow.count(Target::New), flow.spikes, column, theme.dim));
                }
                _ => spans.push(span(" ".repeat(column.width()), theme.text)),
            }
        }
        spans
    }

    /// An unstyled space, so that cells stay apart, and the summed `count` per trial, or as a fraction of `whole`.
    fn cell(&self, count: u64, whole: u64, column: Destination, style: Style) -> [Span<'static>; 2] {
        let number = match count {
            0 => "·".into(),
            _ if self.units.shows_fractions => fraction_text(count, whole),
            _ => mean_text(count, self.trials),
        };
        let width = column.width() - 1;
        [span(" ", self.theme.text), span(format!("{number:>width$}"), style)]
    }

    /// The cell under the cursor in words, with the traffic both ways, since a unit's row shows only what leaves it.
    fn words(&self, width: u16) -> Vec<Line<'static>> {
        let unit = self.cursor_row;
        let mut lines = wrapped(&self.cursor_sentence(), self.theme.title, width);
        let partners = if self.cursor_column == unit {
            self.flows.partners(unit)
        } else {
            vec![self.cursor_column]
        };
        let exchanges: Vec<String> = partners
            .into_iter()
            .take(MOST_NAMED_PARTNERS)
            .map(|other| self.exchange(unit, other))
            .collect();
        if !exchanges.is_empty() {
            lines.extend(wrapped(
                &format!("It {}.", exchanges.join("; it ")),
                self.theme.text,
                width,
            ));
        }
        // The unit's sentence is about all trials, and may name another unit than the cursor does.
        if self.cursor_column == unit && !self.units.has_chosen_trials() {
            lines.extend(wrapped(&format!("{}.", self.units.reason(unit)), self.theme.dim, width));
        }
        lines
    }

    /// Such as "58 of unit 3's 61 spikes stay."
    fn cursor_sentence(&self) -> String {
        let flow = &self.flows.rows[self.cursor_row];
        let count = mean_text(flow.count(Target::Unit(self.cursor_column)), self.trials);
        let name = self.units.full_name(self.cursor_row);
        let own = self.units.report.units[self.cursor_row].facts.spikes;
        let spikes = text::counted(own, "spike");
        let fate = if self.cursor_column == self.cursor_row {
            "stay".into()
        } else {
            format!("go to {}", self.units.full_name(self.cursor_column))
        };
        let expected = mean_text(flow.spikes, self.trials);
        match flow.spikes.cmp(&(own * self.trials)) {
            Ordering::Equal => format!("{count} of unit {name}'s {spikes} {fate}."),
            Ordering::Greater => format!("Unit {name} has {spikes}, {expected} with those added; {count} {fate}."),
            Ordering::Less => format!("Unit {name} has {spikes}, of which a trial judges {expected}; {count} {fate}."),
        }
    }

    /// Such as "gives 3 to unit 7 and takes 12".
    fn exchange(&self, unit: usize, other: usize) -> String {
        let given = mean_text(self.flows.rows[unit].count(Target::Unit(other)), self.trials);
        let taken = mean_text(self.flows.rows[other].count(Target::Unit(unit)), self.trials);
        format!(
            "gives {given} to unit {} and takes {taken}",
            self.units.full_name(other)
        )
    }
}

/// The spikes of `unit`, whose row is `flow`, that went to other units which have none of the `columns`.
fn count_off_screen(flow: &Flow, unit: usize, columns: &[Destination]) -> u64 {
    let is_off_screen = |target: Target| target != Target::Unit(unit) && !columns.contains(&Destination::Shown(target));
    let cells = flow.cells.iter().filter(|(target, _)| is_off_screen(**target));
    cells.map(|(_, count)| count).sum()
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

/// A sum over `trials` as its mean, in five columns at most. A few spikes are never rounded to none.
fn mean_text(count: u64, trials: u64) -> String {
    let mean = count as f64 / trials as f64;
    match mean {
        _ if count == 0 => "0".into(),
        ..0.1 => "<0.1".into(),
        ..9.95 if !count.is_multiple_of(trials) => format!("{mean:.1}"),
        ..99_999.5 => format!("{mean:.0}"),
        ..9_999_500.0 => format!("{:.0}k", mean / 1e3),
        _ => format!("{:.0}M", mean / 1e6),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spikes_that_stay_are_not_other_when_their_column_is_off_screen() {
        let cells = [
            (Target::Unit(0), 5),
            (Target::Unit(1), 7),
            (Target::Unit(9), 80),
            (Target::NoMatch, 8),
        ];
        let flow = Flow {
            spikes: 100,
            cells: cells.into(),
        };
        assert_eq!(count_off_screen(&flow, 9, &destinations(&[0], 10)), 7);
    }

    #[test]
    fn a_sum_over_trials_shows_as_its_mean() {
        let means = [(244, 4), (3, 4), (1, 21), (0, 4), (1_000_000, 4)].map(|(count, trials)| mean_text(count, trials));
        assert_eq!(means, ["61", "0.8", "<0.1", "0", "250k"]);
    }
}
