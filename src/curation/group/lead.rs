//! By how much one member of a group leads another, from their scores and from the neurons planted in both.

use super::MemberReport;
use crate::{
    curation::report::{
        expected::Expected,
        hybrid::{Hybrid, Planted},
    },
    data::ramp,
    stability::hybrid::ACCURATE,
};

/// Of the error that a run's scores share, so much is taken to come from the recording, and so to be common to its
/// members. The study cannot tell it more closely.
const COMMON_ERROR: f64 = 0.5;
/// A planted neuron this near to being accurate counts as a part of one, since chance decides which side it falls on.
const NEAR_ACCURATE: f64 = 0.1;
/// Fewer neurons in common say nothing.
const LEAST_PAIRS: usize = 6;

/// How many more accurate neurons one member has than another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lead {
    pub neurons: f64,
    pub sd: f64,
}

impl Lead {
    pub(super) fn by_scores(ahead: &Expected, behind: &Expected) -> Self {
        let chance_variance = ahead.chance_sd.powi(2) + behind.chance_sd.powi(2);
        let common_variance = 2.0 * COMMON_ERROR * ahead.shared_sd * behind.shared_sd;
        let shared_variance = ahead.shared_sd.powi(2) + behind.shared_sd.powi(2) - common_variance;
        Self {
            neurons: ahead.mean - behind.mean,
            sd: (chance_variance + shared_variance).sqrt(),
        }
    }

    /// The mean of two independent estimates, each weighted by how sure it is.
    pub(super) fn combined(self, other: Self) -> Self {
        let own_variance = self.sd.powi(2);
        let other_variance = other.sd.powi(2);
        let weight = other_variance / (own_variance + other_variance).max(f64::MIN_POSITIVE);
        Self {
            neurons: weight * self.neurons + (1.0 - weight) * other.neurons,
            sd: (weight * own_variance).sqrt(),
        }
    }
}

/// The neurons that were planted alike in the runs of two members.
pub(super) struct Paired<'a>(Vec<[&'a Planted; 2]>);

impl<'a> Paired<'a> {
    /// None unless they have enough in common.
    pub(super) fn of(members: [&'a MemberReport; 2]) -> Option<Self> {
        Self::of_hybrids(members[0].report.hybrid.as_ref()?, members[1].report.hybrid.as_ref()?)
    }

    pub(super) fn of_hybrids(first: &'a Hybrid, second: &'a Hybrid) -> Option<Self> {
        let mut pairs = Vec::new();
        for planted in &first.neurons {
            let is_same = |other: &&Planted| {
                let neuron = &planted.recovery.neuron;
                let twin = &other.recovery.neuron;
                // Their counts of spikes differ a little where the two runs found other artefact periods.
                other.trial == planted.trial
                    && twin.snr == neuron.snr
                    && twin.donor == neuron.donor
                    && twin.depth_um == neuron.depth_um
            };
            pairs.extend(second.neurons.iter().find(is_same).map(|twin| [planted, twin]));
        }
        (pairs.len() >= LEAST_PAIRS).then_some(Self(pairs))
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// How many of the neurons each member recovered.
    pub(super) fn recovered(&self) -> [usize; 2] {
        [0, 1].map(|side| self.0.iter().filter(|pair| pair[side].is_recovered()).count())
    }

    /// The first member's lead on a recording in which the two have so many `accurate_neurons` on average.
    pub(super) fn lead(&self, accurate_neurons: f64) -> Lead {
        let near_accurate = ACCURATE - NEAR_ACCURATE..ACCURATE + NEAR_ACCURATE;
        let success = |planted: &Planted| ramp(planted.recovery.accuracy(), near_accurate.clone());
        let count = self.0.len() as f64;
        let mut successes = 0.0;
        let mut differences = Vec::new();
        for [first, second] in &self.0 {
            successes += (success(first) + success(second)) / 2.0;
            differences.push(success(first) - success(second));
        }
        let sum: f64 = differences.iter().sum();
        let squares: f64 = differences
            .iter()
            .map(|difference| (difference - sum / count).powi(2))
            .sum();
        // One more of each keeps members that have agreed so far, or found nothing, from seeming sure to be alike.
        let real_per_planted = (accurate_neurons + 1.0) / (successes + 1.0);
        Lead {
            neurons: real_per_planted * sum,
            sd: real_per_planted * (squares + 1.0).sqrt(),
        }
    }
}
