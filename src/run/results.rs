//! What the baseline and the trials have found so far.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{Run, Spec, Status, Task, damaged, read_json, write_json};
use crate::{
    Result,
    data::UnitId,
    quality::{Measures, is_settled},
    schemes::{Outcome, Trial},
};

/// What the baseline alone says about a unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnitFacts {
    pub id: UnitId,
    pub spikes: u64,
    /// Where it is largest, as the input file counts.
    pub channel: usize,
    /// Its waveform there, coarsely, scaled to ±100.
    pub wave: Vec<i8>,
    pub measures: Measures,
}

#[derive(Serialize, Deserialize)]
struct Units {
    units: Vec<UnitFacts>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TrialResult {
    pub outcome: Outcome,
    /// Spikes that the sorter put outside the recording.
    pub dropped: u64,
}

/// Finished work never changes, so a refresh reads only what is new. Cloning is cheap.
#[derive(Debug, Clone, Default)]
pub(crate) struct Results {
    /// None until the baseline is done.
    pub units: Option<Arc<Vec<UnitFacts>>>,
    pub trials: BTreeMap<Trial, Arc<TrialResult>>,
}

impl Run {
    /// A task's last file is written last, and its being there is what makes the task finished.
    fn last_file(&self, task: Task) -> std::path::PathBuf {
        self.task_folder(task).join(if task == Task::Baseline {
            "units.json"
        } else {
            "result.json"
        })
    }

    pub(crate) fn is_finished(&self, task: Task) -> bool {
        self.last_file(task).exists()
    }

    pub(crate) fn store_units(&self, units: Vec<UnitFacts>) -> Result<()> {
        write_json(&self.last_file(Task::Baseline), &Units { units })
    }

    pub(crate) fn store_result(&self, trial: Trial, result: &TrialResult) -> Result<()> {
        write_json(&self.last_file(Task::Trial(trial)), result)
    }
}

impl Results {
    pub(crate) fn load(run: &Run, spec: &Spec) -> Result<Self> {
        let mut results = Self::default();
        results.refresh(run, spec).map(|_| results)
    }

    /// Whether there was anything new.
    pub(crate) fn refresh(&mut self, run: &Run, spec: &Spec) -> Result<bool> {
        let before = (self.units.is_some(), self.trials.len());
        if self.units.is_none() && run.is_finished(Task::Baseline) {
            self.units = Some(Arc::new(read_json::<Units>(&run.last_file(Task::Baseline))?.units));
        }
        let Some(count) = self.units.as_ref().map(|units| units.len()) else {
            return Ok(false);
        };
        for trial in spec.settings.plan() {
            if !self.trials.contains_key(&trial) && run.is_finished(Task::Trial(trial)) {
                let path = run.last_file(Task::Trial(trial));
                let result: TrialResult = read_json(&path)?;
                if !result.outcome.is_sound(count) {
                    return Err(damaged(&path, "it does not fit the baseline"));
                }
                self.trials.insert(trial, Arc::new(result));
            }
        }
        Ok(before != (true, self.trials.len()))
    }

    /// The finished trials that count, in the plan's order. With several jobs, some may have run beyond the stopping point.
    pub(crate) fn counted(&self, spec: &Spec, status: &Status) -> Vec<(Trial, Arc<TrialResult>)> {
        let limit = status
            .ending
            .as_ref()
            .and_then(|ending| ending.trials)
            .unwrap_or(usize::MAX);
        spec.settings
            .plan()
            .into_iter()
            .take(limit)
            .filter_map(|trial| Some((trial, self.trials.get(&trial)?.clone())))
            .collect()
    }

    /// How much of the plan counts, once that is decided: the shortest start of it that settles the verdicts, or all.
    pub(crate) fn stopping_point(&self, spec: &Spec, status: &Status) -> Option<usize> {
        let spikes: Vec<u64> = self.units.as_ref()?.iter().map(|unit| unit.spikes).collect();
        let (plan, mut outcomes) = (spec.settings.plan(), Vec::new());
        for (done, trial) in plan.iter().enumerate() {
            if spikes.is_empty() || is_settled(&spec.settings, &spec.criteria, &spikes, done, &outcomes) {
                return Some(done);
            }
            match self.trials.get(trial) {
                Some(result) => outcomes.push((*trial, &result.outcome)),
                None => drop(status.failed.get(&Task::Trial(*trial))?),
            }
        }
        Some(plan.len())
    }
}
