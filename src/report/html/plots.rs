//! The page's plots of waveforms and stabilities, as inline SVG. Lengths are in pixels, and y runs downward.
//!
//! Only numbers go into them unescaped.

use super::escape::escape;
use crate::{
    quality::{Summary, Thresholds},
    report::Report,
    schemes::Scheme,
};

/// Scales run from this stability to 1. Values below it are drawn at it, as triangles.
const FLOOR: f64 = -0.25;
/// The ranked plot has smaller dots for more units than this.
const CROWDED_UNITS: usize = 80;

/// A unit's waveform, from points between -100 and 100.
pub(super) fn wave(wave: &[i8]) -> String {
    let mut points = String::new();
    for (index, &value) in wave.iter().enumerate() {
        let x = 3 * index + 1;
        let y = 13.0 - 0.12 * f64::from(value);
        points += &format!("{x},{y:.1} ");
    }
    format!(r#"<svg width="72" height="26" aria-hidden="true"><polyline class="wave" points="{points}"/></svg>"#)
}

/// One unit's stabilities under one scheme, on a level scale: every sample, the quartiles and the median.
pub(super) fn samples(summary: &Summary, thresholds: Thresholds) -> String {
    let x_of = |stability: f64| 5.0 + 150.0 * (stability.max(FLOOR) - FLOOR) / (1.0 - FLOOR);
    let mut svg = String::new();
    for (class, stability) in [
        ("axis", 0.0),
        ("axis", 1.0),
        ("limit", thresholds.stable),
        ("limit", thresholds.unstable),
    ] {
        svg += &format!(r#"<path class="{class}" d="M{:.1} 2v18"/>"#, x_of(stability));
    }

    if let (Some(q25), Some(median), Some(q75)) = (summary.q25, summary.median, summary.q75) {
        let band_left = x_of(q25);
        let band_width = x_of(q75) - band_left;
        svg += &format!(r#"<g class="{}">"#, thresholds.verdict(median));
        svg += &format!(r#"<rect x="{band_left:.1}" y="6" width="{band_width:.1}" height="10" opacity=".25"/>"#);
        for &sample in &summary.samples {
            svg += &marker(sample, x_of(sample), 11.0, 2.2);
        }
        svg += &format!(
            r#"<rect x="{:.1}" y="3" width="2" height="16"/></g>"#,
            x_of(median) - 1.0
        );
    }
    format!(r#"<svg width="160" height="22" aria-hidden="true">{svg}</svg>"#)
}

/// A figure of each unit's median under `scheme`, from the most stable unit to the least.
pub(super) fn ranked(report: &Report, scheme: Scheme) -> String {
    let thresholds = report.spec.criteria.of(scheme);
    let y_of = |stability: f64| 12.0 + 200.0 * (1.0 - stability.max(FLOOR)) / (1.0 - FLOOR);
    let mut svg = String::new();
    for tick in [0.0, 0.5, 1.0] {
        let y = y_of(tick);
        svg += &format!(r#"<path class="axis" d="M34 {y:.1}h380"/>"#);
        svg += &format!(r#"<text x="28" y="{y:.1}" dy="4" text-anchor="end">{tick}</text>"#);
    }
    for limit in [thresholds.stable, thresholds.unstable] {
        svg += &format!(r#"<path class="limit" d="M34 {:.1}h380"/>"#, y_of(limit));
    }

    let units = by_falling_median(report, scheme);
    let radius = if units.len() > CROWDED_UNITS { 2.0 } else { 4.0 };
    for (rank, RankedUnit { name, median }) in units.iter().enumerate() {
        let x = 34.0 + 380.0 * (rank as f64 + 0.5) / units.len() as f64;
        let dot = marker(*median, x, y_of(*median), radius);
        let verdict = thresholds.verdict(*median);
        svg += &format!(r#"<g class="{verdict}"><title>unit {name}: {median:.3}</title>{dot}</g>"#);
    }

    let caption =
        format!("Median {scheme} stability, units ranked. Dashes are the thresholds; triangles lie below the scale.");
    format!(
        r#"<figure><svg width="420" height="222" role="img">{svg}</svg><figcaption>{caption}</figcaption></figure>"#
    )
}

/// One dot of the ranked plot.
struct RankedUnit {
    /// Its id, escaped.
    name: String,
    median: f64,
}

/// The units that `scheme` has judged.
fn by_falling_median(report: &Report, scheme: Scheme) -> Vec<RankedUnit> {
    let mut units = Vec::new();
    for unit in &report.units {
        if let Some(median) = unit.median(scheme) {
            let name = escape(&unit.facts.id.to_string());
            units.push(RankedUnit { name, median });
        }
    }
    units.sort_by(|a, b| b.median.total_cmp(&a.median));
    units
}

/// A dot at (`x`, `y`), or a triangle if `stability` lies below the scale.
fn marker(stability: f64, x: f64, y: f64, radius: f64) -> String {
    if stability < FLOOR {
        let left = x - radius;
        let top = y - radius;
        let side = 2.0 * radius;
        format!(r#"<path d="M{left:.1} {top:.1}h{side}l-{radius} {side}z" opacity=".7"/>"#)
    } else {
        format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" opacity=".7"/>"#)
    }
}
