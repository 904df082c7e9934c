//! Reads the data of a revisited trial: the traces around a disputed spike, and a unit's mean waveform.

use std::ops::Range;

use ndarray::{Array2, Axis, s};

use super::plots::{BaselinePlotter, Plots};
use crate::{
    Result,
    compare::Confusion,
    data::Sorting,
    run::Waveforms,
    schemes::{Baseline, Data, Model, Perturbed},
    signal::{DEFAULT_CUTOFF_HZ, HighPass},
};

/// The traces reach this far on each side of a disputed spike.
pub(in crate::tui) const TRACE_MS: f64 = 4.0;
/// A mean waveform is taken over this many spikes at most.
const MOST_AVERAGED: usize = 100;

/// A spike that only one of a unit and its partner in a trial has.
#[derive(Clone, Copy)]
pub(in crate::tui) struct Dispute {
    /// In samples, or the clip's index.
    pub time: f64,
    /// The trial lacks it; otherwise only the trial has it.
    pub is_lost: bool,
}

/// The data around one disputed spike.
pub(in crate::tui) struct Traces {
    /// Among the unit's disputed spikes, from 0.
    pub place: usize,
    pub dispute: Dispute,
    /// Whether it is a spike that the trial added and the sorter then missed.
    pub is_added: bool,
    pub original: TraceExcerpt,
    pub perturbed: TraceExcerpt,
}

/// A short stretch of data, with the spikes that one sorting puts in it.
pub(in crate::tui) struct TraceExcerpt {
    /// Shaped (sites, samples).
    pub values: Array2<f32>,
    pub spikes: Vec<SpikeTag>,
}

/// Where a spike lies in an excerpt, and whose it is.
pub(in crate::tui) struct SpikeTag {
    /// From 0 to 1 across the excerpt.
    pub at: f64,
    /// None for a unit that the baseline does not have.
    pub unit: Option<usize>,
    /// Whether the trial added it.
    pub is_added: bool,
}

/// One unit in one trial, with everything that it takes to read its data.
pub(super) struct Scene<'a> {
    pub unit: usize,
    pub plotter: &'a BaselinePlotter,
    /// The unit's own plots, whose sites and samples are used.
    pub plots: &'a Plots,
    pub baseline: &'a Baseline,
    pub perturbed: &'a Perturbed,
    /// What the sorter found in the perturbed data.
    pub found: &'a Sorting,
    /// The trial's expected spikes against those found.
    pub table: &'a Confusion,
    pub tolerance_samples: f64,
}

impl Scene<'_> {
    /// The mean of the perturbed data at spikes spread evenly through `train`, shaped as the unit's own waveform.
    pub(super) fn perturbed_mean(&self, train: &[f64]) -> Result<Array2<f32>> {
        let times = train.iter().step_by(train.len().div_ceil(MOST_AVERAGED));
        match &self.perturbed.data {
            Data::Series(recording) => {
                // Undoing a shift may have moved a spike past an end.
                let last_sample = recording.samples() as f64 - 1.0;
                let times: Vec<f64> = times.map(|time| time.clamp(0.0, last_sample)).collect();
                let Model::Series(_, templates) = &self.baseline.model else {
                    unreachable!("only a recording is perturbed into a recording");
                };
                let mean = templates.mean_snippet(recording, &times, &self.plots.columns())?;
                Ok(mean.slice_move(s![.., self.plots.samples.clone()]))
            }
            Data::Clips(clips) => {
                let last_clip = clips.len() as u32 - 1;
                let chosen = clips.select(times.map(|&index| (index as u32).min(last_clip)).collect());
                let mean = chosen.rows(0..chosen.len())?.sum_axis(Axis(0)) / chosen.len() as f32;
                Ok(self.plotter.clip_on(mean.view(), &self.plots.sites))
            }
        }
    }

    /// The traces around `dispute`, which is number `place` of the unit's.
    pub(super) fn traces(&self, place: usize, dispute: Dispute) -> Result<Traces> {
        let centre = dispute.time;
        let original = TraceExcerpt {
            values: self.read_around(&self.baseline.data(), centre)?,
            spikes: self.expected_spikes(centre),
        };
        let perturbed = TraceExcerpt {
            values: self.read_around(&self.perturbed.data, centre)?,
            spikes: self.found_spikes(centre),
        };
        Ok(Traces {
            place,
            dispute,
            is_added: dispute.is_lost && self.was_added(self.unit, centre),
            original,
            perturbed,
        })
    }

    /// The samples on each side of an excerpt's centre; 0 for clips.
    fn reach_samples(&self) -> usize {
        let layout = self.plotter.layout.as_ref();
        layout.map_or(0, |layout| layout.samples_in(TRACE_MS))
    }

    /// The high-passed recording around `centre`, or the clip of that index, shaped (sites, samples).
    fn read_around(&self, data: &Data, centre: f64) -> Result<Array2<f32>> {
        match data {
            Data::Series(recording) => {
                let reach = self.reach_samples();
                let first = centre.round() as i64 - reach as i64;
                let filter = HighPass::new(recording.rate_hz(), DEFAULT_CUTOFF_HZ);
                filter.read(recording, &self.plots.columns(), first, 2 * reach + 1)
            }
            Data::Clips(clips) => {
                let index = (centre as usize).min(clips.len() - 1);
                let clip = clips.rows(index..index + 1)?;
                Ok(self.plotter.clip_on(clip.row(0), &self.plots.sites))
            }
        }
    }

    /// The spikes around `centre` that the sorter should have found.
    fn expected_spikes(&self, centre: f64) -> Vec<SpikeTag> {
        let expected = &self.perturbed.expected;
        let mut tags = Vec::new();
        for spike in self.spikes_around(expected, centre) {
            let unit = expected.units[spike] as usize;
            let time = expected.times[spike];
            tags.extend(self.tag(Some(unit), time, centre, self.was_added(unit, time)));
        }
        tags
    }

    /// The spikes around `centre` that it did find, each under the baseline unit that its own continues.
    fn found_spikes(&self, centre: f64) -> Vec<SpikeTag> {
        let owners = self.table.owners();
        let mut tags = Vec::new();
        for spike in self.spikes_around(self.found, centre) {
            let unit = owners[self.found.units[spike] as usize];
            tags.extend(self.tag(unit, self.found.times[spike], centre, false));
        }
        tags
    }

    fn width_samples(&self) -> f64 {
        2.0 * self.reach_samples() as f64 + 1.0
    }

    /// The indices of the spikes of `sorting` within the excerpt around `centre`.
    fn spikes_around(&self, sorting: &Sorting, centre: f64) -> Range<usize> {
        let half = self.width_samples() / 2.0;
        sorting.between(centre - half, centre + half)
    }

    /// None for a spike that is not on the sites drawn: on a large probe, most of the same moment are nowhere near.
    fn tag(&self, unit: Option<usize>, time: f64, centre: f64, is_added: bool) -> Option<SpikeTag> {
        let columns = self.plots.columns();
        let is_near = match (&self.plotter.waveforms, unit) {
            (Waveforms::Means(_), _) => true,
            (Waveforms::Templates(templates), Some(unit)) => columns.contains(&templates.peaks[unit].column),
            // Where a new unit lies is not known.
            (Waveforms::Templates(templates), None) => {
                let is_whole_probe = templates.baselines.len() <= columns.len();
                is_whole_probe || (time - centre).abs() <= self.tolerance_samples
            }
        };
        let at = 0.5 + (time - centre) / self.width_samples();
        is_near.then_some(SpikeTag { at, unit, is_added })
    }

    fn was_added(&self, unit: usize, time: f64) -> bool {
        let added = self.perturbed.added.get(unit);
        added.is_some_and(|times| times.contains(&time))
    }
}
