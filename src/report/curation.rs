//! SpikeInterface's curation JSON, format 2.

use std::path::Path;

use serde_json::{Value, json};

use super::{Report, Unit};
use crate::{Result, disk, quality::Verdict, run::Label};

/// Gives what the user should know. A different file that was there is kept as a backup, since it may hold labels.
pub(crate) fn export(report: &Report, path: &Path) -> Result<Vec<String>> {
    let labels = |unit: &Unit| {
        let mut labels = json!({"stability": [unit.verdict]});
        if let Some(label) = unit.mark.label {
            // Spelt as SpikeInterface's own viewer does.
            labels["quality"] = if label == Label::Mua {
                json!(["MUA"])
            } else {
                json!([label])
            };
        }
        json!({"unit_id": unit.facts.id, "labels": labels})
    };
    let document = json!({
        "format_version": "2",
        "unit_ids": report.units.iter().map(|unit| &unit.facts.id).collect::<Vec<_>>(),
        "label_definitions": {
            "quality": {"name": "quality", "label_options": ["good", "noise", "MUA"], "exclusive": true},
            "stability": {"name": "stability", "label_options": Verdict::ALL, "exclusive": true},
        },
        "manual_labels": report.units.iter().map(labels).collect::<Value>(),
        "removed": [],
        "merges": [],
        "splits": [],
    });
    let text = format!("{document:#}\n");
    let differs = path.is_file() && std::fs::read(path).is_ok_and(|old| !old.is_empty() && old != text.as_bytes());
    let backup = differs.then(|| disk::back_up(path)).transpose()?;
    disk::write(path, text.as_bytes())?;
    Ok(backup
        .map(|backup| format!("the file that was there is now {}", backup.display()))
        .into_iter()
        .collect())
}
