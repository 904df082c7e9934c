//! Kilosort's channel maps: `.mat`, which counts channels from 1, and `.json`, which counts from 0.

use std::path::Path;

use serde_json::Value;

use crate::formats::{
    ProbeFile, mat,
    text_file::{lacks, numbers, optional, unreadable},
    whole,
};
use crate::{
    Result,
    data::{Contact, Probe},
};

pub(crate) fn from_mat(path: &Path, variables: &[mat::Variable]) -> Result<ProbeFile> {
    let list = |name: &str| {
        Ok(variables
            .iter()
            .find(|variable| variable.name.eq_ignore_ascii_case(name))
            .map(mat::Variable::values))
    };
    read(path, &list, 1.0, ["xcoords", "ycoords"])
}

pub(crate) fn from_json(path: &Path, document: &Value) -> Result<ProbeFile> {
    read(path, &|name| optional(path, document, name, numbers), 0.0, ["xc", "yc"])
}

fn read(
    path: &Path,
    list: &dyn Fn(&str) -> Result<Option<Vec<f64>>>,
    first_channel: f64,
    [x, y]: [&str; 2],
) -> Result<ProbeFile> {
    let map = list("chanMap")?.ok_or_else(|| lacks(path, "chanMap"))?;
    let per_channel = |name: &str, default: Option<f64>| {
        let values = list(name)?.or_else(|| Some(vec![default?; map.len()]));
        values
            .filter(|values| values.len() == map.len())
            .ok_or_else(|| lacks(path, &format!("{name}, one per entry of chanMap")))
    };
    let (xs, ys) = (per_channel(x, None)?, per_channel(y, None)?);
    let (connected, shanks) = (
        per_channel("connected", Some(1.0))?,
        per_channel("kcoords", Some(first_channel))?,
    );
    let used = || (0..map.len()).filter(|&i| connected[i] != 0.0);
    // Shanks count from 0 everywhere else.
    let first_shank = used().map(|i| shanks[i]).fold(first_channel, f64::min);
    let contact = |i: usize| {
        let column = whole(map[i] - first_channel)
            .ok_or_else(|| lacks(path, &format!("chanMap, counting from {first_channel}")))?;
        let shank = whole(shanks[i] - first_shank).and_then(|shank| u32::try_from(shank).ok());
        let shank = shank.ok_or_else(|| unreadable(path, "an entry of kcoords", &shanks[i].to_string()))?;
        Ok(Contact {
            column,
            position: [xs[i], ys[i]],
            shank,
        })
    };
    ProbeFile::new(
        "Kilosort channel map",
        path,
        Probe::new(used().map(contact).collect::<Result<_>>()?),
    )
}
