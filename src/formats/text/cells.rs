//! The numbers in a table's cells, where a point or a comma may mark decimals or thousands.

use std::path::Path;

use crate::formats::{table::Table, text_file::number};
use crate::{Error, Result, text};

/// The number in `column` of a row.
pub(crate) fn cell(path: &Path, line: u64, cells: &[&str], column: usize) -> Result<f64> {
    let cell = cells.get(column).copied().unwrap_or("");
    number(cell).ok_or_else(|| {
        let found = if cell.is_empty() {
            "nothing".into()
        } else {
            format!("\"{}\"", text::cut(cell, 40))
        };
        let digits_alone = cell.replace(|c: char| c.is_whitespace() || ",.'’".contains(c), "");
        let hint = match number(&digits_alone) {
            Some(_) => "save the file without thousands separators",
            None => "put a plain number there",
        };
        Error::file(
            path,
            format!("has {found} on line {line}, where column {} needs a number", column + 1),
        )
        .hint(hint)
    })
}

/// Written as a whole number with one thousands separator would be: `1,060`, but not `0,125` or `1060,000`.
pub(crate) fn may_be_thousands(number: &str) -> bool {
    number
        .trim_start_matches(['-', '+'])
        .split_once([',', '.'])
        .is_some_and(|(before, after)| {
            let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
            (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3 && digits(after)
        })
}

/// What a column's values usually are, which bears on how `1,060` is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Usually {
    Whole,
    Fractional,
    Either,
}

/// Reads cells with either mark as a decimal one, and keeps the evidence for that.
pub(crate) struct Numbers<'a> {
    table: &'a Table,
    /// For the point, then the comma: some value shows it to mark decimals.
    is_decimal: [bool; 2],
    /// Likewise: the first value, with its line, where it may mark thousands.
    doubtful: [Option<(u64, String)>; 2],
    /// Some value of 1,000 or more has no separator.
    is_ungrouped: bool,
}

impl<'a> Numbers<'a> {
    pub(crate) fn of(table: &'a Table) -> Self {
        Self {
            table,
            is_decimal: [false; 2],
            doubtful: [None, None],
            is_ungrouped: false,
        }
    }

    pub(crate) fn read(&mut self, line: u64, cells: &[&str], column: usize) -> Result<f64> {
        let value = cell(&self.table.path, line, cells, column)?;
        self.is_ungrouped |= value.abs() >= 1000.0;
        if let Some(mark) = ['.', ','].iter().position(|&mark| cells[column].contains(mark)) {
            if may_be_thousands(cells[column]) {
                self.doubtful[mark].get_or_insert_with(|| (line, cells[column].into()));
            } else {
                self.is_decimal[mark] = true;
            }
        }
        Ok(value)
    }

    /// Refuses the table if a value that was read may mean a thousand times as much.
    pub(crate) fn finish(self, usually: Usually) -> Result<()> {
        // Semicolons come from the places that group thousands with points.
        let groups_by_habit = [self.table.delimiter == b';', true];
        let is_open = |&mark: &usize| {
            let is_suspect = usually == Usually::Whole || usually == Usually::Either && groups_by_habit[mark];
            !self.is_decimal[mark] && (self.is_decimal[1 - mark] || is_suspect && !self.is_ungrouped)
        };
        (0..2)
            .filter(is_open)
            .find_map(|mark| self.doubtful[mark].as_ref())
            .map_or(Ok(()), |(line, value)| {
                let cause = format!("has {value} on line {line}, where the mark may be for thousands or for decimals");
                Err(Error::file(&self.table.path, cause)
                    .hint("save it without thousands separators, and with more or fewer than three decimals"))
            })
    }
}
