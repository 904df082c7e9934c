//! Klusta's and SpyKING CIRCUS's `.prb`, where it is made of literals.

use std::path::Path;

use serde_json::Value;

use crate::formats::{
    ProbeFile, literal, positions,
    text_file::{self, lacks, member, numbers},
    whole,
};
use crate::{Error, Result, data::Probe};

pub(crate) fn read(path: &Path) -> Result<ProbeFile> {
    let variables = literal::assignments(&text_file::read(path, text_file::SIDECAR_LIMIT)?).map_err(|line| {
        Error::file(
            path,
            format!("has Python on line {line} that is not a literal, and code is never run"),
        )
        .hint("convert it to probeinterface JSON: write_probeinterface('probe.json', read_prb(FILE))")
    })?;
    let groups = variables
        .get("channel_groups")
        .and_then(Value::as_object)
        .ok_or_else(|| lacks(path, "channel_groups"))?;
    let columns = |group: &Value| {
        numbers(member(group, "channels"))?
            .into_iter()
            .map(whole)
            .collect::<Option<Vec<usize>>>()
    };
    let columns: Vec<Vec<usize>> = groups
        .values()
        .map(columns)
        .collect::<Option<_>>()
        .ok_or_else(|| lacks(path, "list of channels"))?;
    if groups.values().all(|group| member(group, "geometry").is_null()) {
        return ProbeFile::new("PRB", path, Probe::assumed_groups(&columns));
    }
    let keep_ids = groups.keys().all(|key| key.parse::<u32>().is_ok());
    let mut contacts = Vec::new();
    for (index, ((key, group), columns)) in groups.iter().zip(&columns).enumerate() {
        let shank = key.parse().ok().filter(|_| keep_ids).unwrap_or(index as u32);
        for (i, &column) in columns.iter().enumerate() {
            let place = match member(group, "geometry") {
                Value::Array(places) => places.get(if places.len() == columns.len() { i } else { column }),
                places => places.get(column.to_string()),
            };
            let place = place
                .and_then(numbers)
                .ok_or_else(|| lacks(path, &format!("position for channel {column}")))?;
            contacts.push((column, shank, place));
        }
    }
    positions::probe("PRB", path, contacts)
}
