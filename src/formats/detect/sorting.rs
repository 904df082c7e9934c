//! Picks the reader of a sorting, and finds the one that a sorter left somewhere in a folder.

use std::path::{Path, PathBuf};

use crate::{
    Error, Result, disk,
    error::IoContext,
    formats::{
        files::{child, entries, extension, file_name, folders_below, relative},
        probes::geom,
        sortings::{
            SortingFile, alf, analyzer, firings,
            klusters::{self, ShankFiles},
            nwb, phy, spike_columns, spike_table, spikeinterface,
        },
        text::{table::Table, text_file::TABLE_LIMIT},
    },
    text,
};

/// How far below its output folder a sorter may put its result.
const SEARCH_DEPTH: usize = 2;
const KNOWN_FORMATS: &str = "a sorting is a Phy folder (spike_times.npy and spike_clusters.npy), firings.mda, \
    Klusters files, a SpikeInterface folder, analyzer or .npz, an ALF folder, NWB Units, or a CSV of times and units";

/// Reads the sorting that `path` is, belongs to or holds. `rate_hz` converts times that are stored in seconds.
pub(crate) fn find_sorting(path: &Path, rate_hz: Option<f64>) -> Result<SortingFile> {
    if !path.metadata().reading(path)?.is_dir() {
        return read_file(path, rate_hz);
    }
    if let Some(read) = reader_of_folder(path) {
        return read(path, rate_hz);
    }
    find_sorting(&only_one_in(path)?, rate_hz)
}

/// The one sorting that the folder at `path` is or holds.
pub(super) fn only_one_in(path: &Path) -> Result<PathBuf> {
    match &sorting_candidates(path)[..] {
        [] => Err(Error::file(path, "holds no sorting").hint(KNOWN_FORMATS)),
        [only] => Ok(only.clone()),
        several => {
            let names = text::listed(several.iter().map(|found| relative(found, path)), "and");
            Err(Error::file(path, format!("holds several sortings: {names}")).hint("name one of them"))
        }
    }
}

/// The NWB file that [`find_sorting`] would read for `path`, if that is what it would read.
pub(super) fn nwb_file_at(path: &Path) -> Option<PathBuf> {
    let found = if path.is_dir() {
        let [only] = <[PathBuf; 1]>::try_from(sorting_candidates(path)).ok()?;
        only
    } else {
        path.into()
    };
    (extension(&found) == "nwb" && found.is_file()).then_some(found)
}

fn read_file(path: &Path, rate_hz: Option<f64>) -> Result<SortingFile> {
    match extension(path).as_str() {
        "mda" => firings::read(path),
        "nwb" => nwb::read(path, rate_hz),
        "csv" | "tsv" | "txt" => spike_table::read(&Table::read(path, TABLE_LIMIT, spike_columns::is_header)?, rate_hz),
        _ => by_name(path, rate_hz)?.ok_or_else(|| Error::file(path, "is not a sorting").hint(KNOWN_FORMATS)),
    }
}

/// The formats of one file whose extension alone tells them. Every command, and the search of a folder, knows these.
const BY_EXTENSION: [(&str, Reader); 1] = [("npz", |path, _| spikeinterface::read_npz(path))];

/// Reads a file or a folder, with the rate in Hz for times that are stored in seconds.
type Reader = fn(&Path, Option<f64>) -> Result<SortingFile>;

fn reader_of_extension(path: &Path) -> Option<Reader> {
    let (_, read) = BY_EXTENSION.iter().find(|(known, _)| *known == extension(path))?;
    Some(*read)
}

/// The sorting that a file belongs to, where its name alone tells.
pub(super) fn by_name(path: &Path, rate_hz: Option<f64>) -> Result<Option<SortingFile>> {
    let name = file_name(path).to_lowercase();
    let folder = disk::parent(path);
    let sorting = if phy::stands_for_folder(&name) {
        phy::read(folder)?
    } else if spikeinterface::stands_for_folder(&name) && spikeinterface::is_folder(folder) {
        spikeinterface::read_folder(folder)?
    } else if name == analyzer::INFO && analyzer::is_folder(folder) {
        analyzer::read(folder)?
    } else if alf::stands_for_folder(&name) {
        alf::read(folder, rate_hz)?
    } else if let Some(read) = reader_of_extension(path) {
        read(path, rate_hz)?
    } else if let Some(shank) = ShankFiles::of(path) {
        shank.read(path)?
    } else {
        return Ok(None);
    };
    Ok(Some(sorting))
}

/// The reader of a folder that is itself a sorting.
fn reader_of_folder(folder: &Path) -> Option<Reader> {
    if phy::is_folder(folder) {
        Some(|folder, _| phy::read(folder))
    } else if spikeinterface::is_folder(folder) {
        Some(|folder, _| spikeinterface::read_folder(folder))
    } else if analyzer::is_folder(folder) {
        Some(|folder, _| analyzer::read(folder))
    } else if !klusters::shanks_in(folder).is_empty() {
        Some(|folder, _| klusters::read_folder(folder))
    } else if alf::is_folder(folder) {
        Some(alf::read)
    } else {
        None
    }
}

/// The folder itself if it is a sorting, or else the files in it that are sortings by their names.
pub(super) fn sortings_in(folder: &Path) -> Vec<PathBuf> {
    if reader_of_folder(folder).is_some() {
        return vec![folder.into()];
    }
    let mut paths = entries(folder);
    paths.retain(|path| reader_of_extension(path).is_some() || extension(path) == "mda" && firings::is_named_so(path));
    paths
}

/// The surest sortings within `folder`: the nearest that are named so, or else firings by content, tables or NWB.
pub(crate) fn sorting_candidates(folder: &Path) -> Vec<PathBuf> {
    for depth in 0..=SEARCH_DEPTH {
        let named: Vec<PathBuf> = folders_below(folder, depth)
            .iter()
            .flat_map(|inner| sortings_in(inner))
            .collect();
        if !named.is_empty() {
            return named;
        }
    }
    // The IBL's lie one level deeper, in `alf/PROBE/SORTER`.
    if let Some(alf_folder) = child(folder, "alf") {
        let mut deeper = folders_below(&alf_folder, SEARCH_DEPTH);
        deeper.retain(|inner| alf::is_folder(inner) && !alf::is_revision(inner));
        if !deeper.is_empty() {
            return deeper;
        }
    }
    let mut unnamed = entries(folder);
    unnamed.retain(|path| extension(path) == "mda" && firings::are_in(path));
    if !unnamed.is_empty() {
        return unnamed;
    }
    let mut tables = entries(folder);
    tables.retain(|path| extension(path) == "csv" && !geom::is_named_so(path));
    if !tables.is_empty() {
        return tables;
    }
    let mut nwb_files = entries(folder);
    nwb_files.retain(|path| extension(path) == "nwb" && path.is_file());
    nwb_files
}
