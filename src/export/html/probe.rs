//! The figures of where the units lie: on the probe, and counted by depth.

use std::ops::Range;

use super::chart::{self, Axis, Chart};
use crate::{
    analysis::{advice::Advice, waveforms::MeanWaveform},
    curation::report::{
        Report,
        summary::{self, DepthBand, extent},
    },
    data::Probe,
    run::Input,
    stability::Verdict,
};

/// Up to this many contacts are drawn large, with their channels' numbers.
const FEW_CONTACTS: usize = 16;
/// The figure has smaller marks for more units than this.
const CROWDED_UNITS: usize = 120;
const TALL_PX: f64 = 460.0;
const SHORT_PX: f64 = 280.0;
const MOST_BANDS: usize = 40;
/// A unit is placed by this many of the channels nearest to its peak.
const PLACING_CHANNELS: usize = 6;

/// Every contact, and every unit in the colour of its advice. `mean_waveforms` has one for each unit, or none.
pub(super) fn figure(report: &Report, mean_waveforms: &[MeanWaveform]) -> String {
    let (Input::Recording { excerpt, .. }, Some(layout)) = (&report.spec.input, report.spec.input.layout()) else {
        return String::new();
    };
    let probe = &layout.probe;
    let across = Axis::new("across the probe (µm)", padded_extent(probe, 0, 0.12));
    let mut chart = Chart::new(320.0, height_px(probe), across, depth_axis(probe));
    let has_few = probe.len() <= FEW_CONTACTS;
    let class = if has_few { "contacts few" } else { "contacts" };
    chart.dots(class, probe.contacts.iter().map(|contact| contact.position));
    if has_few {
        for contact in &probe.contacts {
            chart.label(contact.position, &excerpt.file_column(contact.column).to_string());
        }
    }

    let has_advice = report.has_advice();
    let class_of = |unit: usize| {
        let unit = &report.units[unit];
        if has_advice {
            unit.advice.to_string()
        } else {
            unit.verdict.to_string()
        }
    };
    let radius = if report.units.len() > CROWDED_UNITS { 3.0 } else { 5.0 };
    // The best units are drawn last, on top.
    let mut units: Vec<usize> = (0..report.units.len()).collect();
    units.sort_by_key(|&unit| report.units[unit].advice);
    for unit in units {
        let facts = &report.units[unit].facts;
        let peak = probe
            .contacts
            .iter()
            .find(|contact| excerpt.file_column(contact.column) == facts.channel);
        let centre = mean_waveforms
            .get(unit)
            .and_then(|mean_waveform| centre_um(mean_waveform, probe));
        if let Some([x, y]) = centre.or(peak.map(|contact| contact.position)) {
            let place = [x, report.depth_um(unit).unwrap_or(y)];
            chart.mark(&class_of(unit), place, radius, &format!("unit {}", facts.id));
        }
    }

    let mut keys = if has_advice { advice_keys() } else { verdict_keys() };
    keys.push(chart::key("contact", if has_few { "channel" } else { "contact" }));
    let caption = if probe.assumed {
        "The recording has no geometry, so the contacts' places are assumed."
    } else {
        "Each unit lies at the centre of its waveform."
    };
    chart::figure("Units on the probe", &chart.svg(), &keys, caption)
}

/// The units in each band of depth, stacked by advice; nothing where depth tells none apart.
pub(super) fn yield_figure(report: &Report) -> String {
    let bands = summary::yield_by_depth(report, MOST_BANDS);
    let (Some(first), Some(layout)) = (bands.first(), report.spec.input.layout()) else {
        return String::new();
    };
    let height_um = first.depth_um.end - first.depth_um.start;
    let most_units = bands.iter().map(DepthBand::units).max().unwrap_or(0);
    let counts = Axis::counts(&format!("units per {height_um} µm"), most_units);
    let mut chart = Chart::new(320.0, height_px(&layout.probe), counts, depth_axis(&layout.probe));

    for band in &bands {
        let Range { start, end } = band.depth_um;
        let gap_um = 0.06 * height_um;
        let mut passed = 0;
        for (advice, units) in Advice::ALL.into_iter().zip(band.advice) {
            if units > 0 {
                let title = format!("{start} to {end} µm: {units} {advice}");
                let stretch = passed as f64..(passed + units) as f64;
                chart.bar(advice.name(), stretch, start + gap_um..end - gap_um, &title);
                passed += units;
            }
        }
    }
    chart::figure("Yield by depth", &chart.svg(), &advice_keys(), "")
}

fn advice_keys() -> Vec<String> {
    Vec::from(Advice::ALL.map(|advice| chart::key(advice.name(), advice.name())))
}

fn verdict_keys() -> Vec<String> {
    Vec::from(Verdict::ALL.map(|verdict| chart::key(&verdict.to_string(), &verdict.to_string())))
}

fn height_px(probe: &Probe) -> f64 {
    if probe.len() <= FEW_CONTACTS { SHORT_PX } else { TALL_PX }
}

/// Both figures have it, so that they can be read side by side.
fn depth_axis(probe: &Probe) -> Axis {
    Axis::new("depth along the probe (µm)", padded_extent(probe, 1, 0.02))
}

/// What the contacts span in one `dimension`, with that `fraction` of it and a few µm more on both sides.
fn padded_extent(probe: &Probe, dimension: usize, fraction: f64) -> Range<f64> {
    let span = extent(probe.contacts.iter().map(|contact| contact.position[dimension]));
    let margin_um = 6.0 + fraction * (span.end - span.start);
    span.start - margin_um..span.end + margin_um
}

/// The mean place of a unit's nearest contacts, weighted by its power on each.
fn centre_um(mean_waveform: &MeanWaveform, probe: &Probe) -> Option<[f64; 2]> {
    let mut sums = [0.0; 2];
    let mut total_power = 0.0;
    let waves = mean_waveform
        .mean
        .columns
        .iter()
        .zip(mean_waveform.mean.values.outer_iter());
    for (&column, wave) in waves.take(PLACING_CHANNELS) {
        let power = f64::from(wave.dot(&wave));
        let [x, y] = probe.contact(column)?.position;
        sums[0] += power * x;
        sums[1] += power * y;
        total_power += power;
    }
    (total_power > 0.0).then(|| sums.map(|sum| sum / total_power))
}
