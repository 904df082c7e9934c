//! The check of a hybrid trial's sorting, which is stored as a run of its own inside the trial's folder.
//!
//! That run's input is the recording with the trial's neurons planted, so its units open like any others.

use std::fs;

use super::{Run, Task, UnitFacts};
use crate::{
    Result,
    analysis::metrics::Subject,
    disk,
    error::IoContext,
    run::{Ending, Event, Spec, State, Status, TrialResult, host, versioned::damaged},
    sorters::Environment,
    stability::{
        hybrid::{Checked, HybridTrial, obstacle_in_layout},
        schemes::{Baseline, Data, Scheme, Settings, Trial},
    },
};

const FOLDER: &str = "checked";

impl Run {
    /// The run that holds the check of this run's hybrid `trial`. Its name is such as `m12/hybrid-01`.
    pub(crate) fn check_of(&self, trial: Trial) -> Self {
        Self {
            name: format!("{}/{trial}", self.name),
            folder: self.task_folder(Task::Trial(trial)).join(FOLDER),
        }
    }

    /// The run and the hybrid trial that this run is the check of, if it is one. No other run has a `/` in its name.
    pub(crate) fn hybrid_origin(&self) -> Option<(Self, Trial)> {
        let (_, trial_name) = self.name.split_once('/')?;
        let Ok(Task::Trial(trial)) = Task::try_from(trial_name.to_owned()) else {
            return None;
        };
        Some((Self::at(self.folder.ancestors().nth(3)?.into()), trial))
    }

    pub(in crate::run) fn remove_check_of(&self, trial: Trial) -> Result<()> {
        let folder = self.check_of(trial).folder;
        if folder.exists() {
            fs::remove_dir_all(&folder).writing(&folder)?;
        }
        Ok(())
    }

    /// Makes the folder of the check of `trial`, and gives that run with its spec. Nothing reads it until the trial is
    /// finished.
    pub(in crate::run) fn begin_check_of(&self, trial: Trial, spec: &Spec, status: &Status) -> Result<(Self, Spec)> {
        let check = self.check_of(trial);
        disk::create_folder(&check.folder)?;
        let check_spec = Spec {
            sorter: None,
            is_checked: true,
            given_baseline: Some(trial.to_string().into()),
            settings: Settings::without_trials(),
            sweep: None,
            warnings: Vec::new(),
            ..spec.clone()
        };
        let no_environment = Environment {
            folder: check.folder.clone(),
            variables: Default::default(),
        };
        let queued = Event::Queued {
            host: host(),
            execution: Box::new(status.execution.clone()),
        };
        check.write_first_files(&check_spec, &no_environment, queued)?;
        check.record(Event::Ended {
            ending: Ending::plain(State::Done),
        })?;
        Ok((check, check_spec))
    }

    /// The data that the run's baseline is a sorting of, unless the input has changed.
    pub(crate) fn open_input(&self, spec: &Spec) -> Result<Data> {
        if let Some((origin, trial)) = self.hybrid_origin() {
            let origin_spec = origin.spec()?;
            let baseline = origin.baseline_for(trial, &origin_spec)?;
            return Ok(baseline.perturb(&origin_spec.settings, trial)?.data);
        }
        spec.check_input(&self.status()?)?;
        spec.input.open()
    }

    /// The baseline with its input open, and with all else that perturbing it for `trial` takes.
    pub(crate) fn baseline_for(&self, trial: Trial, spec: &Spec) -> Result<Baseline> {
        let mut baseline = self.baseline(self.open_input(spec)?)?;
        if let Some(layout) = spec.input.layout()
            && trial.scheme == Scheme::Hybrid
            && self.donors_path().exists()
        {
            baseline.donors = Some(self.donors(&layout)?);
        }
        Ok(baseline)
    }

    /// The finished hybrid `trial` with this `result`, and the advice on its sorting.
    pub(super) fn hybrid_trial(&self, spec: &Spec, trial: Trial, result: &TrialResult) -> Result<HybridTrial> {
        let mut judged = HybridTrial {
            trial,
            recoveries: result.planted.clone(),
            ids: Vec::new(),
            answers: Vec::new(),
            merges: Vec::new(),
        };
        if result.planted.is_empty() {
            return Ok(judged);
        }

        let check = self.check_of(trial);
        let path = check.result_path(Task::Baseline);
        if !path.exists() {
            return Err(damaged(&path, "it is missing"));
        }
        let stored = check.units()?;
        let fits = result
            .planted
            .iter()
            .all(|planted| planted.is_valid(stored.units.len()));
        let Some(evidence) = stored.evidence.as_ref().filter(|_| fits) else {
            return Err(damaged(&path, "it does not fit the trial's result"));
        };
        let subjects: Vec<Subject> = stored.units.iter().map(UnitFacts::subject).collect();
        let checked = Checked {
            subjects: &subjects,
            evidence,
            criteria: &spec.criteria,
        };
        let assessment = checked.assess();
        judged.ids = stored.units.iter().map(|unit| unit.id.clone()).collect();
        judged.answers = assessment.answers;
        judged.merges = assessment.merges;
        Ok(judged)
    }

    /// Does `work` with what has been measured on the finished baseline; none if it was stored without its evidence.
    pub(crate) fn with_checked<T>(&self, spec: &Spec, work: impl FnOnce(Checked) -> T) -> Result<Option<T>> {
        let stored = self.units()?;
        let subjects: Vec<Subject> = stored.units.iter().map(UnitFacts::subject).collect();
        Ok(stored.evidence.as_ref().map(|evidence| {
            work(Checked {
                subjects: &subjects,
                evidence,
                criteria: &spec.criteria,
            })
        }))
    }

    /// Why nothing can be planted from the run's finished baseline, if nothing can.
    pub(crate) fn obstacle_to_planting(&self, spec: &Spec) -> Result<Option<String>> {
        if let Some(obstacle) = obstacle_in_layout(spec.input.layout().as_ref()) {
            return Ok(Some(obstacle));
        }
        let unmeasured = "its units were stored without their evidence, which `resume --measure-again` gathers";
        let of_units = self.with_checked(spec, |checked| checked.obstacle())?;
        Ok(of_units.unwrap_or(Some(unmeasured.into())))
    }
}
