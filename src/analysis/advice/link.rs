//! How likely two units are to be one neuron, and how the sorter came to cut it.

use std::cmp::Reverse;

use super::logistic::{Inputs, Logistic};
use crate::{
    analysis::{evidence::PairEvidence, metrics::Subject},
    text,
};

/// Violations are shrunk towards this fraction of chance, as if so many had been expected. Few spikes then say little.
const PRIOR_FRACTION: f64 = 0.4;
const PRIOR_VIOLATIONS: f64 = 1.5;
/// So many violations, at this fraction of what chance would give, show two neurons.
const VETO_VIOLATIONS: u64 = 5;
const VETO_FRACTION: f64 = 0.6;
/// Below this, two units fire at different times.
const TOGETHER: f64 = 0.4;
/// From this chance on that the first one's spike comes first, it hands over once and for all.
const IN_ORDER: f64 = 0.9;
/// From these fractions of its spikes on, a unit repeats another's, or holds the later ones of its bursts.
pub(super) const REPEATED_FRACTION: f64 = 0.5;
const FOLLOWING_FRACTION: f64 = 0.25;

/// A pair of units in the one order under which it is looked up.
pub(crate) fn ascending([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

/// Two neighbouring units, judged.
pub(crate) struct Link<'a> {
    pub pair: &'a PairEvidence,
    pub inputs: Inputs,
    /// The probability that the two are one neuron.
    pub probability: f64,
}

impl<'a> Link<'a> {
    /// `exchanged` is the fraction of the smaller unit's spikes that the trials moved between the two.
    pub(super) fn of(pair: &'a PairEvidence, exchanged: f64, model: &Logistic) -> Self {
        let [a, b] = &pair.sides;
        let following = a.following.max(b.following).clamp(0.0, 1.0);
        let violations =
            (pair.violations as f64 + PRIOR_FRACTION * PRIOR_VIOLATIONS) / (pair.chance_violations + PRIOR_VIOLATIONS);
        let inputs = Inputs::from([
            // The last hundredths of the cosine say the most.
            ("unlike", ((1.0 - pair.cosine).max(0.0) + 0.01).ln()),
            // The later spikes of a burst are expected to be smaller, and the fastest to come within 2 ms.
            ("size_gap", (a.size / b.size).ln().abs() * (1.0 - following)),
            ("violations", violations * (1.0 - following)),
            ("apart", 1.0 - pair.together),
            ("exchanged", exchanged.sqrt()),
        ]);
        Self {
            pair,
            probability: model.probability(&inputs).unwrap_or(0.0),
            inputs,
        }
    }

    /// The earlier unit, then the other.
    pub(crate) fn units(&self) -> [usize; 2] {
        [self.pair.sides[0].unit, self.pair.sides[1].unit]
    }

    /// The unit with fewer spikes, then the other. Of two equal copies the later counts as the smaller, as in the score.
    pub(crate) fn smaller_first(&self, subjects: &[Subject]) -> [usize; 2] {
        let mut units = self.units();
        units.sort_by_key(|&unit| (subjects[unit].spikes, Reverse(unit)));
        units
    }

    /// Whether the two fire too close together to be one neuron, however alike they look.
    pub(crate) fn is_veto(&self) -> bool {
        let pair = self.pair;
        let is_burst = pair.sides.iter().any(|side| side.following >= FOLLOWING_FRACTION);
        !is_burst
            && pair.violations >= VETO_VIOLATIONS
            && pair.violations as f64 >= VETO_FRACTION * pair.chance_violations
    }

    pub(crate) fn oversplit(&self) -> Oversplit {
        let [a, b] = &self.pair.sides;
        let repeater = if a.shared > b.shared { a } else { b };
        let follower = if a.following > b.following { a } else { b };
        if repeater.shared >= REPEATED_FRACTION {
            Oversplit::Repeat { by: repeater.unit }
        } else if self.pair.in_order >= IN_ORDER {
            Oversplit::Drift {
                from: a.unit,
                seconds: self.pair.meeting_seconds,
            }
        } else if follower.following >= FOLLOWING_FRACTION {
            Oversplit::Burst { later: follower.unit }
        } else if self.pair.together < TOGETHER {
            Oversplit::Turns
        } else {
            Oversplit::Other
        }
    }
}

/// How one neuron came to be two units. The numbers are indices of baseline units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Oversplit {
    /// One takes over `from` the other, so many `seconds` into the data.
    Drift {
        from: usize,
        seconds: f64,
    },
    /// They take over from each other more than once, as when the probe moves to and fro.
    Turns,
    /// One holds the `later`, smaller spikes of the other's bursts.
    Burst {
        later: usize,
    },
    /// Most spikes of one are the other's, found again.
    Repeat {
        by: usize,
    },
    Other,
}

impl Oversplit {
    /// What it means for `unit`, whose partner has the id `partner`.
    pub(super) fn sentence(self, unit: usize, partner: &str) -> String {
        match self {
            Self::Drift { from, seconds } if from == unit => {
                format!("Drifts into {partner} at {}", text::duration(seconds))
            }
            Self::Drift { seconds, .. } => format!("Takes over from {partner} at {}", text::duration(seconds)),
            Self::Burst { later } if later == unit => format!("Holds the later spikes of {partner}'s bursts"),
            Self::Burst { .. } => format!("Leaves the later spikes of its bursts to {partner}"),
            Self::Repeat { by } if by == unit => format!("Repeats the spikes of {partner}"),
            Self::Repeat { .. } => format!("Has spikes that {partner} repeats"),
            Self::Turns => format!("Looks like {partner}, and takes turns with it"),
            Self::Other => format!("Looks like one neuron with {partner}"),
        }
    }
}
