//! A table of text with a row per unit, built a column at a time.

/// The header and the rows so far.
pub(super) struct Columns {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Columns {
    pub(super) fn new(units: usize) -> Self {
        Self {
            header: Vec::new(),
            rows: vec![Vec::new(); units],
        }
    }

    /// `cell` gives a unit's text from its index.
    pub(super) fn add(&mut self, name: impl Into<String>, cell: impl Fn(usize) -> String) {
        self.header.push(name.into());
        for (unit, row) in self.rows.iter_mut().enumerate() {
            row.push(cell(unit));
        }
    }

    /// Adds a column only if some unit has a value in it. The others get a dash.
    pub(super) fn add_if_any(&mut self, name: &str, cell: impl Fn(usize) -> Option<String>) {
        if (0..self.rows.len()).any(|unit| cell(unit).is_some()) {
            self.add(name, |unit| cell(unit).unwrap_or("-".into()));
        }
    }

    /// Drops the rows of all but these `units`. No column can be added after that.
    pub(super) fn keep_only(&mut self, units: &[usize]) {
        self.rows = units.iter().map(|&unit| std::mem::take(&mut self.rows[unit])).collect();
    }

    /// The header, then the units.
    pub(super) fn into_rows(mut self) -> Vec<Vec<String>> {
        self.rows.insert(0, self.header);
        self.rows
    }
}
