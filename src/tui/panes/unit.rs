//! The selected unit: in brief beside the table, and in full as a view of its own.

use ratatui::{
    layout::{Constraint::*, Layout, Margin, Rect},
    text::Line,
};

use super::{
    correlograms,
    pen::{Pen, mark, span},
    samples, waveform,
};
use crate::{
    Scheme,
    report::Unit,
    text,
    tui::{app::App, units::Units},
};

/// Such as "Unit 41 · marginal · good".
pub(super) fn title(unit: &Unit) -> String {
    let label = unit.mark.label.map_or(String::new(), |label| format!(" · {label}"));
    format!(
        "Unit {} · {} {}{label}",
        unit.facts.id,
        mark(unit.verdict),
        unit.verdict
    )
}

/// The frame of a unit's pane. Gives the unit and the inside, unless none is selected.
fn framed(pen: &mut Pen, units: &Units, area: Rect) -> Option<(usize, Rect)> {
    let place = units
        .place()
        .map_or(String::new(), |place| format!("{}/{}", place + 1, units.shown.len()));
    let inner = pen.frame(
        area,
        &units.unit().map_or("No unit passes the filter".into(), title),
        &place,
    );
    Some((units.selected?, inner.inner(Margin::new(1, 0))))
}

pub(super) fn in_brief(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let Some((unit, inner)) = framed(pen, units, area) else {
        return;
    };
    let schemes = units.report.spec.settings.schemes.len() as u16;
    if inner.width >= 64 {
        let [left, right] = Layout::horizontal([Percentage(42), Fill(1)]).spacing(2).areas(inner);
        let [words, strips] = Layout::vertical([Fill(1), Length(schemes + 1)]).areas(right);
        waveform::draw(pen, app, units, left);
        pen.lines(words, facts(app, units, unit, false));
        return samples::strips(pen, units, unit, strips);
    }
    let plots = if inner.height >= 30 { 6 } else { 0 };
    let [words, wave, strips, lags, time] = Layout::vertical([
        Length(6),
        Fill(1),
        Length(schemes + 1),
        Length(plots),
        Length(plots * 2 / 3),
    ])
    .areas(inner);
    pen.lines(words, facts(app, units, unit, false));
    waveform::draw(pen, app, units, wave);
    samples::strips(pen, units, unit, strips);
    correlograms::draw(pen, app, units, lags);
    samples::agreement(pen, app, units, time);
}

pub(super) fn in_full(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let Some((unit, inner)) = framed(pen, units, area) else {
        return;
    };
    let schemes = units.report.spec.settings.schemes.len() as u16;
    let [wave, right] = Layout::horizontal([Percentage(42), Fill(1)]).spacing(2).areas(inner);
    let [words, strips, time, lags] = Layout::vertical([Length(7), Length(schemes + 1), Fill(1), Fill(1)])
        .spacing(u16::from(inner.height >= 28))
        .areas(right);
    waveform::draw(pen, app, units, wave);
    pen.lines(words, facts(app, units, unit, true));
    samples::strips(pen, units, unit, strips);
    samples::agreement(pen, app, units, time);
    correlograms::draw(pen, app, units, lags);
}

fn facts(app: &App, units: &Units, index: usize, in_full: bool) -> Vec<Line<'static>> {
    let (theme, report) = (&app.theme, &units.report);
    let (unit, measures) = (&report.units[index], &report.units[index].facts.measures);
    let mut lines = vec![span(report.reason(index), theme.verdict(unit.verdict).patch(theme.title)).into()];
    lines.extend(
        unit.flags
            .iter()
            .map(|flag| span(flag.sentence(), theme.marginal).into()),
    );
    lines.extend(
        unit.mark
            .note
            .iter()
            .map(|note| span(format!("Note: {note}"), theme.label).into()),
    );
    let amplitude = measures
        .amplitude_uv
        .map(|uv| format!("{uv:.0} µV"))
        .or(measures.amplitude.map(|size| format!("amplitude {size:.0}")));
    let first = [
        measures.rate_hz.map(|hz| format!("{hz:.1} Hz")),
        measures.snr.map(|snr| format!("SNR {snr:.1}")),
        amplitude,
    ];
    let second = [
        measures.presence_ratio.map(|ratio| format!("presence {ratio:.2}")),
        measures
            .isi_violations_ratio
            .map(|ratio| format!("violations {ratio:.2}")),
    ];
    let recovered = report
        .recovered(index)
        .mean
        .filter(|_| unit.summary(Scheme::Addition).is_some());
    let third = [Some(format!(
        "{} on channel {}",
        text::counted(unit.facts.spikes, "spike"),
        unit.facts.channel
    ))];
    let fourth = [
        unit.score.map(|score| format!("score {score:.2}")),
        recovered.map(|share| format!("{:.0}% of added spikes found", 100.0 * share)),
        report.slope(index).mean.map(|slope| format!("blur slope {slope:.2}")),
    ];
    let groups = [&first[..], &second, &third, &fourth];
    for group in groups
        .into_iter()
        .take(if in_full { 4 } else { 3 })
        .filter(|group| group.iter().any(Option::is_some))
    {
        lines.push(
            span(
                group.iter().flatten().cloned().collect::<Vec<_>>().join(" · "),
                theme.text,
            )
            .into(),
        );
    }
    lines
}
