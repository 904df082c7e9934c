//! Cuts delimited text into rows and cells.

use std::{io::Read, ops::ControlFlow, path::Path};

use super::text_file::number;
use crate::{Error, Result, text};

/// Rows at the end that are searched for the delimiter.
const SEARCHED_ROWS: usize = 100;
/// A row is held whole in memory, at many times its size.
const MAX_ROW_BYTES: usize = 1_000_000;
/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

/// The delimiter, judged from the end of the text, which is data for certain, whereas a title may hold any punctuation.
pub(super) fn delimiter(text: &str) -> u8 {
    let is_telling = |line: &&str| line.len() <= MAX_ROW_BYTES && line.chars().any(char::is_alphanumeric);
    let mut last_lines = text.lines().rev().filter(is_telling).take(SEARCHED_ROWS);
    last_lines.find_map(delimiter_of_line).unwrap_or(b',')
}

fn delimiter_of_line(line: &str) -> Option<u8> {
    let unquoted: String = line.split('"').step_by(2).collect();
    let is_plain_number = |field: &str| number(field).is_some() && !field.ends_with(',');
    if unquoted.contains('\t') {
        Some(b'\t')
    } else if unquoted.contains(';') {
        Some(b';')
    } else if unquoted.trim().contains(' ') && unquoted.split_whitespace().all(is_plain_number) {
        Some(b' ')
    } else if unquoted.contains(',') {
        Some(b',')
    } else {
        None
    }
}

/// Calls `visit` with the line number and the trimmed cells of each row that has any, less the empty ones at its end.
///
/// `text` is that of the file at `path`.
pub(super) fn walk(
    path: &Path,
    text: &str,
    delimiter: u8,
    mut visit: impl FnMut(u64, &[&str]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let mut reader = builder.from_reader(text.as_bytes().take(0));
    let mut record = csv::ByteRecord::new();
    loop {
        // The reader passes over blank lines before a row.
        let rest = &text.as_bytes()[reader.position().byte() as usize..];
        let blank_lines = rest.iter().take_while(|&&byte| byte == b'\n').count();
        let line = reader.position().line() + blank_lines as u64;
        let start_byte = text.len() - rest.len() + blank_lines;

        // A row that runs into this limit is cut there, and refused below.
        reader.get_mut().set_limit((blank_lines + MAX_ROW_BYTES + 1) as u64);
        let has_row = reader.read_byte_record(&mut record);
        if !has_row.map_err(|error| Error::file(path, format!("is not a table: {error}")))? {
            return Ok(());
        }
        let row_bytes = reader.position().byte() as usize - start_byte;
        if record.as_slice().contains(&b'\n')
            && swallows_rows(&record, &text.as_bytes()[start_byte..][..row_bytes], delimiter)
        {
            return Err(Error::file(
                path,
                format!("opens a quote on line {line} that takes in the rows below"),
            )
            .hint("close that quote, or remove it"));
        }
        if row_bytes > MAX_ROW_BYTES || record.len() > MAX_COLUMNS {
            return Err(too_long(path, line));
        }

        // Cells are cut at ASCII marks, so they are whole text.
        let cells = record
            .iter()
            .map(|cell| str::from_utf8(cell).unwrap_or_default().trim());
        let mut cells: Vec<&str> = cells.collect();
        if delimiter == b' ' {
            cells.retain(|cell| !cell.is_empty());
        }
        while cells.last() == Some(&"") {
            cells.pop();
        }
        if !cells.is_empty() && visit(line, &cells)?.is_break() {
            return Ok(());
        }
    }
}

/// Whether a cell that runs over several lines holds rows, as after a stray quote, rather than a long remark.
///
/// `written` is the `record` as the file has it.
fn swallows_rows(record: &csv::ByteRecord, written: &[u8], delimiter: u8) -> bool {
    let is_closed = written.iter().filter(|&&byte| byte == b'"').count().is_multiple_of(2);
    let cells: Vec<&str> = record
        .iter()
        .map(|cell| str::from_utf8(cell).unwrap_or_default())
        .collect();
    for (column, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.contains('\n')) {
        for line in cell.lines() {
            let fields: Vec<&str> = line.split(char::from(delimiter)).collect();
            let may_be_row = fields.len() > 1 && fields.iter().any(|field| is_value(field));
            if may_be_row && (!is_closed || is_shaped_like(&fields, &cells, column)) {
                return true;
            }
        }
    }
    false
}

/// Whether `fields`, a line within `column` of the row `cells`, could be another such row. Two stray quotes close one
/// another, so only this tells them from a remark.
fn is_shaped_like(fields: &[&str], cells: &[&str], column: usize) -> bool {
    let numeric_columns: Vec<usize> = (0..column).filter(|&before| is_value(cells[before])).collect();
    if numeric_columns.is_empty() {
        return fields.len() >= cells.len() - column;
    }
    let has_value = |&before: &usize| fields.get(before).is_some_and(|field| is_value(field));
    if fields.len() > column {
        numeric_columns.iter().any(has_value)
    } else {
        numeric_columns.iter().all(has_value)
    }
}

fn is_value(field: &str) -> bool {
    number(field.trim_matches('"')).is_some()
}

fn too_long(path: &Path, line: u64) -> Error {
    let columns = text::grouped(MAX_COLUMNS);
    let size = text::bytes(MAX_ROW_BYTES as u64);
    Error::file(
        path,
        format!("has a row of more than {columns} columns or {size} on line {line}"),
    )
    .hint("give each spike or channel a line of its own")
}
