//! Adds verdicts, stabilities and labels to the Phy folder of the same sorting.
//!
//! Each field has a table of its own, named as Phy itself names it when it saves, so no stale twin can arise. Each table
//! has a row for every cluster, since SpikeInterface silently drops a unit that any table lacks.

use std::{collections::BTreeMap, path::Path};

use super::{Report, Unit, csv, phy_new};
use crate::{
    Error, Result,
    data::{Sorting, UnitId},
    disk,
    formats::{self, table::Table, text_file},
    run::{Input, Task},
    text,
};

const UNSORTED: &str = "unsorted";
/// The groups that exports have set. No reader takes a file of this name for a table.
const WRITTEN_GROUPS: &str = ".spikestab_groups";

/// Every cluster of the folder, with its unit where the run has it.
pub(super) type Clusters<'a> = BTreeMap<i64, Option<&'a Unit>>;

/// Gives what the user should know.
pub(crate) fn export(report: &Report, folder: &Path, overwrite_labels: bool) -> Result<Vec<String>> {
    let Input::Recording { file, part } = &report.spec.input else {
        return Err(
            Error::input("clips have no times, so Phy cannot show them").hint("use show --csv, --curation or --html")
        );
    };
    let (baseline, mut notes) = (report.run().sorting(Task::Baseline)?, Vec::new());
    if !folder.exists() || disk::is_empty_folder(folder) {
        disk::new_folder(folder, |draft| {
            let clusters = phy_new::write(report, &baseline, file, part, draft, &mut notes)?;
            write_groups(draft, &clusters, true).and_then(|_| write_fields(report, draft, &clusters))
        })?;
        return Ok(notes);
    }
    let theirs = formats::phy::read(folder)
        .map_err(|error| error.hint("name this sorting's Phy folder, or a new folder"))?
        .sorting;
    let ids = theirs.ids.clone();
    // The folder counts time from the file's start, unless it is the sorter's own output for a part.
    let len = part.samples.end - part.samples.start;
    let differs = |first: u64| first_difference(&baseline, &theirs.stretch(first, len), part.columns.is_some());
    if let Some(unit) = differs(part.samples.start).filter(|_| part.samples.start == 0 || differs(0).is_some()) {
        return Err(Error::file(
            folder,
            format!("holds another sorting than {}: unit {unit} differs", report.run().name),
        )
        .hint("export to a new folder; to validate this folder as it is now, start a run with --baseline"));
    }
    let unit = |id: &UnitId| baseline.ids.binary_search(id).ok().map(|index| &report.units[index]);
    let number = |id: &UnitId| {
        if let UnitId::Number(number) = id {
            Some((*number, unit(id)))
        } else {
            None
        }
    };
    let clusters: Clusters = ids.iter().filter_map(number).collect();
    notes.extend(write_groups(folder, &clusters, overwrite_labels)?);
    write_fields(report, folder, &clusters)?;
    if folder.join("cluster_info.tsv").exists() {
        notes.push("SpikeInterface reads only cluster_info.tsv here, so it sees the new columns and labels once Phy has saved again".into());
    }
    Ok(notes)
}

/// A unit whose spikes are not the same in both. Phy's times are whole samples, rounded or cut.
fn first_difference(ours: &Sorting, theirs: &Sorting, may_have_more: bool) -> Option<UnitId> {
    let (our_trains, their_trains) = (ours.trains(), theirs.trains());
    let is_same = |(id, train): &(&UnitId, &Vec<f64>)| {
        let other = theirs
            .ids
            .binary_search(id)
            .map_or(&[][..], |index| &their_trains[index]);
        train.len() == other.len() && train.iter().zip(other).all(|(a, b)| (a - b).abs() < 1.0)
    };
    let extra = theirs
        .ids
        .iter()
        .find(|id| !may_have_more && ours.ids.binary_search(id).is_err());
    ours.ids
        .iter()
        .zip(&our_trains)
        .find(|pair| !is_same(pair))
        .map(|pair| pair.0)
        .or(extra)
        .cloned()
}

fn table(field: &str, rows: impl Iterator<Item = (i64, String)>) -> String {
    csv::write(
        [vec!["cluster_id".into(), field.into()]]
            .into_iter()
            .chain(rows.map(|(id, value)| vec![id.to_string(), value])),
        b'\t',
    )
}

fn write_table(folder: &Path, field: &str, rows: impl Iterator<Item = (i64, String)>) -> Result<()> {
    disk::write(
        &folder.join(format!("cluster_{field}.tsv")),
        table(field, rows).as_bytes(),
    )
}

/// The column `field` of a table by cluster; none if the file or the column is absent.
fn read_column(path: &Path, field: &str) -> Result<Option<BTreeMap<i64, String>>> {
    if !path.exists() {
        return Ok(None);
    }
    let table = Table::read(path, text_file::SIDECAR_LIMIT, |names| id_column(names).is_some())?;
    let bad = |cause: String| Error::file(path, cause).hint("correct it, then export again");
    let (ids, column) = (
        id_column(&table.header),
        table.header.iter().position(|name| name.eq_ignore_ascii_case(field)),
    );
    let mut values = BTreeMap::new();
    table.rows(|line, cells| {
        let ids = ids.ok_or_else(|| bad("has no header with cluster_id".into()))?;
        let id = cells.get(ids).and_then(|id| id.parse().ok());
        let value = column.and_then(|column| cells.get(column)).unwrap_or(&"");
        values.insert(
            id.ok_or_else(|| bad(format!("has no cluster id on line {line}")))?,
            value.to_string(),
        );
        Ok(())
    })?;
    Ok(column.map(|_| values))
}

/// Early versions of Phy wrote `id`.
fn id_column(names: &[String]) -> Option<usize> {
    names
        .iter()
        .position(|name| ["cluster_id", "cluster", "id"].contains(&name.as_str()))
        .filter(|_| names.len() > 1)
}

fn write_fields(report: &Report, folder: &Path, clusters: &Clusters) -> Result<()> {
    let write = |field: &str, cell: &dyn Fn(&Unit) -> String| {
        let (field, cells) = (
            format!("spikestab_{field}"),
            clusters
                .iter()
                .map(|(&id, unit)| (id, unit.map_or_else(String::new, cell))),
        );
        let is_needed =
            cells.clone().any(|cell| !cell.1.is_empty()) || folder.join(format!("cluster_{field}.tsv")).exists();
        if is_needed {
            write_table(folder, &field, cells)
        } else {
            Ok(())
        }
    };
    let rounded = |value: Option<f64>| csv::optional(value.map(|value| format!("{value:.4}")));
    write("verdict", &|unit| unit.verdict.to_string())?;
    write("score", &|unit| rounded(unit.score))?;
    crate::Scheme::ALL
        .into_iter()
        .try_for_each(|scheme| write(scheme.name(), &|unit| rounded(unit.median(scheme))))?;
    write("flags", &Unit::flag_names)?;
    write("note", &|unit| csv::optional(unit.mark.note.as_deref().map(csv::inert)))?;
    write("label", &|unit| csv::optional(unit.mark.label))?;
    let is_renumbered = clusters
        .iter()
        .any(|(&id, unit)| unit.is_some_and(|unit| unit.facts.id != UnitId::Number(id)));
    write("unit", &|unit| {
        if is_renumbered {
            csv::id(&unit.facts.id)
        } else {
            String::new()
        }
    })?;
    write("run", &|_| csv::inert(&report.run().name))
}

/// Puts the labels into `cluster_group.tsv`. A label that a person gave in Phy stays unless `overwrite`.
fn write_groups(folder: &Path, clusters: &Clusters, overwrite: bool) -> Result<Vec<String>> {
    let path = folder.join("cluster_group.tsv");
    let before = read_column(&path, "group")?
        .or(read_column(&folder.join("cluster_groups.csv"), "group")?)
        .unwrap_or_default();
    let record = folder.join(WRITTEN_GROUPS);
    let mut written = read_column(&record, "group")?.unwrap_or_default();
    written.retain(|id, label| before.get(id) == Some(label));
    let (mut groups, mut kept, mut changed) = (before.clone(), Vec::new(), !path.exists());
    for (id, unit) in clusters {
        let group = groups.entry(*id).or_insert(UNSORTED.into());
        let wanted = unit.and_then(|unit| unit.mark.label).map(|label| label.to_string());
        // A label that an earlier export wrote follows the run, and is not the person's.
        let is_free = unit.is_some() && written.contains_key(id) || ["", UNSORTED].contains(&group.as_str());
        match wanted
            .or(is_free.then(|| UNSORTED.into()))
            .filter(|wanted| wanted != group)
        {
            Some(wanted) if is_free || overwrite => {
                written.insert(*id, wanted.clone());
                (*group, changed) = (wanted, true);
            }
            Some(_) => kept.push(id),
            None => {}
        }
    }
    let mut notes = Vec::new();
    if changed {
        if path.exists() {
            // Kilosort's opinion keeps its own table.
            let opinion = read_column(&path, "KSLabel")?.filter(|_| !folder.join("cluster_KSLabel.tsv").exists());
            opinion.map_or(Ok(()), |opinion| write_table(folder, "KSLabel", opinion.into_iter()))?;
            notes.push(format!(
                "the earlier cluster_group.tsv is kept as {}",
                disk::back_up(&path)?.display()
            ));
        }
        write_table(folder, "group", groups.into_iter())?;
        disk::write(&record, table("group", written.into_iter()).as_bytes())?;
    }
    if !kept.is_empty() {
        let some = text::listed(kept.iter().take(8), "and");
        notes.push(format!(
            "kept the labels given in Phy to {} (such as {some}); --overwrite-labels replaces them",
            text::counted(kept.len(), "unit")
        ));
    }
    Ok(notes)
}
