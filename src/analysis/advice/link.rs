//! How likely two units are to be one neuron, and how the sorter came to cut it.
//!
//! The model's inputs speak for one neuron when:
//!
//! - `unlike`: the two means have one shape where the units meet in time, corrected for noise and drift;
//! - `size_gap`: they have one size too, unless one unit follows the other in bursts;
//! - `separation`, `twins`, `turns`: the spikes overlap, and form neither two heaps of size side by side, nor two of
//!   shape that take turns in still tissue;
//! - `avoid`, `clash`: the units are silent after each other for as long as each is after its own spikes;
//! - `following`: the smaller closely follows the larger, beyond chance;
//! - `apart`, `step`: they fire at different times, and the tissue has moved in between;
//! - `exchanged`: the trials move spikes between them.

use std::{cmp::Reverse, ops::Range};

use super::models::{Inputs, Models};
use crate::{
    analysis::{evidence::PairEvidence, metrics::Subject},
    data::ramp,
    text,
};

/// Of the violations that chance would give, the pieces of one neuron have the first fraction and two neurons the second.
const ONE_NEURON_FRACTION: f64 = 0.15;
const TWO_NEURONS_FRACTION: f64 = 0.8;
/// Within this range a movement of the tissue comes to explain why two units take turns.
const MOVED_UM: Range<f64> = 1.5..5.5;
/// Within this range of separations, two units come to differ too much for their timing to make them one.
const DISTINCT: Range<f64> = 4.5..6.5;
/// Twins fire side by side with one shape and two sizes, as on a single wire. Their like shape must not make them one.
const TWINS_COSINE: Range<f64> = 0.9..0.97;
const TWINS_SIZE_GAP: Range<f64> = 0.15..0.35;
/// Like units that take turns in still tissue, as place cells do, must agree within the noise to be one.
const TURNS_COSINE: Range<f64> = 0.8..0.9;
const TURNS_SEPARATION: Range<f64> = 3.5..6.5;
/// The later spikes of a burst are no larger than this against its first.
const FOLLOWER_SIZE: f64 = 1.1;
/// A unit repeats another from this fraction of its spikes on. Its spikes are then at most so large against the other's,
/// if they come with them, and at most so large if they are a later part of their waveform.
pub(super) const REPEATED_FRACTION: f64 = 0.5;
const COPY_SIZE: f64 = 1.15;
const ECHO_SIZE: f64 = 0.8;
/// Two units that fire side by side are two neurons if they are less likely than this to be one.
const VETO_PROBABILITY: f64 = 0.05;
/// So many violations, at this fraction of what chance would give, show two neurons.
const VETO_VIOLATIONS: u64 = 5;
const VETO_FRACTION: f64 = 0.6;
/// Below this, two units fire at different times.
const TOGETHER: f64 = 0.4;
/// From this chance on that the first one's spike comes first, it hands over once and for all.
const IN_ORDER: f64 = 0.9;
/// From this fraction of its spikes on, a unit holds the later ones of another's bursts.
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
    /// `exchanged` is the fraction of the smaller unit's spikes that the trials moved between the two, if there are any.
    pub(super) fn of(pair: &'a PairEvidence, exchanged: Option<f64>, models: &Models) -> Self {
        let mut link = Self {
            pair,
            inputs: Inputs::new(),
            probability: 0.0,
        };
        let [a, b] = &pair.sides;
        // The later spikes of a burst are expected to be smaller, and the fastest to come within 2 ms.
        let following = link.following(0).max(link.following(1));
        let separation = pair.separation() * (1.0 - following / 2.0);
        let size_gap = (a.size / b.size).ln().abs() * (1.0 - following);
        let are_two_heaps_by_size = ramp(separation, DISTINCT) * ramp(size_gap, TWINS_SIZE_GAP);
        let twins = are_two_heaps_by_size * ramp(pair.cosine, TWINS_COSINE) * pair.together.min(1.0);
        let apart = (1.0 - pair.together).max(0.0);
        let are_alike_yet_distinct = ramp(pair.cosine, TURNS_COSINE) * ramp(separation, TURNS_SEPARATION);
        let turns = are_alike_yet_distinct * apart * (1.0 - link.moved());
        // The log of how much likelier their violations are for one neuron than for two.
        let refractory = (TWO_NEURONS_FRACTION - ONE_NEURON_FRACTION) * pair.chance_violations
            - pair.violations as f64 * (TWO_NEURONS_FRACTION / ONE_NEURON_FRACTION).ln();
        link.inputs = Inputs::from([
            // The last hundredths of the cosine say the most.
            ("unlike", ((1.0 - pair.cosine).max(0.0) + 0.01).ln()),
            ("size_gap", size_gap),
            ("separation", separation.ln_1p()),
            (
                "avoid",
                refractory.max(0.0).ln_1p() * (1.0 - ramp(separation, DISTINCT)),
            ),
            ("clash", (-refractory).max(0.0).ln_1p() * (1.0 - following)),
            ("twins", twins),
            ("turns", turns),
            ("following", following),
            ("apart", apart * link.moved()),
            ("step", pair.step_um),
        ]);
        link.inputs
            .extend(exchanged.map(|fraction| ("exchanged", fraction.sqrt())));
        if link.echo().is_none() {
            let alone = models.merge.probability(&link.inputs).unwrap_or(0.0);
            link.probability = models.merge_with_trials.moved(alone, &link.inputs);
        }
        link
    }

    /// From 0 to 1, how far the tissue's movement explains that the two fire at different times.
    pub(super) fn moved(&self) -> f64 {
        self.pair.moved_um.map_or(1.0, |um| ramp(um, MOVED_UM))
    }

    /// The fraction of one `side`'s spikes that can be the later ones of the other's bursts.
    fn following(&self, side: usize) -> f64 {
        let own = &self.pair.sides[side];
        let is_small_enough = own.size <= FOLLOWER_SIZE * self.pair.sides[1 - side].size;
        if is_small_enough {
            own.following.clamp(0.0, 1.0)
        } else {
            0.0
        }
    }

    /// The unit that holds no spikes of its own, but another part of the other's waveform, such as a spikelet.
    pub(super) fn echo(&self) -> Option<usize> {
        let [a, b] = &self.pair.sides;
        let [small, large] = if a.size < b.size { [a, b] } else { [b, a] };
        let is_echo = small.echo.max(small.shared) >= REPEATED_FRACTION && small.size <= ECHO_SIZE * large.size;
        is_echo.then_some(small.unit)
    }

    /// The unit most of whose spikes are the other's, found again.
    pub(super) fn repeater(&self, subjects: &[Subject]) -> Option<usize> {
        let [a, b] = &self.pair.sides;
        // Of two copies the one stays that has more spikes, and fewer foreign ones.
        let merit = |unit: usize| {
            let violations = subjects[unit].measures.short_intervals().fraction_of_chance();
            subjects[unit].spikes as f64 * (1.0 - violations.min(0.3))
        };
        let is_first_lesser = (merit(a.unit), b.unit) < (merit(b.unit), a.unit);
        let [few, many] = if is_first_lesser { [a, b] } else { [b, a] };
        let is_copy = few.shared.max(few.echo) >= REPEATED_FRACTION && few.size <= COPY_SIZE * many.size;
        self.echo()
            .or((is_copy && self.following(0).max(self.following(1)) < FOLLOWING_FRACTION).then_some(few.unit))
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

    /// Whether the two cannot be one neuron, whatever other units link them.
    pub(crate) fn is_veto(&self) -> bool {
        let pair = self.pair;
        let is_burst = self.following(0).max(self.following(1)) >= FOLLOWING_FRACTION;
        let do_clash =
            pair.violations >= VETO_VIOLATIONS && pair.violations as f64 >= VETO_FRACTION * pair.chance_violations;
        let are_side_by_side = pair.together >= TOGETHER && self.probability < VETO_PROBABILITY;
        !is_burst && (do_clash || are_side_by_side)
    }

    pub(crate) fn oversplit(&self) -> Oversplit {
        let [a, b] = &self.pair.sides;
        let repeater = if a.shared > b.shared { a } else { b };
        let follower = usize::from(self.following(1) > self.following(0));
        if let Some(by) = self.echo() {
            Oversplit::Repeat { by }
        } else if repeater.shared >= REPEATED_FRACTION {
            Oversplit::Repeat { by: repeater.unit }
        } else if self.pair.in_order >= IN_ORDER {
            Oversplit::HandOver {
                is_drift: self.moved() > 0.0,
                from: a.unit,
                seconds: self.pair.meeting_seconds,
            }
        } else if self.following(follower) >= FOLLOWING_FRACTION {
            Oversplit::Burst {
                later: self.pair.sides[follower].unit,
            }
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
    HandOver {
        /// Whether the tissue moves between the two.
        is_drift: bool,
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
            Self::HandOver {
                is_drift,
                from,
                seconds,
            } if from == unit => {
                let verb = if is_drift { "Drifts into" } else { "Goes on as" };
                format!("{verb} {partner} at {}", text::duration(seconds))
            }
            Self::HandOver { seconds, .. } => format!("Takes over from {partner} at {}", text::duration(seconds)),
            Self::Burst { later } if later == unit => format!("Holds the later spikes of {partner}'s bursts"),
            Self::Burst { .. } => format!("Leaves the later spikes of its bursts to {partner}"),
            Self::Repeat { by } if by == unit => format!("Repeats the spikes of {partner}"),
            Self::Repeat { .. } => format!("Has spikes that {partner} repeats"),
            Self::Turns => format!("Looks like {partner}, and takes turns with it"),
            Self::Other => format!("Looks like one neuron with {partner}"),
        }
    }
}
