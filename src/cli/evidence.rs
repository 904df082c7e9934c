//! `spikestab evidence`, for the study: what the score is computed from, and what comes of it. It is hidden, and no
//! promise.

use std::{path::PathBuf, sync::Arc};

use serde_json::{Value, json};

use super::print_json;
use crate::{
    Result,
    analysis::{advice::Estimate, metrics::Subject},
    curation::report::BaselineReport,
    run::{Home, config::TomlFile},
};

#[derive(clap::Args)]
pub(super) struct Args {
    run: String,
    /// Judge by the models in this file, in place of the program's own
    #[arg(long)]
    models: Option<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let report = BaselineReport::load(&Home::locate()?.run(&args.run)?)?;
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
