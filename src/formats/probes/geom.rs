//! MountainSort's `geom.csv`: one row of x and y in µm per channel. A header may name other columns and units.

use std::{collections::BTreeSet, path::Path};

use crate::formats::{
    ProbeFile,
    cells::{Numbers, Usually},
    positions,
    table::{Table, words},
    text_file::{self, number},
    whole,
};
use crate::{Error, Result, data::MAX_CHANNELS, signal::extent};

/// Micrometres in the unit that `word` names.
fn um_per(word: &str) -> Option<f64> {
    match word {
        // The micro sign, and the Greek letter that looks like it.
        "um" | "µm" | "μm" | "micron" | "microns" => Some(1.0),
        "mm" => Some(1e3),
        "cm" => Some(1e4),
        "m" => Some(1e6),
        _ => None,
    }
}

fn axis(header: &[String], axis: char) -> Option<usize> {
    let is_axis = |word: &str| {
        word.strip_prefix(axis)
            .is_some_and(|rest| ["", "c", "coord", "coords", "pos"].contains(&rest))
    };
    // Z is also the symbol of impedance.
    header
        .iter()
        .position(|name| words(name).any(is_axis) && !name.contains("ohm") && !name.contains('ω'))
}

/// The column named by one of `names`, alone or as in `shank_id`.
fn numbered(header: &[String], names: &[&str]) -> Option<usize> {
    let is_known =
        |word: &str| names.contains(&word) || ["id", "ids", "index", "indices", "number", "device"].contains(&word);
    header
        .iter()
        .position(|name| words(name).all(is_known) && words(name).any(|word| names.contains(&word)))
}

/// The columns of the two or three coordinates.
fn axes(header: &[String]) -> Vec<usize> {
    let mut columns: Vec<usize> = "xyz".chars().filter_map(|name| axis(header, name)).collect();
    columns.dedup();
    columns
}

pub(crate) fn is_header(names: &[String]) -> bool {
    axes(names).len() > 1
}

pub(crate) fn read(path: &Path) -> Result<ProbeFile> {
    let table = Table::read(path, text_file::SIDECAR_LIMIT, is_header)?;
    let header = &table.header;
    let [channel, shank] =
        [&["channel", "chan", "ch", "chanmap"][..], &["shank", "kcoords"]].map(|names| numbered(header, names));
    // probeinterface's tables repeat the unit of length in every row.
    let unit_column = header.iter().position(|name| name == "si_units");
    let (mut axes, mut numbers, mut usually) = (axes(header), Numbers::of(&table), Usually::Either);
    let (mut places, mut channels, mut shanks) = (Vec::<Vec<f64>>::new(), Vec::new(), Vec::new());
    table.rows(|line, cells| {
        if axes.is_empty() {
            axes = (0..cells.len().clamp(2, 3)).collect();
        }
        let width = header.len().max(axes.len());
        if cells.len() > width {
            return Err(table.ragged(line, cells.len(), width).hint(
                "a row holds x, y and perhaps z; name any other columns in a header; decimal commas need semicolons",
            ));
        } else if places.len() == MAX_CHANNELS {
            return Err(Error::file(
                path,
                format!("has more than {MAX_CHANNELS} rows, which is the limit of channels"),
            )
            .hint("check that it is the file you meant"));
        }
        let text = |column: Option<usize>| {
            column
                .and_then(|column| cells.get(column))
                .map_or("", |cell| cell)
                .to_owned()
        };
        let unknown = || Error::file(path, format!("has no known unit on line {line}")).hint("write um, mm or m");
        let row_unit = unit_column
            .map(|_| um_per(&text(unit_column).to_lowercase()).ok_or_else(unknown))
            .transpose()?;
        let coordinate = |&column: &usize| {
            let scale = header
                .get(column)
                .and_then(|name| words(name).find_map(um_per))
                .or(row_unit)
                .unwrap_or(1.0);
            if scale > 1.0 {
                usually = Usually::Fractional;
            }
            Ok(numbers.read(line, cells, column)? * scale)
        };
        places.push(axes.iter().map(coordinate).collect::<Result<_>>()?);
        channels.push(text(channel));
        shanks.push(text(shank));
        Ok(())
    })?;
    numbers.finish(usually)?;
    if places.is_empty() {
        return Err(Error::file(path, "has no rows of numbers").hint("it needs x and y for each channel"));
    } else if header.is_empty() {
        settle_third_column(path, &mut places)?;
    }
    let is_probeinterface = channel.is_some_and(|column| header[column] == "device_channel_indices");
    let (columns, is_renumbered) = columns(path, &channels, is_probeinterface)?;
    let wiring = columns.into_iter().zip(shank_numbers(&shanks));
    let contacts = wiring
        .zip(places)
        .filter_map(|((column, shank), place)| Some((column?, shank, place)));
    let mut file = positions::probe("geometry table", path, contacts)?;
    file.is_renumbered = is_renumbered;
    let note = "the probe's channels do not simply count from 0 or 1: they are taken to be the recording's, in order";
    file.notes.extend(is_renumbered.then(|| note.into()));
    Ok(file)
}

/// Of three unnamed columns, one may hold channels or impedances, and must not take the place of x or y.
fn settle_third_column(path: &Path, places: &mut [Vec<f64>]) -> Result<()> {
    let column = |index: usize| places.iter().filter_map(move |place| place.get(index).copied());
    let [x, y, third] = [0, 1, 2].map(|index| extent(column(index)));
    let counts = |index| {
        column(index)
            .map(whole)
            .collect::<Option<Vec<_>>>()
            .filter(|all| unbroken_from(all).is_some())
    };
    let unclear = |which: &str, header: &str| {
        Err(Error::file(
            path,
            format!("has three unnamed columns, of which the {which} may not be a coordinate"),
        )
        .hint(format!("give it a header such as {header} or x,y,z")))
    };
    if third <= 0.0 {
        return Ok(());
    }
    match (counts(0), counts(2)) {
        (Some(_), _) => return unclear("first", "channel,x,y"),
        (_, Some(channels)) if channels.is_sorted() => places.iter_mut().for_each(|place| place.truncate(2)),
        (_, Some(_)) => return unclear("last", "x,y,channel"),
        _ if x.min(y) > 0.0 && third > x.min(y) => return unclear("last", "x,y,impedance"),
        _ => {}
    }
    Ok(())
}

/// The least of `numbers`, if they are it and the ones that follow it, each once.
fn unbroken_from(numbers: &[usize]) -> Option<usize> {
    let mut sorted = numbers.to_vec();
    sorted.sort_unstable();
    sorted
        .first()
        .copied()
        .filter(|_| sorted.windows(2).all(|pair| pair[1] == pair[0] + 1))
}

/// Each row's column of the recording: by the channel's number where rows have one, else in their order; none for a
/// contact that is not wired. Also whether the columns only follow the order of the channels, not their numbers.
fn columns(path: &Path, channels: &[String], counts_from_zero: bool) -> Result<(Vec<Option<usize>>, bool)> {
    let unclear = |cause: &str| Error::file(path, cause).hint("give each row its channel, counted from 0");
    let in_order = || (0..channels.len()).map(Some).collect();
    // Names such as CH12 and A-012 count like their numbers.
    fn split(name: &str) -> (&str, &str) {
        let has_prefix = name.starts_with(char::is_alphabetic);
        name.split_at(if has_prefix {
            name.trim_end_matches(|c: char| c.is_ascii_digit()).len()
        } else {
            0
        })
    }
    let digits = |name: &String| whole(number(split(name).1)?);
    let numbers: Vec<usize> = channels.iter().filter_map(digits).collect();
    let unwired = channels.iter().filter(|name| number(name) == Some(-1.0)).count();
    // A -1 may stand where channel 0 would be.
    let least = unbroken_from(&numbers).filter(|_| unwired == 0);
    let prefixes: BTreeSet<&str> = channels.iter().map(|name| split(name).0).collect();
    if numbers.is_empty() {
        return Ok((in_order(), false));
    } else if !prefixes.contains("") && (prefixes.len() > 1 || least.is_none()) {
        return Ok((in_order(), true));
    } else if numbers.len() + unwired < channels.len() {
        return Err(unclear("has a channel number in some rows only"));
    }
    let first = (counts_from_zero || numbers.contains(&0)).then_some(0).or(least);
    let first = first.ok_or_else(|| unclear("skips or repeats channels, and may count them from 0 or from 1"))?;
    Ok((
        channels.iter().map(|name| Some(digits(name)? - first)).collect(),
        first > 1,
    ))
}

/// Numbers stay; names are numbered in alphabetical order.
fn shank_numbers(shanks: &[String]) -> Vec<u32> {
    let names: Vec<&String> = shanks.iter().collect::<BTreeSet<_>>().into_iter().collect();
    let own: Option<_> = shanks
        .iter()
        .map(|shank| u32::try_from(whole(number(shank)?)?).ok())
        .collect();
    own.unwrap_or_else(|| {
        shanks
            .iter()
            .map(|shank| names.partition_point(|name| *name < shank) as u32)
            .collect()
    })
}
