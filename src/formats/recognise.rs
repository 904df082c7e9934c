//! What an existing file is, and which files go with it: what a command must know before it writes anywhere.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use super::{
    Found, Hints, child, detect, entries, file_name, geom, klusters, open_ephys, sidecar, spike_table, table::Table,
    text_file::TABLE_LIMIT,
};
use crate::disk;

/// The kinds of data that a lab's files hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Recording,
    Clips,
    Sorting,
    Probe,
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Recording => "a recording",
            Self::Clips => "a set of clips",
            Self::Sorting => "a sorting",
            Self::Probe => "a probe",
        })
    }
}

/// What the file at `path` holds or is a part of. None where nothing tells, as with a headerless file.
pub(crate) fn recognise(path: &Path) -> Option<Content> {
    if !path.is_file() {
        return None;
    }
    if is_part_of_sorting(path) {
        return Some(Content::Sorting);
    }
    match detect::extension(path).as_str() {
        // Their names tell, even if they are damaged.
        "meta" | "oebin" | "cbin" | "ch" => Some(Content::Recording),
        "prb" => Some(Content::Probe),
        "csv" | "tsv" | "txt" => content_of_table(path),
        extension if detect::FOREIGN.contains(&extension) => Some(Content::Recording),
        _ if open_ephys::structure_above(path).is_some() => Some(Content::Recording),
        _ => match detect::in_file(path, &Hints::default()).ok()?.first()? {
            Found::Recording(_) => Some(Content::Recording),
            Found::Clips(_) => Some(Content::Clips),
            Found::Sorting(_) => Some(Content::Sorting),
            Found::Probe(_) => Some(Content::Probe),
        },
    }
}

fn is_part_of_sorting(path: &Path) -> bool {
    let folder = disk::parent(path);
    let name = file_name(path).to_lowercase();
    let is_in_sorting = child(folder, "spike_times.npy").is_some() || child(folder, "numpysorting_info.json").is_some();
    let is_sorters_file = name.ends_with(".npy") || name == "params.py" || name == "numpysorting_info.json";
    is_in_sorting && is_sorters_file || klusters::name_and_shank(path).is_some()
}

fn content_of_table(path: &Path) -> Option<Content> {
    let is_header = |names: &[String]| spike_table::is_header(names) || geom::is_header(names);
    let table = Table::read(path, TABLE_LIMIT, is_header).ok()?;
    if spike_table::is_header(&table.header) {
        Some(Content::Sorting)
    } else if geom::is_header(&table.header) || file_name(path).to_lowercase().contains("geom") {
        Some(Content::Probe)
    } else {
        None
    }
}

/// The existing files that may describe the samples in `data_file`.
pub(crate) fn sidecars(data_file: &Path) -> Vec<PathBuf> {
    const BY_EXTENSION: [&str; 3] = ["meta", "ch", "xml"];
    const BY_NAME: [&str; 8] = [
        "binary.json",
        "probe.json",
        "probegroup.json",
        "properties/gain_to_uV.npy",
        "properties/group.npy",
        "params.json",
        "geom.csv",
        "params.py",
    ];
    let folder = disk::parent(data_file);
    let mut found = Vec::new();
    found.extend(
        BY_EXTENSION
            .iter()
            .filter_map(|extension| sidecar(data_file, extension)),
    );
    found.extend(BY_NAME.iter().filter_map(|name| child(folder, name)));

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
