//! The ways to perturb and score. A trial is a pure function of the settings, the baseline and its own seed.

mod addition;
mod blur;
mod cv;
mod rerun;
mod reversal;
mod settings;
mod shift;
#[cfg(test)]
mod tests;

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use ndarray::Array2;
use serde::{Deserialize, Serialize};
pub use settings::Scheme;
pub(crate) use settings::{AddedTimes, Settings, Trial};

use crate::{
    Error, Result,
    compare::{Confusion, Row, tolerance_samples},
    data::{Clips, Progress, Recording, Sorting},
    model::{Templates, clip_means},
    text,
};

/// What a sorter is given.
#[derive(Debug, Clone)]
pub(crate) enum Data {
    Series(Recording),
    Clips(Clips),
}

impl Data {
    /// Makes a sorter's answer fit the data: gives it less any spikes outside the recording, and how many those were.
    pub(crate) fn admit(&self, sorting: Sorting) -> Result<(Sorting, u64)> {
        match self {
            Self::Series(recording) => {
                let (found, inside) = (sorting.len(), sorting.within(0, recording.samples()));
                // A few stray spikes are common. Most of them outside means another clock or another recording.
                if found > 10 && inside.len() * 2 < found {
                    let (outside, samples) = (text::grouped(found - inside.len()), text::grouped(recording.samples()));
                    return Err(Error::new(format!(
                        "{outside} of {} lie outside the recording's {samples} samples",
                        text::counted(found, "spike")
                    ))
                    .hint("times must be counted in samples from the start of this recording"));
                }
                let dropped = (found - inside.len()) as u64;
                Ok((inside, dropped))
            }
            Self::Clips(clips) if sorting.len() == clips.len() => Ok((sorting, 0)),
            Self::Clips(clips) => Err(Error::new(format!(
                "there are {} for {}",
                text::counted(sorting.len(), "label"),
                text::counted(clips.len(), "clip")
            ))
            .hint("give every clip exactly one integer")),
        }
    }
}

/// The data with the mean waveforms of the baseline's units.
pub(crate) enum Model {
    Series(Recording, Templates),
    /// The means are shaped (units, values in a clip).
    Clips(Clips, Arc<Array2<f32>>),
}

pub(crate) struct Baseline {
    pub sorting: Arc<Sorting>,
    pub model: Model,
}

/// Sorts the data with a seed. Its answer has been through [`Data::admit`].
pub(crate) type Sort<'a> = &'a mut dyn FnMut(&Data, u32) -> Result<Sorting>;

/// What one trial found. The lists have one entry per baseline unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// None where the trial says nothing about the unit.
    pub stability: Vec<Option<f64>>,
    pub confusion: Confusion,
    /// The share of added spikes that came back; empty for other schemes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub recovered: Vec<Option<f64>>,
    /// The slope of blur stability at γ = 0; empty unless asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub slopes: Vec<f64>,
    /// Units that came back with all their times moved, as (unit, milliseconds later).
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shifts: Vec<(usize, f64)>,
    /// Samples that did not fit the recording's type.
    pub clipped: u64,
}

impl Outcome {
    fn of(confusion: Confusion) -> Self {
        let stability = (0..confusion.rows.len()).map(|row| confusion.stability(row)).collect();
        Self {
            stability,
            confusion,
            recovered: Vec::new(),
            slopes: Vec::new(),
            shifts: Vec::new(),
            clipped: 0,
        }
    }

    /// Whether a stored outcome can be indexed safely as one of `units` units.
    pub(crate) fn is_sound(&self, units: usize) -> bool {
        self.stability.len() == units
            && self.confusion.is_sound(units)
            && [self.recovered.len(), self.slopes.len()]
                .iter()
                .all(|len| [0, units].contains(len))
    }

    /// The outcome of comparing two other sortings, where `rows` gives each baseline unit's row among the first.
    /// A baseline unit that the first sorting does not have scores 0.
    fn reported_under(self, rows: &[Option<usize>]) -> Self {
        let stability = rows
            .iter()
            .map(|row| row.map_or(Some(0.0), |row| self.stability[row]))
            .collect();
        let table = rows
            .iter()
            .map(|row| row.map_or_else(Row::default, |row| self.confusion.rows[row].clone()))
            .collect();
        let shifts = self
            .shifts
            .iter()
            .filter_map(|&(row, ms)| Some((rows.iter().position(|&other| other == Some(row))?, ms)))
            .collect();
        Self {
            stability,
            confusion: Confusion {
                rows: table,
                ..self.confusion
            },
            shifts,
            ..self
        }
    }
}

/// A trial's data, and the spikes that a perfectly stable sorter would find in it.
pub(crate) struct Perturbed {
    pub data: Data,
    pub expected: Arc<Sorting>,
    /// Per unit, the times that `addition` added.
    pub added: Vec<Vec<f64>>,
    /// Grows as the data is read.
    pub clipped: Arc<AtomicU64>,
}

impl Baseline {
    pub(crate) fn new(data: Data, sorting: Sorting, settings: &Settings, progress: Progress) -> Result<Self> {
        let model = match data {
            Data::Series(recording) => {
                let templates = Templates::estimate(&recording, &sorting, settings.refinements, progress)?;
                Model::Series(recording, templates)
            }
            Data::Clips(clips) => {
                let means = clip_means(&clips, &sorting, progress)?;
                Model::Clips(clips, Arc::new(means))
            }
        };
        Ok(Self {
            sorting: Arc::new(sorting),
            model,
        })
    }

    pub(crate) fn data(&self) -> Data {
        match &self.model {
            Model::Series(recording, _) => Data::Series(recording.clone()),
            Model::Clips(clips, _) => Data::Clips(clips.clone()),
        }
    }

    fn unchanged(&self, data: Data) -> Perturbed {
        Perturbed {
            data,
            expected: self.sorting.clone(),
            added: Vec::new(),
            clipped: Arc::default(),
        }
    }

    /// `rerun` and `cv` leave the data as they are.
    pub(crate) fn perturb(&self, settings: &Settings, trial: Trial) -> Result<Perturbed> {
        let seed = settings.trial_seed(trial);
        Ok(match (trial.scheme, &self.model) {
            (Scheme::Rerun, _) | (Scheme::Cv, Model::Clips(..)) => self.unchanged(self.data()),
            (Scheme::Reversal, _) => reversal::perturb(self),
            (Scheme::Blur, Model::Clips(clips, means)) => {
                self.unchanged(blur::perturb(clips, &self.sorting, means, settings.gamma, seed))
            }
            (Scheme::Addition, Model::Series(recording, templates)) => {
                addition::perturb(recording, &self.sorting, templates, settings, seed)?
            }
            (scheme, model) => return Err(scheme.misfit(matches!(model, Model::Clips(..)))),
        })
    }

    /// Perturbs, sorts and scores. Also gives the sorting that the table's columns refer to, where that covers all the data.
    pub(crate) fn run(&self, settings: &Settings, trial: Trial, sort: Sort) -> Result<(Outcome, Option<Sorting>)> {
        let perturbed = self.perturb(settings, trial)?;
        match (trial.scheme, &self.model) {
            (Scheme::Cv, Model::Clips(clips, means)) => {
                return Ok((cv::run(clips, means, settings, trial, sort)?, None));
            }
            (Scheme::Rerun, _) if settings.pairs => {
                return rerun::pair(self, settings, trial, sort).map(|(outcome, found)| (outcome, Some(found)));
            }
            _ => {}
        }
        let found = sort(&perturbed.data, settings.sorter_seed(trial, 0))?;
        let (mut outcome, found) = self.compare(settings, &perturbed.expected, found);
        outcome.clipped = perturbed.clipped.load(Relaxed);
        match (trial.scheme, &self.model) {
            (Scheme::Addition, Model::Series(recording, _)) => {
                addition::score(
                    &mut outcome,
                    &self.sorting,
                    &perturbed.added,
                    &found,
                    tolerance_samples(settings.tolerance_ms, recording.rate_hz()),
                );
            }
            (Scheme::Blur, Model::Clips(clips, means)) if settings.blur_slope => {
                outcome.slopes = blur::slopes(clips, &self.sorting, means, settings, trial, sort)?;
            }
            _ => {}
        }
        Ok((outcome, Some(found)))
    }

    /// Gives `found` back, with any shifts that were followed undone.
    fn compare(&self, settings: &Settings, expected: &Sorting, found: Sorting) -> (Outcome, Sorting) {
        match &self.model {
            Model::Clips(..) => (Outcome::of(Confusion::of_labels(expected, &found)), found),
            Model::Series(recording, _) => shift::compare(expected, found, recording.rate_hz(), settings),
        }
    }
}
