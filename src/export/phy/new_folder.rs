//! A complete new Phy folder.

use std::path::Path;

use super::{
    arrays, clusters, columns, features, groups,
    record::{MadeCluster, Record},
    templates::{self, Source, Template},
};
use crate::{
    Result,
    curation::report::Report,
    data::{Progress, UnitId, signal::peak_to_peak},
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
        let sources = templates::sources(selection, progress)?;
        let templates = templates::of_units(selection, &sources);
        templates::write(selection, &templates, &template_rows, draft)?;
        if write_amplitudes(selection, &sources, &templates, draft, progress, &mut notes)? {
            features::write(selection, &templates, &template_rows, draft, progress)?;
        }
        write_record(selection, &numbers, draft)?;

        let clusters = clusters::of_selection(selection, &numbers);
        groups::write(selection.picks[0].report, draft, &clusters, false, &mut notes)?;
        columns::write(draft, &clusters, &mut notes)
    })?;
    Ok(notes)
}

/// Measures every spike in the recording. If that cannot be read, the folder has no amplitudes rather than false ones.
///
/// To Phy an amplitude is a factor on the unit's one of `templates`. This says whether the recording could be read.
fn write_amplitudes(
    selection: &Selection,
    sources: &[Source],
    templates: &[Template],
    folder: &Path,
    progress: Progress,
    notes: &mut Vec<String>,
) -> Result<bool> {
    let sizes_in = |report: &Report| {
        let source = sources.iter().find(|source| std::ptr::eq(source.report, report));
        report.spike_sizes(&source.expect("every report is a source").templates, progress)
    };
    let template_sizes = Vec::from_iter(templates.iter().map(|template| peak_to_peak(&template.waves)));
    let mut amplitudes = match selection.per_spike(sizes_in) {
        Ok(sizes) => sizes,
        Err(error) => {
            notes.push(format!(
                "the folder has no amplitudes.npy and no features: {}",
                error.message
            ));
            return Ok(false);
        }
    };
    for (amplitude, (_, unit)) in amplitudes.iter_mut().zip(selection.sorting.iter()) {
        *amplitude /= template_sizes[unit].max(f32::MIN_POSITIVE);
    }
    npy::write(&folder.join("amplitudes.npy"), &[amplitudes.len()], &amplitudes)?;
    Ok(true)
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
