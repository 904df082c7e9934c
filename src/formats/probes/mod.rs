//! Probe files: which channels are wired to contacts, and where those sit.

pub(super) mod chanmap;
pub(super) mod file;
pub(super) mod geom;
mod prb;
pub(crate) mod probeinterface;
#[cfg(test)]
mod tests;
mod wiring;

use std::path::Path;

pub(crate) use file::ProbeFile;

use super::{containers::mat, files::extension, text::json};
use crate::{Error, Result};

/// Reads a probe file in the format that its extension names.
pub(super) fn read(path: &Path) -> Result<ProbeFile> {
    match extension(path).as_str() {
        "prb" => prb::read(path),
        "mat" => chanmap::from_mat(path, &mat::variables(path)?),
        "csv" | "tsv" | "txt" => geom::read(path),
        "json" => {
            let document = json::read(path)?;
            if json::member(&document, "chanMap").is_null() {
                probeinterface::read(path, &document)
            } else {
                chanmap::from_json(path, &document)
            }
        }
        _ => Err(Error::file(path, "is not a probe file")
            .hint("use probeinterface JSON, a Kilosort .mat or .json, geom.csv or .prb")),
    }
}
