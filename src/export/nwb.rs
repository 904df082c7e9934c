//! The curated run as a new NWB file with a Units table.

use super::csv::optional;
use crate::{
    Error, Result,
    curation::{
        merging,
        report::{Report, Unit},
    },
    error::IoContext,
    formats::nwb_units::{Cells, Column, UnitsFile},
    run::Input,
    text,
};

/// The bytes of the file for a curated `report`.
pub(crate) fn document(report: &Report) -> Result<Vec<u8>> {
    let name = &report.run().name;
    let Input::Recording { file, excerpt } = &report.spec.input else {
        let cause = format!("{name} is a run on clips, which have no spike times for an NWB file");
        return Err(Error::input(cause).hint("export it with --csv or --html"));
    };
    if file.is_nwb() {
        // The times are on that file's clock.
        report.spec.check_input(&report.overview.status)?;
    }
    let mut sorting = merging::curated_sorting(report)?.sorting;
    for time in &mut sorting.times {
        *time += excerpt.samples.start as f64;
    }

    let verb = if report.spec.sorter.is_some() {
        "sorted by"
    } else {
        "of"
    };
    let origin = format!("{verb} {}", report.sorter());
    let mut description = format!(
        "Units {origin} from samples {} to {} of {}, and judged by spikestab {} in the run {name}.",
        excerpt.samples.start,
        excerpt.samples.end - 1,
        file.path.file_name().unwrap_or_default().display(),
        report.spec.spikestab_version,
    );
    let parts = file.parts();
    if parts.len() > 1 {
        let first_samples = text::listed(parts.iter().map(|part| part.first_sample), "and");
        description += &format!(" The recording is joined from parts that start at samples {first_samples}.");
    }
    let units = UnitsFile {
        recording: file,
        sorting,
        samples: excerpt.samples.clone(),
        description: text::clean_line(&description),
        columns: columns(report),
    };
    // HDF5 is not written in order, and the output may be a stream.
    let folder = tempfile::tempdir().writing(&std::env::temp_dir())?;
    let draft = folder.path().join("units.nwb");
    units.write(&draft)?;
    std::fs::read(&draft).reading(&draft)
}

/// What the `curated` report says of each of its units.
fn columns(curated: &Report) -> Vec<Column> {
    let units = &curated.units;
    let column = |name: &str, description: &str, cells: Cells| Column {
        name: name.into(),
        description: description.into(),
        cells,
    };
    let texts = |cell: &dyn Fn(usize) -> String| {
        Cells::Texts((0..units.len()).map(|unit| text::clean_line(&cell(unit))).collect())
    };
    let floats = |cell: &dyn Fn(&Unit) -> Option<f64>| {
        Cells::Floats(units.iter().map(|unit| cell(unit).unwrap_or(f64::NAN)).collect())
    };

    let mut columns = vec![
        column(
            "advice",
            "spikestab's advice: keep, merge, review or drop.",
            texts(&|unit| units[unit].advice.to_string()),
        ),
        column(
            "score",
            "The chance that the unit is at least 80% accurate, calibrated on simulations. NaN if it has none.",
            floats(&|unit| unit.score),
        ),
    ];
    if curated.has_schemes() {
        columns.push(column(
            "verdict",
            "What the unit's stabilities say.",
            texts(&|unit| units[unit].verdict.to_string()),
        ));
    }
    for &scheme in &curated.spec.settings.schemes {
        let description = format!("The median stability over the {scheme} trials, at most 1. NaN without trials.");
        let medians = floats(&|unit| unit.median(scheme));
        columns.push(column(&format!("stability_{scheme}"), &description, medians));
    }
    columns.extend([
        column(
            "label",
            "The label that a person gave the unit, if any.",
            texts(&|unit| optional(units[unit].mark.label)),
        ),
        column(
            "note",
            "A person's note on the unit, if any.",
            texts(&|unit| optional(units[unit].mark.note.as_ref())),
        ),
        column(
            "merged_from",
            "For an accepted merge, the ids of the sorter's units in it, separated by spaces.",
            texts(&|unit| merged_from(curated, unit)),
        ),
        column(
            "reason",
            "What happens to the unit, in one sentence.",
            texts(&|unit| curated.reason(unit)),
        ),
        column(
            "channel",
            "The channel on which the unit is largest, counted from 0 in the recording.",
            Cells::Integers(units.iter().map(|unit| unit.facts.channel as i64).collect()),
        ),
    ]);
    columns
}

/// Empty for a unit that is not merged.
fn merged_from(curated: &Report, unit: usize) -> String {
    if !curated.units[unit].is_merged() {
        return String::new();
    }
    let ids: Vec<String> = curated.member_ids(unit).iter().map(ToString::to_string).collect();
    ids.join(" ")
}
