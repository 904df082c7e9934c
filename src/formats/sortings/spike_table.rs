//! A CSV of spike times and units.

use std::{collections::HashMap, path::Path};

use super::{
    file::SortingFile,
    grouping::{Channels, Rival},
    spike_columns::{SpikeColumns, TimeUnit},
};
use crate::{
    Error, Result,
    data::{MAX_UNITS, Sorting, UnitId},
    formats::{
        checks::list_for,
        text::{
            cells::{Numbers, Usually},
            table::Table,
            text_file::number,
            vocabulary::is_missing,
        },
    },
    text,
};

/// `rate_hz` converts times that are not counted in samples.
pub(crate) fn read(table: &Table, rate_hz: Option<f64>) -> Result<SortingFile> {
    let path = &table.path;
    let columns = SpikeColumns::of(table)?;
    let segment_column = table.header.iter().position(|name| name == "segment_index");
    let width = table.header.len().max(2);

    let most_rows = table.most_rows();
    let mut times = list_for(path, most_rows)?;
    let mut units = list_for(path, most_rows)?;
    let mut roster = Roster::default();
    let mut numbers = Numbers::of(table);
    let mut first_segment = None;
    let mut first_measure = None;
    let mut rivals: Vec<Rival> = columns.rivals.iter().copied().map(Rival::new).collect();
    let mut channels = columns.channel.map(Channels::new);
    table.rows(|line, cells| {
        if cells.len() > width {
            return Err(table.ragged(line, cells.len(), width));
        }
        // Dashes under the header say that no column has a unit. In a geometry they could be a channel's lost position.
        if times.is_empty() && !table.header.is_empty() && cells.iter().all(|cell| is_dashes(cell)) {
            return Ok(());
        }
        // Each of SpikeInterface's segments counts its time from 0.
        if let Some(&segment) = segment_column.and_then(|column| cells.get(column))
            && first_segment.get_or_insert_with(|| segment.to_owned()) != segment
        {
            return Err(Error::file(path, format!("starts another segment on line {line}")).hint("save one segment"));
        }
        if let Some(column) = columns.measure {
            let measure = cells.get(column).copied().unwrap_or("");
            if first_measure.get_or_insert_with(|| measure.to_owned()) != measure {
                return Err(Error::file(path, format!("changes its unit of time on line {line}"))
                    .hint("give all times in one unit"));
            }
        }
        times.push(numbers.read(line, cells, columns.time)?);
        let id = unit_id(path, line, cells.get(columns.unit).unwrap_or(&""))?;
        let unit = roster.index_of(path, id)?;
        units.push(unit);
        for rival in &mut rivals {
            rival.check(table, columns.unit, cells, unit)?;
        }
        if let Some(channels) = &mut channels {
            channels.add(cells, unit);
        }
        Ok(())
    })?;

    let mut stated_rate_hz = None;
    match columns.time_unit {
        TimeUnit::SamplesAt(stated_hz) => {
            numbers.finish(Usually::Whole)?;
            check_rate(path, stated_hz, rate_hz)?;
            stated_rate_hz = Some(stated_hz);
        }
        TimeUnit::PerSecond(per_second) => {
            let is_seconds = per_second == 1.0;
            numbers.finish(if is_seconds {
                Usually::Fractional
            } else {
                Usually::Either
            })?;
            convert_to_samples(path, &mut times, per_second, rate_hz)?;
        }
        TimeUnit::Unstated if times.iter().any(|time| time.fract() != 0.0) => {
            let cause = "has fractional times, and does not say whether they are seconds or samples";
            return Err(Error::file(path, cause).hint("name the column time_s, time_ms or sample"));
        }
        TimeUnit::Unstated | TimeUnit::Samples => numbers.finish(Usually::Whole)?,
    }
    let note = channels.and_then(|channels| channels.note(table, &roster.ids));
    let mut file = SortingFile::new(
        "spike table",
        path,
        Sorting::indexed(times, units, roster.ids),
        stated_rate_hz,
    )?;
    file.notes.extend(note);
    Ok(file)
}

/// Refuses samples that are counted at `stated_hz`, unless that is `rate_hz` but for a calibration.
fn check_rate(path: &Path, stated_hz: f64, rate_hz: Option<f64>) -> Result<()> {
    const TOLERANCE: f64 = 1e-3;
    match rate_hz {
        Some(rate_hz) if (stated_hz / rate_hz - 1.0).abs() > TOLERANCE => {
            let cause = format!("counts its samples at {stated_hz} Hz, not at {rate_hz} Hz");
            Err(Error::file(path, cause).hint("give the times in seconds, in a column named time_s"))
        }
        _ => Ok(()),
    }
}

fn is_dashes(cell: &str) -> bool {
    cell.chars().all(|c| "-–—()[]".contains(c))
}

fn unit_id(path: &Path, line: u64, cell: &str) -> Result<UnitId> {
    match number(cell) {
        // Spreadsheets and NumPy write the id 3 as 3.0.
        Some(value) if value.fract() == 0.0 && value.abs() < 1e15 => Ok(UnitId::Number(value as i64)),
        Some(value) if value.fract() != 0.0 => Err(Error::file(path, format!("has the unit {cell} on line {line}"))
            .hint("check that times and units are not swapped, and that ids have no thousands separators")),
        _ if is_dashes(cell) || is_missing(cell) => {
            Err(Error::file(path, format!("has no unit on line {line}"))
                .hint("give that spike a unit, or remove the line"))
        }
        _ => Ok(UnitId::parse(cell)),
    }
}

/// The units that have been met, in that order.
#[derive(Default)]
struct Roster {
    ids: Vec<UnitId>,
    indices: HashMap<UnitId, u32>,
}

impl Roster {
    fn index_of(&mut self, path: &Path, id: UnitId) -> Result<u32> {
        if let Some(&index) = self.indices.get(&id) {
            return Ok(index);
        }
        if self.ids.len() == MAX_UNITS {
            let cause = format!("has more than {} units, which is the limit", text::grouped(MAX_UNITS));
            return Err(Error::file(path, cause).hint("check that times and units are not swapped"));
        }
        let index = self.ids.len() as u32;
        self.ids.push(id.clone());
        self.indices.insert(id, index);
        Ok(index)
    }
}

/// Converts `times` from a unit of which there are `per_second` in a second.
fn convert_to_samples(path: &Path, times: &mut [f64], per_second: f64, rate_hz: Option<f64>) -> Result<()> {
    let Some(rate_hz) = rate_hz else {
        let cause = "does not count its times in samples, and gives no sample rate";
        return Err(Error::file(path, cause).hint("give --rate HZ"));
    };
    for time in times {
        // To a millionth of a sample, so that a time that was a whole sample is one again.
        *time = (*time * rate_hz / per_second * 1e6).round() / 1e6;
    }
    Ok(())
}
