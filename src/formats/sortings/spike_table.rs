//! A CSV of spike times and units.

use std::collections::{HashMap, HashSet};

use crate::formats::{
    SortingFile,
    cells::{Numbers, Usually},
    table::{Table, words},
    text_file::number,
};
use crate::{
    Error, Result,
    data::{Sorting, UnitId},
    text,
};

const SAMPLES: &[&str] = &["sample", "samples", "frame", "frames"];
const SECONDS: &[&str] = &["s", "sec", "secs", "second", "seconds"];
const MILLISECONDS: &[&str] = &["ms", "msec", "milliseconds"];
const MICROSECONDS: &[&str] = &["us", "µs", "usec", "microseconds"];
const NANOSECONDS: &[&str] = &["ns", "nsec", "nanoseconds"];
const TIME: &[&str] = &[
    "time",
    "times",
    "t",
    "timestamp",
    "timestamps",
    "spiketime",
    "spiketimes",
];
const UNIT: &[&str] = &[
    "unit",
    "units",
    "unitid",
    "cluster",
    "clusters",
    "clusterid",
    "neuron",
    "cell",
];
const LABEL: &[&str] = &["label", "labels", "id", "template"];
/// Words that do not change what a column holds.
const FILLERS: &[&str] = &[
    "spike", "spikes", "id", "ids", "index", "indices", "idx", "number", "num", "nr", "no", "name", "in",
];
/// Words that tell apart columns which hold the same sort of thing.
const QUALIFIERS: &[&str] = &[
    "peak", "trough", "ks", "kilosort", "phy", "sorted", "curated", "final", "global",
];

/// The words for each of the two columns, the surest first. The second are vague: a `time` has no unit, and a
/// `label` may be good or noise.
const OF_TIMES: &[&[&str]] = &[SAMPLES, TIME, SECONDS, MILLISECONDS, MICROSECONDS, NANOSECONDS];
const OF_UNITS: &[&[&str]] = &[UNIT, LABEL];

fn has_word(name: &str, among: &[&str]) -> bool {
    words(name).any(|word| among.contains(&word))
}

/// The columns that fit `kinds` best. Names of known words alone go first, so `sample_rate` yields to `time_s`.
fn candidates(header: &[String], kinds: &[&[&str]]) -> Vec<usize> {
    let is_made_of = |name: &str, lists: &[&[&str]]| {
        words(name).all(|word| {
            lists
                .iter()
                .chain(&[FILLERS, QUALIFIERS])
                .any(|list| list.contains(&word))
        })
    };
    let rank = |name: &String| {
        let kind = kinds.iter().position(|kind| has_word(name, kind))?;
        // A bare `id` may as well number the spikes.
        let (is_filler, is_loose) = (is_made_of(name, &[]), !is_made_of(name, kinds));
        Some((
            is_filler,
            is_loose,
            kind,
            has_word(name, QUALIFIERS),
            has_word(name, &["label"]),
        ))
    };
    let Some(best @ (_, is_loose, _, is_qualified, _)) = header.iter().filter_map(rank).min() else {
        return vec![];
    };
    let mut columns: Vec<usize> = (0..header.len()).filter(|&i| rank(&header[i]) == Some(best)).collect();
    if !is_loose && !is_qualified {
        // Two plain names, such as `time_s` and `time_ms`, hold the same.
        columns.truncate(1);
    }
    if is_made_of(&header[columns[0]], &kinds[1..2]) {
        // Beside `label`, only the file's author knows whether `my_cluster` or `cell_type` holds the units.
        columns.extend((0..header.len()).filter(|&i| has_word(&header[i], kinds[0])));
    }
    columns
}

pub(crate) fn is_header(names: &[String]) -> bool {
    let units = candidates(names, OF_UNITS);
    candidates(names, OF_TIMES)
        .iter()
        .any(|time| units.iter().any(|unit| unit != time))
}

/// The columns of the times and of the units.
fn columns(table: &Table) -> Result<(usize, usize)> {
    let unclear =
        |cause: &str| Error::file(&table.path, cause).hint("give it a header such as sample,unit or time_s,unit");
    let unnamed = || unclear("does not say which columns are times and units");
    let only = |kinds, what: &str| match candidates(&table.header, kinds)[..] {
        [column] => Ok(column),
        ref several => {
            let names = text::listed(several.iter().map(|&column| text::cut(&table.header[column], 40)), "or");
            Err(unclear(&format!("may have its {what} under {names}")))
        }
    };
    if is_header(&table.header) {
        return Ok((only(OF_TIMES, "times")?, only(OF_UNITS, "units")?));
    } else if table.has_unknown_header || !table.header.is_empty() {
        return Err(unnamed());
    }
    // Of two unnamed columns, the one whose values repeat holds the units.
    let mut seen = [HashSet::new(), HashSet::new()];
    table.rows(|line, cells| {
        if cells.len() != 2 {
            return Err(if seen[0].is_empty() && cells.len() > 2 {
                unnamed()
            } else {
                table.ragged(line, cells.len(), 2)
            });
        } else if seen[0].len().max(seen[1].len()) < 100_000 {
            seen[0].insert(cells[0].to_owned());
            seen[1].insert(cells[1].to_owned());
        }
        Ok(())
    })?;
    match seen[0].len().cmp(&seen[1].len()) {
        std::cmp::Ordering::Greater => Ok((0, 1)),
        std::cmp::Ordering::Less => Ok((1, 0)),
        std::cmp::Ordering::Equal if seen[0].is_empty() => Err(unclear("has no rows of numbers")),
        std::cmp::Ordering::Equal => Err(unnamed()),
    }
}

fn unit_id(table: &Table, line: u64, cell: &str) -> Result<UnitId> {
    match number(cell) {
        // Spreadsheets and NumPy write the id 3 as 3.0.
        Some(value) if value.fract() == 0.0 && value.abs() < 1e15 => Ok(UnitId::Number(value as i64)),
        Some(value) if value.fract() != 0.0 => {
            Err(Error::file(&table.path, format!("has the unit {cell} on line {line}"))
                .hint("check that times and units are not swapped, and that ids have no thousands separators"))
        }
        _ if cell.is_empty() => Err(Error::file(&table.path, format!("has no unit on line {line}"))
            .hint("give that spike a unit, or remove the line")),
        _ => Ok(UnitId::parse(cell)),
    }
}

pub(crate) fn read(table: &Table, rate_hz: Option<f64>) -> Result<SortingFile> {
    let (path, (time_column, unit_column)) = (&table.path, columns(table)?);
    let segment_column = table.header.iter().position(|name| name == "segment_index");
    let (mut times, mut units, mut ids) = (Vec::new(), Vec::new(), Vec::new());
    let (mut index_of, mut numbers, mut segment) = (HashMap::new(), Numbers::of(table), None);
    let width = table.header.len().max(2);
    table.rows(|line, cells| {
        if cells.len() > width {
            return Err(table.ragged(line, cells.len(), width));
        }
        // Each of SpikeInterface's segments counts its time from 0.
        if let Some(&this) = segment_column.and_then(|column| cells.get(column))
            && segment.get_or_insert_with(|| this.to_owned()) != this
        {
            return Err(Error::file(path, format!("starts another segment on line {line}")).hint("save one segment"));
        }
        times.push(numbers.read(line, cells, time_column)?);
        let id = unit_id(table, line, cells.get(unit_column).unwrap_or(&""))?;
        units.push(*index_of.entry(id.clone()).or_insert_with(|| {
            ids.push(id);
            ids.len() as u32 - 1
        }));
        Ok(())
    })?;

    let name = table.header.get(time_column).map_or("", String::as_str);
    let scales = [
        (SECONDS, 1.0),
        (MILLISECONDS, 1e3),
        (MICROSECONDS, 1e6),
        (NANOSECONDS, 1e9),
    ];
    if let Some(&(_, per_second)) = scales.iter().find(|scale| has_word(name, scale.0)) {
        numbers.finish(if per_second == 1.0 {
            Usually::Fractional
        } else {
            Usually::Either
        })?;
        let rate = rate_hz.ok_or_else(|| {
            Error::file(path, "does not count its times in samples, and gives no sample rate").hint("give --rate HZ")
        })?;
        // To a millionth of a sample, so that a time that was a whole sample is one again.
        times
            .iter_mut()
            .for_each(|time| *time = (*time * rate / per_second * 1e6).round() / 1e6);
    } else if !has_word(name, SAMPLES) && times.iter().any(|time| time.fract() != 0.0) {
        return Err(Error::file(
            path,
            "has fractional times, and does not say whether they are seconds or samples",
        )
        .hint("name the column time_s, time_ms or sample"));
    } else {
        numbers.finish(Usually::Whole)?;
    }
    SortingFile::new("spike table", path, Sorting::indexed(times, units, ids), None)
}
