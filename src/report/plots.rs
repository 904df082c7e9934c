//! The page's plots, as inline SVG. Only numbers go into them unescaped.

use super::{Report, html::escape};
use crate::{
    quality::{Flows, Summary, Target, Thresholds},
    schemes::Scheme,
};

/// Values below this are drawn at it, as triangles.
const FLOOR: f64 = -0.25;
/// The confusion plot shows no more than this many units, the most confused.
const CONFUSED_UNITS: usize = 40;

pub(super) fn wave(wave: &[i8]) -> String {
    let points: String = wave
        .iter()
        .enumerate()
        .map(|(i, &value)| format!("{},{:.1} ", 3 * i + 1, 13.0 - 0.12 * f64::from(value)))
        .collect();
    format!(r#"<svg width="72" height="26" aria-hidden="true"><polyline class="wave" points="{points}"/></svg>"#)
}

/// Every sample, the quartiles and the median, between the floor and 1.
pub(super) fn samples(summary: &Summary, thresholds: Thresholds) -> String {
    let x = |value: f64| 5.0 + 150.0 * (value.max(FLOOR) - FLOOR) / (1.0 - FLOOR);
    let rule = |class: &str, value: f64| format!(r#"<path class="{class}" d="M{:.1} 2v18"/>"#, x(value));
    let mut svg = rule("axis", 0.0)
        + &rule("axis", 1.0)
        + &rule("limit", thresholds.stable)
        + &rule("limit", thresholds.unstable);
    if let (Some(low), Some(median), Some(high)) = (summary.q25, summary.median, summary.q75) {
        svg += &format!(
            r#"<g class="{}"><rect x="{:.1}" y="6" width="{:.1}" height="10" opacity=".25"/>"#,
            thresholds.verdict(median),
            x(low),
            x(high) - x(low)
        );
        summary
            .samples
            .iter()
            .for_each(|&sample| svg += &mark(x(sample), 11.0, sample < FLOOR, 2.2));
        svg += &format!(r#"<rect x="{:.1}" y="3" width="2" height="16"/></g>"#, x(median) - 1.0);
    }
    format!(r#"<svg width="160" height="22" aria-hidden="true">{svg}</svg>"#)
}

fn mark(x: f64, y: f64, is_off_scale: bool, size: f64) -> String {
    if is_off_scale {
        format!(
            r#"<path d="M{:.1} {:.1}h{}l-{size} {}z" opacity=".7"/>"#,
            x - size,
            y - size,
            2.0 * size,
            2.0 * size
        )
    } else {
        format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{size}" opacity=".7"/>"#)
    }
}

/// Each unit's median, from the most stable unit to the least.
pub(super) fn ranked(report: &Report, scheme: Scheme) -> String {
    let mut units: Vec<_> = report
        .units
        .iter()
        .filter_map(|unit| Some((unit.median(scheme)?, unit)))
        .collect();
    units.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (thresholds, y) = (report.spec.criteria.of(scheme), |value: f64| {
        12.0 + 200.0 * (1.0 - value.max(FLOOR)) / (1.0 - FLOOR)
    });
    let mut svg = String::new();
    for tick in [0.0, 0.5, 1.0] {
        svg += &format!(
            r#"<path class="axis" d="M34 {0:.1}h380"/><text x="28" y="{0:.1}" dy="4" text-anchor="end">{tick}</text>"#,
            y(tick)
        );
    }
    [thresholds.stable, thresholds.unstable]
        .iter()
        .for_each(|&limit| svg += &format!(r#"<path class="limit" d="M34 {:.1}h380"/>"#, y(limit)));
    for (rank, (median, unit)) in units.iter().enumerate() {
        let dot = mark(
            34.0 + 380.0 * (rank as f64 + 0.5) / units.len() as f64,
            y(*median),
            *median < FLOOR,
            if units.len() > 80 { 2.0 } else { 4.0 },
        );
        svg += &format!(
            r#"<g class="{}"><title>unit {}: {median:.3}</title>{dot}</g>"#,
            thresholds.verdict(*median),
            escape(&unit.facts.id.to_string())
        );
    }
    format!(
        r#"<figure><svg width="420" height="222" role="img">{svg}</svg><figcaption>Median {scheme} stability, units ranked. Dashes are the thresholds; triangles lie below the scale.</figcaption></figure>"#
    )
}

/// Row fractions of the summed confusion table.
pub(super) fn confusion(report: &Report) -> String {
    let flows = Flows::sum(
        report.units.len(),
        report.trials.iter().map(|(_, result)| &result.outcome.confusion),
    );
    let share =
        |unit: usize, target: Target| flows.rows[unit].count(target) as f64 / flows.rows[unit].spikes.max(1) as f64;
    let elsewhere = |unit: usize| 1.0 - share(unit, Target::Unit(unit)) - share(unit, Target::NoMatch);
    let mut units: Vec<usize> = (0..report.units.len()).collect();
    units.sort_by(|&a, &b| elsewhere(b).total_cmp(&elsewhere(a)));
    units.truncate(CONFUSED_UNITS);
    units.sort_unstable();
    let name = |unit: usize| escape(&crate::text::cut(&report.units[unit].facts.id.to_string(), 6));
    let columns: Vec<(Target, String)> = units
        .iter()
        .map(|&unit| (Target::Unit(unit), name(unit)))
        .chain([(Target::New, "new".into()), (Target::NoMatch, "none".into())])
        .collect();
    let mut svg = String::new();
    for (column, (target, label)) in columns.iter().enumerate() {
        let x = 44 + 15 * column;
        svg += &format!(
            r#"<text transform="translate({} 36) rotate(-90)">{label}</text>"#,
            x + 11
        );
        for (row, &unit) in units.iter().enumerate().filter(|pair| share(*pair.1, *target) >= 0.002) {
            let (y, share) = (40 + 15 * row, share(unit, *target));
            svg += &format!(
                r#"<rect class="heat" x="{x}" y="{y}" width="14" height="14" opacity="{:.2}"><title>{} to {label}: {:.1}%</title></rect>"#,
                share.sqrt(),
                name(unit),
                100.0 * share
            );
        }
    }
    units.iter().enumerate().for_each(|(row, &unit)| {
        svg += &format!(
            r#"<text x="40" y="{}" text-anchor="end">{}</text>"#,
            51 + 15 * row,
            name(unit)
        )
    });
    let which = if units.len() < report.units.len() {
        format!(", for the {CONFUSED_UNITS} most confused units")
    } else {
        String::new()
    };
    format!(
        r#"<figure><svg width="{}" height="{}" role="img">{svg}</svg><figcaption>Where each unit's spikes (rows) went over all trials{which}.</figcaption></figure>"#,
        46 + 15 * columns.len(),
        42 + 15 * units.len()
    )
}
