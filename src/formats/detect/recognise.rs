//! What an existing file is, and which files go with it: what a command must know before it writes anywhere.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use super::{
    file, foreign,
    found::{Content, Found},
};
use crate::{
    disk,
    formats::{
        files::{Folder, entries, extension, file_name},
        hints::Hints,
        recordings::{intan, nwb, open_ephys},
        sortings::{alf, analyzer, klusters::ShankFiles, phy, spike_columns, spikeinterface},
    },
};

/// What the file at `path` holds or is a part of. None where nothing tells, as with a headerless file.
pub(crate) fn recognise(path: &Path) -> Option<Content> {
    if !path.is_file() {
        return None;
    }
    if is_part_of_sorting(path) {
        return Some(Content::Sorting);
    }
    if foreign::format_of(path).is_some() || open_ephys::structure_above(path).is_some() {
        return Some(Content::Recording);
    }
    match extension(path).as_str() {
        // Their names tell, even if they are damaged.
        "meta" | "oebin" | "cbin" | "ch" | "rhd" | "rhs" => Some(Content::Recording),
        "nwb" if nwb::may_hold_series(path) => Some(Content::Recording),
        "nwb" => Some(Content::Sorting),
        "prb" => Some(Content::Probe),
        "csv" | "tsv" | "txt" => content_of_table(path),
        _ => file::read(path, &Hints::default()).ok()?.first().map(Found::content),
    }
}

fn is_part_of_sorting(path: &Path) -> bool {
    let folder = disk::parent(path);
    let name = file_name(path).to_lowercase();
    let is_in_sorting = phy::is_folder(folder) || spikeinterface::is_folder(folder) || alf::is_folder(folder);
    let is_sorters_file =
        name.ends_with(".npy") || phy::stands_for_folder(&name) || spikeinterface::stands_for_folder(&name);
    is_in_sorting && is_sorters_file
        || name == analyzer::INFO && analyzer::is_folder(folder)
        || ShankFiles::of(path).is_some()
}

fn content_of_table(path: &Path) -> Option<Content> {
    let table = file::open_table(path).ok()?;
    if file::is_geometry(&table) {
        Some(Content::Probe)
    } else if spike_columns::is_header(&table.header) {
        Some(Content::Sorting)
    } else {
        None
    }
}

/// Whether the file at `path`, which starts with `text`, says how some data is to be read.
///
/// It does if it has a name that sidecars have, or is SpikeInterface's or Open Ephys's.
pub(crate) fn is_sidecar(path: &Path, text: &str) -> bool {
    let is_itself = |sidecar: &PathBuf| sidecar.file_name() == path.file_name();
    if sidecars(&[path.into()]).iter().any(is_itself) {
        return true;
    }
    if text.starts_with('{') {
        return text.contains("\"spikeinterface.") || lies_in_spikeinterface_folder(path);
    }
    text.starts_with('<') && (text.contains("<SIGNALCHAIN") || text.contains("<EXPERIMENT"))
}

fn lies_in_spikeinterface_folder(path: &Path) -> bool {
    const MARKS: [&str; 2] = ["si_folder.json", analyzer::INFO];
    let real = disk::real_path(path);
    let mut folders = real.ancestors().skip(1);
    folders.any(|folder| MARKS.iter().any(|mark| folder.join(mark).exists()))
}

/// The existing files that may describe the samples in `data_files`.
pub(crate) fn sidecars(data_files: &[PathBuf]) -> Vec<PathBuf> {
    let mut found = BTreeSet::new();
    // A recording may be a thousand files in one folder.
    for neighbours in data_files.chunk_by(|a, b| disk::parent(a) == disk::parent(b)) {
        let folder = Folder::at(disk::parent(&neighbours[0]));
        found.extend(sidecars_by_name(&folder));
        for data_file in neighbours {
            found.extend(own_sidecars(data_file, &folder));
        }
    }
    found.into_iter().collect()
}

/// The files that describe whichever recording lies in their `folder`.
fn sidecars_by_name(folder: &Folder) -> Vec<PathBuf> {
    const NAMES: [&str; 9] = [
        "binary.json",
        "probe.json",
        "probegroup.json",
        "properties/gain_to_uV.npy",
        "properties/group.npy",
        "properties/inter_sample_shift.npy",
        "params.json",
        "geom.csv",
        "params.py",
    ];
    NAMES.iter().filter_map(|name| folder.child(name)).collect()
}

/// The sidecars that go with the name or the place of `data_file`, which lies in `folder`.
fn own_sidecars(data_file: &Path, folder: &Folder) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for extension in ["meta", "ch", "xml"] {
        found.extend(folder.sidecar(data_file, extension));
    }
    if let Some(header) = intan::header_of(data_file, folder) {
        found.push(header);
        found.extend(folder.child(intan::TIME_FILE));
    }

    let absolute = std::path::absolute(data_file).unwrap_or(data_file.into());
    if let Some(oebin) = open_ephys::structure_above(&absolute) {
        if let Some(record_node) = oebin.ancestors().nth(3) {
            let is_settings = |path: &PathBuf| file_name(path).starts_with("settings");
            found.extend(entries(record_node).into_iter().filter(is_settings));
        }
        found.push(oebin);
    }
    found
}
