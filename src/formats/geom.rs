//! MountainSort's `geom.csv`: one row of x and y in µm per channel.

use std::path::Path;

use super::{
    ProbeFile,
    table::{Table, cell},
};
use crate::{
    Error, Result,
    data::{Contact, MAX_CHANNELS, Probe},
};

/// Where the x and y columns are, if a header names them.
pub(super) fn named_columns(table: &Table) -> Option<[usize; 2]> {
    let column = |axis: &str| {
        let is_axis = |word: &str| {
            word.strip_prefix(axis).is_some_and(|rest| ["", "c", "coord", "coords", "pos"].contains(&rest))
        };
        table.header.iter().position(|name| name.split(|c: char| !c.is_alphanumeric()).any(is_axis))
    };
    Some([column("x")?, column("y")?])
}

pub(super) fn read(path: &Path) -> Result<ProbeFile> {
    let table = Table::read(path)?;
    let named = named_columns(&table);
    let [x, y] = named.unwrap_or([0, 1]);
    let mut contacts = Vec::new();
    table.rows(path, |line, fields| {
        let filled = fields.iter().filter(|field| !field.is_empty()).count();
        if filled > table.header.len().max(3) || contacts.len() == MAX_CHANNELS {
            return Err(Error::file(path, format!("is no geometry from line {line} on"))
                .hint(format!("it needs x and y for each of up to {MAX_CHANNELS} channels; decimal commas need semicolons between columns")));
        }
        let position = [cell(path, line, fields, x)?, cell(path, line, fields, y)?];
        contacts.push(Contact { column: contacts.len(), position, shank: 0 });
        Ok(())
    })?;
    ProbeFile::new("geometry table", path, Probe::new(contacts))
}
