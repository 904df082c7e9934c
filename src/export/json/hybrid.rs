//! The field `hybrid` of `show --json`.

use serde_json::{Map, Value, json};

use crate::{
    analysis::advice::Advice,
    curation::report::hybrid::{Audit, Breakdown, Hybrid, Planted},
    stability::hybrid::Fate,
};

pub(crate) fn of(hybrid: &Hybrid) -> Value {
    let kept = hybrid.audit.accurate_with(Advice::Keep);
    let mut entry = json!({
        "trials": hybrid.trials,
        "neurons": hybrid.neurons.len(),
        "accurate": hybrid.recovered().count,
        "accurate_interval": hybrid.recovered().interval(),
        "mean_accuracy": hybrid.mean_accuracy(),
        "kept": kept.of,
        "kept_accurate": kept.count,
        "kept_interval": kept.interval(),
        "audit": audit(&hybrid.audit),
    });
    for fate in Fate::FAILURES {
        entry[fate.name()] = json!(hybrid.count(fate));
    }
    for breakdown in hybrid.breakdowns() {
        entry[format!("by_{}", breakdown.name)] = bands(&breakdown);
    }
    entry["by_time"] = json!(hybrid.found_by_quarter());
    entry["planted"] = hybrid.neurons.iter().map(planted).collect();
    entry
}

fn audit(audit: &Audit) -> Value {
    let mut by_advice = Map::new();
    for advice in Advice::ALL {
        let accurate = audit.accurate_with(advice);
        by_advice.insert(
            advice.to_string(),
            json!({"units": accurate.of, "accurate": accurate.count}),
        );
    }
    json!({
        "too_few": !audit.has_enough(),
        "score_too_high": audit.is_score_too_high(),
        "score_too_low": audit.is_score_too_low(),
        "advice": by_advice,
        "merges": audit.right_merges.of,
        "merges_right": audit.right_merges.count,
        "estimated_units": audit.contamination.held.of,
        "contamination_error": audit.contamination.mean(),
        "contamination_held": audit.contamination.held.count,
        "missed_error": audit.missed.mean(),
        "missed_held": audit.missed.held.count,
    })
}

fn bands(breakdown: &Breakdown) -> Value {
    let mut bands = Vec::new();
    for band in breakdown.bands() {
        bands.push(json!({
            "from": band.from,
            "to": band.to,
            "unit": breakdown.unit,
            "neurons": band.recovered.of,
            "accurate": band.recovered.count,
        }));
    }
    Value::Array(bands)
}

fn planted(planted: &Planted) -> Value {
    let recovery = &planted.recovery;
    let unit = planted.unit.as_ref();
    let mut entry = json!(recovery.neuron);
    entry["trial"] = json!(planted.trial.to_string());
    entry["id"] = json!(planted.number);
    entry["accuracy"] = json!(recovery.accuracy());
    entry["fate"] = json!(recovery.fate());
    entry["unit"] = json!(unit.map(|unit| &unit.id));
    entry["advice"] = json!(unit.map(|unit| unit.answer.advice));
    entry["score"] = json!(unit.and_then(|unit| unit.answer.score));
    entry
}
