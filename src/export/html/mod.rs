//! One page that needs nothing else: no network, no font and no link to follow. Without its script it only cannot
//! sort or filter.

mod cards;
pub(crate) mod chart;
mod confusion;
mod escape;
mod hybrid;
mod merges;
use super::methods;
mod overview;
mod plots;
mod probe;
mod table;

pub(crate) use escape::escape;

use crate::{
    curation::{
        agreement::Agreement,
        report::{BaselineReport, Report},
    },
    run, text,
};

/// The whole document for the `curated` report, whose baseline's units `plain` lists.
pub(super) fn page(plain: &BaselineReport, curated: &Report) -> String {
    let mut warnings = curated.other_warnings();
    let mean_waveforms = curated.mean_waveforms().unwrap_or_else(|error| {
        warnings.push(format!("the cards have no waveforms: {}", error.message));
        Vec::new()
    });

    let alarm = |warning: &String| format!(r#"<p class="alarm">Warning: {}.</p>"#, escape(warning));
    let name = &curated.run().name;
    let body = format!(
        r#"<header><h1>{name}</h1><p class="soft">{origin}</p></header>{alarms}
<h2>Summary</h2>{overview}{warnings}
{hybrid}
{merges}
{agreement}
{stability}
<h2>Methods</h2><p>{methods}</p>{parts}
<h2>Units</h2>{table}
<h2>Cards</h2>{cards}"#,
        name = escape(name),
        origin = escape(&origin(curated)),
        alarms = curated.warnings_on_score().iter().map(alarm).collect::<String>(),
        hybrid = hybrid::section(curated),
        overview = overview::section(plain, curated, &mean_waveforms),
        warnings = list(warnings.iter().map(|warning| format!("Warning: {warning}"))),
        merges = merges::section(&plain.edited(), curated),
        agreement = super::agreement::html(Agreement::of([curated])),
        stability = stability(curated),
        methods = escape(&methods::paragraph([curated])),
        parts = list(methods::parts(curated)),
        table = table::section(curated),
        cards = cards::section(curated, &mean_waveforms),
    );
    document(&format!("{name}: unit stability"), &body)
}

/// The section on the trials; nothing for a run without any.
fn stability(report: &Report) -> String {
    if !report.has_schemes() {
        return String::new();
    }
    let schemes = report.spec.settings.schemes.iter();
    let ranked: String = schemes.map(|&scheme| plots::ranked(report, scheme)).collect();
    format!(
        r#"<h2>Stability</h2><p>Stability is necessary for accuracy but not sufficient.</p>
<div class="figures">{ranked}{}</div>"#,
        confusion::figure(report)
    )
}

/// A page around `body`, which is HTML. A click on a heading sorts any table of the class `sortable` in it, by its
/// cells' `data-value` or else their text.
pub(crate) fn document(title: &str, body: &str) -> String {
    format!(
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>{title}</title><style>
{style}</style></head><body>
{body}
<script>
{script}</script></body></html>
"#,
        title = escape(title),
        style = include_str!("page.css"),
        script = include_str!("page.js"),
    )
}

/// What was sorted, by what, and when.
fn origin(report: &Report) -> String {
    let input = &report.spec.input;
    let day = |seconds: f64| text::utc(seconds).split(' ').next().unwrap_or_default().to_owned();
    format!(
        "{} · {} · {} · run on {} · exported on {}",
        input.path().file_name().unwrap_or_default().display(),
        input.describe(),
        report.sorter(),
        day(report.spec.created),
        day(run::now()),
    )
}

/// A list of `items`, which are plain text; nothing if there are none.
pub(super) fn list(items: impl IntoIterator<Item = String>) -> String {
    let items: String = items
        .into_iter()
        .map(|item| format!("<li>{}</li>", escape(&item)))
        .collect();
    if items.is_empty() {
        items
    } else {
        format!("<ul>{items}</ul>")
    }
}
