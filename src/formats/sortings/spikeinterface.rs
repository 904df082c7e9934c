//! The sortings that SpikeInterface saves: folders and `.npz` files.

use std::{
    collections::{BTreeMap, HashMap},
    path::Path,
};

use serde_json::Value;

use super::file::SortingFile;
use crate::{
    Result,
    data::UnitId,
    error::IoContext,
    formats::{
        checks::{check_memory, lacks, list_for},
        containers::{
            array::checked_len,
            npy::NpyHeader,
            npz::{Archive, Elements},
            number::{NumberType, whole_ids},
        },
        files,
        joined::SegmentedSpikes,
        text::json,
    },
};

const INFO: &str = "numpysorting_info.json";
const SPIKES: &str = "spikes.npy";

pub(crate) fn is_folder(path: &Path) -> bool {
    path.join(INFO).exists()
}

/// Whether a file of this `name`, in lower case, stands for the sorting folder that it lies in.
pub(crate) fn stands_for_folder(name: &str) -> bool {
    [INFO, SPIKES].contains(&name)
}

/// SpikeInterface often writes numbers as text, and they are the same units as in any other format.
pub(crate) fn as_number_if_possible(id: &UnitId) -> UnitId {
    match id {
        UnitId::Name(name) => UnitId::parse(name),
        UnitId::Number(_) => id.clone(),
    }
}

pub(crate) fn read_folder(folder: &Path) -> Result<SortingFile> {
    let info_path = folder.join(INFO);
    let info = json::read(&info_path)?;
    let listed_ids: Vec<UnitId> =
        serde_json::from_value(info["unit_ids"].clone()).map_err(|_| lacks(&info_path, "unit_ids"))?;

    let spikes_path = folder.join(SPIKES);
    let spikes = SpikeRecords::read(&spikes_path)?;
    // A negative index must not become the first.
    let as_index = |index: f64| if index < 0.0 { u32::MAX } else { index as u32 };
    let segmented = SegmentedSpikes {
        times: spikes.field("sample_index", |time| time)?,
        units: spikes.field("unit_index", as_index)?,
        segments: spikes.field("segment_index", as_index)?,
        ids: listed_ids.iter().map(as_number_if_possible).collect(),
        segment_count: info["num_segments"].as_u64().map(|count| count as usize),
    };
    drop(spikes);

    let mut file = segmented.into_file("SpikeInterface folder", folder, info["sampling_frequency"].as_f64())?;
    file.listed_ids = Some(listed_ids);
    Ok(file)
}

/// The structured array of `spikes.npy`, with one record for each spike.
struct SpikeRecords<'a> {
    path: &'a Path,
    fields: HashMap<String, RecordField>,
    record_bytes: usize,
    len: usize,
    /// The records, without the header.
    bytes: Vec<u8>,
}

struct RecordField {
    number: NumberType,
    /// Bytes before it in each record.
    offset: usize,
}

impl<'a> SpikeRecords<'a> {
    fn read(path: &'a Path) -> Result<Self> {
        let (file, file_bytes) = files::open(path)?;
        let header = NpyHeader::read(path, file)?;
        let damaged = || lacks(path, "spike records");
        let mut fields = HashMap::new();
        let mut record_bytes = 0;
        for field in header.descr.as_array().ok_or_else(damaged)? {
            let name = field[0].as_str().ok_or_else(damaged)?;
            let number = Value::as_str(&field[1])
                .and_then(NumberType::parse)
                .ok_or_else(damaged)?;
            let offset = record_bytes;
            fields.insert(name.to_owned(), RecordField { number, offset });
            record_bytes += number.bytes;
        }

        let len = checked_len(
            path,
            &header.shape,
            record_bytes,
            file_bytes.saturating_sub(header.offset),
        )?;
        check_memory(path, file_bytes as usize)?;
        let mut bytes = std::fs::read(path).reading(path)?;
        bytes.drain(..bytes.len().min(header.offset as usize));
        bytes.truncate(len * record_bytes);
        Ok(Self {
            path,
            fields,
            record_bytes,
            len,
            bytes,
        })
    }

    /// Every spike's value of the field `name`, through `convert`.
    fn field<T>(&self, name: &str, convert: impl FnMut(f64) -> T) -> Result<Vec<T>> {
        let field = self.fields.get(name).ok_or_else(|| lacks(self.path, name))?;
        let from_field = self.bytes.get(field.offset..).unwrap_or_default();
        let mut values = list_for(self.path, self.len)?;
        field.number.append(from_field, self.record_bytes, &mut values, convert);
        Ok(values)
    }
}

pub(crate) fn read_npz(path: &Path) -> Result<SortingFile> {
    let mut archive = Archive::open(path)?;
    for name in ["sampling_frequency", "spike_indexes_seg0", "spike_labels_seg0"] {
        if !archive.has(name) {
            return Err(lacks(path, name).hint("an .npz must be a SpikeInterface sorting"));
        }
    }

    let rate = archive.numbers("sampling_frequency")?.first().copied();
    let mut file = spikes_of_archive(path, &mut archive)?.into_file("SpikeInterface .npz", path, rate)?;
    if archive.has("unit_ids") {
        file.listed_ids = Some(listed_ids(path, archive.elements("unit_ids")?)?);
    }
    Ok(file)
}

/// The spikes of all segments, each of which has a pair of arrays.
fn spikes_of_archive(path: &Path, archive: &mut Archive) -> Result<SegmentedSpikes> {
    let mut spikes = SegmentedSpikes::default();
    let mut index_of_id: BTreeMap<UnitId, u32> = BTreeMap::new();
    let mut index_of = |id: UnitId| {
        let next = index_of_id.len() as u32;
        *index_of_id.entry(id).or_insert(next)
    };
    let mut segment = 0;
    while archive.has(&format!("spike_indexes_seg{segment}")) {
        let times = archive.numbers(&format!("spike_indexes_seg{segment}"))?;
        check_memory(path, 2 * size_of_val(&times[..]))?;
        spikes.times.extend(times);
        spikes.segments.resize(spikes.times.len(), segment);
        match archive.elements(&format!("spike_labels_seg{segment}"))? {
            Elements::Numbers(labels) => {
                let ids = whole_ids(path, labels)?.into_iter().map(UnitId::Number);
                spikes.units.extend(ids.map(&mut index_of));
            }
            Elements::Texts { distinct, indices } => {
                let units: Vec<u32> = distinct.iter().map(|name| index_of(UnitId::parse(name))).collect();
                spikes.units.extend(indices.iter().map(|&index| units[index as usize]));
            }
        }
        if spikes.units.len() != spikes.times.len() {
            return Err(lacks(path, &format!("label for each spike of segment {segment}")));
        }
        segment += 1;
    }

    let mut ids: Vec<(UnitId, u32)> = index_of_id.into_iter().collect();
    ids.sort_by_key(|&(_, index)| index);
    spikes.ids = ids.into_iter().map(|(id, _)| id).collect();
    spikes.segment_count = Some(segment as usize);
    Ok(spikes)
}

fn listed_ids(path: &Path, elements: Elements) -> Result<Vec<UnitId>> {
    match elements {
        Elements::Numbers(numbers) => {
            let mut ids = list_for(path, numbers.len())?;
            ids.extend(whole_ids(path, numbers)?.into_iter().map(UnitId::Number));
            Ok(ids)
        }
        Elements::Texts { distinct, .. } => Ok(distinct.into_iter().map(UnitId::Name).collect()),
    }
}
