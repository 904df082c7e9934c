//! The checks and refusals that every reader shares.

use std::path::Path;

use crate::{
    Error, Result,
    data::{self, MAX_CHANNELS},
    text,
};

/// A count or an index that a file stores as a float.
pub(crate) fn whole(value: f64) -> Option<usize> {
    let is_whole = value >= 0.0 && value.fract() == 0.0 && value < 2f64.powi(52);
    is_whole.then_some(value as usize)
}

/// [`whole`] for a list; none unless every value is whole.
pub(crate) fn all_whole(values: impl IntoIterator<Item = f64>) -> Option<Vec<usize>> {
    values.into_iter().map(whole).collect()
}

/// The value, if it can be a rate or a gain.
pub(crate) fn positive(value: f64) -> Option<f64> {
    (value.is_finite() && value > 0.0).then_some(value)
}

/// The number of channels that the file at `path` gives as `value`.
pub(crate) fn channel_count(path: &Path, value: f64) -> Result<usize> {
    match whole(value) {
        Some(count @ 1..=MAX_CHANNELS) => Ok(count),
        _ => Err(
            Error::file(path, format!("has {value} channels; the range is 1 to {MAX_CHANNELS}"))
                .hint("check the channel count, and that the file is not damaged"),
        ),
    }
}

/// Refuses the file at `path` if reading it needs `bytes` more memory than the process can have.
///
/// A limit that acts only once memory is used, such as a cgroup's, is not foreseen.
pub(crate) fn check_memory(path: &Path, bytes: usize) -> Result<()> {
    data::check_memory(bytes).map_err(|error| error.context(path.display()))
}

/// An empty list with room for `len` values from the file at `path`, unless there is no memory for it.
pub(crate) fn list_for<T>(path: &Path, len: usize) -> Result<Vec<T>> {
    data::try_long_list(len).map_err(|error| error.context(path.display()))
}

/// The refusal of a file in which `what` is missing or damaged.
pub(crate) fn lacks(path: &Path, what: &str) -> Error {
    let is_empty = path
        .metadata()
        .is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0);
    if is_empty {
        return Error::file(path, "is empty").hint("copy or export it again");
    }
    Error::file(path, format!("has no valid {what}")).hint("it may be damaged, cut short, or of another format")
}

/// The refusal of a file whose setting `key` has a `value` that makes no sense.
pub(crate) fn unreadable(path: &Path, key: &str, value: &str) -> Error {
    let value = text::cut(value, 60);
    Error::file(path, format!("gives {key} as {value}, which is not valid"))
        .hint("correct it; numbers are written plainly, and a list has one entry per channel")
}
