//! The numbers in a table's cells, where a point or a comma may mark decimals or thousands.

use std::path::Path;

use super::{table::Table, text_file::number};
use crate::{Error, Result, text};

/// The number in `column` of the row on `line`.
pub(crate) fn number_in(path: &Path, line: u64, cells: &[&str], column: usize) -> Result<f64> {
    let cell = cells.get(column).copied().unwrap_or("");
    if let Some(value) = number(cell) {
        return Ok(value);
    }
    let found = match cell {
        "" => "nothing".into(),
        _ => format!("\"{}\"", text::cut(cell, 40)),
    };
    let digits_alone = cell.replace(|c: char| c.is_whitespace() || ",.'’".contains(c), "");
    let hint = match number(&digits_alone) {
        Some(_) => "save the file without thousands separators",
        None => "put a plain number there",
    };
    let cause = format!("has {found} on line {line}, where column {} needs a number", column + 1);
    Err(Error::file(path, cause).hint(hint))
}

/// Written as a whole number with one thousands separator would be: `1,060`, but not `0,125` or `1060,000`.
pub(crate) fn may_be_thousands(number: &str) -> bool {
    let unsigned = number.trim_start_matches(['-', '+']);
    let Some((before, after)) = unsigned.split_once([',', '.']) else {
        return false;
    };
    let may_lead = (1..=3).contains(&before.len()) && !before.starts_with('0');
    let is_group = after.len() == 3 && after.bytes().all(|byte| byte.is_ascii_digit());
    may_lead && is_group
}

/// What a column's values usually are, which bears on how `1,060` is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Usually {
    Whole,
    Fractional,
    Either,
}

/// What the cells so far say about the point, or about the comma.
#[derive(Default)]
struct MarkEvidence {
    /// Some value shows it to mark decimals.
    is_decimal: bool,
    /// The first value in which it may mark thousands, with its line.
    first_doubtful: Option<String>,
}

/// Reads cells with either mark as a decimal one, and keeps the evidence for that.
pub(crate) struct Numbers<'a> {
    table: &'a Table,
    point: MarkEvidence,
    comma: MarkEvidence,
    /// Some value of 1,000 or more has no separator.
    is_ungrouped: bool,
}

impl<'a> Numbers<'a> {
    pub(crate) fn of(table: &'a Table) -> Self {
        Self {
            table,
            point: MarkEvidence::default(),
            comma: MarkEvidence::default(),
            is_ungrouped: false,
        }
    }

    /// The number in `column` of the row on `line`.
    pub(crate) fn read(&mut self, line: u64, cells: &[&str], column: usize) -> Result<f64> {
        let value = number_in(&self.table.path, line, cells, column)?;
        self.is_ungrouped |= value.abs() >= 1000.0;

        let cell = cells[column];
        let evidence = if cell.contains('.') {
            &mut self.point
        } else if cell.contains(',') {
            &mut self.comma
        } else {
            return Ok(value);
        };
        if may_be_thousands(cell) {
            evidence
                .first_doubtful
                .get_or_insert_with(|| format!("{cell} on line {line}"));
        } else {
            evidence.is_decimal = true;
        }
        Ok(value)
    }

    /// Refuses the table if a value that was read may mean a thousand times as much.
    pub(crate) fn finish(self, usually: Usually) -> Result<()> {
        // Semicolons come from the places that group thousands with points.
        let points_group_by_habit = self.table.delimiter == b';';
        self.check_mark(&self.point, &self.comma, usually, points_group_by_habit)?;
        self.check_mark(&self.comma, &self.point, usually, true)
    }

    fn check_mark(
        &self,
        mark: &MarkEvidence,
        other: &MarkEvidence,
        usually: Usually,
        groups_by_habit: bool,
    ) -> Result<()> {
        let is_suspect = match usually {
            Usually::Whole => true,
            Usually::Either => groups_by_habit,
            Usually::Fractional => false,
        };
        let may_group = other.is_decimal || is_suspect && !self.is_ungrouped;
        match &mark.first_doubtful {
            Some(value) if may_group && !mark.is_decimal => {
                let cause = format!("has {value}, where the mark may be for thousands or for decimals");
                Err(Error::file(&self.table.path, cause)
                    .hint("save it without thousands separators, and with more or fewer than three decimals"))
            }
            _ => Ok(()),
        }
    }
}
