//! The sorting of the unperturbed data with its model: what every trial starts from and is compared with.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use ndarray::Array2;

use super::{Data, Outcome, Settings, Sort, Trial, by_part, outcome::Compared, shift};
use crate::{
    Result,
    analysis::{
        Analysis,
        model::{Templates, clip_means},
    },
    data::{Added, Amended, Clips, Marks, Progress, Recording, Sorting, repeat_samples, repeats},
    stability::{
        compare::Confusion,
        hybrid::{Donors, Planting},
    },
};

/// The data with the mean waveforms of the baseline's units.
#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(crate) enum Model {
    Series(Recording, Templates),
    /// The means are shaped (units, values in a clip).
    Clips(Clips, Arc<Array2<f32>>),
}

/// The sorting of the unperturbed data, whose units are the ones judged.
pub(crate) struct Baseline {
    pub sorting: Arc<Sorting>,
    pub model: Model,
    /// What hybrid trials plant from; none until that has been measured.
    pub donors: Option<Donors>,
}

/// The input of one trial.
pub(crate) struct Perturbed {
    /// Computed as it is read.
    pub data: Data,
    /// The baseline's spikes.
    pub own: Arc<Sorting>,
    /// Those of them that are another one over again, and do not count.
    pub repeated: Marks,
    /// Per unit, the times of the spikes that were added; empty for a scheme that adds none.
    pub added: Arc<Added>,
    /// How many samples did not fit the recording's type. It grows as the data is read.
    pub clipped: Arc<AtomicU64>,
    /// The neurons that a hybrid trial has planted.
    pub planting: Option<Planting>,
}

impl Perturbed {
    /// The spikes that a perfectly stable sorter would find in the data.
    pub(crate) fn expected(&self) -> Amended<'_> {
        Amended {
            added: Some(&self.added),
            ..self.distinct()
        }
    }

    /// The baseline's spikes as the trials count them.
    pub(super) fn distinct(&self) -> Amended<'_> {
        Amended {
            sorting: &self.own,
            removed: Some(&self.repeated),
            added: None,
        }
    }
}

impl Baseline {
    /// Averages each unit of `sorting`, which has been through [`Data::admit`].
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
            donors: None,
        })
    }

    /// What the data and the sorting say with no trial. A recording starts `start_seconds` into its file.
    pub(crate) fn analyse(
        &self,
        start_seconds: f64,
        refractory_ms: Option<f64>,
        progress: Progress,
    ) -> Result<Analysis> {
        match &self.model {
            Model::Series(recording, templates) => Analysis::of(
                recording,
                start_seconds,
                &self.sorting,
                templates,
                refractory_ms,
                progress,
            ),
            Model::Clips(..) => Ok(Analysis::of_clips(self.sorting.ids.len())),
        }
    }

    /// The unperturbed data.
    pub(crate) fn data(&self) -> Data {
        match &self.model {
            Model::Series(recording, _) => Data::Series(recording.clone()),
            Model::Clips(clips, _) => Data::Clips(clips.clone()),
        }
    }

    /// The input of `trial`. Some schemes leave the data as they are.
    pub(crate) fn perturb(&self, settings: &Settings, trial: Trial) -> Result<Perturbed> {
        trial.scheme.definition().perturb(self, settings, trial)
    }

    /// Perturbs, sorts and scores. Also gives the sorting that the table's columns refer to, where
    /// that covers all the data.
    pub(crate) fn run(&self, settings: &Settings, trial: Trial, sort: Sort) -> Result<(Outcome, Option<Sorting>)> {
        let scored = trial.scheme.definition().run(self, settings, trial, sort)?;
        Ok((scored.outcome, scored.found))
    }

    /// The spikes that `sorting` has for a second time; none if each counts.
    ///
    /// Which spikes a sorter repeats changes from trial to trial, and would look like spikes lost and gained.
    fn repeats_in(&self, sorting: &Sorting, settings: &Settings) -> Marks {
        match &self.model {
            Model::Series(recording, _) if settings.refinements.safeguards.repeats => {
                repeats(sorting, repeat_samples(recording.rate_hz()))
            }
            Model::Series(..) | Model::Clips(..) => Marks::default(),
        }
    }

    /// `data` as the input of a trial that should give back the baseline's own spikes.
    pub(super) fn expected_in(&self, data: Data, settings: &Settings) -> Perturbed {
        Perturbed {
            data,
            own: self.sorting.clone(),
            repeated: self.repeats_in(&self.sorting, settings),
            added: Arc::default(),
            clipped: Arc::default(),
            planting: None,
        }
    }

    /// Sorts `perturbed` with the first seed of `trial`, and compares what is found with what is expected.
    pub(super) fn sort_and_compare(
        &self,
        perturbed: &Perturbed,
        settings: &Settings,
        trial: Trial,
        sort: Sort,
    ) -> Result<Compared> {
        let found = sort(&perturbed.data, settings.sorter_seed(trial, 0))?;
        let mut compared = self.compare(settings, perturbed.expected(), found);
        compared.outcome.clipped = perturbed.clipped.load(Relaxed);
        compared.outcome.by_part = by_part::stabilities(self, perturbed, &compared, settings);
        Ok(compared)
    }

    /// Compares two sortings of the baseline's kind of data: label by label for clips, and by time for a recording.
    pub(super) fn compare(&self, settings: &Settings, expected: Amended, mut found: Sorting) -> Compared {
        found.remove(&self.repeats_in(&found, settings));
        match &self.model {
            Model::Clips(..) => Compared {
                outcome: Outcome::of(Confusion::of_labels(expected.sorting, &found)),
                found,
            },
            Model::Series(recording, _) => shift::compare(expected, found, recording.rate_hz(), settings),
        }
    }
}
