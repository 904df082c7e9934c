//! What the file is that an output would replace.
//!
//! It is judged by its name and content alone: a run does not record its probe file, and knows nothing of other data.

use std::{fs::File, io::Read, path::Path};

use crate::{
    Result,
    error::IoContext,
    formats::{self, Content, text_file},
};

/// How much of a file's start is looked at.
const GLANCE_BYTES: u64 = 64 << 10;

/// The kinds of file that differ in whether an output may replace them.
#[derive(Debug)]
pub(super) enum Occupant {
    /// No file, an empty one, a report, or other text that is not data, for which a backup is enough.
    Dispensable,
    /// A file of a recording, a sorting or a probe in a known format.
    Known(Content),
    /// A file that says how some data beside it is to be read.
    Sidecar,
    /// Mostly rows of numbers, as a geometry or a spike table without a header is.
    Numbers,
    /// Not text: a headerless recording, say, which looks no different from a perturbed copy.
    Binary,
}

impl Occupant {
    /// That of the file at `target`, to which `path` leads. The name of either may tell what it is.
    pub(super) fn of(path: &Path, target: &Path) -> Result<Self> {
        if !target.exists() {
            return Ok(Self::Dispensable);
        }
        let mut start = Vec::new();
        let file = File::open(target).reading(path)?;
        file.take(GLANCE_BYTES).read_to_end(&mut start).reading(path)?;
        let text = as_text(&start);
        if text.is_some_and(is_report) {
            return Ok(Self::Dispensable);
        }

        match formats::recognise(target).or_else(|| formats::recognise(path)) {
            // `clips` and `perturb` write such arrays too.
            Some(Content::Clips) if text.is_none() => return Ok(Self::Binary),
            Some(content) => return Ok(Self::Known(content)),
            None => {}
        }
        Ok(match text {
            None => Self::Binary,
            Some(text) if is_table_of_clusters(text) => Self::Known(Content::Sorting),
            Some(text) if formats::is_sidecar(path, text) => Self::Sidecar,
            Some(text) if is_mostly_numbers(text) => Self::Numbers,
            Some(_) => Self::Dispensable,
        })
    }
}

/// The start of a file as text, if it is UTF-8 with no control characters but white space and colour codes.
fn as_text(start: &[u8]) -> Option<&str> {
    let text = match str::from_utf8(start) {
        Ok(text) => text,
        // The glance may end within a character.
        Err(error) if error.error_len().is_none() => str::from_utf8(&start[..error.valid_up_to()]).ok()?,
        Err(_) => return None,
    };
    let is_binary = |c: char| c.is_control() && !c.is_whitespace() && c != '\x1b';
    if text.contains(is_binary) { None } else { Some(text) }
}

/// Whether `text` starts as a table, a page or a curation from `export` or `show` does.
fn is_report(text: &str) -> bool {
    let first_line = text.lines().next().unwrap_or("");
    let is_curation = text.starts_with('{') && text.contains("\"format_version\"") && text.contains("\"unit_ids\"");
    first_line.contains("id,spikes,channel,verdict,") || first_line == "<!doctype html>" || is_curation
}

/// Whether `text` is one of the tables in which Phy keeps labels and other columns.
fn is_table_of_clusters(text: &str) -> bool {
    let header = text.lines().next().unwrap_or("");
    cells(header).any(|name| name.eq_ignore_ascii_case("cluster_id"))
}

/// Whether most lines consist at least half of numbers.
fn is_mostly_numbers(text: &str) -> bool {
    let mut lines = 0;
    let mut numeric_lines = 0;
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let numbers = cells(line).filter_map(text_file::number).count();
        lines += 1;
        if numbers > 0 && 2 * numbers >= cells(line).count() {
            numeric_lines += 1;
        }
    }
    2 * numeric_lines > lines
}

/// The cells of a line, whichever delimiter it has.
fn cells(line: &str) -> impl Iterator<Item = &str> {
    let pieces = line.split([',', ';', '\t', ' ', '"', '\u{feff}']);
    pieces.filter(|cell| !cell.is_empty())
}

/// A file is replaced by renaming another, which its own permissions would not stop.
pub(super) fn is_read_only(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.permissions().readonly())
}
