//! The JSON that scripts are written against. Fields may be added, never renamed; a missing value is null.

mod edits;
pub(crate) mod hybrid;

use std::path::Path;

use serde_json::{Map, Value, json};

use super::{agreement, merges_json, unit_columns};
use crate::{
    analysis::drift::Course,
    curation::{
        agreement::Agreement,
        report::{BaselineReport, Report},
    },
    run::{FORMAT, Input, Overview, Task},
    sorters::Sorter,
};

/// What `show --json` prints.
pub(crate) fn run(report: &BaselineReport) -> Value {
    let overview = &report.overview;
    let spec = &report.spec;
    let curated = report.curated();
    json!({
        "format": FORMAT,
        "name": overview.run.name,
        "state": overview.status.state,
        "error": overview.reason(),
        "folder": overview.run.folder.to_string_lossy(),
        "input": input(&spec.input),
        "sorter": spec.sorter.as_ref().map(sorter),
        "baseline": spec.given_baseline.as_deref().map(Path::to_string_lossy),
        "settings": spec.settings,
        "thresholds": spec.criteria.thresholds,
        "trials_done": report.trials_done,
        "trials_total": overview.trials_total,
        "failed_trials": failed_trials(overview),
        "warnings": report.warnings(),
        "outside_calibration": report.outside_calibration(),
        "drift": drift(report),
        "waveform_change": waveform_change(report),
        "hybrid": report.hybrid.as_deref().map(hybrid::of),
        "merges": merges_json::merges(&report.edited(), &curated),
        "edits": edits::all(report, &curated),
        "edited_units": edited_units(&curated),
        "agreement": agreement::json(Agreement::of([&curated])),
        "merged_units": curated.merged_units().map(|index| merged_unit(&curated, index)).collect::<Value>(),
        "units": (0..report.units.len()).map(|index| baseline_unit(report, &curated, index)).collect::<Value>(),
    })
}

/// The course of the whole probe, and that of each of its parts.
fn drift(report: &Report) -> Option<Value> {
    let drift = report.drift().filter(|drift| !drift.courses.is_empty())?;
    let um = drift.whole_probe_um();
    let of_part = |course: &Course| json!({"shank": course.shank, "depth_um": course.depth_um, "um": course.values});
    let courses: Value = drift.courses.iter().map(of_part).collect();
    Some(json!({"seconds": report.bin_seconds(um.len()), "um": um, "courses": courses}))
}

/// What stands for the drift on tetrodes and wires.
fn waveform_change(report: &Report) -> Option<Value> {
    let changes = &report.drift()?.changes;
    let of_shank = |course: &Course| json!({"shank": course.shank, "fraction": course.values});
    let courses: Value = changes.iter().map(of_shank).collect();
    Some(json!({"seconds": report.bin_seconds(changes.first()?.values.len()), "courses": courses}))
}

fn sorter(sorter: &Sorter) -> Value {
    json!({"name": sorter.name, "version": sorter.version, "params": sorter.params})
}

fn input(input: &Input) -> Value {
    match input {
        Input::Recording { file, excerpt } => json!({
            "kind": "recording",
            "path": file.path,
            "channels": file.layout.channels,
            "rate": file.layout.rate,
            "first_sample": excerpt.samples.start,
            "samples": excerpt.samples.end - excerpt.samples.start,
            "used_channels": excerpt.columns,
            "parts": file.parts(),
        }),
        Input::Clips { file } => json!({"kind": "clips", "path": file.path, "shape": file.shape}),
    }
}

fn failed_trials(overview: &Overview) -> Vec<Value> {
    let mut failed = Vec::new();
    for (task, error) in &overview.status.failed {
        if *task != Task::Baseline {
            failed.push(json!({"trial": task, "error": error}));
        }
    }
    failed
}

/// A unit of the baseline, with the id of the merged unit that holds it, if one does.
fn baseline_unit(report: &Report, curated: &Report, index: usize) -> Value {
    let holder = curated
        .holder_of_id(&report.units[index].facts.id)
        .map(|holder| &curated.units[holder]);
    let mut entry = unit(report, index);
    entry["merged_into"] = json!(
        holder
            .filter(|holder| holder.is_merged())
            .map(|holder| &holder.facts.id)
    );
    entry
}

/// The units that a split, a trim or a cleaning has made what they are.
fn edited_units(curated: &Report) -> Vec<Value> {
    let mut entries = Vec::new();
    for index in (0..curated.units.len()).filter(|&index| !curated.edits_made(index).is_empty()) {
        let mut entry = merged_unit(curated, index);
        entry["set_aside"] = json!(curated.pieces_of(index).map(|piece| piece.set_aside).sum::<u64>());
        entries.push(entry);
    }
    entries
}

fn merged_unit(curated: &Report, index: usize) -> Value {
    let mut entry = unit(curated, index);
    entry["members"] = json!(curated.member_ids(index));
    entry["lags_ms"] = json!(curated.member_lags_ms(index));
    entry["warning"] = json!(curated.merge_warning(index));
    entry
}

fn unit(report: &Report, index: usize) -> Value {
    let unit = &report.units[index];
    let mut stability = Map::new();
    for (scheme, summary) in &unit.stability {
        let mut entry = json!(summary);
        for figure in scheme.figures(&report.spec.settings) {
            entry[figure.name] = json!(report.figure(*scheme, figure, index));
        }
        stability.insert(scheme.to_string(), entry);
    }
    let mut entry = Map::new();
    for column in unit_columns::all(report).iter().filter(|column| column.is_in_json) {
        entry.insert(column.name.clone(), column.value(report, index));
    }
    let sound_span = report.sound_span(index);
    let mut entry = Value::Object(entry);
    entry["verdict"] = json!(unit.verdict);
    entry["depth_um"] = json!(report.depth_um(index));
    entry["sound_span"] = json!(sound_span.map(|span| json!({"from_seconds": span.start, "to_seconds": span.end})));
    entry["shift_ms"] = json!(report.shifts(index).median);
    entry["stability"] = Value::Object(stability);
    entry["parts"] = json!(report.parts_as_json(index));
    entry["quality"] = json!(unit.facts.measures);
    entry
}

/// What `status --json` prints.
pub(crate) fn status(worker_pid: Option<u32>, runs: &[Overview]) -> Value {
    json!({
        "format": FORMAT,
        "worker": worker_pid.map(|pid| json!({"pid": pid})),
        "runs": runs.iter().map(queue_entry).collect::<Value>(),
    })
}

fn queue_entry(run: &Overview) -> Value {
    json!({
        "name": run.run.name,
        "state": run.status.state,
        "trials_done": run.trials_done,
        "trials_total": run.trials_total,
        "trials_failed": failed_trials(run).len(),
        "step": run.step(),
        "active": run.activities,
        "jobs": run.status.jobs,
        "seconds_left": run.seconds_left,
        // A run that cannot be read has no host.
        "host": run.spec.is_some().then_some(&run.status.host),
        "error": run.reason(),
    })
}
