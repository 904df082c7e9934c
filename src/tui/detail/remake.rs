//! Goes back to the input for what a run has not stored. A trial's copy is long gone, but any stretch can be made again.

use std::sync::Arc;

use ndarray::{ArrayView1, Axis};

use super::{
    plots::{Loaded, Plots, clip_on, damaged},
    query::DetailQuery,
    revisit::{Followed, Revisited},
};
use crate::{
    Error, Result,
    analysis::waveforms::Patch,
    data::{Clips, Progress, Sorting},
    run::{Records, TrialResult},
    stability::{
        schemes::{Baseline, Data, Model, Perturbed, Trial},
        spikes::{Excerpt, Scene, Snippet, SpikeTag, TrialSnippets},
    },
    tui::run_key::RunKey,
};

/// Most units fall short in one of the first two trials, and each costs as much memory as three spike lists.
const KEPT_TRIALS: usize = 2;
/// A partner's mean clip is taken over this many at most.
const MOST_AVERAGED: usize = 100;

/// Keeps the input of one run open, with the trials that were looked at last.
pub(super) struct Remaker {
    run: RunKey,
    records: Records,
    baseline: Option<Arc<Baseline>>,
    /// The latest used is last.
    trials: Vec<RemadeTrial>,
}

struct RemadeTrial {
    trial: Trial,
    result: TrialResult,
    perturbed: Perturbed,
    /// What the sorter found in the perturbed data.
    found: Sorting,
}

impl Remaker {
    /// The remaker of the query's run: the one in `cache`, or else a new one that replaces it.
    pub(super) fn cached<'a>(cache: &'a mut Option<Self>, query: &DetailQuery) -> &'a mut Self {
        cache.take_if(|remaker| remaker.run != query.subject.run);
        let remaker = cache.get_or_insert_with(|| Self {
            run: query.subject.run.clone(),
            records: query.records(),
            baseline: None,
            trials: Vec::new(),
        });
        remaker.records.set_origins(&query.subject.origins);
        remaker
    }

    /// The query's plots, with mean waveforms that are measured in the input.
    pub(super) fn measured_plots(&mut self, query: &DetailQuery, progress: Progress) -> Result<Plots> {
        let baseline = self.baseline(query)?;
        let Model::Series(recording, templates) = &baseline.model else {
            return Err(damaged());
        };
        let subject = &query.subject;
        let members = [&subject.members[..], &subject.other_members].concat();
        let mut mean_waveforms = self
            .records
            .measure_mean_waveforms(recording, templates, &members, progress)?;
        let other_mean_waveforms = mean_waveforms.split_off(subject.members.len());

        let mut load = |members, lags, mean_waveforms| {
            Loaded::of(&mut self.records, members, lags, mean_waveforms, &recording.layout)
        };
        let own = load(&subject.members, &subject.lags, mean_waveforms)?;
        let other = subject
            .other
            .map(|_| load(&subject.other_members, &subject.other_lags, other_mean_waveforms));
        Ok(Plots::of_recording(
            &query.spec.input,
            &recording.layout,
            own,
            other.transpose()?,
        ))
    }

    /// The query's unit in `trial`, shaped as its `plots`.
    pub(super) fn revisit(
        &mut self,
        query: &DetailQuery,
        trial: Trial,
        plots: &Plots,
        progress: Progress,
    ) -> Result<Revisited> {
        let baseline = self.baseline(query)?;
        let members = &query.subject.members;
        let fates = members.iter().map(|&member| self.records.fates(trial, member));
        let fates = fates.collect::<Result<_>>()?;
        let followed = Followed::of(&mut self.records, query, fates)?;
        let sources = self.records.sources(members);
        let remade = self.remake(&baseline, query, trial)?;

        let snippets_by_unit = match (&baseline.model, &remade.perturbed.data) {
            (Model::Series(original, templates), Data::Series(perturbed)) => {
                let scene = Scene {
                    original,
                    baseline: &baseline.sorting,
                    templates,
                    perturbed,
                    added: &remade.perturbed.added,
                    found: &remade.found,
                    table: &remade.result.outcome.confusion,
                    matching: query.spec.matching(),
                };
                let mut disputes = vec![Vec::new(); members.len()];
                disputes[followed.largest_member()].extend(followed.chosen());
                scene.snippets_by_unit(&sources, &disputes, progress)?
            }
            (Model::Clips(original, _), Data::Clips(perturbed)) => {
                let scene = ClipScene {
                    original,
                    baseline: &baseline.sorting,
                    perturbed,
                    remade,
                    plots,
                };
                let mut snippets_by_unit = vec![TrialSnippets::default(); members.len()];
                snippets_by_unit[followed.largest_member()] = scene.trial_snippets(&followed)?;
                snippets_by_unit
            }
            _ => unreachable!("a trial's data are of the baseline's kind"),
        };
        let revisited = followed.revisited(query, plots, &snippets_by_unit);
        revisited.ok_or_else(|| Error::new(format!("the traces of {trial} could not be read")))
    }

    /// The baseline with its input open.
    fn baseline(&mut self, query: &DetailQuery) -> Result<Arc<Baseline>> {
        if let Some(baseline) = &self.baseline {
            return Ok(baseline.clone());
        }
        let run = &query.overview.run;
        let baseline = run.baseline(run.open_input(&query.spec)?)?;
        if baseline.sorting.ids.len() != query.unit_count() {
            return Err(damaged());
        }
        Ok(self.baseline.insert(Arc::new(baseline)).clone())
    }

    /// Makes `trial` the latest of those kept.
    fn remake(&mut self, baseline: &Baseline, query: &DetailQuery, trial: Trial) -> Result<&RemadeTrial> {
        let remade = match self.trials.iter().position(|kept| kept.trial == trial) {
            Some(index) => self.trials.remove(index),
            None => {
                // The oldest goes first, so that no more than that many are ever in memory.
                if self.trials.len() == KEPT_TRIALS {
                    self.trials.remove(0);
                }
                let run = &query.overview.run;
                let result = run.result(trial, Some(query.unit_count()))?;
                RemadeTrial {
                    trial,
                    perturbed: baseline.perturb(&query.spec.settings, trial)?,
                    found: run.found_in(trial, &result)?,
                    result,
                }
            }
        };
        self.trials.push(remade);
        Ok(&self.trials[self.trials.len() - 1])
    }
}

/// One trial on clips.
struct ClipScene<'a> {
    original: &'a Clips,
    baseline: &'a Sorting,
    perturbed: &'a Clips,
    remade: &'a RemadeTrial,
    /// Of the unit, whose sites are used.
    plots: &'a Plots,
}

impl ClipScene<'_> {
    /// The mean of all the unit's partners, and its chosen clip.
    fn trial_snippets(&self, followed: &Followed) -> Result<TrialSnippets> {
        let found = &self.remade.found;
        let partners = followed.partners();
        let is_partners = |&clip: &u32| partners.contains(&(found.units[clip as usize] as usize));
        let clips = found.len().min(self.perturbed.len()) as u32;
        let indices: Vec<u32> = (0..clips).filter(is_partners).collect();

        let mut trial_snippets = TrialSnippets::default();
        if !indices.is_empty() {
            let step = indices.len().div_ceil(MOST_AVERAGED);
            let chosen = self.perturbed.select(indices.into_iter().step_by(step).collect());
            let mean = chosen.rows(0..chosen.len())?.sum_axis(Axis(0)) / chosen.len() as f32;
            trial_snippets.partner_wave = Some(self.patch(mean.view()));
        }
        if let Some(dispute) = followed.chosen() {
            let clip = (dispute.time as usize).min(self.original.len() - 1);
            let owners = self.remade.result.outcome.confusion.owners();
            let owner = found.units.get(clip).and_then(|&column| owners[column as usize]);
            trial_snippets.add_snippet(&Snippet {
                dispute,
                original: self.excerpt(self.original, clip, Some(self.baseline.units[clip] as usize))?,
                perturbed: self.excerpt(self.perturbed, clip, owner)?,
            });
        }
        Ok(trial_snippets)
    }

    /// One of `clips`, which belongs to the baseline's `unit`.
    fn excerpt(&self, clips: &Clips, clip: usize, unit: Option<usize>) -> Result<Excerpt> {
        let tag = SpikeTag {
            at: 0.5,
            unit,
            is_added: false,
        };
        Ok(Excerpt {
            patch: self.patch(clips.rows(clip..clip + 1)?.row(0)),
            spikes: vec![tag],
        })
    }

    fn patch(&self, clip: ArrayView1<f32>) -> Patch {
        let [_, _, channels] = self.original.shape();
        Patch {
            values: clip_on(clip, channels, &self.plots.sites),
            ..self.plots.patch()
        }
    }
}
