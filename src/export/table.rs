//! Plain tables for a terminal or a pipe.

use unicode_width::UnicodeWidthStr;

use super::{agreement, columns::Columns, verdict::verdict_text};
use crate::{
    analysis::metrics::Flag,
    curation::{
        agreement::Agreement,
        report::{BaselineReport, Report, hybrid::Hybrid, stability_text},
    },
    run::{Overview, State, host},
    text,
};

/// Lines up `rows`, the first of which is the header. A column of numbers is set to the right.
pub(crate) fn aligned(rows: &[Vec<String>]) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths = vec![0; columns];
    let mut is_numeric = vec![true; columns];
    for (index, row) in rows.iter().enumerate() {
        for (column, cell) in row.iter().enumerate() {
            widths[column] = widths[column].max(cell.width());
            is_numeric[column] &= index == 0 || cell.chars().all(|c| c.is_ascii_digit() || "-+.,/%".contains(c));
        }
    }

    let mut out = String::new();
    for row in rows {
        let mut line = String::new();
        for (column, cell) in row.iter().enumerate() {
            let padding = " ".repeat(widths[column] - cell.width());
            if is_numeric[column] {
                line += &format!("{padding}{cell}  ");
            } else {
                line += &format!("{cell}{padding}  ");
            }
        }
        out += line.trim_end();
        out.push('\n');
    }
    out
}

/// What `show` prints. Each merged unit is one row.
pub(crate) fn run(report: &BaselineReport) -> String {
    let report = &report.curated();
    let overview = &report.overview;
    let mut out = String::new();
    for warning in report.warnings_on_score() {
        out += &format!("warning: {warning}\n");
    }
    out += &format!(
        "{}: {}; {}, on {}\n",
        text::clean_line(&overview.run.name),
        report.progress(),
        report.sorter(),
        report.spec.input.describe(),
    );
    if !report.units.is_empty() {
        out += &format!("\n{}\n", aligned(&unit_rows(report)));
        if report.has_advice() {
            out += &format!("Advice: {}.\n", report.tally().join(", "));
        }
        if let Some(words) = report.drift_in_words() {
            out += &format!("Drift: {words}.\n");
        }
        if report.has_schemes() {
            let verdicts = report.verdict_tally().join(", ");
            let schemes = text::listed(&report.spec.settings.schemes, "and");
            out += &format!(
                "{verdicts}. The stability under {schemes} says how well a unit came back in a trial, where the \
                 sorter is rerun on a changed copy. It is the median over the trials; 1 is perfect, and 0 or less means \
                 that the unit was lost.\n"
            );
        }
    }
    if report.units.iter().any(|unit| unit.flags.contains(&Flag::Merged)) {
        out +=
            "The flag `merged` means that a unit seems to hold two neurons, since it breaks the refractory period.\n";
    }
    if report.units.iter().any(|unit| unit.provisional()) {
        out += "A verdict with a ? is provisional: one of the run's schemes has not judged that unit yet.\n";
    }
    let proposals = report.proposals_in_words();
    if !proposals.is_empty() {
        let name = text::clean_line(&overview.run.name);
        out += &format!(
            "{proposals} proposed: look at them in the dashboard, or accept all with `spikestab repair {}`.\n",
            shell_words::quote(&name)
        );
    }
    for note in report.score_notes() {
        out += &format!("{note}\n");
    }
    if let Some(hybrid) = &report.hybrid {
        out += &hybrid_section(hybrid, &report.sorter());
    }
    for warning in report.other_warnings() {
        out += &format!("warning: {warning}\n");
    }
    for unit in report.merged_units() {
        if let Some(warning) = report.merge_warning(unit) {
            out += &format!("warning: merged unit {}: {warning}\n", report.units[unit].facts.id);
        }
    }
    out + &agreement::text(Agreement::of([report]))
}

/// What the hybrid trials show of the `sorter` and of the advice.
fn hybrid_section(hybrid: &Hybrid, sorter: &str) -> String {
    let mut lines = hybrid.sorter_sentences(sorter);
    lines.extend(hybrid.breakdown_lines());
    lines.push(hybrid.audit.keep_sentences().join(" "));
    lines.extend(hybrid.audit.further_sentences());
    format!(
        "\n{} with known spikes were planted in {}:\n  {}\n",
        text::counted(hybrid.neurons.len(), "neuron"),
        text::counted(hybrid.trials, "hybrid trial"),
        lines.join("\n  ")
    )
}

/// The header, then the units.
pub(super) fn unit_rows(report: &Report) -> Vec<Vec<String>> {
    let units = &report.units;
    let settings = &report.spec.settings;
    let mut columns = Columns::new(units.len());
    columns.add("unit", |unit| units[unit].facts.id.to_string());
    columns.add_if_any("merged from", |unit| {
        units[unit].is_merged().then(|| members_text(report, unit))
    });
    columns.add_if_any("edits", |unit| {
        let kinds = Vec::from_iter(report.edits_made(unit).iter().map(ToString::to_string));
        (!kinds.is_empty()).then(|| kinds.join(" "))
    });
    if report.has_advice() {
        columns.add("advice", |unit| units[unit].advice.to_string());
        columns.add("score", |unit| stability_text(units[unit].score));
        columns.add_if_any("contamination", |unit| Some(units[unit].contamination?.to_string()));
        columns.add_if_any("missed", |unit| Some(units[unit].missed?.to_string()));
        columns.add_if_any("suggested", |unit| Some(units[unit].suggested_label?.to_string()));
    }
    columns.add("spikes", |unit| units[unit].facts.spikes.to_string());
    columns.add_if_any("snr", |unit| decimals(units[unit].facts.measures.snr, 1));
    for &scheme in &settings.schemes {
        columns.add(scheme.name(), |unit| stability_text(units[unit].median(scheme)));
    }
    for &scheme in &settings.schemes {
        for figure in scheme.figures(settings).into_iter().filter(|figure| figure.is_in_table) {
            columns.add_if_any(figure.name, |unit| decimals(report.figure(scheme, figure, unit), 2));
        }
    }
    if report.has_schemes() {
        columns.add("verdict", |unit| verdict_text(&units[unit]));
    }
    columns.add_if_any("kslabel", |unit| Some(units[unit].facts.kilosort_label?.to_string()));
    columns.add_if_any("label", |unit| Some(units[unit].mark.label?.to_string()));
    columns.add_if_any("flags", |unit| {
        Some(units[unit].flag_names()).filter(|names| !names.is_empty())
    });
    columns.add("what happens", |unit| report.reason(unit));
    columns.into_rows()
}

fn members_text(report: &Report, unit: usize) -> String {
    let ids: Vec<String> = report.member_ids(unit).iter().map(ToString::to_string).collect();
    ids.join("+")
}

fn decimals(value: Option<f64>, places: usize) -> Option<String> {
    value.map(|value| format!("{value:.places$}"))
}

/// What `status` prints.
pub(crate) fn status(worker_pid: Option<u32>, runs: &[Overview]) -> String {
    if runs.is_empty() {
        return "There are no runs. Start one with `spikestab check` or `spikestab run`, or try `spikestab demo`.\n"
            .into();
    }
    let mut rows = vec![["run", "state", "trials", ""].map(String::from).to_vec()];
    for run in runs {
        let mut notes = vec![run.step()];
        notes.extend(run.time_left());
        notes.retain(|note| !note.is_empty());
        rows.push(vec![
            text::clean_line(&run.run.name),
            run.status.state.to_string(),
            run.trial_count().unwrap_or("-".into()),
            notes.join(", "),
        ]);
    }

    let mut out = aligned(&rows);
    let waits_here = |run: &&Overview| run.status.state == State::Queued && run.status.host == host();
    if let Some(pid) = worker_pid {
        out += &format!("The worker is process {pid}.\n");
    } else if let Some(run) = runs.iter().find(waits_here) {
        let name = text::clean_line(&run.run.name);
        out += &format!(
            "No worker lives; `spikestab resume {}` starts one.\n",
            shell_words::quote(&name)
        );
    }
    out
}
