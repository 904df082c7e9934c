//! The kinds of failure, by which units are filtered and counted, and the words for a doubt.

use crate::text;

/// The main thing that is wrong with a unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Failure {
    /// It is one neuron with another unit, or a trial joins the two.
    Merges,
    /// A trial makes new units of it.
    Splits,
    /// It exchanges spikes with other units.
    Trades,
    /// Its spikes, or those that were added, are in no unit of a trial.
    Loses,
    /// A trial gives it spikes that were in no unit.
    Gains,
    Vanishes,
    /// It holds spikes of more than one neuron.
    Mixed,
    /// It is no neuron.
    Artefact,
    /// Much of its neuron is missing from it.
    Incomplete,
    /// Its spikes are too small or too few.
    Weak,
}

impl Failure {
    pub(crate) const ALL: [Self; 10] = [
        Self::Merges,
        Self::Splits,
        Self::Trades,
        Self::Loses,
        Self::Gains,
        Self::Vanishes,
        Self::Mixed,
        Self::Artefact,
        Self::Incomplete,
        Self::Weak,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Merges => "merges",
            Self::Splits => "splits",
            Self::Trades => "trades",
            Self::Loses => "loses",
            Self::Gains => "gains",
            Self::Vanishes => "vanishes",
            Self::Mixed => "mixed",
            Self::Artefact => "artefact",
            Self::Incomplete => "incomplete",
            Self::Weak => "weak",
        }
    }
}

/// The main reason why a unit's score is not higher.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Doubt {
    /// A clause about the unit, in which "{other}" stands for the `other` one, and "{id}" for its bare id.
    pub words: &'static str,
    pub failure: Failure,
    /// The index of the unit that it names.
    pub other: Option<usize>,
    /// The unit's contamination if it is mixed, or what it misses if it is incomplete; none where that is small.
    pub fraction: Option<f64>,
}

impl Doubt {
    pub(crate) const fn new(words: &'static str, failure: Failure) -> Self {
        Self {
            words,
            failure,
            other: None,
            fraction: None,
        }
    }

    /// `name` gives a unit's id from its index.
    pub(super) fn sentence(&self, name: &dyn Fn(usize) -> String) -> String {
        let other = self
            .other
            .map_or("another unit".into(), |other| format!("unit {}", name(other)));
        let cause = self
            .words
            .replace("{other}", &other)
            .replace("{id}", &self.other.map(name).unwrap_or_default());
        // No estimate is finer than a twentieth.
        let percent = self
            .fraction
            .map(|fraction| (5.0 * (20.0 * fraction).round()).min(95.0));
        match (percent, self.failure) {
            (Some(percent), Failure::Mixed) => format!("About {percent}% of its spikes are not its neuron's: {cause}"),
            (Some(percent), _) => format!("Misses about {percent}% of its neuron's spikes: {cause}"),
            (None, _) => text::capitalised(&cause),
        }
    }
}
