//! What a report tells of single spikes and of time: confidence, amplitudes, depths, drift and the sound span.

use std::{ops::Range, sync::Arc};

use rayon::prelude::*;

use super::Report;
use crate::{
    Error, Result,
    analysis::{
        model::{ArtefactKind, Templates},
        waveforms::{MeanWaveform, in_microvolts, template_factors},
    },
    data::{Progress, Sorting, Train, signal::peak_to_peak, unwatched},
    run::{Input, Records, Waveforms, pieces::Origin},
    stability::{
        schemes::{Data, Trial},
        spikes::{Member, TIME_BINS, Timeline, confidence, sound_bins},
    },
};

/// The confidence of this many units is worked out together, which bounds the memory that their fates take.
const UNITS_AT_ONCE: usize = 32;

/// A stretch of the recording that holds no neural signal.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TimedArtefact {
    /// From the start of the user's file.
    pub seconds: Range<f64>,
    pub kind: ArtefactKind,
}

impl Report {
    /// The stretch of the user's file that the run covers; none for clips.
    pub(crate) fn seconds(&self) -> Option<Range<f64>> {
        self.spec.seconds()
    }

    /// Whether waveforms and amplitudes are in µV. Otherwise they are in the input's own units.
    pub(crate) fn in_microvolts(&self) -> bool {
        let layout = self.spec.input.layout();
        layout.is_some_and(|layout| in_microvolts(&layout))
    }

    /// Where the unit's spikes lie along the probe, or else its largest channel. None without a geometry.
    pub(crate) fn depth_um(&self, unit: usize) -> Option<f64> {
        let Input::Recording { file, .. } = &self.spec.input else {
            return None;
        };
        if file.layout.probe.assumed {
            return None;
        }
        let mut moment = 0.0;
        let mut spikes = 0.0;
        for &member in &self.units[unit].members {
            let Origin { source, piece } = &self.origins[member];
            let of_piece = piece.as_ref().and_then(|piece| piece.depth_um);
            let Some(depth_um) = of_piece.or(self.digest.overall.depths_um.get(*source).copied()) else {
                let contact = file.layout.probe.contact(self.units[unit].facts.channel)?;
                return Some(contact.position[1]);
            };
            moment += f64::from(depth_um) * self.baseline_spikes[member] as f64;
            spikes += self.baseline_spikes[member] as f64;
        }
        // A tenth of a micrometre is already finer than it is known.
        Some((10.0 * moment / spikes).round() / 10.0)
    }

    /// In time order.
    pub(crate) fn artefact_periods(&self) -> Vec<TimedArtefact> {
        let Input::Recording { file, excerpt } = &self.spec.input else {
            return Vec::new();
        };
        let seconds = |sample: u64| (excerpt.samples.start as f64 + sample as f64) / file.layout.rate;
        let mut stretches = Vec::new();
        for fault in &self.digest.overall.faults {
            stretches.push(TimedArtefact {
                seconds: seconds(fault.samples.start)..seconds(fault.samples.end),
                kind: fault.kind,
            });
        }
        stretches
    }

    /// From when to when, in seconds of the user's file, the trials bear the unit out, if they do so only for a part.
    pub(crate) fn sound_span(&self, unit: usize) -> Option<Range<f64>> {
        let mut by_trial = Vec::new();
        for (trial, _) in &self.trials {
            let members = self.units[unit].members.iter();
            let timelines: Option<Vec<Timeline>> = members.map(|&member| self.timeline(*trial, member)).collect();
            by_trial.extend(timelines.map(|timelines| Timeline::agreement(timelines.iter())));
        }
        let bins = sound_bins(&by_trial)?;
        let whole = self.seconds()?;
        let seconds = |bin: usize| whole.start + (whole.end - whole.start) * bin as f64 / TIME_BINS as f64;
        Some(seconds(bins.start)..seconds(bins.end))
    }

    /// Of one of the baseline's units; none if it is not stored.
    fn timeline(&self, trial: Trial, member: usize) -> Option<Timeline> {
        let Origin { source, piece } = &self.origins[member];
        match piece {
            Some(piece) => Some(
                self.digest
                    .of_piece(piece.key, trial, member, &mut self.records())?
                    .timeline
                    .clone(),
            ),
            None => self.digest.timeline(trial, *source),
        }
    }

    /// `sentence` and, if the unit has one, its sound span.
    pub(super) fn with_sound_span(&self, unit: usize, sentence: String) -> String {
        let (Some(span), Some(whole)) = (self.sound_span(unit), self.seconds()) else {
            return sentence;
        };
        let bin_seconds = (whole.end - whole.start) / TIME_BINS as f64;
        let from = moment(span.start, bin_seconds);
        let to = moment(span.end, bin_seconds);
        format!("{sentence}; reliable from {from} to {to}")
    }

    /// A reader of the baseline's units.
    pub(crate) fn records(&self) -> Records {
        Records::new(self.run(), &self.spec, &self.origins)
    }

    /// The spikes of the baseline's units, before any merge.
    pub(crate) fn unmerged_sorting(&self) -> Result<Sorting> {
        self.records().sorting(&self.baseline_ids)
    }

    /// One template for each of the baseline's units. Those of split units are measured anew, in one pass over the input.
    pub(crate) fn templates(&self, progress: Progress) -> Result<Templates> {
        let Waveforms::Templates(mut templates) = self.records().waveforms()? else {
            return Err(Error::new("the run has no templates"));
        };
        if self.curation.new_ids().next().is_some()
            && self.has_pieces()
            && let Ok(Data::Series(recording)) = self.open_input()
        {
            let refinements = self.spec.settings.refinements;
            return Templates::estimate(&recording, &self.unmerged_sorting()?, refinements, progress);
        }
        templates.shapes = Arc::new(
            self.origins
                .iter()
                .map(|origin| templates.shapes[origin.source].clone())
                .collect(),
        );
        templates.peaks = self
            .origins
            .iter()
            .map(|origin| templates.peaks[origin.source])
            .collect();
        Ok(templates)
    }

    /// For each spike of the baseline, from 0 to 1, how reliably the trials gave it to its unit of this report.
    ///
    /// None until a trial has sorted the whole input.
    pub(crate) fn confidence(&self) -> Result<Option<Vec<f32>>> {
        let mut records = self.records();
        let mut trials: Vec<Trial> = self.trials.iter().map(|(trial, _)| *trial).collect();
        trials.retain(|&trial| trial.scheme.has_one_input() && records.has_fates(trial));
        if trials.is_empty() {
            return Ok(None);
        }
        let sorting = self.unmerged_sorting()?;
        let trains = Train::all_of(&sorting);
        let owners = sorting.units;
        drop(sorting.times);

        let matching = self.spec.matching();
        let mut by_member = vec![Vec::new().into_iter(); trains.len()];
        for units in self.units.chunks(UNITS_AT_ONCE) {
            let mut members_by_unit = Vec::new();
            for unit in units {
                let mut members = Vec::new();
                for &member in &unit.members {
                    let fates = trials.iter().map(|&trial| records.fates(trial, member));
                    members.push(Member {
                        fates: fates.collect::<Result<_>>()?,
                        train: trains[member].times(),
                    });
                }
                members_by_unit.push(members);
            }
            let values: Vec<Vec<f32>> = members_by_unit
                .par_iter()
                .flat_map_iter(|members| confidence(members, &trials, matching))
                .collect();
            for (&member, values) in units.iter().flat_map(|unit| &unit.members).zip(values) {
                by_member[member] = values.into_iter();
            }
        }
        let next_of = |owner: u16| by_member[owner as usize].next().expect("every spike has a value");
        Ok(Some(owners.into_iter().map(next_of).collect()))
    }

    /// For each spike of the baseline, the probability that its unit of this report is pure; 0 where that is not known.
    pub(crate) fn purity_by_spike(&self) -> Result<Vec<f32>> {
        let owners = self.unmerged_sorting()?.units;
        let purity_of = |owner: u16| self.units[self.holder_of(owner.into())].purity.unwrap_or(0.0) as f32;
        Ok(owners.into_iter().map(purity_of).collect())
    }

    /// For each spike of the baseline, its size from peak to peak in the recording's own units. It reads the input once.
    ///
    /// The `templates` are [its own](Self::templates).
    pub(crate) fn spike_sizes(&self, templates: &Templates, progress: Progress) -> Result<Vec<f32>> {
        let sorting = self.unmerged_sorting()?;
        let Data::Series(recording) = &self.open_input()? else {
            return Err(Error::input("amplitudes are measured in a recording, not in clips"));
        };
        let mut template_sizes = Vec::new();
        for shape in &templates.shapes[..templates.peaks.len()] {
            template_sizes.push(peak_to_peak(&shape.on(&shape.columns(), templates.window)));
        }
        let mut sizes = template_factors(recording, &sorting, templates, progress)?;
        for (size, (_, unit)) in sizes.iter_mut().zip(sorting.iter()) {
            *size *= template_sizes[unit];
        }
        Ok(sizes)
    }

    /// One per unit; none for clips. Those that are not stored are measured, or without the input taken from templates.
    pub(crate) fn mean_waveforms(&self) -> Result<Vec<MeanWaveform>> {
        let Some(layout) = self.spec.input.layout() else {
            return Ok(Vec::new());
        };
        let mut records = self.records();
        let members: Vec<usize> = (0..self.baseline_ids.len()).collect();
        let stored: Option<Vec<MeanWaveform>> = members
            .iter()
            .map(|&member| records.stored_mean_waveform(member))
            .collect();
        let by_member = match stored {
            Some(mean_waveforms) => mean_waveforms,
            None => {
                let Waveforms::Templates(templates) = records.waveforms()? else {
                    return Ok(Vec::new());
                };
                match self.open_input() {
                    Ok(Data::Series(recording)) => {
                        records.measure_mean_waveforms(&recording, &templates, &members, &unwatched)?
                    }
                    _ => MeanWaveform::of_templates(&layout, &templates, &records.sources(&members)),
                }
            }
        };

        let mut mean_waveforms = Vec::new();
        for unit in &self.units {
            let members = unit.members.iter().map(|&member| by_member[member].clone());
            let spikes: Vec<u64> = unit
                .members
                .iter()
                .map(|&member| self.baseline_spikes[member])
                .collect();
            mean_waveforms.push(MeanWaveform::joined(members.collect(), &spikes));
        }
        Ok(mean_waveforms)
    }

    pub(crate) fn open_input(&self) -> Result<Data> {
        self.run().open_input(&self.spec)
    }
}

/// A time in the recording that is known to within `bin_seconds`, such as "1.6 s", "95 s" or "31.5 min".
fn moment(seconds: f64, bin_seconds: f64) -> String {
    if bin_seconds < 0.5 {
        format!("{} s", (10.0 * seconds).round() / 10.0)
    } else if bin_seconds < 4.0 {
        format!("{} s", seconds.round())
    } else {
        format!("{} min", (seconds / 6.0).round() / 10.0)
    }
}
