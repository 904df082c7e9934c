//! The paper's grid: stability by parameter value and unit.

use serde_json::{Value, json};

use super::{Report, csv, stability_text, table::aligned};
use crate::{
    quality::Verdict,
    run::{FORMAT, State},
    schemes::Scheme,
    text,
};

/// The swept parameter and this run's value of it.
pub(crate) fn setting(report: &Report) -> (String, String) {
    report
        .spec
        .sweep
        .as_ref()
        .map(|sweep| (text::clean_line(&sweep.parameter), text::clean_line(&sweep.value)))
        .unwrap_or_default()
}

/// The paper's grid shows means.
pub(crate) fn cell(report: &Report, unit: usize, scheme: Scheme) -> Option<f64> {
    report.units[unit].summary(scheme)?.mean
}

pub(crate) fn table(name: &str, reports: &[Report]) -> String {
    let Some(first) = reports.first() else {
        return String::new();
    };
    let mut out = format!(
        "{}: {} on {}\n",
        text::clean_line(name),
        first.sorter(),
        first.spec.input.describe()
    );
    for &scheme in &first.spec.settings.schemes {
        let places =
            (1..=reports.iter().map(|report| report.units.len()).max().unwrap_or(0)).map(|place| format!("#{place}"));
        let header = [setting(first).0, "state".into(), "stable".into()]
            .into_iter()
            .chain(places)
            .collect();
        let row = |report: &Report| {
            let start = [
                setting(report).1,
                report.overview.status.state.to_string(),
                format!("{}/{}", report.count(Verdict::Stable), report.units.len()),
            ];
            start
                .into_iter()
                .chain((0..report.units.len()).map(|unit| stability_text(cell(report, unit, scheme))))
                .collect()
        };
        out += &format!(
            "\nMean {scheme} stability, with each run's units in the order of their ids\n{}",
            aligned(&[header].into_iter().chain(reports.iter().map(row)).collect::<Vec<_>>())
        );
    }
    out
}

pub(crate) fn json(name: &str, reports: &[Report]) -> Value {
    let run = |report: &Report| {
        let mut run = super::json::run(report);
        (run["value"], run["stable_units"]) = (
            json!(report.spec.sweep.as_ref().map(|sweep| &sweep.value)),
            json!(report.count(Verdict::Stable)),
        );
        run
    };
    let states = || reports.iter().map(|report| report.overview.status.state);
    let state = states()
        .find(|&state| state == State::Running)
        .or(states().find(|&state| state != State::Done))
        .unwrap_or(State::Done);
    json!({"format": FORMAT, "name": name, "state": state, "sweep": reports.first().map(|first| setting(first).0), "runs": reports.iter().map(run).collect::<Value>()})
}

/// Every run's table, one under another, with the value in front.
pub(crate) fn csv(reports: &[Report]) -> String {
    let rows = reports.iter().enumerate().flat_map(|(index, report)| {
        let (parameter, value) = setting(report);
        let value = if value.parse::<f64>().is_ok() {
            value
        } else {
            csv::inert(&value)
        };
        let firsts = [csv::inert(&parameter)].into_iter().chain(std::iter::repeat(value));
        firsts
            .zip(csv::rows(report))
            .map(|(first, row)| [vec![first], row].concat())
            .skip(usize::from(index > 0))
    });
    csv::write(rows, b',')
}
