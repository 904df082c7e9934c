//! Delimited text, whichever delimiter and title a spreadsheet gave it.
//!
//! A row is left out only where it cannot be data: losing one would shift every channel of a geometry.

use std::path::{Path, PathBuf};

use crate::formats::text_file::{self, number};
use crate::{Error, Result, text};

/// Rows at either end that are searched for the header and for the delimiter.
const SEARCHED_ROWS: usize = 100;
/// What programs write in place of a number.
const MISSING: &[&str] = &[
    "na", "n/a", "nan", "inf", "infinity", "null", "none", "value", "div/0", "ref", "num",
];
/// What a row of units under the header is made of.
const UNITS: &[&str] = &[
    "s", "sec", "seconds", "ms", "us", "µs", "ns", "samples", "id", "um", "µm", "mm", "m",
];

pub(crate) struct Table {
    pub path: PathBuf,
    text: String,
    pub delimiter: u8,
    /// Lines before the first row of data.
    skipped_lines: u64,
    /// The column names in lower case, each with its unit; empty unless the reader knew them.
    pub header: Vec<String>,
    /// There is a row above the data that may name the columns, in words that the reader did not know.
    pub has_unknown_header: bool,
}

/// One of the first rows, in lower case and without a comment mark.
struct TopRow {
    line: u64,
    cells: Vec<String>,
}

impl TopRow {
    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    /// Some cell is a number, or stands for one: `NA`, `#DIV/0!`, `12 µm`.
    fn has_value(&self) -> bool {
        self.filled().any(|cell| {
            let bare = cell.trim_matches(|c: char| !c.is_alphanumeric());
            let letters = bare.chars().filter(|c| c.is_alphabetic()).count();
            MISSING.contains(&bare) || ["-", "?"].contains(&cell) || bare.starts_with(char::is_numeric) && letters <= 3
        })
    }

    fn holds_units(&self) -> bool {
        let mut words = self.filled().flat_map(words).peekable();
        words.peek().is_some() && words.all(|word| UNITS.contains(&word))
    }
}

/// The words of a column's name.
pub(crate) fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
}

/// Judged from the end of the file, which is data for certain, whereas a title may hold any punctuation.
fn delimiter(text: &str) -> u8 {
    let of_line = |line: &str| {
        let unquoted: String = line.split('"').step_by(2).collect();
        let spaced = unquoted
            .split_whitespace()
            .all(|field| number(field).is_some() && !field.ends_with(','));
        let holds = |mark: &u8| unquoted.contains(*mark as char) && (*mark != b' ' || spaced);
        let marks: &[u8] = if unquoted.trim().contains(' ') {
            b"\t; ,"
        } else {
            b"\t;,"
        };
        marks.iter().copied().find(holds)
    };
    let lines = text
        .lines()
        .rev()
        .filter(|line| line.chars().any(char::is_alphanumeric));
    lines.take(SEARCHED_ROWS).find_map(of_line).unwrap_or(b',')
}

impl Table {
    /// `is_header` tells whether a row's cells are column names that the caller knows.
    pub(crate) fn read(path: &Path, limit_bytes: u64, is_header: fn(&[String]) -> bool) -> Result<Self> {
        let text = text_file::read(path, limit_bytes)?;
        let (path, delimiter) = (path.into(), delimiter(&text));
        let mut table = Self {
            path,
            text,
            delimiter,
            skipped_lines: 0,
            header: Vec::new(),
            has_unknown_header: false,
        };
        let top = table.top_rows()?;
        let names_columns = |row: &TopRow| is_header(&row.cells);
        let skipped = if let Some(first) = top.iter().position(names_columns) {
            // A title may use the same words as the header under it.
            let below = top[first + 1..]
                .iter()
                .take_while(|row| names_columns(row) || !row.has_value());
            let at = (first + 1..)
                .zip(below)
                .filter(|(_, row)| names_columns(row))
                .last()
                .map_or(first, |last| last.0);
            let units = top.get(at + 1).filter(|row| row.holds_units());
            table.header = top[at].cells.clone();
            for (name, unit) in table.header.iter_mut().zip(units.iter().flat_map(|row| &row.cells)) {
                *name = format!("{name} {unit}").trim().into();
            }
            &top[..=at + usize::from(units.is_some())]
        } else {
            let titles = &top[..top.iter().take_while(|row| !row.has_value()).count()];
            table.has_unknown_header = titles.last().is_some_and(|row| row.filled().count() > 1);
            titles
        };
        table.skipped_lines = skipped.last().map_or(0, |row| row.line);
        Ok(table)
    }

    /// The rows before the first that is plainly data: a number with more beside it.
    fn top_rows(&self) -> Result<Vec<TopRow>> {
        let mut rows = Vec::new();
        self.walk(|line, cells| {
            // The Greek letter looks like the micro sign.
            let name = |cell: &&str| cell.trim_start_matches('#').trim().to_lowercase().replace('μ', "µ");
            let cells = cells
                .iter()
                .map(name)
                .filter(|name| self.delimiter != b' ' || !name.is_empty());
            let row = TopRow {
                line,
                cells: cells.collect(),
            };
            let is_data = row.filled().count() > 1 && row.filled().next().and_then(number).is_some();
            rows.extend((!is_data).then_some(row));
            Ok(!is_data && rows.len() < SEARCHED_ROWS)
        })?;
        Ok(rows)
    }

    /// Calls `visit` with the line number and the cells of each row of data, less the empty ones at its end.
    pub(crate) fn rows(&self, mut visit: impl FnMut(u64, &[&str]) -> Result<()>) -> Result<()> {
        self.walk(|line, cells| visit(line, cells).map(|()| true))
    }

    fn walk(&self, mut visit: impl FnMut(u64, &[&str]) -> Result<bool>) -> Result<()> {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(self.delimiter).has_headers(false).flexible(true);
        let (mut reader, mut record) = (builder.from_reader(self.text.as_bytes()), csv::StringRecord::new());
        let damaged = |error| Error::file(&self.path, format!("is not a table: {error}"));
        while reader.read_record(&mut record).map_err(damaged)? {
            // The reader stands after the row's line end, except at the end of a file that has none.
            let end = reader.position();
            let line = end.line() - u64::from(self.text.as_bytes()[..end.byte() as usize].ends_with(b"\n"));
            let cells = record
                .iter()
                .map(str::trim)
                .filter(|cell| self.delimiter != b' ' || !cell.is_empty());
            let cells: Vec<&str> = cells.collect();
            let last = cells
                .iter()
                .rposition(|cell| !cell.is_empty())
                .filter(|_| line > self.skipped_lines);
            if let Some(last) = last
                && !visit(line, &cells[..=last])?
            {
                break;
            }
        }
        Ok(())
    }

    /// For a row with more cells than it should have, or fewer.
    pub(crate) fn ragged(&self, line: u64, found: usize, expected: usize) -> Error {
        let cause = format!("has {} on line {line}, not {expected}", text::counted(found, "column"));
        Error::file(&self.path, cause).hint(if found > expected && self.delimiter == b',' {
            "correct that line; decimal commas need semicolons between columns"
        } else {
            "correct that line"
        })
    }
}
