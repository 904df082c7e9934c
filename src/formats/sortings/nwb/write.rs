//! Writes a new NWB file that holds a Units table and no other data.

use std::{collections::BTreeMap, ops::Range, path::Path};

use super::{
    FIRST_SAMPLE_TIME, MAIN_TABLE, RECORDING_SAMPLES, SPIKE_SAMPLES, UNKNOWN_START, date,
    general::{General, SUBJECT},
    session_start,
};
use crate::{
    Result,
    data::{Sorting, UnitId},
    formats::{
        containers::hdf5::{Attribute, NewFile, Values},
        recordings::{
            StoredRecording,
            nwb::{self, Clock, Series},
        },
    },
};

const NWB_VERSION: &str = "2.7.0";
/// The column of the periods in which each unit was looked for.
const OBSERVED: &str = "obs_intervals";
const EMPTY_GROUPS: [&str; 7] = [
    "acquisition",
    "analysis",
    "general",
    "processing",
    "stimulus",
    "stimulus/presentation",
    "stimulus/templates",
];

/// A column with one value for each unit.
pub(crate) struct Column {
    pub name: String,
    pub description: String,
    pub cells: Cells,
}

pub(crate) enum Cells {
    Texts(Vec<String>),
    /// NaN stands for a missing value.
    Floats(Vec<f64>),
    Integers(Vec<i64>),
}

/// A sorting with what is known of its units.
pub(crate) struct UnitsFile<'a> {
    pub recording: &'a StoredRecording,
    /// In samples from the start of `recording`.
    pub sorting: Sorting,
    /// The samples that were sorted.
    pub samples: Range<u64>,
    /// By a unit's index, the samples to which it is trimmed, if it is.
    pub trimmed: BTreeMap<usize, Vec<Range<u64>>>,
    /// Whole sentences on where the units come from.
    pub description: String,
    pub columns: Vec<Column>,
}

/// A column with one value for each spike.
struct ByUnit<T> {
    /// Every unit's in turn.
    values: Vec<T>,
    /// Where each unit's values end. No sorting needs more bits, and SpikeInterface cannot slice by 64.
    ends: Vec<u32>,
}

/// The clock that the times of a file count on.
struct Session {
    clock: Clock,
    /// ISO 8601.
    start_time: String,
    /// The moment from which times count, in ISO 8601.
    reference_time: String,
    /// A sentence on what the times mean.
    remark: &'static str,
}

impl Session {
    /// That of the `recording` if it is NWB, and otherwise one that starts with it.
    fn of(recording: &StoredRecording) -> Result<Self> {
        let Some(series) = Series::of(recording) else {
            return Ok(Self {
                clock: Clock::steady(0.0, recording.layout.rate),
                start_time: UNKNOWN_START.into(),
                reference_time: UNKNOWN_START.into(),
                remark: "Times count from the recording's first sample, with no gap between its parts. \
                    The date of the session is not known.",
            });
        };
        let file = nwb::open(&recording.path)?;
        let start_time = session_start(&file)?;
        Ok(Self {
            clock: Clock::of(&file, &series.name)?,
            reference_time: date(&file, "timestamps_reference_time")?.unwrap_or(start_time.clone()),
            start_time,
            remark: "Times are on the session clock of the recording's NWB file.",
        })
    }
}

impl UnitsFile<'_> {
    pub(crate) fn write(mut self, path: &Path) -> Result<()> {
        let session = Session::of(self.recording)?;
        let has_stamps = session.clock.stamp_count().is_some();
        let samples = has_stamps.then(|| self.by_unit(|sample| sample.round() as i64));
        session.clock.to_seconds(&mut self.sorting.times)?;
        self.description = format!("{} {}", self.description, session.remark);

        let file = NewFile::create(path)?;
        self.write_root(&file, &session)?;
        self.write_table(&file, &session.clock, samples.as_ref())?;
        file.close()
    }

    fn write_root(&self, file: &NewFile, session: &Session) -> Result<()> {
        let version = [("nwb_version", Attribute::Text(NWB_VERSION))];
        file.group("", &typed("core", "NWBFile", &uuid(), &version))?;
        for name in EMPTY_GROUPS {
            file.group(name, &[])?;
        }
        let general = General::of(self.recording)?;
        if general.has_subject() {
            file.group(SUBJECT, &typed("core", "Subject", &uuid(), &[]))?;
        }
        general.write(file)?;
        for (name, text) in [
            ("identifier", &uuid()),
            ("session_description", &self.description),
            ("session_start_time", &session.start_time),
            ("timestamps_reference_time", &session.reference_time),
        ] {
            file.dataset(name, Values::Text(text), &[])?;
        }
        let now = jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%S+00:00").to_string();
        file.dataset("file_create_date", Values::Texts(&[now]), &[])
    }

    fn write_table(&mut self, file: &NewFile, clock: &Clock, samples: Option<&ByUnit<i64>>) -> Result<()> {
        let numbers = self.number_units();
        let mut names = vec!["spike_times"];
        names.extend(self.columns.iter().map(|column| column.name.as_str()));
        names.extend(samples.map(|_| SPIKE_SAMPLES));
        names.push(OBSERVED);
        let attributes = [
            ("description", Attribute::Text(&self.description)),
            ("colnames", Attribute::Texts(&names)),
        ];
        file.group(MAIN_TABLE, &typed("core", "Units", &uuid(), &attributes))?;

        add_to_table(file, "id", "ElementIdentifiers", Values::Integers(&numbers), &[])?;
        self.write_spike_times(file, clock)?;
        self.write_observed(file, clock)?;
        if let Some(samples) = samples {
            write_spike_samples(file, samples)?;
        }
        for column in &self.columns {
            let values = match &column.cells {
                Cells::Texts(texts) => Values::Texts(texts),
                Cells::Floats(numbers) => Values::Floats(numbers),
                Cells::Integers(numbers) => Values::Integers(numbers),
            };
            let description = [("description", Attribute::Text(&column.description))];
            add_to_table(file, &column.name, "VectorData", values, &description)?;
        }
        Ok(())
    }

    /// A number for each unit. Where an id is text, they count from 0, and the ids go into a further column.
    fn number_units(&mut self) -> Vec<i64> {
        let ids = &self.sorting.ids;
        if let Some(numbers) = ids.iter().map(UnitId::number).collect() {
            return numbers;
        }
        self.columns.push(Column {
            name: "unit_name".into(),
            description: "The unit's id in the sorting.".into(),
            cells: Cells::Texts(ids.iter().map(ToString::to_string).collect()),
        });
        (0..ids.len() as i64).collect()
    }

    /// The spikes' times as they now stand, each put through `convert`.
    fn by_unit<T: Clone + Default>(&self, convert: impl Fn(f64) -> T) -> ByUnit<T> {
        // Each unit's end starts at its first place, and moves on with each of its spikes.
        let mut ends = Vec::new();
        let mut spikes = 0;
        for count in self.sorting.counts() {
            ends.push(spikes);
            spikes += count as u32;
        }
        let mut values = vec![T::default(); self.sorting.len()];
        for (time, unit) in self.sorting.iter() {
            values[ends[unit] as usize] = convert(time);
            ends[unit] += 1;
        }
        ByUnit { values, ends }
    }

    fn write_spike_times(&self, file: &NewFile, clock: &Clock) -> Result<()> {
        let seconds = self.by_unit(|seconds| seconds);
        let of_times = [
            (
                "description",
                Attribute::Text("The spike times of each unit, in seconds."),
            ),
            ("resolution", Attribute::Number(1.0 / clock.rate_hz)),
            (FIRST_SAMPLE_TIME, Attribute::Number(clock.start_seconds)),
            (
                RECORDING_SAMPLES,
                Attribute::Number(self.recording.layout.samples as f64),
            ),
        ];
        add_to_table(
            file,
            "spike_times",
            "VectorData",
            Values::Floats(&seconds.values),
            &of_times,
        )?;
        add_index(file, "spike_times", &seconds.ends)
    }

    /// Without these, a reader would take the rest of the session for silence.
    fn write_observed(&self, file: &NewFile, clock: &Clock) -> Result<()> {
        let mut of_all_units = Vec::new();
        let mut ends = Vec::new();
        for unit in 0..self.sorting.ids.len() {
            let whole = std::slice::from_ref(&self.samples);
            for samples in self.trimmed.get(&unit).map_or(whole, Vec::as_slice) {
                of_all_units.extend(clock.recorded_periods(samples.clone())?);
            }
            ends.push(of_all_units.len() as u32);
        }
        let description = Attribute::Text(
            "The periods that were sorted, or to which the unit was trimmed, each as its start and end in seconds.",
        );
        add_to_table(
            file,
            OBSERVED,
            "VectorData",
            Values::Pairs(&of_all_units),
            &[("description", description)],
        )?;
        add_index(file, OBSERVED, &ends)
    }
}

fn write_spike_samples(file: &NewFile, samples: &ByUnit<i64>) -> Result<()> {
    let description = Attribute::Text("The samples of each unit's spikes, counted from 0 in the recording.");
    let values = Values::Integers(&samples.values);
    add_to_table(
        file,
        SPIKE_SAMPLES,
        "VectorData",
        values,
        &[("description", description)],
    )?;
    add_index(file, SPIKE_SAMPLES, &samples.ends)
}

/// Adds the index that cuts the column `name` into units, at their `ends`.
fn add_index(file: &NewFile, name: &str, ends: &[u32]) -> Result<()> {
    let description = format!("The end of each unit's entries in {name}.");
    let target = format!("/{MAIN_TABLE}/{name}");
    let attributes = [
        ("description", Attribute::Text(&description)),
        ("target", Attribute::Reference(&target)),
    ];
    add_to_table(
        file,
        &format!("{name}_index"),
        "VectorIndex",
        Values::Counts(ends),
        &attributes,
    )
}

/// Adds a dataset of the type `kind` to the table.
fn add_to_table(file: &NewFile, name: &str, kind: &str, values: Values, own: &[(&str, Attribute)]) -> Result<()> {
    file.dataset(
        &format!("{MAIN_TABLE}/{name}"),
        values,
        &typed("hdmf-common", kind, &uuid(), own),
    )
}

/// The attributes that every object of a type has, and its `own`.
fn typed<'a>(
    namespace: &'a str,
    kind: &'a str,
    object_id: &'a str,
    own: &[(&'a str, Attribute<'a>)],
) -> Vec<(&'a str, Attribute<'a>)> {
    let mut attributes = vec![
        ("namespace", Attribute::Text(namespace)),
        ("neurodata_type", Attribute::Text(kind)),
        ("object_id", Attribute::Text(object_id)),
    ];
    attributes.extend_from_slice(own);
    attributes
}

/// A random UUID, of version 4.
fn uuid() -> String {
    let version_and_variant = 0x4000_8000u128 << 48;
    let fixed_bits = 0xf000_c000u128 << 48;
    let hex = format!("{:032x}", rand::random::<u128>() & !fixed_bits | version_and_variant);
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}
