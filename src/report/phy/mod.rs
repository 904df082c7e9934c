//! Adds verdicts, stabilities and labels to the Phy folder of the same sorting, or writes a whole new one.

mod authors;
mod clusters;
mod columns;
mod groups;
mod new_folder;
mod table;

use std::path::Path;

pub(super) use clusters::first_difference;
pub(super) use table::{ClusterTable, whole_number};

use super::Report;
use crate::{
    Error, Result,
    data::Sorting,
    disk, formats,
    run::{Input, Part, Task},
};

/// Gives what the user should know. A label that a person gave in Phy stays unless `overwrite_labels`.
pub(super) fn export(report: &Report, folder: &Path, overwrite_labels: bool) -> Result<Vec<String>> {
    let Input::Recording { file, part } = &report.spec.input else {
        let error = Error::input("clips have no times, so Phy cannot show them");
        return Err(error.hint("use show --csv, --curation or --html"));
    };
    let baseline = report.run().sorting(Task::Baseline)?;
    let mut notes = Vec::new();

    if disk::is_vacant(folder) {
        disk::new_folder(folder, |draft| {
            new_folder::write(report, &baseline, file, part, draft, &mut notes)?;
            let clusters = clusters::of_new_folder(report, &baseline);
            groups::write(report, draft, &clusters, overwrite_labels, &mut notes)?;
            columns::write(report, draft, &clusters, &mut notes)
        })?;
        return Ok(notes);
    }

    let theirs = read_same_sorting(report, &baseline, part, folder)?;
    let clusters = clusters::of_existing_folder(report, &baseline, &theirs);
    groups::write(report, folder, &clusters, overwrite_labels, &mut notes)?;
    columns::write(report, folder, &clusters, &mut notes)?;
    if folder.join("cluster_info.tsv").exists() {
        notes.push(
            "SpikeInterface reads only cluster_info.tsv here, so it sees the new columns and labels once Phy has saved \
             again"
                .into(),
        );
    }
    Ok(notes)
}

/// The sorting in `folder`, which must have the spikes of `baseline` in the part that was validated.
fn read_same_sorting(report: &Report, baseline: &Sorting, part: &Part, folder: &Path) -> Result<Sorting> {
    let found = formats::phy::read(folder);
    let found = found.map_err(|error| error.hint("name this sorting's Phy folder, or a new folder"))?;
    if let Some(unit) = first_difference(baseline, &found.sorting, part) {
        let cause = format!("holds another sorting than {}: unit {unit} differs", report.run().name);
        return Err(Error::file(folder, cause)
            .hint("export to a new folder; to validate this folder as it is now, start a run with --baseline"));
    }
    Ok(found.sorting)
}
