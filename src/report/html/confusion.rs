//! The page's figure of where each unit's spikes went, as inline SVG. Lengths are in pixels.

use super::escape::escape;
use crate::{
    quality::{Flows, Target},
    report::Report,
    text,
};

/// The figure shows no more than this many units, the most confused.
const SHOWN_UNITS: usize = 40;
/// A cell with a smaller share of its unit's spikes stays blank.
const LEAST_SHARE: f64 = 0.002;
/// From one cell to the next.
const PITCH: usize = 15;
/// The room for the labels, left of the cells and above them.
const LEFT: usize = 44;
const TOP: usize = 40;
/// From a cell's edge to the baseline of its label.
const LABEL_OFFSET: usize = 11;

/// The confusion tables of all trials, summed, with each row as shares of that unit's spikes.
pub(super) fn figure(report: &Report) -> String {
    let tables = report.trials.iter().map(|(_, result)| &result.outcome.confusion);
    let flows = Flows::sum(report.units.len(), tables);
    let units = most_confused(&flows);
    let mut targets: Vec<Target> = units.iter().copied().map(Target::Unit).collect();
    targets.extend([Target::New, Target::NoMatch]);

    let mut svg = String::new();
    for (column, &target) in targets.iter().enumerate() {
        let x = LEFT + PITCH * column;
        let to = label(report, target);
        svg += &format!(
            r#"<text transform="translate({} 36) rotate(-90)">{to}</text>"#,
            x + LABEL_OFFSET
        );
        for (row, &unit) in units.iter().enumerate() {
            let share = share(&flows, unit, target);
            if share >= LEAST_SHARE {
                let from = label(report, Target::Unit(unit));
                svg += &cell(x, TOP + PITCH * row, share, &format!("{from} to {to}"));
            }
        }
    }
    for (row, &unit) in units.iter().enumerate() {
        let y = TOP + PITCH * row + LABEL_OFFSET;
        let from = label(report, Target::Unit(unit));
        svg += &format!(r#"<text x="40" y="{y}" text-anchor="end">{from}</text>"#);
    }

    let mut caption = String::from("Where each unit's spikes (rows) went over all trials");
    if units.len() < report.units.len() {
        caption += &format!(", for the {SHOWN_UNITS} most confused units");
    }
    let width = LEFT + PITCH * targets.len() + 2;
    let height = TOP + PITCH * units.len() + 2;
    format!(
        r#"<figure><svg width="{width}" height="{height}" role="img">{svg}</svg><figcaption>{caption}.</figcaption></figure>"#
    )
}

/// The indices, ascending, of the units that lose the largest share of their spikes to other units.
fn most_confused(flows: &Flows) -> Vec<usize> {
    let lost_to_others = |unit| 1.0 - share(flows, unit, Target::Unit(unit)) - share(flows, unit, Target::NoMatch);
    let mut units: Vec<usize> = (0..flows.rows.len()).collect();
    units.sort_by(|&a, &b| lost_to_others(b).total_cmp(&lost_to_others(a)));
    units.truncate(SHOWN_UNITS);
    units.sort_unstable();
    units
}

/// The share of the spikes of `unit` that went to `target`.
fn share(flows: &Flows, unit: usize, target: Target) -> f64 {
    let row = &flows.rows[unit];
    row.count(target) as f64 / row.spikes.max(1) as f64
}

/// What a row or a column is called, escaped.
fn label(report: &Report, target: Target) -> String {
    match target {
        Target::Unit(unit) => escape(&text::cut(&report.units[unit].facts.id.to_string(), 6)),
        Target::New => "new".into(),
        Target::NoMatch => "none".into(),
    }
}

/// One square, whose opacity is the root of `share` so that small shares show.
fn cell(x: usize, y: usize, share: f64, title: &str) -> String {
    let opacity = share.sqrt();
    let percent = 100.0 * share;
    format!(
        r#"<rect class="heat" x="{x}" y="{y}" width="14" height="14" opacity="{opacity:.2}"><title>{title}: {percent:.1}%</title></rect>"#
    )
}
