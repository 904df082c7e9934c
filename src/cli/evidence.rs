//! `spikestab evidence`, for the study: what the score is computed from, and what comes of it. It is hidden, and no
//! promise.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use serde_json::{Value, json};

use super::print_json;
use crate::{
    Error, Result,
    analysis::{
        advice::{Advice, Estimate},
        evidence::edits::EditSigns,
        metrics::Subject,
    },
    curation::{
        editing::view::Viewer,
        report::{BaselineReport, Report, hybrid::Hybrid},
    },
    error::IoContext,
    export,
    run::{Home, Results, config::TomlFile},
};

#[derive(clap::Args)]
pub(super) struct Args {
    run: String,
    /// Judge by the models in this file, in place of the program's own
    #[arg(long)]
    models: Option<PathBuf>,
    /// Print the audit of the hybrid trials, had their units got the scores in this file: JSON by trial and unit
    #[arg(long)]
    hybrid_scores: Option<PathBuf>,
    /// Print the inputs of the models of splits and trims, and the sampled spikes that each edit concerns
    #[arg(long)]
    edits: bool,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let report = BaselineReport::load(&Home::locate()?.run(&args.run)?)?;
    if let Some(path) = &args.hybrid_scores {
        return audit_with_scores(&report, path);
    }
    if args.edits {
        return print_json(&edit_inputs(&report));
    }
    let subjects: Vec<Subject> = report.units.iter().map(|unit| unit.facts.subject()).collect();
    let evidence = report.evidence.as_deref();
    let mut judge = report.finished_trials().judge(&subjects);
    if let Some(path) = &args.models {
        judge.models = Arc::new(TomlFile::read(path)?.parse()?);
    }
    let links = evidence.map_or_else(Vec::new, |evidence| judge.links(evidence));
    let assessment = judge.assess(&subjects, evidence);

    let mut pairs = Vec::new();
    for link in &links {
        let mut pair = json!(link.inputs);
        pair["units"] = json!(link.units());
        pair["probability"] = json!(link.probability);
        pair["proposed"] = json!(assessment.merges.iter().any(|merge| merge.units == link.units()));
        pairs.push(pair);
    }
    let mut units = Vec::new();
    for (index, inputs) in judge.inputs(&subjects, evidence, &links).iter().enumerate() {
        let answer = &assessment.answers[index];
        let mut unit = json!(inputs.values);
        unit["id"] = json!(report.units[index].facts.id);
        unit["count"] = json!(subjects[index].spikes);
        unit["verdict"] = json!(report.units[index].verdict);
        unit["score"] = json!(answer.score);
        unit["advice"] = json!(answer.advice);
        unit["suggested_label"] = json!(answer.suggested_label());
        for (name, estimate) in [("contamination", answer.contamination), ("missed", answer.missed)] {
            if let Some(Estimate { value, low, high }) = estimate {
                unit[name] = json!(value);
                unit[format!("{name}_low")] = json!(low);
                unit[format!("{name}_high")] = json!(high);
            }
        }
        units.push(unit);
    }
    print_json(&json!({"units": units, "pairs": Value::Array(pairs)}))
}

/// Prints the audit of another model's scores, which the study takes from an earlier release.
fn audit_with_scores(report: &BaselineReport, path: &Path) -> Result<()> {
    let text = std::fs::read_to_string(path).reading(path)?;
    let scores: Value = serde_json::from_str(&text).map_err(|error| Error::file(path, error.to_string()))?;
    let mut trials = Results::load(report.run(), &report.spec)?.hybrid_trials();
    for trial in trials.iter_mut().map(Arc::make_mut) {
        for (id, answer) in trial.ids.iter().zip(&mut trial.answers) {
            answer.score = scores[trial.trial.to_string()][id.to_string()].as_f64();
            answer.advice = Advice::of_score(answer.score);
        }
    }
    print_json(&json!(Hybrid::of(&trials).as_ref().map(export::json::hybrid::of)))
}

/// They are measured anew from the stored features, for each unit that has enough spikes.
fn edit_inputs(report: &BaselineReport) -> Value {
    let mut entries = Vec::new();
    for (index, unit) in report.units.iter().enumerate() {
        let Ok(view) = Viewer::new(Report::clone(report), index).and_then(|viewer| viewer.view()) else {
            continue;
        };
        let EditSigns { split, trim, clean } = &view.signs;
        entries.push(json!({
            "id": unit.facts.id,
            "advice": unit.advice,
            "is_noise": unit.facts.measures.is_noise(),
            "times": Vec::from_iter(view.dots.iter().map(|dot| dot.time)),
            "values": Vec::from_iter(view.dots.iter().map(|dot| dot.value)),
            "split": split.as_ref().map(|split| split.inputs()),
            "trim": trim.as_ref().map(|trim| trim.inputs()),
            "periods": trim.as_ref().map(|trim| &trim.periods),
            "clean": clean,
        }));
    }
    Value::Array(entries)
}
