//! A CSV of spike times and units.

use std::{collections::HashMap, path::Path};

use super::{
    SortingFile,
    table::{Table, cell},
    text_file::number,
};
use crate::{
    Error, Result,
    data::{Sorting, UnitId},
};

fn has_word(name: &str, words: &[&str]) -> bool {
    name.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
}

const SAMPLES: &[&str] = &["sample", "samples", "frame", "frames"];
const SECONDS: &[&str] = &["s", "sec", "secs", "second", "seconds"];
const MILLISECONDS: &[&str] = &["ms", "msec", "milliseconds"];
const MICROSECONDS: &[&str] = &["us", "µs", "usec", "microseconds"];
const TIME: &[&str] = &["time", "times", "t", "timestamp", "timestamps", "spiketime", "spiketimes"];
const UNIT: &[&str] = &["unit", "units", "unitid", "cluster", "clusters", "clusterid", "neuron", "cell"];
const LABEL: &[&str] = &["label", "labels", "id", "template"];

/// The columns of the times and of the units.
fn columns(path: &Path, table: &Table) -> Result<(usize, usize)> {
    let named =
        |kinds: &[&[&str]]| kinds.iter().find_map(|words| table.header.iter().position(|name| has_word(name, words)));
    if let Some(found) =
        named(&[SAMPLES, TIME, SECONDS, MILLISECONDS]).zip(named(&[UNIT, LABEL])).filter(|pair| pair.0 != pair.1)
    {
        return Ok(found);
    }
    let unclear = || {
        Error::file(path, "does not say which columns are times and units")
            .hint("give it a header such as sample,unit or time_s,unit")
    };
    // Of two unnamed columns, the one whose values repeat holds the units.
    let mut seen = [std::collections::HashSet::new(), std::collections::HashSet::new()];
    table.rows(path, |_, fields| {
        let (2, [first, second, ..]) = (fields.iter().filter(|field| !field.is_empty()).count(), fields) else {
            return Err(unclear());
        };
        if seen[0].len().max(seen[1].len()) < 100_000 {
            seen[0].insert(first.to_string());
            seen[1].insert(second.to_string());
        }
        Ok(())
    })?;
    match seen[0].len().cmp(&seen[1].len()) {
        _ if !table.header.is_empty() => Err(unclear()),
        std::cmp::Ordering::Greater => Ok((0, 1)),
        std::cmp::Ordering::Less => Ok((1, 0)),
        std::cmp::Ordering::Equal => Err(unclear()),
    }
}

pub(super) fn read(path: &Path, table: &Table, rate_hz: Option<f64>) -> Result<SortingFile> {
    let (time_column, unit_column) = columns(path, table)?;
    let (mut times, mut units, mut ids) = (Vec::new(), Vec::new(), Vec::new());
    let (mut index_of, mut grouped_like_thousands) = (HashMap::new(), true);
    table.rows(path, |line, fields| {
        let unit = fields.get(unit_column).filter(|unit| !unit.is_empty());
        let Some(&unit) = unit.filter(|_| fields.iter().skip(table.header.len().max(2)).all(|extra| extra.is_empty()))
        else {
            return Err(Error::file(path, format!("does not have one value per column on line {line}"))
                .hint("each spike needs a time and a unit; decimal commas need semicolons between columns"));
        };
        times.push(cell(path, line, fields, time_column)?);
        let parts = fields[time_column].split_once([',', '.']);
        grouped_like_thousands &= parts.is_none_or(|(before, after)| before.len() <= 3 && after.len() == 3);
        // Spreadsheets and NumPy write the id 3 as 3.0.
        let id = match number(unit) {
            Some(value) if value.fract() == 0.0 && value.abs() < 1e15 => UnitId::Number(value as i64),
            Some(value) if value.fract() != 0.0 => {
                return Err(Error::file(path, format!("has the unit {value} on line {line}"))
                    .hint("check that times and units are not swapped"));
            }
            _ => UnitId::parse(unit),
        };
        units.push(*index_of.entry(id.clone()).or_insert_with(|| {
            ids.push(id);
            ids.len() as u32 - 1
        }));
        Ok(())
    })?;

    let name = table.header.get(time_column).map_or("", String::as_str);
    let fractional = times.iter().any(|time| time.fract() != 0.0);
    let scales = [(SECONDS, 1.0), (MILLISECONDS, 1e3), (MICROSECONDS, 1e6)];
    if let Some((_, per_second)) = scales.iter().find(|scale| has_word(name, scale.0)) {
        let rate = rate_hz.ok_or_else(|| {
            Error::file(path, "does not count its times in samples, and gives no sample rate").hint("give --rate HZ")
        })?;
        // To a millionth of a sample, so that a time that was a whole sample is one again.
        times.iter_mut().for_each(|time| *time = (*time * rate / per_second * 1e6).round() / 1e6);
    } else if fractional && !has_word(name, SAMPLES) {
        return Err(Error::file(path, "has fractional times, and does not say whether they are seconds or samples")
            .hint("name the column time_s, time_ms or sample"));
    } else if fractional && grouped_like_thousands {
        return Err(Error::file(path, "has sample numbers like 12,345, which may be thousands or decimals")
            .hint("save it without thousands separators"));
    }
    SortingFile::new("spike table", path, Sorting::indexed(times, units, ids), None)
}
