//! Puts a run's labels into `cluster_group.tsv`, which a person in Phy and other runs write to as well.
//!
//! - A label that this run's export wrote follows the run: it changes, or goes, when the run's does.
//! - A label from another run stays, unless this run labels the same unit.
//! - A label that a person gave in Phy stays, unless the user asks to overwrite it.

use std::path::Path;

use super::{
    authors::{Author, Authors},
    clusters::{Cluster, Clusters},
};
use crate::{
    Result,
    curation::report::Report,
    data::Label,
    disk,
    formats::phy::{
        labels::{self, GROUP, KILOSORT_LABEL, UNSORTED, is_label},
        table::{self, ClusterColumn, ClusterTable},
    },
    text,
};

/// Clusters that a note names.
const EXAMPLES: usize = 8;

/// What an export does to the labels.
#[derive(Default)]
struct Relabelling {
    /// The new label of each cluster whose label changes.
    changes: ClusterColumn,
    /// Clusters whose label from Phy stays, although the run has another.
    kept_from_phy: Vec<i64>,
    /// Clusters whose label from another run is replaced.
    taken_from_other_runs: Vec<i64>,
}

/// `notes` gets what the user should know.
pub(super) fn write(
    report: &Report,
    folder: &Path,
    clusters: &Clusters,
    overwrite: bool,
    notes: &mut Vec<String>,
) -> Result<()> {
    let path = table::path_of(folder, GROUP);
    let mut table = ClusterTable::read(&path)?;
    let mut groups = labels::groups(folder)?;
    let mut authors = Authors::read(report, folder)?;
    let relabelling = relabel(clusters, &groups, &authors, overwrite);

    if !relabelling.changes.is_empty() || !path.exists() {
        if path.exists() {
            let backup = disk::back_up(&path)?;
            notes.push(format!("the earlier cluster_group.tsv is kept as {}", backup.display()));
        }
        // Both the old labels and the new are on record while the table changes, in case the export is killed.
        authors.add_own(&relabelling.changes);
        authors.save()?;

        groups.extend(relabelling.changes);
        for id in clusters.keys().copied().chain(table.ids()) {
            groups.entry(id).or_insert_with(|| UNSORTED.into());
        }
        move_kilosort_labels(folder, &mut table)?;
        table.set_column(GROUP, &groups);
        table.write(&path)?;
        authors.forget_all_but(&groups);
    }
    authors.save()?;

    if !relabelling.taken_from_other_runs.is_empty() {
        let units = some_of(&relabelling.taken_from_other_runs);
        notes.push(format!("replaced the labels that another run's export gave to {units}"));
    }
    if !relabelling.kept_from_phy.is_empty() {
        let units = some_of(&relabelling.kept_from_phy);
        notes.push(format!(
            "kept the labels given in Phy to {units}; --overwrite-labels replaces them"
        ));
    }
    Ok(())
}

/// Applies the rules at the top of this file to `groups`, the labels as they are.
fn relabel(clusters: &Clusters, groups: &ClusterColumn, authors: &Authors, overwrite: bool) -> Relabelling {
    let mut relabelling = Relabelling::default();
    for (&id, cluster) in clusters {
        let label = match cluster {
            Cluster::Judged(row) => row.mark.label,
            Cluster::DoubleCounted => Some(Label::Noise),
            Cluster::Unjudged => continue,
        };
        let current = groups.get(&id).map_or(UNSORTED, String::as_str);
        let author = if is_label(current) {
            authors.of(id)
        } else {
            Author::Nobody
        };

        let wanted = match (label, author) {
            (Some(label), _) => label.to_string(),
            (None, Author::Nobody | Author::ThisRun) => UNSORTED.into(),
            (None, Author::AnotherRun | Author::Person) => continue,
        };
        if wanted.eq_ignore_ascii_case(current) {
            continue;
        }
        if author == Author::Person && !overwrite {
            relabelling.kept_from_phy.push(id);
            continue;
        }
        if author == Author::AnotherRun {
            relabelling.taken_from_other_runs.push(id);
        }
        relabelling.changes.insert(id, wanted);
    }
    // Phy may give the id of a cluster that is gone to its next new one, which would then have that label.
    for (&id, label) in groups {
        if !clusters.contains_key(&id) && label != UNSORTED && authors.of(id) == Author::ThisRun {
            relabelling.changes.insert(id, UNSORTED.into());
        }
    }
    relabelling
}

/// Leaves Kilosort's opinion to its own table, which is made if need be. Where the two disagree, both stay.
fn move_kilosort_labels(folder: &Path, table: &mut ClusterTable) -> Result<()> {
    let Some(opinion) = table.column(KILOSORT_LABEL) else {
        return Ok(());
    };
    let own_path = table::path_of(folder, KILOSORT_LABEL);
    if !own_path.exists() {
        table::write_field(folder, KILOSORT_LABEL, &opinion)?;
    }
    if ClusterTable::read(&own_path).is_ok_and(|own| own.column(KILOSORT_LABEL) == Some(opinion)) {
        table.remove_column(KILOSORT_LABEL);
    }
    Ok(())
}

/// Such as "2 units (such as 4 and 7)".
fn some_of(clusters: &[i64]) -> String {
    let examples = text::listed(clusters.iter().take(EXAMPLES), "and");
    format!("{} (such as {examples})", text::counted(clusters.len(), "unit"))
}
