//! The ids that SpikeInterface gives a sorting's units.
//!
//! It applies a curation only if that lists exactly these: the text `"3"` is not the number 3, and a unit counts even
//! if it has no spikes or lies outside the validated excerpt. A run keeps none of that, so the sorting is read again.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use crate::{
    Error, Result,
    curation::report::Report,
    data::{Sorting, UnitId},
    error::IoContext,
    export::phy::{Existing, first_sample_in},
    formats::{
        self, SortingFile, StoredRecording,
        phy::table::{ClusterTable, whole_number},
        text_file,
    },
    run::{Excerpt, Input, Task},
    text,
};

/// The column in which SpikeInterface's `export_to_phy` keeps its own ids, having numbered the clusters from 0.
const ORIGINAL_ID: &str = "si_unit_id";

/// One unit of the sorting, under both of its ids.
struct ListedUnit {
    /// The id that spikestab reads for it.
    in_run: UnitId,
    in_spikeinterface: UnitId,
}

/// One unit as SpikeInterface has it.
pub(super) struct TheirUnit {
    pub id: UnitId,
    /// The indices of the baseline's units that it holds: none if it is no part of the run, several after a merge.
    pub members: Vec<usize>,
    /// How many of its spikes come before those that the run has, and how many after.
    pub outside: [usize; 2],
}

/// Every unit of the run's sorting. That is the baseline that was given, or else `phy_folder`, or the sorter's output.
pub(super) fn as_spikeinterface_lists(
    report: &Report,
    phy_folder: Option<&Path>,
    notes: &mut Vec<String>,
) -> Result<Vec<TheirUnit>> {
    let run_ids = &report.baseline_ids[..];
    let Input::Recording { file, excerpt } = &report.spec.input else {
        return Ok(by_own_id(of_one_type(run_ids), run_ids));
    };
    let kept_output = report.run().kept_output();
    let given = report.spec.given_baseline.as_deref();
    let path = given.or(phy_folder).unwrap_or(&kept_output);

    let baseline = report.run().sorting(Task::Baseline)?;
    let units = match read_units(path, &baseline, file, excerpt) {
        Ok(units) => units,
        Err(error) => {
            if given.is_some() {
                notes.push(format!(
                    "{}, so the curation lists only the run's units, and SpikeInterface may refuse it",
                    error.message
                ));
            }
            return Ok(by_own_id(of_one_type(run_ids), run_ids));
        }
    };

    let listed: usize = units.iter().map(|unit| unit.members.len()).sum();
    let left_out = run_ids.len().saturating_sub(listed);
    if left_out > 0 && !report.curation.edited.is_empty() {
        notes.push(format!(
            "the curation has no labels for {}, which {} has edited already or lacks in a table",
            text::counted(left_out, "unit"),
            path.display()
        ));
    } else if left_out > 0 {
        notes.push(format!(
            "SpikeInterface drops {} that a table in {} lacks, so the curation does too",
            text::counted(left_out, "unit"),
            path.display()
        ));
    }
    Ok(units)
}

/// The units of the sorting at `path`, which must still hold `baseline` in `excerpt` of `file`.
fn read_units(path: &Path, baseline: &Sorting, file: &StoredRecording, excerpt: &Excerpt) -> Result<Vec<TheirUnit>> {
    let found = formats::find_sorting_of(path, file)?;
    let listed = match &found.listed_ids {
        Some(ids) => ids.iter().map(as_the_file_lists).collect(),
        None if found.path.join("spike_times.npy").exists() => of_phy_folder(&found)?,
        None => of_one_type(&found.sorting.ids),
    };
    if let Ok(first_sample) = first_sample_in(baseline, &found.sorting, excerpt) {
        let mut units = by_own_id(listed, &baseline.ids);
        let run_samples = first_sample as f64..(first_sample + excerpt.samples.end - excerpt.samples.start) as f64;
        let mut outside = vec![[0, 0]; baseline.ids.len()];
        for (time, id) in found.sorting.spikes().filter(|(time, _)| !run_samples.contains(time)) {
            if let Ok(unit) = baseline.ids.binary_search(id) {
                outside[unit][usize::from(time >= run_samples.end)] += 1;
            }
        }
        for unit in &mut units {
            unit.outside = unit.members.first().map_or([0, 0], |&member| outside[member]);
        }
        return Ok(units);
    }

    // An export may have merged or renumbered it.
    let folder = Existing::open(&found.path, "the run", baseline, excerpt);
    let mut holdings = folder
        .map_err(|_| Error::file(path, "has changed since the run began"))?
        .holdings();
    let with_members = |unit: ListedUnit| TheirUnit {
        members: match unit.in_run {
            UnitId::Number(cluster) => holdings.remove(&cluster).unwrap_or_default(),
            UnitId::Name(_) => Vec::new(),
        },
        id: unit.in_spikeinterface,
        outside: [0, 0],
    };
    Ok(listed.into_iter().map(with_members).collect())
}

/// Each of `listed` as the unit that has its id among `run_ids`, which ascend.
fn by_own_id(listed: Vec<ListedUnit>, run_ids: &[UnitId]) -> Vec<TheirUnit> {
    let with_members = |unit: ListedUnit| TheirUnit {
        members: run_ids.binary_search(&unit.in_run).into_iter().collect(),
        id: unit.in_spikeinterface,
        outside: [0, 0],
    };
    listed.into_iter().map(with_members).collect()
}

/// A unit of one of SpikeInterface's own files. A run takes text that is a number for that number.
fn as_the_file_lists(id: &UnitId) -> ListedUnit {
    let in_run = match id {
        UnitId::Name(name) => UnitId::parse(name),
        UnitId::Number(_) => id.clone(),
    };
    ListedUnit {
        in_run,
        in_spikeinterface: id.clone(),
    }
}

/// SpikeInterface keeps ids in one array, so if any is text, all are.
fn of_one_type(ids: &[UnitId]) -> Vec<ListedUnit> {
    let has_text = ids.iter().any(|id| matches!(id, UnitId::Name(_)));
    let listed = |id: &UnitId| ListedUnit {
        in_run: id.clone(),
        in_spikeinterface: match id {
            UnitId::Number(number) if has_text => UnitId::Name(number.to_string()),
            _ => id.clone(),
        },
    };
    ids.iter().map(listed).collect()
}

/// The units that `read_phy` finds: the clusters that every table has, under their original ids if a table gives them.
fn of_phy_folder(found: &SortingFile) -> Result<Vec<ListedUnit>> {
    let tables = tables_in(&found.path)?;
    let Some(first) = tables.first() else {
        return Ok(of_one_type(&found.sorting.ids));
    };
    let mut clusters: BTreeSet<i64> = first.ids().collect();
    for table in &tables {
        clusters = table.ids().filter(|id| clusters.contains(id)).collect();
    }

    let ids = match tables.iter().find_map(|table| table.column(ORIGINAL_ID)) {
        Some(mut cells) => {
            cells.retain(|cluster, _| clusters.contains(cluster));
            original_ids(&cells)
        }
        None => clusters.iter().copied().map(UnitId::Number).collect(),
    };
    let listed = |(cluster, in_spikeinterface)| ListedUnit {
        in_run: UnitId::Number(cluster),
        in_spikeinterface,
    };
    Ok(clusters.into_iter().zip(ids).map(listed).collect())
}

/// The tables that `read_phy` reads: Phy's summary if there is just one, and otherwise all that have a `cluster_id`.
fn tables_in(folder: &Path) -> Result<Vec<ClusterTable>> {
    let mut paths: Vec<PathBuf> = Vec::new();
    for entry in fs::read_dir(folder).reading(folder)? {
        let path = entry.reading(folder)?.path();
        if path
            .extension()
            .is_some_and(|ending| ending == "tsv" || ending == "csv")
        {
            paths.push(path);
        }
    }

    let is_summary = |path: &&PathBuf| {
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .contains("cluster_info")
    };
    if let [summary] = paths.iter().filter(is_summary).collect::<Vec<_>>()[..] {
        return Ok(vec![ClusterTable::read(summary)?]);
    }
    paths.retain(|path| has_cluster_ids(path));
    paths.iter().map(|path| ClusterTable::read(path)).collect()
}

/// Whether the first line has the column `cluster_id`, between the delimiters that the file's ending calls for.
fn has_cluster_ids(path: &Path) -> bool {
    let delimiter = if path.extension() == Some("tsv".as_ref()) {
        '\t'
    } else {
        ','
    };
    let text = text_file::read(path, text_file::SIDECAR_LIMIT).unwrap_or_default();
    let header = text.lines().next().unwrap_or("");
    header
        .split(delimiter)
        .any(|name| name.trim_matches('"') == "cluster_id")
}

/// The id of each cluster, in order, from its cell in the column of original ids.
///
/// Phy copies a cell to both halves of a split. `read_phy` gives those, and clusters with a blank cell, the next free
/// numbers. It cannot read text there at all, so text is kept for the sorting that the folder was made from.
fn original_ids(cells: &BTreeMap<i64, String>) -> Vec<UnitId> {
    if cells
        .values()
        .any(|cell| !cell.is_empty() && whole_number(cell).is_none())
    {
        return cells.values().cloned().map(UnitId::Name).collect();
    }
    let numbers: Vec<Option<i64>> = cells.values().map(|cell| whole_number(cell)).collect();
    let mut largest = numbers.iter().flatten().copied().max().unwrap_or(-1);

    let mut ids = Vec::new();
    for number in &numbers {
        let is_unique = numbers.iter().filter(|other| *other == number).count() == 1;
        match number {
            Some(number) if is_unique => ids.push(UnitId::Number(*number)),
            _ => {
                largest = largest.saturating_add(1);
                ids.push(UnitId::Number(largest));
            }
        }
    }
    ids
}
