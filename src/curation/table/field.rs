//! What a field is: something about a unit that can be sorted by, filtered on, or shown as a column.
//!
//! The fields themselves are listed in `fields`.

use std::rc::Rc;

use super::entry::Entry;
use crate::{Scheme, curation::report::Unit};

/// Reads a number from a unit, which may lack it.
type NumberOf = Rc<dyn Fn(Entry) -> Option<f64>>;

/// Two fields of one name are the same field.
#[derive(Clone)]
pub(crate) struct Field {
    /// Its heading in the table, and its name in a filter.
    pub name: String,
    number_of: NumberOf,
    /// None for a field that filters do not know.
    pub syntax: Option<Syntax>,
    /// None for a field that the table does not show.
    pub column: Option<TableColumn>,
}

/// How a field is written in a filter.
#[derive(Clone, Copy)]
pub(crate) enum Syntax {
    /// `snr>5` or `snr=3..5`.
    Number,
    /// `spikes>500`, where a comma is refused, since it may part thousands.
    Whole,
    /// `unit=3,41`, `unit>3`, or the id alone.
    Id,
    /// `label=good,mua`, or one of the words alone.
    Choice {
        words: fn() -> Vec<&'static str>,
        holds: fn(Entry, &str) -> bool,
    },
    /// `note=drift`, which looks for the word anywhere in the text.
    FreeText(fn(&Unit) -> Option<&str>),
}

/// How a field shows in the unit table.
#[derive(Clone, Copy)]
pub(crate) struct TableColumn {
    /// Columns stand from left to right in the order of these numbers.
    pub position: u16,
    pub priority: Priority,
    pub content: CellContent,
    /// The column is left out if no unit has a number for the field.
    pub needs_values: bool,
}

/// Which columns stay as the table narrows. The greatest goes first, but never the one that is sorted by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Priority {
    Always,
    /// Always shown in a wide table. In a narrow one it is as the first `Major`, and goes before the stability bars.
    WhenWide,
    /// Shown if it fits.
    Major(u8),
    /// Shown if it fits beside stability bars and a sentence of a good length.
    Minor(u8),
}

/// What a column's cells hold.
#[derive(Clone, Copy)]
pub(crate) enum CellContent {
    /// The unit's id, and a sign if it is merged.
    Id,
    /// The sign of its verdict.
    Verdict,
    /// Its label, between the signs for a flag and a note.
    Label,
    /// What happens to it. This column takes the room that is left.
    Sentence,
    /// The field's number, which is a whole one. The column is as wide as the longest needs.
    Count,
    /// The field's number. The column is left out if no unit has one.
    Number { decimals: usize },
    /// The same with two decimals, cut so that a value just under a threshold never shows as reaching it.
    Fraction,
    /// The unit's waveform in a few blocks.
    Sparkline,
    /// The median of the unit's stability, as a bar and a number.
    Bar(Scheme),
    /// Its advice, as a word.
    Advice,
    /// Any text, from the left.
    Text { width: usize, text: fn(&Unit) -> String },
}

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Field {
    /// A field that can be sorted by and compared with a number.
    pub(crate) fn numeric(name: &str, number_of: impl Fn(Entry) -> Option<f64> + 'static) -> Self {
        Self {
            name: name.into(),
            number_of: Rc::new(number_of),
            syntax: Some(Syntax::Number),
            column: None,
        }
    }

    /// A field that cannot be sorted by, and that filters know only once it is given a syntax.
    pub(crate) fn unordered(name: &str) -> Self {
        Self {
            syntax: None,
            ..Self::numeric(name, |_| None)
        }
    }

    pub(crate) fn with_syntax(self, syntax: Syntax) -> Self {
        Self {
            syntax: Some(syntax),
            ..self
        }
    }

    pub(crate) fn with_column(self, position: u16, priority: Priority, content: CellContent) -> Self {
        let column = Some(TableColumn {
            position,
            priority,
            content,
            needs_values: matches!(
                content,
                CellContent::Count | CellContent::Number { .. } | CellContent::Fraction
            ),
        });
        Self { column, ..self }
    }

    /// Leaves its column out if no unit has a number for it, whatever the cells hold.
    pub(crate) fn only_with_values(mut self) -> Self {
        if let Some(column) = &mut self.column {
            column.needs_values = true;
        }
        self
    }

    /// Its number for `unit`, if that has one.
    pub(crate) fn of(&self, unit: Entry) -> Option<f64> {
        (self.number_of)(unit)
    }

    pub(crate) fn is_id(&self) -> bool {
        matches!(self.syntax, Some(Syntax::Id))
    }

    /// Whether sorting `units` by it means anything.
    pub(crate) fn can_sort<'a>(&self, mut units: impl Iterator<Item = Entry<'a>>) -> bool {
        self.is_id() || units.any(|unit| self.of(unit).is_some())
    }
}
