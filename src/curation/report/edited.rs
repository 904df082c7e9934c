//! A run after its splits, trims and cleanings. Its pieces are judged as if the sorter had given them.

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{BaselineReport, Report};
use crate::{
    Scheme, Verdict,
    analysis::{
        advice::{Judge, Stability, ascending},
        evidence::Evidence,
    },
    curation::rescore::of_pieces,
    data::{Periods, UnitId},
    run::{
        Labels, TrialResult, UnitFacts,
        pieces::{Origin, Piece},
    },
};

/// A piece that sets aside more than this fraction of what it keeps has another template than its unit had.
const MOST_SET_ASIDE: f64 = 0.1;

impl BaselineReport {
    /// The same run with other `labels`.
    pub(crate) fn with_labels(&self, labels: &Labels) -> Self {
        let mut report = self.clone();
        report.set_labels(labels);
        report
    }

    /// This run with each edited unit replaced by its pieces, and before any merge. Merges are made among its units.
    pub(crate) fn edited(&self) -> Cow<'_, Self> {
        if self.curation.edited.is_empty() || self.has_pieces() || self.units.is_empty() {
            return Cow::Borrowed(self);
        }
        let mut units: Vec<(UnitFacts, Origin)> = Vec::new();
        for (source, unit) in self.units.iter().enumerate() {
            let Some(edited) = self.curation.edited.iter().find(|edited| edited.unit == unit.facts.id) else {
                units.push((unit.facts.clone(), Origin { source, piece: None }));
                continue;
            };
            for piece in &edited.pieces {
                let facts = piece.facts.clone();
                let piece = Some(piece.clone());
                units.push((facts, Origin { source, piece }));
            }
        }
        units.sort_by(|(a, _), (b, _)| a.id.cmp(&b.id));
        let (facts, origins): (Vec<UnitFacts>, Vec<Origin>) = units.into_iter().unzip();

        let mut edited = self.clone();
        edited.evidence = self
            .evidence
            .as_ref()
            .map(|evidence| Arc::new(evidence_of(&origins, evidence)));
        edited.origins = Arc::new(origins);
        edited.follow_pieces_through_trials(self);
        edited.judge(&facts);
        edited.set_shared_labels(self.labels.clone());
        Cow::Owned(edited)
    }

    /// Gives each trial a row for each of the origins, in place of one for each unit of the `plain` report.
    fn follow_pieces_through_trials(&mut self, plain: &Self) {
        let distinct = |facts: &UnitFacts| facts.spikes.saturating_sub(facts.measures.short_intervals().duplicates);
        let distinct_spikes = Vec::from_iter(plain.units.iter().map(|unit| distinct(&unit.facts)));
        let mut records = self.records();
        let mut trials = Vec::new();
        for (trial, result) in &self.trials {
            let mut in_trial = Vec::new();
            for (unit, origin) in self.origins.iter().enumerate() {
                let piece = origin.piece.as_ref();
                in_trial.push(piece.and_then(|piece| self.digest.of_piece(piece.key, *trial, unit, &mut records)));
            }
            let result = TrialResult {
                outcome: of_pieces(&result.outcome, &self.origins, &in_trial, &distinct_spikes),
                dropped: result.dropped,
                planted: Vec::new(),
            };
            trials.push((*trial, Arc::new(result)));
        }
        self.trials = trials;
    }
}

/// The evidence on the units with these `origins`, from the `baseline`'s and from what was measured on each piece.
fn evidence_of(origins: &[Origin], baseline: &Evidence) -> Evidence {
    let index_of_key: BTreeMap<usize, usize> = origins.iter().map(Origin::key).zip(0..).collect();
    let mut evidence = Evidence {
        drift: baseline.drift.clone(),
        ..Evidence::default()
    };
    for origin in origins {
        let own = origin
            .piece
            .as_ref()
            .map_or(&baseline.units[origin.source], |piece| &piece.evidence);
        evidence.units.push(own.clone());
    }

    let of_pieces = origins
        .iter()
        .flat_map(|origin| &origin.piece)
        .flat_map(|piece| &piece.pairs);
    let mut compared = BTreeSet::new();
    for pair in baseline.pairs.iter().chain(of_pieces) {
        let [Some(&first), Some(&second)] = pair.sides.each_ref().map(|side| index_of_key.get(&side.unit)) else {
            continue;
        };
        if first != second && compared.insert(ascending([first, second])) {
            let mut pair = pair.clone();
            pair.sides[0].unit = first;
            pair.sides[1].unit = second;
            evidence.pairs.push(pair);
        }
    }
    evidence
}

impl Report {
    /// Whether any of its units is, or holds, a piece.
    pub(crate) fn has_pieces(&self) -> bool {
        self.origins.iter().any(|origin| origin.piece.is_some())
    }

    /// The pieces among the members of `unit`.
    pub(crate) fn pieces_of(&self, unit: usize) -> impl Iterator<Item = &Piece> {
        let members = self.units[unit].members.iter();
        members.filter_map(|&member| self.origins[member].piece.as_deref())
    }

    /// The periods to which a unit's `member` is trimmed; none if it is not.
    pub(crate) fn periods_of_member(&self, member: usize) -> Option<&Periods> {
        self.origins[member].piece.as_ref()?.periods()
    }

    /// The periods in which the unit with this `index` counts; none if it does throughout.
    pub(crate) fn periods(&self, index: usize) -> Option<Periods> {
        let unit = &self.units[index];
        if unit.is_merged() {
            self.curation.holder_of(&unit.facts.id)?.facts.periods.clone()
        } else {
            self.periods_of_member(unit.members[0]).cloned()
        }
    }

    /// From when to when `unit` counts, in seconds of the user's file. Empty for clips.
    pub(crate) fn valid_periods(&self, unit: usize) -> Vec<[f64; 2]> {
        match (self.periods(unit), self.seconds()) {
            (Some(periods), _) => self.in_seconds(&periods),
            (None, whole) => Vec::from_iter(whole.map(|whole| [whole.start, whole.end])),
        }
    }

    /// The ends of each of the `periods`, in seconds of the user's file.
    pub(crate) fn in_seconds(&self, periods: &Periods) -> Vec<[f64; 2]> {
        let rate_hz = self.spec.input.layout().map_or(1.0, |layout| layout.rate);
        let seconds = |sample: f64| self.spec.start_seconds() + sample / rate_hz;
        periods
            .ranges()
            .iter()
            .map(|period| [period.start, period.end].map(seconds))
            .collect()
    }

    /// The unit that has this `id`, or that it is merged into.
    pub(crate) fn holder_of_id(&self, id: &UnitId) -> Option<usize> {
        Some(self.holder_of(self.baseline_ids.binary_search(id).ok()?))
    }

    /// For each unit as the sorter left it, the one of this report that holds it, or that holds its first piece.
    pub(crate) fn holders_of_sources(&self) -> Vec<usize> {
        let mut holders = BTreeMap::new();
        for (member, origin) in self.origins.iter().enumerate() {
            holders.entry(origin.source).or_insert(self.holder_of(member));
        }
        holders.into_values().collect()
    }

    /// Whether one of a unit's `members` is a piece that is far from all of the unit that the sorter gave.
    fn is_reshaped(&self, members: &[usize]) -> bool {
        members.iter().map(|&member| &self.origins[member]).any(|origin| {
            origin.piece.as_ref().is_some_and(|piece| {
                let pieces = self.origins.iter().filter(|other| other.source == origin.source);
                pieces.count() > 1 || piece.set_aside as f64 > MOST_SET_ASIDE * piece.facts.spikes as f64
            })
        })
    }

    /// Whether the trials changed the data by a template that is not that of the unit with this `index`. What became of
    /// its spikes there is then no verdict on it.
    pub(super) fn has_outgrown_its_trials(&self, index: usize) -> bool {
        let uses_templates = |scheme: &Scheme| matches!(scheme, Scheme::Reversal | Scheme::Addition);
        self.spec.settings.schemes.iter().any(uses_templates) && self.is_reshaped(&self.units[index].members)
    }

    pub(super) fn withhold_outgrown_verdicts(&mut self) {
        for index in 0..self.units.len() {
            if self.has_outgrown_its_trials(index) {
                self.units[index].verdict = Verdict::Unknown;
            }
        }
    }

    /// Has the `judge` score the pieces by their own spikes. The trials perturbed the data by their whole units' templates.
    ///
    /// `members` and `spikes` have one entry for each unit that it judges.
    pub(super) fn leave_trials_out_of_pieces(&self, judge: &mut Judge, members: &[Vec<usize>], spikes: &[u64]) {
        for ((stability, members), &spikes) in judge.stabilities.iter_mut().zip(members).zip(spikes) {
            if self.is_reshaped(members) {
                *stability = Stability {
                    can_be_scored: spikes >= self.spec.criteria.min_spikes,
                    ..Stability::default()
                };
            }
        }
    }
}
