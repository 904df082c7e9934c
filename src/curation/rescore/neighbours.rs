//! The evidence on merged units and their neighbours. What was not measured at the merge is pooled from the members'.

use std::collections::BTreeMap;

use crate::analysis::{
    advice::{Inputs, Judge, Link, ascending},
    evidence::{Evidence, PairEvidence, UnitEvidence, Waveshape},
    merged::{Holder, holder_indices},
    metrics::Subject,
};

/// The evidence under the indices of the curated units.
pub(super) struct Pooled {
    pub evidence: Evidence,
    /// Per pair of the evidence, the probability that the two are one neuron.
    probabilities: Vec<f64>,
}

impl Pooled {
    /// The likeliest first.
    pub(super) fn links(&self) -> Vec<Link<'_>> {
        let mut links = Vec::new();
        for (pair, &probability) in self.evidence.pairs.iter().zip(&self.probabilities) {
            links.push(Link {
                pair,
                inputs: Inputs::new(),
                probability,
            });
        }
        links.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        links
    }
}

/// `evidence`, `links` and `subjects` are the baseline's, and the `judge` is that of the `holders`.
pub(super) fn pool(
    evidence: &Evidence,
    links: &[Link],
    subjects: &[Subject],
    holders: &[Holder],
    judge: &Judge,
) -> Pooled {
    // Each baseline unit's fraction of its holder's spikes.
    let mut weights = vec![0.0; subjects.len()];
    for holder in holders {
        let spikes: u64 = holder.members.iter().map(|&member| subjects[member].spikes).sum();
        for &member in &holder.members {
            weights[member] = subjects[member].spikes as f64 / spikes as f64;
        }
    }

    let holder_of = holder_indices(holders);
    let mut between = BTreeMap::<[usize; 2], Vec<&Link>>::new();
    for link in links {
        let [a, b] = link.units().map(|unit| holder_of[unit]);
        if a != b {
            between.entry(ascending([a, b])).or_default().push(link);
        }
    }

    let mut pooled = Pooled {
        evidence: Evidence::default(),
        probabilities: Vec::new(),
    };
    for holder in holders {
        pooled.evidence.units.push(pool_unit(evidence, holder, &weights));
    }
    for (&units, links) in &between {
        let likeliest = links.iter().max_by(|a, b| a.probability.total_cmp(&b.probability));
        let likeliest = likeliest.expect("an entry is made for a link");
        if let Some(pair) = measured_pair(units, holders) {
            let is_rejected = likeliest.probability == 0.0;
            let probability = if is_rejected {
                0.0
            } else {
                judge.link(&pair).probability
            };
            pooled.probabilities.push(probability);
            pooled.evidence.pairs.push(pair);
            continue;
        }
        pooled.probabilities.push(likeliest.probability);
        pooled
            .evidence
            .pairs
            .push(pool_pair(likeliest.pair, links, &holder_of, &weights));
    }
    pooled
}

/// What the merge of either of two curated `units` measured on the two, under their indices.
fn measured_pair(units: [usize; 2], holders: &[Holder]) -> Option<PairEvidence> {
    let measured_by = |own: usize, other: usize| {
        let neighbours = &holders[own].evidence()?.neighbours;
        let neighbour = neighbours
            .iter()
            .find(|neighbour| neighbour.members == holders[other].keys)?;
        let mut pair = neighbour.pair.clone();
        for side in &mut pair.sides {
            side.unit = if side.unit == holders[own].keys[0] { own } else { other };
        }
        Some(pair)
    };
    measured_by(units[0], units[1]).or_else(|| measured_by(units[1], units[0]))
}

/// A figure per spike is the mean over the members' spikes, and so is the shape where that was not measured.
fn pool_unit(evidence: &Evidence, holder: &Holder, weights: &[f64]) -> UnitEvidence {
    let Some(joined) = holder.joined else {
        return evidence.units[holder.members[0]].clone();
    };
    let mean = |value: &dyn Fn(&UnitEvidence) -> Option<f64>| {
        let mut sum = 0.0;
        let mut weight = 0.0;
        for &member in &holder.members {
            if let Some(value) = value(&evidence.units[member]) {
                sum += weights[member] * value;
                weight += weights[member];
            }
        }
        (weight > 0.0).then(|| sum / weight)
    };
    let of_shape = |value: fn(&Waveshape) -> f64| mean(&|unit| unit.shape.as_ref().map(value));
    let shape = || {
        Some(Waveshape {
            size: of_shape(|shape| shape.size)?,
            weakest: of_shape(|shape| shape.weakest)?,
            shape_spread: of_shape(|shape| shape.shape_spread)?,
            stray: of_shape(|shape| shape.stray)?,
            second_size: of_shape(|shape| shape.second_size)?,
            second_shape: of_shape(|shape| shape.second_shape)?,
            jump: of_shape(|shape| shape.jump)?,
        })
    };

    // A whole covers no less than any of its parts.
    let bounding = holder.members.iter().filter(|_| !joined.has_trimmed_member);
    let uncovered = bounding.map(|&member| evidence.units[member].uncovered);
    UnitEvidence {
        is_rest_unseen: holder
            .members
            .iter()
            .all(|&member| evidence.units[member].is_rest_unseen),
        uncovered: uncovered.fold(joined.uncovered, f64::min),
        doubled: mean(&|unit| Some(unit.doubled)).unwrap_or(0.0),
        in_bad_stretches: mean(&|unit| Some(unit.in_bad_stretches)).unwrap_or(0.0),
        unclaimed: mean(&|unit| Some(unit.unclaimed)).unwrap_or(0.0),
        shape: holder.evidence().map_or_else(shape, |measured| measured.shape.clone()),
        ..UnitEvidence::default()
    }
}

/// Two curated units meet as their `likeliest` members do. Counts and shares are pooled over all their `links`.
fn pool_pair(likeliest: &PairEvidence, links: &[&Link], holder_of: &[usize], weights: &[f64]) -> PairEvidence {
    let mut pair = likeliest.clone();
    pair.violations = links.iter().map(|link| link.pair.violations).sum();
    pair.chance_violations = links.iter().map(|link| link.pair.chance_violations).sum();

    let weight_of = |link: &Link| link.units().map(|unit| weights[unit]).iter().product::<f64>();
    let together: f64 = links.iter().map(|link| weight_of(link) * link.pair.together).sum();
    pair.together = together / links.iter().map(|link| weight_of(link)).sum::<f64>();

    for side in &mut pair.sides {
        side.unit = holder_of[side.unit];
        side.leaning = 0.0;
        side.shared = 0.0;
        for of_member in links.iter().flat_map(|link| &link.pair.sides) {
            if holder_of[of_member.unit] == side.unit {
                side.leaning += weights[of_member.unit] * of_member.leaning;
                side.shared += weights[of_member.unit] * of_member.shared;
            }
        }
        side.leaning = side.leaning.min(1.0);
        side.shared = side.shared.min(1.0);
    }
    pair
}
