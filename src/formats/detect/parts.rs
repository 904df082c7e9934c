//! Reads several inputs as the parts of one recording. An input may have several parts itself.

use std::path::{Path, PathBuf};

use super::{Found, streams};
use crate::{
    Error, Result,
    formats::{
        hints::Hints,
        joined::{join, series::chosen_parts},
        recordings::{PickedParts, RecordingFile},
    },
};

/// Where one part of the whole comes from.
#[derive(Clone, Copy)]
struct Origin {
    /// An index into the paths.
    input: usize,
    /// Among the parts of that input, from 1.
    number: usize,
}

/// Joins the recordings at `paths`, at least one. The parts that `hints` picks are counted on through all `paths`.
pub(super) fn read(paths: &[PathBuf], hints: &Hints) -> Result<RecordingFile> {
    let mut files = Vec::new();
    let mut origins = Vec::new();
    for (input, path) in paths.iter().enumerate() {
        let file = read_some(path, Vec::new(), hints)?;
        let count = file.stored.layout.parts().len();
        origins.extend((1..=count).map(|number| Origin { input, number }));
        files.push(file);
    }
    if hints.parts.is_empty() {
        return join(files);
    }

    let whole = format!("{} with the inputs after it", paths[0].display());
    let indices = chosen_parts(Path::new(&whole), origins.len(), &hints.parts)?;
    let chosen: Vec<Origin> = indices.iter().map(|&index| origins[index]).collect();
    let mut chosen_files = Vec::new();
    for of_one_input in chosen.chunk_by(|a, b| a.input == b.input) {
        let numbers = of_one_input.iter().map(|origin| origin.number).collect();
        chosen_files.push(read_some(&paths[of_one_input[0].input], numbers, hints)?);
    }
    let mut joined = join(chosen_files)?;
    joined.stored.picked_parts = PickedParts::some_of(origins.len(), indices);
    Ok(joined)
}

/// The recording at `path` with only these `parts` of its own, or with all if none is given.
fn read_some(path: &Path, parts: Vec<usize>, hints: &Hints) -> Result<RecordingFile> {
    let hints = Hints { parts, ..hints.clone() };
    match streams::choose_as_stored(path, &hints)? {
        Found::Recording(file) => Ok(file),
        other => {
            let cause = format!("is {}, and only recordings can be joined", other.content());
            Err(Error::file(path, cause).hint("name the files that hold the samples; a sorting follows --baseline"))
        }
    }
}
