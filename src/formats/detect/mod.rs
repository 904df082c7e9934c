//! Picks the format of a file or folder.

mod file;
mod foreign;
mod found;
mod recognise;
mod sorting;
mod streams;
#[cfg(test)]
mod tests;

use std::path::Path;

pub(crate) use found::{Content, Found};
pub(crate) use recognise::{recognise, sidecars};
pub(crate) use sorting::find_sorting;

use super::{hints::Hints, sortings::phy};
use crate::{Error, Result};

/// Reads whatever `path` is. In a folder with both, a recording goes before a sorting, unless that is a Phy folder.
pub(crate) fn find(path: &Path, hints: &Hints) -> Result<Found> {
    let as_sorting = || find_sorting(path, hints.rate).map(Found::Sorting);
    if !path.is_dir() {
        return streams::choose(path, hints);
    }
    let has_only_sortings = !sorting::sortings_in(path).is_empty() && streams::recordings_in(path, 0).is_empty();
    if has_only_sortings || phy::is_folder(path) {
        return as_sorting();
    }
    match streams::choose(path, hints) {
        Err(error) if streams::recordings_in(path, streams::SEARCH_DEPTH).is_empty() => as_sorting().map_err(|_| error),
        found => found,
    }
}

/// Reads `path` as a recording or clips.
pub(crate) fn find_input(path: &Path, hints: &Hints) -> Result<Found> {
    let found = streams::choose(path, hints)?;
    match found.content() {
        Content::Recording | Content::Clips => Ok(found),
        other => Err(Error::file(path, format!("is {other}, not a recording or clips"))
            .hint("name the file that holds the samples")),
    }
}
