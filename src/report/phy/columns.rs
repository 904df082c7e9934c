//! The columns `spikestab_…` that Phy shows beside each cluster.
//!
//! Each has a table of its own, named as Phy itself names it when it saves, so no stale twin can arise. Each table has
//! a row for every cluster, since SpikeInterface silently drops a unit that any table lacks.

use std::path::Path;

use super::{
    clusters::Clusters,
    table::{self, ClusterColumn, ClusterTable},
};
use crate::{
    Result, Scheme,
    data::UnitId,
    disk,
    report::{Report, Unit, csv, verdict::verdict_text},
};

/// The column that names the run which the others are from.
const RUN_FIELD: &str = "spikestab_run";
/// The one column of free text, which another run or a person in Phy may have filled.
const NOTE_FIELD: &str = "spikestab_note";

/// Writes the run's columns in place of any that are there. `notes` gets what the user should know.
pub(super) fn write(report: &Report, folder: &Path, clusters: &Clusters, notes: &mut Vec<String>) -> Result<()> {
    let run = csv::inert(&report.run().name);
    if let Some(earlier) = last_exported_run(folder)
        && earlier != run
    {
        notes.push(format!("the spikestab_ columns were those of the run {earlier}"));
    }

    let write = |name: &str, cell: &dyn Fn(&Unit) -> String| {
        let values = column(clusters, |_, unit| cell(unit));
        write_unless_blank(folder, &format!("spikestab_{name}"), &values)
    };
    write("advice", &|unit| unit.advice.to_string())?;
    write("verdict", &verdict_text)?;
    write("score", &|unit| rounded(unit.score))?;
    for scheme in Scheme::ALL {
        write(scheme.name(), &|unit| rounded(unit.median(scheme)))?;
    }
    write("flags", &Unit::flag_names)?;
    let unit_notes = column(clusters, |_, unit| {
        csv::optional(unit.mark.note.as_deref().map(csv::inert))
    });
    notes.extend(back_up_notes(folder, &unit_notes)?);
    write_unless_blank(folder, NOTE_FIELD, &unit_notes)?;
    write("label", &|unit| csv::optional(unit.mark.label))?;
    if is_renumbered(clusters) {
        write("unit", &|unit| csv::id(&unit.facts.id))?;
    } else {
        write("unit", &|_| String::new())?;
    }

    // Phy gives a merged or split cluster a new id and its parent's columns. This one then differs from its id.
    table::write_field(folder, "spikestab_id", &column(clusters, |id, _| id.to_string()))?;
    table::write_field(folder, RUN_FIELD, &column(clusters, |_, _| run.clone()))
}

/// Backs up the table of notes if `new_notes` lack some of its text, and then gives what to tell the user.
fn back_up_notes(folder: &Path, new_notes: &ClusterColumn) -> Result<Option<String>> {
    let path = table::path_of(folder, NOTE_FIELD);
    if !path.exists() {
        return Ok(None);
    }
    let is_kept = |(id, old): (&i64, &String)| new_notes.get(id).map_or("", String::as_str).contains(old.as_str());
    // A table that cannot be read may hold anything.
    let old_notes = ClusterTable::read(&path)
        .ok()
        .and_then(|table| table.column(NOTE_FIELD));
    if old_notes.is_some_and(|old_notes| old_notes.iter().all(is_kept)) {
        return Ok(None);
    }
    let backup = disk::back_up(&path)?;
    Ok(Some(format!("the earlier notes are kept as {}", backup.display())))
}

/// The name of the run whose columns the folder has, as [`csv::inert`] writes it.
pub(super) fn last_exported_run(folder: &Path) -> Option<String> {
    // A damaged table is about to be replaced anyway.
    let table = ClusterTable::read(&table::path_of(folder, RUN_FIELD)).ok()?;
    table.column(RUN_FIELD)?.into_values().find(|name| !name.is_empty())
}

/// The `cell` of each cluster that the run has judged, from its id and its unit, and blanks for the others.
fn column(clusters: &Clusters, cell: impl Fn(i64, &Unit) -> String) -> ClusterColumn {
    let mut values = ClusterColumn::new();
    for (&id, unit) in clusters {
        values.insert(id, unit.map_or_else(String::new, |unit| cell(id, unit)));
    }
    values
}

/// A column of blanks is written only to clear that of an earlier export.
fn write_unless_blank(folder: &Path, field: &str, values: &ClusterColumn) -> Result<()> {
    let is_blank = values.values().all(String::is_empty);
    if is_blank && !table::path_of(folder, field).exists() {
        return Ok(());
    }
    table::write_field(folder, field, values)
}

/// Whether some cluster's id is not that of its unit.
fn is_renumbered(clusters: &Clusters) -> bool {
    clusters
        .iter()
        .any(|(&id, unit)| unit.is_some_and(|unit| unit.facts.id != UnitId::Number(id)))
}

fn rounded(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| format!("{value:.4}"))
}
