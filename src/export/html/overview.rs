//! The summary that the page starts with.

use super::{
    chart::{self, Axis, Chart},
    escape, probe,
    table::label_name,
};
use crate::{
    analysis::waveforms::MeanWaveform,
    curation::{
        merging,
        report::{
            BaselineReport, Report,
            summary::{Count, RunSummary, Timeline, extent},
        },
    },
    text,
};

/// The length of the bar of all units.
const BAR_PX: f64 = 200.0;
/// The drift's axis reaches at least this far to either side, so that a still probe looks still.
const LEAST_DRIFT_UM: f64 = 10.0;
/// Artefact periods are drawn in this many bins, however many there are.
const BAD_BINS: usize = 200;

/// `plain` lists the baseline's units of the `curated` report, and `mean_waveforms` has one for each curated unit, or
/// none.
pub(super) fn section(plain: &BaselineReport, curated: &Report, mean_waveforms: &[MeanWaveform]) -> String {
    let summary = RunSummary::of(curated);
    let mut counts = if summary.advice.is_empty() {
        bars(
            "Verdicts",
            &summary.verdicts,
            summary.units,
            |verdict| verdict.to_string(),
            None,
        )
    } else {
        bars(
            "Advice",
            &summary.advice,
            summary.units,
            |advice| advice.to_string(),
            None,
        )
    };
    counts += &bars("Labels", &summary.labels, summary.units, label_name, None);
    counts += &bars(
        "Kinds of failure",
        &summary.failures,
        summary.units,
        |failure| failure.name().into(),
        Some("failure"),
    );

    let mut figures = probe::figure(curated, mean_waveforms) + &probe::yield_figure(curated);
    figures.extend(Timeline::of(curated).map(|timeline| timeline_figure(&timeline)));
    format!(
        r#"<p>{}</p><div class="tiles">{}</div><div class="figures">{counts}</div><div class="figures">{figures}</div><p class="soft">{}</p>"#,
        tally(curated),
        tiles(plain, &summary),
        escape(&curated.score_notes().join(" "))
    )
}

/// The tally of advice or verdicts, and how far the run has come.
fn tally(report: &Report) -> String {
    format!(
        "{units}: {tally}. The run is {progress}.",
        units = text::counted(report.units.len(), "unit"),
        tally = report.tally().join(", "),
        progress = report.progress(),
    )
}

/// The few numbers that a reader should take away.
fn tiles(plain: &BaselineReport, summary: &RunSummary) -> String {
    let tile = |number: String, words: String| format!("<div><b>{number}</b>{words}</div>");
    let mut tiles = String::new();
    if let Some(expected) = summary.expected {
        let words = format!(
            "accurate neurons expected<br>95% interval: {} to {}",
            expected.low, expected.high
        );
        tiles += &tile(format!("{:.1}", expected.mean), words);
    }

    let mut words = String::from(if summary.units == 1 { "unit" } else { "units" });
    if summary.merged > 0 {
        let merges = text::counted(summary.merged, "merge");
        words += &format!("<br>from {}, after {merges}", text::grouped(plain.units.len()));
    }
    tiles += &tile(text::grouped(summary.units), words);

    if summary.proposals > 0 {
        let mut words = String::from(if summary.proposals == 1 {
            "proposed merge"
        } else {
            "proposed merges"
        });
        if let Ok(merged) = merging::with_all_proposals(plain)
            && let Some(expected) = merged.expected_accurate()
        {
            words += &format!("<br>{:.1} accurate neurons if accepted", expected.mean);
        }
        tiles += &tile(text::grouped(summary.proposals), words);
    }
    tiles
}

/// A bar for each of `counts`, out of all `units`. Its colour is that of `class`, or else of its `name`.
fn bars<T: Copy>(
    title: &str,
    counts: &[Count<T>],
    units: usize,
    name: impl Fn(T) -> String,
    class: Option<&str>,
) -> String {
    if counts.is_empty() {
        return String::new();
    }
    let mut rows = String::new();
    for count in counts {
        let name = name(count.of);
        let class = class.unwrap_or(&name);
        let length = BAR_PX * count.units as f64 / units as f64;
        rows += &format!(
            r#"<tr><td>{name}</td><td class="number">{}</td><td><svg width="{BAR_PX}" height="12" aria-hidden="true"><rect class="{class}" width="{length:.1}" height="12"/></svg></td></tr>"#,
            text::grouped(count.units)
        );
    }
    format!(r#"<figure><h3>{title}</h3><table class="counts">{rows}</table></figure>"#)
}

/// The drift over time with the artefact periods behind it, or those alone where the drift is not known.
fn timeline_figure(timeline: &Timeline) -> String {
    let span_um = timeline.drift_span_um();
    let drift_um = extent(timeline.drift.iter().map(|point| 1.1 * point.um));
    let heights = match span_um {
        Some(_) => drift_um.start.min(-LEAST_DRIFT_UM)..drift_um.end.max(LEAST_DRIFT_UM),
        None => 0.0..100.0,
    };
    let y_title = if span_um.is_some() {
        "drift (µm)"
    } else {
        "bad time (%)"
    };
    let time = Axis::time(timeline.seconds.clone());
    let mut chart = Chart::new(400.0, 240.0, time, Axis::new(y_title, heights.clone()));

    let mut keys = Vec::new();
    let bin_seconds = (timeline.seconds.end - timeline.seconds.start) / BAD_BINS as f64;
    for (bin, fraction) in timeline.artefact_fractions(BAD_BINS).into_iter().enumerate() {
        if fraction > 0.0 {
            let start = timeline.seconds.start + bin as f64 * bin_seconds;
            let top = if span_um.is_some() {
                heights.end
            } else {
                (100.0 * fraction).max(2.0)
            };
            let title = format!("{:.3} s from {start:.1} s on", fraction * bin_seconds);
            chart.bar("bad", start..start + bin_seconds, heights.start..top, &title);
        }
    }
    for &seam in &timeline.seams_seconds {
        chart.line("seam", [[seam, heights.start], [seam, heights.end]]);
    }
    if span_um.is_some() {
        chart.line("trace", timeline.drift.iter().map(|point| [point.seconds, point.um]));
        keys.push(chart::key("trace", "drift"));
    }
    let mut caption = match &timeline.drift_in_words {
        Some(words) => format!("{}. ", text::capitalised(words)),
        None => "The drift is not known for this run. ".into(),
    };

    if timeline.bad.is_empty() {
        caption += "No saturation, gap or artefact was found.";
    } else {
        keys.push(chart::key("bad", "saturation, gap or artefact"));
        let places = text::counted(timeline.bad.len(), "place");
        caption += &format!(
            "The recording is bad in {places}, for {:.2} s in all.",
            timeline.bad_seconds()
        );
    }
    if !timeline.seams_seconds.is_empty() {
        keys.push(chart::key("seam", "start of a part"));
    }
    // Axes around nothing would say less than the caption.
    let drawing = if keys.is_empty() {
        r#"<svg width="300" height="0"></svg>"#.into()
    } else {
        chart.svg()
    };
    chart::figure("Drift and artefact periods", &drawing, &keys, &caption)
}
