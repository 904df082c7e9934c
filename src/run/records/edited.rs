//! Reads the units of a sorting that splits, trims and cleanings may have changed, as if the sorter had given them.

use std::sync::Arc;

use super::BaselineRecords;
use crate::{
    Result,
    analysis::{model::Templates, waveforms::MeanWaveform},
    data::{Progress, Recording, Sorting, Train, UnitId},
    run::{Run, Spec, Waveforms, pieces::Origin},
    stability::{
        schemes::Trial,
        spikes::{Fates, TrialSnippets},
    },
};

/// A unit is given by its index among the origins. Nothing here touches the input.
pub(crate) struct Records {
    baseline: BaselineRecords,
    origins: Arc<Vec<Origin>>,
}

impl Records {
    /// For a finished baseline, each of whose units is the source of one or more `origins`.
    pub(crate) fn new(run: &Run, spec: &Arc<Spec>, origins: &Arc<Vec<Origin>>) -> Self {
        let sources = origins.iter().map(|origin| origin.source + 1).max().unwrap_or(0);
        Self {
            baseline: BaselineRecords::new(run, spec, sources),
            origins: origins.clone(),
        }
    }

    /// Turns to other edits of the same baseline, and keeps what has been computed of that.
    pub(crate) fn set_origins(&mut self, origins: &Arc<Vec<Origin>>) {
        self.origins = origins.clone();
    }

    /// The index of the baseline's unit that `unit` is, or is a piece of.
    pub(crate) fn source(&self, unit: usize) -> usize {
        self.origins[unit].source
    }

    /// All the spike times of that unit of the baseline.
    pub(crate) fn source_train(&mut self, unit: usize) -> Result<Vec<f64>> {
        self.baseline.train(self.source(unit))
    }

    /// The places of the unit's spikes in its `source_train`; none if it has them all.
    pub(crate) fn places(&self, unit: usize, source_train: &[f64]) -> Result<Option<Vec<usize>>> {
        let Some(piece) = &self.origins[unit].piece else {
            return Ok(None);
        };
        let spikes = self.baseline.run.spikes_of(piece)?;
        Ok(Some(spikes.kept(source_train, piece.periods())))
    }

    /// The unit's spike times in samples, or its clips' indices.
    pub(crate) fn train(&mut self, unit: usize) -> Result<Vec<f64>> {
        let train = self.source_train(unit)?;
        Ok(match self.places(unit, &train)? {
            Some(places) => places.into_iter().map(|place| train[place]).collect(),
            None => train,
        })
    }

    /// A piece that could not be measured has that of its source.
    pub(crate) fn stored_mean_waveform(&mut self, unit: usize) -> Option<MeanWaveform> {
        let piece = self.origins[unit].piece.as_ref();
        let own = piece.and_then(|piece| self.baseline.run.spikes_of(piece).ok()?.mean_waveform.clone());
        own.or_else(|| self.baseline.stored_mean_waveform(self.source(unit)))
    }

    /// The mean waveforms of `units`, measured in one pass over the run's `recording`. The `templates` are the baseline's.
    pub(crate) fn measure_mean_waveforms(
        &mut self,
        recording: &Recording,
        templates: &Templates,
        units: &[usize],
        progress: Progress,
    ) -> Result<Vec<MeanWaveform>> {
        let mut times = Vec::new();
        for &unit in units {
            times.push(MeanWaveform::choose_times(&self.train(unit)?, templates));
        }
        let start_seconds = self.baseline.spec.start_seconds();
        MeanWaveform::measure(
            recording,
            start_seconds,
            templates,
            &self.sources(units),
            &times,
            progress,
        )
    }

    /// The source of each of `units`.
    pub(crate) fn sources(&self, units: &[usize]) -> Vec<usize> {
        units.iter().map(|&unit| self.source(unit)).collect()
    }

    pub(crate) fn stored_fates(&mut self, trial: Trial, unit: usize) -> Option<Fates> {
        let of_source = self.baseline.stored_fates(trial, self.source(unit))?;
        self.own_fates(unit, of_source).ok()
    }

    pub(crate) fn fates(&mut self, trial: Trial, unit: usize) -> Result<Fates> {
        let of_source = self.baseline.fates(trial, self.source(unit))?;
        self.own_fates(unit, of_source)
    }

    fn own_fates(&mut self, unit: usize, of_source: Fates) -> Result<Fates> {
        let Some(piece) = self.origins[unit].piece.clone() else {
            return Ok(of_source);
        };
        let train = self.source_train(unit)?;
        let places = self.places(unit, &train)?.unwrap_or_default();
        Ok(of_source.of_piece(&train, &places, piece.periods(), self.baseline.spec.matching()))
    }

    /// Those of its source.
    pub(crate) fn stored_snippets(&mut self, trial: Trial, unit: usize) -> Option<TrialSnippets> {
        self.baseline.stored_snippets(trial, self.source(unit))
    }

    /// Whether [`Self::fates`] has anything to go by for every unit in the finished `trial`.
    pub(crate) fn has_fates(&mut self, trial: Trial) -> bool {
        self.baseline.has_fates(trial)
    }

    /// The whole sorting, without the spikes that its pieces set aside. Its units have these `ids`.
    pub(crate) fn sorting(&self, ids: &[UnitId]) -> Result<Sorting> {
        let mut sorting = self.baseline.baseline_sorting()?;
        if self.origins.iter().all(|origin| origin.piece.is_none()) {
            return Ok(sorting);
        }
        let owners = self.owners(&sorting)?;
        let mut kept = 0;
        for (spike, owner) in owners.into_iter().enumerate() {
            if let Some(unit) = owner {
                sorting.times[kept] = sorting.times[spike];
                sorting.units[kept] = unit;
                kept += 1;
            }
        }
        sorting.times.truncate(kept);
        sorting.units.truncate(kept);
        sorting.ids = ids.to_vec();
        Ok(sorting)
    }

    /// For each spike of the `baseline`, the unit that keeps it; none if it is set aside.
    pub(crate) fn owners(&self, baseline: &Sorting) -> Result<Vec<Option<u16>>> {
        let trains = Train::all_of(baseline);
        let mut by_source: Vec<Vec<Option<u16>>> = baseline
            .counts()
            .iter()
            .map(|&count| vec![None; count as usize])
            .collect();
        for (unit, origin) in self.origins.iter().enumerate() {
            let owners = &mut by_source[origin.source];
            match self.places(unit, &trains[origin.source].times())? {
                Some(places) => places.into_iter().for_each(|place| owners[place] = Some(unit as u16)),
                None => owners.fill(Some(unit as u16)),
            }
        }
        let mut by_source = Vec::from_iter(by_source.into_iter().map(Vec::into_iter));
        Ok(baseline
            .iter()
            .map(|(_, source)| by_source[source].next().flatten())
            .collect())
    }

    /// The baseline's whole model, in which a unit goes by its [source](Self::source).
    pub(crate) fn waveforms(&self) -> Result<Waveforms> {
        self.baseline.waveforms()
    }
}
