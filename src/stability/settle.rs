//! Whether more trials would still change the verdicts.
//!
//! It is only ever asked about a prefix of the plan, so the answer depends neither on timing nor on the job count.
//! The paper always draws 20 samples; this rule is no part of it.

use super::{
    schemes::{Outcome, Scheme, Settings, Trial},
    verdict::{Criteria, Summary, Verdict, samples_of},
};

/// Fewer samples say too little about their own spread.
const MIN_SAMPLES: usize = 3;
/// The expected fraction of verdicts that the remaining trials would change, at which a run may stop.
/// The expectation is cautious: at this limit, 2% of the verdicts on the study's fit recordings did change.
const SETTLED_FRACTION: f64 = 0.07;
/// A median closer than this to a threshold is taken to be this far from it, when deviations are capped.
const MIN_MARGIN: f64 = 0.05;

/// Whether a run may stop after the first `trials` of its `plan`, if their outcomes allow. `succeeded` are those of
/// them that have an outcome.
///
/// It may at the end of a round, once every scheme has enough samples and no hybrid trial is to come.
pub(super) fn may_stop_after(settings: &Settings, plan: &[Trial], trials: usize, succeeded: &[Trial]) -> bool {
    let awaits_hybrid = plan.iter().skip(trials).any(|trial| trial.scheme == Scheme::Hybrid);
    if !settings.stop_early || trials == 0 || awaits_hybrid {
        return false;
    }
    let ends_round = plan
        .get(trials)
        .is_none_or(|next| next.sample > plan[trials - 1].sample);
    let has_enough = |&scheme: &Scheme| {
        let needed = if scheme.is_random() { MIN_SAMPLES } else { 1 };
        succeeded.iter().filter(|trial| trial.scheme == scheme).count() >= needed
    };
    ends_round && settings.schemes.iter().all(has_enough)
}

/// Whether a run stops after the first `trials` of its plan.
///
/// `outcomes` are of those among them that succeeded, and `spikes` is each unit's count in the baseline.
pub(crate) fn is_settled(
    settings: &Settings,
    criteria: &Criteria,
    spikes: &[u64],
    trials: usize,
    outcomes: &[(Trial, &Outcome)],
) -> bool {
    if !settings.stop_early {
        return false;
    }
    let succeeded: Vec<Trial> = outcomes.iter().map(|(trial, _)| *trial).collect();
    if !may_stop_after(settings, &settings.plan(), trials, &succeeded) {
        return false;
    }

    let mut expected_changes = 0.0;
    for (unit, &unit_spikes) in spikes.iter().enumerate() {
        let mut summaries = Vec::new();
        for &scheme in &settings.schemes {
            summaries.push((scheme, samples_of(outcomes.iter().copied(), scheme, unit)));
        }
        expected_changes += chance_of_change(settings, criteria, unit_spikes, &summaries);
    }
    expected_changes <= SETTLED_FRACTION * spikes.len() as f64
}

/// The chance that the whole plan would give a unit another verdict than its samples so far do.
fn chance_of_change(settings: &Settings, criteria: &Criteria, spikes: u64, summaries: &[(Scheme, Summary)]) -> f64 {
    // A verdict needs every scheme to reach its threshold, and the schemes are taken to be independent.
    let mut ends_stable = 1.0;
    let mut ends_marginal_or_better = 1.0;
    for (scheme, summary) in summaries {
        let thresholds = criteria.of(*scheme);
        let planned = if scheme.is_random() { settings.samples } else { 1 };
        ends_stable *= chance_to_reach(summary, thresholds.stable, planned);
        ends_marginal_or_better *= chance_to_reach(summary, thresholds.unstable, planned);
    }

    match criteria.verdict(spikes, summaries.iter().map(|(scheme, summary)| (*scheme, summary))) {
        Verdict::Stable => 1.0 - ends_stable,
        Verdict::Marginal => 1.0 - (ends_marginal_or_better - ends_stable),
        Verdict::Unstable => ends_marginal_or_better,
        Verdict::Unknown => 0.0,
    }
}

/// The chance that the median of all `planned` samples reaches `threshold`, given those in `summary`.
fn chance_to_reach(summary: &Summary, threshold: f64, planned: u32) -> f64 {
    let Some(median) = summary.median else {
        return 1.0;
    };
    let count = summary.samples.len() as f64;
    let margin = median - threshold;

    // A trial in which the unit vanished counts for no more than one that missed the threshold clearly.
    let largest_deviation = 2.0 * margin.abs().max(MIN_MARGIN);
    let mut squares = 0.0;
    for sample in &summary.samples {
        squares += (sample - median).abs().min(largest_deviation).powi(2);
    }
    let spread = (squares / (count - 1.0).max(1.0)).sqrt();

    // The standard error of `count` samples as an estimate of all the planned ones, of which they are a part.
    let standard_error = spread * (1.0 / count - 1.0 / f64::from(planned)).max(0.0).sqrt();
    if standard_error == 0.0 {
        return f64::from(median >= threshold);
    }

    // The distribution function of Student's t with four degrees of freedom, for a spread that is itself uncertain.
    // With t = margin / standard error, x is t / √(4 + t²).
    let x = margin / (4.0 * standard_error.powi(2) + margin.powi(2)).sqrt();
    0.5 + 0.75 * x * (1.0 - x * x / 3.0)
}
