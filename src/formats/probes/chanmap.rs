//! Kilosort's channel maps: `.mat`, which counts channels from 1, and `.json`, which counts from 0.

use std::path::Path;

use serde_json::Value;

use super::file::ProbeFile;
use crate::{
    Result,
    data::{Contact, Probe},
    formats::{
        checks::{lacks, unreadable, whole},
        containers::mat::Variable,
        text::{json, text_file},
    },
};

/// Where the two forms differ.
struct Dialect {
    /// The number of the first channel, and of the first shank.
    counts_from: f64,
    x_name: &'static str,
    y_name: &'static str,
}

const MATLAB: Dialect = Dialect {
    counts_from: 1.0,
    x_name: "xcoords",
    y_name: "ycoords",
};
const JSON: Dialect = Dialect {
    counts_from: 0.0,
    x_name: "xc",
    y_name: "yc",
};

fn variable<'a>(variables: &'a [Variable], name: &str) -> Option<&'a Variable> {
    variables
        .iter()
        .find(|variable| variable.name.eq_ignore_ascii_case(name))
}

/// Whether a `.mat` with these `variables` is a channel map.
pub(crate) fn is_among(variables: &[Variable]) -> bool {
    variable(variables, "chanMap").is_some()
}

pub(crate) fn from_mat(path: &Path, variables: &[Variable]) -> Result<ProbeFile> {
    read(path, MATLAB, |name| match variable(variables, name) {
        Some(list) if list.len() > text_file::MAX_VALUES => Err(text_file::too_many_values(path)),
        Some(list) => list.read(path, |value| value).map(Some),
        None => Ok(None),
    })
}

pub(super) fn from_json(path: &Path, document: &Value) -> Result<ProbeFile> {
    read(path, JSON, |name| json::optional(path, document, name, json::numbers))
}

/// `list` gives the file's list of that name, if it has one.
fn read(path: &Path, dialect: Dialect, list: impl Fn(&str) -> Result<Option<Vec<f64>>>) -> Result<ProbeFile> {
    let Dialect {
        counts_from,
        x_name,
        y_name,
    } = dialect;
    let channels = list("chanMap")?.ok_or_else(|| lacks(path, "chanMap"))?;
    let per_channel = |name: &str, default: Option<f64>| match (list(name)?, default) {
        (Some(values), _) if values.len() == channels.len() => Ok(values),
        (None, Some(default)) => Ok(vec![default; channels.len()]),
        _ => Err(lacks(path, &format!("{name}, one per entry of chanMap"))),
    };
    let xs = per_channel(x_name, None)?;
    let ys = per_channel(y_name, None)?;
    let connected = per_channel("connected", Some(1.0))?;
    let shanks = per_channel("kcoords", Some(counts_from))?;

    let used: Vec<usize> = (0..channels.len()).filter(|&entry| connected[entry] != 0.0).collect();
    // Shanks count from 0 everywhere else.
    let first_shank = used.iter().map(|&entry| shanks[entry]).fold(counts_from, f64::min);
    let mut contacts = Vec::new();
    for entry in used {
        let Some(column) = whole(channels[entry] - counts_from) else {
            return Err(lacks(path, &format!("chanMap, counting from {counts_from}")));
        };
        let Some(Ok(shank)) = whole(shanks[entry] - first_shank).map(u32::try_from) else {
            return Err(unreadable(path, "an entry of kcoords", &shanks[entry].to_string()));
        };
        contacts.push(Contact {
            column,
            position: [xs[entry], ys[entry]],
            shank,
        });
    }
    ProbeFile::new("Kilosort channel map", path, Probe::new(contacts))
}
