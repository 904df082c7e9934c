//! A card for each unit: its numbers, its waveform, its amplitude over time, and its trials.

use std::ops::Range;

use ndarray::ArrayView1;

use super::{
    chart::{self, Axis, Chart},
    escape, plots,
    table::what_happens,
};
use crate::{
    analysis::waveforms::MeanWaveform,
    curation::report::{Report, stability_text, summary::extent},
    run::{Excerpt, Input},
    text,
};

const PLOT_HEIGHT: f64 = 160.0;
/// The waveform is drawn on this many channels, the largest.
const SHOWN_CHANNELS: usize = 4;
/// A mean waveform's waveform starts this long before its peak.
const BEFORE_PEAK_MS: f64 = 1.0;
/// The amplitudes' axis reaches this far above all but the largest hundredth, which may be artefacts.
const HEADROOM: f64 = 1.2;

/// What the plots of all cards share.
struct Scales<'a> {
    excerpt: &'a Excerpt,
    rate_hz: f64,
    seconds: Range<f64>,
    /// What a voltage is counted in.
    voltage_unit: &'static str,
}

/// `mean_waveforms` has one for each unit, or none.
pub(super) fn section(report: &Report, mean_waveforms: &[MeanWaveform]) -> String {
    let mut scales = None;
    if let (Input::Recording { file, excerpt }, Some(seconds)) = (&report.spec.input, report.seconds()) {
        scales = Some(Scales {
            excerpt,
            rate_hz: file.layout.rate,
            seconds,
            voltage_unit: if report.in_microvolts() { "µV" } else { "counts" },
        });
    }

    let mut cards = String::new();
    for (index, unit) in report.units.iter().enumerate() {
        let plots = match (mean_waveforms.get(index), &scales) {
            (Some(mean_waveform), Some(scales)) => waveform(mean_waveform, scales) + &amplitudes(mean_waveform, scales),
            _ => plots::wave(&unit.facts.wave),
        };
        cards += &format!(
            r#"<section class="card" id="card-{index}" tabindex="-1">{}<p class="soft">{}</p><p>{}</p><div class="plots">{plots}</div><p>{}</p></section>"#,
            heading(report, index),
            facts(report, index),
            escape(&what_happens(report, index)),
            trials(report, index),
        );
        cards.push('\n');
    }

    let mut legend = String::new();
    if !mean_waveforms.is_empty() {
        legend = format!(
            r#"<p class="legend">{}{}{}</p>"#,
            chart::key("trace", "mean waveform on the largest channel"),
            chart::key("neighbour", "on the next largest"),
            chart::key("keep", "one of a sample of its spikes")
        );
    }
    let on_trials = if report.has_schemes() {
        "Beside each scheme, dots are trials, the band spans the quartiles, and the number is the median. \
         Solid lines mark 0 and 1, and dashes the thresholds. "
    } else {
        ""
    };
    format!(
        r#"{legend}<p>{on_trials}<span class="on-screen">The cards follow the table's order and filter.</span></p><div class="cards">
{cards}</div>"#
    )
}

fn heading(report: &Report, index: usize) -> String {
    let unit = &report.units[index];
    let mut heading = format!("Unit {}", escape(&unit.facts.id.to_string()));
    if report.has_advice() {
        heading += &format!(r#" <span class="{0}">{0}</span>"#, unit.advice);
        heading += &format!(" <span>score {}</span>", stability_text(unit.score));
    } else {
        heading += &format!(r#" <span class="{0}">{0}</span>"#, unit.verdict);
    }
    if let Some(label) = unit.mark.label {
        heading += &format!(" <span>labelled {label}</span>");
    }
    format!("<h3>{heading}</h3>")
}

/// Such as "812 spikes · 1.4 Hz · SNR 8.2 · channel 117 · 1180 µm".
fn facts(report: &Report, index: usize) -> String {
    let facts = &report.units[index].facts;
    let mut words = vec![text::counted(facts.spikes, "spike")];
    words.extend(facts.measures.rate_hz.map(|hz| format!("{hz:.2} Hz")));
    words.extend(facts.measures.snr.map(|snr| format!("SNR {snr:.1}")));
    words.push(format!("channel {}", facts.channel));
    words.extend(report.depth_um(index).map(|um| format!("{um:.0} µm")));
    words.extend(facts.kilosort_label.map(|label| format!("KSLabel {label}")));
    words.join(" · ")
}

fn trials(report: &Report, index: usize) -> String {
    let mut html = String::new();
    for (scheme, summary) in &report.units[index].stability {
        let plot = plots::samples(summary, report.spec.criteria.of(*scheme));
        html += &format!(
            r#"<span class="trials">{scheme} {plot} {}</span>"#,
            stability_text(summary.median)
        );
    }
    html
}

/// The mean waveform on the unit's largest channels.
fn waveform(mean_waveform: &MeanWaveform, scales: &Scales) -> String {
    let values = &mean_waveform.mean.values;
    let size_of = |wave: ArrayView1<f32>| wave.fold(0.0f32, |size, value| size.max(value.abs()));
    let mut rows: Vec<usize> = (0..values.nrows()).collect();
    rows.sort_by(|&a, &b| size_of(values.row(b)).total_cmp(&size_of(values.row(a))));
    rows.truncate(SHOWN_CHANNELS);

    let ms_of = |sample: usize| 1e3 * sample as f64 / scales.rate_hz - BEFORE_PEAK_MS;
    let time = Axis::new("time (ms)", -BEFORE_PEAK_MS..ms_of(values.ncols()));
    let voltages = extent(values.iter().map(|&value| 1.05 * f64::from(value)));
    let foot = [ms_of(values.ncols() / 2), voltages.start];
    let voltage = Axis::new(&format!("voltage ({})", scales.voltage_unit), voltages);
    let mut chart = Chart::new(230.0, PLOT_HEIGHT, time, voltage);
    for (rank, &row) in rows.iter().enumerate().rev() {
        let wave = values.row(row);
        let points = wave
            .iter()
            .enumerate()
            .map(|(sample, &value)| [ms_of(sample), value.into()]);
        chart.line(if rank == 0 { "trace" } else { "neighbour" }, points);
    }
    if let Some(&largest) = rows.first() {
        let channel = scales.excerpt.file_column(mean_waveform.mean.columns[largest]);
        chart.label(foot, &format!("channel {channel}"));
    }
    chart.svg()
}

/// The size of single spikes over time, from zero up, so that drift and a cut-off both show.
fn amplitudes(mean_waveform: &MeanWaveform, scales: &Scales) -> String {
    let mut sizes: Vec<f64> = mean_waveform
        .samples
        .iter()
        .map(|sample| sample.amplitude.into())
        .collect();
    sizes.sort_by(f64::total_cmp);
    let Some(&large) = sizes.get(sizes.len() * 99 / 100) else {
        return r#"<p class="soft">Its spikes could not be measured.</p>"#.into();
    };
    let amplitude = Axis::new(&format!("amplitude ({})", scales.voltage_unit), 0.0..HEADROOM * large);
    let mut chart = Chart::new(350.0, PLOT_HEIGHT, Axis::time(scales.seconds.clone()), amplitude);
    let samples = mean_waveform.samples.iter();
    chart.dots(
        "spikes",
        samples.map(|sample| [sample.seconds, sample.amplitude.into()]),
    );
    chart.svg()
}
