//! What a unit's short intervals say about spikes that are not its neuron's.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::timing::pairs_within;
use crate::{
    analysis::model::ArtefactPeriods,
    data::{Layout, correlogram},
};

/// Spikes closer than this are one spike that the sorter reported twice.
pub(crate) const DUPLICATE_MS: f64 = 0.25;
/// The refractory period of most neurons is longer than this. A unit has this one unless its intervals show another.
pub(crate) const REFRACTORY_MS: f64 = 1.5;
/// The periods that are tried.
const PERIODS_MS: [f64; 14] = [
    0.75, 0.9, 1.05, 1.25, 1.5, 1.9, 2.5, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 20.0,
];
/// A shorter period needs intervals just beyond it that are this unlikely at the rate of those within it. They must
/// also reach this fraction of chance. Two neurons give at most a half, however blind the sorter is to closer spikes.
const STEP_CHANCE: f64 = 0.01;
const OWN_FRACTION_OF_CHANCE: f64 = 0.7;
/// A longer period needs this fraction of spikes outside artefact periods, which would otherwise empty it.
const UNDISTORTED_FRACTION: f64 = 0.9;
/// Violations are shrunk towards this fraction of chance, as if so many had been expected. Few spikes then say little.
const PRIOR_FRACTION: f64 = 0.1;
const PRIOR_VIOLATIONS: f64 = 1.0;
/// Lags that show how often the unit's spikes would meet by chance, at its rate while it is active. The higher counts,
/// since a regular neuron leaves the first empty, and a brief response is over by the second.
const CHANCE_MS: [Range<f64>; 2] = [20.0..60.0, 50.0..500.0];
/// Foreign spikes give no more violations than chance. Over so many times that, spikes were found twice instead.
const DOUBLES_TIMES_CHANCE: f64 = 2.0;
/// A count is taken so many deviations lower, to be sure of it.
const SURE_SD: f64 = 1.3;

/// The sliding test's bins, the refractory periods that it tries, and the contaminations, in steps of half a percent.
const SLIDING_BIN_MS: f64 = 0.25;
const SLIDING_PERIODS_MS: Range<f64> = 0.5..10.0;
const SLIDING_STEPS: u32 = 70;
const SLIDING_CONFIDENCE: f64 = 0.9;

/// A unit's intervals within its refractory period, outside artefact periods.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ShortIntervals {
    /// Spikes that repeat the one before.
    pub duplicates: u64,
    /// Pairs of other spikes that lie within the refractory period.
    pub violations: u64,
    /// How many such pairs there would be with no refractory period at all. It grows with length and rate.
    pub by_chance: f64,
    pub refractory_ms: f64,
}

impl Default for ShortIntervals {
    fn default() -> Self {
        Self {
            duplicates: 0,
            violations: 0,
            by_chance: 0.0,
            refractory_ms: REFRACTORY_MS,
        }
    }
}

impl ShortIntervals {
    /// `train` is ascending, in samples. Without a `fixed_ms`, the refractory period is taken from its own intervals.
    pub(crate) fn of(train: &[f64], fixed_ms: Option<f64>, artefacts: &ArtefactPeriods, layout: &Layout) -> Self {
        let samples_per_ms = layout.rate / 1e3;
        let distinct = |train: &[f64]| {
            let mut spikes = train.to_vec();
            spikes.dedup_by(|later, earlier| *later - *earlier < DUPLICATE_MS * samples_per_ms);
            spikes
        };
        // One artefact gives a volley of false spikes, whose intervals would pass for a whole second neuron.
        let undistorted = artefacts.undistorted(train, layout);
        let sound = distinct(&undistorted);

        // A close pair is distorted together and a distant one by either spike, so only one of these must be sound.
        let all = distinct(train);
        let per_ms = |ms: Range<f64>| {
            pairs_within(&sound, &all, ms.start * samples_per_ms..ms.end * samples_per_ms) as f64 / (ms.end - ms.start)
        };
        let pairs_per_ms = CHANCE_MS.map(per_ms).into_iter().fold(0.0, f64::max);

        let mut periods_ms = PERIODS_MS.to_vec();
        if let Some(ms) = fixed_ms {
            periods_ms = vec![ms];
        } else if (undistorted.len() as f64) < UNDISTORTED_FRACTION * train.len() as f64 {
            periods_ms.retain(|&ms| ms <= REFRACTORY_MS);
        }
        let longest = periods_ms[periods_ms.len() - 1] * samples_per_ms;
        let mut counts = vec![0; periods_ms.len()];
        for (spike, time) in sound.iter().enumerate() {
            let lags = sound[spike + 1..].iter().map(|later| later - time);
            for lag in lags.take_while(|&lag| lag < longest) {
                counts[periods_ms.partition_point(|ms| ms * samples_per_ms <= lag)] += 1;
            }
        }
        let mut candidates = Vec::new();
        let mut violations = 0;
        for (refractory_ms, count) in periods_ms.into_iter().zip(counts) {
            violations += count;
            candidates.push(Self {
                duplicates: (undistorted.len() - sound.len()) as u64,
                violations,
                by_chance: pairs_per_ms * (refractory_ms - DUPLICATE_MS),
                refractory_ms,
            });
        }
        emptiest(&candidates)
    }

    /// The violations as a fraction of what chance would give, shrunk where the spikes are too few to tell.
    pub(crate) fn fraction_of_chance(&self) -> f64 {
        (self.violations as f64 + PRIOR_FRACTION * PRIOR_VIOLATIONS) / (self.by_chance + PRIOR_VIOLATIONS)
    }

    fn sure_violations(&self) -> f64 {
        (self.violations as f64 - SURE_SD * (self.violations as f64).sqrt()).max(0.0)
    }

    /// Whether the violations are too many for foreign spikes to explain, so that each is a spike found twice.
    fn are_doubles(&self) -> bool {
        self.sure_violations() > DOUBLES_TIMES_CHANCE * self.by_chance
    }

    /// The spikes that repeat the one before, at whatever lag within the refractory period.
    pub(crate) fn doubles(&self) -> u64 {
        self.duplicates + if self.are_doubles() { self.violations } else { 0 }
    }

    /// The fraction of foreign spikes that the violations surely show.
    pub(crate) fn least_contamination(&self) -> f64 {
        if self.are_doubles() {
            return 0.0;
        }
        // Foreign spikes that make up c of a unit give 1 − (1 − c)² of the violations that chance would.
        1.0 - (1.0 - (self.sure_violations() / (self.by_chance + PRIOR_VIOLATIONS)).min(0.9)).sqrt()
    }

    /// Whether the unit's own spikes set in between the end of this period and that of the `longer` one.
    fn ends_before(&self, longer: &Self) -> bool {
        let between = longer.violations - self.violations;
        let length_ratio = (longer.refractory_ms - self.refractory_ms) / (self.refractory_ms - DUPLICATE_MS);
        let expected = (self.violations as f64 + 0.5) * length_ratio;
        between > 0
            && 1.0 - poisson_at_most(between - 1, 2.0 * expected) < STEP_CHANCE
            && between as f64 >= OWN_FRACTION_OF_CHANCE * (longer.by_chance - self.by_chance)
    }
}

/// Gives back a period that the user has fixed, or says why it cannot be used.
pub(crate) fn check_refractory_ms(ms: f64) -> Result<f64, String> {
    if (0.6..=20.0).contains(&ms) {
        Ok(ms)
    } else {
        Err("a refractory period must be from 0.6 to 20 ms".into())
    }
}

/// The one of the `candidates`, which differ in their period, that has the fewest violations against chance.
fn emptiest(candidates: &[ShortIntervals]) -> ShortIntervals {
    let mut from_usual = candidates.iter().filter(|own| own.refractory_ms >= REFRACTORY_MS);
    let usual = from_usual.next().unwrap_or(&candidates[0]);
    let mut best = *usual;
    for candidate in candidates {
        let is_possible = candidate.refractory_ms >= usual.refractory_ms || candidate.ends_before(usual);
        if is_possible && candidate.fraction_of_chance() < best.fraction_of_chance() {
            best = *candidate;
        }
    }
    best
}

/// The International Brain Laboratory's sliding refractory test, as SpikeInterface computes it.
///
/// It gives the least contamination that some refractory period rules out with 90% confidence, or none above 35%.
pub(super) fn sliding_contamination(train: &[f64], layout: &Layout) -> Option<f64> {
    let bin_samples = (SLIDING_BIN_MS * layout.rate / 1e3).round_ties_even();
    let bin_ms = bin_samples / layout.rate * 1e3;
    let bins = (SLIDING_PERIODS_MS.end / bin_ms) as usize;
    let counts = correlogram(train, train, bin_samples, bins);
    let spikes = train.len() as f64;

    let rules_out = |contamination: f64| {
        // Foreign spikes meet the neuron's, and each other (Llobet, Wyngaard and Barbour).
        let foreign = contamination * spikes;
        let pairs = foreign * (spikes - foreign + (foreign - 1.0) / 2.0);
        let mut observed = 0;
        for (bin, count) in counts[bins..].iter().enumerate() {
            observed += count;
            let expected = 2.0 * (bin + 1) as f64 * bin_samples / layout.samples as f64 * pairs;
            let is_tried = (bin as f64 + 0.5) * bin_ms > SLIDING_PERIODS_MS.start;
            let is_too_few = || poisson_at_most(observed, expected) < 1.0 - SLIDING_CONFIDENCE;
            if is_tried && (observed as f64) < expected && is_too_few() {
                return true;
            }
        }
        false
    };
    (1..=SLIDING_STEPS)
        .map(|step| f64::from(step) / 200.0)
        .find(|&fraction| rules_out(fraction))
}

/// The chance that a Poisson count with this `mean` is at most `count`.
pub(crate) fn poisson_at_most(count: u64, mean: f64) -> f64 {
    // Each term is kept as its logarithm, since the first ones underflow for a large mean.
    let mut ln_term = -mean;
    let mut sum = ln_term.exp();
    for value in 1..=count {
        ln_term += (mean / value as f64).ln();
        sum += ln_term.exp();
    }
    sum.min(1.0)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::data::{Ranked, SampleType, random};

    /// Ten minutes at about 20 Hz.
    fn neuron(seed: u64, refractory_ms: f64) -> Vec<f64> {
        let mut rng = random(seed);
        let next = |time: &f64| Some(time + 30.0 * refractory_ms + 1500.0 * rng.sample::<f64, _>(rand_distr::Exp1));
        std::iter::successors(Some(0.0), next)
            .take_while(|&time| time < 18e6)
            .collect()
    }

    fn intervals_of(train: &[f64]) -> ShortIntervals {
        let layout = Layout::plain(1, 30_000.0, 18_000_000, SampleType::Int16);
        ShortIntervals::of(train, None, &ArtefactPeriods::default(), &layout)
    }

    #[test]
    fn a_neurons_period_is_the_longest_that_it_keeps() {
        for refractory_ms in [0.9, 2.5, 20.0] {
            let short = intervals_of(&neuron(1, refractory_ms));
            assert_eq!((short.refractory_ms, short.violations), (refractory_ms, 0));
        }
    }

    #[test]
    fn two_neurons_are_no_fast_one_although_the_sorter_drops_their_closest_spikes() {
        let mut train = Ranked::of([neuron(1, 3.0), neuron(2, 3.0)].concat()).values;
        train.dedup_by(|later, earlier| *later - *earlier < 27.0);
        let short = intervals_of(&train);
        // Half of chance, in the 0.6 of the 1.25 ms that the sorter can see.
        assert!(
            short.refractory_ms == 1.5 && (short.fraction_of_chance() - 0.24).abs() < 0.05,
            "{short:?}"
        );
    }

    #[test]
    fn poisson_chances_follow_the_formula_and_the_normal_limit() {
        assert!((poisson_at_most(2, 3.0) - 8.5 * (-3f64).exp()).abs() < 1e-12);
        assert!((poisson_at_most(9_900, 10_000.0) - 0.16).abs() < 0.002);
        assert_eq!(poisson_at_most(0, 0.0), 1.0);
    }

    #[test]
    fn a_clean_train_rules_out_what_would_have_given_two_or_three_violations() {
        // With none seen, 90% confidence needs 2.303 expected: 2 × 10 ms / 100 s × 1000² × c(1 − c/2), so c is 1.2%.
        let layout = Layout::plain(1, 20_000.0, 2_000_000, SampleType::Int16);
        let train: Vec<f64> = (0..1000).map(|spike| f64::from(spike) * 2000.0).collect();
        assert_eq!(sliding_contamination(&train, &layout), Some(0.015));
        assert_eq!(sliding_contamination(&train[..100], &layout), None);
    }
}
