//! The JSON that scripts are written against. Fields may be added, never renamed; a missing value is null.

use serde_json::{Map, Value, json};

use super::Report;
use crate::{
    run::{FORMAT, Input, Overview, Task},
    schemes::Scheme,
};

pub(crate) fn run(report: &Report) -> Value {
    let (overview, spec) = (&report.overview, &report.spec);
    let input = match &spec.input {
        Input::Recording { file, part } => json!({
            "kind": "recording", "path": file.path, "channels": file.layout.channels, "rate": file.layout.rate,
            "first_sample": part.samples.start, "samples": part.samples.end - part.samples.start, "used_channels": part.columns,
        }),
        Input::Clips { file } => json!({"kind": "clips", "path": file.path, "shape": file.shape}),
    };
    let failed = overview.status.failed.iter().filter(|pair| *pair.0 != Task::Baseline);
    json!({
        "format": FORMAT,
        "name": overview.run.name,
        "state": overview.status.state,
        "error": overview.reason(),
        "folder": overview.run.folder.to_string_lossy(),
        "input": input,
        "sorter": {"name": spec.sorter.name, "version": spec.sorter.version, "params": spec.sorter.params},
        "settings": spec.settings,
        "thresholds": spec.criteria.thresholds,
        "trials_done": report.trials.len(),
        "trials_total": overview.trials_total,
        "failed_trials": failed.map(|(task, error)| json!({"trial": task, "error": error})).collect::<Value>(),
        "warnings": report.warnings(),
        "units": (0..report.units.len()).map(|index| unit(report, index)).collect::<Value>(),
    })
}

fn unit(report: &Report, index: usize) -> Value {
    let (unit, mut stability) = (&report.units[index], Map::new());
    for (scheme, summary) in &unit.stability {
        let mut entry = json!(summary);
        match scheme {
            Scheme::Addition => entry["recovered"] = json!(report.recovered(index).mean),
            Scheme::Blur if report.spec.settings.blur_slope => entry["slope"] = json!(report.slope(index).mean),
            _ => {}
        }
        stability.insert(scheme.to_string(), entry);
    }
    json!({
        "id": unit.facts.id,
        "spikes": unit.facts.spikes,
        "channel": unit.facts.channel,
        "verdict": unit.verdict,
        "score": unit.score,
        "flags": unit.flags,
        "reason": report.reason(index),
        "shift_ms": report.shifts(index).median,
        "label": unit.mark.label,
        "note": unit.mark.note,
        "stability": stability,
        "quality": unit.facts.measures,
    })
}

pub(crate) fn status(worker_pid: Option<u32>, runs: &[Overview]) -> Value {
    let run = |run: &Overview| {
        json!({
            "name": run.run.name,
            "state": run.status.state,
            "trials_done": run.trials_done,
            "trials_total": run.trials_total,
            "trials_failed": run.status.failed.keys().filter(|&&task| task != Task::Baseline).count(),
            "step": run.step(),
            "active": run.activities,
            "jobs": run.status.jobs,
            "seconds_left": run.seconds_left,
            "host": run.spec.as_ref().map(|_| &run.status.host),
            "error": run.reason(),
        })
    };
    json!({"format": FORMAT, "worker": worker_pid.map(|pid| json!({"pid": pid})), "runs": runs.iter().map(run).collect::<Value>()})
}
