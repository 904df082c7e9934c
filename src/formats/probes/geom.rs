//! MountainSort's `geom.csv`: one row of x and y in µm per channel. A header may name other columns and units.

use std::path::Path;

use super::{
    file::{ProbeFile, WiredContact},
    wiring::{Wiring, shank_numbers, unbroken_from},
};
use crate::{
    Error, Result,
    data::{MAX_CHANNELS, signal::extent},
    formats::{
        checks::all_whole,
        files::file_name,
        text::{
            cells::{Numbers, Usually},
            table::Table,
            text_file,
            vocabulary::{has_word, um_per, words},
        },
    },
};

const CHANNEL: &[&str] = &["channel", "chan", "ch", "chanmap"];
const SHANK: &[&str] = &["shank", "kcoords"];

/// Whether `names` are those of a geometry's columns.
pub(crate) fn is_header(names: &[String]) -> bool {
    axis_columns(names).len() > 1
}

/// Whether `names` are a header that has channels or shanks, but no two coordinates.
fn lacks_coordinates(names: &[String]) -> bool {
    let has_numbering = numbering_column(names, CHANNEL).is_some() || numbering_column(names, SHANK).is_some();
    has_numbering && names.len() > 1 && !is_header(names)
}

/// Whether the file's name says that it is a geometry.
pub(crate) fn is_named_so(path: &Path) -> bool {
    file_name(path).to_lowercase().contains("geom")
}

/// The columns of the two or three coordinates.
fn axis_columns(header: &[String]) -> Vec<usize> {
    let column_of = |axis: char| header.iter().position(|name| names_axis(name, axis));
    let mut columns: Vec<usize> = "xyz".chars().filter_map(column_of).collect();
    columns.dedup();
    columns
}

fn names_axis(name: &str, axis: char) -> bool {
    let is_axis = |word: &str| matches!(word.strip_prefix(axis), Some("" | "c" | "coord" | "coords" | "pos"));
    // Z is also the symbol of impedance.
    let is_impedance = name.contains("ohm") || name.contains('ω');
    words(name).any(is_axis) && !is_impedance
}

/// The column named by one of `names`, alone or as in `shank_id`.
fn numbering_column(header: &[String], names: &[&str]) -> Option<usize> {
    const FILLERS: [&str; 6] = ["id", "ids", "index", "indices", "number", "device"];
    let is_known = |word: &str| names.contains(&word) || FILLERS.contains(&word);
    header
        .iter()
        .position(|name| has_word(name, names) && words(name).all(is_known))
}

/// What the table says about one contact. Cells that it has no column for are empty.
struct ContactRow {
    coordinates_um: Vec<f64>,
    channel: String,
    shank: String,
}

pub(crate) fn read(path: &Path) -> Result<ProbeFile> {
    // Under a header such as `channel,x`, the channels must not be taken for a coordinate.
    let names_columns = |names: &[String]| is_header(names) || lacks_coordinates(names);
    let table = Table::read(path, text_file::SIDECAR_LIMIT, names_columns)?;
    if lacks_coordinates(&table.header) {
        return Err(Error::file(path, "does not name two coordinates").hint("give it a header such as channel,x,y"));
    }
    let channel_column = numbering_column(&table.header, CHANNEL);
    let mut rows = read_rows(&table, channel_column)?;
    if rows.is_empty() {
        return Err(Error::file(path, "has no rows of numbers").hint("it needs x and y for each channel"));
    }
    if table.header.is_empty() {
        settle_third_column(path, &mut rows)?;
    }

    let is_probeinterface = channel_column.is_some_and(|column| table.header[column] == "device_channel_indices");
    let channels: Vec<&str> = rows.iter().map(|row| row.channel.as_str()).collect();
    let wiring = Wiring::of(path, &channels, is_probeinterface)?;
    let shanks: Vec<&str> = rows.iter().map(|row| row.shank.as_str()).collect();
    let shanks = shank_numbers(&shanks);

    let mut sites = Vec::new();
    for (index, row) in rows.into_iter().enumerate() {
        if let Some(column) = wiring.columns[index] {
            sites.push(WiredContact {
                column,
                shank: shanks[index],
                coordinates_um: row.coordinates_um,
            });
        }
    }
    let mut file = ProbeFile::of_sites("geometry table", path, &sites)?;
    if wiring.is_renumbered {
        file.is_renumbered = true;
        let note =
            "the probe's channels do not simply count from 0 or 1: they are taken to be the recording's, in order";
        file.notes.push(note.into());
    }
    Ok(file)
}

fn read_rows(table: &Table, channel_column: Option<usize>) -> Result<Vec<ContactRow>> {
    let Table { path, header, .. } = table;
    let shank_column = numbering_column(header, SHANK);
    // probeinterface's tables repeat the unit of length in every row.
    let unit_column = header.iter().position(|name| name == "si_units");
    let mut axes = axis_columns(header);
    let mut numbers = Numbers::of(table);
    let mut usually = Usually::Either;
    let mut rows = Vec::new();

    table.rows(|line, cells| {
        if axes.is_empty() {
            axes = (0..cells.len().clamp(2, 3)).collect();
        }
        let width = header.len().max(axes.len());
        if cells.len() > width {
            let hint =
                "a row holds x, y and perhaps z; name any other columns in a header; decimal commas need semicolons";
            return Err(table.ragged(line, cells.len(), width).hint(hint));
        }
        if rows.len() == MAX_CHANNELS {
            let cause = format!("has more than {MAX_CHANNELS} rows, which is the limit of channels");
            return Err(Error::file(path, cause).hint("check that it is the file you meant"));
        }

        let cell_in = |column: Option<usize>| column.and_then(|column| cells.get(column).copied()).unwrap_or("");
        let row_scale = um_per(&cell_in(unit_column).to_lowercase());
        if unit_column.is_some() && row_scale.is_none() {
            return Err(Error::file(path, format!("has no known unit on line {line}")).hint("write um, mm or m"));
        }
        let mut coordinates_um = Vec::new();
        for &column in &axes {
            let column_scale = header.get(column).and_then(|name| words(name).find_map(um_per));
            let scale = column_scale.or(row_scale).unwrap_or(1.0);
            if scale > 1.0 {
                usually = Usually::Fractional;
            }
            coordinates_um.push(numbers.read(line, cells, column)? * scale);
        }
        rows.push(ContactRow {
            coordinates_um,
            channel: cell_in(channel_column).into(),
            shank: cell_in(shank_column).into(),
        });
        Ok(())
    })?;
    numbers.finish(usually)?;
    Ok(rows)
}

/// Of three unnamed columns, one may hold channels or impedances, and must not take the place of x or y.
fn settle_third_column(path: &Path, rows: &mut [ContactRow]) -> Result<()> {
    let [first, second, third] = [0, 1, 2].map(|index| -> Vec<f64> {
        rows.iter()
            .filter_map(|row| row.coordinates_um.get(index).copied())
            .collect()
    });
    let extent_of = |column: &[f64]| extent(column.iter().copied());
    if extent_of(&third) <= 0.0 {
        return Ok(());
    }
    let unclear = |which: &str, header: &str| {
        let cause = format!("has three unnamed columns, of which the {which} may not be a coordinate");
        Err(Error::file(path, cause).hint(format!("give it a header such as {header} or x,y,z")))
    };

    if may_be_channels(&first) {
        return unclear("first", "channel,x,y");
    }
    if may_be_channels(&third) {
        if !third.is_sorted() {
            return unclear("last", "x,y,channel");
        }
        // It only counts the rows.
        for row in rows {
            row.coordinates_um.truncate(2);
        }
        return Ok(());
    }
    let shorter_side = extent_of(&first).min(extent_of(&second));
    if shorter_side > 0.0 && extent_of(&third) > shorter_side {
        return unclear("last", "x,y,impedance");
    }
    Ok(())
}

/// Whether the values are consecutive whole numbers in some order.
fn may_be_channels(column: &[f64]) -> bool {
    all_whole(column.iter().copied()).is_some_and(|numbers| unbroken_from(&numbers).is_some())
}
