//! Picks the format of a file or folder.

use std::path::{Path, PathBuf};

use super::{
    ClipsFile, Found, Hints, ProbeFile, RecordingFile, SortingFile, chanmap, child, entries, file_name, geom, klusters,
    mat, mda, mtscomp, neuroscope, npy, open_ephys, phy, prb, probeinterface, raw, sidecar, spike_table, spikeglx,
    spikeinterface,
    table::Table,
    text_file::{self, TABLE_LIMIT, member},
};
use crate::{Error, Result, disk, error::IoContext, text};

/// From a session folder down to Open Ephys's `structure.oebin`.
const SEARCH_DEPTH: usize = 4;
const SEARCHED_FOLDERS: usize = 2_000;
const CONVERT: &str = "convert it with SpikeInterface: recording.save(folder=...)";

pub(super) const FOREIGN: [&str; 13] = [
    "nwb",
    "h5",
    "hdf5",
    "rhd",
    "rhs",
    "ns5",
    "ns6",
    "plx",
    "pl2",
    "ncs",
    "continuous",
    "rec",
    "wav",
];

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whatever `path` is.
pub(crate) fn find(path: &Path, hints: &Hints) -> Result<Found> {
    if path.is_dir() && !sortings_in(path).is_empty() && recordings_in(path, 0).is_empty() || is_phy(path) {
        return find_sorting(path, hints.rate).map(Found::Sorting);
    }
    match detect(path, hints) {
        Err(error) if path.is_dir() && recordings_in(path, SEARCH_DEPTH).is_empty() => {
            find_sorting(path, hints.rate).map(Found::Sorting).map_err(|_| error)
        }
        found => found,
    }
}

/// A recording or clips.
pub(crate) fn find_input(path: &Path, hints: &Hints) -> Result<Found> {
    let what = match detect(path, hints)? {
        Found::Sorting(_) => "a sorting",
        Found::Probe(_) => "a probe",
        found => return Ok(found),
    };
    Err(Error::file(path, format!("is {what}, not a recording or clips")).hint("name the file that holds the samples"))
}

/// `rate_hz` converts times that are stored in seconds.
pub(crate) fn find_sorting(path: &Path, rate_hz: Option<f64>) -> Result<SortingFile> {
    let none = |cause: &str| {
        Error::file(path, cause).hint(
            "a sorting is a Phy folder (spike_times.npy and spike_clusters.npy), firings.mda, Klusters files, \
             a SpikeInterface folder or .npz, or a CSV of times and units",
        )
    };
    if !path.metadata().reading(path)?.is_dir() {
        return match extension(path).as_str() {
            "mda" => mda::firings(path),
            "csv" | "tsv" | "txt" => {
                spike_table::read(&Table::read(path, TABLE_LIMIT, spike_table::is_header)?, rate_hz)
            }
            _ => sorting_by_name(path).unwrap_or_else(|| Err(none("is not a sorting"))),
        };
    }
    if is_phy(path) {
        return phy::read(path);
    } else if path.join("numpysorting_info.json").exists() {
        return spikeinterface::sorting_folder(path);
    } else if !klusters::shanks_in(path).is_empty() {
        return klusters::read_folder(path);
    }
    let nested = |depth| {
        folders_below(path, depth)
            .iter()
            .flat_map(|folder| sortings_in(folder))
            .collect::<Vec<_>>()
    };
    let is_unnamed_firings = |file: &PathBuf| extension(file) == "mda" && mda::holds_firings(file);
    let unnamed = std::iter::once_with(|| entries(path).into_iter().filter(is_unnamed_firings).collect());
    let is_table = |file: &PathBuf| extension(file) == "csv" && !file_name(file).to_lowercase().contains("geom");
    let tables = || entries(path).into_iter().filter(is_table).collect();
    match &(0..=2)
        .map(nested)
        .chain(unnamed)
        .find(|found| !found.is_empty())
        .unwrap_or_else(tables)[..]
    {
        [] => Err(none("holds no sorting")),
        [one] => find_sorting(one, rate_hz),
        several => Err(Error::file(
            path,
            format!(
                "holds several sortings: {}",
                text::listed(several.iter().map(|found| relative(found, path)), "and")
            ),
        )
        .hint("name one of them")),
    }
}

fn is_phy(folder: &Path) -> bool {
    folder.is_dir() && child(folder, "spike_times.npy").is_some()
}

/// The sorting that a file belongs to, where its name alone tells.
fn sorting_by_name(path: &Path) -> Option<Result<SortingFile>> {
    Some(match file_name(path).to_lowercase().as_str() {
        "spike_times.npy" | "spike_clusters.npy" | "spike_templates.npy" | "params.py" => phy::read(disk::parent(path)),
        "spikes.npy" | "numpysorting_info.json" if path.with_file_name("numpysorting_info.json").exists() => {
            spikeinterface::sorting_folder(disk::parent(path))
        }
        _ if extension(path) == "npz" => spikeinterface::npz(path),
        _ => klusters::name_and_shank(path).map(|_| klusters::read(path))?,
    })
}

fn sortings_in(folder: &Path) -> Vec<PathBuf> {
    if is_phy(folder) || folder.join("numpysorting_info.json").exists() || !klusters::shanks_in(folder).is_empty() {
        return vec![folder.into()];
    }
    let is_sorting =
        |path: &PathBuf| extension(path) == "npz" || extension(path) == "mda" && mda::is_named_firings(path);
    entries(folder).into_iter().filter(is_sorting).collect()
}

/// `root` and the folders up to `depth` below it.
fn folders_below(root: &Path, depth: usize) -> Vec<PathBuf> {
    let (mut all, mut level) = (vec![root.to_path_buf()], 0);
    for _ in 0..depth {
        let inner = all[level..]
            .iter()
            .flat_map(|folder| entries(folder))
            .filter(|path| path.is_dir());
        let inner: Vec<PathBuf> = inner.take(SEARCHED_FOLDERS.saturating_sub(all.len())).collect();
        level = all.len();
        all.extend(inner);
    }
    all
}

/// The files that each stand for one recording or for several streams.
fn recordings_in(root: &Path, depth: usize) -> Vec<PathBuf> {
    let marks_one = |path: &PathBuf| match extension(path).as_str() {
        "oebin" | "meta" => true,
        "ch" => sidecar(path, "meta").is_none(),
        "mda" => !mda::holds_firings(path),
        "xml" => sidecar(path, "dat").is_some() && neuroscope::is_sidecar(path),
        _ => file_name(path) == "binary.json",
    };
    folders_below(root, depth)
        .iter()
        .flat_map(|folder| entries(folder))
        .filter(marks_one)
        .collect()
}

fn relative(path: &Path, root: &Path) -> String {
    path.strip_prefix(root).unwrap_or(path).display().to_string()
}

fn detect(path: &Path, hints: &Hints) -> Result<Found> {
    let is_folder = path.metadata().reading(path)?.is_dir();
    let mut all = if let Some(oebin) = open_ephys::structure_above(path) {
        let folder = if is_folder { path } else { disk::parent(path) };
        let mut streams = open_ephys::streams(&oebin)?;
        streams.retain(|stream| disk::parent(&stream.stored.path).file_name() == folder.file_name());
        streams.into_iter().map(Found::Recording).collect()
    } else if is_folder {
        let files = recordings_in(path, SEARCH_DEPTH);
        // The damaged one may be the one that is meant, so no other is taken in its place.
        let way_out = |error: Error| {
            let others = "if you mean another recording in this folder, name its file";
            let hint = error
                .hint
                .as_ref()
                .map_or(others.into(), |own| format!("{own}; {others}"));
            if files.len() > 1 { error.hint(hint) } else { error }
        };
        let found = files.iter().map(|file| in_file(file, hints).map_err(way_out));
        found.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect()
    } else {
        in_file(path, hints)?
    };
    let root = if is_folder { path } else { disk::parent(path) };
    let name = |found: &Found| match found {
        Found::Recording(file) => relative(&file.stored.path, root),
        Found::Clips(file) => relative(&file.path, root),
        _ => String::new(),
    };
    let names = |all: &[Found]| {
        all.iter()
            .map(|found| format!("\n    {}", name(found)))
            .collect::<String>()
    };
    let holds_spikes = |found: &Found| match found {
        Found::Recording(file) => file.stored.layout.probe.len() > 0 && file.stored.layout.rate >= 4_000.0,
        _ => true,
    };
    if let Some(wanted) = hints
        .stream
        .as_ref()
        .map(|wanted| wanted.to_lowercase())
        .filter(|_| extension(path) != "mat")
    {
        let listed = names(&all);
        all.retain(|found| name(found).to_lowercase().contains(&wanted));
        if all.is_empty() && !listed.is_empty() {
            return Err(Error::file(
                path,
                format!("has no stream with \"{wanted}\" in its name, only:{listed}"),
            )
            .hint("give --stream part of one of these names"));
        }
    }
    if all.iter().any(holds_spikes) {
        all.retain(holds_spikes);
    }
    if all.len() > 1 {
        return Err(
            Error::file(path, format!("holds {} recordings:{}", all.len(), names(&all)))
                .hint("name one of these files, or give --stream a part of its name that no other has"),
        );
    }
    match all.pop() {
        Some(Found::Recording(file)) => hints.apply(file).map(Found::Recording),
        Some(other) => Ok(other),
        None if extension(path) == "zarr" => {
            Err(Error::file(path, "is a Zarr store, which is not read here").hint(CONVERT))
        }
        None => Err(Error::file(path, "holds no recording of a known format")
            .hint("name the data file itself; a headerless one needs --channels and --rate")),
    }
}

pub(super) fn in_file(path: &Path, hints: &Hints) -> Result<Vec<Found>> {
    let several = |files: Result<Vec<RecordingFile>>| Ok(files?.into_iter().map(Found::Recording).collect());
    if let Some(sorting) = sorting_by_name(path) {
        return Ok(vec![Found::Sorting(sorting?)]);
    }
    let found = match extension(path).as_str() {
        "oebin" => return several(open_ephys::streams(path)),
        "json" if file_name(path) == "binary.json" => return several(spikeinterface::segments(path)),
        "npy" => npy::read(path, hints)?,
        "mda" => mda::read(path, hints)?,
        "mat" => matlab(path, hints)?,
        "meta" => Found::Recording(spikeglx::read(path, None)?),
        "cbin" | "ch" => Found::Recording(mtscomp::read(path)?),
        "xml" => Found::Recording(neuroscope::read(path, None)?),
        "json" | "prb" => Found::Probe(probe(path)?),
        "csv" | "tsv" | "txt" => table(path, hints)?,
        "nwb" | "h5" | "hdf5" | "rhd" | "rhs" | "ns5" | "ns6" | "plx" | "pl2" | "ncs" | "continuous" | "rec"
        | "wav"
            if hints.offset.is_none() =>
        {
            return Err(Error::file(
                path,
                "is in a format that is not read here, and its header is not samples",
            )
            .hint(CONVERT));
        }
        _ => Found::Recording(data_file(path, hints)?),
    };
    Ok(vec![found])
}

/// Spikes may have positions too, so their header counts first.
fn table(path: &Path, hints: &Hints) -> Result<Found> {
    let table = Table::read(path, TABLE_LIMIT, |names| {
        spike_table::is_header(names) || geom::is_header(names)
    })?;
    let is_named_so = file_name(path).to_lowercase().contains("geom");
    if !spike_table::is_header(&table.header) && (is_named_so || geom::is_header(&table.header)) {
        geom::read(path).map(Found::Probe)
    } else {
        spike_table::read(&table, hints.rate).map(Found::Sorting)
    }
}

fn data_file(path: &Path, hints: &Hints) -> Result<RecordingFile> {
    if let Some(meta) = sidecar(path, "meta") {
        return spikeglx::read(&meta, Some(path));
    } else if let Some(xml) = sidecar(path, "xml").filter(|xml| neuroscope::is_sidecar(xml)) {
        return neuroscope::read(&xml, Some(path));
    }
    let segments = child(disk::parent(path), "binary.json")
        .map(|json| spikeinterface::segments(&json))
        .transpose()?;
    let segment = segments
        .into_iter()
        .flatten()
        .find(|segment| segment.stored.path.file_name() == path.file_name());
    segment.map_or_else(|| raw::read(path, hints), Ok)
}

fn matlab(path: &Path, hints: &Hints) -> Result<Found> {
    let variables = mat::read(path)?;
    if variables
        .iter()
        .any(|variable| variable.name.eq_ignore_ascii_case("chanMap"))
    {
        return chanmap::from_mat(path, &variables).map(Found::Probe);
    }
    let cubes: Vec<&mat::Variable> = variables.iter().filter(|variable| variable.shape.len() == 3).collect();
    let wanted: Vec<_> = cubes
        .iter()
        .filter(|cube| hints.stream.as_ref().is_none_or(|name| *name == cube.name))
        .collect();
    match wanted[..] {
        [cube] => ClipsFile::matlab(path, cube).map(Found::Clips),
        _ if cubes.is_empty() => {
            Err(Error::file(path, "holds neither a chanMap nor a 3-D array")
                .hint("clips are (channels, samples, clips)"))
        }
        _ => Err(Error::file(
            path,
            format!(
                "holds the 3-D arrays {}",
                text::listed(cubes.iter().map(|cube| &cube.name), "and")
            ),
        )
        .hint("choose one with --stream NAME")),
    }
}

pub(super) fn probe(path: &Path) -> Result<ProbeFile> {
    match extension(path).as_str() {
        "prb" => prb::read(path),
        "mat" => chanmap::from_mat(path, &mat::read(path)?),
        "csv" | "tsv" | "txt" => geom::read(path),
        "json" => {
            let document = text_file::json(path)?;
            if member(&document, "chanMap").is_null() {
                probeinterface::read(path, &document)
            } else {
                chanmap::from_json(path, &document)
            }
        }
        _ => Err(Error::file(path, "is not a probe file")
            .hint("use probeinterface JSON, a Kilosort .mat or .json, geom.csv or .prb")),
    }
}
