//! The fitted models, each a weighted sum of a few bounded inputs. The study writes them to `models.toml`.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, LazyLock},
};

use serde::Deserialize;

/// A model's inputs by name, before they are bounded.
pub(crate) type Inputs = BTreeMap<&'static str, f64>;

static MODELS: LazyLock<Arc<Models>> =
    LazyLock::new(|| toml::from_str(include_str!("models.toml")).expect("the study writes valid models"));

#[derive(Deserialize)]
pub(crate) struct Models {
    /// Whether two units are one neuron.
    pub(super) merge: Model,
    /// The same, from what that model says and from the trials.
    pub(super) merge_with_trials: Model,
    /// Whether at least 80% of a unit's spikes are one neuron's.
    pub(super) pure: Model,
    /// Whether a unit that is pure is also accurate, which takes nearly all of that neuron's spikes.
    pub(super) whole: Model,
    /// Whether a unit is accurate, from what those two say and from its trials.
    pub(super) with_trials: Model,
    /// Whether a unit is accurate, for a stored run that holds no evidence.
    pub(super) without_evidence: Model,
    pub(super) contamination: Estimator,
    pub(super) missed: Estimator,
}

impl Models {
    /// Those that the program was built with.
    pub(crate) fn fitted() -> Arc<Self> {
        MODELS.clone()
    }
}

/// A fraction of a unit's spikes, with the ends of a 90% interval. It prints as "0.04 (0.01-0.12)".
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2} ({:.2}-{:.2})", self.value, self.low, self.high)
    }
}

/// The median and two quantiles of a fraction. Each sum is of spikes per spike that the unit and its neuron share.
#[derive(Deserialize)]
pub(super) struct Estimator {
    value: Model,
    low: Model,
    high: Model,
}

impl Estimator {
    /// None if an input is missing or is no number.
    pub(super) fn estimate(&self, inputs: &Inputs) -> Option<Estimate> {
        let fraction = |model: &Model| model.sum(inputs).map(|odds| odds.max(0.0) / (1.0 + odds.max(0.0)));
        let value = fraction(&self.value)?;
        Some(Estimate {
            value,
            low: fraction(&self.low)?.min(value),
            high: fraction(&self.high)?.max(value),
        })
    }
}

#[derive(Deserialize)]
pub(super) struct Model {
    constant: f64,
    terms: BTreeMap<String, Weight>,
}

/// One input's weight, and the range that was fitted. Beyond it the input says no more than at its edge.
#[derive(Deserialize)]
struct Weight {
    weight: f64,
    low: f64,
    high: f64,
}

impl Weight {
    fn part(&self, input: f64) -> f64 {
        self.weight * input.clamp(self.low, self.high)
    }
}

impl Model {
    fn sum(&self, inputs: &Inputs) -> Option<f64> {
        let mut sum = self.constant;
        for (name, term) in &self.terms {
            sum += term.part(*inputs.get(name.as_str())?);
        }
        Some(sum).filter(|sum| sum.is_finite())
    }

    /// With the sum as log-odds. None if an input is missing or is no number.
    pub(super) fn probability(&self, inputs: &Inputs) -> Option<f64> {
        self.sum(inputs).map(|log_odds| 1.0 / (1.0 + (-log_odds).exp()))
    }

    /// For a model of trials, which moves the probability that another gave `alone`. Without their inputs, it stays.
    pub(super) fn moved(&self, alone: f64, inputs: &Inputs) -> f64 {
        let mut inputs = inputs.clone();
        inputs.insert("alone", (alone / (1.0 - alone)).ln());
        self.probability(&inputs).unwrap_or(alone)
    }

    /// How much higher the log-odds would be with the named input at its best.
    pub(super) fn cost(&self, inputs: &Inputs, name: &str) -> f64 {
        match (self.terms.get(name), inputs.get(name)) {
            (Some(term), Some(&input)) => term.part(term.low).max(term.part(term.high)) - term.part(input),
            _ => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_input_counts_only_within_its_fitted_range() {
        let model: Model =
            toml::from_str("constant = -1.0\nterms.x = { weight = 0.5, low = 0.0, high = 2.0 }").unwrap();
        let at = |x: f64| model.probability(&Inputs::from([("x", x)]));
        assert_eq!([at(2.0), at(1e9), at(f64::NAN)], [Some(0.5), Some(0.5), None]);
        assert_eq!(at(f64::NEG_INFINITY), Some(1.0 / (1.0 + 1f64.exp())));
        assert_eq!(model.cost(&Inputs::from([("x", 0.5)]), "x"), 0.75);
    }
}
