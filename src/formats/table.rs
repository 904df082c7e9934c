//! Delimited text, whichever delimiter, decimal mark and title a spreadsheet gave it.

use std::path::Path;

use super::text_file::{self, number};
use crate::{Error, Result};

pub(crate) struct Table {
    text: String,
    delimiter: u8,
    /// Lines before the first row of data.
    skipped_lines: u64,
    /// The column names in lower case; empty without a header.
    pub header: Vec<String>,
}

impl Table {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text = text_file::read(path, text_file::TABLE_LIMIT)?;
        // The end of the file is data for certain, whereas a title may hold any punctuation.
        let last = text.lines().rev().find(|line| line.chars().any(char::is_alphanumeric)).unwrap_or("");
        let unquoted: String = last.split('"').step_by(2).collect();
        let spaced = unquoted.split_whitespace().all(|field| number(field).is_some() && !field.ends_with(','));
        let delimiter = match b"\t;".iter().find(|&&mark| unquoted.contains(mark as char)) {
            Some(&mark) => mark,
            None if unquoted.trim().contains(' ') && spaced => b' ',
            None => b',',
        };
        let mut table = Self { text, delimiter, skipped_lines: u64::MAX, header: Vec::new() };
        let (mut header, mut first_data) = (Vec::new(), None);
        table.walk(path, 0, |line, fields| {
            let numeric = fields.iter().filter(|field| number(field).is_some()).count();
            if numeric > 0 && fields.iter().filter(|field| !field.is_empty()).count() > 1 || numeric == fields.len() {
                first_data = Some(line);
                return Ok(false);
            }
            header = fields.iter().map(|field| field.trim_start_matches('#').trim().to_lowercase()).collect();
            // A title has one cell, which a spreadsheet pads with empty ones.
            if header.iter().filter(|name| !name.is_empty()).count() < 2 {
                header.clear();
            }
            Ok(true)
        })?;
        table.skipped_lines = first_data.map_or(u64::MAX, |line| line - 1);
        table.header = header;
        Ok(table)
    }

    /// Calls `visit` with the line number and the fields of each row of data.
    pub(crate) fn rows(&self, path: &Path, mut visit: impl FnMut(u64, &[&str]) -> Result<()>) -> Result<()> {
        self.walk(path, self.skipped_lines, |line, fields| visit(line, fields).map(|()| true))
    }

    fn walk(&self, path: &Path, skip: u64, mut visit: impl FnMut(u64, &[&str]) -> Result<bool>) -> Result<()> {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(self.delimiter).has_headers(false).flexible(true);
        let (mut reader, mut record) = (builder.from_reader(self.text.as_bytes()), csv::StringRecord::new());
        while reader.read_record(&mut record).map_err(|error| Error::file(path, format!("is not a table: {error}")))? {
            // The reader stands after the row's line end, except at the end of a file that has none.
            let end = reader.position();
            let line = end.line() - u64::from(self.text.as_bytes()[..end.byte() as usize].ends_with(b"\n"));
            let fields = record.iter().map(str::trim).filter(|field| self.delimiter != b' ' || !field.is_empty());
            let fields: Vec<&str> = fields.collect();
            if line > skip && fields.iter().any(|field| !field.is_empty()) && !visit(line, &fields)? {
                break;
            }
        }
        Ok(())
    }
}

/// The number in `column` of a row.
pub(super) fn cell(path: &Path, line: u64, fields: &[&str], column: usize) -> Result<f64> {
    let field = fields.get(column).copied().unwrap_or("");
    number(field).ok_or_else(|| {
        Error::file(
            path,
            format!(
                "has \"{}\" on line {line}, where column {} needs a number",
                crate::text::cut(field, 40),
                column + 1
            ),
        )
        .hint("correct or remove that line")
    })
}
