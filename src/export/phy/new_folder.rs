//! A complete new Phy folder.

use std::path::Path;

use super::{
    arrays, clusters, columns, groups,
    record::{MadeCluster, Record},
    templates,
};
use crate::{
    Result,
    data::{Progress, UnitId},
    disk,
    export::selection::Selection,
    formats::{self, npy},
};

/// Writes `selection` to `folder`, which must be vacant, and gives what the user should know.
pub(in crate::export) fn write(selection: &Selection, folder: &Path, progress: Progress) -> Result<Vec<String>> {
    let numbers = formats::phy::numbers(&selection.sorting);
    let mut notes = Vec::from_iter(arrays::renumbering_note(selection, &numbers));
    if arrays::offset_for_phy(selection.file).is_none() {
        notes.push("Phy cannot read this recording's format, so it shows templates but no traces".into());
    }

    disk::new_folder(folder, |draft| {
        let template_rows = templates::rows(&numbers);
        arrays::write(selection, &numbers, &template_rows, draft)?;
        let template_sizes = templates::write(selection, &template_rows, draft)?;
        write_amplitudes(selection, &template_sizes, draft, progress, &mut notes)?;
        write_record(selection, &numbers, draft)?;

        let clusters = clusters::of_selection(selection, &numbers);
        groups::write(selection.picks[0].report, draft, &clusters, false, &mut notes)?;
        columns::write(draft, &clusters, &mut notes)
    })?;
    Ok(notes)
}

/// Measures every spike in the recording. If that cannot be read, the folder has no amplitudes rather than false ones.
///
/// To Phy an amplitude is a factor on the template. `template_sizes` has each unit's, from peak to peak.
fn write_amplitudes(
    selection: &Selection,
    template_sizes: &[f32],
    folder: &Path,
    progress: Progress,
    notes: &mut Vec<String>,
) -> Result<()> {
    let mut amplitudes = match selection.per_spike(|report| report.spike_sizes(progress)) {
        Ok(sizes) => sizes,
        Err(error) => {
            notes.push(format!("the folder has no amplitudes.npy: {}", error.message));
            return Ok(());
        }
    };
    for (amplitude, (_, unit)) in amplitudes.iter_mut().zip(selection.sorting.iter()) {
        *amplitude /= template_sizes[unit].max(f32::MIN_POSITIVE);
    }
    npy::write(&folder.join("amplitudes.npy"), &[amplitudes.len()], &amplitudes)
}

/// Notes which units each cluster holds, unless its id tells that.
fn write_record(selection: &Selection, numbers: &[i32], folder: &Path) -> Result<()> {
    let mut made = Vec::new();
    for ((pick, &number), spikes) in selection.picks.iter().zip(numbers).zip(selection.sorting.counts()) {
        made.push(MadeCluster {
            cluster: number.into(),
            members: pick.report.member_ids(pick.unit),
            spikes,
            lags: pick.report.member_lags(pick.unit).to_vec(),
        });
    }
    if made.iter().all(|made| made.members == [UnitId::Number(made.cluster)]) {
        return Ok(());
    }
    Record::of_new_folder(made).write(folder)
}
