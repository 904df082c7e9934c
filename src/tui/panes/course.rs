//! One or two units over the length of the input: amplitude, rate, and agreement with a trial, on one axis.

use std::ops::Range;

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::{
    pen::{Pen, padded_right, row, span},
    plot::{Bar, Bounds, Cloud},
};
use crate::{
    curation::report::Report,
    stability::spikes::Agreement,
    text,
    tui::{
        detail::{Course, Detail},
        theme::Theme,
    },
};

/// The width of the scales to the left of the plots, for one unit. With two, their names come before.
const SCALE_WIDTH: u16 = 8;
const NAME_WIDTH: usize = 4;
/// With fewer spikes than this per column, neighbouring columns share a stretch, so that chance is not taken for change.
const SPIKES_PER_STRETCH: u64 = 8;
/// Agreement below this is drawn as unstable.
const POOR_AGREEMENT: f64 = 0.8;
/// From this height on, each rate has two rows.
const TALL: u16 = 13;
/// The amplitudes' scale spans at least this fraction of the largest, so that a steady unit looks steady.
const LEAST_SPAN_FRACTION: f64 = 0.5;
/// So many of the largest amplitudes may lie above the scale. They are mostly overlaps with other spikes.
const OUTLIER_FRACTION: f64 = 0.01;

/// One unit's part in the plots.
pub(super) struct Track<'a> {
    pub name: String,
    pub course: &'a Course,
    pub style: Style,
}

/// Draws the `tracks`, and the agreement in the trial of `revisit` if that is given.
pub(super) fn draw(pen: &mut Pen, report: &Report, tracks: &[Track], revisit: Option<&Detail>, area: Rect) {
    let theme = pen.theme;
    let trial = revisit.and_then(|detail| detail.subject.trial);
    let seconds = report.seconds();
    let rate_rows = if area.height >= TALL { 2 } else { 1 };
    let (amplitude_rows, all_rate_rows) = match seconds {
        Some(_) => (Fill(1), rate_rows * tracks.len() as u16),
        None if trial.is_some() => (Length(0), 0),
        None => return,
    };
    let [title, amplitudes, rates, agreement, axis] = Layout::vertical([
        Length(1),
        amplitude_rows,
        Length(all_rate_rows),
        Length(trial.is_some().into()),
        Length(1),
    ])
    .areas(area);

    let name_width = if tracks.len() > 1 { NAME_WIDTH as u16 } else { 0 };
    let split = |area: Rect| -> [Rect; 2] {
        let [scale, plot] = Layout::horizontal([Length(SCALE_WIDTH + name_width), Fill(1)]).areas(area);
        [padded_right(scale), plot]
    };
    let middle = trial.map(|trial| format!("agreed in {trial}")).unwrap_or_default();
    let [_, axis] = split(axis);
    match &seconds {
        Some(seconds) => {
            draw_title(pen, tracks, title);
            draw_amplitudes(pen, report, tracks, seconds, split(amplitudes));
            draw_rates(pen, tracks, seconds, split(rates));
            pen.axis(
                axis,
                &text::duration(seconds.start),
                &middle,
                &text::duration(seconds.end),
            );
        }
        None => {
            pen.text(title, "Agreement from clip to clip", theme.title);
            pen.axis(axis, "first", &middle, "last");
        }
    }

    let [scale, plot] = split(agreement);
    match revisit.and_then(|detail| detail.revisited.as_ref()) {
        Some(Ok(revisited)) => {
            pen.text_right(scale, "agreed", theme.dim);
            pen.histogram(plot, &agreement_bars(theme, &revisited.agreement, plot.width.into()));
        }
        Some(Err(error)) => pen.text(agreement, &error.to_string(), theme.dim),
        None => {}
    }
}

fn draw_title(pen: &mut Pen, tracks: &[Track], area: Rect) {
    let mut title = vec![span("Amplitude and rate", pen.theme.title)];
    if tracks.len() > 1 {
        for (index, track) in tracks.iter().enumerate() {
            title.push(span(format!("  {} {}", pen.cloud_mark(index), track.name), track.style));
        }
    }
    pen.line(area, title);
}

/// One dot for each spike of a sample. Drift shows as a slope, and a cut-off as a sharp lower edge.
fn draw_amplitudes(pen: &mut Pen, report: &Report, tracks: &[Track], seconds: &Range<f64>, [scale, plot]: [Rect; 2]) {
    let theme = pen.theme;
    let samples = tracks.iter().flat_map(|track| &track.course.samples);
    let Some(bounds) = amplitude_bounds(samples.map(|spike| spike.amplitude.into()).collect()) else {
        return pen.paragraph(plot, "No amplitudes are at hand.", theme.dim);
    };

    let mut clouds = Vec::new();
    for track in tracks {
        let mut points = Vec::new();
        for spike in &track.course.samples {
            let across = (spike.seconds - seconds.start) / (seconds.end - seconds.start);
            points.push((across, bounds.fraction(spike.amplitude.into())));
        }
        let style = track.style;
        clouds.push(Cloud { points, style });
    }
    pen.clouds(plot, &clouds);

    let unit = if report.in_microvolts() { " µV" } else { "" };
    let last_row = row(scale, usize::from(scale.height.saturating_sub(1)));
    pen.text_right(last_row, &format!("{}{unit}", rounded(bounds.low)), theme.dim);
    pen.text_right(row(scale, 0), &format!("{}{unit}", rounded(bounds.high)), theme.dim);
}

/// None without a positive amplitude.
fn amplitude_bounds(mut amplitudes: Vec<f64>) -> Option<Bounds> {
    amplitudes.sort_by(f64::total_cmp);
    let outliers = (amplitudes.len() as f64 * OUTLIER_FRACTION) as usize;
    let largest = *amplitudes.iter().rev().nth(outliers)?;
    let smallest = amplitudes[0];
    let margin = (LEAST_SPAN_FRACTION * largest - (largest - smallest)).max(0.2 * (largest - smallest)) / 2.0;
    (largest > 0.0).then_some(Bounds {
        low: (smallest - margin).max(0.0),
        high: largest + margin,
    })
}

/// A value of a scale, in few digits whatever its size.
pub(super) fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 | 9.5.. => format!("{value:.0}"),
        0.095.. => format!("{value:.1}"),
        _ => format!("{value:.0e}"),
    }
}

/// One histogram for each track, all on one scale, whose top is written beside them.
fn draw_rates(pen: &mut Pen, tracks: &[Track], seconds: &Range<f64>, [scale, plot]: [Rect; 2]) {
    let mut rates_hz = Vec::new();
    for track in tracks {
        let bins = &track.course.spikes;
        let bin_seconds = (seconds.end - seconds.start) / bins.len() as f64;
        let rate_hz = |stretch: Range<usize>| {
            let spikes: u64 = bins[stretch.clone()].iter().sum();
            spikes as f64 / (stretch.len() as f64 * bin_seconds)
        };
        let columns = stretches(bins.len(), bins.iter().sum(), plot.width.into());
        rates_hz.push(columns.into_iter().map(rate_hz).collect::<Vec<f64>>());
    }
    let peak_hz = rates_hz.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);

    let height = plot.height / tracks.len().max(1) as u16;
    for (index, (track, rates_hz)) in (0..).zip(tracks.iter().zip(rates_hz)) {
        let y = plot.y + index * height;
        // A little short of the top, so that one row's bars do not run into the row above.
        let bar = |rate_hz: f64| Bar {
            fraction: rate_hz / peak_hz * (1.0 - 0.125 / f64::from(height.max(1))),
            style: track.style,
        };
        pen.histogram(
            Rect { y, height, ..plot },
            &rates_hz.into_iter().map(bar).collect::<Vec<_>>(),
        );

        let label = row(Rect { y, height, ..scale }, 0);
        if tracks.len() > 1 {
            pen.text(label, &text::cut(&track.name, NAME_WIDTH), track.style);
        }
        pen.text_right(label, &format!("{} Hz", rounded(peak_hz)), pen.theme.dim);
    }
}

/// For each of `width` columns, which of the `bins` it pools, when those hold so many `spikes`. None without bins.
fn stretches(bins: usize, spikes: u64, width: usize) -> Vec<Range<usize>> {
    if bins == 0 || width == 0 {
        return Vec::new();
    }
    let count = ((spikes / SPIKES_PER_STRETCH) as usize).clamp(1, width.min(bins));
    let of_column = |column: usize| {
        let stretch = column * count / width;
        stretch * bins / count..(stretch + 1) * bins / count
    };
    (0..width).map(of_column).collect()
}

/// The fraction of spikes that the unit and its partner in the trial agree on.
fn agreement_bars(theme: &Theme, bins: &[Agreement], width: usize) -> Vec<Bar> {
    let spikes: u64 = bins.iter().map(|bin| bin.spikes).sum();
    let mut bars = Vec::new();
    for stretch in stretches(bins.len(), spikes, width) {
        let fraction = agreed_fraction(&bins[stretch]);
        let style = if fraction < POOR_AGREEMENT {
            theme.unstable
        } else {
            theme.stable
        };
        // Seven eighths at most, so that it stays apart from the rate above.
        let fraction = fraction * 0.875;
        bars.push(Bar { fraction, style });
    }
    bars
}

/// Zero only without spikes, so that a stretch where all are disputed still shows.
fn agreed_fraction(bins: &[Agreement]) -> f64 {
    let spikes: u64 = bins.iter().map(|bin| bin.spikes).sum();
    let disputed: u64 = bins.iter().map(|bin| bin.disputed).sum();
    if spikes == 0 {
        return 0.0;
    }
    (1.0 - disputed as f64 / spikes as f64).max(0.01)
}
