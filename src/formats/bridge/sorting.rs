//! Has Python read a sorting that SpikeInterface saved in Zarr, alone or within an analyzer.

use std::path::Path;

use serde::Deserialize;
use serde_json::json;

use super::python::{self, Answered, Python};
use crate::{
    Result,
    data::UnitId,
    formats::{
        checks::{check_memory, list_for},
        joined::SegmentedSpikes,
        sortings::{SortingFile, spikeinterface::as_number_if_possible},
    },
};

/// A spike's sample, the index of its unit, and its segment.
type SpikeRecord = [i64; 3];

#[derive(Deserialize)]
struct Description {
    unit_ids: Vec<UnitId>,
    rate: f64,
    segment_count: usize,
    /// Only an analyzer knows them.
    segment_lengths: Option<Vec<u64>>,
}

/// Whether the Zarr store at `path` is a sorting or an analyzer.
pub(crate) fn is_in(path: &Path) -> bool {
    path.join("spikes").is_dir() || is_analyzer(path)
}

fn is_analyzer(path: &Path) -> bool {
    path.join("sorting/spikes").is_dir()
}

/// Of an analyzer only the sorting is read: its recording names classes to import.
pub(crate) fn read(path: &Path) -> Result<SortingFile> {
    let mut python = Python::start(&python::own_program(path)?, None, path)?;
    let group = is_analyzer(path).then_some("sorting");
    let request = json!({"verb": "sorting", "reader": "zarr", "path": python::path_as_text(path)?, "group": group});
    let Answered::<Description> { answer, bytes } = python.ask(&request)?;

    let count = bytes / size_of::<SpikeRecord>();
    let mut records: Vec<SpikeRecord> = list_for(path, count)?;
    records.resize(count, [0; 3]);
    python.take_bytes(bytemuck::cast_slice_mut(&mut records))?;
    drop(python);

    check_memory(path, bytes)?;
    let as_index = |index: i64| u32::try_from(index).unwrap_or(u32::MAX);
    let spikes = SegmentedSpikes {
        times: records.iter().map(|&[sample, _, _]| sample as f64).collect(),
        units: records.iter().map(|&[_, unit, _]| as_index(unit)).collect(),
        segments: records.iter().map(|&[_, _, segment]| as_index(segment)).collect(),
        ids: answer.unit_ids.iter().map(as_number_if_possible).collect(),
        segment_count: Some(answer.segment_count),
    };
    drop(records);

    let mut file = spikes.into_file("SpikeInterface Zarr", path, Some(answer.rate))?;
    file.listed_ids = Some(answer.unit_ids);
    match answer.segment_lengths {
        Some(lengths) => file.with_segment_lengths(&lengths),
        None => Ok(file),
    }
}
