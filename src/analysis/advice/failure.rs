//! The kinds of failure, by which units are filtered and counted.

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

/// A reason to doubt a unit that its trials do not show.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Doubt {
    /// They follow what the trials say of the unit.
    pub words: &'static str,
    pub failure: Failure,
}
