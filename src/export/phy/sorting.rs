//! The curated sorting: a small Phy-style folder with each spike's confidence, and one table of its units.

use std::path::Path;

use super::{arrays, clusters, columns};
use crate::{
    Error, Result,
    curation::report::Report,
    data::{Sorting, UnitId},
    export::{output::OutputFolder, selection::Selection},
    formats::{
        npy,
        phy::{
            labels::{GROUP, UNSORTED},
            table::{self, ClusterColumn, ClusterTable, SUMMARY},
        },
    },
    text,
};

/// Writes the spikes of `selection` whose confidence reaches `min_confidence`, and gives what the user should know.
pub(in crate::export) fn write(
    selection: Selection,
    min_confidence: Option<f32>,
    folder: &OutputFolder,
) -> Result<Vec<String>> {
    let mut confidence = selection.per_spike(confidence_of)?;
    let Some(least) = min_confidence else {
        return write_all(&selection, &confidence, folder);
    };

    if !confidence.iter().any(|&value| value >= least) {
        let highest = confidence.iter().copied().fold(0.0, f32::max);
        return Err(
            Error::input(format!("no spike has a confidence of {least}")).hint(format!("the highest is {highest}"))
        );
    }
    let all_spikes = confidence.len();
    let all_units = selection.picks.len();
    let narrowed = selection.with_only(|spike| confidence[spike] >= least)?;
    confidence.retain(|&value| value >= least);
    let mut notes = write_all(&narrowed, &confidence, folder)?;

    let spikes = text::counted(all_spikes - confidence.len(), "spike");
    let mut note = format!("left out {spikes} with a confidence below {least}");
    let emptied = all_units - narrowed.picks.len();
    if emptied > 0 {
        note += &format!(", and {} that had no others", text::counted(emptied, "unit"));
    }
    notes.push(note);
    Ok(notes)
}

/// One for each spike of the report's baseline.
fn confidence_of(report: &Report) -> Result<Vec<f32>> {
    // A run whose trials are all hybrid says no more of single spikes than a check does.
    if (report.spec.is_checked || !report.has_schemes()) && report.trials.is_empty() {
        return report.purity_by_spike();
    }
    report.confidence()?.ok_or_else(|| {
        let name = &report.run().name;
        Error::input(format!(
            "{name} has no finished trial, so its spikes have no confidence"
        ))
        .hint("wait for one, or use --phy for the sorting alone")
    })
}

fn write_all(selection: &Selection, confidence: &[f32], folder: &OutputFolder) -> Result<Vec<String>> {
    let numbers = numbers(&selection.sorting);
    folder.write(|draft| {
        arrays::write(selection, &numbers, &numbers, draft)?;
        npy::write(&draft.join("spike_confidence.npy"), &[confidence.len()], confidence)?;
        write_tables(selection, &numbers, confidence, draft)
    })?;

    let units = text::counted(numbers.len(), "unit");
    let mut notes = vec![format!(
        "it has {} of {units}",
        text::counted(confidence.len(), "spike")
    )];
    if selection.reports().iter().any(|report| report.trials.is_empty()) {
        notes.push(
            "without trials, all the spikes of a unit have one confidence: the chance that the unit is pure".into(),
        );
    }
    notes.extend(arrays::renumbering_note(selection, &numbers));
    Ok(notes)
}

/// Each unit's own id if all are numbers that `spike_clusters.npy` can hold, and otherwise its index.
///
/// `read_phy` gives the spikes of a negative cluster to another unit, so such a unit gets a number after the last.
fn numbers(sorting: &Sorting) -> Vec<i32> {
    let mut last: i64 = match sorting.ids.last() {
        Some(UnitId::Number(number)) => (*number).max(-1),
        _ => -1,
    };
    let own_number = |id: &UnitId| match id {
        UnitId::Number(number @ 0..) => i32::try_from(*number).ok(),
        UnitId::Number(_) => {
            last = last.saturating_add(1);
            i32::try_from(last).ok()
        }
        UnitId::Name(_) => None,
    };
    let own_numbers: Option<Vec<i32>> = sorting.ids.iter().map(own_number).collect();
    own_numbers.unwrap_or_else(|| (0..sorting.ids.len() as i32).collect())
}

/// Writes `cluster_info.tsv`, which SpikeInterface reads, and the labels once more, where phylib looks for them.
fn write_tables(selection: &Selection, numbers: &[i32], confidence: &[f32], folder: &Path) -> Result<()> {
    let clusters = clusters::of_selection(selection, numbers);
    let counts = selection.sorting.counts();
    let mut confidence_sums = vec![0.0; counts.len()];
    for ((_, unit), &value) in selection.sorting.iter().zip(confidence) {
        confidence_sums[unit] += f64::from(value);
    }
    let by_unit = |cell: &dyn Fn(usize) -> String| -> ClusterColumn {
        let units = numbers.iter().enumerate();
        units.map(|(unit, &number)| (number.into(), cell(unit))).collect()
    };

    let labels = columns::column(&clusters, |_, row| {
        row.mark.label.map_or(UNSORTED.into(), |label| label.to_string())
    });
    let channels = columns::column(&clusters, |_, row| row.unit().facts.channel.to_string());
    let depths = columns::column(&clusters, |_, row| {
        let depth_um = row.pick.report.depth_um(row.pick.unit);
        depth_um.map_or_else(String::new, |um| format!("{um:.1}"))
    });
    let mean_confidence = by_unit(&|unit| columns::rounded(Some(confidence_sums[unit] / counts[unit] as f64)));

    // Each column goes in front of those before it.
    let mut table = ClusterTable::default();
    for field in columns::fields(&clusters)
        .iter()
        .rev()
        .filter(|field| !field.is_blank())
    {
        table.set_column(&field.name, &field.values);
    }
    table.set_column("spikestab_confidence", &mean_confidence);
    table.set_column("depth", &depths);
    table.set_column("ch", &channels);
    table.set_column("n_spikes", &by_unit(&|unit| counts[unit].to_string()));
    table.set_column(GROUP, &labels);
    table.write(&table::path_of(folder, SUMMARY))?;
    table::write_field(folder, GROUP, &labels)
}
