//! The ElectricalSeries of an NWB file in HDF5.

mod clock;
pub(crate) mod electrodes;
#[cfg(test)]
mod tests;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

pub(crate) use self::clock::Clock;
use super::{
    file::{RecordingFile, RecordingFormat},
    storage::{Storage, StoredRecording},
};
use crate::{
    Error, ErrorKind, Result,
    data::{Layout, RATES_HZ, SampleType, Source},
    disk,
    formats::{
        checks::{channel_count, positive},
        containers::hdf5::{Dataset, Hdf5},
    },
    text,
};

/// Where the samples of one series lie.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Series {
    /// The path of its group, such as `acquisition/ElectricalSeries`.
    pub name: String,
    /// Its axes are (channels, samples), against the standard.
    pub channels_first: bool,
    pub is_compressed: bool,
    /// The file with the samples, where the NWB file has only a link to them.
    pub linked_file: Option<PathBuf>,
}

impl Series {
    /// The series that is all of `recording`; none if it is of another format, or joined from several.
    pub(crate) fn of(recording: &StoredRecording) -> Option<Self> {
        let [only] = <[_; 1]>::try_from(recording.stored_parts()).ok()?;
        match only.storage {
            Storage::Nwb(series) => Some(series),
            _ => None,
        }
    }

    /// Opens the samples. `path` is the NWB file.
    pub(crate) fn open(&self, path: &Path, layout: &Layout) -> Result<Arc<dyn Source>> {
        let data = Hdf5::open(path)?.required(&format!("{}/data", self.name))?;
        data.frames(layout, self.channels_first)
    }

    /// How late each channel is sampled, in samples, if the NWB file at `path` says so.
    ///
    /// A processed series shares the electrodes of the acquired one, but may have been aligned.
    pub(super) fn sample_shifts(&self, path: &Path) -> Option<Vec<f64>> {
        if !self.name.starts_with("acquisition/") {
            return None;
        }
        let file = Hdf5::open(path).ok()?;
        let rows = electrodes::rows_of(&file, &self.name).ok()??;
        electrodes::sample_shifts(&file, &rows).ok()?
    }
}

impl StoredRecording {
    /// Whether it is one series of an NWB file, and so has that file's clock.
    pub(crate) fn is_nwb(&self) -> bool {
        Series::of(self).is_some()
    }
}

/// Opens a file that says that it is NWB.
pub(crate) fn open(path: &Path) -> Result<Hdf5> {
    let file = Hdf5::open(path)?;
    if file.text_attribute("", "neurodata_type")?.is_none() && file.text_attribute("", "nwb_version")?.is_none() {
        return Err(
            Error::file(path, "is HDF5, but not NWB 2").hint("check what wrote it; it may be NWB 1, or damaged")
        );
    }
    Ok(file)
}

/// The groups at or under `/acquisition`, `/processing` and `/units` whose type is `kind`, or is named after it.
pub(crate) fn groups_of_type(file: &Hdf5, kind: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for group in file.groups() {
        if matches!(group.split('/').next(), Some("acquisition" | "processing" | "units"))
            && let Some(own_kind) = file.text_attribute(group, "neurodata_type")?
            && own_kind.ends_with(kind)
        {
            names.push(group.into());
        }
    }
    Ok(names)
}

pub(crate) fn series_names(file: &Hdf5) -> Result<Vec<String>> {
    groups_of_type(file, "ElectricalSeries")
}

/// Whether the NWB file at `path` has a series, or is too damaged to tell.
pub(crate) fn may_hold_series(path: &Path) -> bool {
    !open(path)
        .and_then(|file| series_names(&file))
        .is_ok_and(|names| names.is_empty())
}

/// One recording for each series. Each has a note that lists the others.
///
/// A processed series that cannot be read is passed over, if there is an acquired one that spikes can be sorted from.
pub(crate) fn all_series(file: &Hdf5) -> Result<Vec<RecordingFile>> {
    const MOST_LISTED: usize = 8;
    let mut all = Vec::new();
    let mut descriptions = Vec::new();
    let mut has_raw_series = false;
    let mut passed_over = Vec::new();
    // In name order, the acquired series come first.
    for name in series_names(file)? {
        let is_acquired = name.starts_with("acquisition/");
        let series = match read_series(file, &name) {
            Err(error) if has_raw_series && !is_acquired && error.kind() == ErrorKind::BadInput => {
                passed_over.push(format!("{} is passed over: {}", text::clean_line(&name), error.message));
                continue;
            }
            outcome => outcome?,
        };
        has_raw_series |= is_acquired && RATES_HZ.contains(&series.stored.layout.rate);
        descriptions.push(format!(
            "{} ({} Hz)",
            text::clean_line(&name),
            series.stored.layout.rate
        ));
        all.push(series);
    }
    for (own, series) in all.iter_mut().enumerate() {
        let others = descriptions.iter().enumerate().filter(|(other, _)| *other != own);
        let others: Vec<&String> = others.map(|(_, words)| words).take(MOST_LISTED).collect();
        if !others.is_empty() {
            let others = text::listed(others, "and");
            series
                .notes
                .push(format!("the file also holds {others}; --stream chooses"));
        }
        series.notes.extend(passed_over.iter().take(MOST_LISTED).cloned());
    }
    Ok(all)
}

fn read_series(file: &Hdf5, name: &str) -> Result<RecordingFile> {
    let clock = Clock::of(file, name)?;
    let data = file.required(&format!("{name}/data"))?;
    let rows = electrodes::rows_of(file, name)?;
    let channels_first = has_channels_first(&data.shape, clock.stamp_count(), rows.as_ref().map(Vec::len));
    let (samples, channels) = match data.shape[..] {
        [channels, samples] if channels_first => (samples, channels),
        [samples, channels, ..] => (samples, channels),
        _ => (data.len(), 1),
    };
    let channels = channel_count(file.path(), channels.max(1) as f64)?;
    let dtype = data.sample_type();
    let layout = Layout::plain(
        channels,
        clock.rate_hz,
        samples as u64,
        dtype.clone().unwrap_or(SampleType::Int16),
    );
    let series = Series {
        name: name.into(),
        channels_first,
        is_compressed: data.is_filtered(),
        linked_file: (data.path() != file.path()).then(|| disk::real_path(data.path())),
    };

    let mut recording = RecordingFile::new(RecordingFormat::Nwb, file.path(), Storage::Nwb(series), layout);
    let layout = &mut recording.stored.layout;
    let notes = &mut recording.notes;
    // A series that cannot be read must not stand in the way of the others.
    recording.obstacle = dtype.and_then(|_| check_shape(&data, &clock, samples)).err();
    if recording.obstacle.is_some() {
        return Ok(recording);
    }
    match rows {
        Some(rows) if rows.len() == channels => {
            layout.probe = electrodes::probe(file, &rows, notes)?;
            recording.channel_names = electrodes::names(file, &rows)?.unwrap_or_default();
        }
        Some(rows) => {
            let listed = text::counted(rows.len(), "electrode");
            let channels = text::counted(channels, "channel");
            notes.push(format!(
                "the series lists {listed} for its {channels}, so they are not used"
            ));
        }
        None => {}
    }
    take_gains(file, name, &data, channels_first, layout, notes)?;

    if channels_first {
        notes.push("its axes are taken to be swapped: channels first, then samples".into());
    }
    notes.extend(note_on_stamps(&clock, samples));
    if let Some(seconds) = clock.paused_seconds()? {
        let seconds = seconds as f32;
        notes.push(format!(
            "its timestamps jump by {seconds} s in all; the samples are read with no gap"
        ));
    }
    if data.has_unwritten_end()? {
        notes.push("the end of the series was never written, and is read as blank".into());
    }
    Ok(recording)
}

/// Whether an array of this `shape` is (channels, samples), by the counts of timestamps and electrodes if they tell.
fn has_channels_first(shape: &[usize], stamps: Option<usize>, electrodes: Option<usize>) -> bool {
    let &[rows, columns] = shape else {
        return false;
    };
    if stamps == Some(rows) || electrodes == Some(columns) {
        return false;
    }
    stamps == Some(columns) || rows > 0 && rows < columns
}

fn check_shape(data: &Dataset, clock: &Clock, samples: usize) -> Result<()> {
    if !(1..=2).contains(&data.shape.len()) || data.len() == 0 {
        let cause = format!("has the shape {:?}", data.shape);
        return Err(data.refusal(&cause).hint("a recording is (samples, channels)"));
    }
    match clock.stamp_count() {
        // A crash loses an end. With far more or fewer, the timestamps are those of something else.
        Some(stamps) if 4 * stamps.abs_diff(samples) > stamps.max(samples) => {
            let samples = text::counted(samples, "sample");
            let cause = format!("has {samples}, but {}", text::counted(stamps, "timestamp"));
            Err(data
                .refusal(&cause)
                .hint("write the series with a timestamp for each sample, or with a rate"))
        }
        _ => Ok(()),
    }
}

/// A note if `clock` has more or fewer timestamps than there are `samples`.
fn note_on_stamps(clock: &Clock, samples: usize) -> Option<String> {
    let stamps = clock.stamp_count().filter(|&stamps| stamps != samples)?;
    let difference = text::counted(stamps.abs_diff(samples), "sample");
    Some(if stamps < samples {
        format!("its timestamps end {difference} early, as after a crash; those are taken to follow at the same rate")
    } else {
        format!("its data end {difference} before its timestamps do, as after a crash")
    })
}

/// Gives `layout` the gains of the series `name`. Its offset is not needed, since every baseline is measured.
fn take_gains(
    file: &Hdf5,
    name: &str,
    data: &Dataset,
    channels_first: bool,
    layout: &mut Layout,
    notes: &mut Vec<String>,
) -> Result<()> {
    let conversion = data.number_attribute("conversion")?.unwrap_or(1.0);
    let by_channel = electrodes::short_list(file, &format!("{name}/channel_conversion"))?;
    let by_channel = by_channel.unwrap_or(vec![1.0; layout.channels]);
    if by_channel.len() != layout.channels {
        notes.push("channel_conversion has no value for each channel, so the gains are unknown".into());
        return Ok(());
    }
    let volts_per_bit: Vec<f64> = by_channel.iter().map(|own| own * conversion).collect();
    // A conversion of 1 is what a writer that was given none leaves.
    if volts_per_bit.iter().all(|&volts| volts == 1.0) && !looks_like_volts(data, channels_first) {
        notes.push("its conversion is 1, but its values do not look like volts, so the gain is unknown".into());
        return Ok(());
    }
    if volts_per_bit.iter().any(|&volts| volts < 0.0) {
        notes.push("its conversion is negative, so spikes point the other way in the stored values".into());
    }
    layout.set_gains(volts_per_bit.into_iter().map(microvolts).collect());
    Ok(())
}

/// The size of `volts` in µV, to the seven digits of the float32 that NWB stores it in.
fn microvolts(volts: f64) -> Option<f64> {
    positive(format!("{:.6e}", volts.abs() * 1e6).parse().ok()?)
}

/// Whether the first values of `data` are floats, and of a size that an amplifier can give in volts.
fn looks_like_volts(data: &Dataset, channels_first: bool) -> bool {
    const EXAMINED_SAMPLES: usize = 100;
    const LARGEST_VOLTS: f64 = 0.05;
    /// Noise moves a channel by 2 to 50 µV from one sample to the next. This tells volts from mV, which are small too.
    const LARGEST_STEP_VOLTS: f64 = 5e-4;
    if data.number().is_none_or(|number| number.kind != 'f') {
        return false;
    }
    // Values that cannot be read are refused when the samples are opened.
    let values = data.corner(EXAMINED_SAMPLES).unwrap_or_default();
    let frame_len = match data.shape[..] {
        [_, channels, ..] if !channels_first => channels.min(EXAMINED_SAMPLES),
        _ => 1,
    };
    let next_values = values.iter().skip(frame_len);
    let steps = values.iter().zip(next_values).map(|(value, next)| next - value);

    let has_small_values = is_mostly_within(values.iter().copied(), LARGEST_VOLTS);
    let has_small_steps = is_mostly_within(steps, LARGEST_STEP_VOLTS);
    has_small_values == Some(true) && has_small_steps != Some(false)
}

/// Whether most `values` lie within `limit` of 0; none if all are zero or NaN, as padding is in any unit.
fn is_mostly_within(values: impl Iterator<Item = f64>, limit: f64) -> Option<bool> {
    let telling: Vec<f64> = values.filter(|value| value.is_normal()).collect();
    let large = telling.iter().filter(|value| value.abs() > limit).count();
    (!telling.is_empty()).then_some(2 * large < telling.len())
}
