//! The score, which is the estimated probability that a unit's accuracy is at least 0.8.
//!
//! A unit is accurate if it is pure and whole. Each has a model of its own, so that excelling at one cannot make up for
//! failing the other.

use super::{
    failure::{Doubt, Failure},
    link::{Link, REPEATED_FRACTION},
    logistic::{Inputs, MODELS},
};
use crate::analysis::{
    evidence::Evidence,
    metrics::{Flag, Subject},
};

/// Violations are shrunk towards this fraction of chance, as if so many had been expected. Few spikes then say little.
const PRIOR_FRACTION: f64 = 0.1;
const PRIOR_VIOLATIONS: f64 = 1.0;
/// A neighbour could be the unit moved by a step of the probe from this cosine on.
const SUCCESSOR_COSINE: f64 = 0.5;
/// Below this range two units take turns. Above it they differ in their timing no more than any neurons do.
const SUCCESSOR_TOGETHER: std::ops::Range<f64> = 0.1..0.7;
/// A neighbour counts in full once it holds a third as many spikes, which alone would make the unit inaccurate.
const SUCCESSOR_FRACTION: f64 = 1.0 / 3.0;
/// Units from this many spikes and this size on show how much the sorting as a whole comes and goes.
const CLEAR_SPIKES: u64 = 50;
const CLEAR_SIZE: f64 = 8.0;
/// A unit with more of its spikes in artefact periods is their artefact.
const ARTEFACT_FRACTION: f64 = 0.5;
/// A unit with more duplicates than this, or more spikes from artefact periods, cannot be accurate as it is.
const FALSE_FRACTION: f64 = 0.2;
/// Two equally active neurons whose waveforms have a cosine of 0.92 spread this much in shape.
const MIXED_SPREAD: f64 = 0.2;
/// The highest score of a unit with a plain fault.
const FAULTY_SCORE: f64 = 0.3;
/// An input is named as a doubt once it costs this much in log-odds.
const DOUBT_COST: f64 = 1.0;

const MIXED: Doubt = doubt("its spikes differ in shape, as two neurons' would", Failure::Mixed);
const VIOLATIONS: Doubt = doubt("breaks the refractory period", Failure::Mixed);
/// What to say of a unit that the named input counts against most.
#[rustfmt::skip]
const DOUBTS: [(&str, Doubt); 11] = [
    ("rest", doubt("similar units may hold the rest of its neuron", Failure::Incomplete)),
    ("heir", doubt("a similar unit fires while it is silent", Failure::Incomplete)),
    ("absence", doubt("is silent for part of the recording", Failure::Incomplete)),
    ("unclaimed", doubt("spikes like its own are in no unit", Failure::Incomplete)),
    ("strays", doubt("other units hold spikes like its own", Failure::Incomplete)),
    ("borrowed", doubt("some of its spikes fit another unit better", Failure::Mixed)),
    ("repeated", doubt("another unit holds many of the same spikes", Failure::Mixed)),
    ("weakest", doubt("its smallest spikes are close to the noise", Failure::Weak)),
    ("mixed", MIXED),
    ("jump", doubt("its waveform changes abruptly", Failure::Mixed)),
    ("violations", VIOLATIONS),
];

const fn doubt(words: &'static str, failure: Failure) -> Doubt {
    Doubt { words, failure }
}

/// What the trials say of one unit, as plain numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stability {
    /// The median under noise reversal; none until such a trial has judged the unit.
    pub reversal: Option<f64>,
    /// The same under spike addition.
    pub addition: Option<f64>,
    /// It has enough spikes, and whatever trials its run asks for.
    pub can_be_scored: bool,
    pub is_unstable: bool,
}

/// A score, and the main reason why it is not higher that the trials do not show.
#[derive(Default)]
pub(crate) struct Rating {
    pub score: Option<f64>,
    /// The probability that at least 80% of its spikes are one neuron's.
    pub purity: Option<f64>,
    pub doubt: Option<Doubt>,
    pub is_artefact: bool,
}

/// The inputs of each unit's score. Those of a scheme that has not judged it are missing.
pub(crate) fn inputs(
    stabilities: &[Stability],
    subjects: &[Subject],
    evidence: Option<&Evidence>,
    links: &[Link],
) -> Vec<Inputs> {
    let mut all = Vec::new();
    for (unit, subject) in subjects.iter().enumerate() {
        let short = subject.measures.short_intervals();
        let violations =
            (short.violations as f64 + PRIOR_FRACTION * PRIOR_VIOLATIONS) / (short.by_chance + PRIOR_VIOLATIONS);
        let mut inputs = Inputs::from([("spikes", (subject.spikes as f64).ln()), ("violations", violations)]);
        let Stability { reversal, addition, .. } = stabilities[unit];
        for (name, median) in [("reversal", reversal), ("addition", addition)] {
            // The last hundredths of stability say the most.
            inputs.extend(median.map(|stability| (name, (1.01 - stability.min(1.0)).ln())));
        }
        all.push(inputs);
    }
    if let Some(evidence) = evidence {
        add_own_evidence(&mut all, subjects, evidence);
        add_neighbours(&mut all, subjects, links);
    }
    all
}

/// The mean absence of a sorting's clear units.
///
/// Where most units come and go, the sorter is losing them. Where few do, those are neurons that fall silent.
pub(crate) fn turnover(subjects: &[Subject], evidence: &Evidence) -> f64 {
    let mut absences = Vec::new();
    for (unit, subject) in evidence.units.iter().zip(subjects) {
        if subject.spikes >= CLEAR_SPIKES && unit.shape.as_ref().is_some_and(|shape| shape.size >= CLEAR_SIZE) {
            absences.push(unit.absence);
        }
    }
    absences.iter().sum::<f64>() / absences.len().max(1) as f64
}

/// Counts each unit's absence against it in proportion to the sorting's [`turnover`].
pub(crate) fn weigh_absences(all: &mut [Inputs], evidence: &Evidence, turnover: f64) {
    for (inputs, unit) in all.iter_mut().zip(&evidence.units) {
        inputs.insert("absence", unit.absence.min(0.4) * turnover);
    }
}

fn add_own_evidence(all: &mut [Inputs], subjects: &[Subject], evidence: &Evidence) {
    weigh_absences(all, evidence, turnover(subjects, evidence));
    for (inputs, unit) in all.iter_mut().zip(&evidence.units) {
        inputs.insert("unclaimed", unit.unclaimed.sqrt());
        inputs.insert("artefacts", unit.in_bad_stretches);
        if let Some(shape) = &unit.shape {
            inputs.insert("weakest", shape.weakest.max(1.0).ln());
            inputs.insert("mixed", shape.shape_spread);
            inputs.insert("jump", shape.jump.sqrt());
        }
    }
}

/// What a unit's neighbours hold of its neuron, and it of theirs.
#[derive(Clone, Default)]
struct Neighbours {
    /// Each neighbour's fraction of the two units' spikes, weighted by the probability that they are one neuron.
    rest: f64,
    /// From 0 to 1: the best neighbour that looks like it and fires while it does not.
    successor: f64,
    /// Neighbours' spikes that fit it better, per spike of its own.
    strays: f64,
    /// The fraction of its spikes that fit a neighbour better.
    borrowed: f64,
    /// The largest fraction of its spikes that one neighbour holds too.
    repeated: f64,
    /// The highest probability that it is one neuron with a neighbour which would make it a fragment or a second copy.
    fragment: f64,
}

fn add_neighbours(all: &mut [Inputs], subjects: &[Subject], links: &[Link]) {
    let mut neighbours = vec![Neighbours::default(); all.len()];
    for link in links {
        let [a, b] = &link.pair.sides;
        let apart = ((SUCCESSOR_TOGETHER.end - link.pair.together)
            / (SUCCESSOR_TOGETHER.end - SUCCESSOR_TOGETHER.start))
            .clamp(0.0, 1.0);
        let alike = ((link.pair.cosine - SUCCESSOR_COSINE) / (1.0 - SUCCESSOR_COSINE)).clamp(0.0, 1.0);
        for [own, other] in [[a, b], [b, a]] {
            let others_per_own = subjects[other.unit].spikes as f64 / subjects[own.unit].spikes.max(1) as f64;
            let around = &mut neighbours[own.unit];
            around.rest += link.probability * (1.0 - other.shared) * others_per_own / (1.0 + others_per_own);
            // A neighbour that the person has rejected, which alone gives no probability at all, is no successor.
            if link.probability > 0.0 {
                around.successor = around
                    .successor
                    .max(apart * alike * (others_per_own / SUCCESSOR_FRACTION).min(1.0));
            }
            around.strays += (other.leaning - other.shared).max(0.0) * others_per_own;
            around.borrowed += (own.leaning - own.shared).max(0.0);
            around.repeated = around.repeated.max(own.shared);

            let is_fragment = (1.0 - other.shared) * others_per_own > SUCCESSOR_FRACTION;
            let is_smaller = (subjects[own.unit].spikes, other.unit) < (subjects[other.unit].spikes, own.unit);
            if is_fragment || is_smaller && own.shared >= REPEATED_FRACTION {
                around.fragment = around.fragment.max(link.probability);
            }
        }
    }
    for (inputs, around) in all.iter_mut().zip(neighbours) {
        inputs.extend([
            ("rest", around.rest),
            ("heir", around.successor),
            ("strays", around.strays),
            ("borrowed", around.borrowed),
            ("repeated", around.repeated),
            ("piece", around.fragment),
        ]);
    }
}

/// The score of a unit with these `inputs`. It has none for clips, nor without both default schemes unless trials
/// are optional.
pub(crate) fn score(are_trials_optional: bool, inputs: &Inputs, subject: Subject, has_evidence: bool) -> Rating {
    if inputs
        .get("artefacts")
        .is_some_and(|&fraction| fraction > ARTEFACT_FRACTION)
    {
        return Rating {
            score: Some(0.0),
            purity: Some(0.0),
            doubt: None,
            is_artefact: true,
        };
    }
    let has_trials = inputs.contains_key("reversal") && inputs.contains_key("addition");
    let stands_alone = are_trials_optional && !has_trials;
    let models = if stands_alone {
        &MODELS.without_trials
    } else {
        &MODELS.with_trials
    };
    let factors = if has_evidence {
        vec![&models.pure, &models.whole]
    } else {
        vec![&MODELS.without_evidence]
    };
    let Some(product) = factors
        .iter()
        .map(|model| model.probability(inputs))
        .product::<Option<f64>>()
    else {
        return Rating::default();
    };
    // It cannot be both accurate and a fragment, however well it does otherwise.
    let mut score = product.min(1.0 - inputs.get("piece").unwrap_or(&0.0));

    let mut doubt = None;
    // Without trials nothing else can explain a low score.
    let mut highest_cost = if stands_alone { 0.0 } else { DOUBT_COST };
    for (name, candidate) in DOUBTS {
        let cost: f64 = factors.iter().map(|model| model.cost(inputs, name)).sum();
        if cost > highest_cost {
            highest_cost = cost;
            doubt = Some(candidate);
        }
    }
    if let Some(fault) = plain_fault(inputs, subject) {
        score = score.min(FAULTY_SCORE);
        doubt = Some(fault);
    }
    Rating {
        score: Some(score),
        purity: models.pure.probability(inputs),
        doubt,
        is_artefact: false,
    }
}

/// A fault that no stability or size makes up for, if the unit has one.
///
/// The study has too few large and stable units with these faults for a fit to learn that.
pub(crate) fn plain_fault(inputs: &Inputs, subject: Subject) -> Option<Doubt> {
    let flags = subject.measures.flags();
    let duplicates = subject.measures.short_intervals().duplicates;
    if flags.contains(&Flag::Hum) {
        Some(doubt("fires in step with the mains", Failure::Artefact))
    } else if inputs
        .get("artefacts")
        .is_some_and(|&fraction| fraction > FALSE_FRACTION)
    {
        Some(doubt("many of its spikes lie in artefact periods", Failure::Artefact))
    } else if inputs.get("mixed").is_some_and(|&spread| spread >= MIXED_SPREAD) {
        Some(MIXED)
    } else if flags.contains(&Flag::Merged) {
        Some(VIOLATIONS)
    } else if duplicates as f64 > FALSE_FRACTION * subject.spikes as f64 {
        Some(doubt("many of its spikes are reported twice", Failure::Mixed))
    } else {
        None
    }
}
