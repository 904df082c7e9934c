//! What the baseline and the trials have found so far.

mod hybrid;

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    Digest, Run, Spec, Status, Task, TrialResult,
    versioned::{damaged, is_damage, mendable, read_json, write_json},
};
use crate::{
    Error, Result,
    analysis::{
        evidence::Evidence,
        metrics::{Measures, Subject},
    },
    data::{Label, UnitId},
    error::IoContext,
    stability::{
        hybrid::HybridTrial,
        schemes::{Scheme, Trial},
    },
};

/// What the baseline alone says about a unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnitFacts {
    pub id: UnitId,
    pub spikes: u64,
    /// In a joined recording, how many of those lie in each part; otherwise empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spikes_by_part: Vec<u64>,
    /// The channel on which the unit is largest, as the input file counts.
    pub channel: usize,
    /// The unit's waveform on that channel, coarsely, scaled to ±100.
    pub wave: Vec<i8>,
    pub measures: Measures,
    /// What Kilosort took the unit for, if it is Kilosort's. That is no person's label.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kilosort_label: Option<Label>,
}

impl UnitFacts {
    /// What its score is computed from, beside the trials and the evidence.
    pub(crate) fn subject(&self) -> Subject<'_> {
        Subject {
            spikes: self.spikes,
            measures: &self.measures,
        }
    }
}

/// The content of the baseline's `units.json`.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredUnits {
    pub units: Vec<UnitFacts>,
    /// None for clips, and in a run that release 0.1 stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    evidence: Option<Evidence>,
}

impl Run {
    /// The file that a task writes last. Its being there is what makes the task finished.
    pub(super) fn result_path(&self, task: Task) -> PathBuf {
        let name = match task {
            Task::Baseline => "units.json",
            Task::Trial(_) => "result.json",
        };
        self.task_folder(task).join(name)
    }

    pub(crate) fn is_finished(&self, task: Task) -> bool {
        self.result_path(task).exists()
    }

    /// Has the baseline measured anew when the run goes on. Its sorting stays, and so do the labels.
    pub(crate) fn reopen_baseline(&self) -> Result<()> {
        let path = self.result_path(Task::Baseline);
        std::fs::remove_file(&path).writing(&path)
    }

    /// Finishes the baseline.
    pub(crate) fn store_units(&self, units: Vec<UnitFacts>, evidence: Option<Evidence>) -> Result<()> {
        write_json(&self.result_path(Task::Baseline), &StoredUnits { units, evidence })
    }

    pub(super) fn units(&self) -> Result<StoredUnits> {
        let path = self.result_path(Task::Baseline);
        let stored: StoredUnits = read_json(&path).map_err(mendable)?;
        if stored
            .evidence
            .as_ref()
            .is_some_and(|evidence| !evidence.is_valid(stored.units.len()))
        {
            return Err(mendable(damaged(&path, "its evidence does not fit its units")));
        }
        Ok(stored)
    }

    /// Finishes a trial.
    pub(crate) fn store_result(&self, trial: Trial, result: &TrialResult) -> Result<()> {
        write_json(&self.result_path(Task::Trial(trial)), result)
    }

    /// A trial's result. It must fit a baseline of `unit_count` units, where that is known.
    pub(crate) fn result(&self, trial: Trial, unit_count: Option<usize>) -> Result<TrialResult> {
        let path = self.result_path(Task::Trial(trial));
        let result: TrialResult = read_json(&path)?;
        if unit_count.is_some_and(|count| !result.outcome.is_valid(count)) {
            return Err(damaged(&path, "it does not fit the sorting"));
        }
        Ok(result)
    }

    /// The same, and for a hybrid trial the advice on its sorting too.
    pub(super) fn whole_result(
        &self,
        spec: &Spec,
        trial: Trial,
        unit_count: Option<usize>,
    ) -> Result<(TrialResult, Option<HybridTrial>)> {
        let result = self.result(trial, unit_count)?;
        let mut hybrid = None;
        if trial.scheme == Scheme::Hybrid {
            hybrid = Some(self.hybrid_trial(spec, trial, &result)?);
        }
        Ok((result, hybrid))
    }
}

/// A run's results in memory. Finished work never changes, so a refresh reads only what is new. Cloning is cheap.
#[derive(Debug, Clone, Default)]
pub(crate) struct Results {
    /// The baseline's units; none until the baseline is done.
    pub units: Option<Arc<Vec<UnitFacts>>>,
    /// What the baseline's spikes show of those units, where that is stored.
    pub evidence: Option<Arc<Evidence>>,
    pub trials: BTreeMap<Trial, Arc<TrialResult>>,
    /// Those of `trials` that are hybrid, with the advice on their sortings.
    hybrid: BTreeMap<Trial, Arc<HybridTrial>>,
    /// What the units' records say of the whole run.
    pub digest: Digest,
    /// The trials whose results are damaged, with what is wrong. They are not among `trials`.
    damaged: BTreeMap<Trial, String>,
}

impl Results {
    pub(crate) fn load(run: &Run, spec: &Spec) -> Result<Self> {
        let mut results = Self::default();
        results.refresh(run, spec)?;
        Ok(results)
    }

    /// Reads what has been finished or mended since the last time.
    pub(crate) fn refresh(&mut self, run: &Run, spec: &Spec) -> Result<()> {
        if self.units.is_none() && run.is_finished(Task::Baseline) {
            let stored = run.units()?;
            self.digest.read_baseline(run, spec, stored.units.len());
            self.units = Some(Arc::new(stored.units));
            self.evidence = stored.evidence.map(Arc::new);
        }
        let Some(units) = &self.units else {
            return Ok(());
        };

        self.damaged.clear();
        for trial in spec.settings.plan() {
            if self.trials.contains_key(&trial) || !run.is_finished(Task::Trial(trial)) {
                continue;
            }
            match run.whole_result(spec, trial, Some(units.len())) {
                Ok((result, hybrid)) => {
                    match hybrid {
                        Some(hybrid) => drop(self.hybrid.insert(trial, Arc::new(hybrid))),
                        None => self.digest.read_trial(run, spec, trial, units.len()),
                    }
                    self.trials.insert(trial, Arc::new(result));
                }
                Err(error) if is_damage(&error) => {
                    self.damaged.insert(trial, error.message);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Refuses results of which one is damaged.
    pub(crate) fn check_undamaged(&self) -> Result<()> {
        match self.damaged.values().next() {
            Some(cause) => Err(Error::new(cause)),
            None => Ok(()),
        }
    }

    /// The finished hybrid trials, in order.
    pub(crate) fn hybrid_trials(&self) -> Vec<Arc<HybridTrial>> {
        self.hybrid.values().cloned().collect()
    }

    /// The finished trials of stability that count, in the plan's order.
    /// With several jobs, some may have run beyond the stopping point.
    pub(crate) fn counted(&self, spec: &Spec, status: &Status) -> Vec<(Trial, Arc<TrialResult>)> {
        let mut counted = Vec::new();
        for trial in status.counted_plan(spec) {
            if let Some(result) = self.trials.get(&trial).filter(|_| trial.scheme != Scheme::Hybrid) {
                counted.push((trial, result.clone()));
            }
        }
        counted
    }

    /// A warning for each trial that was finished, but whose result is damaged or missing.
    ///
    /// `status` must have been read before the results. A live run has none, since its worker redoes such trials.
    pub(crate) fn losses(&self, spec: &Spec, status: &Status) -> Vec<String> {
        if status.state.is_live() || self.units.is_none() {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        for task in status.finished_tasks(spec) {
            if let Task::Trial(trial) = task
                && !self.trials.contains_key(&trial)
            {
                let cause = self.damaged.get(&trial).map_or("its result is missing", String::as_str);
                warnings.push(format!("{trial} is left out until the run is resumed: {cause}"));
            }
        }
        warnings
    }
}
