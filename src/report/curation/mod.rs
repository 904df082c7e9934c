//! SpikeInterface's curation JSON, format 2.

mod ids;

use std::path::Path;

use serde_json::{Value, json};

use super::{Report, Unit};
use crate::{
    Result,
    quality::{Advice, Verdict},
    run::Label,
};

/// The text of the file. `phy_folder` is one that the run has just been exported to, and `notes` gets what the user
/// should know.
pub(super) fn document(report: &Report, phy_folder: Option<&Path>, notes: &mut Vec<String>) -> Result<String> {
    let mut unit_ids = Vec::new();
    let mut manual_labels = Vec::new();
    for listed in ids::as_spikeinterface_lists(report, phy_folder, notes)? {
        if let Some(unit) = report.units.iter().find(|unit| unit.facts.id == listed.in_run) {
            manual_labels.push(json!({"unit_id": listed.in_spikeinterface, "labels": labels(unit)}));
        }
        unit_ids.push(listed.in_spikeinterface);
    }

    let document = json!({
        "format_version": "2",
        "unit_ids": unit_ids,
        "label_definitions": {
            "quality": {"name": "quality", "label_options": ["good", "noise", "MUA"], "exclusive": true},
            "advice": {"name": "advice", "label_options": Advice::ALL, "exclusive": true},
            "stability": {"name": "stability", "label_options": Verdict::ALL, "exclusive": true},
        },
        "manual_labels": manual_labels,
        "removed": [],
        "merges": [],
        "splits": [],
    });
    Ok(format!("{document:#}\n"))
}

/// The unit's `advice`, its verdict as `stability`, and its label, if it has one, as `quality`.
fn labels(unit: &Unit) -> Value {
    // The format has no way to mark a verdict as provisional.
    let verdict = if unit.provisional() {
        Verdict::Unknown
    } else {
        unit.verdict
    };
    let mut labels = json!({"advice": [unit.advice], "stability": [verdict]});
    match unit.mark.label {
        // Spelt as SpikeInterface's own viewer does.
        Some(Label::Mua) => labels["quality"] = json!(["MUA"]),
        Some(label) => labels["quality"] = json!([label]),
        None => {}
    }
    labels
}
