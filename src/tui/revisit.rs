//! Goes back into one trial for one unit. The perturbed copy is long gone, but any stretch of it can be made again.

use ndarray::{Array2, Axis};

use super::detail::{Plots, Request, Store, columns};
use crate::{
    Error, Result,
    compare::{Confusion, tolerance_samples, unmatched},
    data::Sorting,
    model::mean_snippet,
    run::{Task, Waveforms},
    schemes::{Baseline, Data, Perturbed, Scheme, Trial},
    signal::{DEFAULT_CUTOFF_HZ, HighPass},
};

pub(super) const TIME_BINS: usize = 240;
/// The partner's waveform is the mean of this many of its spikes at most.
const AVERAGED: usize = 100;
/// On each side of a disputed spike.
pub(super) const TRACE_MS: f64 = 4.0;
/// Most units fall short in one of the first two trials, and each costs as much memory as three spike lists.
const KEPT_TRIALS: usize = 2;

pub(super) struct Revisited {
    /// The mean in the perturbed data of the unit that this one became, shaped as its own waveform.
    pub partner: Option<Array2<f32>>,
    /// Per stretch of the input: the spikes in either sorting, and those of them that the other lacks.
    pub agreement: Vec<(u64, u64)>,
    pub disputed: usize,
    pub traces: Option<Traces>,
}

pub(super) struct Traces {
    /// Among the disputed spikes, from 0.
    pub place: usize,
    /// In samples, or the clip's index.
    pub time: f64,
    /// The trial lacks it; otherwise only the trial has it.
    pub is_lost: bool,
    pub is_added: bool,
    /// The original, then the perturbed. Each is shaped (sites, samples).
    pub data: [(Array2<f32>, Vec<Tag>); 2],
}

/// A spike's label.
pub(super) struct Tag {
    /// From 0 to 1 across the traces.
    pub at: f64,
    /// None for one that the baseline does not have.
    pub unit: Option<usize>,
    pub is_added: bool,
}

#[derive(Default)]
pub(super) struct Revisit {
    baseline: Option<(String, Baseline)>,
    /// With what the sorter found in each, the latest used last.
    trials: Vec<(Trial, Perturbed, Sorting)>,
}

impl Revisit {
    /// None if there is no trial to go back to.
    pub(super) fn read(&mut self, request: &Request, store: &Store, plots: &Plots) -> Result<Option<Revisited>> {
        let Request {
            subject,
            overview,
            spec,
            result,
        } = request;
        let Some((trial, result)) = subject.trial.zip(result.as_ref()) else {
            return Ok(None);
        };
        if trial.scheme == Scheme::Cv {
            return Err(Error::new(
                "cross-validation sorts only parts of the clips, so it has no sorting to show",
            ));
        }
        if self.baseline.as_ref().is_none_or(|pair| pair.0 != spec.id) {
            *self = Self::default();
            spec.check_input(&overview.status)?;
            self.baseline = Some((spec.id.clone(), overview.run.baseline(spec.input.open()?)?));
        }
        let Some((_, baseline)) = &self.baseline else {
            return Ok(None);
        };
        let kept = self
            .trials
            .iter()
            .position(|kept| kept.0 == trial)
            .map(|index| self.trials.remove(index));
        self.trials.drain(..self.trials.len().saturating_sub(KEPT_TRIALS - 1));
        let load = || {
            Ok((
                trial,
                baseline.perturb(&spec.settings, trial)?,
                overview.run.sorting(Task::Trial(trial))?,
            ))
        };
        self.trials.push(kept.map_or_else(load, Result::Ok)?);
        let (_, perturbed, found) = &self.trials[self.trials.len() - 1];
        let table = &result.outcome.confusion;
        if found.ids != table.column_ids {
            return Err(Error::new(format!("the sorting of {trial} is damaged")));
        }

        let partner = table.rows[subject.unit]
            .partner
            .map_or_else(Vec::new, |column| found.train(column));
        let own = perturbed.expected.train(subject.unit);
        let tolerance = store
            .layout
            .as_ref()
            .map_or(0.0, |layout| tolerance_samples(spec.settings.tolerance_ms, layout.rate));
        let (lost, gained) = unmatched(&own, &partner, tolerance);
        let length = store
            .layout
            .as_ref()
            .map_or(found.len() as f64, |layout| layout.samples as f64);
        let mut agreement = vec![(0, 0); TIME_BINS];
        let bin = |time: &f64| ((time / length * TIME_BINS as f64) as usize).min(TIME_BINS - 1);
        own.iter().chain(&partner).for_each(|time| agreement[bin(time)].0 += 1);
        lost.iter().chain(&gained).for_each(|time| agreement[bin(time)].1 += 1);

        let mut disputed: Vec<(f64, bool)> = lost
            .iter()
            .map(|&time| (time, true))
            .chain(gained.iter().map(|&time| (time, false)))
            .collect();
        disputed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let scene = Scene {
            unit: subject.unit,
            store,
            plots,
            baseline,
            perturbed,
            found,
            table,
            tolerance,
        };
        let traces = subject.spike.filter(|_| !disputed.is_empty()).map(|spike| {
            let place = spike.rem_euclid(disputed.len() as isize) as usize;
            scene.traces(place, disputed[place].0, disputed[place].1)
        });
        let is_real = !partner.is_empty() && !table.rows[subject.unit].by_chance;
        let partner = is_real.then(|| scene.mean(&partner)).transpose()?;
        Ok(Some(Revisited {
            partner,
            agreement,
            disputed: disputed.len(),
            traces: traces.transpose()?,
        }))
    }
}

struct Scene<'a> {
    unit: usize,
    store: &'a Store,
    plots: &'a Plots,
    baseline: &'a Baseline,
    perturbed: &'a Perturbed,
    found: &'a Sorting,
    table: &'a Confusion,
    tolerance: f64,
}

impl Scene<'_> {
    fn mean(&self, train: &[f64]) -> Result<Array2<f32>> {
        let times = train.iter().step_by(train.len().div_ceil(AVERAGED));
        match &self.perturbed.data {
            Data::Series(recording) => {
                // Undoing a shift may have moved a spike past an end.
                let times: Vec<f64> = times
                    .map(|time| time.clamp(0.0, recording.samples() as f64 - 1.0))
                    .collect();
                let mean = mean_snippet(recording, &times, &columns(&self.plots.sites))?;
                Ok(mean.slice_move(ndarray::s![.., self.plots.samples.clone()]))
            }
            Data::Clips(clips) => {
                let chosen = clips.select(times.map(|&index| (index as u32).min(clips.len() as u32 - 1)).collect());
                let sum = chosen.rows(0..chosen.len())?.sum_axis(Axis(0));
                Ok(self
                    .store
                    .clip_on((sum / chosen.len() as f32).view(), &self.plots.sites))
            }
        }
    }

    fn traces(&self, place: usize, time: f64, is_lost: bool) -> Result<Traces> {
        let (columns, owners) = (columns(&self.plots.sites), self.table.owners());
        let reach = self
            .store
            .layout
            .as_ref()
            .map_or(0, |layout| layout.samples_in(TRACE_MS));
        let read = |data: &Data| match data {
            Data::Series(recording) => HighPass::new(recording.rate_hz(), DEFAULT_CUTOFF_HZ).read(
                recording,
                &columns,
                time.round() as i64 - reach as i64,
                2 * reach + 1,
            ),
            Data::Clips(clips) => {
                let index = (time as usize).min(clips.len() - 1);
                Ok(self
                    .store
                    .clip_on(clips.rows(index..index + 1)?.row(0), &self.plots.sites))
            }
        };
        let is_added = |unit: usize, time: f64| {
            self.perturbed
                .added
                .get(unit)
                .is_some_and(|times| times.contains(&time))
        };
        // On a large probe, most spikes of the same moment are nowhere near. Where a new unit lies is not known.
        let is_near = |unit: Option<usize>, at: f64| match (&self.store.waveforms, unit) {
            (Waveforms::Templates(templates), Some(unit)) => columns.contains(&templates.peaks[unit].column),
            (Waveforms::Templates(templates), None) => {
                templates.baselines.len() <= columns.len() || (at - time).abs() <= self.tolerance
            }
            (Waveforms::Means(_), _) => true,
        };
        let tags = |sorting: &Sorting, unit_of: &dyn Fn(usize) -> Option<usize>, may_be_added: bool| {
            let width = 2.0 * reach as f64 + 1.0;
            let spikes = sorting.between(time - width / 2.0, time + width / 2.0);
            let spikes = spikes.map(|index| (unit_of(sorting.units[index] as usize), sorting.times[index]));
            let tag = |(unit, at): (Option<usize>, f64)| {
                let is_added = may_be_added && unit.is_some_and(|unit| is_added(unit, at));
                Tag {
                    at: 0.5 + (at - time) / width,
                    unit,
                    is_added,
                }
            };
            spikes.filter(|&(unit, at)| is_near(unit, at)).map(tag).collect()
        };
        let data = [
            (
                read(&self.baseline.data())?,
                tags(&self.perturbed.expected, &Some, true),
            ),
            (
                read(&self.perturbed.data)?,
                tags(self.found, &|column| owners[column], false),
            ),
        ];
        Ok(Traces {
            place,
            time,
            is_lost,
            is_added: is_lost && is_added(self.unit, time),
            data,
        })
    }
}
