//! The table of a run's units, with all that is known of each.

mod baseline;
mod curated;
mod drift;
mod edited;
pub(crate) mod expected;
pub(crate) mod hybrid;
mod parts;
mod proposals;
pub(crate) mod spikes;
pub(crate) mod summary;

use std::{collections::BTreeMap, sync::Arc};

pub(crate) use baseline::BaselineReport;
use hybrid::Hybrid;
pub(crate) use proposals::ProposedEdit;

use crate::{
    analysis::{
        advice::{Advice, Assessment, Estimate, Failure, Finding, Merge},
        evidence::Evidence,
        metrics::Flag,
    },
    data::{Label, Mark, UnitId},
    run::{Curation, Digest, Labels, Overview, Run, Spec, State, Task, TrialResult, UnitFacts, pieces::Origin},
    stability::{
        Summary, Trials, Verdict, calibration,
        schemes::{Figure, Outcome, Scheme, Trial},
    },
    text,
};

/// A table of a run's units, with everything that is known of the run at one moment.
#[derive(Clone)]
pub(crate) struct Report {
    pub overview: Overview,
    pub spec: Arc<Spec>,
    /// The finished trials of stability that count, in the plan's order.
    pub trials: Vec<(Trial, Arc<TrialResult>)>,
    /// What the hybrid trials show; none until one has planted a neuron.
    pub hybrid: Option<Arc<Hybrid>>,
    /// How many trials of either kind are finished and count.
    pub trials_done: usize,
    /// In the order of their ids. Methods that take a `unit` take its index here.
    pub units: Vec<Unit>,
    /// The proposed merges, the likeliest first.
    pub merges: Vec<Merge>,
    /// By the baseline's indices. None for clips, and for a run that was stored without it.
    pub evidence: Option<Arc<Evidence>>,
    /// What the units' records say of the whole run, by the baseline's indices.
    digest: Digest,
    /// How many spikes each of the baseline's units has.
    baseline_spikes: Arc<Vec<u64>>,
    /// A warning for each finished trial whose result can no longer be read.
    losses: Vec<String>,
    /// The ids of the units before any merge: the baseline's, or after a split, trim or cleaning its pieces'.
    ///
    /// Wherever a report speaks of the baseline's units or indices, it means these.
    pub baseline_ids: Arc<Vec<UnitId>>,
    /// Where each of those comes from.
    pub origins: Arc<Vec<Origin>>,
    pub labels: Arc<Labels>,
    /// The merges and rejections among those labels.
    pub curation: Arc<Curation>,
    /// For each unit of the baseline, the one of `units` that holds it.
    holder_indices: Vec<usize>,
    /// By pair of units, ascending.
    link_probabilities: Arc<BTreeMap<[usize; 2], f64>>,
}

/// Everything known about one unit.
#[derive(Clone)]
pub(crate) struct Unit {
    pub facts: UnitFacts,
    /// One per scheme of the run, in its order.
    pub stability: Vec<(Scheme, Summary)>,
    pub verdict: Verdict,
    /// The estimated probability that the unit is at least 80% accurate.
    pub score: Option<f64>,
    /// The estimated probability that at least 80% of its spikes are one neuron's.
    pub purity: Option<f64>,
    /// The fraction of its spikes that are not its neuron's.
    pub contamination: Option<Estimate>,
    /// The fraction of its neuron's spikes that it lacks.
    pub missed: Option<Estimate>,
    /// Whether it is a single neuron, multi-unit activity or noise.
    pub suggested_label: Option<Label>,
    pub advice: Advice,
    /// What the evidence adds to its sentence.
    pub finding: Finding,
    pub flags: Vec<Flag>,
    /// The person's label and note.
    pub mark: Mark,
    /// The indices, ascending, of the baseline's units that it holds: one, unless it is merged.
    pub members: Vec<usize>,
    /// The probability that those which matter are one neuron.
    pub unity: f64,
}

impl Unit {
    pub(crate) fn is_merged(&self) -> bool {
        self.members.len() > 1
    }

    pub(crate) fn summary(&self, scheme: Scheme) -> Option<&Summary> {
        let (_, summary) = self.stability.iter().find(|(own, _)| *own == scheme)?;
        Some(summary)
    }

    pub(crate) fn median(&self, scheme: Scheme) -> Option<f64> {
        self.summary(scheme)?.median
    }

    /// Whether its verdict lacks a scheme whose trials are still to come. A run that has ended gives no such verdict.
    pub(crate) fn provisional(&self) -> bool {
        self.verdict != Verdict::Unknown && self.stability.iter().any(|(_, summary)| summary.samples.is_empty())
    }

    /// Whether its advice rests on a score or a merge. Otherwise it is up for review for want of either.
    pub(crate) fn is_advised(&self) -> bool {
        self.score.is_some() || self.advice == Advice::Merge
    }

    /// Such as "merged hum".
    pub(crate) fn flag_names(&self) -> String {
        self.flags.iter().map(|flag| flag.name()).collect::<Vec<_>>().join(" ")
    }
}

impl Report {
    /// Replaces the units by those with these `facts`, which the trials have a row for.
    fn take_in(&mut self, facts: &[UnitFacts], assessment: Assessment) {
        let trials = self.finished_trials();
        let mut units = Vec::new();
        for (index, (facts, answer)) in facts.iter().zip(assessment.answers).enumerate() {
            let standing = trials.standing(index, facts.spikes);
            units.push(Unit {
                facts: facts.clone(),
                stability: standing.stability,
                verdict: standing.verdict,
                score: answer.score,
                purity: answer.purity,
                contamination: answer.contamination,
                missed: answer.missed,
                suggested_label: answer.suggested_label(),
                advice: answer.advice,
                finding: answer.finding,
                flags: facts.measures.flags(),
                mark: Mark::default(),
                members: vec![index],
                unity: 1.0,
            });
        }
        self.units = units;
        self.merges = assessment.merges;
        self.link_probabilities = Arc::new(assessment.link_probabilities);
    }

    /// The trials that count, with the rules that this run judges them by.
    pub(crate) fn finished_trials(&self) -> Trials<'_> {
        let outcomes = self.trials.iter().map(|(trial, result)| (*trial, &result.outcome));
        Trials {
            settings: &self.spec.settings,
            criteria: &self.spec.criteria,
            outcomes: outcomes.collect(),
            are_optional: self.spec.needs_no_trials(),
            have_ended: matches!(
                self.overview.status.state,
                State::Done | State::Failed | State::Cancelled
            ),
        }
    }

    /// Gives the units their marks. The merges among `labels` show only in the next [`Self::curated`].
    pub(crate) fn set_labels(&mut self, labels: &Labels) {
        self.set_shared_labels(Arc::new(labels.clone()));
    }

    pub(crate) fn set_shared_labels(&mut self, labels: Arc<Labels>) {
        for unit in &mut self.units {
            unit.mark = labels.get(&unit.facts.id).cloned().unwrap_or_default();
        }
        self.curation = labels.curation.clone();
        self.labels = labels;
    }

    pub(crate) fn run(&self) -> &Run {
        &self.overview.run
    }

    /// The finished trials of `scheme`, in order.
    pub(crate) fn outcomes(&self, scheme: Scheme) -> impl Iterator<Item = (Trial, &Outcome)> {
        self.trials
            .iter()
            .filter(move |(trial, _)| trial.scheme == scheme)
            .map(|(trial, result)| (*trial, &result.outcome))
    }

    /// How many units have this `verdict`.
    pub(crate) fn count(&self, verdict: Verdict) -> usize {
        self.units.iter().filter(|unit| unit.verdict == verdict).count()
    }

    /// Whether the advice says anything. Without scores and merges, as for clips, every unit is up for review.
    pub(crate) fn has_advice(&self) -> bool {
        self.spec.needs_no_trials() || self.units.iter().any(Unit::is_advised)
    }

    /// Such as `["212 keep", "34 merge", "58 review"]`, or the verdicts where there is no advice.
    pub(crate) fn tally(&self) -> Vec<String> {
        if !self.has_advice() {
            return self.verdict_tally();
        }
        let count = |advice: Advice| self.units.iter().filter(|unit| unit.advice == advice).count();
        let given = Advice::ALL.into_iter().filter(|&advice| count(advice) > 0);
        given.map(|advice| format!("{} {advice}", count(advice))).collect()
    }

    /// Such as `["212 stable", "58 marginal", "133 unstable"]`.
    pub(crate) fn verdict_tally(&self) -> Vec<String> {
        let given = Verdict::ALL.into_iter().filter(|&verdict| self.count(verdict) > 0);
        given
            .map(|verdict| format!("{} {verdict}", self.count(verdict)))
            .collect()
    }

    /// Each way in which the run's settings or data lie outside the study that calibrated the score.
    pub(crate) fn outside_calibration(&self) -> Vec<String> {
        match self.spec.input.layout() {
            Some(layout) if !self.units.is_empty() => {
                calibration::departures(&self.spec.settings, &layout, self.evidence.is_some())
            }
            _ => Vec::new(),
        }
    }

    /// What the score means and how far it can be trusted here, as sentences; none if no unit has one.
    pub(crate) fn score_notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.units.iter().any(|unit| unit.score.is_some()) {
            let basis = match self.hybrid {
                Some(_) => "fitted to simulations and tested here on planted neurons",
                None => "calibrated on simulations only",
            };
            notes.push(format!(
                "The score is the chance that a unit is at least 80% accurate, {basis}."
            ));
            let outside = self.outside_calibration();
            if !outside.is_empty() {
                notes.push(format!(
                    "This run is outside the calibration: it has {}.",
                    outside.join("; ")
                ));
            }
        }
        notes.extend(self.note_on_unmeasured_drift());
        notes.extend(self.note_on_estimated_merges());
        notes
    }

    /// The id of the unit with this index, as text.
    fn name(&self, unit: usize) -> String {
        self.units[unit].facts.id.to_string()
    }

    /// One sentence on why two units are proposed to be merged, without a full stop.
    pub(crate) fn merge_reason(&self, merge: &Merge) -> String {
        merge.reason(&|unit| self.name(unit))
    }

    /// The mean, over the trials of `scheme`, of one of the figures that it gives beside the stability.
    pub(crate) fn figure(&self, scheme: Scheme, figure: Figure, unit: usize) -> Option<f64> {
        let values = self
            .outcomes(scheme)
            .filter_map(|(_, outcome)| (figure.value)(outcome, unit));
        Summary::of(values.collect()).mean
    }

    /// By how many milliseconds the unit came back moved, in each trial where it did.
    pub(crate) fn shifts(&self, unit: usize) -> Summary {
        self.finished_trials().shifts(unit)
    }

    /// The scheme that judges the unit most harshly, by its own thresholds.
    pub(crate) fn worst_scheme(&self, unit: usize) -> Option<Scheme> {
        self.finished_trials().harshest_first(unit).first().copied()
    }

    /// One plain sentence on what happens to the unit, without a full stop.
    pub(crate) fn reason(&self, unit: usize) -> String {
        let name = |other: usize| self.name(other);
        if self.has_outgrown_its_trials(unit) {
            return self.with_edits_in_words(unit, self.units[unit].finding.sentence(unit, None, &name));
        }
        let of_trials = self
            .finished_trials()
            .reason(unit, self.units[unit].facts.subject(), &name);
        let sentence = self.units[unit].finding.sentence(unit, of_trials, &name);
        let sentence = self.with_sound_span(unit, self.with_parts_in_words(unit, sentence));
        self.with_edits_in_words(unit, sentence)
    }

    /// The kind of failure that the unit's sentence tells of; none for a stable unit to keep, or with nothing known
    /// against it.
    pub(crate) fn failure(&self, index: usize) -> Option<Failure> {
        let unit = &self.units[index];
        if unit.advice == Advice::Keep && matches!(unit.verdict, Verdict::Stable | Verdict::Unknown) {
            return None;
        }
        let of_trials = || self.finished_trials().failure(index, unit.facts.subject());
        match unit.finding {
            Finding::Fragment { .. } | Finding::LesserPart { .. } => Some(Failure::Merges),
            Finding::Doubt(doubt) => Some(doubt.failure),
            Finding::Nothing | Finding::Unexplained => of_trials(),
        }
    }

    /// The warnings that the hybrid trials have shown the score to be wrong. They go before anything else.
    pub(crate) fn warnings_on_score(&self) -> Vec<String> {
        self.hybrid.iter().flat_map(|hybrid| hybrid.audit.warnings()).collect()
    }

    /// Each is one line that is safe to print. Those on the score come first.
    pub(crate) fn warnings(&self) -> Vec<String> {
        [self.warnings_on_score(), self.other_warnings()].concat()
    }

    /// The warnings other than those on the score.
    pub(crate) fn other_warnings(&self) -> Vec<String> {
        let status = &self.overview.status;
        let mut warnings: Vec<String> = self.spec.warnings.iter().map(ToString::to_string).collect();
        warnings.extend(status.warnings.iter().cloned());
        warnings.extend(self.losses.iter().cloned());
        warnings.extend(self.labels.damage.clone());
        warnings.extend(self.stray_merges());
        warnings.extend(self.warning_on_drift());

        let repeating = self
            .units
            .iter()
            .filter(|unit| unit.flags.contains(&Flag::Duplicates))
            .count();
        if repeating > 0 {
            let units = text::counted(repeating, "unit");
            warnings.push(format!(
                "the sorter reports some spikes twice; see the flag duplicates on {units}"
            ));
        }
        let dropped: u64 = self.trials.iter().map(|(_, result)| result.dropped).sum();
        if dropped > 0 {
            let spikes = text::counted(dropped, "spike");
            warnings.push(format!("dropped {spikes} of the trials from outside the recording"));
        }
        let clipped: u64 = self.trials.iter().map(|(_, result)| result.outcome.clipped).sum();
        if clipped > 0 {
            let samples = text::counted(clipped, "perturbed sample");
            warnings.push(format!("clipped {samples} that did not fit the recording's type"));
        }
        for (task, error) in &status.failed {
            if *task != Task::Baseline {
                let cause = error.lines().next().unwrap_or("");
                warnings.push(format!("{task} failed twice and is left out: {cause}"));
            }
        }
        warnings.iter().map(|warning| text::clean_line(warning)).collect()
    }

    /// Such as "kilosort4 4.1.1".
    pub(crate) fn sorter(&self) -> String {
        let name = self.spec.sorter_name();
        match self.spec.sorter.as_ref().and_then(|sorter| sorter.version.as_ref()) {
            Some(version) => text::clean_line(&format!("{name} {version}")),
            None => text::clean_line(&name),
        }
    }

    /// Whether the run has trials, made or to come. Without them there are no stabilities and no verdicts to show.
    pub(crate) fn has_schemes(&self) -> bool {
        !self.spec.settings.schemes.is_empty()
    }

    /// Such as "done, 2 of 2 trials".
    pub(crate) fn progress(&self) -> String {
        let state = self.overview.status.state;
        if self.overview.trials_total == 0 && !self.has_schemes() {
            return format!("{state}, with no trials");
        }
        let all = text::counted(self.overview.trials_total, "trial");
        format!("{state}, {} of {all}", self.trials_done)
    }
}

/// Two decimals, cut rather than rounded, so that a value just under a threshold never shows as reaching it.
pub(crate) fn stability_text(value: Option<f64>) -> String {
    match value {
        Some(value) => format!("{:.2}", (value * 100.0 + 1e-9).floor() / 100.0),
        None => "-".into(),
    }
}
