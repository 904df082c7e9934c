//! Phy folders: a run's columns, labels and merges in the folder of the same sorting, a whole new folder, or the
//! curated sorting alone.

mod arrays;
mod authors;
mod clusters;
mod columns;
mod existing;
mod features;
mod groups;
mod lineage;
mod merged_rows;
mod merging;
pub(super) mod new_folder;
mod record;
pub(super) mod sorting;
mod summary;
mod templates;

use std::path::Path;

pub(super) use existing::{Existing, first_sample_in};
use lineage::Lineage;

use super::{output::wait_for_turn, selection::recording_of};
use crate::{
    Result,
    curation::report::{BaselineReport, Report},
    formats::phy::{
        labels,
        table::{self, ClusterTable},
    },
};

/// What the user allows an export to change in a folder that is already there.
#[derive(Clone, Copy)]
pub(super) struct Consent {
    /// Replace the labels that a person gave in Phy.
    pub overwrite_labels: bool,
    /// Rewrite `spike_clusters.npy` with the run's merges and other edits.
    pub apply_merges: bool,
}

/// Adds to the folder of the run's sorting, and gives what the user should know. `curated` is that of `plain`.
pub(super) fn update(plain: &BaselineReport, curated: &Report, path: &Path, consent: Consent) -> Result<Vec<String>> {
    let (_, excerpt) = recording_of(plain)?;
    let _turn = wait_for_turn(path);
    let open = |base: &Report| Existing::open(path, &base.run().name, &base.unmerged_sorting()?, excerpt);
    // A folder that an export has made has the pieces in place of the sorter's units.
    let edited = plain.edited();
    let (base, mut folder): (&Report, _) = match open(plain) {
        Err(error) if edited.has_pieces() => (&edited, open(&edited).map_err(|_| error)?),
        opened => (plain, opened?),
    };
    let lineage = Lineage { base, curated };
    let earlier_clusters = Vec::from_iter(folder.with_pieces().iter().map(|&(_, cluster)| cluster));

    // A table that cannot be brought up to date must stop the export before the spikes change.
    labels::groups(path)?;
    ClusterTable::read(&table::path_of(path, table::SUMMARY))?;

    let mut notes = Vec::new();
    if let Some(note) = merging::Difference::of(&folder, lineage).note() {
        if consent.apply_merges {
            merging::apply(&mut folder, lineage, &mut notes)?;
        } else {
            notes.push(note);
        }
    }

    let clusters = clusters::of_existing(&folder, lineage);
    merged_rows::update(&mut folder, plain, &clusters, &earlier_clusters, &mut notes)?;
    groups::write(plain, path, &clusters, consent.overwrite_labels, &mut notes)?;
    columns::write(path, &clusters, &mut notes)?;
    summary::update(&folder, &mut notes)?;
    Ok(notes)
}
