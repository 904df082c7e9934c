//! What became of one unit in one trial, from its members' fates and glimpses.

use ndarray::Array2;

use super::{
    plots::{Plots, trains_of},
    query::DetailQuery,
};
use crate::{
    Error, Result,
    run::Records,
    stability::{
        schemes::Trial,
        spikes::{Agreement, Dispute, Excerpt, Fates, Snippet, SpikeTag, Timeline, TrialSnippets},
    },
};

/// What became of one unit in one trial. Its partner is the trial's unit, or units, that it was matched with.
#[derive(Clone)]
pub(in crate::tui) struct Revisited {
    /// The partner's mean in the perturbed data, shaped as the unit's own waveform. None if the unit was lost.
    pub partner_wave: Option<Array2<f32>>,
    /// One per stretch of the input.
    pub agreement: Vec<Agreement>,
    /// The number of spikes that only one of the unit and its partner has.
    pub disputed: usize,
    /// None if they were not asked for, or no spike is disputed.
    pub traces: Option<Traces>,
}

/// The data around one disputed spike.
#[derive(Clone)]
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
#[derive(Clone)]
pub(in crate::tui) struct TraceExcerpt {
    /// Shaped (the first of the unit's sites, samples).
    pub values: Array2<f32>,
    /// Their units are the report's.
    pub spikes: Vec<SpikeTag>,
}

/// One unit in one trial, as far as spike times tell.
pub(super) struct Followed {
    /// One per member.
    fates: Vec<Fates>,
    /// How many spikes each member has.
    spikes: Vec<usize>,
    disputed: usize,
    /// The dispute whose traces are asked for, with its place among all.
    chosen: Option<(usize, Dispute)>,
}

impl Followed {
    /// `fates` has one for each member of the query's unit.
    pub(super) fn of(records: &mut Records, query: &DetailQuery, fates: Vec<Fates>) -> Result<Self> {
        let trains = trains_of(records, &query.subject.members)?;
        let disputes = Fates::disputes(&fates, &trains, query.spec.matching());
        let chosen = match query.subject.disputed_spike {
            Some(spike) if !disputes.is_empty() => {
                let place = spike.rem_euclid(disputes.len() as isize) as usize;
                Some((place, disputes[place]))
            }
            _ => None,
        };
        Ok(Self {
            fates,
            spikes: trains.iter().map(Vec::len).collect(),
            disputed: disputes.len(),
            chosen,
        })
    }

    /// The dispute whose traces are asked for.
    pub(super) fn chosen(&self) -> Option<Dispute> {
        self.chosen.map(|(_, dispute)| dispute)
    }

    /// The index among the members of the one whose channels the unit is drawn on.
    pub(super) fn largest_member(&self) -> usize {
        let members = 0..self.spikes.len();
        members.max_by_key(|&member| self.spikes[member]).unwrap_or(0)
    }

    /// The columns of the trial's table that continue the members.
    pub(super) fn partners(&self) -> Vec<usize> {
        self.fates.iter().filter_map(|fates| fates.timeline.partner).collect()
    }

    /// With one of `snippets_by_unit` for each member. None if they lack the chosen dispute on the unit's own channels.
    pub(super) fn revisited(
        &self,
        query: &DetailQuery,
        plots: &Plots,
        snippets_by_unit: &[TrialSnippets],
    ) -> Option<Revisited> {
        let mut traces = None;
        if let Some((place, dispute)) = self.chosen {
            let snippet = snippets_by_unit[self.largest_member()].snippet(dispute)?;
            traces = Some(Traces::of(place, &snippet, &query.subject.holders));
        }
        Some(Revisited {
            partner_wave: self.partner_wave(plots, snippets_by_unit),
            agreement: Timeline::agreement(self.fates.iter().map(|fates| &fates.timeline)),
            disputed: self.disputed,
            traces,
        })
    }

    /// The mean of the members' partners, each counted by its member's spikes.
    fn partner_wave(&self, plots: &Plots, snippets_by_unit: &[TrialSnippets]) -> Option<Array2<f32>> {
        let model = plots.patch();
        let mut sum = Array2::zeros(model.values.dim());
        let mut all_spikes = 0;
        for (trial_snippets, &spikes) in snippets_by_unit.iter().zip(&self.spikes) {
            if let Some(wave) = &trial_snippets.partner_wave {
                // Clips are aligned already.
                let lag = plots.ms_per_sample.map_or(0, |_| wave.lag_to(&model));
                sum.scaled_add(spikes as f32, &wave.laid_on(&model, lag));
                all_spikes += spikes;
            }
        }
        (all_spikes > 0).then(|| sum / all_spikes as f32)
    }
}

impl Traces {
    /// `holders` has the report's unit for each of the baseline's.
    fn of(place: usize, snippet: &Snippet, holders: &[usize]) -> Self {
        let under_holder = |tag: &SpikeTag| SpikeTag {
            unit: tag.unit.and_then(|unit| holders.get(unit).copied()),
            ..*tag
        };
        let shown = |excerpt: &Excerpt| TraceExcerpt {
            values: excerpt.patch.values.clone(),
            spikes: excerpt.spikes.iter().map(under_holder).collect(),
        };
        Self {
            place,
            dispute: snippet.dispute,
            is_added: snippet.dispute.is_added,
            original: shown(&snippet.original),
            perturbed: shown(&snippet.perturbed),
        }
    }
}

/// The query's unit in `trial`, if all that is asked for is stored.
pub(super) fn from_store(
    records: &mut Records,
    query: &DetailQuery,
    trial: Trial,
    plots: &Plots,
) -> Result<Option<Revisited>> {
    if !trial.scheme.has_one_input() {
        let scheme = trial.scheme.phrase(&query.spec.settings);
        return Err(Error::new(format!(
            "{scheme} sorts only parts of the clips, so it has no sorting to show"
        )));
    }
    let members = query.subject.members.iter();
    let fates: Option<Vec<Fates>> = members.clone().map(|&unit| records.stored_fates(trial, unit)).collect();
    let snippets_by_unit: Option<Vec<TrialSnippets>> =
        members.map(|&unit| records.stored_snippets(trial, unit)).collect();
    let (Some(fates), Some(snippets_by_unit)) = (fates, snippets_by_unit) else {
        return Ok(None);
    };
    Ok(Followed::of(records, query, fates)?.revisited(query, plots, &snippets_by_unit))
}
