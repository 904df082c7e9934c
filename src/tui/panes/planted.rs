//! The neurons that the hybrid trials planted: a plot of their accuracy against their size, and a list of them.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::{
    course::rounded,
    pen::{Pen, fitted, padded, padded_right, row, span, wrapped},
    plot::Bounds,
};
use crate::{
    curation::report::{
        hybrid::{Hybrid, Planted},
        stability_text,
    },
    text,
    tui::{app::App, theme::Theme, unit_list::UnitList},
};

/// The width of the scale of accuracy, to the left of the plot.
const SCALE_WIDTH: u16 = 5;
/// The width of the list, and of the least plot that is drawn beside it.
const LIST_WIDTH: u16 = 76;
const LEAST_PLOT_WIDTH: u16 = 30;
const PLOT_ROWS: u16 = 20;

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let theme = pen.theme;
    let Some(hybrid) = app.hybrid() else {
        let inner = pen.frame(area, "Planted", "");
        return pen.notice(inner, "No neuron has been planted in this run.");
    };
    let title = format!("Planted · {}", text::counted(hybrid.neurons.len(), "neuron"));
    let inner = padded(pen.frame(area, &title, &text::counted(hybrid.trials, "hybrid trial")));

    let sorter_result = hybrid.sorter_sentences(&units.report.sorter()).join(" ");
    let mut lines = wrapped(&sorter_result, theme.title, inner.width);
    lines.extend(wrapped(
        &hybrid.audit.keep_sentences().join(" "),
        theme.text,
        inner.width,
    ));
    let [words, rest] = Layout::vertical([Length(lines.len() as u16), Fill(1)])
        .spacing(1)
        .areas(inner);
    pen.lines(words, lines);

    let [list, plot] = Layout::horizontal([Length(LIST_WIDTH), Fill(1)]).areas(rest);
    draw_list(pen, app, hybrid, list);
    if plot.width >= LEAST_PLOT_WIDTH {
        let height = plot.height.min(PLOT_ROWS);
        draw_plot(pen, hybrid, Some(app.planted_row), Rect { height, ..plot });
    }
}

fn draw_list(pen: &mut Pen, app: &App, hybrid: &Hybrid, area: Rect) {
    let theme = pen.theme;
    let scale = hybrid.size_scale();
    let heading = format!(
        "{:13}{:>8}{:>6}{:>7}{:>10}  {:11}{:5} {:7}score",
        "neuron",
        scale.unit(),
        "Hz",
        "depth",
        "accuracy",
        "result",
        "unit",
        "advice"
    );
    pen.text(row(area, 0), &heading, theme.title);

    let page = usize::from(area.height.saturating_sub(1)).max(1);
    app.scroll.page.set(page);
    let first = app.planted_row / page * page;
    for (index, planted) in hybrid.neurons.iter().enumerate().skip(first).take(page) {
        let neuron = &planted.recovery.neuron;
        let facts = format!(
            "{:13}{:>8}{:>6.1}{:>7.0}",
            format!("{} #{}", planted.trial, planted.number),
            rounded(scale.size_of(neuron)),
            neuron.rate_hz,
            neuron.depth_um,
        );
        let result = format!(
            "{:>10.2}  {:11}",
            planted.recovery.accuracy(),
            planted.recovery.fate().name()
        );
        let mut spans = vec![span(facts, theme.text), span(result, style_of(theme, planted))];
        if let Some(unit) = &planted.unit {
            let advice = format!(" {:7}{}", unit.answer.advice.name(), stability_text(unit.answer.score));
            spans.push(span(fitted(&unit.id.to_string(), 5), theme.text));
            spans.push(span(advice, theme.advice(unit.answer.advice)));
        }
        let line = row(area, 1 + index - first);
        pen.line(line, spans);
        if index == app.planted_row {
            pen.highlight(line, heading.chars().count());
        }
    }
}

fn style_of(theme: &Theme, planted: &Planted) -> Style {
    if planted.is_recovered() {
        theme.stable
    } else {
        theme.unstable
    }
}

/// Accuracy against size, on a logarithmic axis. The neuron with the index `chosen` stands out.
pub(super) fn draw_plot(pen: &mut Pen, hybrid: &Hybrid, chosen: Option<usize>, area: Rect) {
    let theme = pen.theme;
    let [title, body, axis] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(area);
    let split = |area: Rect| -> [Rect; 2] { Layout::horizontal([Length(SCALE_WIDTH), Fill(1)]).areas(area) };
    let [scale, plot] = split(body);
    let [_, axis] = split(axis);
    pen.text(title, "Planted neurons: accuracy", theme.title);
    if plot.is_empty() {
        return;
    }

    let size_scale = hybrid.size_scale();
    let log_size = |planted: &Planted| size_scale.size_of(&planted.recovery.neuron).max(f64::MIN_POSITIVE).ln();
    let sizes = Bounds {
        low: hybrid.neurons.iter().map(log_size).fold(f64::INFINITY, f64::min),
        high: hybrid.neurons.iter().map(log_size).fold(f64::NEG_INFINITY, f64::max),
    };
    let mut mark = |planted: &Planted, sign: &str, style: Style| {
        let x = (sizes.fraction(log_size(planted)) * f64::from(plot.width - 1)).round() as u16;
        let y = ((1.0 - planted.recovery.accuracy()) * f64::from(plot.height - 1)).round() as usize;
        pen.text_at(row(plot, y), x, sign, style);
    };
    for planted in &hybrid.neurons {
        mark(
            planted,
            if planted.is_recovered() { "●" } else { "○" },
            style_of(theme, planted),
        );
    }
    if let Some(planted) = chosen.and_then(|index| hybrid.neurons.get(index)) {
        mark(planted, "◆", theme.key);
    }

    let scale = padded_right(scale);
    pen.text_right(row(scale, usize::from(scale.height - 1)), "0", theme.dim);
    pen.text_right(row(scale, 0), "1", theme.dim);
    let largest = format!("{} {}", rounded(sizes.high.exp()), size_scale.unit());
    pen.axis(axis, &rounded(sizes.low.exp()), "size", &largest);
}
