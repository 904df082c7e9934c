//! The page's plots of waveforms and stabilities, as inline SVG. Lengths are in pixels, and y runs downward.
//!
//! Only numbers go into them unescaped.

use super::chart::{self, Axis, Chart};
use crate::{
    curation::report::Report,
    stability::{
        Summary, Verdict,
        schemes::{Scheme, Thresholds},
    },
};

/// Scales run from this stability to 1. Values below it are drawn at it.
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
            svg += &format!(r#"<circle cx="{:.1}" cy="11" r="2.2" opacity=".7"/>"#, x_of(sample));
        }
        svg += &format!(
            r#"<rect x="{:.1}" y="3" width="2" height="16"/></g>"#,
            x_of(median) - 1.0
        );
    }
    format!(r#"<svg width="160" height="22" aria-hidden="true">{svg}</svg>"#)
}

/// A figure of each unit's median under `scheme`, from the most stable unit to the least; nothing before a trial.
pub(super) fn ranked(report: &Report, scheme: Scheme) -> String {
    let units = by_falling_median(report, scheme);
    let Some(least) = units.last() else {
        return String::new();
    };
    let thresholds = report.spec.criteria.of(scheme);
    let ranks = Axis::counts("units, from the most stable", units.len() + 1);
    let mut chart = Chart::new(380.0, 240.0, ranks, Axis::new("median stability", FLOOR..1.0));
    chart.limit(thresholds.stable);
    chart.limit(thresholds.unstable);

    let radius = if units.len() > CROWDED_UNITS { 2.5 } else { 4.0 };
    for (rank, RankedUnit { name, median }) in units.iter().enumerate() {
        let class = thresholds.verdict(*median).to_string();
        let title = format!("unit {name}: {median:.3}");
        chart.mark(&class, [rank as f64 + 1.0, *median], radius, &title);
    }

    let verdicts = [Verdict::Stable, Verdict::Marginal, Verdict::Unstable].map(|verdict| verdict.to_string());
    let mut keys = Vec::from(verdicts.map(|verdict| chart::key(&verdict, &verdict)));
    keys.push(chart::key("limit", "thresholds"));
    let caption = if least.median < FLOOR {
        "Values below the scale are drawn at its foot."
    } else {
        ""
    };
    chart::figure(&format!("Under {scheme}"), &chart.svg(), &keys, caption)
}

/// One dot of the ranked plot.
struct RankedUnit {
    name: String,
    median: f64,
}

/// The units that `scheme` has judged.
fn by_falling_median(report: &Report, scheme: Scheme) -> Vec<RankedUnit> {
    let mut units = Vec::new();
    for unit in &report.units {
        if let Some(median) = unit.median(scheme) {
            let name = unit.facts.id.to_string();
            units.push(RankedUnit { name, median });
        }
    }
    units.sort_by(|a, b| b.median.total_cmp(&a.median));
    units
}
