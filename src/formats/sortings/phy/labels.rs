//! What a person, and what Kilosort, has said of the clusters in a Phy folder.

use std::{collections::BTreeMap, path::Path};

use super::table::{self, ClusterColumn, ClusterTable, SUMMARY};
use crate::{
    Result,
    data::{Label, Mark, UnitId},
    text,
};

/// Phy's name for the column of labels.
pub(crate) const GROUP: &str = "group";
/// The label of a cluster that has none.
pub(crate) const UNSORTED: &str = "unsorted";
/// Kilosort's opinion of each cluster. It also puts this column into `cluster_group.tsv`, in place of the labels.
pub(crate) const KILOSORT_LABEL: &str = "KSLabel";
/// The column that an export keeps a run's notes in.
pub(crate) const EXPORTED_NOTE: &str = "spikestab_note";
/// The columns that people write their comments in.
const COMMENTS: [&str; 5] = ["comment", "comments", "note", "notes", EXPORTED_NOTE];

/// Whether a cell of the column of labels holds one.
pub(crate) fn is_label(cell: &str) -> bool {
    !cell.is_empty() && cell != UNSORTED
}

/// The column of labels, from the first table that has one. Phy 1 kept it in `cluster_groups.csv`.
pub(crate) fn groups(folder: &Path) -> Result<ClusterColumn> {
    if let Some(groups) = ClusterTable::read(&table::path_of(folder, GROUP))?.column(GROUP) {
        return Ok(groups);
    }
    if let Some(groups) = ClusterTable::read(&folder.join("cluster_groups.csv"))?.column(GROUP) {
        return Ok(groups);
    }
    let summary = ClusterTable::read(&table::path_of(folder, SUMMARY))?;
    Ok(summary.column(GROUP).unwrap_or_default())
}

/// The column `name`, from its own table, or else from that of the labels or from the summary.
fn column(folder: &Path, name: &str) -> Result<ClusterColumn> {
    for field in [name, GROUP, SUMMARY] {
        if let Some(column) = ClusterTable::read(&table::path_of(folder, field))?.column(name) {
            return Ok(column);
        }
    }
    Ok(ClusterColumn::new())
}

/// The labels and comments that a person gave. A label that is none of Phy's three becomes part of the note.
pub(crate) fn marks(folder: &Path) -> Result<BTreeMap<UnitId, Mark>> {
    let mut groups = groups(folder)?;
    // pykilosort writes its own opinion as the labels. Phy's first save would have left a summary.
    if !table::path_of(folder, SUMMARY).exists() && groups == column(folder, KILOSORT_LABEL)? {
        groups.clear();
    }

    let mut labels = BTreeMap::new();
    let mut notes: BTreeMap<i64, Vec<String>> = BTreeMap::new();
    for (id, word) in groups {
        let own_notes = notes.entry(id).or_default();
        match Label::parse(&word) {
            Some(label) => _ = labels.insert(id, label),
            None if is_label(&word) => own_notes.push(format!("labelled {word} in Phy")),
            None => {}
        }
    }
    for name in COMMENTS {
        for (id, comment) in column(folder, name)? {
            notes.entry(id).or_default().push(comment);
        }
    }

    let mut marks = BTreeMap::new();
    for (id, own_notes) in notes {
        let mark = Mark {
            label: labels.get(&id).copied(),
            note: text::joined_notes(own_notes.iter().map(String::as_str)),
        };
        if mark != Mark::default() {
            marks.insert(UnitId::Number(id), mark);
        }
    }
    Ok(marks)
}

/// What Kilosort takes each cluster for; empty for the folder of another sorter.
pub(crate) fn of_kilosort(folder: &Path) -> Result<BTreeMap<UnitId, Label>> {
    let mut labels = BTreeMap::new();
    for (id, word) in column(folder, KILOSORT_LABEL)? {
        labels.extend(Label::parse(&word).map(|label| (UnitId::Number(id), label)));
    }
    Ok(labels)
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPINION: &str = "cluster_id\tKSLabel\n0\tgood\n1\tmua\n";

    fn folder_with(tables: &[[&str; 2]]) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        for [name, text] in tables {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        folder
    }

    #[test]
    fn a_sorters_opinion_is_no_persons_label_under_either_heading() {
        for groups in [OPINION, &OPINION.replace("KSLabel", "group")] {
            let folder = folder_with(&[["cluster_KSLabel.tsv", OPINION], ["cluster_group.tsv", groups]]);
            assert!(marks(folder.path()).unwrap().is_empty());
            let opinion: Vec<Label> = of_kilosort(folder.path()).unwrap().into_values().collect();
            assert_eq!(opinion, [Label::Good, Label::Mua]);
        }
    }

    #[test]
    fn labels_are_found_in_any_of_phys_tables_and_other_words_become_notes() {
        let groups = "cluster_id\tgroup\n0\tMUA\n1\taxon\n2\tunsorted\n";
        for name in ["cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv"] {
            let folder = folder_with(&[
                [name, groups],
                ["cluster_comment.tsv", "cluster_id\tcomment\n1\ttagged\n"],
            ]);
            let marks: Vec<Mark> = marks(folder.path()).unwrap().into_values().collect();
            let [labelled, commented] = &marks[..] else {
                panic!("{name} gives {marks:?}");
            };
            assert_eq!(labelled.label, Some(Label::Mua));
            assert_eq!(commented.label, None);
            assert_eq!(commented.note.as_deref(), Some("labelled axon in Phy; tagged"));
        }
    }
}
