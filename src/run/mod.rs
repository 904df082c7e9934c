//! A run's folder, which is the whole truth about it.
//!
//! ```text
//! spec.json            what was asked for; never changes
//! environment.json     the submitter's variables, readable by them alone
//! events.jsonl         everything that happened; the state is folded from it
//! labels.jsonl         every label and note; the last for a unit counts
//! baseline/            sorting.bin, model.bin, units.json, sorter.log, and the sorter's output/
//! trials/SCHEME-NN/    result.json, sorting.bin, sorter.log
//! ```

mod events;
mod folder;
mod home;
mod input;
mod journal;
mod labels;
mod overview;
mod results;
mod spec;
mod store;

use std::{
    path::Path,
    time::{SystemTime, UNIX_EPOCH},
};

pub(crate) use events::{Ending, Event, Job, Request, State, Status, Task};
pub(crate) use folder::{Lock, Run};
pub(crate) use home::{HOME_VARIABLE, Home, check_name, host};
pub(crate) use input::{Fingerprint, Input, Part};
pub(crate) use labels::{Edit, Label, Labels, Mark};
pub(crate) use overview::Overview;
pub(crate) use results::{Results, TrialResult, UnitFacts};
use serde::{Serialize, de::DeserializeOwned};
pub(crate) use spec::{Execution, Slurm, Spec, Sweep};
pub(crate) use store::Waveforms;

use crate::{Error, Result, error::IoContext};

/// The version of every stored file and of the JSON output.
pub(crate) const FORMAT: u32 = 1;

/// Seconds since 1970.
pub(crate) fn now() -> f64 {
    seconds(SystemTime::now())
}

fn seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::file(path, format!("is damaged: {cause}")).hint("restore it from a backup, or remove the run")
}

/// `value`, which is a struct or a map, as one line of JSON with the format version in front.
fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    #[derive(Serialize)]
    struct Versioned<T> {
        format: u32,
        #[serde(flatten)]
        value: T,
    }
    let line = serde_json::to_vec(&Versioned { format: FORMAT, value });
    let mut line = line.map_err(|error| {
        Error::input(format!("this cannot be stored: {error}")).hint("use paths that are valid UTF-8")
    })?;
    line.push(b'\n');
    Ok(line)
}

fn decode<T: DeserializeOwned>(path: &Path, bytes: &[u8]) -> Result<T> {
    #[derive(serde::Deserialize)]
    struct Version {
        format: u32,
    }
    match serde_json::from_slice(bytes).map_err(|error| damaged(path, error))? {
        Version { format: FORMAT } => serde_json::from_slice(bytes).map_err(|error| damaged(path, error)),
        Version { format } => Err(Error::file(
            path,
            format!("has format {format}, from a newer spikestab; this one reads format {FORMAT}"),
        )
        .hint("upgrade spikestab to open this run")),
    }
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    decode(path, &std::fs::read(path).reading(path)?)
}

fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    crate::disk::write(path, &encode(value)?)
}
