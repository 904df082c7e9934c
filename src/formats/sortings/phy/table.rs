//! The tables in which a Phy folder keeps one value, or several, for each cluster.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use crate::{
    Error, Result, disk,
    formats::{
        files::{entries, file_name},
        table::{self, Table},
        text_file,
    },
};

/// Names of the column of ids. Early versions of Phy wrote `id`.
const ID_NAMES: [&str; 3] = ["cluster_id", "cluster", "id"];

/// The field whose table is Phy's summary of all the others. SpikeInterface reads no other table beside that one.
pub(crate) const SUMMARY: &str = "info";

/// One value for each of some clusters, by id.
pub(crate) type ClusterColumn = BTreeMap<i64, String>;

/// A whole table, so that rewriting one column loses no other.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct ClusterTable {
    /// Of the columns beside the ids, as the file spells them.
    names: Vec<String>,
    /// Each cluster's cells, at least one per name.
    rows: BTreeMap<i64, Vec<String>>,
}

/// Where Phy itself saves `field`.
pub(crate) fn path_of(folder: &Path, field: &str) -> PathBuf {
    folder.join(format!("cluster_{field}.tsv"))
}

/// The paths of all the tables that Phy saves in `folder`, the summary too.
pub(crate) fn all_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths = entries(folder);
    paths.retain(|path| file_name(path).starts_with("cluster_") && file_name(path).ends_with(".tsv"));
    paths
}

/// Writes a table of the one column `field` to where Phy saves it.
pub(crate) fn write_field(folder: &Path, field: &str, values: &ClusterColumn) -> Result<()> {
    let mut table = ClusterTable::default();
    table.set_column(field, values);
    table.write(&path_of(folder, field))
}

impl ClusterTable {
    /// A file that is absent is an empty table.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        if !path.exists() {
            return Ok(Self::default());
        }
        let table = Table::read(path, text_file::SIDECAR_LIMIT, |names| id_position(names).is_some())?;
        let bad = |cause: String| Error::file(path, cause).hint("correct it, then try again");
        let id_position = id_position(&table.header);
        let mut names = original_spelling(&table)?;
        if let Some(position) = id_position {
            names.remove(position);
        }

        let mut rows = BTreeMap::new();
        table.rows(|line, cells| {
            let position = id_position.ok_or_else(|| bad("has no header with cluster_id".into()))?;
            let id = cells.get(position).and_then(|cell| whole_number(cell));
            let id = id.ok_or_else(|| bad(format!("has no cluster id on line {line}")))?;

            let mut values: Vec<String> = cells.iter().map(|cell| cell.to_string()).collect();
            values.remove(position);
            values.resize(values.len().max(names.len()), String::new());
            rows.insert(id, values);
            Ok(())
        })?;
        Ok(Self { names, rows })
    }

    /// The clusters that have a row, in ascending order.
    pub(crate) fn ids(&self) -> impl Iterator<Item = i64> {
        self.rows.keys().copied()
    }

    /// The column called `name` in any letter case, if there is one.
    pub(crate) fn column(&self, name: &str) -> Option<ClusterColumn> {
        let position = self.position(name)?;
        Some(self.rows.iter().map(|(&id, row)| (id, row[position].clone())).collect())
    }

    /// Those of the columns beside the ids.
    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    /// A cluster's value in the column `name`; blank if the table lacks either.
    pub(crate) fn cell(&self, id: i64, name: &str) -> &str {
        match (self.rows.get(&id), self.position(name)) {
            (Some(row), Some(position)) => &row[position],
            _ => "",
        }
    }

    /// Whether it has every value of `other` that is not blank.
    pub(crate) fn has_all_of(&self, other: &Self) -> bool {
        other.rows.iter().all(|(&id, row)| {
            let mut cells = other.names.iter().zip(row);
            cells.all(|(name, cell)| cell.is_empty() || self.cell(id, name) == cell)
        })
    }

    /// Sets one value. A row, or a last column, is added as needed.
    pub(crate) fn set_cell(&mut self, id: i64, name: &str, value: &str) {
        let position = self.position(name).unwrap_or(self.names.len());
        if position == self.names.len() {
            self.names.push(name.into());
            for row in self.rows.values_mut() {
                row.insert(position, String::new());
            }
        }
        self.add_row(id)[position] = value.into();
    }

    /// Gives the cluster's cells, which are blank if it had no row.
    pub(crate) fn add_row(&mut self, id: i64) -> &mut Vec<String> {
        let width = self.names.len();
        self.rows.entry(id).or_insert_with(|| vec![String::new(); width])
    }

    pub(crate) fn retain_rows(&mut self, is_kept: impl Fn(i64) -> bool) {
        self.rows.retain(|&id, _| is_kept(id));
    }

    pub(crate) fn remove_column(&mut self, name: &str) {
        if let Some(position) = self.position(name) {
            self.names.remove(position);
            for row in self.rows.values_mut() {
                row.remove(position);
            }
        }
    }

    /// Makes `values` the first column, in place of any of that name. Rows are added as needed.
    pub(crate) fn set_column(&mut self, name: &str, values: &ClusterColumn) {
        self.remove_column(name);
        for &id in values.keys() {
            self.add_row(id);
        }
        self.names.insert(0, name.into());
        for (id, row) in &mut self.rows {
            row.insert(0, values.get(id).cloned().unwrap_or_default());
        }
    }

    /// Writes it with tabs and the ids first, through any symbolic link as Phy does.
    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let line = |first: String, rest: &[String]| [&[first], rest].concat();
        let mut lines = vec![line("cluster_id".into(), &self.names)];
        for (id, row) in &self.rows {
            lines.push(line(id.to_string(), row));
        }
        disk::write(&disk::follow_links(path)?, table::to_text(lines, b'\t').as_bytes())
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own.eq_ignore_ascii_case(name))
    }
}

/// Which column has the ids, if `names` is a header. A lone word is a title.
fn id_position(names: &[String]) -> Option<usize> {
    if names.len() < 2 {
        return None;
    }
    let position_of = |wanted: &&str| names.iter().position(|name| name == wanted);
    ID_NAMES.iter().find_map(position_of)
}

/// A cell such as `3`, or `3.0` as pandas and spreadsheets write it.
pub(crate) fn whole_number(cell: &str) -> Option<i64> {
    let (whole, fraction) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    // Three zeros may as well be thousands.
    if fraction.bytes().all(|digit| digit == b'0') && fraction.len() != 3 {
        return whole.parse().ok();
    }
    // NumPy's `savetxt` writes 3.000000000000000000e+00.
    let value: f64 = cell.parse().ok()?;
    let is_whole = cell.contains(['e', 'E']) && value.fract() == 0.0 && value.abs() < 1e15;
    is_whole.then_some(value as i64)
}

/// The table's column names, which it keeps in lower case, as its file has them: Phy tells `Depth` from `depth`.
fn original_spelling(table: &Table) -> Result<Vec<String>> {
    let text = text_file::read(&table.path, text_file::SIDECAR_LIMIT)?;
    for line in text.lines() {
        let cells = line.split(char::from(table.delimiter));
        let names: Vec<String> = cells.map(|cell| cell.trim().trim_matches('"').into()).collect();
        let lowered = names.iter().map(|name| name.to_lowercase());
        if lowered.eq(table.header.iter().cloned()) {
            return Ok(names);
        }
    }
    Ok(table.header.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_may_be_written_as_a_float_but_must_be_whole() {
        for cell in ["12", "12.0", "12,0", "12.", "1.200000e+01"] {
            assert_eq!(whole_number(cell), Some(12), "{cell}");
        }
        for cell in ["1.5", "1.000", "1,000", "", "good", "nan", "1e99"] {
            assert_eq!(whole_number(cell), None, "{cell}");
        }
    }
}
