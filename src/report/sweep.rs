//! The paper's grid: stability by parameter value and unit. A sweep is one run for each value.

use serde_json::{Value, json};

use super::{Report, csv, stability_text, table::aligned};
use crate::{
    quality::Verdict,
    run::{FORMAT, State},
    schemes::Scheme,
    text,
};

/// The name of the swept parameter; empty for a run that is in no sweep.
pub(crate) fn parameter(report: &Report) -> String {
    match &report.spec.sweep {
        Some(sweep) => text::clean_line(&sweep.parameter),
        None => String::new(),
    }
}

/// This run's value of the swept parameter; empty for a run that is in no sweep.
pub(crate) fn value(report: &Report) -> String {
    match &report.spec.sweep {
        Some(sweep) => text::clean_line(&sweep.value),
        None => String::new(),
    }
}

/// The mean stability of the unit at index `unit`. The paper's grid shows means, where verdicts go by medians.
pub(crate) fn cell(report: &Report, unit: usize, scheme: Scheme) -> Option<f64> {
    report.units[unit].summary(scheme)?.mean
}

/// One grid for each scheme, as text.
pub(crate) fn table(name: &str, reports: &[Report]) -> String {
    let Some(first) = reports.first() else {
        return String::new();
    };
    let most_units = reports.iter().map(|report| report.units.len()).max().unwrap_or(0);
    let mut header = vec![parameter(first), "state".into(), "stable".into()];
    header.extend((1..=most_units).map(|place| format!("#{place}")));

    let name = text::clean_line(name);
    let mut out = format!("{name}: {} on {}\n", first.sorter(), first.spec.input.describe());
    for &scheme in &first.spec.settings.schemes {
        let mut rows = vec![header.clone()];
        rows.extend(reports.iter().map(|report| grid_row(report, scheme)));
        out += &format!("\nMean {scheme} stability, with each run's units in the order of their ids\n");
        out += &aligned(&rows);
    }
    out
}

fn grid_row(report: &Report, scheme: Scheme) -> Vec<String> {
    let mut row = vec![
        value(report),
        report.overview.status.state.to_string(),
        format!("{}/{}", report.count(Verdict::Stable), report.units.len()),
    ];
    for unit in 0..report.units.len() {
        row.push(stability_text(cell(report, unit, scheme)));
    }
    row
}

/// Every run's JSON, each with its `value` and its number of `stable_units`.
pub(crate) fn json(name: &str, reports: &[Report]) -> Value {
    let mut runs = Vec::new();
    for report in reports {
        let mut run = super::json::run(report);
        run["value"] = json!(report.spec.sweep.as_ref().map(|sweep| &sweep.value));
        run["stable_units"] = json!(report.count(Verdict::Stable));
        runs.push(run);
    }
    json!({
        "format": FORMAT,
        "name": name,
        "state": overall_state(reports),
        "sweep": reports.first().map(parameter),
        "runs": runs,
    })
}

/// Running if any run is, and otherwise the state of the first that is not done.
fn overall_state(reports: &[Report]) -> State {
    let states: Vec<State> = reports.iter().map(|report| report.overview.status.state).collect();
    if states.contains(&State::Running) {
        return State::Running;
    }
    let unfinished = states.into_iter().find(|&state| state != State::Done);
    unfinished.unwrap_or(State::Done)
}

/// Every run's table under one header, with the value in front.
pub(crate) fn csv(reports: &[Report]) -> String {
    let mut lines = Vec::new();
    for report in reports {
        let mut rows = csv::rows(report);
        let header = rows.remove(0);
        if lines.is_empty() {
            lines.push([vec![csv::inert(&parameter(report))], header].concat());
        }
        for row in rows {
            lines.push([vec![value_cell(report)], row].concat());
        }
    }
    csv::write(lines, b',')
}

/// A negative number stays a number, although it starts as a formula would.
fn value_cell(report: &Report) -> String {
    let value = value(report);
    if value.parse::<f64>().is_ok() {
        value
    } else {
        csv::inert(&value)
    }
}
