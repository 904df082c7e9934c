//! What a run's hybrid trials show: how right the sorter is on this recording, and how right the advice.

mod audit;
mod breakdown;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use audit::{Audit, Proportion};
pub(crate) use breakdown::Breakdown;

use crate::{
    analysis::advice::Answer,
    data::UnitId,
    stability::{
        hybrid::{Fate, HybridTrial, Recovery},
        schemes::Trial,
    },
    text,
};

/// The planted neurons of all finished hybrid trials. There is at least one.
#[derive(Debug, Clone)]
pub(crate) struct Hybrid {
    /// By trial, and within it by number.
    pub neurons: Vec<Planted>,
    pub audit: Audit,
    pub trials: usize,
}

/// One planted neuron, with what became of it.
#[derive(Debug, Clone)]
pub(crate) struct Planted {
    pub trial: Trial,
    /// Its number within the trial, from 1, which is its id in the exported truth.
    pub number: usize,
    pub recovery: Recovery,
    /// The unit of the trial's sorting that holds it best, if any holds some of it.
    pub unit: Option<HoldingUnit>,
}

#[derive(Debug, Clone)]
pub(crate) struct HoldingUnit {
    pub id: UnitId,
    /// What a check says of it.
    pub answer: Answer,
}

impl Planted {
    pub(crate) fn is_recovered(&self) -> bool {
        self.recovery.fate() == Fate::Recovered
    }
}

impl Hybrid {
    /// None unless a neuron has been planted.
    pub(crate) fn of(trials: &[Arc<HybridTrial>]) -> Option<Self> {
        let mut neurons = Vec::new();
        for trial in trials {
            for (index, recovery) in trial.recoveries.iter().enumerate() {
                neurons.push(Planted {
                    trial: trial.trial,
                    number: index + 1,
                    recovery: recovery.clone(),
                    unit: recovery.holders.first().map(|best| HoldingUnit {
                        id: trial.ids[best.unit].clone(),
                        answer: trial.answers[best.unit].clone(),
                    }),
                });
            }
        }
        (!neurons.is_empty()).then(|| Self {
            neurons,
            audit: Audit::of(trials),
            trials: trials.iter().filter(|trial| !trial.recoveries.is_empty()).count(),
        })
    }

    /// How many of the planted neurons one unit holds accurately.
    pub(crate) fn recovered(&self) -> Proportion {
        Proportion::among(self.neurons.iter().map(Planted::is_recovered))
    }

    pub(crate) fn mean_accuracy(&self) -> f64 {
        let sum: f64 = self.neurons.iter().map(|planted| planted.recovery.accuracy()).sum();
        sum / self.neurons.len() as f64
    }

    pub(crate) fn count(&self, fate: Fate) -> usize {
        self.neurons
            .iter()
            .filter(|planted| planted.recovery.fate() == fate)
            .count()
    }

    /// What the `sorter`, given by its name, made of the planted neurons, as sentences.
    pub(crate) fn sorter_sentences(&self, sorter: &str) -> Vec<String> {
        let mut sentences = vec![match self.by_size().halves() {
            Some(halves) => format!(
                "Here {sorter} finds {} planted neurons above {}, and {} below.",
                halves.above, halves.boundary, halves.below
            ),
            None => format!("Here {sorter} finds {} planted neurons.", self.recovered()),
        }];

        let mut failures = Vec::new();
        for fate in Fate::FAILURES {
            let words = match fate {
                Fate::Cut => "cut into several units",
                Fate::Joined => "joined with other neurons",
                _ => "missed in part or whole",
            };
            if self.count(fate) > 0 {
                failures.push(format!("{} {words}", self.count(fate)));
            }
        }
        if !failures.is_empty() {
            sentences.push(format!("The others: {}.", text::listed(failures, "and")));
        }
        sentences
    }
}
