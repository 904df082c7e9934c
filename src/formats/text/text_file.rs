//! Text as editors and spreadsheets on any system save it.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{
    Error, Result,
    error::IoContext,
    formats::{checks::check_memory, files},
    text,
};

/// Bytes in a sidecar, probe or config file. The largest real one is under 2 MB.
pub(crate) const SIDECAR_LIMIT: u64 = 64_000_000;
/// Bytes in a table of spikes, which is some 200 million of them.
pub(crate) const TABLE_LIMIT: u64 = 4_000_000_000;
/// Values in a file that is parsed whole. In memory each takes a hundred times its text, or more.
pub(crate) const MAX_VALUES: usize = 2_000_000;

const MEANT_ANOTHER: &str = "check that it is the file you meant";

/// The file's text, with `\n` line ends and no byte-order mark.
pub(crate) fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    let (_, file_bytes) = files::open(path)?;
    if file_bytes > limit_bytes {
        let size = text::bytes(file_bytes);
        let limit = text::bytes(limit_bytes);
        let cause = format!("has {size}, and the limit for such a text file is {limit}");
        return Err(Error::file(path, cause).hint(MEANT_ANOTHER));
    }
    check_memory(path, file_bytes as usize)?;

    let text = decode(path, std::fs::read(path).reading(path)?)?;
    if text.contains('\0') {
        return Err(Error::file(path, "is not a text file").hint(MEANT_ANOTHER));
    }
    Ok(with_unix_line_ends(text))
}

/// Reads a sidecar that will be parsed whole, and refuses one with too many values.
/// Each value comes with one of `marks`.
pub(crate) fn read_bounded(path: &Path, marks: &[u8]) -> Result<String> {
    let text = read(path, SIDECAR_LIMIT)?;
    if text.bytes().filter(|byte| marks.contains(byte)).count() > MAX_VALUES {
        return Err(too_many_values(path));
    }
    Ok(text)
}

pub(crate) fn too_many_values(path: &Path) -> Error {
    let limit = text::grouped(MAX_VALUES);
    Error::file(
        path,
        format!("has more than {limit} values, which is the limit for such a file"),
    )
    .hint(MEANT_ANOTHER)
}

fn decode(path: &Path, mut bytes: Vec<u8>) -> Result<String> {
    let (marked, mark_bytes) = Encoding::for_bom(&bytes).unzip();
    bytes.drain(..mark_bytes.unwrap_or(0));
    // Without a mark, UTF-16 shows in the zero half of each ASCII character.
    let mut encoding = marked.unwrap_or(match bytes[..] {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    });
    if encoding == UTF_8 {
        match String::from_utf8(bytes) {
            Ok(text) => return Ok(text),
            Err(invalid) => bytes = invalid.into_bytes(),
        }
        encoding = marked.unwrap_or(WINDOWS_1252);
    }
    // A byte may become three.
    check_memory(path, 3 * bytes.len())?;
    let (text, _) = encoding.decode_without_bom_handling(&bytes);
    Ok(text.into_owned())
}

/// Works in place, since a table may fill most of the memory.
fn with_unix_line_ends(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    let mut bytes = text.into_bytes();
    let mut follows_return = false;
    bytes.retain_mut(|byte| {
        let ends_crlf = follows_return && *byte == b'\n';
        follows_return = *byte == b'\r';
        if follows_return {
            *byte = b'\n';
        }
        !ends_crlf
    });
    String::from_utf8(bytes).expect("only ASCII was changed")
}

/// A finite number with a decimal point or a decimal comma.
pub(crate) fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let value: f64 = text.parse().or_else(|_| text.replacen(',', ".", 1).parse()).ok()?;
    value.is_finite().then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_line_end_counts_once() {
        assert_eq!(with_unix_line_ends("a\r\nµ\r\r\nc\n\rd".into()), "a\nµ\n\nc\n\nd");
    }

    #[test]
    fn text_that_is_not_unicode_is_read_as_windows_1252() {
        assert_eq!(decode(Path::new(""), b"x (\xb5m)".to_vec()).unwrap(), "x (µm)");
    }
}
