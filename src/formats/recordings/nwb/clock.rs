//! The time of a series' samples, in the seconds of the session that an NWB file counts in.

use std::ops::Range;

use crate::{
    Result,
    formats::{
        checks::{lacks, positive},
        containers::hdf5::{Dataset, Hdf5},
    },
};

/// The rate of a series with timestamps is taken from this many at its start.
const STAMPS_FOR_RATE: usize = 100_000;
/// Timestamps are read this many at a time, since an hour of them takes a gigabyte.
const STAMPS_PER_READ: usize = 1 << 20;
/// A step of more sample periods than this is a pause.
const PAUSE_PERIODS: f64 = 1.5;

/// When each sample was taken.
pub(crate) struct Clock {
    /// The time of the first sample.
    pub start_seconds: f64,
    pub rate_hz: f64,
    /// The samples' times, at least two, where the series has them in place of a rate.
    ///
    /// After a crash they may end before the samples do. The clock then runs on at its rate.
    stamps: Option<Dataset>,
}

impl Clock {
    pub(crate) fn steady(start_seconds: f64, rate_hz: f64) -> Self {
        Self {
            start_seconds,
            rate_hz,
            stamps: None,
        }
    }

    /// That of the group `series` in `file`.
    pub(crate) fn of(file: &Hdf5, series: &str) -> Result<Self> {
        if let Some(start) = file.dataset(&format!("{series}/starting_time"))?
            && start.len() == 1
            && let Some(rate_hz) = start.number_attribute("rate")?.and_then(positive)
            && let [start_seconds] = start.numbers(|seconds| seconds)?[..]
            && start_seconds.is_finite()
        {
            return Ok(Self::steady(start_seconds, rate_hz));
        }
        let no_times = || lacks(file.path(), &format!("rate or timestamps in {series}"));
        let stamps = file.dataset(&format!("{series}/timestamps"))?;
        // MatNWB has written them as one column.
        let stamps = stamps.filter(|stamps| stamps.len() > 1 && stamps.shape[0] == stamps.len());
        let mut stamps = stamps.ok_or_else(no_times)?;
        stamps.shape[0] = written_count(&stamps)?;
        if stamps.len() < 2 {
            return Err(no_times());
        }
        let first_stamps = read(&stamps, 0..STAMPS_FOR_RATE.min(stamps.len()))?;
        Ok(Self {
            start_seconds: first_stamps[0],
            rate_hz: rate_of(&first_stamps).ok_or_else(no_times)?,
            stamps: Some(stamps),
        })
    }

    /// The number of timestamps, if there are any.
    pub(crate) fn stamp_count(&self) -> Option<usize> {
        self.stamps.as_ref().map(Dataset::len)
    }

    /// How much longer the timestamps last than their samples would at a steady rate, if that is more than drift.
    pub(super) fn paused_seconds(&self) -> Result<Option<f64>> {
        const DRIFT: f64 = 1e-4;
        let Some(stamps) = &self.stamps else {
            return Ok(None);
        };
        let last = stamps.len() - 1;
        let steady_seconds = last as f64 / self.rate_hz;
        let excess_seconds = read(stamps, last..last + 1)?[0] - self.start_seconds - steady_seconds;
        let is_pause = excess_seconds.abs() > (DRIFT * steady_seconds).max(PAUSE_PERIODS / self.rate_hz);
        Ok(is_pause.then_some(excess_seconds))
    }

    /// The start and end, in seconds, of each run of `samples` without a pause. A run ends a period after its last
    /// sample.
    pub(crate) fn recorded_periods(&self, samples: Range<u64>) -> Result<Vec<[f64; 2]>> {
        let period_seconds = 1.0 / self.rate_hz;
        let Some(stamps) = &self.stamps else {
            let seconds = |sample: u64| self.start_seconds + sample as f64 / self.rate_hz;
            return Ok(vec![[seconds(samples.start), seconds(samples.end)]]);
        };
        let end = stamps.len().min(samples.end as usize);
        let mut periods: Vec<[f64; 2]> = Vec::new();
        for first in (samples.start as usize..end).step_by(STAMPS_PER_READ) {
            for stamp in read(stamps, first..end.min(first + STAMPS_PER_READ))? {
                match periods.last_mut() {
                    Some([_, until]) if stamp - *until < (PAUSE_PERIODS - 1.0) * period_seconds => {
                        *until = stamp + period_seconds;
                    }
                    _ => periods.push([stamp, stamp + period_seconds]),
                }
            }
        }
        Ok(periods)
    }

    /// Whether the sample nearest to `seconds` would lie before the first.
    pub(crate) fn starts_after(&self, seconds: f64) -> bool {
        ((seconds - self.start_seconds) * self.rate_hz).round() < 0.0
    }

    /// Turns ascending `times` from seconds into their nearest samples. One that lies in a pause becomes NaN.
    pub(crate) fn to_samples(&self, times: &mut [f64]) -> Result<()> {
        let Some(stamps) = &self.stamps else {
            for time in times {
                *time = ((*time - self.start_seconds) * self.rate_hz).round();
            }
            return Ok(());
        };
        in_stretches(stamps, times, |time, first_sample, stretch| {
            let after = stretch.partition_point(|&stamp| stamp < time);
            let is_earlier_nearer =
                after == stretch.len() || after > 0 && time - stretch[after - 1] < stretch[after] - time;
            let nearest = after - usize::from(is_earlier_nearer);
            let periods_off = (time - stretch[nearest]) * self.rate_hz;
            let sample = (first_sample + nearest) as f64;
            let is_between_stamps = after > 0 && after < stretch.len();
            let converted = if !is_between_stamps {
                sample + periods_off.round()
            } else if periods_off.abs() < PAUSE_PERIODS {
                sample
            } else {
                f64::NAN
            };
            Converted {
                value: converted,
                lies_beyond: after == stretch.len(),
            }
        })
    }

    /// Turns ascending `times` from samples, which may be fractional, into seconds.
    pub(crate) fn to_seconds(&self, times: &mut [f64]) -> Result<()> {
        let Some(stamps) = &self.stamps else {
            for time in times {
                *time = self.start_seconds + *time / self.rate_hz;
            }
            return Ok(());
        };
        in_stretches(stamps, times, |time, first_sample, stretch| {
            let within = time - first_sample as f64;
            let nearest = (within.round() as usize).min(stretch.len() - 1);
            Converted {
                value: stretch[nearest] + (within - nearest as f64) / self.rate_hz,
                lies_beyond: within > (stretch.len() - 1) as f64,
            }
        })
    }
}

/// A time as one stretch of timestamps converts it.
struct Converted {
    value: f64,
    /// It lies after the stretch, so the next one converts it if there is one.
    lies_beyond: bool,
}

/// Converts ascending `times`. `convert` gets each with the first sample and the timestamps of a stretch.
fn in_stretches(stamps: &Dataset, times: &mut [f64], convert: impl Fn(f64, usize, &[f64]) -> Converted) -> Result<()> {
    let mut done = 0;
    let mut first_sample = 0;
    while done < times.len() {
        // A stretch starts with the last stamp of the one before.
        let end = stamps.len().min(first_sample + STAMPS_PER_READ);
        let stretch = read(stamps, first_sample..end)?;
        if !stretch.is_sorted() {
            let refusal = stamps.refusal("does not rise throughout, so times cannot be matched to samples");
            return Err(refusal.hint("correct the timestamps"));
        }
        while let Some(time) = times.get_mut(done) {
            let converted = convert(*time, first_sample, &stretch);
            if converted.lies_beyond && end < stamps.len() {
                break;
            }
            *time = converted.value;
            done += 1;
        }
        first_sample = end - 1;
    }
    Ok(())
}

/// How many `stamps` come before the zeros that HDF5 gives for an end that was never written.
fn written_count(stamps: &Dataset) -> Result<usize> {
    // Rising times may pass through 0, but do not stay there.
    let is_unwritten = |first: usize| -> Result<bool> { Ok(read(stamps, first..first + 2)? == [0.0, 0.0]) };
    let mut unwritten = stamps.len() - 2;
    if !is_unwritten(unwritten)? {
        return Ok(stamps.len());
    }
    let mut written = 0;
    while written < unwritten {
        let middle = written.midpoint(unwritten);
        if is_unwritten(middle)? {
            unwritten = middle;
        } else {
            written = middle + 1;
        }
    }
    Ok(written)
}

fn read(stamps: &Dataset, samples: Range<usize>) -> Result<Vec<f64>> {
    let mut seconds = Vec::new();
    stamps.append_rows(samples, &mut seconds, |stamp| stamp)?;
    Ok(seconds)
}

/// The rate by the mean of the steps that are no pauses. Their median alone is far off if stamps are rounded.
fn rate_of(stamps: &[f64]) -> Option<f64> {
    let mut steps: Vec<f64> = stamps.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    let median = positive(steps[steps.len() / 2])?;
    steps.retain(|&step| (0.0..PAUSE_PERIODS * median).contains(&step));
    let rate_hz = steps.len() as f64 / steps.iter().sum::<f64>();
    positive((rate_hz * 1e4).round() / 1e4)
}
