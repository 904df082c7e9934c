//! The page's figure of where each unit's spikes went, as inline SVG. Lengths are in pixels.

use std::collections::BTreeSet;

use super::{chart, escape};
use crate::{
    curation::report::Report,
    stability::{Flow, Flows, Target},
    text,
};

/// The figure takes rows while they and their partners need no more columns than this.
const MOST_COLUMNS: usize = 48;
/// A unit that took this fraction of another's spikes is its partner.
const PARTNER_FRACTION: f64 = 0.02;
/// A cell with a smaller fraction of its unit's spikes stays blank.
const LEAST_FRACTION: f64 = 0.002;
/// From one cell to the next, in a figure of many units and in one of few.
const TIGHT_PITCH: usize = 16;
const WIDE_PITCH: usize = 26;
const FEW_COLUMNS: usize = 16;
/// The room for the labels and titles, left of the cells and above them.
const LEFT: usize = 64;
const TOP: usize = 62;
/// Room for the caption and the titles of a small figure.
const LEAST_WIDTH: usize = 380;
const LEAST_HEIGHT: usize = 150;

/// The units that the figure shows, by index.
#[derive(Default)]
struct Shown {
    rows: BTreeSet<usize>,
    /// The units of the rows, and every partner of theirs.
    columns: BTreeSet<usize>,
}

/// The confusion tables of all trials, summed, with each row as shares of that unit's spikes.
pub(super) fn figure(report: &Report) -> String {
    if report.trials.is_empty() {
        return String::new();
    }
    let tables = report.trials.iter().map(|(_, result)| &result.outcome.confusion);
    let flows = Flows::sum(report.units.len(), tables);
    let shown = most_confused(&flows);
    let rows = by_channel(report, &shown.rows);
    let columns = by_channel(report, &shown.columns);

    let mut headings: Vec<String> = columns.iter().map(|&unit| label(report, unit)).collect();
    headings.extend(["other", "new", "none"].map(String::from));
    let pitch = if columns.len() <= FEW_COLUMNS {
        WIDE_PITCH
    } else {
        TIGHT_PITCH
    };
    let right = LEFT + pitch * headings.len();
    let bottom = TOP + pitch * rows.len();

    let mut svg = String::new();
    let mut grid = String::new();
    for (column, heading) in headings.iter().enumerate() {
        let x = LEFT + pitch * column;
        grid += &format!("M{x} {TOP}V{bottom}");
        svg += &format!(
            r#"<text class="start" transform="translate({} {}) rotate(-90)">{heading}</text>"#,
            x + pitch / 2 + 4,
            TOP - 4
        );
    }
    for (row, &unit) in rows.iter().enumerate() {
        let y = TOP + pitch * row;
        let from = label(report, unit);
        grid += &format!("M{LEFT} {y}H{right}");
        svg += &format!(
            r#"<text class="end" x="{}" y="{}">{from}</text>"#,
            LEFT - 4,
            y + pitch / 2 + 4
        );
        for (column, fraction) in fractions(&flows.rows[unit], &columns).into_iter().enumerate() {
            if fraction >= LEAST_FRACTION {
                let class = if columns.get(column) == Some(&unit) {
                    "kept"
                } else {
                    "moved"
                };
                let title = format!("{from} to {}", headings[column]);
                svg += &cell(class, [LEFT + pitch * column, y], pitch, fraction, &title);
            }
        }
    }

    let width = (right + 2).max(LEAST_WIDTH);
    let height = (bottom + 2).max(LEAST_HEIGHT);
    let drawing = format!(
        r#"<svg id="confusion" width="{width}" height="{height}" role="img" aria-label="confusion table"><path class="axis" d="{grid}M{right} {TOP}V{bottom}H{LEFT}"/>{svg}<text class="start" x="{LEFT}" y="11">unit that its spikes went to</text><text transform="translate(12 {}) rotate(-90)">unit judged</text></svg>"#,
        (TOP + bottom) / 2
    );
    chart::figure("Confusion", &drawing, &keys(), &caption(rows.len(), report.units.len()))
}

fn caption(rows: usize, units: usize) -> String {
    let mut caption = String::from("Where each unit's spikes went, over all trials. ");
    if rows < units {
        caption += &format!("The rows are the {rows} of {units} units that lose most to others. ");
    }
    let percent = 100.0 * PARTNER_FRACTION;
    caption
        + &format!(
            "Every unit that took {percent}% of a row has a column. “Other” is the remaining units, “new” those that \
             only a trial has, and “none” the spikes that were not found again."
        )
}

fn keys() -> Vec<String> {
    let key = |class: &str, fraction: f64, text: &str| {
        let square = cell(class, [0, 0], 14, fraction, "share");
        format!(r#"<span><svg width="14" height="14" aria-hidden="true">{square}</svg> {text}</span>"#)
    };
    vec![
        key("kept", 1.0, "stayed"),
        key("moved", 1.0, "100% went"),
        key("moved", 0.25, "25%"),
        key("moved", 0.05, "5%"),
    ]
}

/// The units that lose the largest fraction of their spikes to other units, as many as fit with their partners.
fn most_confused(flows: &Flows) -> Shown {
    let lost_to_others = |unit: usize| -> f64 { takers(&flows.rows[unit], unit).map(|taker| taker.fraction).sum() };
    let losses: Vec<f64> = (0..flows.rows.len()).map(lost_to_others).collect();
    let mut units: Vec<usize> = (0..flows.rows.len()).collect();
    units.sort_by(|&a, &b| losses[b].total_cmp(&losses[a]));

    let mut shown = Shown::default();
    for unit in units {
        let mut columns = shown.columns.clone();
        columns.insert(unit);
        let partners = takers(&flows.rows[unit], unit).filter(|taker| taker.fraction >= PARTNER_FRACTION);
        columns.extend(partners.map(|partner| partner.unit));
        if columns.len() > MOST_COLUMNS && !shown.rows.is_empty() {
            break;
        }
        shown.rows.insert(unit);
        shown.columns = columns;
    }
    shown
}

/// A unit that got some of another's spikes.
struct Taker {
    unit: usize,
    fraction: f64,
}

/// The other units that got spikes of `unit`, whose row is `flow`.
fn takers(flow: &Flow, unit: usize) -> impl Iterator<Item = Taker> {
    flow.cells.keys().filter_map(move |&target| match target {
        Target::Unit(other) if other != unit => Some(Taker {
            unit: other,
            fraction: fraction(flow, target),
        }),
        _ => None,
    })
}

fn fraction(flow: &Flow, target: Target) -> f64 {
    flow.count(target) as f64 / flow.spikes.max(1) as f64
}

/// One row's shares: for each of `columns`, and then for all other units, for new ones and for none.
fn fractions(flow: &Flow, columns: &[usize]) -> Vec<f64> {
    let mut fractions: Vec<f64> = columns.iter().map(|&unit| fraction(flow, Target::Unit(unit))).collect();
    let is_elsewhere = |target: &&Target| matches!(target, Target::Unit(unit) if !columns.contains(unit));
    let elsewhere = flow.cells.keys().filter(is_elsewhere);
    fractions.push(elsewhere.map(|&target| fraction(flow, target)).sum());
    fractions.push(fraction(flow, Target::New));
    fractions.push(fraction(flow, Target::NoMatch));
    fractions
}

/// Neighbours on the probe then lie side by side.
fn by_channel(report: &Report, units: &BTreeSet<usize>) -> Vec<usize> {
    let mut units: Vec<usize> = units.iter().copied().collect();
    units.sort_by_key(|&unit| report.units[unit].facts.channel);
    units
}

/// What a unit's row or column is called, escaped.
fn label(report: &Report, unit: usize) -> String {
    escape(&text::cut(&report.units[unit].facts.id.to_string(), 6))
}

/// One square, whose opacity is the root of `fraction` so that small shares show. `title` is escaped.
fn cell(class: &str, [x, y]: [usize; 2], side: usize, fraction: f64, title: &str) -> String {
    let opacity = fraction.sqrt();
    let percent = 100.0 * fraction;
    format!(
        r#"<rect class="{class}" x="{x}" y="{y}" width="{side}" height="{side}" opacity="{opacity:.2}"><title>{title}: {percent:.1}%</title></rect>"#
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_has_its_partner_though_the_partner_itself_loses_nothing() {
        // Unit i of the first hundred gives i of its 200 spikes to unit 100 + i, which keeps all its own.
        let row = |unit: usize| {
            let given = if unit < 100 { unit as u64 } else { 0 };
            let mut cells = std::collections::BTreeMap::from([(Target::Unit(unit), 200 - given)]);
            if given > 0 {
                cells.insert(Target::Unit(100 + unit), given);
            }
            Flow { spikes: 200, cells }
        };
        let flows = Flows {
            rows: (0..200).map(row).collect(),
            unmatched: Flow::default(),
        };
        let shown = most_confused(&flows);
        assert_eq!(shown.rows, (76..100).collect());
        assert_eq!(shown.columns, (76..100).chain(176..200).collect());
        assert_eq!(fractions(&flows.rows[50], &[50]), [0.75, 0.25, 0.0, 0.0]);
    }
}
