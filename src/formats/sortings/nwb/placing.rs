//! Chooses the clock by which the seconds of a Units table become samples.

use super::{RECORDING_SAMPLES, SPIKE_SAMPLES, Table, UNKNOWN_START, session_start, timeline::Timeline};
use crate::{
    Error, Result,
    data::RATES_HZ,
    formats::{
        checks::{lacks, positive},
        containers::hdf5::{Dataset, Hdf5},
        recordings::{
            StoredRecording,
            nwb::{self, Clock, Series},
        },
    },
    text,
};

/// How the spikes of a table come by their samples.
pub(super) enum Placing {
    /// From their seconds.
    Timed(Timeline),
    /// From the column in which an export has stored them.
    Stored { samples: Box<Dataset>, rate_hz: f64 },
}

impl Table<'_> {
    /// How the table's spikes are placed in `recording`.
    pub(super) fn placing_in(&self, recording: &StoredRecording, notes: &mut Vec<String>) -> Result<Placing> {
        let rate_hz = Some(recording.layout.rate);
        if let Some(exported_start) = self.exported_start {
            let Some(series) = Series::of(recording) else {
                return self.placing_alone(rate_hz, notes);
            };
            return match self.clock_for_export(exported_start, recording, &series)? {
                Some(clock) => Ok(Placing::Timed(clock.into())),
                None => self.placing_alone(None, notes),
            };
        }

        let Some(on_session) = Timeline::of(recording)? else {
            return self.placing_alone(rate_hz, notes);
        };
        if recording.stored_parts().len() > 1 {
            let mut own_notes = Vec::new();
            let without_gaps = Timeline::from(self.clock_in_file(rate_hz, &mut own_notes)?);
            let mut seconds = self.seconds.numbers(|seconds| seconds)?;
            seconds.sort_unstable_by(f64::total_cmp);
            if !on_session.fits_rather_than(&without_gaps, &seconds, recording.layout.samples)? {
                notes.append(&mut own_notes);
                notes.push(format!(
                    "the baseline's seconds do not fit the parts' own clocks, \
                     so they are taken to run from {} s through all parts with no gap",
                    without_gaps.start_seconds()
                ));
                return Ok(Placing::Timed(without_gaps));
            }
        }
        Ok(Placing::Timed(on_session))
    }

    /// The clock of the `series` in `recording`, if an export whose samples began at `exported_start` must follow it.
    ///
    /// That is so where the series is another stretch of the export's session.
    fn clock_for_export(
        &self,
        exported_start: f64,
        recording: &StoredRecording,
        series: &Series,
    ) -> Result<Option<Clock>> {
        // The same samples may have been saved again with other times, as with their pauses closed up.
        if self.seconds.number_attribute(RECORDING_SAMPLES)? == Some(recording.layout.samples as f64) {
            return Ok(None);
        }
        let series_file = nwb::open(&recording.path)?;
        let clock = Clock::of(&series_file, &series.name)?;
        let date = session_start(self.file)?;
        // Without a date, the export may be of a run on another format, whose times count from its first sample.
        let is_identified = date != UNKNOWN_START || exported_start == clock.start_seconds;
        let is_same_session = is_identified && date == session_start(&series_file)?;
        Ok(is_same_session.then_some(clock))
    }

    /// How the table's spikes are placed by its own file.
    pub(super) fn placing_alone(&self, rate_hz: Option<f64>, notes: &mut Vec<String>) -> Result<Placing> {
        let is_export = self.exported_start.is_some();
        let Some(samples) = self.column(SPIKE_SAMPLES)?.filter(|_| is_export) else {
            return Ok(Placing::Timed(self.clock_in_file(rate_hz, notes)?.into()));
        };
        if samples.len() != self.seconds.len() {
            let wanted = format!("{SPIKE_SAMPLES}, with one for each spike");
            return Err(lacks(self.file.path(), &wanted));
        }
        Ok(Placing::Stored {
            samples: Box::new(samples),
            rate_hz: self.own_clock(None)?.rate_hz,
        })
    }

    /// The clock of a series beside the table, or else the table's own.
    fn clock_in_file(&self, rate_hz: Option<f64>, notes: &mut Vec<String>) -> Result<Clock> {
        match clock_of_series(self.file, rate_hz, notes)? {
            Some(clock) => Ok(clock),
            None => self.own_clock(rate_hz),
        }
    }

    /// The clock of a table that has no series beside it.
    fn own_clock(&self, given_hz: Option<f64>) -> Result<Clock> {
        let Some(rate_hz) = given_hz.or(self.stated_rate_hz()?) else {
            let cause = "has spike times in seconds, but no sample rate";
            return Err(Error::file(self.file.path(), cause).hint("give --rate HZ"));
        };
        Ok(Clock::steady(self.exported_start.unwrap_or(0.0), rate_hz))
    }

    /// By the resolution of its times, or else by a column that is the same for every unit.
    fn stated_rate_hz(&self) -> Result<Option<f64>> {
        let period_seconds = self.seconds.number_attribute("resolution")?.and_then(positive);
        let by_resolution = period_seconds.map(|seconds| (1e6 / seconds).round() / 1e6);
        if let Some(rate_hz) = by_resolution.filter(|hz| RATES_HZ.contains(hz)) {
            return Ok(Some(rate_hz));
        }
        let is_list = |column: &Dataset| column.number().is_some() && column.len() == self.ids.len();
        let Some(column) = self.column("sampling_rate")?.filter(is_list) else {
            return Ok(None);
        };
        let mut rates_hz = column.numbers(|hz| hz)?;
        rates_hz.dedup();
        Ok(match rates_hz[..] {
            [rate_hz] if RATES_HZ.contains(&rate_hz) => Some(rate_hz),
            _ => None,
        })
    }
}

/// The clock of a series in `file` that spikes can have been sorted from, at `rate_hz` if there is one at that rate.
fn clock_of_series(file: &Hdf5, rate_hz: Option<f64>, notes: &mut Vec<String>) -> Result<Option<Clock>> {
    let mut clocks = Vec::new();
    for name in nwb::series_names(file)? {
        let clock = Clock::of(file, &name)?;
        if RATES_HZ.contains(&clock.rate_hz) {
            clocks.push((name, clock));
        }
    }
    let has_wanted_rate = |clock: &Clock| rate_hz.is_some_and(|hz| (hz - clock.rate_hz).abs() <= 1e-3 * hz);
    if clocks.iter().any(|(_, clock)| has_wanted_rate(clock)) {
        clocks.retain(|(_, clock)| has_wanted_rate(clock));
    }

    let mut clocks = clocks.into_iter();
    let Some((name, first)) = clocks.next() else {
        return Ok(None);
    };
    if clocks.any(|(_, other)| other.start_seconds != first.start_seconds || other.rate_hz != first.rate_hz) {
        let name = text::clean_line(&name);
        notes.push(format!(
            "its series differ in start or rate; spike times are counted in samples of {name}"
        ));
    }
    Ok(Some(first))
}
