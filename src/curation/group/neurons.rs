//! Lines up the units of a group's members as versions of neurons, and picks the best version of each.

use std::collections::BTreeMap;

use super::overlap::{Overlap, UnitRef};
use crate::{curation::report::Unit, data::Label};

/// A unit is worth keeping above this score, which is also the most that one with a plain fault can have.
pub(crate) const WORTH_KEEPING: f64 = 0.3;
/// From this agreement on, two units are much the same spikes: what is said of one holds for the other.
const TWIN_AGREEMENT: f64 = 0.8;
/// Without scores, units are versions of one neuron from this agreement on.
const VERSION_AGREEMENT: f64 = 0.5;

/// What decides between units, the weakest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    /// A person labelled it, or its twin, `mua` or `noise`.
    Rejected,
    /// No person has decided on it.
    Score,
    /// A person merged it.
    Merge,
    /// A person labelled it `good`.
    Label,
}

impl Claim {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Rejected => "rejected",
            Self::Score => "score",
            Self::Merge => "merge",
            Self::Label => "label",
        }
    }
}

/// What the choice needs to know of a unit.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub of: UnitRef,
    pub claim: Claim,
    pub score: Option<f64>,
    /// Its lowest median stability, which ranks units that have no score.
    pub stability: Option<f64>,
}

impl Candidate {
    pub(super) fn new(of: UnitRef, unit: &Unit) -> Self {
        let claim = match unit.mark.label {
            Some(Label::Good) => Claim::Label,
            Some(Label::Mua | Label::Noise) => Claim::Rejected,
            None if unit.is_merged() => Claim::Merge,
            None => Claim::Score,
        };
        let medians = unit.stability.iter().filter_map(|(_, summary)| summary.median);
        Self {
            of,
            claim,
            score: unit.score,
            stability: medians.reduce(f64::min),
        }
    }

    fn is_worth_keeping(&self) -> bool {
        match self.claim {
            Claim::Rejected => false,
            Claim::Score => self.score.is_some_and(|score| score > WORTH_KEEPING),
            Claim::Merge | Claim::Label => true,
        }
    }

    /// The better has the higher rank.
    fn rank(&self) -> (Claim, Option<f64>, Option<f64>) {
        (self.claim, self.score, self.stability)
    }
}

/// The units, of any members, that hold much the same spikes or a part of them.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Neuron {
    /// The best first.
    pub versions: Vec<Version>,
    /// What put the first in its place.
    pub claim: Claim,
    /// Its best version is in the best of each.
    pub is_kept: bool,
    /// It is kept, and no other member has a twin of it or a version that is worth keeping.
    pub is_found_alone: bool,
}

/// One unit of a neuron.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Version {
    pub of: UnitRef,
    /// The spikes that it shares with the best version, over those that either has.
    pub agreement: f64,
}

impl Neuron {
    pub(crate) fn best(&self) -> UnitRef {
        self.versions[0].of
    }

    /// The versions that one member has, the best first.
    pub(crate) fn versions_in(&self, member: usize) -> impl Iterator<Item = &Version> {
        self.versions.iter().filter(move |version| version.of.member == member)
    }
}

/// The first version of a neuron, against which later units are held.
struct Founder {
    neuron: usize,
    candidate: Candidate,
}

/// Puts each candidate into one neuron. Those that are kept come first.
///
/// The best unit that is left founds a neuron, unless it overlaps an earlier founder. Only founders are kept, so no
/// two kept units overlap, and a mixture of two neurons cannot chain them into one.
pub(super) fn line_up(mut candidates: Vec<Candidate>, overlaps: &[Overlap]) -> Vec<Neuron> {
    let mut partners: BTreeMap<UnitRef, Vec<Version>> = BTreeMap::new();
    for &Overlap {
        units: [a, b],
        agreement,
    } in overlaps
    {
        partners.entry(a).or_default().push(Version { of: b, agreement });
        partners.entry(b).or_default().push(Version { of: a, agreement });
    }
    let partners_of = |unit: UnitRef| partners.get(&unit).map_or(&[][..], Vec::as_slice);
    reject_twins(&mut candidates, partners_of);
    candidates.sort_by(|a, b| b.rank().partial_cmp(&a.rank()).expect("no score or stability is NaN"));

    let mut neurons: Vec<Neuron> = Vec::new();
    let mut founders: BTreeMap<UnitRef, Founder> = BTreeMap::new();
    for candidate in candidates {
        let takes_it = |partner: &&Version| {
            let founder = founders.get(&partner.of);
            founder.is_some_and(|founder| belongs_to(&candidate, &founder.candidate, partner.agreement))
        };
        let takers = partners_of(candidate.of).iter().filter(takes_it);
        if let Some(closest) = takers.max_by(|a, b| a.agreement.total_cmp(&b.agreement)) {
            let neuron = &mut neurons[founders[&closest.of].neuron];
            let is_rival = candidate.is_worth_keeping() || closest.agreement >= TWIN_AGREEMENT;
            if is_rival && candidate.of.member != closest.of.member {
                neuron.is_found_alone = false;
            }
            neuron.versions.push(Version {
                of: candidate.of,
                agreement: closest.agreement,
            });
            continue;
        }

        let neuron = neurons.len();
        founders.insert(candidate.of, Founder { neuron, candidate });
        neurons.push(Neuron {
            versions: vec![Version {
                of: candidate.of,
                agreement: 1.0,
            }],
            claim: candidate.claim,
            is_kept: candidate.is_worth_keeping(),
            is_found_alone: candidate.is_worth_keeping(),
        });
    }
    neurons
}

/// Spikes that a person has called `mua` or `noise` must not come back under another sorter's name.
fn reject_twins<'a>(candidates: &mut [Candidate], partners_of: impl Fn(UnitRef) -> &'a [Version]) {
    let mut twins = Vec::new();
    for rejected in candidates.iter().filter(|candidate| candidate.claim == Claim::Rejected) {
        for partner in partners_of(rejected.of) {
            // Within one member, that label is how a person removes one of two copies.
            if partner.agreement >= TWIN_AGREEMENT && partner.of.member != rejected.of.member {
                twins.push(partner.of);
            }
        }
    }
    twins.sort_unstable();
    for candidate in candidates {
        if candidate.claim != Claim::Label && twins.binary_search(&candidate.of).is_ok() {
            candidate.claim = Claim::Rejected;
        }
    }
}

/// Whether `candidate` is a version of the neuron of `founder`, which it overlaps with this `agreement`.
fn belongs_to(candidate: &Candidate, founder: &Candidate, agreement: f64) -> bool {
    // A person who has passed two units of one sorting holds them to be two neurons.
    if candidate.claim == Claim::Label && candidate.of.member == founder.of.member {
        return false;
    }
    // Stability alone favours a unit that holds several neurons, which must not swallow them.
    founder.score.is_some() || founder.is_worth_keeping() || agreement >= VERSION_AGREEMENT
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Unit 0 of member 1 is written 10.
    fn unit(code: usize) -> UnitRef {
        UnitRef {
            member: code / 10,
            unit: code % 10,
        }
    }

    fn neurons(units: &[(usize, Claim, f64)], overlaps: &[(usize, usize, f64)]) -> Vec<Neuron> {
        let candidate = |&(code, claim, score): &(usize, Claim, f64)| Candidate {
            of: unit(code),
            claim,
            score: Some(score),
            stability: None,
        };
        let overlap = |&(a, b, agreement): &(usize, usize, f64)| Overlap {
            units: [unit(a), unit(b)],
            agreement,
        };
        let overlaps: Vec<Overlap> = overlaps.iter().map(overlap).collect();
        line_up(units.iter().map(candidate).collect(), &overlaps)
    }

    fn kept(neurons: &[Neuron]) -> Vec<usize> {
        let kept = neurons.iter().filter(|neuron| neuron.is_kept);
        kept.map(|neuron| neuron.best().member * 10 + neuron.best().unit)
            .collect()
    }

    #[test]
    fn pieces_and_mixtures_yield_to_the_whole_neurons() {
        // Member 2 mixes the neurons 10 and 11, member 3 cuts 10 in two, and only it finds 32.
        let scores = [
            (10, 0.9),
            (11, 0.8),
            (20, 0.6),
            (30, 0.5),
            (31, 0.1),
            (32, 0.7),
            (33, 0.2),
        ];
        let overlaps = [
            (10, 20, 0.6),
            (11, 20, 0.4),
            (30, 10, 0.5),
            (31, 10, 0.5),
            (30, 20, 0.3),
        ];
        let neurons = neurons(&scores.map(|(code, score)| (code, Claim::Score, score)), &overlaps);
        assert_eq!(kept(&neurons), [10, 11, 32]);
        let sizes: Vec<usize> = neurons.iter().map(|neuron| neuron.versions.len()).collect();
        assert_eq!(sizes, [4, 1, 1, 1]);
        let alone: Vec<bool> = neurons.iter().map(|neuron| neuron.is_found_alone).collect();
        assert_eq!(alone, [false, true, true, false]);
    }

    #[test]
    fn a_person_outranks_the_score() {
        let against_a_sure_unit = |claim: Claim, agreement: f64| {
            kept(&neurons(
                &[(10, Claim::Score, 0.99), (20, claim, 0.1)],
                &[(10, 20, agreement)],
            ))
        };
        assert_eq!(against_a_sure_unit(Claim::Label, 0.9), [20]);
        assert_eq!(against_a_sure_unit(Claim::Merge, 0.9), [20]);
        assert!(against_a_sure_unit(Claim::Rejected, 0.9).is_empty());
        assert_eq!(against_a_sure_unit(Claim::Rejected, 0.5), [10]);
    }

    #[test]
    fn a_neuron_that_is_labelled_good_in_two_members_is_kept_once() {
        let units = [
            (10, Claim::Label, 0.5),
            (20, Claim::Label, 0.6),
            (30, Claim::Rejected, 0.9),
        ];
        let overlaps = [(10, 20, 0.9), (10, 30, 0.9), (20, 30, 0.9)];
        assert_eq!(kept(&neurons(&units, &overlaps)), [20]);
    }
}
