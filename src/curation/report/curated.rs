//! A run as the person has curated it: each accepted merge is one unit, judged from the stored trials.

use std::sync::Arc;

use super::{BaselineReport, Report, Unit};
use crate::{
    analysis::{
        advice::{Finding, MERGE_PROBABILITY, ascending},
        merged::{Holder, holder_indices},
        metrics::Flag,
    },
    curation::rescore::{Decisions, Stage, reassess, regroup},
    data::{UnitId, signal::extent},
    run::{Input, MergedUnit, TrialResult, UnitFacts},
    text,
};

impl BaselineReport {
    /// This run after all its edits and rejections. It reads nothing but a piece's fates, the first time.
    pub(crate) fn curated(&self) -> Report {
        self.edited().merged()
    }

    /// The same for a report that has been edited already.
    fn merged(&self) -> Report {
        let mut curated = Report::clone(self);
        if (self.curation.merged.is_empty() && self.curation.rejected.is_empty()) || self.units.is_empty() {
            return curated;
        }
        let holders = self.holders();
        curated.holder_indices = holder_indices(&holders);

        let spikes: Vec<u64> = self.units.iter().map(|unit| unit.facts.spikes).collect();
        let counts_repeats = !self.spec.settings.refinements.safeguards.repeats;
        for (_, result) in &mut curated.trials {
            let outcome = regroup(&result.outcome, &holders, &spikes, counts_repeats);
            *result = Arc::new(TrialResult {
                outcome,
                ..TrialResult::clone(result)
            });
        }

        let facts: Vec<UnitFacts> = holders.iter().map(|holder| self.facts_of(holder)).collect();
        let subjects = self.units.iter().map(|unit| unit.facts.subject()).collect();
        let mut before = Stage::new(&self.finished_trials(), subjects);
        let alone = Vec::from_iter((0..spikes.len()).map(|unit| vec![unit]));
        self.leave_trials_out_of_pieces(&mut before.judge, &alone, &spikes);
        let mut after = Stage::new(
            &curated.finished_trials(),
            facts.iter().map(UnitFacts::subject).collect(),
        );
        for (holder, stability) in holders.iter().zip(&mut after.judge.stabilities) {
            // The trials knew its parts only as they were timed before, and so make an aligned unit look unstable.
            if self.evidence.is_some() && holder.joined.is_some_and(|joined| !joined.lags.is_empty()) {
                stability.reversal = None;
                stability.addition = None;
            }
        }
        let members = Vec::from_iter(holders.iter().map(|holder| holder.members.clone()));
        let merged_spikes = Vec::from_iter(facts.iter().map(|facts| facts.spikes));
        self.leave_trials_out_of_pieces(&mut after.judge, &members, &merged_spikes);
        let findings: Vec<Finding> = self.units.iter().map(|unit| unit.finding.clone()).collect();
        let decisions = Decisions {
            holders: &holders,
            proposals: &self.merges,
            findings: &findings,
            rejected: &self.rejected_pairs(),
        };
        let judged = reassess(&before, &after, self.evidence.as_deref(), &decisions);

        curated.take_in(&facts, judged.assessment);
        for ((unit, holder), unity) in curated.units.iter_mut().zip(holders).zip(judged.unity) {
            unit.members = holder.members;
            unit.unity = unity;
        }
        curated.withhold_outgrown_verdicts();
        curated.set_shared_labels(self.labels.clone());
        curated
    }

    /// The curated units, in the order of their ids.
    fn holders(&self) -> Vec<Holder<'_>> {
        let mut holders = Vec::new();
        let mut is_merged = vec![false; self.units.len()];
        for merged in &self.curation.merged {
            let Some(members) = self.baseline_indices(&merged.units) else {
                continue;
            };
            for &member in &members {
                is_merged[member] = true;
            }
            let joined = Some(&merged.facts);
            let keys = self.keys_of(&members);
            holders.push(Holder { members, keys, joined });
        }
        for unit in (0..self.units.len()).filter(|&unit| !is_merged[unit]) {
            holders.push(Holder {
                members: vec![unit],
                keys: self.keys_of(&[unit]),
                joined: None,
            });
        }
        holders.sort_by_key(|holder| holder.members[0]);
        holders
    }

    /// A merged unit has the id of its first member, and the place and waveform of its largest.
    fn facts_of(&self, holder: &Holder) -> UnitFacts {
        let first = &self.units[holder.members[0]].facts;
        let Some(joined) = holder.joined else {
            return first.clone();
        };
        let members = holder.members.iter().map(|&member| &self.units[member].facts);
        let shares_opinion = members
            .clone()
            .all(|facts| facts.kilosort_label == first.kilosort_label);
        let largest = members.max_by_key(|facts| facts.spikes).unwrap_or(first);
        UnitFacts {
            id: first.id.clone(),
            spikes: joined.spikes,
            spikes_by_part: joined.spikes_by_part.clone(),
            measures: joined.measures.clone(),
            kilosort_label: first.kilosort_label.filter(|_| shares_opinion),
            ..largest.clone()
        }
    }
}

impl Report {
    /// The rejected pairs, as indices of the baseline.
    pub(crate) fn rejected_pairs(&self) -> Vec<[usize; 2]> {
        let pairs = self
            .curation
            .rejected
            .iter()
            .filter_map(|pair| self.baseline_indices(pair));
        pairs.map(|pair| [pair[0], pair[1]]).collect()
    }

    /// The indices of these `ids` in the baseline; none unless it has them all.
    pub(crate) fn baseline_indices(&self, ids: &[UnitId]) -> Option<Vec<usize>> {
        ids.iter().map(|id| self.baseline_ids.binary_search(id).ok()).collect()
    }

    /// How many spikes one of the baseline's units has.
    pub(crate) fn member_spikes(&self, member: usize) -> u64 {
        self.baseline_spikes[member]
    }

    /// What stored comparisons know these units of the baseline by.
    pub(crate) fn keys_of(&self, members: &[usize]) -> Vec<usize> {
        members.iter().map(|&member| self.origins[member].key()).collect()
    }

    /// The unit of this report that holds the baseline's unit with that index.
    pub(crate) fn holder_of(&self, baseline_unit: usize) -> usize {
        self.holder_indices[baseline_unit]
    }

    /// The ids of the baseline's units that `unit` holds.
    pub(crate) fn member_ids(&self, unit: usize) -> Vec<UnitId> {
        let members = self.units[unit].members.iter();
        members.map(|&member| self.baseline_ids[member].clone()).collect()
    }

    /// Per member of `unit`, by how many samples its spikes are moved earlier; empty if none is.
    pub(crate) fn member_lags(&self, unit: usize) -> &[i64] {
        let unit = &self.units[unit];
        match self.curation.holder_of(&unit.facts.id) {
            Some(merged) if unit.is_merged() => &merged.facts.lags,
            _ => &[],
        }
    }

    /// The same in milliseconds, with one for every member.
    pub(crate) fn member_lags_ms(&self, unit: usize) -> Vec<f64> {
        let mut lags_ms = vec![0.0; self.units[unit].members.len()];
        if let Input::Recording { file, .. } = &self.spec.input {
            for (ms, &lag) in lags_ms.iter_mut().zip(self.member_lags(unit)) {
                *ms = 1e3 * lag as f64 / file.layout.rate;
            }
        }
        lags_ms
    }

    /// How far apart on the waveform the sorter timed the members of `unit`; none unless some are moved for that.
    pub(crate) fn lag_ms(&self, unit: usize) -> Option<f64> {
        Some(extent(self.member_lags_ms(unit))).filter(|&ms| ms > 0.0)
    }

    /// What to tell the user of an export that merges `unit` but cannot move its spikes; none if none has to move.
    pub(crate) fn note_on_unmoved_times(&self, unit: usize) -> Option<String> {
        Some(format!(
            "the sorter timed the parts of unit {} at points of the waveform {:.1} ms apart, and here they stay so; \
             --sorting, --nwb and a new --phy folder align them",
            self.units[unit].facts.id,
            self.lag_ms(unit)?
        ))
    }

    /// The indices of the units that are merged from several.
    pub(crate) fn merged_units(&self) -> impl Iterator<Item = usize> {
        (0..self.units.len()).filter(|&unit| self.units[unit].is_merged())
    }

    /// The probability that two units are one neuron; none if they were too unlike or too far apart to be compared.
    pub(crate) fn link_probability(&self, a: usize, b: usize) -> Option<f64> {
        self.link_probabilities.get(&ascending([a, b])).copied()
    }

    /// What speaks against a merged unit's being one neuron, as a sentence about "it" without a full stop.
    pub(crate) fn merge_warning(&self, unit: usize) -> Option<String> {
        let unit: &Unit = &self.units[unit];
        if !unit.is_merged() {
            return None;
        }
        if unit.flags.contains(&Flag::Merged) {
            let short = unit.facts.measures.short_intervals();
            return Some(format!(
                "it violates the refractory period: {} within {} ms, where chance would give {:.0}",
                text::counted(short.violations, "interval"),
                short.refractory_ms,
                short.by_chance
            ));
        }
        if let Some(merged) = self.curation.holder_of(&unit.facts.id)
            && merged.facts.members_clash()
        {
            let between = merged.facts.between_members;
            return Some(format!(
                "it violates the refractory period: {} within {} ms between its parts, where chance would give {:.0}",
                text::counted(between.violations, "interval"),
                between.refractory_ms,
                between.by_chance
            ));
        }
        let is_doubtful = self.evidence.is_some() && unit.unity < 1.0 - MERGE_PROBABILITY;
        is_doubtful.then(|| "its parts do not look like one neuron".into())
    }

    /// A sentence on the merged units whose waveforms could not be measured, if any such has a score.
    pub(super) fn note_on_estimated_merges(&self) -> Option<String> {
        let mut ids = Vec::new();
        for unit in self.merged_units().map(|unit| &self.units[unit]) {
            let merged = self.curation.holder_of(&unit.facts.id);
            if unit.score.is_some() && merged.is_some_and(|merged| merged.facts.evidence.is_none()) {
                ids.push(&unit.facts.id);
            }
        }
        (!ids.is_empty()).then(|| {
            format!(
                "The parts of merged unit {} could not be measured together, so the score is an estimate that errs low.",
                text::listed(ids, "and")
            )
        })
    }

    /// A warning for each stored merge that names a unit which the baseline does not have.
    pub(super) fn stray_merges(&self) -> Vec<String> {
        let is_stray = |merged: &&MergedUnit| {
            let is_known =
                |id: &UnitId| self.baseline_ids.binary_search(id).is_ok() || self.curation.piece(id).is_some();
            !self.units.is_empty() && !merged.units.iter().all(is_known)
        };
        let mut warnings = Vec::new();
        for merged in self.curation.merged.iter().filter(is_stray) {
            let units = text::listed(&merged.units, "and");
            warnings.push(format!(
                "the merge of {units} is left out, since one of them is no unit of this run"
            ));
        }
        warnings
    }
}
