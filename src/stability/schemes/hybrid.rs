//! The scheme `hybrid`: the recording gains whole neurons whose spikes are known.
//!
//! It judges the sorter and the advice, and gives no unit of the baseline a stability. So [`Settings`] counts its trials
//! apart from the other schemes'.

use super::{
    Baseline, Data, Model, Perturbed, Settings, Trial,
    definition::{Definition, Thresholds},
};
use crate::{Error, Result, data::random, stability::hybrid::Planting};

pub(super) struct Hybrid;

impl Definition for Hybrid {
    fn name(&self) -> &'static str {
        "hybrid"
    }

    fn phrase(&self, _: &Settings) -> String {
        "planted neurons".into()
    }

    fn seed_stream(&self) -> u64 {
        6
    }

    fn is_random(&self) -> bool {
        true
    }

    /// No verdict uses them.
    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        Some(Thresholds::STRICT)
    }

    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        None
    }

    fn perturb(&self, baseline: &Baseline, settings: &Settings, trial: Trial) -> Result<Perturbed> {
        let Model::Series(recording, templates) = &baseline.model else {
            return Err(trial.scheme.misfit(true));
        };
        let Some(donors) = &baseline.donors else {
            return Err(Error::input(format!("no neuron has been planted for {trial}")));
        };
        let mut rng = random(settings.trial_seed(trial));
        let planting = Planting::draw(donors, &recording.layout, &templates.artefacts, trial.sample, &mut rng);
        let (data, clipped) = planting.forward.clone().added_to(recording, 1.0);
        Ok(Perturbed {
            clipped,
            planting: Some(planting),
            ..baseline.expected_in(Data::Series(data), settings)
        })
    }
}
