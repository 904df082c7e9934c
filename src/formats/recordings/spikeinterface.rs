//! What SpikeInterface saves: binary recording folders, sorting folders and `.npz` sortings.

use std::{collections::BTreeSet, io::Read, path::Path};

use serde_json::Value;

use crate::formats::{
    RecordingFile, SortingFile, Storage,
    array::{self, NumberType, checked_len},
    channel_count, child, npy, probeinterface, raw,
    text_file::{self, lacks, numbers, optional},
    whole,
};
use crate::{
    Error, Result,
    data::{Layout, Probe, Sorting, UnitId},
    disk,
    error::IoContext,
};

/// An array of an `.npz`, unpacked: a billion 8-byte times.
const MAX_MEMBER_BYTES: u64 = 8_100_000_000;

/// One recording per segment.
pub(crate) fn segments(binary_json: &Path) -> Result<Vec<RecordingFile>> {
    let (document, folder) = (text_file::json(binary_json)?, disk::parent(binary_json));
    let (fields, bad) = (&document["kwargs"], |what: &str| lacks(binary_json, what));
    let channels = fields["num_channels"]
        .as_f64()
        .or(fields["num_chan"].as_f64())
        .ok_or_else(|| bad("num_channels"))?;
    let dtype = fields["dtype"]
        .as_str()
        .and_then(|name| name.parse().ok().or_else(|| NumberType::parse(name)?.sample_type()));
    let dtype = dtype.ok_or_else(|| array::unsortable_type(binary_json))?;
    let rate = fields["sampling_frequency"]
        .as_f64()
        .ok_or_else(|| bad("sampling_frequency"))?;
    let mut layout = Layout::plain(channel_count(binary_json, channels)?, rate, 0, dtype);
    let saved_gains = || npy::vector(&folder.join("properties/gain_to_uV.npy")).ok();
    layout.uv_per_bit = numbers(&fields["gain_to_uV"])
        .or_else(saved_gains)
        .and_then(|gains| gains.first().copied());
    let mut notes = Vec::new();
    if let Some(path) = child(folder, "probegroup.json").or_else(|| child(folder, "probe.json")) {
        let given = probeinterface::read(&path, &text_file::json(&path)?)?;
        (layout.probe, notes) = (given.probe, given.notes);
    }
    if let Ok(groups) = npy::labels(&folder.join("properties/group.npy")) {
        group_into_shanks(&mut layout.probe, &groups);
    }
    let count = |key: &str, most: usize| {
        optional(binary_json, fields, key, |value| {
            whole(value.as_f64()?).filter(|&count| count <= most)
        })
    };
    let (offset, time_axis) = (
        count("file_offset", usize::MAX)?.unwrap_or(0) as u64,
        count("time_axis", 1)?,
    );
    let segment = |name: &Value| {
        let name = name.as_str().ok_or_else(|| bad("file_paths"))?;
        // A folder that has been moved may still name its old place.
        let beside = child(folder, name.rsplit(['/', '\\']).next().unwrap_or(name));
        let mut file = raw::described(
            "SpikeInterface binary",
            &beside.unwrap_or(folder.join(name)),
            offset,
            layout.clone(),
        );
        file.notes.extend(notes.clone());
        if time_axis == Some(1) {
            file.stored.storage = Storage::ChannelMajor { offset };
        }
        Ok(file)
    };
    match &fields["file_paths"] {
        Value::Array(names) => names.iter().map(segment).collect(),
        name => Ok(vec![segment(name)?]),
    }
}

/// SpikeInterface sorts by group, so `groups`, one per column, stand for shanks where the probe has none.
fn group_into_shanks(probe: &mut Probe, groups: &[i64]) {
    let group = |column: usize| u32::try_from(*groups.get(column)?).ok();
    let Some(shanks) = probe.columns().map(group).collect::<Option<Vec<u32>>>() else {
        return;
    };
    let distinct: BTreeSet<u32> = shanks.iter().copied().collect();
    if probe.shanks().len() > 1 || distinct.len() < 2 {
        return;
    } else if probe.assumed {
        let members = |&shank: &u32| probe.columns().filter(|&column| group(column) == Some(shank)).collect();
        *probe = Probe::assumed_groups(&distinct.iter().map(members).collect::<Vec<_>>());
    }
    probe
        .contacts
        .iter_mut()
        .zip(shanks)
        .for_each(|(contact, shank)| contact.shank = shank);
}

fn several_segments(path: &Path) -> Error {
    Error::file(path, "holds the spikes of several segments").hint("save one: select_segment_sorting(sorting, 0)")
}

pub(crate) fn sorting_folder(folder: &Path) -> Result<SortingFile> {
    let (info_path, path) = (folder.join("numpysorting_info.json"), folder.join("spikes.npy"));
    let info = text_file::json(&info_path)?;
    let id = |id: &Value| {
        id.as_i64()
            .map(UnitId::Number)
            .or_else(|| id.as_str().map(UnitId::parse))
    };
    let ids = info["unit_ids"]
        .as_array()
        .and_then(|ids| ids.iter().map(id).collect())
        .ok_or_else(|| lacks(&info_path, "unit_ids"))?;

    array::open(&path)?;
    let bytes = std::fs::read(&path).reading(&path)?;
    let header = npy::Header::read(&path, &bytes[..])?;
    let field = |field: &Value| Some((field[0].as_str()?.to_owned(), NumberType::parse(field[1].as_str()?)?));
    let fields: Option<Vec<_>> = header
        .descr
        .as_array()
        .and_then(|fields| fields.iter().map(field).collect());
    let fields = fields.ok_or_else(|| lacks(&path, "spike records"))?;
    let (stride, data) = (
        fields.iter().map(|field| field.1.bytes).sum(),
        bytes.get(header.offset as usize..).unwrap_or_default(),
    );
    let data = &data[..checked_len(&path, &header.shape, stride, data.len() as u64)? * stride];
    let column = |name: &str| {
        let index = fields
            .iter()
            .position(|field| field.0 == name)
            .ok_or_else(|| lacks(&path, name))?;
        let at: usize = fields[..index].iter().map(|field| field.1.bytes).sum();
        Ok::<_, Error>(fields[index].1.decode(data.get(at..).unwrap_or_default(), stride))
    };
    if column("segment_index")?.iter().any(|&segment| segment != 0.0) {
        return Err(several_segments(folder));
    }
    let units = column("unit_index")?
        .into_iter()
        .map(|index| if index < 0.0 { u32::MAX } else { index as u32 })
        .collect();
    let sorting = Sorting::indexed(column("sample_index")?, units, ids);
    let mut file = SortingFile::new(
        "SpikeInterface folder",
        folder,
        sorting,
        info["sampling_frequency"].as_f64(),
    )?;
    file.listed_ids = serde_json::from_value(info["unit_ids"].clone()).ok();
    Ok(file)
}

pub(crate) fn npz(path: &Path) -> Result<SortingFile> {
    let mut archive = zip::ZipArchive::new(array::open(path)?.0).map_err(|_| lacks(path, "zip archive"))?;
    if archive.index_for_name("spike_indexes_seg1.npy").is_some() {
        return Err(several_segments(path));
    }
    let mut member = |name: &str| {
        let entry = archive
            .by_name(&format!("{name}.npy"))
            .map_err(|_| lacks(path, name).hint("an .npz must be a SpikeInterface sorting"))?;
        let mut entry = entry.take(MAX_MEMBER_BYTES);
        let (header, mut bytes) = (npy::Header::read(path, &mut entry)?, Vec::new());
        entry.read_to_end(&mut bytes).map_err(|_| lacks(path, name))?;
        Ok::<_, Error>((header, bytes))
    };
    let values = |(header, bytes): (npy::Header, Vec<u8>)| {
        let number = header.number(path)?;
        let len = checked_len(path, &header.shape, number.bytes, bytes.len() as u64)?;
        Ok::<_, Error>(number.decode(&bytes[..len * number.bytes], number.bytes))
    };
    let (rate, times) = (
        values(member("sampling_frequency")?)?,
        values(member("spike_indexes_seg0")?)?,
    );
    let (header, bytes) = member("spike_labels_seg0")?;
    let sorting = match header
        .descr
        .as_str()
        .and_then(|descr| descr.strip_prefix("<U")?.parse::<u16>().ok())
    {
        Some(letters @ 1..) => {
            let stride = 4 * usize::from(letters);
            let labels: Vec<&[u8]> = bytes
                .chunks(stride)
                .take(checked_len(path, &header.shape, stride, bytes.len() as u64)?)
                .collect();
            let distinct: Vec<&[u8]> = labels.iter().copied().collect::<BTreeSet<_>>().into_iter().collect();
            let text = |label: &&[u8]| {
                let codes = label
                    .as_chunks()
                    .0
                    .iter()
                    .map(|code| u32::from_le_bytes(*code))
                    .take_while(|&code| code != 0);
                UnitId::parse(&codes.filter_map(char::from_u32).collect::<String>())
            };
            let units = labels
                .iter()
                .map(|label| distinct.partition_point(|other| other < label) as u32)
                .collect();
            Sorting::indexed(times, units, distinct.iter().map(text).collect())
        }
        _ => Sorting::new(times, &array::whole_ids(path, values((header, bytes))?)?),
    };
    let mut file = SortingFile::new("SpikeInterface .npz", path, sorting, rate.first().copied())?;
    if let Ok((header, bytes)) = member("unit_ids") {
        let letters = header
            .descr
            .as_str()
            .and_then(|descr| descr.strip_prefix("<U")?.parse::<u16>().ok());
        file.listed_ids = Some(match letters {
            Some(letters @ 1..) => {
                let name = |label: &[u8]| {
                    let codes = label.as_chunks().0.iter().map(|code| u32::from_le_bytes(*code));
                    UnitId::Name(codes.take_while(|&code| code != 0).filter_map(char::from_u32).collect())
                };
                bytes.chunks(4 * usize::from(letters)).map(name).collect()
            }
            _ => array::whole_ids(path, values((header, bytes))?)?
                .into_iter()
                .map(UnitId::Number)
                .collect(),
        });
    }
    Ok(file)
}

/// Describes a recording as a binary folder does. Gives the path that its samples belong at.
pub(crate) fn write_binary_json(folder: &Path, layout: &Layout) -> Result<std::path::PathBuf> {
    let description = serde_json::json!({
        "class": "spikeinterface.core.binaryrecordingextractor.BinaryRecordingExtractor",
        "module": "spikeinterface",
        "version": "0.106.0",
        "relative_paths": true,
        "annotations": {},
        "properties": {},
        "kwargs": {
            "file_paths": ["recording.bin"], "sampling_frequency": layout.rate, "num_channels": layout.channels,
            "dtype": layout.dtype, "time_axis": 0, "file_offset": 0, "gain_to_uV": layout.uv_per_bit, "offset_to_uV": 0.0,
        },
    });
    disk::write(&folder.join("binary.json"), format!("{description:#}\n").as_bytes())?;
    disk::write(
        &folder.join("probe.json"),
        format!("{}\n", probeinterface::to_json(&layout.probe)).as_bytes(),
    )?;
    Ok(folder.join("recording.bin"))
}
