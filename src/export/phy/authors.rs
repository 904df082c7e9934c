//! Who gave each label in a Phy folder.
//!
//! Exports keep a record of the labels that they wrote, as lines of `cluster_id`, `group` and `run`. Any other label is
//! a person's.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use super::columns;
use crate::{
    Result,
    curation::report::Report,
    disk,
    export::csv,
    formats::{
        phy::{labels, table::ClusterColumn},
        text_file,
    },
};

/// Neither Phy nor SpikeInterface takes a file of this name for a table.
const RECORD_NAME: &str = ".spikestab_groups";

/// Who gave a cluster the label that it has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Author {
    /// It has no label.
    Nobody,
    ThisRun,
    AnotherRun,
    Person,
}

/// A label that an export gave to a cluster.
#[derive(Clone, PartialEq)]
struct Exported {
    group: String,
    /// The id of the run, since a name can be used again. Empty if it is not known.
    run: String,
}

/// The record of one folder, as one run sees it.
pub(super) struct Authors {
    path: PathBuf,
    /// The id of the run that is being exported.
    own_run: String,
    /// By cluster. One has two entries while its label is being changed.
    exported: BTreeMap<i64, Vec<Exported>>,
    /// The text that the file has.
    saved: String,
}

impl Authors {
    /// The authors of the labels that `folder` has now.
    ///
    /// A line without a run, as release 0.1 writes it, belongs to the run that was exported last.
    pub(super) fn read(report: &Report, folder: &Path) -> Result<Self> {
        let own_run = report.spec.id.clone();
        // Phy's column holds a run's name as a spreadsheet cell, while this record holds its id, or nothing if unknown.
        let was_last = columns::last_exported_run(folder) == Some(csv::inert(&report.run().name));
        let unnamed_run = if was_last { own_run.as_str() } else { "" };

        let path = folder.join(RECORD_NAME);
        let mut saved = String::new();
        if path.exists() {
            saved = text_file::read(&path, text_file::SIDECAR_LIMIT)?;
        }

        let mut exported: BTreeMap<i64, Vec<Exported>> = BTreeMap::new();
        for line in saved.lines() {
            let mut cells = line.split('\t');
            // This skips the header. A damaged line is skipped too, and its label is then guarded as a person's.
            let Some(Ok(id)) = cells.next().map(str::parse) else {
                continue;
            };
            exported.entry(id).or_default().push(Exported {
                group: cells.next().unwrap_or("").into(),
                run: cells.next().unwrap_or(unnamed_run).into(),
            });
        }
        let mut authors = Self {
            path,
            own_run,
            exported,
            saved,
        };
        authors.forget_all_but(&labels::groups(folder)?);
        Ok(authors)
    }

    /// Forgets the labels that `groups` does not have, since somebody has changed them.
    pub(super) fn forget_all_but(&mut self, groups: &ClusterColumn) {
        for (id, entries) in &mut self.exported {
            entries.retain(|entry| groups.get(id) == Some(&entry.group));
        }
    }

    /// Who gave the label of a cluster that has one.
    pub(super) fn of(&self, id: i64) -> Author {
        match self.exported.get(&id).and_then(|entries| entries.last()) {
            Some(entry) if entry.run == self.own_run => Author::ThisRun,
            Some(_) => Author::AnotherRun,
            None => Author::Person,
        }
    }

    /// Adds labels that this run is about to write.
    pub(super) fn add_own(&mut self, groups: &ClusterColumn) {
        for (&id, group) in groups {
            self.exported.entry(id).or_default().push(Exported {
                group: group.clone(),
                run: self.own_run.clone(),
            });
        }
    }

    /// Writes the record, if it has changed.
    pub(super) fn save(&mut self) -> Result<()> {
        let mut text = String::from("cluster_id\tgroup\trun\n");
        for (id, entries) in &self.exported {
            for Exported { group, run } in entries {
                text += &format!("{id}\t{group}\t{run}\n");
            }
        }
        if text != self.saved {
            disk::write(&self.path, text.as_bytes())?;
            self.saved = text;
        }
        Ok(())
    }
}
