//! Keeps a Phy folder's tables in step with the merges that exports make and take back.
//!
//! Phy drops the row of a cluster without spikes when it saves, and SpikeInterface takes that row for an empty unit.
//! So the members' rows are set aside in the folder's record, and come back when the merge is taken back. Each step
//! can be repeated, so the next export finishes what a killed one began.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use super::{
    authors::{Author, Authors},
    clusters::{Cluster, Clusters},
    columns,
    existing::Existing,
    record::{Cells, SetAside},
};
use crate::{
    Result,
    curation::report::Report,
    data::{Label, LabelledMember},
    disk,
    formats::phy::{
        labels::{GROUP, KILOSORT_LABEL, UNSORTED, is_label},
        table::{self, ClusterTable},
    },
    text,
};

/// One of the tables that a person or the sorter has filled.
struct OpenTable {
    path: PathBuf,
    table: ClusterTable,
    /// As it is on disk.
    saved: ClusterTable,
    is_backed_up: bool,
}

/// Makes the tables of `folder` fit its `clusters`, which are those of `report`. `notes` gets what the user should know.
///
/// The `earlier_clusters` are those that held pieces when the export began.
pub(super) fn update(
    folder: &mut Existing,
    report: &Report,
    clusters: &Clusters,
    earlier_clusters: &[i64],
    notes: &mut Vec<String>,
) -> Result<()> {
    let mut tables = open_tables(&folder.path);
    let merges = folder.merged_clusters().to_vec();

    let entries = std::mem::take(&mut folder.record.set_aside);
    let has_ended = |entry: &SetAside| is_of_run(entry, folder) && !merges.contains(&entry.clusters);
    let (ended, standing): (Vec<SetAside>, Vec<SetAside>) = entries.into_iter().partition(has_ended);
    for entry in &ended {
        put_back(entry, &mut tables);
    }
    save(&mut tables)?;
    folder.record.set_aside = standing;

    let mut has_changed = !ended.is_empty();
    for members in merges.iter().filter(|members| members.len() > 1) {
        let is_this_merge = |entry: &SetAside| entry.clusters == *members && is_of_run(entry, folder);
        if !folder.record.set_aside.iter().any(is_this_merge) {
            let entry = set_aside(members, folder, report, clusters, &tables)?;
            notes.extend(note_on_labels(&entry));
            folder.record.set_aside.push(entry);
            has_changed = true;
        }
    }
    if has_changed {
        folder.record.write(&folder.path)?;
    }

    for entry in folder.record.set_aside.iter().filter(|entry| is_of_run(entry, folder)) {
        merge_rows(entry, &mut tables);
    }
    // SpikeInterface drops a cluster that any table lacks.
    let new_clusters = folder.with_pieces().iter().map(|&(_, cluster)| cluster);
    for cluster in new_clusters.chain(folder.double_counted()) {
        for open in &mut tables {
            open.table.add_row(cluster);
        }
    }
    // It also takes a row without spikes for a unit, such as that of a split that has been taken back.
    let has_gone = |id: i64| {
        earlier_clusters.contains(&id) && !folder.spikes.contains_key(&id) && !folder.unmerged.spikes.contains_key(&id)
    };
    for open in &mut tables {
        open.table.retain_rows(|id| !has_gone(id));
    }
    save(&mut tables)?;

    if tables.iter().any(|open| open.is_backed_up) {
        notes.push("the tables follow the merges; each that lost a cell is kept as NAME.backup-N".into());
    }
    Ok(())
}

/// Phy itself passes over a table that it cannot read.
fn open_tables(folder: &Path) -> Vec<OpenTable> {
    let mut tables = Vec::new();
    for path in table::all_in(folder) {
        let Ok(table) = ClusterTable::read(&path) else {
            continue;
        };
        if !table.names().iter().all(|name| columns::is_own(name)) {
            tables.push(OpenTable {
                path,
                saved: table.clone(),
                table,
                is_backed_up: false,
            });
        }
    }
    tables
}

impl OpenTable {
    fn file_name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}

fn save(tables: &mut [OpenTable]) -> Result<()> {
    for open in tables.iter_mut().filter(|open| open.table != open.saved) {
        if !open.is_backed_up && !open.table.has_all_of(&open.saved) {
            disk::back_up(&open.path)?;
            open.is_backed_up = true;
        }
        open.table.write(&open.path)?;
        open.saved = open.table.clone();
    }
    Ok(())
}

/// Whether the members of `entry` are among the clusters that the run takes the folder to have before its merges.
fn is_of_run(entry: &SetAside, folder: &Existing) -> bool {
    let spikes = entry.clusters.iter().map(|cluster| folder.unmerged.spikes.get(cluster));
    entry.clusters.len() > 1 && spikes.eq(entry.spikes.iter().map(Some))
}

/// What the `tables` say of the clusters `members`, and what they are to say of the merged one.
fn set_aside(
    members: &[i64],
    folder: &Existing,
    report: &Report,
    clusters: &Clusters,
    tables: &[OpenTable],
) -> Result<SetAside> {
    let mut entry = SetAside {
        clusters: members.to_vec(),
        spikes: members
            .iter()
            .map(|id| folder.unmerged.spikes.get(id).copied().unwrap_or(0))
            .collect(),
        tables: BTreeMap::new(),
    };
    let authors = Authors::read(report, &folder.path)?;
    let is_labelled_by_run =
        matches!(clusters.get(&members[0]), Some(Cluster::Judged(row)) if row.mark.label.is_some());

    for open in tables {
        let mut by_column = BTreeMap::new();
        for name in open.table.names().iter().filter(|name| !columns::is_own(name)) {
            let mut own: Vec<String> = members.iter().map(|&id| open.table.cell(id, name).into()).collect();
            let merged = if name.eq_ignore_ascii_case(GROUP) {
                // The run has its own labels, and writes them again.
                for (label, &id) in own.iter_mut().zip(members) {
                    if authors.of(id) == Author::ThisRun {
                        *label = UNSORTED.into();
                    }
                }
                merged_label(&own, &entry.spikes, is_labelled_by_run)
            } else {
                merged_cell(name, &own)
            };
            by_column.insert(name.clone(), Cells { own, merged });
        }
        entry.tables.insert(open.file_name(), by_column);
    }
    Ok(entry)
}

/// The first member's label stays. Without one, and without one from the run, the members' `spikes` decide.
fn merged_label(labels: &[String], spikes: &[u64], is_labelled_by_run: bool) -> String {
    if is_label(&labels[0]) || is_labelled_by_run {
        return labels[0].clone();
    }
    let mut members = Vec::new();
    for (label, &spikes) in labels.iter().zip(spikes) {
        let label = Label::parse(label);
        members.push(LabelledMember { label, spikes });
    }
    Label::of_merged(&members).map_or(UNSORTED.into(), |label| label.to_string())
}

/// Comments are joined. Of numbers, and of Kilosort's labels, the first stands for all.
fn merged_cell(name: &str, cells: &[String]) -> String {
    let mut filled = cells.iter().map(String::as_str).filter(|cell| !cell.is_empty());
    if name == KILOSORT_LABEL || filled.clone().all(|cell| cell.parse::<f64>().is_ok()) {
        filled.next().unwrap_or("").into()
    } else {
        text::joined_notes(filled).unwrap_or_default()
    }
}

/// What to tell the user if the members of a merge had labels, and not all the same.
fn note_on_labels(entry: &SetAside) -> Option<String> {
    let mut columns = entry.tables.values().flatten();
    let (_, labels) = columns.find(|(name, _)| name.eq_ignore_ascii_case(GROUP))?;
    if labels.own.iter().all(|own| *own == labels.merged) || !labels.own.iter().any(|own| is_label(own)) {
        return None;
    }

    let outcome = if is_label(&labels.own[0]) {
        format!("keeps the label {}", labels.merged)
    } else if is_label(&labels.merged) {
        format!("takes the label {}", labels.merged)
    } else {
        "takes none of its parts' labels".into()
    };
    let mut before = Vec::new();
    for (cluster, label) in entry.clusters.iter().zip(&labels.own) {
        before.push(format!(
            "{cluster} was {}",
            if is_label(label) { label } else { UNSORTED }
        ));
    }
    Some(text::clean_line(&format!(
        "the merged cluster {} {outcome}; in Phy {}, and undoing the merge brings that back",
        entry.clusters[0],
        text::listed(before, "and")
    )))
}

/// Makes one row of the members' rows, in each table that still has those.
fn merge_rows(entry: &SetAside, tables: &mut [OpenTable]) {
    let absorbed = &entry.clusters[1..];
    for open in tables {
        if !open.table.ids().any(|id| absorbed.contains(&id)) {
            continue;
        }
        for (name, cells) in entry.tables.get(&open.file_name()).into_iter().flatten() {
            open.table.set_cell(entry.clusters[0], name, &cells.merged);
        }
        open.table.retain_rows(|id| !absorbed.contains(&id));
    }
}

/// Gives the members their rows again. The first keeps whatever a person has since given the merged cluster.
fn put_back(entry: &SetAside, tables: &mut [OpenTable]) {
    for open in tables {
        for (name, cells) in entry.tables.get(&open.file_name()).into_iter().flatten() {
            for (&cluster, own) in entry.clusters.iter().zip(&cells.own) {
                let present = open.table.cell(cluster, name);
                if !is_label(present) || present == cells.merged {
                    open.table.set_cell(cluster, name, own);
                }
            }
        }
    }
}
