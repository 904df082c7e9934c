//! Reasons to doubt a unit that its spike times give, and stability cannot.

use serde::Serialize;

use super::{
    measures::Measures,
    outline::Oddity,
    refractory::{ShortIntervals, poisson_at_most},
};

/// A unit counts as merged from this fraction of foreign spikes on.
const MERGED_FRACTION: f64 = 0.1;
/// The violations must exceed that with this confidence, and be no fewer than this.
const MERGED_CONFIDENCE: f64 = 0.95;
const MERGED_VIOLATIONS: u64 = 3;
/// Duplicates must be this many, and outnumber the violations, which span five times as many lags.
const LEAST_DUPLICATES: u64 = 3;
const HUM_LOCKING: f64 = 0.7;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Flag {
    Merged,
    Duplicates,
    Hum,
    Shape,
}

impl Flag {
    pub(crate) const ALL: [Self; 4] = [Self::Merged, Self::Duplicates, Self::Hum, Self::Shape];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Merged => "merged",
            Self::Duplicates => "duplicates",
            Self::Hum => "hum",
            Self::Shape => "shape",
        }
    }

    pub(crate) fn sentence(self) -> &'static str {
        match self {
            Self::Merged => "Refractory violations point to two merged neurons.",
            Self::Duplicates => "The sorter reports some of its spikes twice.",
            Self::Hum => "Clock-like firing points to mains hum.",
            Self::Shape => "No neuron makes a waveform like its own.",
        }
    }

    fn is_raised_by(self, measures: &Measures) -> bool {
        let short = measures.short_intervals();
        match self {
            Self::Merged => is_too_many(short),
            Self::Duplicates => short.duplicates >= LEAST_DUPLICATES && short.duplicates > short.violations,
            Self::Hum => measures.mains_locking > Some(HUM_LOCKING),
            Self::Shape => measures.oddity().is_some(),
        }
    }
}

/// Whether the violations are surely more than a tenth of foreign spikes would give.
pub(crate) fn is_too_many(short: ShortIntervals) -> bool {
    // Foreign spikes that make up c of a unit give 1 − (1 − c)² of the violations that chance would.
    let tolerable = (1.0 - (1.0 - MERGED_FRACTION).powi(2)) * short.by_chance;
    short.violations >= MERGED_VIOLATIONS && poisson_at_most(short.violations - 1, tolerable) > MERGED_CONFIDENCE
}

impl Measures {
    /// Whether its timing or its waveform is that of no neuron.
    pub(crate) fn is_noise(&self) -> bool {
        Flag::Hum.is_raised_by(self) || Flag::Shape.is_raised_by(self)
    }

    pub(crate) fn oddity(&self) -> Option<Oddity> {
        self.outline?.oddity()
    }

    pub(crate) fn flags(&self) -> Vec<Flag> {
        Flag::ALL.into_iter().filter(|flag| flag.is_raised_by(self)).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::{
        analysis::model::{ArtefactKind, ArtefactPeriod, ArtefactPeriods, Peak},
        data::{Layout, SampleType, random},
    };

    fn measures(train: Vec<f64>) -> Measures {
        measures_among(train, &ArtefactPeriods::default())
    }

    fn measures_among(mut train: Vec<f64>, artefacts: &ArtefactPeriods) -> Measures {
        train.sort_by(f64::total_cmp);
        let layout = Layout::plain(1, 30_000.0, 18_000_000, SampleType::Int16);
        Measures::of(&train, Peak::default(), None, artefacts, &layout)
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
    fn a_few_foreign_spikes_are_no_merge_although_the_unit_fires_only_briefly() {
        let foreign = neuron(2).into_iter().step_by(16);
        let mut train: Vec<f64> = neuron(1).into_iter().chain(foreign).collect();
        train.retain(|&time| time < 4e6);
        let measures = measures(train);
        assert!(measures.isi_violations_ratio > Some(0.1), "{measures:?}");
        assert_eq!(measures.flags(), []);
    }

    #[test]
    fn volleys_of_false_spikes_in_artefacts_are_no_second_neuron() {
        let mut train = neuron(1);
        let mut artefacts = ArtefactPeriods::default();
        for start in (100_000..18_000_000).step_by(600_000) {
            train.extend((start..start + 300).step_by(30).map(|sample| sample as f64));
            train.push(start as f64 + 3.0);
            artefacts.stretches.push(ArtefactPeriod {
                samples: start..start + 300,
                kind: ArtefactKind::Artefact,
            });
        }
        assert!(measures(train.clone()).isi_violations_count >= Some(30 * 10));
        let short = measures_among(train.clone(), &artefacts).short_intervals();
        assert_eq!([short.violations, short.duplicates], [0, 0]);
        assert_eq!(
            measures_among([train, neuron(2)].concat(), &artefacts).flags(),
            [Flag::Merged]
        );
    }

    #[test]
    fn random_spikes_violate_no_more_than_by_chance_among_frequent_artefacts() {
        let mut rng = random(6);
        let train = (0..30_000).map(|_| rng.random_range(0.0..18e6)).collect();
        let mut artefacts = ArtefactPeriods::default();
        // With their ringing they take 12 of every 25 ms, and a close pair spans a further 0.875 ms on average.
        artefacts
            .stretches
            .extend((0..18_000_000).step_by(750).map(|start| ArtefactPeriod {
                samples: start..start + 60,
                kind: ArtefactKind::Artefact,
            }));
        let short = measures_among(train, &artefacts).short_intervals();
        let ratio = short.violations as f64 / short.by_chance;
        assert!((ratio - (13.0 - 0.875) / 13.0).abs() < 0.1, "{short:?}");
    }

    #[test]
    fn spikes_reported_twice_are_duplicates_and_no_merge() {
        let repeats = neuron(1).into_iter().step_by(10);
        assert_eq!(measures(repeats.chain(neuron(1)).collect()).flags(), [Flag::Duplicates]);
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

    #[test]
    fn a_neuron_that_fires_regularly_at_the_rate_of_the_mains_is_no_hum() {
        let mut rng = random(5);
        let next = |time: &f64| Some(time + 600.0 + 60.0 * rng.sample::<f64, _>(rand_distr::StandardNormal));
        assert_eq!(
            measures(std::iter::successors(Some(0.0), next).take(20_000).collect()).flags(),
            []
        );
    }

    #[test]
    fn a_neuron_that_follows_a_periodic_stimulus_is_no_hum() {
        let mut rng = random(4);
        for stimulus_hz in [1, 5, 10, 20, 25, 40] {
            let mut train = Vec::new();
            for pulse in 0..590 * stimulus_hz {
                if rng.random_bool(0.6) {
                    train.push(f64::from(pulse) * 30_000.0 / f64::from(stimulus_hz) + rng.random_range(0.0..24.0));
                }
            }
            assert_eq!(measures(train).flags(), [], "{stimulus_hz} Hz");
        }
    }
}
