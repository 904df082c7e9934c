//! An experiment's page: a row and a point on each plot for every run, and one methods paragraph.

use super::{ACCURATE_NOTE, methods, rows};
use crate::{
    curation::experiment::{Experiment, LEAST_RUNS, MEASURES},
    export::{
        agreement,
        html::{
            self,
            chart::{self, Axis, Chart},
            escape,
        },
    },
    text,
};

const MARK_RADIUS_PX: f64 = 4.5;

pub(super) fn page(experiment: &Experiment) -> String {
    let title = format!("An experiment of {}", text::counted(experiment.sessions.len(), "run"));
    let mut warnings = experiment.warnings();
    for failure in &experiment.unreadable {
        warnings.push(format!("{} is left out: {}", failure.of, failure.error.message));
    }
    let body = format!(
        r#"<header><h1>{title}</h1><p class="soft">{total}</p></header>
<h2>Runs</h2><p>{outlying}</p>{table}<p class="soft">{ACCURATE_NOTE} The drift is that of the whole probe, from its lowest place to its highest.</p>
<div class="figures">{plots}</div>{warnings}
{agreement}
<h2>Methods</h2><p>{methods}</p>"#,
        total = escape(&experiment.total_in_words()),
        outlying = escape(&outlying_runs(experiment)),
        table = table(experiment),
        plots = (0..MEASURES.len())
            .filter_map(|measure| plot(experiment, measure))
            .collect::<String>(),
        warnings = html::list(warnings.iter().map(|warning| format!("Warning: {warning}"))),
        agreement = agreement::html(experiment.agreement()),
        methods = escape(&methods::paragraph(
            experiment.sessions.iter().map(|session| &session.curated)
        )),
    );
    html::document(&title, &body)
}

fn outlying_runs(experiment: &Experiment) -> String {
    let outlying = experiment.sessions.iter().filter(|session| session.stands_out());
    let names: Vec<String> = outlying.map(|session| session.name()).collect();
    match names.len() {
        0 if experiment.sessions.len() < LEAST_RUNS => format!("It takes {LEAST_RUNS} runs to tell which stand out."),
        0 => "No run stands out from the others.".into(),
        1 => format!("{} stands out from the other runs.", names[0]),
        _ => format!("{} stand out from the other runs.", text::listed(names, "and")),
    }
}

/// The runs, numbered as on the plots.
fn table(experiment: &Experiment) -> String {
    let rows = rows(experiment);
    let is_measure = |heading: &String| MEASURES.iter().any(|measure| measure.heading == heading);
    let classes = Vec::from_iter(
        rows[0]
            .iter()
            .map(|heading| if is_measure(heading) { "number" } else { "" }),
    );

    let mut head = String::from(r#"<th class="number">no.</th>"#);
    for (heading, class) in rows[0].iter().zip(&classes) {
        head += &format!(r#"<th class="{class}">{}</th>"#, escape(heading));
    }
    let mut body = String::new();
    for (number, (session, row)) in (1..).zip(experiment.sessions.iter().zip(&rows[1..])) {
        let mark = if session.stands_out() { "drop" } else { "" };
        body += &format!(
            r#"<tr><td class="number">{number}</td><td class="{mark}">{}</td>"#,
            escape(&row[0])
        );
        for (cell, class) in row.iter().zip(&classes).skip(1) {
            body += &format!(r#"<td class="{class}">{}</td>"#, escape(cell));
        }
        body += "</tr>\n";
    }
    format!(r#"<table class="sortable"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"#)
}

/// The one of [`MEASURES`] with this index by run; none if it marks no runs, or no run has it.
fn plot(experiment: &Experiment, index: usize) -> Option<String> {
    let measure = &MEASURES[index];
    measure.outlier_rule.as_ref()?;
    let median = experiment.median(index)?;
    let values = experiment.sessions.iter().filter_map(|session| session.values[index]);
    let top = 1.15 * values.fold(1.0, f64::max);
    let runs = Axis::counts("run no.", experiment.sessions.len() + 1);
    let mut chart = Chart::new(560.0, 200.0, runs, Axis::new(measure.heading, 0.0..top));

    chart.limit(median);
    let mut keys = vec![chart::key("keep", "a run"), chart::key("limit", "median")];
    for (number, session) in (1..).zip(&experiment.sessions) {
        let Some(value) = session.values[index] else {
            continue;
        };
        let point = [f64::from(number), value];
        let title = format!("{}: {}", session.name(), measure.text(Some(value)));
        if session.is_outlying[index] {
            chart.mark("drop", point, MARK_RADIUS_PX, &title);
            chart.label(point, &session.name());
        } else {
            chart.mark("keep", point, MARK_RADIUS_PX, &title);
        }
    }
    if experiment.sessions.iter().any(|session| session.is_outlying[index]) {
        keys.push(chart::key("drop", "stands out"));
    }
    Some(chart::figure(measure.title, &chart.svg(), &keys, ""))
}
