//! Chooses among the recordings and streams that a file or folder may hold.

use std::path::{Path, PathBuf};

use super::{file, foreign, found::Found, left_out::LeftOut};
use crate::{
    Error, ErrorKind, Result,
    data::RATES_HZ,
    disk,
    error::IoContext,
    formats::{
        files::{entries_below, extension, file_name, relative, sidecar},
        hints::Hints,
        joined::series,
        recordings::{neuroscope, nwb, open_ephys, reconcile},
        sortings::firings,
    },
    text,
};

/// From a session folder down to Open Ephys's `structure.oebin`.
pub(super) const SEARCH_DEPTH: usize = 4;

/// The one thing at `path`: that which `--stream` names, or the only one that can hold spikes.
pub(super) fn choose(path: &Path, hints: &Hints) -> Result<Found> {
    match choose_as_stored(path, hints)? {
        Found::Recording(file) => reconcile::with_hints(file, hints).map(Found::Recording),
        other => Ok(other),
    }
}

/// Like [`choose`], but a recording is just as its own files describe it. A series of files is one recording.
pub(super) fn choose_as_stored(path: &Path, hints: &Hints) -> Result<Found> {
    let is_folder = path.metadata().reading(path)?.is_dir();
    if let Some(found) = foreign::read(path, hints)? {
        return Ok(found);
    }
    let folder = if is_folder { path } else { disk::parent(path) };
    let mut left_out = Vec::new();
    let candidates = if let Some(oebin) = open_ephys::structure_above(path) {
        let mut streams = open_ephys::streams(&oebin)?;
        streams.retain(|stream| disk::parent(&stream.stored.path).file_name() == folder.file_name());
        streams.into_iter().map(Found::Recording).collect()
    } else if is_folder {
        read_folder(path, hints, &mut left_out)?
    } else {
        file::read(path, hints)?
    };

    let mut chosen = choose_among(candidates, path, folder, hints)?;
    if let Found::Recording(file) = &mut chosen {
        left_out.retain(|other| other.is_of_stream(hints.stream.as_deref(), folder));
        file.notes.extend(left_out.into_iter().map(|other| other.note));
    }
    Ok(chosen)
}

/// The one of the `candidates` at `path` that is meant, or their series. Their names count from `folder`.
fn choose_among(mut candidates: Vec<Found>, path: &Path, folder: &Path, hints: &Hints) -> Result<Found> {
    let all_patterns: Vec<String> = candidates
        .iter()
        .filter_map(|found| pattern_of(found, folder))
        .collect();

    // In a `.mat`, the flag has named a variable, and in an NWB file it may have named a table of units.
    let is_nwb_sorting = extension(path) == "nwb" && matches!(candidates[..], [Found::Sorting(_)]);
    if let Some(wanted) = &hints.stream
        && extension(path) != "mat"
        && !is_nwb_sorting
        && !candidates.is_empty()
    {
        let wanted = wanted.to_lowercase();
        let names = listing(&candidates, folder);
        candidates.retain(|found| name_of(found, folder).to_lowercase().contains(&wanted));
        if candidates.is_empty() {
            let cause = format!("has no stream with \"{wanted}\" in its name, only:{names}");
            return Err(Error::file(path, cause).hint("give --stream part of one of these names"));
        }
        // One name may start another, as ElectricalSeries does ElectricalSeries2.
        let is_named_in_full = |found: &Found| {
            let name = name_of(found, folder).to_lowercase();
            name.strip_suffix(&wanted)
                .is_some_and(|rest| rest.ends_with([':', '/']))
        };
        if candidates.iter().any(is_named_in_full) {
            candidates.retain(is_named_in_full);
        }
    }
    if candidates.iter().any(may_hold_spikes) {
        candidates.retain(may_hold_spikes);
    }
    if let Some(pattern) = pattern_of_whole_series(&candidates, &all_patterns, folder) {
        let files = candidates.into_iter().filter_map(Found::into_recording).collect();
        return series::join(&pattern, files, folder, &hints.parts).map(Found::Recording);
    }
    if candidates.len() > 1 {
        let cause = format!("holds {} recordings:{}", candidates.len(), listing(&candidates, folder));
        let hint = if path.is_dir() {
            "name one of these files, or several to join them, or give --stream a part of its name that no other has"
        } else {
            "give --stream a part of one name that no other has"
        };
        return Err(Error::file(path, cause).hint(hint));
    }

    let only = candidates.pop().ok_or_else(|| holds_nothing(path))?;
    series::chosen_parts(path, 1, &hints.parts)?;
    Ok(only)
}

/// The name that several `candidates` share, if they are all the members that it has among `all_patterns`.
///
/// A series of which `--stream` has picked only some, as t1 does t1 and t10, is not what was meant.
fn pattern_of_whole_series(candidates: &[Found], all_patterns: &[String], folder: &Path) -> Option<String> {
    let pattern = pattern_of(candidates.first()?, folder)?;
    let members = all_patterns.iter().filter(|other| **other == pattern).count();
    let follows_it = |found: &Found| pattern_of(found, folder).as_ref() == Some(&pattern);
    (members > 1 && members == candidates.len() && candidates.iter().all(follows_it)).then_some(pattern)
}

/// The name that a recording shares with the others of its series, if it may be of one.
fn pattern_of(found: &Found, folder: &Path) -> Option<String> {
    match found {
        Found::Recording(file) => series::pattern_of(file, folder),
        Found::Clips(_) | Found::Sorting(_) | Found::Probe(_) => None,
    }
}

/// Every recording in and below `folder`. Files that a crash has left unreadable are added to `left_out`.
fn read_folder(folder: &Path, hints: &Hints, left_out: &mut Vec<LeftOut>) -> Result<Vec<Found>> {
    let paths = recordings_in(folder, SEARCH_DEPTH);
    left_out.extend(LeftOut::without_meta(folder, SEARCH_DEPTH));
    let mut all = Vec::new();
    for path in &paths {
        match file::read(path, hints) {
            Ok(found) => all.extend(found),
            Err(error) if error.kind() == ErrorKind::BadInput && series::is_last_of_several(path, &paths) => {
                left_out.push(LeftOut::unreadable(path, &error));
            }
            // Any other damaged one may be the one that is meant, so no other is taken in its place.
            Err(error) if paths.len() > 1 => return Err(pointing_to_others(error)),
            Err(error) => return Err(error),
        }
    }
    Ok(all)
}

fn pointing_to_others(error: Error) -> Error {
    const OTHERS: &str = "if you mean another recording in this folder, name its file";
    let hint = match &error.hint {
        Some(own) => format!("{own}; {OTHERS}"),
        None => OTHERS.into(),
    };
    error.hint(hint)
}

/// The files, up to `depth` folders below `root`, that each stand for one recording or for several streams.
pub(super) fn recordings_in(root: &Path, depth: usize) -> Vec<PathBuf> {
    let inside = entries_below(root, depth);
    let mut paths = inside.clone();
    paths.retain(|path| match extension(path).as_str() {
        "oebin" | "meta" => true,
        "ch" => sidecar(path, "meta").is_none(),
        "mda" => !firings::are_in(path),
        "xml" => sidecar(path, "dat").is_some() && neuroscope::is_sidecar(path),
        _ => file_name(path) == "binary.json",
    });
    // Labs keep these beside the files that they sort: Intan's header beside Neuroscope's, and NWB as an archive.
    if paths.is_empty() {
        paths = inside;
        paths.retain(|path| match extension(path).as_str() {
            "rhd" | "rhs" => true,
            "nwb" => path.is_file() && nwb::may_hold_series(path),
            _ => false,
        });
    }
    paths
}

/// All but a stream without electrodes, or an LFP stream.
fn may_hold_spikes(found: &Found) -> bool {
    match found {
        Found::Recording(file) => file.stored.layout.probe.len() > 0 && file.stored.layout.rate >= *RATES_HZ.start(),
        Found::Clips(_) | Found::Sorting(_) | Found::Probe(_) => true,
    }
}

/// What `--stream` is matched against: the data file's path within `folder`, and the name of an NWB series.
fn name_of(found: &Found, folder: &Path) -> String {
    match found {
        Found::Recording(file) => {
            let path = relative(&file.stored.path, folder);
            match nwb::Series::of(&file.stored) {
                Some(series) => format!("{path}:{}", text::clean_line(&series.name)),
                None => path,
            }
        }
        Found::Clips(file) => relative(&file.path, folder),
        Found::Sorting(_) | Found::Probe(_) => String::new(),
    }
}

/// The names, each on an indented line.
fn listing(candidates: &[Found], folder: &Path) -> String {
    candidates
        .iter()
        .map(|found| format!("\n    {}", name_of(found, folder)))
        .collect()
}

/// The refusal of a folder without a recording that is read here. It names the format of any other.
fn holds_nothing(path: &Path) -> Error {
    let name_the_file = "name the data file itself; a headerless one needs --channels and --rate";
    for entry in entries_below(path, SEARCH_DEPTH) {
        if let Some(format) = foreign::format_of(&entry).filter(|_| entry.is_file()) {
            let refusal = foreign::refusal(&entry, format);
            let convert = refusal.hint.clone().unwrap_or_default();
            return refusal.hint(format!("{convert}; or {name_the_file}"));
        }
        if extension(&entry) == "nwb" && entry.is_file() {
            return Error::file(&entry, "holds no ElectricalSeries").hint(name_the_file);
        }
    }
    Error::file(path, "holds no recording of a known format").hint(name_the_file)
}
