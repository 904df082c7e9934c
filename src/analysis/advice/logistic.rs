//! The fitted models, each a logistic regression on a few bounded inputs. The study writes them to `models.toml`.

use std::{collections::BTreeMap, sync::LazyLock};

use serde::Deserialize;

/// A model's inputs by name, before they are bounded.
pub(crate) type Inputs = BTreeMap<&'static str, f64>;

pub(super) static MODELS: LazyLock<Models> =
    LazyLock::new(|| toml::from_str(include_str!("models.toml")).expect("the study writes valid models"));

#[derive(Deserialize)]
pub(super) struct Models {
    pub with_trials: Judges,
    /// The same, fitted without any input that comes from a trial.
    pub without_trials: Judges,
    /// Whether a unit is accurate, for a stored run that holds no evidence.
    pub without_evidence: Logistic,
}

/// The models that were fitted together.
#[derive(Deserialize)]
pub(super) struct Judges {
    /// Whether two units are one neuron.
    pub merge: Logistic,
    /// Whether at least 80% of a unit's spikes are one neuron's.
    pub pure: Logistic,
    /// Whether a unit that is pure is also accurate, which takes nearly all of that neuron's spikes.
    pub whole: Logistic,
}

#[derive(Deserialize)]
pub(super) struct Logistic {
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
    fn log_odds(&self, input: f64) -> f64 {
        self.weight * input.clamp(self.low, self.high)
    }
}

impl Logistic {
    /// None if an input is missing or is no number.
    pub(super) fn probability(&self, inputs: &Inputs) -> Option<f64> {
        let mut log_odds = self.constant;
        for (name, term) in &self.terms {
            log_odds += term.log_odds(*inputs.get(name.as_str())?);
        }
        Some(1.0 / (1.0 + (-log_odds).exp())).filter(|probability| probability.is_finite())
    }

    /// How much higher the log-odds would be with the named input at its best.
    pub(super) fn cost(&self, inputs: &Inputs, name: &str) -> f64 {
        match (self.terms.get(name), inputs.get(name)) {
            (Some(term), Some(&input)) => term.log_odds(term.low).max(term.log_odds(term.high)) - term.log_odds(input),
            _ => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_input_counts_only_within_its_fitted_range() {
        let model: Logistic =
            toml::from_str("constant = -1.0\nterms.x = { weight = 0.5, low = 0.0, high = 2.0 }").unwrap();
        let at = |x: f64| model.probability(&Inputs::from([("x", x)]));
        assert_eq!([at(2.0), at(1e9), at(f64::NAN)], [Some(0.5), Some(0.5), None]);
        assert_eq!(at(f64::NEG_INFINITY), Some(1.0 / (1.0 + 1f64.exp())));
        assert_eq!(model.cost(&Inputs::from([("x", 0.5)]), "x"), 0.75);
    }
}
