//! The Units table of an NWB file, whose spike times are seconds of the session.

mod general;
mod placing;
mod timeline;
pub(crate) mod write;

use std::{collections::HashSet, path::Path};

use self::placing::Placing;
use super::file::SortingFile;
use crate::{
    Error, Result,
    data::{MAX_SPIKES, Sorting, UnitId},
    disk,
    formats::{
        checks::{all_whole, lacks, list_for},
        containers::{
            hdf5::{Dataset, Hdf5},
            number::whole_ids,
        },
        recordings::{
            Storage, StoredRecording,
            nwb::{self, electrodes},
        },
    },
    text,
};

/// The place of a file's main table.
const MAIN_TABLE: &str = "units";
/// An attribute of `spike_times` in the files that are written here: the time of the recording's first sample.
const FIRST_SAMPLE_TIME: &str = "first_sample_time";
/// Another such attribute: the length of the recording, which tells its samples in another file from a cut or padded
/// copy.
const RECORDING_SAMPLES: &str = "recording_samples";
/// NWB needs a start for every session, also where none is known.
const UNKNOWN_START: &str = "1970-01-01T00:00:00+00:00";
/// A column of the files that are written here from a series with timestamps, whose seconds no rate turns into samples.
/// An export of a paused series that lacks it must be written again.
const SPIKE_SAMPLES: &str = "spike_samples";
/// No table has more rows, even with its units that have no spikes.
const MAX_ROWS: usize = 1 << 20;

pub(crate) fn table_names(file: &Hdf5) -> Result<Vec<String>> {
    nwb::groups_of_type(file, "Units")
}

/// When the session of `file` began, in ISO 8601.
fn session_start(file: &Hdf5) -> Result<String> {
    Ok(date(file, "session_start_time")?.unwrap_or(UNKNOWN_START.into()))
}

/// The date that `file` has at `name`, in ISO 8601.
fn date(file: &Hdf5, name: &str) -> Result<Option<String>> {
    match file.dataset(name)? {
        Some(dataset) => Ok(dataset.texts()?.and_then(|mut texts| texts.pop())),
        None => Ok(None),
    }
}

/// Reads the main table, in samples of the series beside it, or else at `rate_hz` or a rate that the table gives.
pub(crate) fn read(path: &Path, rate_hz: Option<f64>) -> Result<SortingFile> {
    let file = nwb::open(path)?;
    read_table(&file, &main_table(&file)?, rate_hz)
}

/// Like [`read`], for the table called `name`.
pub(crate) fn read_table(file: &Hdf5, name: &str, rate_hz: Option<f64>) -> Result<SortingFile> {
    let table = Table::open(file, name)?;
    let mut notes = Vec::new();
    let placing = table.placing_alone(rate_hz, &mut notes)?;
    table.sorting(&placing, &HashSet::new(), notes)
}

/// Reads the main table in samples of `recording`, whose clocks count if its parts are NWB series.
pub(crate) fn read_for(path: &Path, recording: &StoredRecording) -> Result<SortingFile> {
    let file = nwb::open(path)?;
    let name = main_table(&file)?;
    let table = Table::open(&file, &name)?;
    let mut notes = Vec::new();
    let placing = table.placing_in(recording, &mut notes)?;

    let left_out = match electrode_rows(&file, recording)? {
        Some(rows) => table.units_elsewhere(rows)?,
        None => HashSet::new(),
    };
    if !left_out.is_empty() {
        let units = text::counted(left_out.len(), "unit");
        notes.push(format!(
            "left out {units} of the sorting on other electrodes than the series'"
        ));
    }
    table.sorting(&placing, &left_out, notes)
}

/// The rows that the channels of `recording` have in the electrodes of `file`; none unless a part has that same table.
fn electrode_rows(file: &Hdf5, recording: &StoredRecording) -> Result<Option<Vec<usize>>> {
    for part in recording.stored_parts() {
        let Storage::Nwb(series) = &part.storage else {
            continue;
        };
        let series_file = nwb::open(&part.path)?;
        let is_same_file = disk::real_path(file.path()) == disk::real_path(&part.path);
        if is_same_file || electrodes::are_same(file, &series_file)? {
            return electrodes::rows_of(&series_file, &series.name);
        }
    }
    Ok(None)
}

/// The table at `/units`, or else the only one.
fn main_table(file: &Hdf5) -> Result<String> {
    let names = table_names(file)?;
    match &names[..] {
        [] => Err(Error::file(file.path(), "holds no Units table").hint("name a file that holds the sorting")),
        [only] => Ok(only.clone()),
        _ if names.iter().any(|name| name == MAIN_TABLE) => Ok(MAIN_TABLE.into()),
        _ => {
            let cause = text::clean_line(&format!("holds several Units tables: {}", text::listed(&names, "and")));
            Err(Error::file(file.path(), cause).hint("save the one that you mean at /units of a file"))
        }
    }
}

/// A Units table with a row for each unit.
struct Table<'a> {
    file: &'a Hdf5,
    name: &'a str,
    ids: Vec<UnitId>,
    /// Every unit's spike times in turn.
    seconds: Dataset,
    /// The second of the recording's first sample, if the table is one that `export` wrote.
    exported_start: Option<f64>,
}

impl<'a> Table<'a> {
    fn open(file: &'a Hdf5, name: &'a str) -> Result<Self> {
        let numbers = file.required(&format!("{name}/id"))?;
        if numbers.len() > MAX_ROWS {
            return Err(lacks(file.path(), "list of units"));
        }
        let Some(seconds) = file.dataset(&format!("{name}/spike_times"))? else {
            let cause = text::clean_line(&format!("has no spike times in its table {name}"));
            return Err(Error::file(file.path(), cause).hint("name a file that holds the sorting"));
        };
        if seconds.len() > MAX_SPIKES {
            return Err(seconds.refusal(&format!("has more than {} spikes", text::grouped(MAX_SPIKES))));
        }
        let numbers = whole_ids(file.path(), numbers.numbers(|id| id)?)?;

        // SpikeInterface prefers the names too.
        let names = match file.dataset(&format!("{name}/unit_name"))? {
            Some(column) => column.texts()?,
            None => None,
        };
        let ids = match names {
            Some(names)
                if names.len() == numbers.len() && HashSet::<&String>::from_iter(&names).len() == names.len() =>
            {
                names.into_iter().map(UnitId::Name).collect()
            }
            _ => numbers.into_iter().map(UnitId::Number).collect(),
        };
        Ok(Self {
            file,
            name,
            ids,
            exported_start: seconds.number_attribute(FIRST_SAMPLE_TIME)?,
            seconds,
        })
    }

    fn column(&self, name: &str) -> Result<Option<Dataset>> {
        self.file.dataset(&format!("{}/{name}", self.name))
    }

    /// How many of the `len` entries in the column `name` each unit has, by the index that gives each unit's end.
    fn counts_in(&self, name: &str, len: usize) -> Result<Vec<usize>> {
        let damaged = || {
            lacks(
                self.file.path(),
                &format!("{name}_index, with each unit's end in {name}"),
            )
        };
        let index = self.column(&format!("{name}_index"))?;
        let index = index
            .filter(|index| index.len() == self.ids.len())
            .ok_or_else(damaged)?;
        let ends = all_whole(index.numbers(|end| end)?).ok_or_else(damaged)?;
        if !ends.is_sorted() || ends.last().copied().unwrap_or(0) != len {
            return Err(damaged());
        }
        let starts = std::iter::once(&0).chain(&ends);
        Ok(ends.iter().zip(starts).map(|(end, start)| end - start).collect())
    }

    /// The rows of the units that the table puts on other electrodes than those of a series, as on another probe.
    fn units_elsewhere(&self, rows_of_series: Vec<usize>) -> Result<HashSet<usize>> {
        let mut elsewhere = HashSet::new();
        let is_list = |column: &Dataset| column.number().is_some() && column.len() <= MAX_ROWS * 16;
        if let Some(column) = self.column("electrodes")?.filter(is_list) {
            let counts = match self.column("electrodes_index")? {
                Some(_) => self.counts_in("electrodes", column.len())?,
                None => vec![1; column.len()],
            };
            let own_rows: HashSet<usize> = HashSet::from_iter(rows_of_series);
            let mut are_own = column.numbers(|row| own_rows.contains(&(row as usize)))?.into_iter();
            for (unit, count) in counts.into_iter().enumerate() {
                let own_count = are_own.by_ref().take(count).filter(|&is_own| is_own).count();
                if count > 0 && own_count == 0 {
                    elsewhere.insert(unit);
                }
            }
        } else if let Some(column) = self.column("electrode_group")?
            && let Some(groups_of_units) = column.references()?
            && let Some(groups_of_rows) = electrodes::group_references(self.file)?
        {
            let own_groups: HashSet<&u64> = rows_of_series
                .iter()
                .filter_map(|&row| groups_of_rows.get(row))
                .collect();
            elsewhere.extend((0..groups_of_units.len()).filter(|&unit| !own_groups.contains(&groups_of_units[unit])));
        }
        Ok(elsewhere)
    }

    /// The spikes in samples, but for those of the units in the rows `left_out`.
    fn sorting(&self, placing: &Placing, left_out: &HashSet<usize>, mut notes: Vec<String>) -> Result<SortingFile> {
        let path = self.file.path();
        let counts = self.counts_in("spike_times", self.seconds.len())?;
        let mut stored_times = match placing {
            Placing::Timed(_) => self.seconds.numbers(|seconds| seconds)?,
            Placing::Stored { samples, .. } => samples.numbers(|sample| sample)?,
        };
        let mut units = list_for(path, stored_times.len())?;
        for (unit, count) in counts.into_iter().enumerate() {
            units.resize(units.len() + count, unit as u32);
        }
        if !left_out.is_empty() {
            retain_spikes(&mut stored_times, &mut units, |_, unit| {
                !left_out.contains(&(unit as usize))
            });
        }

        // A sorting puts its spikes in time order, which the clock needs.
        let as_in_any_format = |id: &UnitId| match id {
            UnitId::Name(name) => UnitId::parse(name),
            UnitId::Number(_) => id.clone(),
        };
        let as_stored = Sorting::indexed(stored_times, units, self.ids.iter().map(as_in_any_format).collect());
        let Sorting {
            mut times,
            mut units,
            ids,
        } = as_stored.map_err(|error| error.context(path.display()))?;
        let rate_hz = match placing {
            Placing::Timed(timeline) => {
                timeline.to_samples(&mut times)?;
                timeline.rate_hz()
            }
            Placing::Stored { rate_hz, .. } => *rate_hz,
        };
        let paused = times.iter().filter(|time| time.is_nan()).count();
        if paused > 0 {
            notes.push(format!(
                "left out {} from pauses in the recording",
                text::counted(paused, "spike")
            ));
            retain_spikes(&mut times, &mut units, |time, _| !time.is_nan());
        }

        let sorting = Sorting::indexed(times, units, ids);
        let mut file = SortingFile::new("NWB Units", path, sorting, Some(rate_hz))?;
        file.listed_ids = Some(self.ids.clone());
        file.notes = notes;
        Ok(file)
    }
}

/// Keeps the spikes whose time and unit pass `is_kept`.
fn retain_spikes<U: Copy>(times: &mut Vec<f64>, units: &mut Vec<U>, is_kept: impl Fn(f64, U) -> bool) {
    let mut kept = 0;
    for spike in 0..times.len() {
        if is_kept(times[spike], units[spike]) {
            times[kept] = times[spike];
            units[kept] = units[spike];
            kept += 1;
        }
    }
    times.truncate(kept);
    units.truncate(kept);
}
