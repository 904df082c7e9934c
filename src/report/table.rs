//! Plain tables for a terminal or a pipe.

use unicode_width::UnicodeWidthStr;

use super::{Report, stability_text};
use crate::{run::Overview, text};

/// Lines up `rows`, the first of which is the header. A column of numbers is set to the right.
pub(crate) fn aligned(rows: &[Vec<String>]) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let cells = |column: usize| rows.iter().filter_map(move |row| row.get(column));
    let widths: Vec<usize> = (0..columns)
        .map(|column| cells(column).map(|cell| cell.width()).max().unwrap_or(0))
        .collect();
    let is_number = |cell: &String| cell.chars().all(|c| c.is_ascii_digit() || "-+.,/%".contains(c));
    let numeric: Vec<bool> = (0..columns)
        .map(|column| cells(column).skip(1).all(is_number))
        .collect();
    let line = |row: &Vec<String>| {
        let padded = row.iter().enumerate().map(|(column, cell)| {
            let padding = " ".repeat(widths[column] - cell.width());
            if numeric[column] {
                padding + cell
            } else {
                format!("{cell}{padding}")
            }
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

pub(crate) fn run(report: &Report) -> String {
    let (overview, settings) = (&report.overview, &report.spec.settings);
    let mut out = format!(
        "{}: {}, {} of {}; {} on {}\n",
        text::clean_line(&overview.run.name),
        overview.status.state,
        report.trials.len(),
        text::counted(overview.trials_total, "trial"),
        report.sorter(),
        report.spec.input.describe(),
    );
    if !report.units.is_empty() {
        let optional =
            |value: Option<f64>, decimals: usize| value.map_or("-".into(), |value| format!("{value:.decimals$}"));
        let mut columns: Vec<(String, Vec<String>)> = Vec::new();
        let mut add = |name: &str, cell: &dyn Fn(usize) -> String| {
            columns.push((name.into(), (0..report.units.len()).map(cell).collect()))
        };
        let units = &report.units;
        add("unit", &|i| units[i].facts.id.to_string());
        add("spikes", &|i| units[i].facts.spikes.to_string());
        add("snr", &|i| optional(units[i].facts.measures.snr, 1));
        settings
            .schemes
            .iter()
            .for_each(|&scheme| add(scheme.name(), &|i| stability_text(units[i].median(scheme))));
        add("slope", &|i| optional(report.slope(i).mean, 2));
        add("verdict", &|i| units[i].verdict.to_string());
        add("score", &|i| optional(units[i].score, 2));
        add("label", &|i| {
            units[i].mark.label.map_or("-".into(), |label| label.to_string())
        });
        add("flags", &|i| {
            Some(units[i].flag_names())
                .filter(|names| !names.is_empty())
                .unwrap_or("-".into())
        });
        add("what happens", &|i| report.reason(i));
        columns.retain(|(name, cells)| name.parse::<crate::Scheme>().is_ok() || cells.iter().any(|cell| cell != "-"));
        let header = columns.iter().map(|column| column.0.clone()).collect();
        let rows = (0..units.len()).map(|i| columns.iter().map(|column| column.1[i].clone()).collect());
        out += &format!(
            "\n{}\n{}. Stabilities are medians over trials.\n",
            aligned(&[header].into_iter().chain(rows).collect::<Vec<_>>()),
            report.tally().join(", ")
        );
        if units.iter().any(|unit| unit.score.is_some()) {
            out += "The score is the chance that a unit is at least 80% accurate, calibrated on simulations only.\n";
        }
    }
    report
        .warnings()
        .iter()
        .for_each(|warning| out += &format!("warning: {warning}\n"));
    out
}

pub(crate) fn status(worker_pid: Option<u32>, runs: &[Overview]) -> String {
    if runs.is_empty() {
        return "There are no runs. Start one with `spikestab run`, or try `spikestab demo`.\n".into();
    }
    let row = |run: &Overview| {
        let notes = [Some(run.step()), run.time_left()]
            .into_iter()
            .flatten()
            .filter(|note| !note.is_empty());
        vec![
            text::clean_line(&run.run.name),
            run.status.state.to_string(),
            format!("{}/{}", run.trials_done, run.trials_total),
            notes.collect::<Vec<_>>().join(", "),
        ]
    };
    let header = ["run", "state", "trials", ""].map(String::from).to_vec();
    let stranded = runs
        .iter()
        .find(|run| run.status.state == crate::run::State::Queued && run.status.host == crate::run::host());
    aligned(&[header].into_iter().chain(runs.iter().map(row)).collect::<Vec<_>>())
        + &match (worker_pid, stranded) {
            (Some(pid), _) => format!("The worker is process {pid}.\n"),
            (None, Some(run)) => format!(
                "No worker lives; `spikestab resume {}` starts one.\n",
                shell_words::quote(&text::clean_line(&run.run.name))
            ),
            (None, None) => String::new(),
        }
}
