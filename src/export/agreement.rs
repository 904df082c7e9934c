//! How the advice agrees with a person's labels, as text, JSON and HTML. Without such labels each gives nothing.

use serde_json::{Map, Value, json};

use super::{group, html::escape, table::aligned};
use crate::{
    Advice,
    curation::{agreement::Agreement, report::stability_text},
    text,
};

const FURTHEST: &str = "They differ most on these units:";

pub(super) fn text(agreement: Option<Agreement>) -> String {
    let Some(agreement) = agreement else {
        return String::new();
    };
    let mut out = format!("\n{}\n{}", agreement.in_words(), aligned(&count_rows(&agreement)));
    if !agreement.furthest.is_empty() {
        out += &format!("{FURTHEST}\n{}", aligned(&difference_rows(&agreement)));
    }
    out
}

pub(super) fn html(agreement: Option<Agreement>) -> String {
    let Some(agreement) = agreement else {
        return String::new();
    };
    let mut section = format!(
        "<h2>Labels and advice</h2><p>{}</p>{}",
        escape(&agreement.in_words()),
        group::html::table(&count_rows(&agreement))
    );
    if !agreement.furthest.is_empty() {
        section += &format!("<p>{FURTHEST}</p>{}", group::html::table(&difference_rows(&agreement)));
    }
    section
}

pub(super) fn json(agreement: Option<Agreement>) -> Value {
    let Some(agreement) = agreement else {
        return Value::Null;
    };
    let mut counts = Map::new();
    for row in &agreement.rows {
        let by_advice = Advice::ALL.into_iter().map(Advice::name).zip(row.units);
        counts.insert(row.label.to_string(), by_advice.collect());
    }
    let mut furthest = Vec::new();
    for unit in &agreement.furthest {
        furthest.push(json!({
            "run": unit.run,
            "id": unit.id,
            "label": unit.label,
            "advice": unit.advice,
            "score": unit.score,
            "reason": unit.reason,
        }));
    }
    json!({
        "labelled": agreement.labelled(),
        "agreeing": agreement.agreeing,
        "differing": agreement.differing,
        "counts": counts,
        "furthest": furthest,
    })
}

/// The header, then a row for each label with a column for each advice.
fn count_rows(agreement: &Agreement) -> Vec<Vec<String>> {
    let mut header = vec!["label".to_owned()];
    header.extend(Advice::ALL.map(|advice| advice.to_string()));
    let mut rows = vec![header];
    for row in &agreement.rows {
        let mut cells = vec![row.label.to_string()];
        cells.extend(row.units.map(text::grouped));
        rows.push(cells);
    }
    rows
}

/// The header, then the units.
fn difference_rows(agreement: &Agreement) -> Vec<Vec<String>> {
    let header = ["run", "unit", "label", "advice", "score", "what happens"];
    let mut rows = vec![header.map(String::from).to_vec()];
    for unit in &agreement.furthest {
        rows.push(vec![
            text::clean_line(&unit.run),
            unit.id.to_string(),
            unit.label.to_string(),
            unit.advice.to_string(),
            stability_text(Some(unit.score)),
            unit.reason.clone(),
        ]);
    }
    rows
}
