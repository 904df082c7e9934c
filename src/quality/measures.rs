//! The usual quality measures of a unit, by SpikeInterface's definitions and defaults.

use serde::{Deserialize, Serialize};

use crate::{data::Layout, model::Peak};

const REFRACTORY_MS: f64 = 1.5;
const PRESENCE_BIN_SECONDS: f64 = 60.0;
/// Two equally active neurons in one unit give a violation ratio of 0.25, and a Poisson train gives 0.5.
const MERGED_RATIO: f64 = 0.1;
const MERGED_VIOLATIONS: u64 = 5;
const MAINS_HZ: [f64; 4] = [50.0, 60.0, 100.0, 120.0];
const HUM_LOCKING: f64 = 0.7;
const HUM_INTERVALS: usize = 30;

/// All none for clips, which have no time or noise level.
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
    /// `train` is ascending, in samples, and not empty.
    pub(crate) fn of(train: &[f64], peak: Peak, layout: &Layout) -> Self {
        let (spikes, seconds, amplitude) = (train.len() as f64, layout.seconds(), f64::from(peak.value.abs()));
        let intervals_s = || train.windows(2).map(|pair| (pair[1] - pair[0]) / layout.rate);
        let violations = intervals_s().filter(|&interval| interval < REFRACTORY_MS / 1e3).count();
        let bin_samples = (PRESENCE_BIN_SECONDS * layout.rate) as u64;
        let whole_bins = layout.samples / bin_samples;
        let mut bins: Vec<u64> = train
            .iter()
            .map(|&time| time as u64 / bin_samples)
            .filter(|&bin| bin < whole_bins)
            .collect();
        bins.dedup();
        let locking = |hz: f64| {
            // Intervals within a burst are all near zero periods, which would look like locking.
            let phases: Vec<f64> = intervals_s()
                .filter(|interval| interval * hz > 0.5)
                .take(2000)
                .map(|interval| (std::f64::consts::TAU * interval * hz).cos())
                .collect();
            (phases.len() >= HUM_INTERVALS).then(|| phases.iter().sum::<f64>() / phases.len() as f64)
        };
        Self {
            rate_hz: Some(spikes / seconds),
            snr: (peak.noise_sd > 0.0).then(|| amplitude / f64::from(peak.noise_sd)),
            amplitude: Some(amplitude),
            amplitude_uv: layout.uv_per_bit.map(|scale| amplitude * scale),
            presence_ratio: (whole_bins > 0).then(|| bins.len() as f64 / whole_bins as f64),
            isi_violations_ratio: Some(violations as f64 * seconds / (2.0 * spikes * spikes * REFRACTORY_MS / 1e3)),
            isi_violations_count: Some(violations as u64),
            mains_locking: MAINS_HZ.into_iter().filter_map(locking).reduce(f64::max),
        }
    }

    pub(crate) fn flags(&self) -> Vec<Flag> {
        let merged =
            self.isi_violations_ratio >= Some(MERGED_RATIO) && self.isi_violations_count >= Some(MERGED_VIOLATIONS);
        [
            merged.then_some(Flag::Merged),
            (self.mains_locking > Some(HUM_LOCKING)).then_some(Flag::Hum),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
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
