//! The usual quality measures of a unit, by SpikeInterface's definitions and defaults.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::{
    outline::Outline,
    refractory::{REFRACTORY_MS, ShortIntervals, sliding_contamination},
};
use crate::{
    analysis::model::{ArtefactPeriods, Peak},
    data::{Layout, Periods},
};

const PRESENCE_BIN_SECONDS: f64 = 60.0;
const MAINS_HZ: [f64; 4] = [50.0, 60.0, 100.0, 120.0];
/// The least and the most intervals that locking is measured on.
const LOCKING_INTERVALS: std::ops::Range<usize> = 30..2000;
/// A slower rhythm explains a unit's locking to the mains if it locks to that this much as well.
const RHYTHM_FRACTION: f64 = 0.7;
/// The slowest such rhythm, in periods of the mains.
const LONGEST_RHYTHM: u32 = 1200;
/// Hum keeps its phase over this many periods.
const SPAN_PERIODS: f64 = 30.0;

/// What a unit's spike times and template say of it. All are none for clips, which have no time or noise level.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Measures {
    pub rate_hz: Option<f64>,
    /// The high-passed template's extremum over that channel's noise.
    pub snr: Option<f64>,
    /// The size of that extremum, in the recording's own units.
    pub amplitude: Option<f64>,
    pub amplitude_uv: Option<f64>,
    /// The fraction of whole minutes with a spike; none for a shorter recording.
    pub presence_ratio: Option<f64>,
    /// Hill's estimate of the rate of foreign spikes, over the unit's own.
    pub isi_violations_ratio: Option<f64>,
    pub isi_violations_count: Option<u64>,
    /// From about 0 for a neuron to 1 for intervals that are all whole periods of the mains, and of no slower rhythm.
    pub mains_locking: Option<f64>,
    /// The least contamination that the sliding refractory test rules out; none above 0.35.
    pub sliding_rp_violation: Option<f64>,
    /// The fraction of the neuron's spikes that were too small to be found. It comes from the evidence.
    pub amplitude_cutoff: Option<f64>,
    pub short_intervals: Option<ShortIntervals>,
    /// What tells a neuron's mean waveform from an artefact's.
    pub outline: Option<Outline>,
}

/// What the baseline's trains and templates say of one unit.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub spikes: u64,
    pub measures: &'a Measures,
}

impl Measures {
    /// `train` is ascending, in samples, and not empty. A `refractory_ms` takes the place of the unit's own period.
    pub(crate) fn of(
        train: &[f64],
        peak: Peak,
        refractory_ms: Option<f64>,
        artefacts: &ArtefactPeriods,
        layout: &Layout,
    ) -> Self {
        let spikes = train.len() as f64;
        let seconds = layout.seconds();
        let amplitude = f64::from(peak.value.abs());
        let intervals_s: Vec<f64> = train.windows(2).map(|pair| (pair[1] - pair[0]) / layout.rate).collect();
        let violations = intervals_s
            .iter()
            .filter(|&&interval| interval < REFRACTORY_MS / 1e3)
            .count();
        let lockings = MAINS_HZ.into_iter().filter_map(|hz| mains_locking(&intervals_s, hz));
        Self {
            rate_hz: Some(spikes / seconds),
            snr: (peak.noise_sd > 0.0).then(|| amplitude / f64::from(peak.noise_sd)),
            amplitude: Some(amplitude),
            amplitude_uv: layout.uv_per_bit_of(peak.column).map(|scale| amplitude * scale),
            presence_ratio: presence_ratio(train, layout),
            isi_violations_ratio: Some(violations as f64 * seconds / (2.0 * spikes * spikes * REFRACTORY_MS / 1e3)),
            isi_violations_count: Some(violations as u64),
            mains_locking: lockings.reduce(f64::max),
            sliding_rp_violation: sliding_contamination(train, layout),
            amplitude_cutoff: None,
            short_intervals: Some(ShortIntervals::of(train, refractory_ms, artefacts, layout)),
            outline: None,
        }
    }

    /// The same for a unit that is trimmed to these `periods`, whose rates count only the time in them.
    pub(crate) fn within(self, periods: Option<&Periods>, layout: &Layout) -> Self {
        let time_fraction = periods.map_or(1.0, |periods| periods.samples() / layout.samples as f64);
        Self {
            rate_hz: self.rate_hz.map(|hz| hz / time_fraction),
            isi_violations_ratio: self.isi_violations_ratio.map(|ratio| ratio * time_fraction),
            ..self
        }
    }

    /// Where a stored run has only Hill's ratio, chance is that of a steady rate, and duplicates count as violations.
    pub(crate) fn short_intervals(&self) -> ShortIntervals {
        match (
            self.short_intervals,
            self.isi_violations_count,
            self.isi_violations_ratio,
        ) {
            (Some(intervals), ..) => intervals,
            (None, Some(violations @ 1..), Some(ratio)) => ShortIntervals {
                violations,
                by_chance: violations as f64 / (2.0 * ratio),
                ..ShortIntervals::default()
            },
            _ => ShortIntervals::default(),
        }
    }
}

/// The fraction of the recording's whole minutes that hold a spike; none if it has no whole minute.
fn presence_ratio(train: &[f64], layout: &Layout) -> Option<f64> {
    let bin_samples = (PRESENCE_BIN_SECONDS * layout.rate) as u64;
    let whole_bins = layout.samples / bin_samples;
    if whole_bins == 0 {
        return None;
    }
    let mut bins: Vec<u64> = train.iter().map(|&time| time as u64 / bin_samples).collect();
    bins.retain(|&bin| bin < whole_bins);
    bins.dedup();
    Some(bins.len() as f64 / whole_bins as f64)
}

/// How near the intervals are to whole periods of `hz`. None with too few intervals.
///
/// Two kinds of neuron come close, and count as not locked at all. One that fires regularly at about that rate slips
/// out of step within a few dozen periods. One that follows pulses of light at 10 Hz skips only multiples of one number
/// of periods, where hum skips any.
fn mains_locking(intervals_s: &[f64], hz: f64) -> Option<f64> {
    let all: Vec<f64> = intervals_s.iter().map(|interval| interval * hz).collect();
    // Intervals within a burst are all near zero periods, which would look like locking.
    let long = all.iter().copied().filter(|&periods| periods > 0.5);
    let mut periods: Vec<f64> = long.take(LOCKING_INTERVALS.end).collect();
    if periods.len() < LOCKING_INTERVALS.start {
        return None;
    }
    let locking = locking_to(&periods, 1);
    if locking < 0.5 {
        return Some(locking);
    }

    periods.sort_by(f64::total_cmp);
    let short = periods[periods.len() / 5];
    let spikes_per_span = (SPAN_PERIODS / periods[periods.len() / 2]).ceil() as usize;
    let spans: Vec<f64> = all.chunks(spikes_per_span).map(|span| span.iter().sum()).collect();
    let slips = locking_to(&spans, 1) < 0.5 * locking;
    let mut multiples = 2..=(short.round() as u32).min(LONGEST_RHYTHM);
    let has_rhythm = multiples.any(|multiple| locking_to(&periods, multiple) > RHYTHM_FRACTION * locking);
    Some(if slips || has_rhythm { 0.0 } else { locking })
}

/// The mean cosine of the phases of `periods` in a cycle of `multiple` periods: 1 if all are whole cycles.
fn locking_to(periods: &[f64], multiple: u32) -> f64 {
    let cosines = periods
        .iter()
        .map(|periods| (TAU * periods / f64::from(multiple)).cos());
    cosines.sum::<f64>() / periods.len() as f64
}
