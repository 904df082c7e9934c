//! The data around a spike that two sortings disagree on: the original above, the perturbed below.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
};

use super::{
    facts,
    pen::{Pen, padded, row},
    plot::{Bounds, Curve},
    unit,
};
use crate::{
    run::Input,
    stability::spikes::{SNIPPET_MS, SpikeTag},
    text,
    tui::{
        app::App,
        detail::{Site, TraceExcerpt, Traces},
        unit_list::UnitList,
    },
};

const LEAST_ROWS_PER_SITE: u16 = 2;
const MOST_SITES: usize = 6;
/// The width of the names and channel numbers to the left of the traces.
const NAME_WIDTH: u16 = 10;

/// What the two halves share, so that they can be compared by eye.
struct TracePlot<'a> {
    units: &'a UnitList,
    sites: &'a [Site],
    /// The indices of the sites that are shown, from the top of the probe.
    order: Vec<usize>,
    rows_per_site: u16,
    bounds: Bounds,
}

pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, area: Rect) {
    let Some(unit) = units.selected else {
        return unit::draw_in_full(pen, app, units, area);
    };
    let detail = app.detail().filter(|detail| detail.subject.disputed_spike.is_some());
    let trial = detail.and_then(|detail| detail.subject.trial);
    let trial = trial.map(|trial| trial.to_string()).unwrap_or_default();
    let inner = padded(pen.frame(area, &facts::title(units, unit), &trial));

    match detail.map(|detail| (&detail.plots, &detail.revisited)) {
        Some((Ok(plots), Some(Ok(revisited)))) => match &revisited.traces {
            Some(traces) => draw_traces(pen, units, &plots.sites, traces, revisited.disputed, inner),
            None => pen.notice(
                inner,
                &format!("The original sorting and {trial} agree on every spike of this unit."),
            ),
        },
        Some((Err(error), _) | (_, Some(Err(error)))) => pen.notice(inner, &error.to_string()),
        _ if units.report.trials.is_empty() => pen.notice(inner, &super::facts::no_trial(&units.report)),
        // They are still being read.
        _ => {}
    }
}

fn draw_traces(pen: &mut Pen, units: &UnitList, sites: &[Site], traces: &Traces, disputed: usize, area: Rect) {
    let theme = pen.theme;
    let input = &units.report.spec.input;
    let [heading, upper, lower, axis] = Layout::vertical([Length(1), Fill(1), Fill(1), Length(1)]).areas(area);
    let which = format!("{} of {} disputed", traces.place + 1, text::grouped(disputed));
    pen.text(heading, &format!("{which}: {}", describe(traces, input)), theme.title);

    // The first row of each half has the spikes' units.
    let rows = upper.height.min(lower.height).saturating_sub(1);
    let shown = usize::from(rows / LEAST_ROWS_PER_SITE).min(MOST_SITES).min(sites.len());
    let original = traces.original.values.outer_iter().take(shown);
    let perturbed = traces.perturbed.values.outer_iter().take(shown);
    let plot = TracePlot {
        units,
        sites,
        order: from_the_top(&sites[..shown]),
        rows_per_site: rows / shown.max(1) as u16,
        bounds: Bounds::around(original.chain(perturbed).flatten()),
    };
    plot.draw_half(pen, "original", &traces.original, theme.plot, upper);
    plot.draw_half(pen, "perturbed", &traces.perturbed, theme.overlay, lower);

    if matches!(input, Input::Recording { .. }) {
        let [_, axis] = split_names(axis);
        pen.axis(axis, &format!("-{SNIPPET_MS} ms"), "0", &format!("+{SNIPPET_MS} ms"));
    }
}

fn split_names(area: Rect) -> [Rect; 2] {
    Layout::horizontal([Length(NAME_WIDTH), Fill(1)]).areas(area)
}

/// The indices of `sites`, from the top of the probe down.
fn from_the_top(sites: &[Site]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..sites.len()).collect();
    order.sort_by(|&a, &b| {
        let by_height = sites[b].position[1].total_cmp(&sites[a].position[1]);
        by_height.then(sites[a].column.cmp(&sites[b].column))
    });
    order
}

fn describe(traces: &Traces, input: &Input) -> String {
    let time = traces.dispute.time;
    let place = match input {
        Input::Recording { file, excerpt } => {
            let seconds = (excerpt.samples.start as f64 + time) / file.layout.rate;
            format!("at {seconds:.4} s")
        }
        Input::Clips { .. } => format!("in clip {time}"),
    };
    if traces.is_added {
        format!("the trial misses the spike added {place}")
    } else if traces.dispute.is_lost {
        format!("the trial takes the spike {place} from this unit")
    } else {
        format!("only the trial gives this unit a spike {place}")
    }
}

impl TracePlot<'_> {
    fn draw_half(&self, pen: &mut Pen, name: &str, excerpt: &TraceExcerpt, style: Style, area: Rect) {
        let theme = pen.theme;
        let [names, plot] = split_names(area);
        pen.text(row(names, 0), name, style.patch(theme.title));
        self.draw_tags(pen, &excerpt.spikes, row(plot, 0));

        let height = self.rows_per_site;
        for (place, &site) in (0..).zip(&self.order) {
            let y = plot.y + 1 + place * height;
            let curve = Curve::solid(excerpt.values.row(site), style);
            pen.curves(Rect { y, height, ..plot }, self.bounds, &[curve]);
            let channel = format!("{} ", self.sites[site].channel);
            pen.text_right(Rect { y, height: 1, ..names }, &channel, theme.dim);
        }
    }

    /// Each spike's unit at its time. An added spike has a plus.
    fn draw_tags(&self, pen: &mut Pen, tags: &[SpikeTag], area: Rect) {
        let mut first_free = 0;
        for tag in tags {
            let sign = if tag.is_added { "+" } else { "▼" };
            let text = match tag.unit {
                Some(unit) => format!("{sign}{}", self.units.name(unit)),
                None => format!("{sign}new"),
            };
            let is_selected = tag.unit == self.units.selected;
            let style = if is_selected {
                pen.theme.selected
            } else {
                pen.theme.text
            };
            // Spikes at one time stand side by side.
            let x = ((tag.at * f64::from(area.width)) as u16).max(first_free);
            pen.text_at(area, x, &text, style);
            first_free = x.saturating_add(text.chars().count() as u16);
        }
    }
}
