//! What the Python package makes its frame, its sorting and its display of.

use serde_json::{Map, Value, json};

use super::{
    experiment, group,
    html::{self, escape},
    unit_columns,
};
use crate::{
    Result,
    curation::{experiment::Experiment, report::Report},
    run::Input,
};

/// The columns of the `curated` report's CSV with their values as they are, and how the user's sorting counts.
pub(crate) fn frame(curated: &Report) -> Result<Value> {
    let mut columns = Map::new();
    for column in unit_columns::all(curated) {
        let values = (0..curated.units.len()).map(|unit| column.value(curated, unit));
        columns.insert(column.name.clone(), values.collect());
    }

    let conventions = curated.run().conventions()?;
    let mut rate_hz = None;
    let mut segment_starts = vec![conventions.first_sample];
    if let Input::Recording { file, .. } = &curated.spec.input {
        rate_hz = Some(file.layout.rate);
        if conventions.has_segments && !file.layout.seams.is_empty() {
            segment_starts = file.layout.parts().iter().map(|samples| samples.start).collect();
        }
    }
    Ok(json!({
        "columns": columns,
        "has_text_ids": conventions.has_text_ids,
        "rate": rate_hz,
        "segment_starts": segment_starts,
    }))
}

/// A few lines on each run of `experiment`, as HTML that needs no style sheet.
pub(crate) fn summary(experiment: &Experiment) -> String {
    let mut fragment = String::new();
    for session in &experiment.sessions {
        let report = &session.curated;
        let mut lines = Vec::new();
        if !report.units.is_empty() {
            lines.push(format!("Advice: {}.", report.tally().join(", ")));
        }
        lines.extend(experiment.agreement().map(|agreement| agreement.in_words()));
        lines.extend(report.score_notes());
        lines.extend(report.warnings().iter().map(|warning| format!("Warning: {warning}")));
        fragment += &format!(
            "<p><b>{}</b>: {} on {}</p>{}{}",
            escape(&session.name()),
            escape(&report.sorter()),
            escape(&report.spec.input.describe()),
            group::html::table(&experiment::rows(experiment)),
            html::list(lines)
        );
    }
    fragment
}
