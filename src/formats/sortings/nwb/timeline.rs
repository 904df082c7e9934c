//! Which sample of a recording, perhaps joined from several series, was taken at a second of the session.

use crate::{
    Error, Result,
    formats::recordings::{
        Storage, StoredPart, StoredRecording,
        nwb::{self, Clock},
    },
};

/// A rounded start or a nominal rate can make a part seem to start this long before the last one ends.
const OVERLAP_SECONDS: f64 = 0.1;
/// A table is taken to ignore the parts' clocks only if those leave out this many times as many of its spikes.
/// Where a part of the session is not joined, both readings leave out about as many.
const TELLING_RATIO: usize = 10;

/// The clocks of a recording's parts. There is at least one.
pub(super) struct Timeline {
    parts: Vec<TimedPart>,
}

struct TimedPart {
    clock: Clock,
    /// As the joined recording counts.
    first_sample: u64,
}

impl From<Clock> for Timeline {
    fn from(clock: Clock) -> Self {
        Self {
            parts: vec![TimedPart { clock, first_sample: 0 }],
        }
    }
}

impl Timeline {
    /// None if a part is no NWB series.
    pub(super) fn of(recording: &StoredRecording) -> Result<Option<Self>> {
        let mut parts = Vec::new();
        let mut first_sample = 0;
        for part in recording.stored_parts() {
            let Some(clock) = clock_of(&part, recording.layout.rate)? else {
                return Ok(None);
            };
            parts.push(TimedPart { clock, first_sample });
            first_sample += part.samples;
        }
        Ok(Some(Self { parts }))
    }

    /// Whether the ascending `seconds` count on these clocks, rather than on the `other`, in a recording of `samples`.
    ///
    /// NWB asks for the session's clock, but a sorting of joined parts is often saved as if they had no gaps.
    /// A gap that is too short to hold a spike cannot show which it is.
    pub(super) fn fits_rather_than(&self, other: &Self, seconds: &[f64], samples: u64) -> Result<bool> {
        if !self.has_parts_in_order()? {
            return Ok(false);
        }
        Ok(self.count_left_out(seconds, samples)? <= TELLING_RATIO * other.count_left_out(seconds, samples)?)
    }

    /// Whether each part starts once the one before it has ended.
    fn has_parts_in_order(&self) -> Result<bool> {
        for (part, next) in self.parts.iter().zip(&self.parts[1..]) {
            let mut end_seconds = [(next.first_sample - part.first_sample) as f64];
            part.clock.to_seconds(&mut end_seconds)?;
            let earliest_seconds = part.clock.start_seconds.max(end_seconds[0] - OVERLAP_SECONDS);
            if next.clock.start_seconds <= earliest_seconds {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// How many of the ascending `seconds` have no sample in a recording of so many `samples`.
    fn count_left_out(&self, seconds: &[f64], samples: u64) -> Result<usize> {
        let mut times = seconds.to_vec();
        self.to_samples(&mut times)?;
        let inside = 0.0..samples as f64;
        Ok(times.iter().filter(|time| !inside.contains(*time)).count())
    }

    pub(super) fn start_seconds(&self) -> f64 {
        self.parts[0].clock.start_seconds
    }

    pub(super) fn rate_hz(&self) -> f64 {
        self.parts[0].clock.rate_hz
    }

    /// Turns ascending `times` from seconds into their nearest samples. One in a pause or between parts becomes NaN.
    pub(super) fn to_samples(&self, times: &mut [f64]) -> Result<()> {
        let mut remaining = times;
        for (index, part) in self.parts.iter().enumerate() {
            let next = self.parts.get(index + 1);
            let count = match next {
                Some(next) => remaining.partition_point(|&seconds| next.clock.starts_after(seconds)),
                None => remaining.len(),
            };
            let (own, later) = remaining.split_at_mut(count);
            part.clock.to_samples(own)?;
            for time in own {
                *time += part.first_sample as f64;
                if next.is_some_and(|next| *time >= next.first_sample as f64) {
                    *time = f64::NAN;
                }
            }
            remaining = later;
        }
        Ok(())
    }
}

/// None unless `part` is an NWB series, in HDF5 or read through the bridge.
fn clock_of(part: &StoredPart, rate_hz: f64) -> Result<Option<Clock>> {
    let start = match &part.storage {
        Storage::Nwb(series) => return Clock::of(&nwb::open(&part.path)?, &series.name).map(Some),
        Storage::Bridged(bridged) => bridged.session_start,
        _ => None,
    };
    let Some(start) = start else {
        return Ok(None);
    };
    if !start.is_steady {
        let cause = "has time stamps that pause or wander, so the seconds of a Units table cannot be placed in it";
        let hint = "give a sorting whose times count samples, such as the sorter's own output";
        return Err(Error::file(&part.path, cause).hint(hint));
    }
    Ok(Some(Clock::steady(start.seconds, rate_hz)))
}
