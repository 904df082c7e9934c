//! SpikeInterface's curation JSON, format 2.

mod ids;
mod splits;

use std::{collections::BTreeMap, path::Path};

use serde_json::{Value, json};

use crate::{
    Result,
    analysis::advice::Advice,
    curation::report::{Report, Unit},
    data::{Label, UnitId},
    stability::Verdict,
    text,
};

/// The text of the file for the `curated` report of a `plain` one. `phy_folder` is one that the run has just been exported to, and `notes`
/// gets what the user should know.
pub(super) fn document(
    plain: &Report,
    curated: &Report,
    phy_folder: Option<&Path>,
    notes: &mut Vec<String>,
) -> Result<String> {
    let mut unit_ids = Vec::new();
    let mut manual_labels = Vec::new();
    let mut ids_by_unit: BTreeMap<usize, Vec<UnitId>> = BTreeMap::new();
    let their_units = ids::as_spikeinterface_lists(plain, phy_folder, notes)?;
    let splits = splits::of(curated, &their_units, notes)?;
    let holders_of_sources = curated.holders_of_sources();
    for theirs in their_units {
        let mut holders: Vec<usize> = theirs
            .members
            .iter()
            .map(|&member| holders_of_sources[member])
            .collect();
        holders.dedup();
        // Each part of a split unit would get the labels of the whole.
        if let [unit] = holders[..]
            && !splits.units.contains(&theirs.id)
        {
            // A merged unit gets only the labels on which all its members agree, so each carries those of the whole.
            manual_labels.push(json!({"unit_id": theirs.id, "labels": labels(&curated.units[unit])}));
            ids_by_unit.entry(unit).or_default().push(theirs.id.clone());
        }
        unit_ids.push(theirs.id);
    }

    if !splits.units.is_empty() {
        let units = text::listed(&splits.units, "and");
        notes.push(format!(
            "the format would give one label to all parts of a unit, so the parts of {units} have none; --sorting has them"
        ));
    }

    let mut merges = Vec::new();
    for (unit, ids) in ids_by_unit {
        if ids.len() > 1 {
            let own_name = curated.units[unit].facts.id.to_string();
            let new_id = ids.iter().find(|id| id.to_string() == own_name).unwrap_or(&ids[0]);
            merges.push(json!({"unit_ids": ids, "new_unit_id": new_id}));
            notes.extend(curated.note_on_unmoved_times(unit));
        }
    }
    if !merges.is_empty() {
        notes.push("apply_curation keeps the double-counted spikes of a merge, unless it is given censor_ms".into());
    }

    let document = json!({
        "format_version": "2",
        "unit_ids": unit_ids,
        "label_definitions": {
            "quality": {"name": "quality", "label_options": ["good", "noise", "MUA"], "exclusive": true},
            "advice": {"name": "advice", "label_options": Advice::ALL, "exclusive": true},
            "suggested_label": {"name": "suggested_label", "label_options": ["good", "mua", "noise"], "exclusive": true},
            "stability": {"name": "stability", "label_options": Verdict::ALL, "exclusive": true},
        },
        "manual_labels": manual_labels,
        "removed": [],
        "merges": merges,
        "splits": splits.entries,
    });
    Ok(format!("{document:#}\n"))
}

/// The unit's `advice`, its `suggested_label`, its verdict as `stability`, and any label as `quality`.
fn labels(unit: &Unit) -> Value {
    // The format has no way to mark a verdict as provisional.
    let verdict = if unit.provisional() {
        Verdict::Unknown
    } else {
        unit.verdict
    };
    let mut labels = json!({"advice": [unit.advice], "stability": [verdict]});
    if let Some(label) = unit.suggested_label {
        labels["suggested_label"] = json!([label]);
    }
    match unit.mark.label {
        // Spelt as SpikeInterface's own viewer does.
        Some(Label::Mua) => labels["quality"] = json!(["MUA"]),
        Some(label) => labels["quality"] = json!([label]),
        None => {}
    }
    labels
}
