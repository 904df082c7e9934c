//! What the models are given of each unit: its own measures, and what its neighbours hold of its neuron.
//!
//! The score falls as any of these inputs rises:
//!
//! - `weak`, `faint`: how near its smallest spikes, and its peak, are to the noise.
//! - `mixed`: how much spikes close in time differ in shape.
//! - `heap`: its spikes in a second heap of size or shape, which bursts do not explain.
//! - `stray`: its spikes that have next to none of its waveform.
//! - `doubled`: its spikes that come with a neighbour's, and are unlike its own.
//! - `violators`: the foreign spikes that its refractory violations show beyond `heap`, `stray` and `doubled`.
//! - `borrowed`, `lent`: its spikes that fit a neighbour better, and a neighbour's that fit it better.
//! - `artefacts`: its spikes in artefact periods, beyond chance.
//! - `jump`: how much more abruptly its waveform changes than the drift explains.
//! - `unclaimed`: spikes just like its own that are in no unit. For `missed`, `first_unclaimed` and `faint_unclaimed`
//!   make the first few, and a faint unit's, count for more.
//! - `rest`: the spikes of the units that are likely the same neuron.
//! - `uncovered`: the time in which the tissue lies beyond the positions at which it fires.
//! - `lost`: the same, in a sorting where that befalls many units.
//! - `successor`: how surely a like unit fires instead, once the tissue has moved.

use std::collections::BTreeMap;

use super::{
    Groups,
    link::{Link, REPEATED_FRACTION},
    models::Inputs,
};
use crate::{
    analysis::{
        evidence::{Evidence, UnitEvidence},
        metrics::Subject,
    },
    data::ramp,
};

/// A link counts towards the rest of a neuron as its probability rises through this range. Many slight chances would
/// otherwise add up against a sparse unit in dense tissue.
const LIKELY: std::ops::Range<f64> = 0.15..0.85;
/// A neighbour could be the unit, moved, as its cosine rises through this range.
const SUCCESSOR_COSINE: std::ops::Range<f64> = 0.7..0.95;
/// Below this range two units take turns. Above it they differ in their timing no more than any neurons do.
const SUCCESSOR_TOGETHER: std::ops::Range<f64> = 0.1..0.7;
/// Within this range a unit grows too large for the small spikes of its neighbours to fit it by chance.
const DISTINCTIVE_SIZE: std::ops::Range<f64> = 7.0..14.0;
/// A unit grows faint as its SNR falls from 10 to 4.5.
const FAINT: std::ops::Range<f64> = 0.1..0.22;
/// A neighbour counts in full once it holds a third as many spikes, which alone would make the unit inaccurate.
const TELLING_FRACTION: f64 = 1.0 / 3.0;
/// Two equally active neurons whose waveforms have a cosine of 0.92 spread this much in shape.
pub(super) const MIXED_SPREAD: f64 = 0.2;
/// A second heap of a fifth of its spikes makes a unit inaccurate.
pub(super) const HEAP_ODDS: f64 = 0.25;
/// A unit with more of its spikes in artefact periods is their artefact.
pub(super) const ARTEFACT_FRACTION: f64 = 0.5;

/// What the trials say of one unit, as plain numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stability {
    /// The median under noise reversal; none until such a trial has judged the unit.
    pub reversal: Option<f64>,
    /// The same under spike addition.
    pub addition: Option<f64>,
    /// It has enough spikes, and whatever trials its run asks for.
    pub can_be_scored: bool,
    pub is_stable: bool,
}

/// One unit's inputs.
#[derive(Clone, Default)]
pub(crate) struct UnitInputs {
    /// Those of a scheme that has not judged it are missing.
    pub values: Inputs,
    /// For the inputs that come from neighbours, the one that gives most.
    sources: BTreeMap<&'static str, Source>,
}

#[derive(Clone, Copy)]
struct Source {
    unit: usize,
    amount: f64,
}

impl UnitInputs {
    /// Zero for an input that is missing.
    pub(super) fn get(&self, name: &str) -> f64 {
        self.values.get(name).copied().unwrap_or(0.0)
    }

    /// The neighbour that gives most to the named input.
    pub(super) fn source(&self, name: &str) -> Option<usize> {
        self.sources.get(name).map(|source| source.unit)
    }

    /// Adds a neighbour's `amount` to the named input.
    fn add(&mut self, name: &'static str, unit: usize, amount: f64) {
        *self.values.entry(name).or_default() += amount;
        if amount > self.sources.get(name).map_or(0.0, |source| source.amount) {
            self.sources.insert(name, Source { unit, amount });
        }
    }

    /// Makes the named input a neighbour's `amount`, if that is higher.
    fn raise(&mut self, name: &'static str, unit: usize, amount: f64) {
        if amount > self.get(name) {
            self.values.insert(name, amount);
            self.sources.insert(name, Source { unit, amount });
        }
    }

    /// Whether it is no neuron at all, and so no part of another unit's.
    pub(super) fn is_noise(&self, subject: Subject) -> bool {
        self.get("artefacts") > ARTEFACT_FRACTION || subject.measures.is_noise()
    }
}

/// Spikes of one kind per spike of the other, where the first are this `fraction` of all.
fn odds(fraction: f64) -> f64 {
    fraction / (1.0 - fraction).max(0.05)
}

/// The inputs of each unit. The `links` come likeliest first, and `turnover` is that of the baseline.
pub(crate) fn of_units(
    stabilities: &[Stability],
    subjects: &[Subject],
    evidence: Option<&Evidence>,
    links: &[Link],
    turnover: f64,
) -> Vec<UnitInputs> {
    let mut all = Vec::new();
    for (unit, subject) in subjects.iter().enumerate() {
        let short = subject.measures.short_intervals();
        let mut values = Inputs::from([
            ("spikes", (subject.spikes as f64).ln()),
            ("violations", short.fraction_of_chance()),
            (
                "duplicates",
                odds(short.doubles() as f64 / subject.spikes.max(1) as f64),
            ),
        ]);
        let Stability { reversal, addition, .. } = stabilities[unit];
        for (name, median) in [("reversal", reversal), ("addition", addition)] {
            // The last hundredths of stability say the most.
            values.extend(median.map(|stability| (name, (1.01 - stability.min(1.0)).ln())));
        }
        if let Some(evidence) = evidence {
            values.extend(own_inputs(&evidence.units[unit], turnover));
            let faint = 1.0 / subject.measures.snr.unwrap_or(0.0).max(1.0);
            values.insert("faint", faint);
            // The search for unclaimed spikes overlooks more of a faint unit's, and those that others overlap.
            values.insert("faint_unclaimed", values["unclaimed"] * ramp(faint, FAINT));
            values.insert("first_unclaimed", values["unclaimed"]);
            // The same foreign spikes must not count twice, by their waveforms and by their times.
            let seen: f64 = ["stray", "doubled", "heap"]
                .iter()
                .filter_map(|name| values.get(name))
                .sum();
            values.insert("violators", (odds(short.least_contamination()) - seen).max(0.0));
        }
        all.push(UnitInputs {
            values,
            ..UnitInputs::default()
        });
    }
    if evidence.is_some() {
        add_neighbours(&mut all, subjects, links);
    }
    all
}

fn own_inputs(unit: &UnitEvidence, turnover: f64) -> Inputs {
    let mut inputs = Inputs::from([
        ("artefacts", unit.in_bad_stretches),
        ("doubled", odds(unit.doubled)),
        ("unclaimed", unit.unclaimed.max(0.0)),
        ("uncovered", unit.uncovered),
        ("rest_unseen", f64::from(unit.is_rest_unseen)),
        // Where few units fail to cover the drift, the sorter follows it, and those few are neurons that fall silent.
        ("lost", odds(unit.uncovered * ramp(turnover, 0.05..0.35))),
    ]);
    if let Some(shape) = &unit.shape {
        inputs.extend([
            ("weak", 1.0 / shape.weakest.max(1.0)),
            ("mixed", shape.shape_spread),
            ("jump", shape.jump.sqrt()),
            ("stray", odds(shape.stray)),
            ("heap", odds(shape.second_size.max(shape.second_shape))),
        ]);
    }
    inputs
}

fn add_neighbours(all: &mut [UnitInputs], subjects: &[Subject], links: &[Link]) {
    for inputs in all.iter_mut() {
        let names = ["rest", "successor", "lent", "borrowed", "fragment", "repeats"];
        inputs.values.extend(names.map(|name| (name, 0.0)));
    }
    let spike_ratio = |other: usize, own: usize| subjects[other].spikes as f64 / subjects[own].spikes.max(1) as f64;
    let is_of_neurons = |link: &&Link| !link.units().iter().any(|&unit| all[unit].is_noise(subjects[unit]));
    let mut of_neurons: Vec<&Link> = links.iter().filter(is_of_neurons).collect();

    for link in &of_neurons {
        let pair = link.pair;
        let [a, b] = &pair.sides;
        let takes_turns = (1.0 - ramp(pair.together, SUCCESSOR_TOGETHER)) * link.moved();
        for [own, other] in [[a, b], [b, a]] {
            let others_per_own = spike_ratio(other.unit, own.unit);
            let inputs = &mut all[own.unit];
            // A neighbour that the person has rejected, which alone gives no probability at all, is no successor.
            if link.probability > 0.0 {
                let weight = ramp(pair.cosine, SUCCESSOR_COSINE) * (others_per_own / TELLING_FRACTION).min(1.0);
                inputs.raise("successor", other.unit, takes_turns * weight);
            }
            // Spikes that pass between the pieces of one neuron are no one's fault, and count in the rest.
            let are_two = 1.0 - ramp(link.probability, LIKELY);
            let lent = are_two * ramp(own.size, DISTINCTIVE_SIZE) * (other.leaning - other.shared).max(0.0);
            inputs.add("lent", other.unit, lent * others_per_own);
            inputs.add("borrowed", other.unit, are_two * (own.leaning - own.shared).max(0.0));
        }
        let Some(repeater) = link.repeater(subjects) else {
            continue;
        };
        let [own, other] = if a.unit == repeater { [a, b] } else { [b, a] };
        // A clean unit is no copy of a mixture that holds its spikes too.
        let others = &all[other.unit];
        let is_other_mixed =
            others.get("doubled") + others.get("heap") > HEAP_ODDS || others.get("mixed") >= MIXED_SPREAD;
        let others_per_own = spike_ratio(other.unit, own.unit);
        let inputs = &mut all[own.unit];
        if own.shared < REPEATED_FRACTION && link.echo().is_some() {
            inputs.raise("echoes", other.unit, own.echo);
        } else if !is_other_mixed {
            inputs.raise("repeats", other.unit, own.echo.max(own.shared));
            inputs.raise("rest", other.unit, (1.0 - other.shared) * others_per_own);
        }
    }
    of_neurons.retain(|link| link.units().iter().all(|&unit| all[unit].get("repeats") == 0.0));
    add_rest_of_neurons(all, subjects, links, &of_neurons);
}

/// Joins the units along their `usable` links, the likeliest first, and tells each what it gains by that.
///
/// So a piece of a drifting neuron also lacks the pieces that are too far off to be compared with it.
fn add_rest_of_neurons(all: &mut [UnitInputs], subjects: &[Subject], links: &[Link], usable: &[&Link]) {
    let mut groups = Groups::new(all.len(), links);
    // At the place of each group's leader.
    let mut members: Vec<Vec<usize>> = (0..all.len()).map(|unit| vec![unit]).collect();
    let mut spikes: Vec<f64> = subjects.iter().map(|subject| subject.spikes as f64).collect();
    // Under the first unit of each pair: the other, and how many spikes both hold.
    let mut links_by_unit = vec![Vec::new(); all.len()];
    for link in usable {
        let [a, b] = &link.pair.sides;
        let in_both = a.shared * subjects[a.unit].spikes as f64;
        links_by_unit[a.unit].push((b.unit, in_both));
    }

    for link in usable.iter().take_while(|link| link.probability > LIKELY.start) {
        let [a, b] = &link.pair.sides;
        if !groups.can_join(a.unit, b.unit) {
            continue;
        }
        let leaders = link.units().map(|unit| groups.leader(unit));
        let mut in_both = 0.0;
        for side in 0..2 {
            let own_links = members[leaders[side]].iter().flat_map(|&member| &links_by_unit[member]);
            let across = own_links.filter(|(other, _)| groups.leader(*other) == leaders[1 - side]);
            in_both += across.map(|(_, spikes)| spikes).sum::<f64>();
        }
        in_both = in_both.min(spikes[leaders[0]]).min(spikes[leaders[1]]);
        for side in 0..2 {
            let gained = (spikes[leaders[1 - side]] - in_both).max(0.0);
            let other = link.units()[1 - side];
            for &member in &members[leaders[side]] {
                let per_own = gained / subjects[member].spikes.max(1) as f64;
                // A small chance of missing much is not a large one of missing some.
                let most_per_own = 0.5 / (1.05 - link.probability);
                all[member].add(
                    "rest",
                    other,
                    ramp(link.probability, LIKELY) * per_own.min(most_per_own),
                );
                if per_own > TELLING_FRACTION && link.probability > 0.5 {
                    all[member].raise("fragment", other, link.probability);
                }
            }
        }
        let joined = leaders.map(|leader| std::mem::take(&mut members[leader])).concat();
        let joined_spikes = spikes[leaders[0]] + spikes[leaders[1]] - in_both;
        groups.join(a.unit, b.unit);
        members[groups.leader(a.unit)] = joined;
        spikes[groups.leader(a.unit)] = joined_spikes;
    }
}
