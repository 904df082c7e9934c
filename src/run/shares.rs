//! The files that hold each unit's share of a task, `shares.bin`, and the reading of one unit at a time.
//!
//! The first record of a file is its part of the [`Digest`]. Two records for each unit follow: its train and its
//! portrait in the baseline's file, and its fates and its glimpse in a trial's. Runs on clips have no such files.

use std::{collections::BTreeMap, fs, iter::once, ops::Range, path::PathBuf, sync::Arc};

use super::{
    Input, Run, Spec, Task, TrialResult, Waveforms,
    indexed::{self, Head, Indexed},
    store::checksum,
    versioned::{damaged, encode, mendable},
};
use crate::{
    Result,
    analysis::{
        model::Templates,
        waveforms::{Overall, Portrait},
    },
    data::{Added, Layout, Pack, Progress, Recording, Sorting, Source, Train},
    stability::{
        schemes::{Data, Trial},
        spikes::{Fates, Glimpse, Matching, Timeline},
    },
};

const DIGEST_RECORD: usize = 0;

/// The number of a unit's first record. Its second follows.
fn first_record(unit: usize) -> usize {
    1 + 2 * unit
}

fn head(source: &[u8], unit_count: usize) -> Head {
    Head {
        source: checksum(source),
        records: first_record(unit_count),
    }
}

impl Run {
    fn shares_path(&self, task: Task) -> PathBuf {
        self.task_folder(task).join("shares.bin")
    }

    /// There is one of `trains` and of `portraits` for each unit.
    pub(crate) fn store_baseline_shares(
        &self,
        spec: &Spec,
        overall: &Overall,
        trains: &[Train],
        portraits: &[Portrait],
    ) -> Result<()> {
        let units = trains.iter().zip(portraits);
        let records = units.flat_map(|(train, portrait)| [train.to_bytes(), portrait.to_bytes()]);
        let head = head(spec.id.as_bytes(), trains.len());
        indexed::write(
            &self.shares_path(Task::Baseline),
            head,
            once(overall.to_bytes()).chain(records),
        )
    }

    /// There is one of `fates` for each unit, and as many `glimpses` or none. The file holds only beside this `result`.
    pub(crate) fn store_trial_shares(
        &self,
        trial: Trial,
        result: &TrialResult,
        fates: &[Fates],
        glimpses: Vec<Glimpse>,
    ) -> Result<()> {
        let timelines: Vec<Vec<u8>> = fates.iter().map(|fates| fates.timeline.to_bytes()).collect();
        let mut glimpses = glimpses.into_iter();
        let records = fates
            .iter()
            .flat_map(|fates| [fates.to_bytes(), glimpses.next().to_bytes()]);
        let head = head(&encode(result)?, fates.len());
        indexed::write(
            &self.shares_path(Task::Trial(trial)),
            head,
            once(timelines.to_bytes()).chain(records),
        )
    }

    /// Makes room on a full disk. Says whether there was such a file.
    pub(crate) fn remove_shares(&self, task: Task) -> bool {
        fs::remove_file(self.shares_path(task)).is_ok()
    }

    fn open_shares(&self, spec: &Spec, task: Task, unit_count: usize) -> Option<Indexed> {
        let source = match task {
            Task::Baseline => spec.id.clone().into_bytes(),
            Task::Trial(_) => fs::read(self.result_path(task)).ok()?,
        };
        Indexed::open(&self.shares_path(task), head(&source, unit_count))
    }

    /// What the sorter found in `trial`, which has this `result`.
    pub(crate) fn found_in(&self, trial: Trial, result: &TrialResult) -> Result<Sorting> {
        let task = Task::Trial(trial);
        let found = self.sorting(task)?;
        if found.ids != result.outcome.confusion.column_ids {
            return Err(damaged(&self.sorting_path(task), "it does not fit the trial's result"));
        }
        Ok(found)
    }
}

/// What is kept in memory of the shares of all units. Cloning is cheap.
#[derive(Debug, Clone, Default)]
pub(crate) struct Digest {
    pub overall: Arc<Overall>,
    /// Per trial that has them, each unit's timeline in its stored form, which takes a fifth of the room.
    timelines: BTreeMap<Trial, Arc<Vec<Vec<u8>>>>,
}

impl Digest {
    /// Takes in the finished baseline, which has `unit_count` units.
    pub(super) fn read_baseline(&mut self, run: &Run, spec: &Spec, unit_count: usize) {
        let file = run.open_shares(spec, Task::Baseline, unit_count);
        let stored = file.and_then(|file| file.record(DIGEST_RECORD));
        self.overall = Arc::new(stored.unwrap_or_else(|| Overall {
            faults: run.flaws().unwrap_or_default().faults().cloned().collect(),
            ..Overall::default()
        }));
    }

    /// Takes in a finished `trial`.
    pub(super) fn read_trial(&mut self, run: &Run, spec: &Spec, trial: Trial, unit_count: usize) {
        let file = run.open_shares(spec, Task::Trial(trial), unit_count);
        if let Some(timelines) = file.and_then(|file| file.record(DIGEST_RECORD)) {
            self.timelines.insert(trial, Arc::new(timelines));
        }
    }

    /// Of the baseline's `unit`; none if it is not stored.
    pub(crate) fn timeline(&self, trial: Trial, unit: usize) -> Option<Timeline> {
        Timeline::from_bytes(self.timelines.get(&trial)?.get(unit)?)
    }
}

/// Reads the shares of a run's baseline units. Trains and fates that are not stored are computed from the stored
/// sortings, for all units at once, and kept. Nothing here touches the input.
pub(crate) struct Shares {
    run: Run,
    spec: Arc<Spec>,
    unit_count: usize,
    files: BTreeMap<Task, Option<Indexed>>,
    computed_trains: Vec<Train>,
    /// In their stored form.
    computed_fates: BTreeMap<Trial, Vec<Vec<u8>>>,
}

impl Shares {
    /// For a finished baseline of `unit_count` units.
    pub(crate) fn new(run: &Run, spec: &Arc<Spec>, unit_count: usize) -> Self {
        Self {
            run: run.clone(),
            spec: spec.clone(),
            unit_count,
            files: BTreeMap::new(),
            computed_trains: Vec::new(),
            computed_fates: BTreeMap::new(),
        }
    }

    fn record<T: Pack>(&mut self, task: Task, number: usize) -> Option<T> {
        let open = || self.run.open_shares(&self.spec, task, self.unit_count);
        self.files.entry(task).or_insert_with(open).as_ref()?.record(number)
    }

    /// The unit's spike times in samples, or its clips' indices.
    pub(crate) fn train(&mut self, unit: usize) -> Result<Vec<f64>> {
        if self.computed_trains.is_empty() {
            if let Some(train) = self.record::<Train>(Task::Baseline, first_record(unit)) {
                return Ok(train.times());
            }
            self.computed_trains = Train::all_of(&self.baseline_sorting()?);
        }
        Ok(self.computed_trains[unit].times())
    }

    pub(crate) fn stored_portrait(&mut self, unit: usize) -> Option<Portrait> {
        self.record(Task::Baseline, first_record(unit) + 1)
    }

    /// The portraits of `units`, measured in one pass over the run's `recording`.
    pub(crate) fn measure_portraits(
        &mut self,
        recording: &Recording,
        templates: &Templates,
        units: &[usize],
        progress: Progress,
    ) -> Result<Vec<Portrait>> {
        let mut times = Vec::new();
        for &unit in units {
            times.push(Portrait::choose_times(&self.train(unit)?, templates));
        }
        Portrait::measure(recording, self.spec.start_seconds(), templates, units, &times, progress)
    }

    pub(crate) fn stored_fates(&mut self, trial: Trial, unit: usize) -> Option<Fates> {
        self.record(Task::Trial(trial), first_record(unit))
    }

    pub(crate) fn stored_glimpse(&mut self, trial: Trial, unit: usize) -> Option<Glimpse> {
        self.record(Task::Trial(trial), first_record(unit) + 1)?
    }

    /// Whether [`Self::fates`] has anything to go by for every unit in the finished `trial`.
    pub(crate) fn has_fates(&mut self, trial: Trial) -> bool {
        self.run.has_sorting(Task::Trial(trial))
            || (0..self.unit_count).all(|unit| self.stored_fates(trial, unit).is_some())
    }

    pub(crate) fn fates(&mut self, trial: Trial, unit: usize) -> Result<Fates> {
        if !self.computed_fates.contains_key(&trial) {
            if let Some(fates) = self.stored_fates(trial, unit) {
                return Ok(fates);
            }
            let fates = self.compute_fates(trial)?;
            self.computed_fates
                .insert(trial, fates.iter().map(Pack::to_bytes).collect());
        }
        Ok(Fates::from_bytes(&self.computed_fates[&trial][unit]).expect("they were packed here"))
    }

    /// The baseline's whole sorting.
    pub(crate) fn baseline_sorting(&self) -> Result<Sorting> {
        let sorting = self.run.sorting(Task::Baseline)?;
        if sorting.ids.len() != self.unit_count {
            let path = self.run.sorting_path(Task::Baseline);
            return Err(damaged(&path, "it does not have the run's units"));
        }
        Ok(sorting)
    }

    /// The baseline's whole model.
    pub(crate) fn waveforms(&self) -> Result<Waveforms> {
        self.run.waveforms(self.unit_count)
    }

    fn compute_fates(&self, trial: Trial) -> Result<Vec<Fates>> {
        let result = self.run.result(trial, Some(self.unit_count)).map_err(mendable)?;
        let added = match self.spec.input.layout() {
            Some(layout) if trial.scheme.added_share(&self.spec.settings) > 0.0 => self.added_in(trial, layout)?,
            _ => Arc::default(),
        };
        Ok(Fates::of_all(
            &self.baseline_sorting()?,
            &added,
            &self.run.found_in(trial, &result)?,
            &result.outcome.confusion,
            self.spec.matching(),
        ))
    }

    /// Per unit, the times of the spikes that `trial` added. They depend on no sample, so a blank recording serves.
    fn added_in(&self, trial: Trial, layout: Layout) -> Result<Arc<Added>> {
        let blank = Recording::new("the recording", layout, Arc::new(Blank))?;
        let baseline = self.run.baseline(Data::Series(blank))?;
        Ok(baseline.perturb(&self.spec.settings, trial)?.added)
    }
}

/// Samples that are all zero.
struct Blank;

impl Source for Blank {
    fn read(&self, _first: u64, out: &mut [u8]) -> Result<()> {
        out.fill(0);
        Ok(())
    }
}

impl Spec {
    /// How the run sets spikes against each other.
    pub(crate) fn matching(&self) -> Matching {
        match &self.input {
            Input::Recording { file, excerpt } => {
                let samples = excerpt.samples.end - excerpt.samples.start;
                Matching::of_recording(samples, file.layout.rate, &self.settings)
            }
            Input::Clips { file } => Matching::of_clips(file.shape[0]),
        }
    }

    /// The stretch of the user's file that the run covers, in seconds; none for clips.
    pub(crate) fn seconds(&self) -> Option<Range<f64>> {
        let Input::Recording { file, excerpt } = &self.input else {
            return None;
        };
        Some(excerpt.samples.start as f64 / file.layout.rate..excerpt.samples.end as f64 / file.layout.rate)
    }

    /// How far into the user's file the run starts.
    pub(crate) fn start_seconds(&self) -> f64 {
        self.seconds().map_or(0.0, |seconds| seconds.start)
    }
}
