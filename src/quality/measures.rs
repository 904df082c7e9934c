//! The usual quality measures of a unit, by SpikeInterface's definitions and defaults.

use std::f64::consts::TAU;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    data::Layout,
    model::Peak,
    schemes::{Baseline, Model},
};

const REFRACTORY_MS: f64 = 1.5;
const PRESENCE_BIN_SECONDS: f64 = 60.0;
/// Two equally active neurons in one unit give a violation ratio of 0.25, and a Poisson train gives 0.5.
const MERGED_RATIO: f64 = 0.1;
const MERGED_VIOLATIONS: u64 = 5;
const MAINS_HZ: [f64; 4] = [50.0, 60.0, 100.0, 120.0];
const HUM_LOCKING: f64 = 0.7;
const HUM_INTERVALS: usize = 30;

/// What a unit's spike times and template say of it. All are none for clips, which have no time or noise level.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measures {
    pub rate_hz: Option<f64>,
    /// The high-passed template's extremum over that channel's noise.
    pub snr: Option<f64>,
    /// The size of that extremum, in the recording's own units.
    pub amplitude: Option<f64>,
    pub amplitude_uv: Option<f64>,
    /// The share of whole minutes with a spike; none for a shorter recording.
    pub presence_ratio: Option<f64>,
    pub isi_violations_ratio: Option<f64>,
    pub isi_violations_count: Option<u64>,
    /// From about 0 for a neuron to 1 for intervals that are all whole periods of the mains.
    pub mains_locking: Option<f64>,
}

/// A reason to doubt a unit that stability cannot show.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Flag {
    Merged,
    Hum,
}

impl Flag {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Merged => "merged",
            Self::Hum => "hum",
        }
    }

    pub(crate) fn sentence(self) -> &'static str {
        match self {
            Self::Merged => "Refractory violations point to two merged neurons.",
            Self::Hum => "Clock-like firing points to mains hum.",
        }
    }
}

impl Measures {
    /// One per unit of the baseline.
    pub(crate) fn of_units(baseline: &Baseline) -> Vec<Self> {
        let Model::Series(recording, templates) = &baseline.model else {
            return vec![Self::default(); baseline.sorting.ids.len()];
        };
        let trains = baseline.sorting.trains();
        let units = trains.par_iter().zip(&templates.peaks);
        units
            .map(|(train, &peak)| Self::of(train, peak, &recording.layout))
            .collect()
    }

    /// `train` is ascending, in samples, and not empty.
    pub(crate) fn of(train: &[f64], peak: Peak, layout: &Layout) -> Self {
        let spikes = train.len() as f64;
        let seconds = layout.seconds();
        let amplitude = f64::from(peak.value.abs());
        let intervals_s: Vec<f64> = train.windows(2).map(|pair| (pair[1] - pair[0]) / layout.rate).collect();
        let violations = intervals_s
            .iter()
            .filter(|&&interval| interval < REFRACTORY_MS / 1e3)
            .count();
        let lockings = MAINS_HZ.into_iter().filter_map(|hz| locking(&intervals_s, hz));
        Self {
            rate_hz: Some(spikes / seconds),
            snr: (peak.noise_sd > 0.0).then(|| amplitude / f64::from(peak.noise_sd)),
            amplitude: Some(amplitude),
            amplitude_uv: layout.uv_per_bit_of(peak.column).map(|scale| amplitude * scale),
            presence_ratio: presence_ratio(train, layout),
            // Hill, Mehta and Kleinfeld's estimate of the rate of foreign spikes, over the unit's own.
            isi_violations_ratio: Some(violations as f64 * seconds / (2.0 * spikes * spikes * REFRACTORY_MS / 1e3)),
            isi_violations_count: Some(violations as u64),
            mains_locking: lockings.reduce(f64::max),
        }
    }

    pub(crate) fn flags(&self) -> Vec<Flag> {
        let mut flags = Vec::new();
        if self.isi_violations_ratio >= Some(MERGED_RATIO) && self.isi_violations_count >= Some(MERGED_VIOLATIONS) {
            flags.push(Flag::Merged);
        }
        if self.mains_locking > Some(HUM_LOCKING) {
            flags.push(Flag::Hum);
        }
        flags
    }
}

/// The share of the recording's whole minutes that hold a spike; none if it has no whole minute.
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

/// The mean cosine of the intervals' phases at `hz`: 1 if all are whole periods. None with too few intervals.
fn locking(intervals_s: &[f64], hz: f64) -> Option<f64> {
    // Intervals within a burst are all near zero periods, which would look like locking.
    let periods = intervals_s
        .iter()
        .map(|interval| interval * hz)
        .filter(|&periods| periods > 0.5);
    let cosines: Vec<f64> = periods.take(2000).map(|periods| (TAU * periods).cos()).collect();
    (cosines.len() >= HUM_INTERVALS).then(|| cosines.iter().sum::<f64>() / cosines.len() as f64)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::data::{SampleType, random};

    fn measures(mut train: Vec<f64>) -> Measures {
        train.sort_by(f64::total_cmp);
        Measures::of(
            &train,
            Peak::default(),
            &Layout::plain(1, 30_000.0, 18_000_000, SampleType::Int16),
        )
    }

    /// About 10 Hz for ten minutes, never closer than 3 ms.
    fn neuron(seed: u64) -> Vec<f64> {
        let mut rng = random(seed);
        let next = |time: &f64| Some(time + 90.0 + 2910.0 * rng.sample::<f64, _>(rand_distr::Exp1));
        std::iter::successors(Some(0.0), next)
            .take_while(|&time| time < 18e6)
            .collect()
    }

    #[test]
    fn two_merged_neurons_are_flagged_and_one_is_not() {
        assert_eq!(measures(neuron(1)).flags(), []);
        let merged = measures([neuron(1), neuron(2)].concat());
        assert!((merged.isi_violations_ratio.unwrap() - 0.25).abs() < 0.05, "{merged:?}");
        assert_eq!(merged.flags(), [Flag::Merged]);
    }

    #[test]
    fn hum_is_flagged_though_it_skips_cycles_and_is_off_nominal() {
        let mut rng = random(3);
        let cycles = (0..29_000).map(|cycle| f64::from(cycle) * 30_000.0 / 49.96);
        assert_eq!(
            measures(cycles.filter(|_| rng.random_bool(0.2)).collect()).flags(),
            [Flag::Hum]
        );
    }
}
