//! `spikestab evidence`, for the study: what the score is computed from. It is hidden, and no promise.

use serde_json::{Value, json};

use super::print_json;
use crate::{
    Result,
    analysis::{advice::score, metrics::Subject},
    curation::report::BaselineReport,
    run::{Home, queue},
};

#[derive(clap::Args)]
pub(super) struct Args {
    run: String,
    /// Gather it, and every unit's records, again from the input first, with no sorter call
    #[arg(long)]
    again: bool,
    /// Use only so many trials of each scheme
    #[arg(long)]
    samples: Option<u32>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let run = Home::locate()?.run(&args.run)?;
    if args.again {
        queue::measure_again(&run)?;
    }
    let report = BaselineReport::load(&run)?;
    let subjects: Vec<Subject> = report.units.iter().map(|unit| unit.facts.subject()).collect();
    let evidence = report.evidence.as_deref();
    let mut trials = report.finished_trials();
    trials
        .outcomes
        .retain(|(trial, _)| args.samples.is_none_or(|samples| trial.sample <= samples));
    let judge = trials.judge(&subjects);
    let links = evidence.map_or_else(Vec::new, |evidence| judge.links(evidence));

    let mut pairs = Vec::new();
    for link in &links {
        pairs.push(json!({
            "units": link.units(),
            "shared": [link.pair.sides[0].shared, link.pair.sides[1].shared],
            "inputs": link.inputs,
        }));
    }
    let mut units = Vec::new();
    for (inputs, &subject) in score::inputs(&judge.stabilities, &subjects, evidence, &links)
        .iter()
        .zip(&subjects)
    {
        let mut unit = json!(inputs);
        unit["faulty"] = json!(score::plain_fault(inputs, subject).is_some());
        units.push(unit);
    }
    print_json(&json!({"units": units, "pairs": Value::Array(pairs)}))
}
