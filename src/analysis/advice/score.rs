//! The score, which is the estimated probability that a unit's accuracy is at least 0.8, and the reason for it.
//!
//! A unit is accurate if it is pure and whole. Each has a model of its own, so that excelling at one cannot make up for
//! failing the other. Trials then move the score, where there are any.

use super::{
    failure::{Doubt, Failure},
    inputs::{ARTEFACT_FRACTION, HEAP_ODDS, MIXED_SPREAD, Stability, UnitInputs},
    models::{Estimate, Model, Models},
};
use crate::analysis::metrics::{Flag, Oddity, Subject};

/// A unit with more duplicates than this, or more spikes from artefact periods, cannot be accurate as it is.
const FALSE_FRACTION: f64 = 0.2;
/// Foreign spikes that only violations show are two or three times as many as those make sure of, since sorters miss close ones.
const UNSEEN_VIOLATORS: f64 = 0.11;
/// A unit that stays below these stabilities under reversal and under addition does not come back as itself.
const VANISHING_REVERSAL: f64 = 0.7;
const VANISHING_ADDITION: f64 = 0.5;
/// The highest score of a unit with a plain fault, and of one that is no neuron of its own.
const FAULTY_SCORE: f64 = 0.3;
const FALSE_SCORE: f64 = 0.1;
/// The highest score of a split-off unit whose other spikes may be anywhere. Most such units are a part of a neuron.
const UNSEEN_SCORE: f64 = 0.4;
/// A smaller contamination, or fraction of missed spikes, is not what keeps a unit from being accurate.
const TELLING_FRACTION: f64 = 0.1;
/// A unit's spikes stand this little above the noise only if its times are next to random.
const LEAST_SNR: f64 = 1.5;

const MIXED: Doubt = Doubt::new("its spikes differ in shape, as two neurons' would", Failure::Mixed);
const HEAP: Doubt = Doubt::new("its spikes fall into two heaps, by size or shape", Failure::Mixed);
const VIOLATIONS: Doubt = Doubt::new("it breaks the refractory period", Failure::Mixed);
const DUPLICATES: Doubt = Doubt::new("many of its spikes are reported twice", Failure::Mixed);
const ARTEFACTS: Doubt = Doubt::new("many of its spikes lie in artefact periods", Failure::Artefact);
const REST: Doubt = Doubt::new("{other} may hold more of its neuron", Failure::Incomplete);
const UNSEEN: Doubt = Doubt::new(
    "it was split off, and may be only a part of its neuron",
    Failure::Incomplete,
);
const LOST: Doubt = Doubt::new("it is gone for a part of the drift", Failure::Incomplete);
const WEAK: Doubt = Doubt::new("its smallest spikes are close to the noise", Failure::Weak);
/// What to say of a unit that the named input counts against most.
#[rustfmt::skip]
const DOUBTS: [(&str, Doubt); 18] = [
    ("rest", REST),
    ("successor", Doubt::new("{other} may take over as the tissue moves", Failure::Incomplete)),
    ("uncovered", LOST),
    ("lost", LOST),
    ("unclaimed", Doubt::new("spikes like its own are in no unit", Failure::Incomplete)),
    ("lent", Doubt::new("{other} holds spikes like its own", Failure::Incomplete)),
    ("borrowed", Doubt::new("some of its spikes fit {other} better", Failure::Mixed)),
    ("doubled", Doubt::new("it fires along with its neighbours' spikes", Failure::Mixed)),
    ("stray", Doubt::new("some of its spikes lack its waveform", Failure::Mixed)),
    ("weak", WEAK),
    ("faint", WEAK),
    ("spikes", Doubt::new("it has too few spikes to be sure of", Failure::Weak)),
    ("mixed", MIXED),
    ("heap", HEAP),
    ("jump", Doubt::new("its waveform changes abruptly", Failure::Mixed)),
    ("violations", VIOLATIONS),
    ("violators", VIOLATIONS),
    ("artefacts", ARTEFACTS),
];

/// A score, the estimates beside it, and the main reason why it is not higher.
#[derive(Default)]
pub(crate) struct Rating {
    pub score: Option<f64>,
    /// The probability that at least 80% of its spikes are one neuron's.
    pub purity: Option<f64>,
    pub contamination: Option<Estimate>,
    pub missed: Option<Estimate>,
    /// None where the trials are the reason.
    pub doubt: Option<Doubt>,
    /// It is no neuron, or it only repeats another unit.
    pub is_false: bool,
}

impl Models {
    /// The rating of a unit. It has no score if an input is missing, as for clips.
    pub(super) fn rate(
        &self,
        inputs: &UnitInputs,
        subject: Subject,
        stability: Stability,
        has_evidence: bool,
    ) -> Rating {
        let mut rating = Rating::default();
        if stability.can_be_scored && has_evidence {
            rating = self.rate_by_evidence(inputs);
        } else if stability.can_be_scored {
            rating.score = self.without_evidence.probability(&inputs.values);
            rating.doubt = costliest(&self.without_evidence, inputs).filter(|_| stability.is_stable);
        }

        if let (Some(..VANISHING_REVERSAL), Some(..VANISHING_ADDITION)) = (stability.reversal, stability.addition) {
            rating.limit(FAULTY_SCORE, rating.doubt);
        }
        if let Some(fault) = plain_fault(inputs, subject) {
            rating.limit(FAULTY_SCORE, Some(fault));
            rating.purity = rating.purity.map(|purity| purity.min(FAULTY_SCORE));
        }
        if inputs.get("rest_unseen") > 0.0 && rating.score > Some(UNSEEN_SCORE) {
            rating.limit(UNSEEN_SCORE, Some(UNSEEN));
            rating.missed = None;
        }
        // It cannot be both accurate and a fragment, however well it does otherwise.
        let other = inputs.source("fragment");
        if rating.score > Some(1.0 - inputs.get("fragment")) {
            rating.limit(1.0 - inputs.get("fragment"), Some(Doubt { other, ..REST }));
        }
        if let Some(doubt) = falseness(inputs, subject) {
            rating.limit(FALSE_SCORE, Some(doubt));
            rating.is_false = true;
        }
        if inputs.get("artefacts") > ARTEFACT_FRACTION {
            rating.score = Some(0.0);
        }
        if inputs.is_noise(subject) {
            // It has no neuron, so none of its spikes is that neuron's.
            rating.purity = rating.score.map(|_| 0.0);
            rating.missed = None;
            rating.contamination = rating.score.map(|_| Estimate {
                value: 1.0,
                low: 1.0,
                high: 1.0,
            });
        }
        rating.quantify_doubt();
        rating
    }

    fn rate_by_evidence(&self, inputs: &UnitInputs) -> Rating {
        let (Some(pure), Some(whole)) = (
            self.pure.probability(&inputs.values),
            self.whole.probability(&inputs.values),
        ) else {
            return Rating::default();
        };
        let alone = pure * whole;
        let score = self.with_trials.moved(alone, &inputs.values);
        let are_trials_to_blame = alone >= super::KEEP_SCORE && score < super::KEEP_SCORE;
        Rating {
            score: Some(score),
            purity: Some(pure),
            contamination: self.contamination.estimate(&inputs.values),
            missed: self.missed.estimate(&inputs.values),
            doubt: costliest(if pure < whole { &self.pure } else { &self.whole }, inputs)
                .filter(|_| !are_trials_to_blame),
            is_false: false,
        }
    }
}

impl Rating {
    /// Holds the score, if there is one, at no more than `highest` for this reason.
    fn limit(&mut self, highest: f64, doubt: Option<Doubt>) {
        self.score = self.score.map(|score| score.min(highest));
        self.doubt = doubt;
    }

    fn quantify_doubt(&mut self) {
        let Some(doubt) = self.doubt.as_mut().filter(|_| !self.is_false) else {
            return;
        };
        let estimate = match doubt.failure {
            Failure::Mixed => self.contamination,
            Failure::Incomplete => self.missed,
            _ => None,
        };
        doubt.fraction = estimate
            .map(|estimate| estimate.value)
            .filter(|&value| value >= TELLING_FRACTION);
    }
}

/// The doubt of the input that costs the unit most in this `model`.
fn costliest(model: &Model, inputs: &UnitInputs) -> Option<Doubt> {
    let cost = |name: &str| model.cost(&inputs.values, name);
    let (name, doubt) = DOUBTS.into_iter().max_by(|a, b| cost(a.0).total_cmp(&cost(b.0)))?;
    (cost(name) > 0.0).then(|| Doubt {
        other: inputs.source(name),
        ..doubt
    })
}

/// Why a unit is no neuron of its own, if it is none.
fn falseness(inputs: &UnitInputs, subject: Subject) -> Option<Doubt> {
    let measures = subject.measures;
    let words = match measures.oddity() {
        _ if inputs.get("artefacts") > ARTEFACT_FRACTION => "fires mostly in saturated, blank or artefact stretches",
        _ if measures.flags().contains(&Flag::Hum) => "fires in step with the mains",
        Some(Oddity::Everywhere) => "is as large on far channels as on its own, which no neuron is",
        Some(Oddity::Rings) => "its waveform rings like a tone, which no neuron's does",
        Some(Oddity::Jumps) => "its waveform jumps within one sample, which no neuron's does",
        None if inputs.get("repeats") > 0.0 => {
            return Some(Doubt {
                other: inputs.source("repeats"),
                ..Doubt::new("repeats the spikes of {id}", Failure::Merges)
            });
        }
        None if inputs.get("stray") > 0.5 && measures.snr < Some(LEAST_SNR) => "has next to no waveform",
        None => return None,
    };
    Some(Doubt::new(words, Failure::Artefact))
}

/// A fault that no stability or size makes up for, if the unit has one.
///
/// The study has too few large and stable units with these faults for a fit to learn that.
fn plain_fault(inputs: &UnitInputs, subject: Subject) -> Option<Doubt> {
    let least_contamination = subject.measures.short_intervals().least_contamination();
    let false_odds = FALSE_FRACTION / (1.0 - FALSE_FRACTION);
    if inputs.get("artefacts") > FALSE_FRACTION {
        Some(ARTEFACTS)
    } else if inputs.get("echoes") > 0.0 {
        // It may also be another neuron that the same stimulus drives, so it is not dropped for this alone.
        Some(Doubt {
            other: inputs.source("echoes"),
            ..Doubt::new(
                "repeats the spikes of {id} at a fixed lag, as a spikelet does",
                Failure::Merges,
            )
        })
    } else if inputs.get("heap") > HEAP_ODDS {
        Some(HEAP)
    } else if inputs.get("mixed") >= MIXED_SPREAD {
        Some(MIXED)
    } else if least_contamination > FALSE_FRACTION || inputs.get("violators") > UNSEEN_VIOLATORS {
        Some(VIOLATIONS)
    } else if inputs.get("duplicates") > false_odds {
        Some(DUPLICATES)
    } else {
        None
    }
}
