//! The page's table of units, and the controls that filter it. `page.js` makes them work.

use super::{escape, plots};
use crate::{
    analysis::advice::{Estimate, Failure},
    curation::report::{
        Report, Unit, stability_text,
        summary::{Count, RunSummary},
    },
    data::Label,
    export::{csv, verdict::verdict_text},
    text,
};

/// One column of the table.
struct Column<'a> {
    heading: String,
    /// `number` aligns it to the right, and `fixed` keeps it from sorting.
    class: &'static str,
    /// The `<td>` of the unit with an index.
    cell: Box<dyn Fn(usize) -> String + 'a>,
}

pub(super) fn section(report: &Report) -> String {
    let columns = columns(report);
    let heading = |column: &Column| format!(r#"<th class="{}">{}</th>"#, column.class, column.heading);
    let headings: String = columns.iter().map(heading).collect();

    let mut rows = String::new();
    for (index, unit) in report.units.iter().enumerate() {
        let cells: String = columns.iter().map(|column| (column.cell)(index)).collect();
        rows += &format!(
            r#"<tr data-card="card-{index}" data-advice="{}" data-verdict="{}" data-label="{}" data-failure="{}" data-score="{}" data-depth="{}">{cells}</tr>"#,
            unit.advice,
            unit.verdict,
            label_name(unit.mark.label),
            report.failure(index).map_or("", Failure::name),
            csv::optional(unit.score),
            csv::optional(report.depth_um(index).map(f64::round)),
        );
        rows.push('\n');
    }
    let on_schemes = if report.has_schemes() {
        "Each scheme's column is the unit's median stability; “lost” is one below zero. "
    } else {
        ""
    };
    format!(
        r#"<p>{on_schemes}<span class="on-screen">Click a heading to sort, and a unit to see its card.</span></p>{}
<table class="sortable" id="units"><thead><tr>{headings}</tr></thead><tbody>
{rows}</tbody></table>"#,
        controls(report)
    )
}

/// A column that no unit has a value in is left out.
fn columns<'a>(report: &'a Report) -> Vec<Column<'a>> {
    let units = &report.units;
    let mut columns = Vec::new();
    let mut add = |heading: &str, class: &'static str, cell: Box<dyn Fn(usize) -> String + 'a>| {
        let heading = heading.into();
        columns.push(Column { heading, class, cell });
    };

    add(
        "unit",
        "",
        Box::new(|unit| {
            format!(
                "<td><button>{}</button></td>",
                escape(&units[unit].facts.id.to_string())
            )
        }),
    );
    if report.has_advice() {
        add("advice", "", Box::new(|unit| advice_cell(&units[unit])));
        add(
            "score",
            "number",
            Box::new(|unit| number_cell(units[unit].score, &stability_text(units[unit].score))),
        );
    }
    if units.iter().any(|unit| unit.contamination.is_some()) {
        let cell =
            |estimate: Option<Estimate>| number_cell(estimate.map(|estimate| estimate.value), &csv::optional(estimate));
        add(
            "contamination",
            "number",
            Box::new(move |unit| cell(units[unit].contamination)),
        );
        add("missed", "number", Box::new(move |unit| cell(units[unit].missed)));
        add(
            "suggested",
            "",
            Box::new(|unit| text_cell(&csv::optional(units[unit].suggested_label))),
        );
    }
    if has_depths(report) {
        add(
            "depth (µm)",
            "number",
            Box::new(|unit| rounded_cell(report.depth_um(unit), 0)),
        );
    }
    add(
        "spikes",
        "number",
        Box::new(|unit| {
            let spikes = units[unit].facts.spikes;
            number_cell(Some(spikes as f64), &text::grouped(spikes))
        }),
    );
    if units.iter().any(|unit| unit.facts.measures.snr.is_some()) {
        add(
            "SNR",
            "number",
            Box::new(|unit| rounded_cell(units[unit].facts.measures.snr, 1)),
        );
    }
    add(
        "wave",
        "fixed",
        Box::new(|unit| format!("<td>{}</td>", plots::wave(&units[unit].facts.wave))),
    );
    for &scheme in &report.spec.settings.schemes {
        add(
            scheme.name(),
            "number",
            Box::new(move |unit| {
                let median = units[unit].median(scheme);
                let is_lost = median.is_some_and(|median| median < 0.0);
                number_cell(median, &if is_lost { "lost".into() } else { stability_text(median) })
            }),
        );
    }
    if report.has_schemes() {
        add(
            "verdict",
            "",
            Box::new(|unit| {
                format!(
                    r#"<td class="{}">{}</td>"#,
                    units[unit].verdict,
                    verdict_text(&units[unit])
                )
            }),
        );
    }
    add(
        "label",
        "",
        Box::new(|unit| text_cell(&csv::optional(units[unit].mark.label))),
    );
    add(
        "what happens",
        "",
        Box::new(|unit| text_cell(&what_happens(report, unit))),
    );
    columns
}

fn has_depths(report: &Report) -> bool {
    (0..report.units.len()).any(|unit| report.depth_um(unit).is_some())
}

/// The form that filters the table. It stays hidden where no script runs.
fn controls(report: &Report) -> String {
    let summary = RunSummary::of(report);
    let limit = |words: &str, of: &str, end: &str| {
        format!(
            r#"<label>{words} <input type="number" step="any" name="{end}-{of}" data-of="{of}" data-end="{end}"></label>"#
        )
    };
    let mut controls =
        String::from(r#"<label>find <input type="search" name="words" placeholder="unit or words"></label>"#);
    controls += &menu("advice", &summary.advice, |advice| advice.to_string());
    if report.has_schemes() {
        controls += &menu("verdict", &summary.verdicts, |verdict| verdict.to_string());
    }
    controls += &menu("label", &summary.labels, label_name);
    controls += &menu("failure", &summary.failures, |failure| failure.name().into());
    if report.has_advice() {
        controls += &limit("score from", "score", "least");
    }
    if has_depths(report) {
        controls += &limit("depth from", "depth", "least");
        controls += &limit("depth to", "depth", "most");
    }
    format!(
        r#"<form id="filter" autocomplete="off" hidden>{controls}<button type="reset">show all</button><output></output></form>"#
    )
}

/// A choice among those of `counts` that occur; nothing if none does.
fn menu<T: Copy>(attribute: &str, counts: &[Count<T>], name: impl Fn(T) -> String) -> String {
    let mut options = String::new();
    for count in counts.iter().filter(|count| count.units > 0) {
        options += &format!(r#"<option value="{0}">{0} ({1})</option>"#, name(count.of), count.units);
    }
    if options.is_empty() {
        return options;
    }
    format!(r#"<label>{attribute} <select name="{attribute}"><option value="">any</option>{options}</select></label>"#)
}

pub(super) fn label_name(label: Option<Label>) -> String {
    label.map_or("unlabelled".into(), |label| label.to_string())
}

/// The unit's reason, merge, flags and note, as plain text.
pub(super) fn what_happens(report: &Report, index: usize) -> String {
    let unit = &report.units[index];
    let mut sentences = vec![report.reason(index) + "."];
    if unit.is_merged() {
        sentences.push(format!(
            "Merged from {}.",
            text::listed(report.member_ids(index), "and")
        ));
    }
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

pub(super) fn text_cell(text: &str) -> String {
    format!("<td>{}</td>", escape(text))
}

pub(super) fn advice_cell(unit: &Unit) -> String {
    format!(r#"<td class="{0}">{0}</td>"#, unit.advice)
}

/// It shows `text`, which is no user's, and sorts by `value`.
pub(super) fn number_cell(value: Option<f64>, text: &str) -> String {
    format!(
        r#"<td class="number" data-value="{}">{text}</td>"#,
        csv::optional(value)
    )
}

fn rounded_cell(value: Option<f64>, decimals: usize) -> String {
    number_cell(value, &value.map_or("-".into(), |value| format!("{value:.decimals$}")))
}
