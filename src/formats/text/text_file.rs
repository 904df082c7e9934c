//! Text as editors and spreadsheets on any system save it.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde_json::Value;

use crate::formats::array::open;
use crate::{Error, Result, error::IoContext, text};

/// The largest real sidecar is under 2 MB.
pub(crate) const SIDECAR_LIMIT: u64 = 64_000_000;
/// Some 200 million spikes.
pub(crate) const TABLE_LIMIT: u64 = 4_000_000_000;

/// The file's text, with `\n` line ends and no byte-order mark.
pub(crate) fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    let (_, len) = open(path)?;
    if len > limit_bytes {
        let (len, limit) = (text::bytes(len), text::bytes(limit_bytes));
        return Err(Error::file(
            path,
            format!("has {len}, and the limit for such a text file is {limit}"),
        )
        .hint("check that it is the file you meant"));
    }
    let text = decode(&std::fs::read(path).reading(path)?);
    if text.contains('\0') {
        return Err(Error::file(path, "is not a text file").hint("check that it is the file you meant"));
    }
    Ok(text)
}

fn decode(bytes: &[u8]) -> String {
    // Without a mark, UTF-16 shows in the zero half of each ASCII character.
    let guess = match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let text = Encoding::decode(guess, bytes).0;
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into_owned()
    }
}

/// A finite number with a decimal point or a decimal comma.
pub(crate) fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.replacen(',', ".", 1).parse())
        .ok()
        .filter(|value: &f64| value.is_finite())
}

pub(crate) fn json(path: &Path) -> Result<Value> {
    let text = read(path, SIDECAR_LIMIT)?;
    // Lines above the document are a title. They stay as blank ones, so that errors give the right line.
    let title: Vec<&str> = text
        .split_inclusive('\n')
        .take_while(|line| !line.contains(['{', '[', '"']))
        .collect();
    let document = &text[title.iter().map(|line| line.len()).sum()..];
    if document.is_empty() {
        return Err(lacks(path, "JSON"));
    }
    serde_json::from_str(&("\n".repeat(title.len()) + document)).map_err(|error| {
        Error::file(path, format!("is not valid JSON: {error}")).hint(if error.is_eof() {
            "it may be cut short"
        } else {
            "correct it there; JSON has no comments, NaN, decimal commas or comma before a closing bracket"
        })
    })
}

/// The member of a JSON object called `key` in any letter case, or null.
pub(crate) fn member<'a>(object: &'a Value, key: &str) -> &'a Value {
    let mut members = object.as_object().into_iter().flatten();
    object
        .get(key)
        .or_else(|| {
            members
                .find(|(name, _)| name.eq_ignore_ascii_case(key))
                .map(|pair| pair.1)
        })
        .unwrap_or(&Value::Null)
}

/// A member that may be absent or null. One that `read` cannot make out is an error, never a default.
pub(crate) fn optional<'a, T>(
    path: &Path,
    object: &'a Value,
    key: &str,
    read: impl FnOnce(&'a Value) -> Option<T>,
) -> Result<Option<T>> {
    let value = Some(member(object, key)).filter(|value| !value.is_null());
    value
        .map(|value| read(value).ok_or_else(|| unreadable(path, key, &value.to_string())))
        .transpose()
}

pub(crate) fn unreadable(path: &Path, key: &str, value: &str) -> Error {
    Error::file(
        path,
        format!("gives {key} as {}, which is not valid", text::cut(value, 60)),
    )
    .hint("correct it; numbers are written plainly, and a list has one entry per channel")
}

/// Every number in a JSON value, however it is nested; none if it holds anything else.
pub(crate) fn numbers(value: &Value) -> Option<Vec<f64>> {
    match value {
        Value::Array(items) => Some(items.iter().map(numbers).collect::<Option<Vec<_>>>()?.concat()),
        Value::Bool(flag) => Some(vec![f64::from(*flag)]),
        _ => Some(vec![value.as_f64()?]),
    }
}

pub(crate) fn lacks(path: &Path, what: &str) -> Error {
    if path
        .metadata()
        .is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0)
    {
        return Error::file(path, "is empty").hint("copy or export it again");
    }
    Error::file(path, format!("has no valid {what}")).hint("it may be damaged, cut short, or of another format")
}

/// Parses XML. The parser recurses, so absurd nesting is refused first.
pub(crate) fn xml<'a>(path: &Path, text: &'a str) -> Result<roxmltree::Document<'a>> {
    let mut depth = 0i32;
    for pair in text.as_bytes().windows(2) {
        depth += match pair {
            b"</" | b"/>" => -1,
            [b'<', next] if !b"?!".contains(next) => 1,
            _ => 0,
        };
        if depth > 200 {
            return Err(lacks(path, "XML"));
        }
    }
    roxmltree::Document::parse(text.trim_start())
        .map_err(|error| Error::file(path, format!("is not valid XML: {error}")).hint("it may be cut short"))
}
