//! The curated run as a new NWB file with a Units table.

use super::unit_columns::{self, Kind};
use crate::{
    Error, Result,
    curation::{merging, report::Report},
    error::IoContext,
    formats::nwb_units::{Cells, Column, UnitsFile},
    run::Input,
    text,
};
use std::collections::BTreeMap;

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
    let mut trimmed = BTreeMap::new();
    for unit in 0..report.units.len() {
        let in_file = |sample: f64| excerpt.samples.start + sample.ceil() as u64;
        if let Some(periods) = report.periods(unit) {
            let samples = periods
                .ranges()
                .iter()
                .map(|period| in_file(period.start)..in_file(period.end));
            trimmed.insert(unit, samples.collect());
        }
    }
    let units = UnitsFile {
        trimmed,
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
    let units = 0..curated.units.len();
    let mut columns = Vec::new();
    for column in unit_columns::all(curated) {
        let Some(nwb) = &column.nwb else { continue };
        let values = units.clone().map(|unit| column.value(curated, unit));
        let cells = match nwb.kind {
            Kind::Text => Cells::Texts(
                values
                    .map(|value| unit_columns::as_text(&value, text::clean_line))
                    .collect(),
            ),
            Kind::Float => Cells::Floats(values.map(|value| value.as_f64().unwrap_or(f64::NAN)).collect()),
            Kind::Integer => Cells::Integers(values.map(|value| value.as_i64().unwrap_or_default()).collect()),
        };
        columns.push(Column {
            name: nwb.name.clone(),
            description: nwb.description.clone(),
            cells,
        });
    }
    columns.push(Column {
        name: "merged_from".into(),
        description: "For an accepted merge, the ids of the sorter's units in it, separated by spaces.".into(),
        cells: Cells::Texts(units.map(|unit| merged_from(curated, unit)).collect()),
    });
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
