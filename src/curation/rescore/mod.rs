//! Judges a run again after the person's merges, from what is stored with the trials and with the merges.

mod neighbours;
mod outcome;
mod pieces;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub(crate) use outcome::regroup;
pub(crate) use pieces::of_pieces;

use crate::{
    analysis::{
        advice::{
            Assessment, Doubt, Failure, Finding, Groups, Judge, Link, MERGE_PROBABILITY, Merge, ascending, inputs,
        },
        evidence::Evidence,
        merged::{Holder, holder_indices},
        metrics::Subject,
    },
    data::Partition,
    stability::Trials,
};

/// Members that hold less than this fraction of a merged unit's spikes cannot alone make it inaccurate.
const TELLING_FRACTION: f64 = 0.15;
/// The probability that two units are one neuron, if neither was among the other's similar neighbours.
const UNCOMPARED_PROBABILITY: f64 = 0.02;
/// The same in a run that has no evidence to tell by.
const UNKNOWN_PROBABILITY: f64 = 0.5;

const STRANGERS: Doubt = Doubt::new("its parts may be different neurons", Failure::Mixed);

/// A run's units at one stage of curation.
pub(crate) struct Stage<'a> {
    pub judge: Judge,
    /// One per unit.
    pub subjects: Vec<Subject<'a>>,
}

impl<'a> Stage<'a> {
    pub(crate) fn new(trials: &Trials, subjects: Vec<Subject<'a>>) -> Self {
        let judge = trials.judge(&subjects);
        Self { judge, subjects }
    }
}

/// What the person has decided, beside what was proposed.
pub(crate) struct Decisions<'a> {
    /// One per curated unit.
    pub holders: &'a [Holder<'a>],
    /// The proposals among the baseline's units, the likeliest first.
    pub proposals: &'a [Merge],
    /// What the evidence says of each of the baseline's units.
    pub findings: &'a [Finding],
    /// Pairs of the baseline's units that are not to be merged.
    pub rejected: &'a [[usize; 2]],
}

/// The answers for a curated run.
pub(crate) struct Reassessment {
    /// Its merges are the proposals that are still open.
    pub assessment: Assessment,
    /// Per unit, the probability that the members which matter are one neuron; 1 for a unit that is not merged.
    pub unity: Vec<f64>,
}

/// A unit that is not merged keeps its score, unless a proposal for it was rejected.
pub(crate) fn reassess(
    baseline: &Stage,
    curated: &Stage,
    evidence: Option<&Evidence>,
    decisions: &Decisions,
) -> Reassessment {
    let holders = decisions.holders;
    let holder_of = holder_indices(holders);
    let holders_of = |units: [usize; 2]| ascending(units.map(|unit| holder_of[unit]));
    let rejected: BTreeSet<[usize; 2]> = decisions.rejected.iter().copied().map(holders_of).collect();

    let mut links = evidence.map_or_else(Vec::new, |evidence| baseline.judge.links(evidence));
    for link in &mut links {
        let [a, b] = holders_of(link.units());
        if a != b && rejected.contains(&[a, b]) {
            link.probability = 0.0;
        }
    }
    let own_inputs = baseline.judge.inputs(&baseline.subjects, evidence, &links);

    let pooled =
        evidence.map(|evidence| neighbours::pool(evidence, &links, &baseline.subjects, holders, &curated.judge));
    let pooled_links = pooled.as_ref().map_or_else(Vec::new, neighbours::Pooled::links);
    let pooled_evidence = pooled.as_ref().map(|pooled| &pooled.evidence);
    // How much the sorter loses its units does not change by merging them.
    let turnover = evidence.map_or(0.0, |evidence| evidence.turnover(&baseline.subjects));
    let pooled_inputs = inputs::of_units(
        &curated.judge.stabilities,
        &curated.subjects,
        pooled_evidence,
        &pooled_links,
        turnover,
    );

    let mut answers = Vec::new();
    let mut unity = Vec::new();
    for (unit, holder) in holders.iter().enumerate() {
        let inputs = match holder.joined {
            Some(_) => &pooled_inputs[unit],
            None => &own_inputs[holder.members[0]],
        };
        let mut rating = curated
            .judge
            .rate(unit, inputs, curated.subjects[unit], evidence.is_some());
        if let (None, Some(doubt)) = (holder.joined, &mut rating.doubt) {
            doubt.other = doubt.other.map(|other| holder_of[other]);
        }
        let probability = match (holder.joined, evidence) {
            (None, _) => 1.0,
            (Some(joined), Some(_)) => {
                one_neuron(&holder.members, &joined.contributions(), &links, UNCOMPARED_PROBABILITY)
            }
            (Some(joined), None) => one_neuron(&holder.members, &joined.contributions(), &[], UNKNOWN_PROBABILITY),
        };
        // Measured waveforms show a doubtful merge themselves, so the doubt must not count a second time.
        let doubted = |figure: f64| match holder.evidence() {
            Some(_) => figure.min(probability),
            None => figure * probability,
        };
        rating.score = rating.score.map(doubted);
        rating.purity = rating.purity.map(doubted);
        if probability < MERGE_PROBABILITY && !rating.is_false {
            rating.doubt = Some(STRANGERS);
        }
        answers.push(curated.judge.answer(unit, rating));
        unity.push(probability);
    }

    let mut open: BTreeSet<[usize; 2]> = decisions
        .proposals
        .iter()
        .map(|merge| holders_of(merge.units))
        .collect();
    open.retain(|pair| !rejected.contains(pair));
    // A merge makes no unit a fragment of another that it was not said to be a fragment of before.
    let mut fragments = BTreeSet::new();
    for (unit, finding) in decisions.findings.iter().enumerate() {
        if let Some(partner) = finding.partner() {
            fragments.insert([holder_of[unit], holder_of[partner]]);
        }
    }
    let mut groups = Groups::new(holders.len(), &pooled_links);
    let mut merges = Vec::new();
    for link in pooled_links.iter().filter(|link| link.probability >= MERGE_PROBABILITY) {
        let [small, large] = link.smaller_first(&curated.subjects);
        // The same rules as for the baseline: a merge may have made a unit accurate, or have shown a veto.
        let is_needed = answers[small].can_be_mended() && answers[large].can_be_mended();
        if open.contains(&ascending(link.units())) && is_needed && groups.can_join(small, large) {
            groups.join(small, large);
            answers[small].advise_merge(large, link.oversplit());
            answers[large].advise_merge(small, link.oversplit());
            merges.push(Merge::of(link));
        } else if fragments.contains(&[small, large])
            && !link.is_veto()
            && !answers[small].is_false()
            && !answers[large].is_false()
        {
            answers[small].name_partner(large, link.oversplit());
        }
    }
    Reassessment {
        assessment: Assessment::new(answers, merges, &pooled_links),
        unity,
    }
}

/// The probability that the `members` are one neuron, but for parts too small to matter.
///
/// They are joined by their likeliest `links`, which come first. Parts that no link joins are one neuron with the
/// probability `otherwise`. Each counts by the `spikes` that it adds, so a mere copy of another costs nothing.
fn one_neuron(members: &[usize], spikes: &[u64], links: &[Link], otherwise: f64) -> f64 {
    let all_spikes: u64 = spikes.iter().sum();
    let matters = |spikes: u64| spikes as f64 >= TELLING_FRACTION * all_spikes as f64;

    let mut parts = Partition::new(members.len());
    // At the place of each part's leader.
    let mut part_spikes = spikes.to_vec();
    let mut probability = 1.0;
    for link in links {
        let [Ok(a), Ok(b)] = link.units().map(|unit| members.binary_search(&unit)) else {
            continue;
        };
        let kept = parts.leader(a);
        let gone = parts.leader(b);
        if kept == gone {
            continue;
        }
        let smaller = part_spikes[kept].min(part_spikes[gone]);
        // A link between small parts counts too if it is too weak to rely on, since the small parts may add up.
        if matters(smaller) || link.probability < MERGE_PROBABILITY && matters(smaller * (members.len() as u64 - 1)) {
            probability *= link.probability;
        }
        part_spikes[kept] += std::mem::take(&mut part_spikes[gone]);
        parts.join(kept, gone);
    }

    let largest = part_spikes.iter().copied().max().unwrap_or(0);
    if matters(all_spikes - largest) {
        probability *= otherwise;
    }
    probability
}
