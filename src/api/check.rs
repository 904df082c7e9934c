//! Judging a sorting from its own spikes, with no sorter, in this process and with nothing stored.

use super::validate::{assess, partners_of};
use crate::{
    Advice, Error, ErrorKind, Recording, Result, Sorting, UnitId,
    data::unwatched,
    stability::{
        Criteria, Trials, fit,
        schemes::{Baseline, Data, Model, Settings},
    },
};

/// What a check says of one unit.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct CheckedUnit {
    /// The id that the sorter gave it.
    pub id: UnitId,
    /// Its spikes within the recording.
    pub spikes: u64,
    /// What to do with it, which follows from its score and the proposed merges.
    pub advice: Advice,
    /// The units that it is proposed to be merged with; empty unless that is the advice.
    pub merge_with: Vec<UnitId>,
    /// The estimated probability that it is at least 80% accurate; none if it has too few spikes to tell.
    pub score: Option<f64>,
    /// The estimated fraction of its spikes that are not its neuron's.
    pub contamination: Option<f64>,
    /// The estimated fraction of its neuron's spikes that it lacks.
    pub missed: Option<f64>,
    /// One sentence on the reason for its advice, for a person to read. The wording may change.
    pub reason: String,
}

/// Gives advice on each unit of `sorting`, as `spikestab check` does. Its times count the samples of `recording`.
///
/// A sorting whose units have no waveforms in the recording is refused.
pub fn check(recording: &Recording, sorting: &Sorting) -> Result<Vec<CheckedUnit>> {
    let settings = Settings::without_trials();
    let data = Data::Series(recording.clone());
    let (sorting, _) = data
        .admit(sorting.clone())
        .map_err(|error| error.with_kind(ErrorKind::BadInput))?;
    let baseline = Baseline::new(data, sorting, &settings, &unwatched)?;
    if let Model::Series(_, templates) = &baseline.model
        && fit::lacks_waveforms(&baseline.sorting, &templates.peaks)
    {
        return Err(Error::input(fit::NO_WAVEFORMS).hint("give the very recording that was sorted"));
    }

    let no_trials = Trials {
        settings: &settings,
        criteria: &Criteria::recommended(false),
        outcomes: Vec::new(),
        have_ended: true,
        are_optional: true,
    };
    let judged = assess(&baseline, &no_trials)?;
    let ids = &baseline.sorting.ids;
    let counts = baseline.sorting.counts();
    let mut units = Vec::new();
    for (unit, answer) in judged.assessment.answers.iter().enumerate() {
        units.push(CheckedUnit {
            id: ids[unit].clone(),
            spikes: counts[unit],
            advice: answer.advice,
            merge_with: partners_of(unit, &judged.assessment, ids),
            score: answer.score,
            contamination: answer.contamination.map(|estimate| estimate.value),
            missed: answer.missed.map(|estimate| estimate.value),
            reason: judged.reasons[unit].clone(),
        });
    }
    Ok(units)
}
