//! Whether more trials would still change the verdicts.
//!
//! It is only ever asked about a prefix of the plan, so the answer depends neither on timing nor on the job count.

use super::{Criteria, Summary, Verdict, samples_of};
use crate::schemes::{Outcome, Scheme, Settings, Trial};

/// Fewer samples say too little about their own spread.
const MIN_SAMPLES: u32 = 3;
/// The expected share of verdicts that the remaining trials would change, at which a run may stop.
/// The expectation is cautious: at this limit, 2% of the verdicts on the study's fit recordings did change.
const SETTLED_SHARE: f64 = 0.07;

/// `outcomes` are the trials that succeeded among the first `trials` of the plan. `spikes` is per unit.
pub(crate) fn is_settled(
    settings: &Settings,
    criteria: &Criteria,
    spikes: &[u64],
    trials: usize,
    outcomes: &[(Trial, &Outcome)],
) -> bool {
    let plan = settings.plan();
    let ends_round = trials
        .checked_sub(1)
        .is_some_and(|last| plan.get(trials).is_none_or(|next| next.sample > plan[last].sample));
    let has_enough = |&scheme: &Scheme| {
        outcomes.iter().filter(|(trial, _)| trial.scheme == scheme).count() as u32
            >= if scheme.is_random() { MIN_SAMPLES } else { 1 }
    };
    if !settings.stop_early || !ends_round || !settings.schemes.iter().all(has_enough) {
        return false;
    }
    let change = |unit: usize| {
        let summary = |&scheme: &Scheme| (scheme, samples_of(outcomes.iter().copied(), scheme, unit));
        let summaries: Vec<(Scheme, Summary)> = settings.schemes.iter().map(summary).collect();
        let all_reach = |threshold: &dyn Fn(Scheme) -> f64| -> f64 {
            let planned = |scheme: Scheme| if scheme.is_random() { settings.samples } else { 1 };
            summaries
                .iter()
                .map(|(scheme, summary)| chance_to_reach(summary, threshold(*scheme), planned(*scheme)))
                .product()
        };
        let (stable, marginal) = (
            all_reach(&|scheme| criteria.of(scheme).stable),
            all_reach(&|scheme| criteria.of(scheme).unstable),
        );
        match criteria.verdict(
            spikes[unit],
            summaries.iter().map(|(scheme, summary)| (*scheme, summary)),
        ) {
            Verdict::Stable => 1.0 - stable,
            Verdict::Marginal => 1.0 - (marginal - stable),
            Verdict::Unstable => marginal,
            Verdict::Unknown => 0.0,
        }
    };
    (0..spikes.len()).map(change).sum::<f64>() <= SETTLED_SHARE * spikes.len() as f64
}

/// The chance that the median of all `planned` samples reaches `threshold`.
fn chance_to_reach(summary: &Summary, threshold: f64, planned: u32) -> f64 {
    let (Some(median), count) = (summary.median, summary.samples.len() as f64) else {
        return 1.0;
    };
    // A trial in which the unit vanished counts for no more than one that missed the threshold clearly.
    let deviation = |sample: &f64| (sample - median).abs().min(2.0 * (threshold - median).abs().max(0.05));
    let spread = (summary
        .samples
        .iter()
        .map(|sample| deviation(sample).powi(2))
        .sum::<f64>()
        / (count - 1.0).max(1.0))
    .sqrt();
    let error = spread * (1.0 / count - 1.0 / f64::from(planned)).max(0.0).sqrt();
    if error == 0.0 {
        return f64::from(median >= threshold);
    }
    // Student's t with four degrees of freedom, for a spread that is itself uncertain.
    let x = (median - threshold) / (4.0 * error.powi(2) + (median - threshold).powi(2)).sqrt();
    0.5 + 0.75 * x * (1.0 - x * x / 3.0)
}
