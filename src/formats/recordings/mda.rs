//! MountainSort's recordings: an `.mda` shaped (channels, samples), with `params.json` and `geom.csv` beside it.

use std::path::Path;

use serde_json::Value;

use super::file::{RecordingFile, RecordingFormat};
use crate::{
    Error, Result, disk,
    formats::{
        containers::array::Array,
        files::{child, file_name},
        hints::Hints,
        probes::geom,
        text::json,
    },
};

pub(crate) fn read(path: &Path, array: &Array, hints: &Hints) -> Result<RecordingFile> {
    let rate_hz = rate_beside(path)?.or(hints.rate);
    let mut file = RecordingFile::of_array(RecordingFormat::Mda, path, array, 0, rate_hz)?;
    if hints.probe.is_none()
        && let Some(geometry_path) = child(disk::parent(path), "geom.csv")
    {
        let geometry = geom::read(&geometry_path)?;
        let rows = geometry.probe.len();
        let channels = file.stored.layout.channels;
        if rows != channels {
            let cause = format!("has {rows} rows, but {} has {channels} channels", file_name(path));
            return Err(Error::file(&geometry_path, cause).hint("give the right geometry with --probe"));
        }
        file.stored.layout.probe = geometry.probe;
        file.notes.extend(geometry.notes);
    }
    Ok(file)
}

/// The sample rate in the `params.json` beside `path`.
pub(crate) fn rate_beside(path: &Path) -> Result<Option<f64>> {
    let Some(params) = child(disk::parent(path), "params.json") else {
        return Ok(None);
    };
    json::optional(&params, &json::read(&params)?, "samplerate", |rate| match rate {
        Value::String(text) => text.trim().parse().ok(),
        number => number.as_f64(),
    })
}
