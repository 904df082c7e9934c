//! The data around a spike that two sortings disagree on: the original above, the perturbed below.

use ndarray::Array2;
use ratatui::layout::{Constraint::*, Layout, Margin, Rect};

use super::{
    pen::{Curve, Pen, row},
    unit,
};
use crate::{
    run::Input,
    text,
    tui::{
        app::App,
        revisit::{TRACE_MS, Tag, Traces},
        units::Units,
    },
};

/// Rows for one channel, at least.
const CHANNEL_ROWS: u16 = 2;

pub(super) fn draw(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let (Some(unit), theme) = (units.unit(), pen.theme) else {
        return unit::in_full(pen, app, units, area);
    };
    let detail = app.detail().filter(|detail| detail.subject.spike.is_some());
    let trial = detail
        .and_then(|detail| detail.subject.trial)
        .map_or(String::new(), |trial| trial.to_string());
    let inner = pen.frame(area, &unit::title(unit), &trial).inner(Margin::new(1, 0));
    let (sites, revisited) = match detail.map(|detail| (&detail.plots, &detail.revisited)) {
        Some((Ok(plots), Some(Ok(revisited)))) => (&plots.sites, revisited),
        Some((Err(error), _) | (_, Some(Err(error)))) => return pen.notice(inner, &error.to_string()),
        _ if units.report.trials.is_empty() => return pen.notice(inner, "No trial has finished yet."),
        _ => return,
    };
    let Some(traces) = &revisited.traces else {
        return pen.notice(
            inner,
            &format!("The baseline and {trial} agree on every spike of this unit."),
        );
    };
    let [sentence, upper, lower, axis] = Layout::vertical([Length(1), Fill(1), Fill(1), Length(1)]).areas(inner);
    let which = format!("{} of {} disputed", traces.place + 1, text::grouped(revisited.disputed));
    pen.text(
        sentence,
        &format!("{which}: {}", describe(traces, &units.report.spec.input)),
        theme.title,
    );
    let shown = usize::from(upper.height.min(lower.height).saturating_sub(1) / CHANNEL_ROWS)
        .min(6)
        .min(sites.len());
    let mut order: Vec<usize> = (0..shown).collect();
    order.sort_by(|&a, &b| {
        sites[b].position[1]
            .total_cmp(&sites[a].position[1])
            .then(sites[a].column.cmp(&sites[b].column))
    });
    let values = || {
        traces
            .data
            .iter()
            .flat_map(|pair| pair.0.outer_iter().take(shown).flatten())
            .map(|&value| f64::from(value))
    };
    let bounds = [values().fold(0.0, f64::min), values().fold(0.0, f64::max)];
    let margin = |area: Rect| Layout::horizontal([Length(10), Fill(1)]).areas::<2>(area);
    let halves = [(upper, "original", theme.plot), (lower, "perturbed", theme.overlay)];
    for ((area, name, style), (data, tags)) in halves.into_iter().zip(&traces.data) {
        let ([names, plot], data): (_, &Array2<f32>) = (margin(area), data);
        let height = upper.height.min(lower.height).saturating_sub(1) / shown.max(1) as u16;
        pen.text(row(names, 0), name, style.patch(theme.title));
        label(pen, units, tags, row(plot, 0));
        for (place, &site) in (0..).zip(&order) {
            let y = plot.y + 1 + place * height;
            let values = data.row(site).iter().map(|&value| value.into()).collect();
            pen.curves(
                Rect { y, height, ..plot },
                bounds,
                &[Curve {
                    values,
                    style,
                    dotted: false,
                }],
            );
            pen.right(
                Rect { y, height: 1, ..names },
                &format!("{} ", sites[site].channel),
                theme.dim,
            );
        }
    }
    if matches!(units.report.spec.input, Input::Recording { .. }) {
        pen.axis(
            margin(axis)[1],
            [&format!("-{TRACE_MS} ms"), "0", &format!("+{TRACE_MS} ms")],
        );
    }
}

fn describe(traces: &Traces, input: &Input) -> String {
    let place = match input {
        Input::Recording { file, part } => {
            format!(
                "at {:.4} s",
                (part.samples.start as f64 + traces.time) / file.layout.rate
            )
        }
        Input::Clips { .. } => format!("in clip {}", traces.time),
    };
    match (traces.is_lost, traces.is_added) {
        (true, true) => format!("the trial misses the spike added {place}"),
        (true, false) => format!("the trial takes the spike {place} from this unit"),
        (false, _) => format!("only the trial gives this unit a spike {place}"),
    }
}

/// Each spike's unit at its time. An added spike has a plus.
fn label(pen: &mut Pen, units: &Units, tags: &[Tag], area: Rect) {
    let mut free = 0;
    for tag in tags {
        let name = tag.unit.map_or("new".into(), |unit| units.name(unit));
        let text = format!("{}{name}", if tag.is_added { "+" } else { "▼" });
        // Spikes at one time stand side by side.
        let x = ((tag.at * f64::from(area.width)) as u16).max(free);
        pen.at(
            area,
            x,
            &text,
            if tag.unit == units.selected {
                pen.theme.selected
            } else {
                pen.theme.text
            },
        );
        free = x.saturating_add(text.chars().count() as u16);
    }
}
