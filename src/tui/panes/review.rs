//! The rows in which a merge or an edit is weighed: the units as they are, and as they would be.

use ratatui::{
    style::Style,
    text::{Line, Span},
};

use super::{
    facts,
    pen::{fitted, span, width_of},
};
use crate::{
    curation::report::stability_text,
    text,
    tui::{curator::Prospect, theme::Theme, unit_list::UnitList},
};

const NAME_WIDTH: usize = 13;

/// Such as "proposal 3 of 17".
pub(super) fn standing(units: &UnitList) -> String {
    let open = units.proposals.len();
    match units.proposal_place() {
        Some(place) => format!("proposal {} of {open}", place + 1),
        None => text::counted(open, "open proposal"),
    }
}

/// Stands for a prospect that is still being worked out.
pub(super) fn awaited_row(theme: &Theme, name: &str) -> Line<'static> {
    span(fitted(name, NAME_WIDTH) + "…", theme.dim).into()
}

pub(super) fn unit_row(theme: &Theme, units: &UnitList, index: usize, style: Style, width: u16) -> Line<'static> {
    let unit = &units.report.units[index];
    let advice = if unit.is_advised() { unit.advice.name() } else { "" };
    let mut spans = vec![
        span(fitted(&format!("unit {}", units.full_name(index)), NAME_WIDTH), style),
        span(standing_text(advice, unit.score), facts::style_of(theme, unit)),
        span(spikes_text(unit.facts.spikes), theme.text),
    ];
    if let Some(label) = unit.mark.label {
        spans.push(span(format!("{label} "), theme.of_label(label)));
    }
    ending_in(spans, units.reason(index), theme.dim, width)
}

pub(super) fn prospect_row(
    theme: &Theme,
    name: &str,
    prospect: &Prospect,
    name_style: Style,
    width: u16,
) -> Line<'static> {
    let advice = prospect.advice.map_or("", |advice| advice.name());
    let style = prospect.advice.map_or(theme.text, |advice| theme.advice(advice));
    let spans = vec![
        span(fitted(name, NAME_WIDTH), name_style),
        span(standing_text(advice, prospect.score), style.patch(theme.title)),
        span(spikes_text(prospect.spikes), theme.text),
    ];
    let sentence = match prospect.double_counted {
        0 => prospect.reason.clone(),
        twice => format!("({} counted twice) {}", text::grouped(twice), prospect.reason),
    };
    ending_in(spans, &sentence, theme.text, width)
}

/// Such as "keep   score 0.97".
fn standing_text(advice: &str, score: Option<f64>) -> String {
    format!("{advice:7}score {:4}", stability_text(score))
}

fn spikes_text(spikes: u64) -> String {
    format!("{:>15}  ", text::counted(spikes, "spike"))
}

/// `spans`, and as much of `sentence` as fits into one row of `width`.
fn ending_in(mut spans: Vec<Span<'static>>, sentence: &str, style: Style, width: u16) -> Line<'static> {
    let room = usize::from(width).saturating_sub(width_of(&spans));
    spans.push(span(text::cut(sentence, room), style));
    spans.into()
}
