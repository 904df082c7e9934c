//! Klusta's and SpyKING CIRCUS's `.prb`, where it is made of literals.

use std::path::Path;

use serde_json::Value;

use super::file::{ProbeFile, WiredContact};
use crate::{
    Error, Result,
    data::Probe,
    formats::{
        checks::{all_whole, lacks},
        text::{
            json::{member, numbers},
            literal, text_file,
        },
    },
};

const FORMAT: &str = "PRB";
/// probeinterface's `read_prb` is no way out: it fails on most files that compute their geometry.
const WAY_OUT: &str = "give the positions in a geom.csv headed channel,x,y,shank, or as probeinterface JSON; \
    or, if you trust the file, let Python write it out: \
    python -c \"import runpy; print('channel_groups =', runpy.run_path('FILE')['channel_groups'])\" > plain.prb";

pub(super) fn read(path: &Path) -> Result<ProbeFile> {
    let source = text_file::read(path, text_file::SIDECAR_LIMIT)?;
    let variables = literal::assignments(&source).map_err(|line| {
        let cause = format!("has Python on line {line} that is not a literal, and code is never run");
        Error::file(path, cause).hint(WAY_OUT)
    })?;
    let Some(Value::Object(groups)) = variables.get("channel_groups") else {
        return Err(lacks(path, "channel_groups"));
    };
    let mut columns_by_group = Vec::new();
    for group in groups.values() {
        let columns = numbers(member(group, "channels")).and_then(all_whole);
        columns_by_group.push(columns.ok_or_else(|| lacks(path, "list of channels"))?);
    }
    if groups.values().all(|group| member(group, "geometry").is_null()) {
        return ProbeFile::new(FORMAT, path, Probe::assumed_groups(&columns_by_group));
    }

    // Groups keep their numbers, unless some have names.
    let own_shanks: Option<Vec<u32>> = groups.keys().map(|key| key.parse().ok()).collect();
    let shanks = own_shanks.unwrap_or_else(|| (0..groups.len() as u32).collect());
    let mut sites = Vec::new();
    for ((group, columns), shank) in groups.values().zip(&columns_by_group).zip(shanks) {
        for (index, &column) in columns.iter().enumerate() {
            let position = match member(group, "geometry") {
                Value::Array(in_order) if in_order.len() == columns.len() => in_order.get(index),
                Value::Array(by_column) => by_column.get(column),
                by_key => by_key.get(column.to_string()),
            };
            let Some(coordinates_um) = position.and_then(numbers) else {
                return Err(lacks(path, &format!("position for channel {column}")));
            };
            sites.push(WiredContact {
                column,
                shank,
                coordinates_um,
            });
        }
    }
    ProbeFile::of_sites(FORMAT, path, &sites)
}
