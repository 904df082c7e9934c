//! Several runs' results as one table, one JSON document, one CSV and one page.

mod html;
use super::methods;
pub(crate) mod targets;

use serde_json::{Map, Value, json};

use super::{agreement, columns::Columns, csv, group, table::aligned};
use crate::{
    Result,
    curation::experiment::{Experiment, Failure, MEASURES, Session},
    formats,
    run::FORMAT,
    text,
};

const ACCURATE_NOTE: &str = "Accurate is the sum of the scores: the number of units that are expected to be at least \
    80% accurate.";

/// What `show` prints of several runs.
pub(crate) fn table(experiment: &Experiment) -> String {
    let mut out = format!(
        "{}\n{}\n{ACCURATE_NOTE}\n",
        aligned(&rows(experiment)),
        experiment.total_in_words()
    );
    let is_outside = |session: &&Session| !session.curated.outside_calibration().is_empty();
    let outside = experiment.sessions.iter().filter(is_outside).count();
    if outside > 0 {
        let runs = text::counted(outside, "run");
        out += &format!("Outside the score's calibration: {runs}. `spikestab show RUN` says why.\n");
    }
    for warning in experiment.warnings() {
        out += &format!("warning: {warning}\n");
    }
    out + &agreement::text(experiment.agreement())
}

/// The header, then the runs. A measure that no run has is left out.
pub(super) fn rows(experiment: &Experiment) -> Vec<Vec<String>> {
    let sessions = &experiment.sessions;
    let mut columns = Columns::new(sessions.len());
    columns.add("run", |run| sessions[run].name());
    columns.add("state", |run| sessions[run].state().to_string());
    for (index, measure) in MEASURES.iter().enumerate() {
        columns.add_if_any(measure.heading, |run| {
            Some(measure.text(Some(sessions[run].values[index]?)))
        });
    }
    if sessions.iter().any(Session::stands_out) {
        columns.add("stands out by", |run| experiment.outlying_in_words(&sessions[run]));
    }
    columns.into_rows()
}

/// What `show --json` prints of several runs. `left_out` are the inputs that gave no run.
pub(crate) fn json(experiment: &Experiment, left_out: &[Failure]) -> Value {
    let describe = |Failure { of, error }: &Failure| json!({"name": of, "error": error.message, "hint": error.hint});
    json!({
        "format": FORMAT,
        "runs": experiment.sessions.iter().map(json_of_run).collect::<Value>(),
        "left_out": left_out.iter().chain(&experiment.unreadable).map(describe).collect::<Value>(),
        "agreement": agreement::json(experiment.agreement()),
    })
}

/// All that the run has alone, and its row of the table.
fn json_of_run(session: &Session) -> Value {
    let mut summary = Map::new();
    let mut outlying = Vec::new();
    for (index, measure) in MEASURES.iter().enumerate() {
        summary.insert(measure.name.into(), json!(session.values[index]));
        if session.is_outlying[index] {
            outlying.push(measure.name);
        }
    }
    let mut run = super::json::run(&session.baseline);
    run["summary"] = Value::Object(summary);
    run["outlying"] = json!(outlying);
    run
}

/// The run in front, then the columns of one run's CSV, with a row for each unit that passes `filter`.
pub(crate) fn csv(experiment: &Experiment, filter: &str) -> Result<String> {
    let mut tables = Vec::new();
    for session in &experiment.sessions {
        let mut rows = csv::rows(&session.curated, filter).map_err(|error| error.context(session.name()))?;
        rows[0].insert(0, "run".into());
        for row in &mut rows[1..] {
            row.insert(0, csv::inert(&session.name()));
        }
        tables.push(rows);
    }
    if tables.is_empty() {
        return Ok(String::new());
    }
    Ok(formats::table::to_text(group::csv::stacked(tables), b','))
}
