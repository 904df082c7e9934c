//! The files with each unit's records of a task, `shares.bin`, and the reading of one unit at a time.
//!
//! The first record of a file is its part of the [`Digest`]. Two records for each unit follow: its train and its mean
//! waveform in the baseline's file, and its fates and its snippets in a trial's. Runs on clips have no such files.

mod edited;

pub(crate) use edited::Records;
use std::{
    collections::BTreeMap,
    fs,
    iter::once,
    ops::Range,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
};

use super::{
    Input, Run, Spec, Task, TrialResult, Waveforms,
    indexed::{self, Head, Indexed},
    store::checksum,
    versioned::{damaged, encode, mendable},
};
use crate::{
    Result,
    analysis::waveforms::{MeanWaveform, Overall},
    data::{Added, Layout, Pack, Recording, Sorting, Source, Train},
    stability::{
        schemes::{Data, Trial},
        spikes::{Fates, Matching, Tally, Timeline, TrialSnippets},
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
    fn records_path(&self, task: Task) -> PathBuf {
        self.task_folder(task).join("shares.bin")
    }

    /// There is one of `trains` and of `mean_waveforms` for each unit.
    pub(crate) fn store_baseline_records(
        &self,
        spec: &Spec,
        overall: &Overall,
        trains: &[Train],
        mean_waveforms: &[MeanWaveform],
    ) -> Result<()> {
        let units = trains.iter().zip(mean_waveforms);
        let records = units.flat_map(|(train, mean_waveform)| [train.to_bytes(), mean_waveform.to_bytes()]);
        let head = head(spec.id.as_bytes(), trains.len());
        indexed::write(
            &self.records_path(Task::Baseline),
            head,
            once(overall.to_bytes()).chain(records),
        )
    }

    /// There is one of `fates` for each unit, and as many `snippets_by_unit` or none. The file holds only beside this
    /// `result`.
    pub(crate) fn store_trial_records(
        &self,
        trial: Trial,
        result: &TrialResult,
        fates: &[Fates],
        snippets_by_unit: Vec<TrialSnippets>,
    ) -> Result<()> {
        let timelines: Vec<Vec<u8>> = fates.iter().map(|fates| fates.timeline.to_bytes()).collect();
        let mut snippets_by_unit = snippets_by_unit.into_iter();
        let records = fates
            .iter()
            .flat_map(|fates| [fates.to_bytes(), snippets_by_unit.next().to_bytes()]);
        let head = head(&encode(result)?, fates.len());
        indexed::write(
            &self.records_path(Task::Trial(trial)),
            head,
            once(timelines.to_bytes()).chain(records),
        )
    }

    /// Makes room on a full disk. Says whether there was such a file.
    pub(crate) fn remove_records(&self, task: Task) -> bool {
        fs::remove_file(self.records_path(task)).is_ok()
    }

    fn open_records(&self, spec: &Spec, task: Task, unit_count: usize) -> Option<Indexed> {
        let source = match task {
            Task::Baseline => spec.id.clone().into_bytes(),
            Task::Trial(_) => fs::read(self.result_path(task)).ok()?,
        };
        Indexed::open(&self.records_path(task), head(&source, unit_count))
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

/// By a piece's key and a trial; none where that cannot be worked out.
type PiecesInTrials = BTreeMap<(usize, Trial), Option<Arc<PieceInTrial>>>;

/// What is kept in memory of the records of all units. Cloning is cheap.
#[derive(Debug, Clone, Default)]
pub(crate) struct Digest {
    pub overall: Arc<Overall>,
    /// Per trial that has them, each unit's timeline in its stored form, which takes a fifth of the room.
    timelines: BTreeMap<Trial, Arc<Vec<Vec<u8>>>>,
    /// By a piece's key and a trial, once they have been asked for. All clones share them.
    of_pieces: Arc<Mutex<PiecesInTrials>>,
}

/// What one trial did to one piece.
#[derive(Debug)]
pub(crate) struct PieceInTrial {
    /// How many spikes the piece has.
    pub spikes: u64,
    pub tally: Tally,
    pub timeline: Timeline,
}

impl Digest {
    /// Takes in the finished baseline, which has `unit_count` units.
    pub(super) fn read_baseline(&mut self, run: &Run, spec: &Spec, unit_count: usize) {
        let file = run.open_records(spec, Task::Baseline, unit_count);
        let stored = file.and_then(|file| file.record(DIGEST_RECORD));
        self.overall = Arc::new(stored.unwrap_or_else(|| Overall {
            faults: run.artefacts().unwrap_or_default().faults().cloned().collect(),
            ..Overall::default()
        }));
    }

    /// Takes in a finished `trial`.
    pub(super) fn read_trial(&mut self, run: &Run, spec: &Spec, trial: Trial, unit_count: usize) {
        let file = run.open_records(spec, Task::Trial(trial), unit_count);
        if let Some(timelines) = file.and_then(|file| file.record(DIGEST_RECORD)) {
            self.timelines.insert(trial, Arc::new(timelines));
        }
    }

    /// What `trial` did to the piece with this `key`, which is the `unit` of `records`; none if that is not known.
    ///
    /// It reads the unit's records the first time only.
    pub(crate) fn of_piece(
        &self,
        key: usize,
        trial: Trial,
        unit: usize,
        records: &mut Records,
    ) -> Option<Arc<PieceInTrial>> {
        let mut known = self.of_pieces.lock().unwrap_or_else(PoisonError::into_inner);
        let read = || {
            let fates = records.fates(trial, unit).ok()?;
            Some(Arc::new(PieceInTrial {
                spikes: records.train(unit).ok()?.len() as u64,
                tally: fates.tally(),
                timeline: fates.timeline,
            }))
        };
        known.entry((key, trial)).or_insert_with(read).clone()
    }

    /// Of the baseline's `unit`; none if it is not stored.
    pub(crate) fn timeline(&self, trial: Trial, unit: usize) -> Option<Timeline> {
        Timeline::from_bytes(self.timelines.get(&trial)?.get(unit)?)
    }
}

/// Reads the records of a run's baseline units. Trains and fates that are not stored are computed from the stored
/// sortings, for all units at once, and kept. Nothing here touches the input.
pub(super) struct BaselineRecords {
    pub(super) run: Run,
    pub(super) spec: Arc<Spec>,
    unit_count: usize,
    files: BTreeMap<Task, Option<Indexed>>,
    computed_trains: Vec<Train>,
    /// In their stored form.
    computed_fates: BTreeMap<Trial, Vec<Vec<u8>>>,
}

impl BaselineRecords {
    /// For a finished baseline of `unit_count` units.
    pub(super) fn new(run: &Run, spec: &Arc<Spec>, unit_count: usize) -> Self {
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
        let open = || self.run.open_records(&self.spec, task, self.unit_count);
        self.files.entry(task).or_insert_with(open).as_ref()?.record(number)
    }

    /// The unit's spike times in samples, or its clips' indices.
    pub(super) fn train(&mut self, unit: usize) -> Result<Vec<f64>> {
        if self.computed_trains.is_empty() {
            if let Some(train) = self.record::<Train>(Task::Baseline, first_record(unit)) {
                return Ok(train.times());
            }
            self.computed_trains = Train::all_of(&self.baseline_sorting()?);
        }
        Ok(self.computed_trains[unit].times())
    }

    pub(super) fn stored_mean_waveform(&mut self, unit: usize) -> Option<MeanWaveform> {
        self.record(Task::Baseline, first_record(unit) + 1)
    }

    pub(super) fn stored_fates(&mut self, trial: Trial, unit: usize) -> Option<Fates> {
        self.record(Task::Trial(trial), first_record(unit))
    }

    pub(super) fn stored_snippets(&mut self, trial: Trial, unit: usize) -> Option<TrialSnippets> {
        self.record(Task::Trial(trial), first_record(unit) + 1)?
    }

    /// Whether [`Self::fates`] has anything to go by for every unit in the finished `trial`.
    pub(super) fn has_fates(&mut self, trial: Trial) -> bool {
        self.run.has_sorting(Task::Trial(trial))
            || (0..self.unit_count).all(|unit| self.stored_fates(trial, unit).is_some())
    }

    pub(super) fn fates(&mut self, trial: Trial, unit: usize) -> Result<Fates> {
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
    pub(super) fn baseline_sorting(&self) -> Result<Sorting> {
        let sorting = self.run.sorting(Task::Baseline)?;
        if sorting.ids.len() != self.unit_count {
            let path = self.run.sorting_path(Task::Baseline);
            return Err(damaged(&path, "it does not have the run's units"));
        }
        Ok(sorting)
    }

    /// The baseline's whole model.
    pub(super) fn waveforms(&self) -> Result<Waveforms> {
        self.run.waveforms(self.unit_count)
    }

    fn compute_fates(&self, trial: Trial) -> Result<Vec<Fates>> {
        let result = self.run.result(trial, Some(self.unit_count)).map_err(mendable)?;
        let added = match self.spec.input.layout() {
            Some(layout) if trial.scheme.added_fraction(&self.spec.settings) > 0.0 => self.added_in(trial, layout)?,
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

#[cfg(test)]
mod tests {
    use super::*;

    /// A record that cannot be read is made again without a word, so nothing else would show a change of their form.
    #[test]
    fn every_record_of_a_released_run_is_read_and_written_alike() {
        let run = Run::at(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/format-1-curated/runs/cut"));
        let spec = run.spec().unwrap();
        let unit_count = run.sorting(Task::Baseline).unwrap().ids.len();
        for task in spec.tasks() {
            let file = run.open_records(&spec, task, unit_count).unwrap();
            let mut written = Vec::new();
            if task == Task::Baseline {
                written.extend(file.record::<Overall>(DIGEST_RECORD).unwrap().to_bytes());
            } else {
                written.extend(file.record::<Vec<Vec<u8>>>(DIGEST_RECORD).unwrap().to_bytes());
            }
            for first in (0..unit_count).map(first_record) {
                if task == Task::Baseline {
                    written.extend(file.record::<Train>(first).unwrap().to_bytes());
                    written.extend(file.record::<MeanWaveform>(first + 1).unwrap().to_bytes());
                } else {
                    written.extend(file.record::<Fates>(first).unwrap().to_bytes());
                    written.extend(file.record::<Option<TrialSnippets>>(first + 1).unwrap().to_bytes());
                }
            }
            assert!(fs::read(run.records_path(task)).unwrap().ends_with(&written), "{task}");
        }
    }
}
