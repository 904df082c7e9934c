//! The columns `spikestab_…` that Phy shows beside each cluster.
//!
//! Each has a table of its own, named as Phy itself names it when it saves, so no stale twin can arise. Each table has
//! a row for every cluster, since SpikeInterface silently drops a unit that any table lacks.

use std::{collections::BTreeSet, path::Path};

use super::clusters::{Cluster, Clusters, Row};
use crate::{
    Result, Scheme,
    data::UnitId,
    disk,
    export::{csv, unit_columns, verdict::verdict_text},
    formats::phy::{
        labels::EXPORTED_NOTE,
        table::{self, ClusterColumn, ClusterTable},
    },
};

/// The start of each column's name.
const PREFIX: &str = "spikestab_";
/// The column that names the run which the others are from.
const RUN_FIELD: &str = "spikestab_run";

/// One of the columns, with a cell for every cluster.
pub(super) struct Field {
    pub name: String,
    pub values: ClusterColumn,
}

impl Field {
    pub(super) fn is_blank(&self) -> bool {
        self.values.values().all(String::is_empty)
    }
}

/// Whether exports write the column of this `name`.
pub(super) fn is_own(name: &str) -> bool {
    name.starts_with(PREFIX)
}

/// All the columns, blank ones too.
pub(super) fn fields(clusters: &Clusters) -> Vec<Field> {
    let mut fields = Vec::new();
    let mut add = |name: &str, cell: &dyn Fn(i64, &Row) -> String| {
        fields.push(Field {
            name: format!("{PREFIX}{name}"),
            values: column(clusters, cell),
        });
    };
    let first_row = rows(clusters).next().map(|(_, row)| row);
    let of_units = first_row.map_or_else(Vec::new, |row| unit_columns::all(row.pick.report));
    for column in of_units.iter().filter(|column| column.is_in_phy) {
        add(
            &column.name,
            &|_, row| match column.value(row.pick.report, row.pick.unit) {
                number if number.is_f64() => rounded(number.as_f64()),
                other => unit_columns::as_text(&other, csv::inert),
            },
        );
    }
    add("verdict", &|_, row| {
        csv::optional(row.pick.report.has_schemes().then(|| verdict_text(row.unit())))
    });
    for scheme in Scheme::of_stability() {
        add(scheme.name(), &|_, row| rounded(row.unit().median(scheme)));
    }
    add("merged", &|_, row| {
        let members: Vec<String> = row.merged.iter().map(ToString::to_string).collect();
        csv::inert(&members.join(" "))
    });
    add("note", &|_, row| {
        csv::optional(row.mark.note.as_deref().map(csv::inert))
    });
    add("label", &|_, row| csv::optional(row.mark.label));
    let is_renumbered = rows(clusters).any(|(id, row)| row.unit().facts.id != UnitId::Number(id));
    add("unit", &|_, row| {
        csv::optional(is_renumbered.then(|| csv::id(&row.unit().facts.id)))
    });
    // Phy gives a merged or split cluster a new id and its parent's columns. This one then differs from its id.
    add("id", &|id, _| id.to_string());
    add("run", &|_, row| csv::inert(&row.pick.report.run().name));

    if let Some(first) = first_row {
        for (name, _) in &first.pick.columns {
            add(name, &|_, row| {
                let own = row.pick.columns.iter().find(|(own, _)| own == name);
                csv::optional(own.map(|(_, cell)| cell))
            });
        }
    }
    // Of two columns with one name, the caller's counts.
    let mut names = BTreeSet::new();
    fields.reverse();
    fields.retain(|field| names.insert(field.name.clone()));
    fields.reverse();
    fields
}

/// Writes the columns in place of any that are there. `notes` gets what the user should know.
///
/// A cluster that is no unit of the run, as on another shank, keeps what another run has said of it.
pub(super) fn write(folder: &Path, clusters: &Clusters, notes: &mut Vec<String>) -> Result<()> {
    let own_run = rows(clusters)
        .next()
        .map(|(_, row)| csv::inert(&row.pick.report.run().name));
    let mut of_other_runs = saved_column(folder, RUN_FIELD);
    of_other_runs.retain(|_, run| !run.is_empty() && Some(&*run) != own_run.as_ref());
    let is_unjudged = |id: &i64| matches!(clusters.get(id), Some(Cluster::Unjudged));

    for mut field in fields(clusters) {
        for (id, cell) in saved_column(folder, &field.name) {
            if is_unjudged(&id) && of_other_runs.contains_key(&id) {
                field.values.insert(id, cell);
            }
        }
        if field.name == EXPORTED_NOTE {
            notes.extend(back_up_notes(folder, &field.values)?);
        }
        // A column of blanks is written only to clear that of an earlier export.
        if !field.is_blank() || table::path_of(folder, &field.name).exists() {
            table::write_field(folder, &field.name, &field.values)?;
        }
    }
    if let Some(earlier) = rows(clusters).find_map(|(id, _)| of_other_runs.get(&id)) {
        notes.push(format!("the spikestab_ columns were those of the run {earlier}"));
    }
    Ok(())
}

/// One of the columns as `folder` has it. A damaged table is about to be replaced anyway.
fn saved_column(folder: &Path, name: &str) -> ClusterColumn {
    let table = ClusterTable::read(&table::path_of(folder, name)).unwrap_or_default();
    table.column(name).unwrap_or_default()
}

/// Backs up the table of notes if `new_notes` lack some of its text, and then gives what to tell the user.
fn back_up_notes(folder: &Path, new_notes: &ClusterColumn) -> Result<Option<String>> {
    let path = table::path_of(folder, EXPORTED_NOTE);
    if !path.exists() {
        return Ok(None);
    }
    let is_kept = |(id, old): (&i64, &String)| new_notes.get(id).map_or("", String::as_str).contains(old.as_str());
    // A table that cannot be read may hold anything.
    let old_notes = ClusterTable::read(&path)
        .ok()
        .and_then(|table| table.column(EXPORTED_NOTE));
    if old_notes.is_some_and(|old_notes| old_notes.iter().all(is_kept)) {
        return Ok(None);
    }
    let backup = disk::back_up(&path)?;
    Ok(Some(format!("the earlier notes are kept as {}", backup.display())))
}

/// The name of the run whose columns the folder has, as [`csv::inert`] writes it.
pub(super) fn last_exported_run(folder: &Path) -> Option<String> {
    saved_column(folder, RUN_FIELD)
        .into_values()
        .find(|name| !name.is_empty())
}

/// The clusters that a run has judged, each with its id.
fn rows<'a, 'b>(clusters: &'a Clusters<'b>) -> impl Iterator<Item = (i64, &'a Row<'b>)> {
    clusters.iter().filter_map(|(&id, cluster)| match cluster {
        Cluster::Judged(row) => Some((id, row)),
        Cluster::DoubleCounted | Cluster::Unjudged => None,
    })
}

/// The `cell` of each cluster that a run has judged, from its id and its row, and blanks for the others.
pub(super) fn column(clusters: &Clusters, cell: impl Fn(i64, &Row) -> String) -> ClusterColumn {
    let mut values: ClusterColumn = clusters.keys().map(|&id| (id, String::new())).collect();
    values.extend(rows(clusters).map(|(id, row)| (id, cell(id, row))));
    values
}

pub(super) fn rounded(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| format!("{value:.4}"))
}
