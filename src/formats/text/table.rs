//! Delimited text, whichever delimiter and title a spreadsheet gave it.
//!
//! A row is left out only where it cannot be data: losing one would shift every channel of a geometry.

use std::{
    ops::ControlFlow,
    path::{Path, PathBuf},
};

use super::{
    rows,
    text_file::{self, number},
    vocabulary::{self, words},
};
use crate::{Error, Result, text};

/// Rows at the top that are searched for the header.
const SEARCHED_ROWS: usize = 100;

/// Tells whether a row's cells, in lower case, are column names that a reader knows.
type IsHeader = fn(&[String]) -> bool;

/// A text file of rows and columns, with its header found.
pub(crate) struct Table {
    pub path: PathBuf,
    text: String,
    pub delimiter: u8,
    /// The line of the last row above the data; 0 if there is none.
    last_top_line: u64,
    /// The column names in lower case, each with its unit; empty unless the reader knew them.
    pub header: Vec<String>,
    /// There is a row above the data that may name the columns, in words that the reader did not know.
    pub has_unknown_header: bool,
    /// The rows above the header, or above the data if there is none, in lower case.
    pub titles: Vec<String>,
}

impl Table {
    /// `is_header` tells whether a row's cells are column names that the caller knows.
    pub(crate) fn read(path: &Path, limit_bytes: u64, is_header: IsHeader) -> Result<Self> {
        let text = text_file::read(path, limit_bytes)?;
        let mut table = Self {
            path: path.into(),
            delimiter: rows::delimiter(&text),
            text,
            last_top_line: 0,
            header: Vec::new(),
            has_unknown_header: false,
            titles: Vec::new(),
        };
        let top = table.top_rows()?;
        let header = header_position(&top, is_header);
        match header {
            Some(position) => table.take_header(&top[position], top.get(position + 1)),
            None => table.skip_titles(&top),
        }
        let title_count = header.unwrap_or_else(|| top.iter().take_while(|row| !row.has_value()).count());
        table.titles = top[..title_count].iter().map(|row| row.cells.join(" ")).collect();
        Ok(table)
    }

    /// The rows before the first that is plainly data.
    fn top_rows(&self) -> Result<Vec<TopRow>> {
        let mut top = Vec::new();
        rows::walk(&self.path, &self.text, self.delimiter, |line, cells| {
            let row = TopRow::new(line, cells, self.delimiter);
            if row.is_plainly_data() || top.len() == SEARCHED_ROWS {
                return Ok(ControlFlow::Break(()));
            }
            top.push(row);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(top)
    }

    /// Takes the `names`, and joins to them the units in the row `below`, if that is what it holds.
    fn take_header(&mut self, names: &TopRow, below: Option<&TopRow>) {
        self.header = names.cells.clone();
        self.last_top_line = names.line;
        if let Some(units) = below.filter(|row| row.holds_units()) {
            for (name, unit) in self.header.iter_mut().zip(&units.cells) {
                *name = format!("{name} {unit}").trim().into();
            }
            self.last_top_line = units.line;
        }
    }

    /// For a table without a known header: its data start at the first row with a value.
    fn skip_titles(&mut self, top: &[TopRow]) {
        if let Some(last_title) = top.iter().take_while(|row| !row.has_value()).last() {
            self.last_top_line = last_title.line;
            self.has_unknown_header = last_title.filled().count() > 1;
        }
    }

    /// Calls `visit` with the line number and the cells of each row of data, less the empty ones at its end.
    pub(crate) fn rows(&self, mut visit: impl FnMut(u64, &[&str]) -> Result<()>) -> Result<()> {
        rows::walk(&self.path, &self.text, self.delimiter, |line, cells| {
            if line > self.last_top_line {
                visit(line, cells)?;
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    /// The cells of the first row of data, in lower case; empty if there is none.
    pub(crate) fn first_row(&self) -> Result<Vec<String>> {
        let mut first = Vec::new();
        rows::walk(&self.path, &self.text, self.delimiter, |line, cells| {
            if line <= self.last_top_line {
                return Ok(ControlFlow::Continue(()));
            }
            first = TopRow::new(line, cells, self.delimiter).cells;
            Ok(ControlFlow::Break(()))
        })?;
        Ok(first)
    }

    /// A number that the rows do not exceed.
    pub(crate) fn most_rows(&self) -> usize {
        self.text.bytes().filter(|&byte| byte == b'\n').count() + 1
    }

    /// The refusal of a row with more cells than it should have, or fewer.
    pub(crate) fn ragged(&self, line: u64, found: usize, expected: usize) -> Error {
        let cause = format!("has {} on line {line}, not {expected}", text::counted(found, "column"));
        let hint = if found > expected && self.delimiter == b',' {
            "correct that line; decimal commas need semicolons between columns"
        } else {
            "correct that line"
        };
        Error::file(&self.path, cause).hint(hint)
    }
}

/// Which of the `top` rows is the header.
///
/// Data may use a header's words, as `0.1 s,unit_a` does, so cells with numbers do not count as names. A title may use
/// them too, so a second header takes the place of the first if no data lie between them.
fn header_position(top: &[TopRow], is_header: IsHeader) -> Option<usize> {
    let first = top
        .iter()
        .position(|row| is_header(&row.cells_without(starts_with_number)))?;
    let mut header = first;
    for (position, row) in top.iter().enumerate().skip(first + 1) {
        if is_header(&row.cells_without(holds_number)) {
            header = position;
        } else if row.has_value() || is_header(&row.cells) {
            break;
        }
    }
    Some(header)
}

fn starts_with_number(cell: &str) -> bool {
    vocabulary::bare(cell).starts_with(char::is_numeric)
}

fn holds_number(cell: &str) -> bool {
    words(cell).any(starts_with_number)
}

/// One of the first rows, which may be a title, the header, units or data.
struct TopRow {
    line: u64,
    /// In lower case and without a comment mark.
    cells: Vec<String>,
}

impl TopRow {
    fn new(line: u64, cells: &[&str], delimiter: u8) -> Self {
        // The Greek letter looks like the micro sign.
        let normalised = |cell: &&str| cell.trim_start_matches('#').trim().to_lowercase().replace('μ', "µ");
        let mut cells: Vec<String> = cells.iter().map(normalised).collect();
        if delimiter == b' ' {
            cells.retain(|cell| !cell.is_empty());
        }
        Self { line, cells }
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    fn cells_without(&self, is_unwanted: fn(&str) -> bool) -> Vec<String> {
        self.cells.iter().filter(|cell| !is_unwanted(cell)).cloned().collect()
    }

    /// It starts with a number, and has more beside that.
    fn is_plainly_data(&self) -> bool {
        let mut cells = self.filled();
        cells.next().and_then(number).is_some() && cells.next().is_some()
    }

    /// Some cell is a number, or stands for one: `NA`, `#DIV/0!`, `12 µm`.
    fn has_value(&self) -> bool {
        self.filled().any(|cell| {
            let letters = || cell.chars().filter(|c| c.is_alphabetic()).count();
            let is_number_or_unit = |word: &str| starts_with_number(word) || is_unit(word);
            let is_quantity = starts_with_number(cell) && (letters() <= 3 || words(cell).all(is_number_or_unit));
            is_quantity || vocabulary::is_missing(cell) || vocabulary::is_unmarked_error(cell)
        })
    }

    /// It names units of measure, and nothing else.
    fn holds_units(&self) -> bool {
        let words: Vec<&str> = self.filled().flat_map(words).collect();
        !words.is_empty() && words.into_iter().all(|word| is_unit(word) || word == "id")
    }
}

fn is_unit(word: &str) -> bool {
    vocabulary::SAMPLES.contains(&word) || vocabulary::per_second(word).is_some() || vocabulary::um_per(word).is_some()
}

/// The text of `rows`, quoted where need be.
pub(crate) fn to_text(rows: impl IntoIterator<Item = Vec<String>>, delimiter: u8) -> String {
    let mut writer = csv::WriterBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .from_writer(Vec::new());
    for row in rows {
        writer.write_record(row).expect("writing to memory cannot fail");
    }
    String::from_utf8_lossy(&writer.into_inner().expect("writing to memory cannot fail")).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row as its line and its cells.
    fn rows_of(text: &str) -> Result<Vec<String>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), text).unwrap();
        let table = Table::read(file.path(), u64::MAX, |names| names.contains(&"unit".into()))?;
        let mut rows = Vec::new();
        table.rows(|line, cells| {
            rows.push(format!("{line}: {}", cells.join("|")));
            Ok(())
        })?;
        Ok(rows)
    }

    #[test]
    fn a_quoted_remark_may_run_over_several_lines() {
        let rows = rows_of("unit,remark\n\n1,\"big, and\nclean\"\n2,5\" disk\n").unwrap();
        assert_eq!(rows, ["3: 1|big, and\nclean", "5: 2|5\" disk"]);
    }

    #[test]
    fn a_closed_remark_may_hold_a_number() {
        let rows = rows_of("sample,unit,remark\n100,1,\"a\nb, 2\"\n200,2,x\n").unwrap();
        assert_eq!(rows, ["2: 100|1|a\nb, 2", "4: 200|2|x"]);
    }

    #[test]
    fn a_stray_quote_that_takes_in_rows_is_refused_by_its_line() {
        let tables = [
            "unit,remark\n1,\"big\n2,x\n3,y\n",
            "unit\tremark\n1\t\"\n2\t\"\n3\tx\n",
            "sample,unit,remark\n100,1,\"big\n200,1\n300,2,\"small\n",
            "remark;unit\n\";1\n\";2\nx;3\n",
            "\n\"A title\nunit,remark\n1,x\n",
        ];
        for table in tables {
            let error = rows_of(table).expect_err(table).to_string();
            assert!(error.contains("opens a quote on line 2"), "{table}: {error}");
        }
    }

    #[test]
    fn an_endless_row_is_refused_but_any_run_of_blank_lines_is_passed() {
        for row in ["1,".repeat(20_000), "1".repeat(3_000_000)] {
            let error = rows_of(&format!("unit,remark\n1,x\n{row}\n2,y"))
                .unwrap_err()
                .to_string();
            assert!(
                error.contains("row of more than") && error.contains("line 3"),
                "{error}"
            );
        }
        let blank_lines = "\n".repeat(1_100_000);
        assert_eq!(
            rows_of(&format!("1,x{blank_lines}2,y")).unwrap(),
            ["1: 1|x", "1100001: 2|y"]
        );
    }
}
