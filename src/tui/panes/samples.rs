//! Every sample of each scheme on one axis, and one trial's agreement over the length of the input.

use ratatui::layout::{Constraint::*, Layout, Rect};

use super::pen::{Pen, row, span};
use crate::{
    report::stability_text,
    text,
    tui::{app::App, revisit::TIME_BINS, units::Units},
};

/// A cell shows how many samples it holds: a dot for one, then a digit. The ticks are the scheme's thresholds.
pub(super) fn strips(pen: &mut Pen, units: &Units, unit: usize, area: Rect) {
    let (theme, stability) = (pen.theme, &units.report.units[unit].stability);
    let [names, strips, numbers] = Layout::horizontal([Length(9), Fill(1), Length(6)]).areas(area);
    let lowest = stability
        .iter()
        .flat_map(|pair| &pair.1.samples)
        .fold(0.0, |lowest: f64, &sample| lowest.min(sample))
        .floor();
    // Negative samples get the first third, however far they reach, so that the rest stays readable.
    let (last, zero) = (
        f64::from(strips.width.saturating_sub(1)),
        if lowest < 0.0 { f64::from(strips.width / 3) } else { 0.0 },
    );
    let cell = |value: f64| match value {
        ..0.0 => (zero * (1.0 - value / lowest)).floor() as usize,
        _ => (zero + value * (last - zero)).round() as usize,
    };
    for (line, (scheme, summary)) in stability.iter().enumerate() {
        let thresholds = units.report.spec.criteria.of(*scheme);
        let mark = |index: usize| {
            let here: Vec<f64> = summary
                .samples
                .iter()
                .copied()
                .filter(|&sample| cell(sample) == index)
                .collect();
            let style = here
                .iter()
                .copied()
                .reduce(f64::min)
                .map(|least| theme.verdict(thresholds.verdict(least)));
            let symbol = match here.len() {
                0 if [thresholds.unstable, thresholds.stable].map(cell).contains(&index) => "┼".into(),
                0 => "─".into(),
                1 => "•".into(),
                10.. => "#".into(),
                count => count.to_string(),
            };
            span(symbol, style.map_or(theme.border, |style| style.patch(theme.title)))
        };
        pen.text(row(names, line), scheme.name(), theme.text);
        pen.line(row(strips, line), (0..usize::from(strips.width)).map(mark));
        pen.right(row(numbers, line), &stability_text(summary.median), theme.text);
    }
    let axis = row(strips, stability.len());
    pen.axis(axis, [&format!("{:.0}", lowest + 0.0), "", "1"]);
    pen.at(axis, zero as u16, "0", theme.dim);
}

pub(super) fn agreement(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let Some((detail, trial)) = app.detail().and_then(|detail| Some((detail, detail.subject.trial?))) else {
        return;
    };
    let ([title, plot, axis], theme) = (Layout::vertical([Length(1), Fill(1), Length(1)]).areas(area), pen.theme);
    pen.text(title, &format!("Agreement over time in {trial}"), theme.title);
    let bins = match &detail.revisited {
        Some(Ok(revisited)) => &revisited.agreement,
        Some(Err(error)) => return pen.paragraph(plot.union(axis), &error.to_string(), theme.dim),
        None => return,
    };
    let width = usize::from(plot.width);
    // With few spikes, neighbouring columns share a bin.
    let count = (bins.iter().map(|bin| bin.0).sum::<u64>() as usize / 16).clamp(1, width.clamp(1, TIME_BINS));
    let column = |x: usize| {
        let bin = x * count / width;
        let part = &bins[bin * TIME_BINS / count..(bin + 1) * TIME_BINS / count];
        let (spikes, missed) = part.iter().fold((0, 0), |sum, bin| (sum.0 + bin.0, sum.1 + bin.1));
        let share = if spikes == 0 {
            0.0
        } else {
            (1.0 - missed as f64 / spikes as f64).max(0.01)
        };
        (share, if share < 0.8 { theme.unstable } else { theme.plot })
    };
    pen.histogram(plot, &(0..width).map(column).collect::<Vec<_>>());
    let end = units
        .report
        .spec
        .input
        .layout()
        .map_or("last clip".into(), |layout| text::duration(layout.seconds()));
    pen.axis(axis, ["0", "full height is 100%", &end]);
}
