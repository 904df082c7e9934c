//! Phy folders: a run's columns, labels and merges in the folder of the same sorting, a whole new folder, or the
//! curated sorting alone.

mod arrays;
mod authors;
mod clusters;
mod columns;
mod existing;
mod groups;
mod merged_rows;
mod merging;
pub(super) mod new_folder;
mod record;
pub(super) mod sorting;
mod summary;
mod templates;

use std::path::Path;

pub(super) use existing::{Existing, first_sample_in};

use super::{output::wait_for_turn, selection::recording_of};
use crate::{
    Result,
    curation::report::Report,
    formats::phy::{
        labels,
        table::{self, ClusterTable},
    },
    run::Task,
};

/// What the user allows an export to change in a folder that is already there.
#[derive(Clone, Copy)]
pub(super) struct Consent {
    /// Replace the labels that a person gave in Phy.
    pub overwrite_labels: bool,
    /// Rewrite `spike_clusters.npy` with the run's merges.
    pub apply_merges: bool,
}

/// Adds to the folder of the run's sorting, and gives what the user should know. `curated` is that of `plain`.
pub(super) fn update(plain: &Report, curated: &Report, path: &Path, consent: Consent) -> Result<Vec<String>> {
    let (_, excerpt) = recording_of(plain)?;
    let baseline = plain.run().sorting(Task::Baseline)?;
    let _turn = wait_for_turn(path);
    let mut folder = Existing::open(path, &plain.run().name, &baseline, excerpt)?;

    // A table that cannot be brought up to date must stop the export before the spikes change.
    labels::groups(path)?;
    ClusterTable::read(&table::path_of(path, table::SUMMARY))?;

    let mut notes = Vec::new();
    if let Some(note) = merging::Difference::of(&folder, curated).note() {
        if consent.apply_merges {
            merging::apply(&mut folder, curated, &mut notes)?;
        } else {
            notes.push(note);
        }
    }

    let clusters = clusters::of_existing(&folder, plain, curated);
    merged_rows::update(&mut folder, plain, &clusters, &mut notes)?;
    groups::write(plain, path, &clusters, consent.overwrite_labels, &mut notes)?;
    columns::write(path, &clusters, &mut notes)?;
    summary::update(&folder, &mut notes)?;
    Ok(notes)
}
