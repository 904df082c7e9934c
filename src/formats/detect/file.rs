//! Picks the reader of one file, by its name and by the sidecars beside it.

use std::path::Path;

use super::{foreign, found::Found, sorting};
use crate::{
    Error, Result, disk,
    formats::{
        clips::ClipsFile,
        containers::{self, mat},
        files::{child, extension, file_name, sidecar},
        hints::Hints,
        probes::{self, chanmap, geom},
        recordings::{
            self, RecordingFile, headerless, intan, mtscomp, neuroscope, nwb, open_ephys, phy_data, spikeglx,
            spikeinterface,
        },
        sortings::{self, firings, spike_columns, spike_table},
        text::{table::Table, text_file::TABLE_LIMIT},
    },
};

/// What the file at `path` holds or describes: one thing, or the streams or segments of a recording.
pub(super) fn read(path: &Path, hints: &Hints) -> Result<Vec<Found>> {
    if let Some(sorting) = sorting::by_name(path, hints.rate)? {
        return Ok(vec![Found::Sorting(sorting)]);
    }
    // With --offset, the user says where the header ends.
    if let Some(format) = foreign::format_of(path)
        && hints.offset.is_none()
    {
        return Err(foreign::refusal(path, format));
    }
    let several = |files: Vec<RecordingFile>| Ok(files.into_iter().map(Found::Recording).collect());
    let found = match extension(path).as_str() {
        "oebin" => return several(open_ephys::streams(path)?),
        "json" if file_name(path) == "binary.json" => return several(spikeinterface::segments(path)?),
        // With --offset, the user says where the header ends.
        "rhd" | "rhs" if hints.offset.is_none() => Found::Recording(intan::read(path)?),
        "nwb" if hints.offset.is_none() => return read_nwb(path, hints),
        "npy" => read_npy(path, hints)?,
        "mda" => read_mda(path, hints)?,
        "mat" => read_mat(path, hints)?,
        "meta" if has_only_compressed_data(path) => Found::Recording(mtscomp::read(path)?),
        "meta" => Found::Recording(spikeglx::read(path, None)?),
        "cbin" | "ch" => Found::Recording(mtscomp::read(path)?),
        "xml" => Found::Recording(neuroscope::read(path, None)?),
        "json" | "prb" => Found::Probe(probes::read(path)?),
        "csv" | "tsv" | "txt" => read_table(path, hints)?,
        _ => Found::Recording(read_data_file(path, hints)?),
    };
    Ok(vec![found])
}

fn has_only_compressed_data(meta_path: &Path) -> bool {
    sidecar(meta_path, "bin").is_none() && sidecar(meta_path, "cbin").is_some()
}

fn read_npy(path: &Path, hints: &Hints) -> Result<Found> {
    let array = containers::npy::array(path)?;
    match array.shape.len() {
        2 => recordings::npy::read(path, &array, hints).map(Found::Recording),
        3 => ClipsFile::in_npy(path, &array).map(Found::Clips),
        _ => Err(Error::file(path, format!("has shape {:?}", array.shape))
            .hint("a recording has two axes and clips have three; for a sorting, name its folder")),
    }
}

fn read_mda(path: &Path, hints: &Hints) -> Result<Found> {
    let array = containers::mda::array(path)?;
    match array.shape.len() {
        2 if firings::are_in(path) => firings::read(path).map(Found::Sorting),
        2 => recordings::mda::read(path, &array, hints).map(Found::Recording),
        3 => ClipsFile::in_mda(path, &array).map(Found::Clips),
        _ => Err(Error::file(path, format!("has shape {:?}", array.shape))
            .hint("a recording is (channels, samples), and clips are (channels, samples, clips)")),
    }
}

fn read_mat(path: &Path, hints: &Hints) -> Result<Found> {
    let variables = mat::variables(path)?;
    if chanmap::is_among(&variables) {
        chanmap::from_mat(path, &variables).map(Found::Probe)
    } else {
        ClipsFile::in_mat(path, &variables, hints.stream.as_deref()).map(Found::Clips)
    }
}

/// The series of an NWB file; or its Units, if it has no series or `--stream` ends a table's name.
fn read_nwb(path: &Path, hints: &Hints) -> Result<Vec<Found>> {
    let file = nwb::open(path)?;
    let tables = sortings::nwb::table_names(&file)?;
    if let Some(wanted) = &hints.stream {
        let wanted = format!("/{}", wanted.trim_matches('/').to_lowercase());
        let named = tables
            .iter()
            .filter(|name| format!("/{name}").to_lowercase().ends_with(&wanted));
        if let Some(name) = named.min_by_key(|name| name.len()) {
            return Ok(vec![Found::Sorting(sortings::nwb::read_table(
                &file, name, hints.rate,
            )?)]);
        }
    }

    let mut all_series = nwb::all_series(&file)?;
    if all_series.is_empty() && tables.is_empty() {
        return Err(Error::file(path, "holds neither an ElectricalSeries nor a Units table")
            .hint("name the file with the raw traces, or with the sorting"));
    }
    if all_series.is_empty() {
        return Ok(vec![Found::Sorting(sortings::nwb::read(path, hints.rate)?)]);
    }
    if !tables.is_empty() {
        for series in &mut all_series {
            series
                .notes
                .push("the file also holds sorted units, which --baseline takes".into());
        }
    }
    Ok(all_series.into_iter().map(Found::Recording).collect())
}

/// Opens a table that may hold spikes or a geometry.
pub(super) fn open_table(path: &Path) -> Result<Table> {
    Table::read(path, TABLE_LIMIT, |names| {
        spike_columns::is_header(names) || geom::is_header(names)
    })
}

/// Spikes may have positions too, so their header counts first.
pub(super) fn is_geometry(table: &Table) -> bool {
    !spike_columns::is_header(&table.header) && (geom::is_named_so(&table.path) || geom::is_header(&table.header))
}

fn read_table(path: &Path, hints: &Hints) -> Result<Found> {
    let table = open_table(path)?;
    if is_geometry(&table) {
        geom::read(path).map(Found::Probe)
    } else {
        spike_table::read(&table, hints.rate).map(Found::Sorting)
    }
}

/// A file of samples alone, in the layout that a sidecar gives, or else the user.
fn read_data_file(path: &Path, hints: &Hints) -> Result<RecordingFile> {
    if let Some(meta) = sidecar(path, "meta") {
        return spikeglx::read(&meta, Some(path));
    }
    if let Some(xml) = sidecar(path, "xml")
        && neuroscope::is_sidecar(&xml)
    {
        return neuroscope::read(&xml, Some(path));
    }
    if let Some(binary_json) = child(disk::parent(path), "binary.json") {
        for segment in spikeinterface::segments(&binary_json)? {
            if segment.stored.path.file_name() == path.file_name() {
                return Ok(segment);
            }
        }
    }
    let is_layout_given = hints.channels.is_some() && hints.rate.is_some();
    if !is_layout_given && let Some(file) = phy_data::read(path, hints)? {
        return Ok(file);
    }
    // A layout that is given in full stands for a file that was changed after Intan wrote it.
    let is_as_given = |file: &RecordingFile| {
        let layout = &file.stored.layout;
        file.obstacle.is_none()
            && hints.channels == Some(layout.channels)
            && hints.rate == Some(layout.rate)
            && hints.dtype.is_none_or(|dtype| dtype == layout.dtype)
            && hints.offset.is_none()
    };
    match intan::read_by_samples(path) {
        Ok(Some(file)) if !is_layout_given || is_as_given(&file) => Ok(file),
        Err(error) if !is_layout_given => Err(error),
        _ => headerless::read(path, hints),
    }
}
