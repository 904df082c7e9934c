//! The confusion table. A column is named after the baseline unit that it continues, so that trials can be summed.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::pen::{Pen, mark, row, span, window};
use crate::{
    quality::{Flow, Target},
    text,
    tui::{app::App, theme::Theme, units::Units},
};

const NAME_WIDTH: usize = 10;
const CELL_WIDTH: usize = 6;

pub(super) fn draw(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let ((flows, source), axis, theme) = (units.table(), units.axis(), pen.theme);
    let kind = if units.fractions { "row fractions" } else { "counts" };
    let scope = units
        .selected
        .filter(|_| units.is_focused())
        .map_or(String::new(), |unit| {
            format!("unit {} and its partners", units.name(unit))
        });
    let inner = pen.frame(area, &format!("Confusion · {source} · {kind}"), &scope);
    let Some(selected) = units.selected.filter(|_| !units.report.trials.is_empty()) else {
        return pen.notice(
            inner,
            if units.selected.is_some() {
                "No trial has finished yet."
            } else {
                "No unit passes the filter."
            },
        );
    };
    let [grid, footer] = Layout::vertical([Fill(1), Length(1)]).areas(inner);
    let cursor = units.column.filter(|unit| axis.contains(unit)).unwrap_or(selected);
    let place = |unit: usize| axis.iter().position(|&other| other == unit).unwrap_or(0);
    app.scroll.page.set(usize::from(grid.height.saturating_sub(2)));
    let rows = &axis[window(&app.scroll.rows, place(selected), axis.len(), app.scroll.page.get())];
    let room = usize::from(grid.width).saturating_sub(NAME_WIDTH + 4) / CELL_WIDTH;
    let columns = &axis[window(&app.scroll.columns, place(cursor), axis.len(), room.saturating_sub(3))];
    // None stands for all the units that have no column here, so that each row still adds up.
    let mut targets: Vec<Option<Target>> = columns.iter().map(|&unit| Some(Target::Unit(unit))).collect();
    targets.extend(
        (columns.len() < flows.rows.len())
            .then_some(None)
            .into_iter()
            .chain([Target::New, Target::NoMatch].map(Some)),
    );
    let width = |target: Option<Target>| CELL_WIDTH + if target == Some(Target::NoMatch) { 4 } else { 0 };

    let heading = |&target: &Option<Target>| {
        let name = match target {
            Some(Target::Unit(unit)) => text::cut(&units.name(unit), CELL_WIDTH - 1),
            Some(Target::New) => "new".into(),
            Some(Target::NoMatch) => "no match".into(),
            None => "other".into(),
        };
        span(
            format!("{name:>0$}", width(target)),
            if target == Some(Target::Unit(cursor)) {
                theme.key
            } else {
                theme.dim
            },
        )
    };
    pen.line(
        row(grid, 0),
        [span(format!("{:NAME_WIDTH$}", " from \\ to"), theme.dim)]
            .into_iter()
            .chain(targets.iter().map(heading)),
    );
    for (line, unit) in (1..).zip(rows.iter().copied().map(Some).chain([None])) {
        let flow = unit.map_or(&flows.unmatched, |unit| &flows.rows[unit]);
        let name = match unit.map(|unit| (unit, units.report.units[unit].verdict)) {
            Some((unit, verdict)) => span(
                format!(
                    "{}{} {:>6} ",
                    if unit == selected { "▸" } else { " " },
                    mark(verdict),
                    text::cut(&units.name(unit), 6)
                ),
                theme.verdict(verdict),
            ),
            None => span(" no match ", theme.dim),
        };
        let cell = |&target: &Option<Target>| {
            let hidden = || flow.spikes - targets.iter().flatten().map(|&target| flow.count(target)).sum::<u64>();
            let count = target.map_or_else(hidden, |target| flow.count(target));
            // A spike that only the trial has is weighed against the unit that it went to.
            let whole = if let (None, Some(Target::Unit(to))) = (unit, target) {
                &flows.rows[to]
            } else {
                flow
            };
            let style = match target {
                Some(Target::Unit(to)) if unit == Some(selected) && to == cursor => theme.selected.patch(theme.title),
                // It may hold the unit's own column, scrolled away, which is no confusion.
                None if count > 0 && unit.is_none_or(|unit| !columns.contains(&unit)) => theme.dim,
                _ => heat(theme, count, whole, unit.is_some() && unit.map(Target::Unit) == target),
            };
            [
                span(" ", theme.text),
                span(
                    format!("{:>1$}", number(count, flow, units.fractions), width(target) - 1),
                    style,
                ),
            ]
        };
        pen.line(row(grid, line), [name].into_iter().chain(targets.iter().flat_map(cell)));
    }
    let (flow, name) = (&flows.rows[selected], units.name(selected));
    let (count, fate) = (
        flow.count(Target::Unit(cursor)),
        if cursor == selected {
            "stay".into()
        } else {
            format!("go to {}", units.name(cursor))
        },
    );
    let counts = format!(
        "{} of unit {name}'s {}",
        text::grouped(count),
        text::counted(flow.spikes, "spike")
    );
    pen.text(
        footer,
        &format!(" {counts} {fate}. {}.", units.report.reason(selected)),
        theme.text,
    );
}

fn heat(theme: &Theme, count: u64, flow: &Flow, is_diagonal: bool) -> Style {
    match count as f64 / flow.spikes.max(1) as f64 {
        0.0 => theme.border,
        _ if is_diagonal => theme.heat_kept,
        ..0.01 => theme.dim,
        ..0.05 => theme.heat_little,
        ..0.2 => theme.heat_some,
        _ => theme.heat_much,
    }
}

/// In five columns at most.
fn number(count: u64, flow: &Flow, as_fraction: bool) -> String {
    match count {
        0 => "·".into(),
        _ if as_fraction && count * 1000 < flow.spikes => "<.001".into(),
        _ if as_fraction => format!("{:.3}", (count * 1000 / flow.spikes.max(1)) as f64 / 1000.0),
        1..100_000 => count.to_string(),
        100_000..10_000_000 => format!("{}k", count / 1000),
        _ => format!("{}M", count / 1_000_000),
    }
}
