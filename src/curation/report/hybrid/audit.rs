//! Sets the advice on the units of hybrid trials beside the truth about the planted neurons.

use std::{fmt, sync::Arc};

use crate::{
    analysis::advice::{Advice, Estimate},
    curation::report::expected::moved_score,
    stability::hybrid::{ACCURATE, HybridTrial},
    text,
};

/// A unit is on a planted neuron if that gives it more than this fraction of its spikes.
const MOSTLY: f64 = 0.5;
/// Fewer units that are advised `keep` say little about that advice.
const ENOUGH_KEPT: usize = 10;
/// The estimates are audited on units from this accuracy on, as in the study.
const LEAST_ESTIMATED_ACCURACY: f64 = 0.3;
/// Scores that are off by no more than this in log-odds are as right as they claim to be,
const TOLERATED_LOG_ODDS: f64 = 0.5;
/// and however sure a score is, it may be wrong this often.
const TOLERATED_ERROR_RATE: f64 = 0.04;
/// The score counts as wrong if it would give as many errors as were seen less often than this.
const WARNING_CHANCE: f64 = 0.04;
/// The reach of a 95% interval, in standard deviations.
const INTERVAL_SD: f64 = 1.96;

/// So many out of so many. It prints as "24 of 25".
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Proportion {
    pub count: usize,
    pub of: usize,
}

impl Proportion {
    pub(crate) fn among(outcomes: impl IntoIterator<Item = bool>) -> Self {
        let mut proportion = Self::default();
        for outcome in outcomes {
            proportion.count += usize::from(outcome);
            proportion.of += 1;
        }
        proportion
    }

    /// Wilson's 95% interval for the fraction that these are a sample of; none without a sample.
    pub(crate) fn interval(self) -> Option<[f64; 2]> {
        if self.of == 0 {
            return None;
        }
        let count = self.count as f64;
        let of = self.of as f64;
        let squared = INTERVAL_SD.powi(2);
        let middle = (count + squared / 2.0) / (of + squared);
        let reach = INTERVAL_SD * (count * (of - count) / of + squared / 4.0).sqrt() / (of + squared);
        let low = if self.count == 0 { 0.0 } else { middle - reach };
        let high = if self.count == self.of { 1.0 } else { middle + reach };
        Some([low, high])
    }

    /// Such as "80% to 99%".
    pub(crate) fn interval_in_words(self) -> String {
        let [low, high] = self.interval().unwrap_or([0.0, 1.0]);
        format!("{:.0}% to {:.0}%", 100.0 * low, 100.0 * high)
    }
}

impl fmt::Display for Proportion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", self.count, self.of)
    }
}

/// A unit that is on a planted neuron, so that the truth about it is known.
#[derive(Debug, Clone)]
pub(crate) struct AuditedUnit {
    pub advice: Advice,
    pub score: Option<f64>,
    pub is_accurate: bool,
}

/// How far one kind of estimate lay from the truth.
#[derive(Debug, Clone, Default)]
pub(crate) struct EstimateErrors {
    sum: f64,
    /// Those whose 90% interval held the truth.
    pub held: Proportion,
}

impl EstimateErrors {
    fn add(&mut self, estimate: Option<Estimate>, truth: f64) {
        // Intervals are shown to two decimals.
        const ROUNDING: f64 = 0.005;
        if let Some(estimate) = estimate {
            self.sum += (estimate.value - truth).abs();
            self.held.count += usize::from((estimate.low - ROUNDING..=estimate.high + ROUNDING).contains(&truth));
            self.held.of += 1;
        }
    }

    pub(crate) fn mean(&self) -> Option<f64> {
        (self.held.of > 0).then(|| self.sum / self.held.of as f64)
    }
}

/// How right the advice was on the planted neurons.
#[derive(Debug, Clone, Default)]
pub(crate) struct Audit {
    pub units: Vec<AuditedUnit>,
    /// Of the proposed merges that involve such a unit, those whose two units are on one neuron.
    pub right_merges: Proportion,
    pub contamination: EstimateErrors,
    pub missed: EstimateErrors,
}

impl Audit {
    pub(super) fn of(trials: &[Arc<HybridTrial>]) -> Self {
        let mut audit = Self::default();
        for trial in trials {
            let mut neuron_of_unit = vec![None; trial.ids.len()];
            for (neuron, recovery) in trial.recoveries.iter().enumerate() {
                for (rank, holder) in recovery.holders.iter().enumerate() {
                    if holder.precision() <= MOSTLY {
                        continue;
                    }
                    neuron_of_unit[holder.unit] = Some(neuron);
                    let answer = &trial.answers[holder.unit];
                    let accuracy = holder.accuracy(&recovery.neuron);
                    audit.units.push(AuditedUnit {
                        advice: answer.advice,
                        score: answer.score,
                        is_accurate: rank == 0 && accuracy >= ACCURATE,
                    });
                    if accuracy >= LEAST_ESTIMATED_ACCURACY {
                        let recall = holder.shared as f64 / recovery.neuron.spikes as f64;
                        audit.contamination.add(answer.contamination, 1.0 - holder.precision());
                        audit.missed.add(answer.missed, 1.0 - recall);
                    }
                }
            }
            for merge in &trial.merges {
                let [first, second] = merge.units.map(|unit| neuron_of_unit[unit]);
                if first.is_some() || second.is_some() {
                    audit.right_merges.count += usize::from(first == second);
                    audit.right_merges.of += 1;
                }
            }
        }
        audit
    }

    fn advised(&self, is_wanted: impl Fn(Advice) -> bool) -> impl Iterator<Item = &AuditedUnit> {
        self.units.iter().filter(move |unit| is_wanted(unit.advice))
    }

    /// The accurate ones among the units with this `advice`.
    pub(crate) fn accurate_with(&self, advice: Advice) -> Proportion {
        Proportion::among(self.advised(|own| own == advice).map(|unit| unit.is_accurate))
    }

    /// Those that are advised `keep` among the accurate units.
    pub(crate) fn accurate_kept(&self) -> Proportion {
        let accurate = self.units.iter().filter(|unit| unit.is_accurate);
        Proportion::among(accurate.map(|unit| unit.advice == Advice::Keep))
    }

    /// Whether enough units are advised `keep` to judge that advice by.
    pub(crate) fn has_enough(&self) -> bool {
        self.accurate_with(Advice::Keep).of >= ENOUGH_KEPT
    }

    /// Whether more of the units to keep are inaccurate than their scores allow.
    pub(crate) fn is_score_too_high(&self) -> bool {
        let kept = self.advised(|advice| advice == Advice::Keep);
        are_errors_beyond_chance(kept.filter_map(|unit| Some((1.0 - unit.score?, !unit.is_accurate))))
    }

    /// Whether more of the other units are accurate than their scores allow.
    pub(crate) fn is_score_too_low(&self) -> bool {
        let others = self.advised(|advice| advice != Advice::Keep);
        are_errors_beyond_chance(others.filter_map(|unit| Some((unit.score?, unit.is_accurate))))
    }

    /// A warning for each direction in which the score is wrong on this recording.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_score_too_high() {
            warnings.push(format!(
                "the scores are too high on this recording: only {} planted units advised keep are accurate, so look \
                 at a unit before you keep it",
                self.accurate_with(Advice::Keep)
            ));
        }
        if self.is_score_too_low() {
            let kept = self.accurate_kept();
            warnings.push(format!(
                "the scores are too low on this recording: {} of {} accurate planted units are not advised keep, so \
                 look at a unit before you drop it",
                kept.of - kept.count,
                kept.of
            ));
        }
        warnings
    }

    /// How right the advice `keep` was, as sentences.
    pub(crate) fn keep_sentences(&self) -> Vec<String> {
        let kept = self.accurate_with(Advice::Keep);
        let mut sentences = Vec::new();
        if kept.of == 0 {
            sentences.push("No planted unit is advised keep, so that advice is untested here.".into());
        } else {
            sentences.push(format!(
                "Of {} that we would keep, {} {} accurate (95% interval: {}).",
                text::counted(kept.of, "planted unit"),
                kept.count,
                if kept.count == 1 { "is" } else { "are" },
                kept.interval_in_words()
            ));
        }
        if kept.of > 0 && !self.has_enough() {
            sentences
                .push("These are too few to judge the advice by; `validate --samples N` makes more trials.".into());
        }
        let accurate = self.accurate_kept();
        if accurate.of > 0 {
            sentences.push(format!("We would keep {accurate} accurate ones."));
        }
        sentences
    }

    /// How right the proposed merges and the estimates were, as sentences.
    pub(crate) fn further_sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if self.right_merges.of > 0 {
            sentences.push(format!("Proposed merges that are right: {}.", self.right_merges));
        }
        if let (Some(contamination), Some(missed)) = (self.contamination.mean(), self.missed.mean()) {
            sentences.push(format!(
                "On average, the estimate of contamination is off by {contamination:.2}, and that of missed spikes by \
                 {missed:.2}."
            ));
        }
        sentences
    }
}

/// Whether there are more errors than chance explains. Each of `cases` is its claimed chance of an error, and whether
/// it was one.
fn are_errors_beyond_chance(cases: impl Iterator<Item = (f64, bool)>) -> bool {
    // Entry k is the probability of k errors among the cases so far.
    let mut by_count = vec![1.0];
    let mut errors = 0;
    for (claimed, is_error) in cases {
        let chance = moved_score(claimed, TOLERATED_LOG_ODDS).max(TOLERATED_ERROR_RATE);
        by_count.push(0.0);
        for count in (1..by_count.len()).rev() {
            by_count[count] = by_count[count] * (1.0 - chance) + by_count[count - 1] * chance;
        }
        by_count[0] *= 1.0 - chance;
        errors += usize::from(is_error);
    }
    by_count[errors..].iter().sum::<f64>() < WARNING_CHANCE
}
