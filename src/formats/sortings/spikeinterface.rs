//! The sortings that SpikeInterface saves: folders and `.npz` files.

use std::{collections::HashMap, path::Path};

use serde_json::Value;

use super::file::SortingFile;
use crate::{
    Error, Result,
    data::{Sorting, UnitId},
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

fn several_segments(path: &Path) -> Error {
    Error::file(path, "holds the spikes of several segments").hint("save one: select_segment_sorting(sorting, 0)")
}

/// SpikeInterface often writes numbers as text, and they are the same units as in any other format.
fn as_number_if_possible(id: &UnitId) -> UnitId {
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
    if spikes.field("segment_index", |segment| segment != 0.0)?.contains(&true) {
        return Err(several_segments(folder));
    }
    // A negative index must not become that of the first unit.
    let units = spikes.field("unit_index", |index| if index < 0.0 { u32::MAX } else { index as u32 })?;
    let times = spikes.field("sample_index", |time| time)?;
    drop(spikes);

    let sorting = Sorting::indexed(times, units, listed_ids.iter().map(as_number_if_possible).collect());
    let mut file = SortingFile::new(
        "SpikeInterface folder",
        folder,
        sorting,
        info["sampling_frequency"].as_f64(),
    )?;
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
    if archive.has("spike_indexes_seg1") {
        return Err(several_segments(path));
    }
    for name in ["sampling_frequency", "spike_indexes_seg0", "spike_labels_seg0"] {
        if !archive.has(name) {
            return Err(lacks(path, name).hint("an .npz must be a SpikeInterface sorting"));
        }
    }

    let rate = archive.numbers("sampling_frequency")?.first().copied();
    let times = archive.numbers("spike_indexes_seg0")?;
    let sorting = match archive.elements("spike_labels_seg0")? {
        Elements::Numbers(labels) => Sorting::new(times, &whole_ids(path, labels)?),
        Elements::Texts { distinct, indices } => {
            let ids = distinct.iter().map(|name| UnitId::parse(name)).collect();
            Sorting::indexed(times, indices, ids)
        }
    };
    let mut file = SortingFile::new("SpikeInterface .npz", path, sorting, rate)?;
    if archive.has("unit_ids") {
        file.listed_ids = Some(listed_ids(path, archive.elements("unit_ids")?)?);
    }
    Ok(file)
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
