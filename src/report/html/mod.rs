//! One page that needs nothing else: no script, no font, no link to follow.

mod confusion;
mod escape;
mod methods;
mod plots;

use escape::escape;

use super::{Report, csv, stability_text, verdict::verdict_text};
use crate::text;

/// The whole document.
pub(super) fn page(report: &Report) -> String {
    let mut warnings = String::new();
    for warning in report.warnings() {
        warnings += &format!("<li>Warning: {}</li>", escape(&warning));
    }

    let mut figures = String::new();
    let mut scheme_headings = String::new();
    for &scheme in &report.spec.settings.schemes {
        figures += &plots::ranked(report, scheme);
        scheme_headings += &format!("<th>{scheme}</th>");
    }
    figures += &confusion::figure(report);

    let rows: String = (0..report.units.len()).map(|unit| row(report, unit)).collect();
    format!(
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{name}: unit stability</title><style>
{style}</style></head><body>
<h1>{name}</h1><p>{summary}</p><ul>{warnings}</ul>
{figures}
<h2>Methods</h2><p>{methods}</p>
<h2>Units</h2><p>Dots are trials, the band spans the quartiles, and the number is the median. Stability is necessary for
accuracy but not sufficient. {score_notes}</p>
<table><thead><tr><th>unit</th><th>advice</th><th>score</th><th class="number">spikes</th><th class="number">SNR</th><th>wave</th>{scheme_headings}<th>verdict</th><th>label</th><th>what happens</th></tr></thead><tbody>
{rows}</tbody></table></body></html>
"#,
        name = escape(&report.run().name),
        style = include_str!("page.css"),
        summary = summary(report),
        score_notes = escape(&report.score_notes().join(" ")),
        methods = escape(&methods::paragraph(report)),
    )
}

/// The tally of advice or verdicts, and how far the run has come.
fn summary(report: &Report) -> String {
    format!(
        "{units}: {tally}. The run is {state}, with {trials_done} of {trials}.",
        units = text::counted(report.units.len(), "unit"),
        tally = report.tally().join(", "),
        state = report.overview.status.state,
        trials_done = report.trials.len(),
        trials = text::counted(report.overview.trials_total, "trial")
    )
}

/// The table's row for the unit at `index`.
fn row(report: &Report, index: usize) -> String {
    let unit = &report.units[index];
    let snr = unit.facts.measures.snr.map(|snr| format!("{snr:.1}"));

    let mut cells = vec![
        cell(&escape(&unit.facts.id.to_string())),
        cell_of_class(unit.advice.name(), unit.advice.name()),
        cell(&stability_text(unit.score)),
        cell_of_class("number", &text::grouped(unit.facts.spikes)),
        cell_of_class("number", &snr.unwrap_or_default()),
        cell(&plots::wave(&unit.facts.wave)),
    ];
    for (scheme, summary) in &unit.stability {
        let plot = plots::samples(summary, report.spec.criteria.of(*scheme));
        cells.push(cell(&format!("{plot} {}", stability_text(summary.median))));
    }
    cells.extend([
        cell_of_class(&unit.verdict.to_string(), &verdict_text(unit)),
        cell(&csv::optional(unit.mark.label)),
        cell(&escape(&what_happens(report, index))),
    ]);
    format!("<tr>{}</tr>\n", cells.concat())
}

/// The unit's reason, flags and note, as plain text.
fn what_happens(report: &Report, index: usize) -> String {
    let unit = &report.units[index];
    let mut sentences = vec![report.reason(index) + "."];
    if unit.provisional() {
        sentences.push("The verdict is provisional: one of the run's schemes has not judged it yet.".into());
    }
    for flag in &unit.flags {
        sentences.push(flag.sentence().into());
    }
    if let Some(note) = &unit.mark.note {
        sentences.push(format!("Note: {note}"));
    }
    sentences.join(" ")
}

fn cell(html: &str) -> String {
    format!("<td>{html}</td>")
}

fn cell_of_class(class: &str, html: &str) -> String {
    format!(r#"<td class="{class}">{html}</td>"#)
}
