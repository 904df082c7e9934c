//! The list `merges` of `show --json`: what is proposed, and what the person has made of it.

use serde_json::{Value, json};

use crate::{
    analysis::advice::{Merge, ascending},
    curation::report::Report,
};

/// The proposals among the units of `baseline`, and then each merged unit that accepted proposals do not account for.
///
/// So joining the units of every accepted entry gives exactly the merged units of `curated`.
pub(super) fn merges(baseline: &Report, curated: &Report) -> Vec<Value> {
    let holders_of = |units: [usize; 2]| ascending(units.map(|unit| curated.holder_of(unit)));
    let rejected: Vec<[usize; 2]> = baseline.rejected_pairs().into_iter().map(holders_of).collect();
    let holder_of_accepted = |proposal: &Merge| {
        let [a, b] = holders_of(proposal.units);
        (a == b).then_some(a)
    };

    let mut entries = Vec::new();
    for proposal in &baseline.merges {
        let is_accepted = holder_of_accepted(proposal).is_some();
        entries.push(json!({
            "units": proposal.units.map(|unit| &baseline.units[unit].facts.id),
            "probability": proposal.probability,
            "reason": baseline.merge_reason(proposal),
            "accepted": is_accepted,
            "rejected": !is_accepted && rejected.contains(&holders_of(proposal.units)),
            "proposed": true,
        }));
    }

    for index in curated.merged_units() {
        let unit = &curated.units[index];
        // Proposals never close a circle, so it takes one fewer than there are members to tie them all.
        let accepted = baseline
            .merges
            .iter()
            .filter(|proposal| holder_of_accepted(proposal) == Some(index));
        if accepted.count() + 1 < unit.members.len() {
            entries.push(json!({
                "units": curated.member_ids(index),
                "probability": baseline.evidence.is_some().then_some(unit.unity),
                "reason": "merged on request",
                "accepted": true,
                "rejected": false,
                "proposed": false,
            }));
        }
    }
    entries
}
