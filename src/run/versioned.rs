//! JSON with the format version in front, which is how everything in a run's folder is stored.

use std::{error::Error as _, fmt, path::Path};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{Error, Result, disk, error::IoContext};

/// The version of every stored file and of the JSON output.
pub(crate) const FORMAT: u32 = 1;

/// The source of an error that says that a file's content is wrong, as opposed to out of reach or too new.
#[derive(Debug)]
struct Damage;

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a stored file is damaged")
    }
}

impl std::error::Error for Damage {}

pub(super) fn damaged(path: &Path, cause: impl fmt::Display) -> Error {
    Error::file(path, format!("is damaged: {cause}"))
        .hint("restore it from a backup, or remove the run")
        .with_source(Damage)
}

/// Whether `error` came from [`damaged`].
pub(super) fn is_damage(error: &Error) -> bool {
    error.source().is_some_and(|source| source.is::<Damage>())
}

/// For an error from reading a file that can be made again: where that is damaged, the hint says so.
pub(super) fn mendable(error: Error) -> Error {
    if is_damage(&error) {
        error.hint("resume the run, which makes it again")
    } else {
        error
    }
}

/// `value`, which is a struct or a map, as one line of JSON with the format version in front.
pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    #[derive(Serialize)]
    struct Versioned<T> {
        format: u32,
        #[serde(flatten)]
        value: T,
    }

    let mut line = serde_json::to_vec(&Versioned { format: FORMAT, value }).map_err(|error| {
        Error::input(format!("this cannot be stored: {error}")).hint("use paths that are valid UTF-8")
    })?;
    line.push(b'\n');
    Ok(line)
}

/// The reverse of [`encode`]. `path` is where the bytes came from.
pub(super) fn decode<T: DeserializeOwned>(path: &Path, bytes: &[u8]) -> Result<T> {
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }

    let Version { format } = serde_json::from_slice(bytes).map_err(|error| damaged(path, error))?;
    if format != FORMAT {
        let cause = format!("has format {format}, from a newer spikestab; this one reads format {FORMAT}");
        return Err(Error::file(path, cause).hint("upgrade spikestab to open this run"));
    }
    serde_json::from_slice(bytes).map_err(|error| damaged(path, error))
}

pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    decode(path, &std::fs::read(path).reading(path)?)
}

pub(super) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    disk::write(path, &encode(value)?)
}
