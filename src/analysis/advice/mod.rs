//! The program's one answer for each unit, which follows from its score and the proposed merges.

mod edits;
mod failure;
pub(crate) mod inputs;
mod link;
mod models;
mod score;
#[cfg(test)]
mod tests;

pub(crate) use edits::EditKind;
pub(crate) use failure::{Doubt, Failure};
pub(crate) use inputs::{Stability, UnitInputs};
pub(crate) use link::{Link, Oversplit, ascending};
pub(crate) use models::{Estimate, Inputs, Models};

use std::{collections::BTreeMap, fmt, sync::Arc};

use serde::Serialize;

use super::{
    evidence::{Evidence, PairEvidence},
    metrics::Subject,
};
use crate::{
    data::{Label, Partition},
    text,
};
use score::Rating;

/// A unit is kept from this score on, and dropped below the other.
pub(crate) const KEEP_SCORE: f64 = 0.8;
const DROP_SCORE: f64 = 0.2;
/// Two units are taken to be one neuron from this probability on.
pub(crate) const MERGE_PROBABILITY: f64 = 0.8;
/// A unit with less than this fraction of another's spikes is a sliver of it. Merging them would mend neither.
const SLIVER_FRACTION: f64 = 0.1;

/// A unit with this much contamination would spoil any that it were merged with.
const MIXTURE_FRACTION: f64 = 0.3;
/// A unit is suggested as a single neuron from this purity on.
const SINGLE_PURITY: f64 = 0.7;

const WHOLE_NEURON: &str = "Looks like one whole neuron";
/// What is left to say of a low score that no input accounts for, although the unit comes back.
const UNSURE: Doubt = Doubt::new("comes back less exactly than accurate units do", Failure::Loses);

/// What to do with a unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Advice {
    /// It is unlikely to be accurate, and no merge is known that would mend it.
    Drop,
    /// Its score leaves it open, or it has none.
    Review,
    /// It is part of a neuron, of which another unit holds more.
    Merge,
    /// It is likely to be accurate as it is.
    Keep,
}

impl Advice {
    pub(crate) const ALL: [Self; 4] = [Self::Keep, Self::Merge, Self::Review, Self::Drop];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Drop => "drop",
            Self::Review => "review",
            Self::Merge => "merge",
            Self::Keep => "keep",
        }
    }

    pub(crate) fn of_score(score: Option<f64>) -> Self {
        match score {
            Some(KEEP_SCORE..) => Self::Keep,
            Some(..DROP_SCORE) => Self::Drop,
            _ => Self::Review,
        }
    }
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Two units that are proposed to be merged. A neuron in three fragments has two such proposals.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Merge {
    /// Their indices in the baseline, the earlier unit first.
    pub units: [usize; 2],
    /// The probability that the two are one neuron.
    pub probability: f64,
    oversplit: Oversplit,
}

impl Merge {
    pub(crate) fn of(link: &Link) -> Self {
        Self {
            units: link.units(),
            probability: link.probability,
            oversplit: link.oversplit(),
        }
    }

    /// The other unit, if `unit` is one of the two.
    pub(crate) fn partner_of(&self, unit: usize) -> Option<usize> {
        let side = self.units.iter().position(|&own| own == unit)?;
        Some(self.units[1 - side])
    }

    /// Such as "41 drifts into 42 at 31 min". `name` gives a unit's id from its index.
    pub(crate) fn reason(&self, name: &dyn Fn(usize) -> String) -> String {
        let [unit, partner] = self.units;
        format!(
            "{} {}",
            name(unit),
            text::uncapitalised(&self.oversplit.sentence(unit, &name(partner)))
        )
    }
}

/// The reason for a unit's advice.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Finding {
    /// Its own spikes show nothing against it.
    #[default]
    Nothing,
    /// It has no score, or only its trials can explain a low one.
    Unexplained,
    /// It is one neuron with the unit of index `partner`.
    Fragment { partner: usize, oversplit: Oversplit },
    /// The same, where no merge is proposed since the partner has no need of it.
    LesserPart { partner: usize, oversplit: Oversplit },
    /// What costs its score most.
    Doubt(Doubt),
}

/// What happens to a unit in its trials, as a sentence.
pub(crate) struct Account {
    pub sentence: String,
    /// It says only that the unit comes back.
    pub is_clean: bool,
}

impl Finding {
    /// The index of the unit that it is one neuron with, if it names one.
    pub(crate) fn partner(&self) -> Option<usize> {
        match *self {
            Self::Fragment { partner, .. } | Self::LesserPart { partner, .. } => Some(partner),
            _ => None,
        }
    }

    /// The unit's sentence, in which any `account` of its trials comes second. `name` gives a unit's id from its index.
    pub(crate) fn sentence(&self, unit: usize, account: Option<Account>, name: &dyn Fn(usize) -> String) -> String {
        let followed_by =
            |first: &str, account: Account| format!("{first}; {}", text::uncapitalised(&account.sentence));
        match (self, account) {
            (Self::Fragment { partner, oversplit }, _) => oversplit.sentence(unit, &name(*partner)),
            (Self::LesserPart { partner, oversplit }, _) => {
                oversplit.sentence(unit, &name(*partner)) + ", and is the lesser part"
            }
            (Self::Doubt(doubt), Some(account)) if !account.is_clean => followed_by(&doubt.sentence(name), account),
            (Self::Doubt(doubt), _) => doubt.sentence(name),
            (Self::Unexplained, Some(account)) => account.sentence,
            (Self::Unexplained, None) => "Too few of its spikes can be measured".into(),
            (Self::Nothing, Some(account)) => followed_by(WHOLE_NEURON, account),
            (Self::Nothing, None) => WHOLE_NEURON.into(),
        }
    }
}

/// The answer for one unit.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Answer {
    /// The estimated probability that it is at least 80% accurate.
    pub score: Option<f64>,
    /// The estimated probability that at least 80% of its spikes are one neuron's.
    pub purity: Option<f64>,
    pub contamination: Option<Estimate>,
    pub missed: Option<Estimate>,
    pub advice: Advice,
    pub finding: Finding,
    /// It is no neuron, or it only repeats another unit.
    is_false: bool,
}

/// The answers for a whole baseline.
pub(crate) struct Assessment {
    /// One per unit.
    pub answers: Vec<Answer>,
    /// The likeliest first. Exactly the units in these have the advice `merge`.
    pub merges: Vec<Merge>,
    /// For each pair of units that was compared, ascending, the probability that they are one neuron.
    pub link_probabilities: BTreeMap<[usize; 2], f64>,
}

impl Assessment {
    pub(crate) fn new(answers: Vec<Answer>, merges: Vec<Merge>, links: &[Link]) -> Self {
        let mut link_probabilities = BTreeMap::new();
        for link in links {
            link_probabilities.insert(ascending(link.units()), link.probability);
        }
        Self {
            answers,
            merges,
            link_probabilities,
        }
    }
}

/// Gives advice from the evidence, and from whatever trials there are.
pub(crate) struct Judge {
    /// One per unit.
    pub stabilities: Vec<Stability>,
    /// By pair of units, ascending: the spikes that the trials moved between the two, as a fraction of the smaller's.
    /// None without trials.
    pub exchanged: Option<BTreeMap<[usize; 2], f64>>,
    pub models: Arc<Models>,
}

impl Judge {
    /// How likely the two units of `pair` are to be one neuron.
    pub(crate) fn link<'a>(&self, pair: &'a PairEvidence) -> Link<'a> {
        let units = ascending(pair.sides.each_ref().map(|side| side.unit));
        let exchanged = self
            .exchanged
            .as_ref()
            .map(|all| all.get(&units).copied().unwrap_or(0.0));
        Link::of(pair, exchanged, &self.models)
    }

    /// Every pair that the evidence compared, the likeliest to be one neuron first.
    pub(crate) fn links<'a>(&self, evidence: &'a Evidence) -> Vec<Link<'a>> {
        let mut links: Vec<Link> = evidence.pairs.iter().map(|pair| self.link(pair)).collect();
        links.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        links
    }

    /// The inputs of the baseline's units, which have these `links`.
    pub(crate) fn inputs(&self, subjects: &[Subject], evidence: Option<&Evidence>, links: &[Link]) -> Vec<UnitInputs> {
        let turnover = evidence.map_or(0.0, |evidence| evidence.turnover(subjects));
        inputs::of_units(&self.stabilities, subjects, evidence, links, turnover)
    }

    /// `subjects` has one entry per unit. Clips have no `evidence`, and nor has a run from release 0.1.
    pub(crate) fn assess(&self, subjects: &[Subject], evidence: Option<&Evidence>) -> Assessment {
        let links = evidence.map_or_else(Vec::new, |evidence| self.links(evidence));
        let inputs = self.inputs(subjects, evidence, &links);
        let mut answers = Vec::new();
        for (unit, &subject) in subjects.iter().enumerate() {
            answers.push(self.answer(unit, self.rate(unit, &inputs[unit], subject, evidence.is_some())));
        }
        let merges = propose(&links, subjects, &mut answers);
        Assessment::new(answers, merges, &links)
    }

    pub(crate) fn rate(&self, unit: usize, inputs: &UnitInputs, subject: Subject, has_evidence: bool) -> Rating {
        self.models.rate(inputs, subject, self.stabilities[unit], has_evidence)
    }

    /// The answer that follows from a unit's `rating`, before any merge is proposed.
    pub(crate) fn answer(&self, unit: usize, rating: Rating) -> Answer {
        let advice = Advice::of_score(rating.score);
        let finding = match rating.doubt {
            Some(doubt) if rating.is_false => Finding::Doubt(doubt),
            _ if rating.score.is_none() => Finding::Unexplained,
            _ if advice == Advice::Keep => Finding::Nothing,
            Some(doubt) => Finding::Doubt(doubt),
            None if self.stabilities[unit].is_stable => Finding::Doubt(UNSURE),
            None => Finding::Unexplained,
        };
        Answer {
            score: rating.score,
            purity: rating.purity,
            contamination: rating.contamination,
            missed: rating.missed,
            advice,
            finding,
            is_false: rating.is_false,
        }
    }
}

/// Proposes merges from the `links`, which come likeliest first, and changes the units' answers to say so.
///
/// A unit that is accurate as it is needs no merge, and nor does one that would gain only a sliver. The smaller unit
/// then keeps its advice, and its sentence names the larger.
fn propose(links: &[Link], subjects: &[Subject], answers: &mut [Answer]) -> Vec<Merge> {
    let is_sliver = |link: &Link| {
        let [small, large] = link.smaller_first(subjects);
        (subjects[small].spikes as f64) < SLIVER_FRACTION * subjects[large].spikes as f64
    };
    let mut likely: Vec<&Link> = links
        .iter()
        .filter(|link| link.probability >= MERGE_PROBABILITY)
        .collect();
    // Slivers come last, and join a unit that is to be merged anyway.
    likely.sort_by_key(|link| is_sliver(link));

    let mut groups = Groups::new(answers.len(), links);
    let mut merges = Vec::new();
    for link in likely {
        let [small, large] = link.smaller_first(subjects);
        if answers[small].is_false() || answers[large].is_false() || !groups.can_join(small, large) {
            continue;
        }
        let oversplit = link.oversplit();
        let is_needed = answers[small].can_be_mended()
            && answers[large].can_be_mended()
            && (!is_sliver(link) || answers[large].advice == Advice::Merge);
        if is_needed {
            groups.join(small, large);
            answers[small].advise_merge(large, oversplit);
            answers[large].advise_merge(small, oversplit);
            merges.push(Merge::of(link));
        } else {
            answers[small].name_partner(large, oversplit);
        }
    }
    merges.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    merges
}

impl Answer {
    /// Whether it is no neuron, or only repeats another unit. No merge would mend it.
    pub(crate) fn is_false(&self) -> bool {
        self.is_false
    }

    /// Whether a merge could make it accurate. One that is accurate already needs none, and none makes a mixture pure.
    pub(crate) fn can_be_mended(&self) -> bool {
        self.advice != Advice::Keep
            && self
                .contamination
                .is_none_or(|estimate| estimate.value < MIXTURE_FRACTION)
    }

    /// A single neuron is `good` even if much of it is missing, unless it is a sliver of another unit's.
    pub(crate) fn suggested_label(&self) -> Option<Label> {
        let is_sliver = matches!(self.finding, Finding::LesserPart { .. });
        match self.purity.or(self.score) {
            _ if self.is_false => Some(Label::Noise),
            _ if self.advice == Advice::Keep => Some(Label::Good),
            Some(SINGLE_PURITY..) if !is_sliver => Some(Label::Good),
            Some(_) => Some(Label::Mua),
            None => None,
        }
    }

    /// The unit's sentence is of its first merge, which is its likeliest.
    pub(crate) fn advise_merge(&mut self, partner: usize, oversplit: Oversplit) {
        if self.advice != Advice::Merge {
            self.advice = Advice::Merge;
            self.finding = Finding::Fragment { partner, oversplit };
        }
    }

    /// Says whose neuron the unit holds a part of, unless it is kept or its sentence already names a unit.
    pub(crate) fn name_partner(&mut self, partner: usize, oversplit: Oversplit) {
        if self.advice != Advice::Keep && self.finding.partner().is_none() {
            self.finding = Finding::LesserPart { partner, oversplit };
        }
    }
}

/// The units that the merges so far have joined.
pub(crate) struct Groups {
    partition: Partition,
    /// Pairs of units that cannot be one neuron.
    vetoes: Vec<[usize; 2]>,
}

impl Groups {
    pub(crate) fn new(units: usize, links: &[Link]) -> Self {
        Self {
            partition: Partition::new(units),
            vetoes: links.iter().filter(|link| link.is_veto()).map(Link::units).collect(),
        }
    }

    /// Whether `a` and `b` are in different groups with no veto across them.
    pub(crate) fn can_join(&self, a: usize, b: usize) -> bool {
        let groups_of = |units: [usize; 2]| ascending(units.map(|unit| self.partition.leader(unit)));
        let wanted = groups_of([a, b]);
        wanted[0] != wanted[1] && !self.vetoes.iter().any(|&veto| groups_of(veto) == wanted)
    }

    /// One unit that stands for the group of `unit`.
    fn leader(&self, unit: usize) -> usize {
        self.partition.leader(unit)
    }

    pub(crate) fn join(&mut self, a: usize, b: usize) {
        self.partition.join(a, b);
    }
}
