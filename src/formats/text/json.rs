//! JSON sidecars and probe files.

use std::path::Path;

use serde_json::Value;

use super::text_file;
use crate::{
    Error, Result,
    formats::checks::{lacks, unreadable},
};

/// The file's document. Lines above it are taken for a title.
pub(crate) fn read(path: &Path) -> Result<Value> {
    let text = text_file::read_bounded(path, b",[{")?;
    let Some(first_mark) = text.find(['{', '[', '"']) else {
        return Err(lacks(path, "JSON"));
    };
    let title_bytes = text[..first_mark].rfind('\n').map_or(0, |line_end| line_end + 1);
    let (title, document) = text.split_at(title_bytes);
    // The title's lines stay as blank ones, so that errors give the right line.
    let blank_lines = "\n".repeat(title.lines().count());

    serde_json::from_str(&(blank_lines + document)).map_err(|error| {
        let hint = if error.is_eof() {
            "it may be cut short"
        } else {
            "correct it there; JSON has no comments, NaN, decimal commas or comma before a closing bracket"
        };
        Error::file(path, format!("is not valid JSON: {error}")).hint(hint)
    })
}

/// The member of a JSON object called `key` in any letter case, or null.
pub(crate) fn member<'a>(object: &'a Value, key: &str) -> &'a Value {
    if let Some(exact) = object.get(key) {
        return exact;
    }
    for (name, value) in object.as_object().into_iter().flatten() {
        if name.eq_ignore_ascii_case(key) {
            return value;
        }
    }
    &Value::Null
}

/// A member that must be there, in a form that `convert` makes out. `path` is the file that `object` came from.
pub(crate) fn required<'a, T>(
    path: &Path,
    object: &'a Value,
    key: &str,
    convert: impl FnOnce(&'a Value) -> Option<T>,
) -> Result<T> {
    convert(member(object, key)).ok_or_else(|| lacks(path, key))
}

/// A member that may be absent or null. One that `convert` cannot make out is an error, never a default.
pub(crate) fn optional<'a, T>(
    path: &Path,
    object: &'a Value,
    key: &str,
    convert: impl FnOnce(&'a Value) -> Option<T>,
) -> Result<Option<T>> {
    let value = member(object, key);
    if value.is_null() {
        return Ok(None);
    }
    match convert(value) {
        Some(converted) => Ok(Some(converted)),
        None => Err(unreadable(path, key, &value.to_string())),
    }
}

/// Every number in a JSON value, however it is nested; none if it holds anything else.
pub(crate) fn numbers(value: &Value) -> Option<Vec<f64>> {
    match value {
        Value::Array(items) => {
            let mut all = Vec::new();
            for item in items {
                all.extend(numbers(item)?);
            }
            Some(all)
        }
        Value::Bool(flag) => Some(vec![f64::from(*flag)]),
        _ => Some(vec![value.as_f64()?]),
    }
}
