//! What a run's trials say about each unit: its stabilities, its verdict, and one sentence on what happens to it.

use std::collections::BTreeMap;

use super::{
    Flows,
    fate::{Added, Fate, Mishap, mishap},
    schemes::{Outcome, Scheme, Settings, Trial},
    verdict::{Criteria, Summary, Verdict, samples_of},
};
use crate::{
    analysis::{
        advice::{Account, Failure, Judge, Models, Stability},
        metrics::Subject,
    },
    text,
};

const TOO_FEW_SPIKES: &str = "Too few spikes to judge";
const COMES_BACK: &str = "Comes back in every trial";

/// The finished trials of a run, with the rules to judge them by. Units are given by their index in the baseline.
pub(crate) struct Trials<'a> {
    pub settings: &'a Settings,
    pub criteria: &'a Criteria,
    /// In the plan's order.
    pub outcomes: Vec<(Trial, &'a Outcome)>,
    /// No further trial is to come.
    pub have_ended: bool,
    /// A unit that the trials have not judged is scored by its own spikes alone, as in a check.
    pub are_optional: bool,
}

/// One unit's standing after the trials so far.
pub(crate) struct Standing {
    /// One per scheme of the run, in its order.
    pub stability: Vec<(Scheme, Summary)>,
    pub verdict: Verdict,
}

/// What happened to a unit in the trials that it fell short in.
struct Shortfall {
    sentence: String,
    /// None for a unit that only came back shifted.
    fate: Option<Fate>,
}

impl Trials<'_> {
    /// What the score needs to know of these trials. `subjects` has one entry per unit.
    pub(crate) fn judge(&self, subjects: &[Subject]) -> Judge {
        let mut stabilities = Vec::new();
        for (unit, subject) in subjects.iter().enumerate() {
            let verdict = self.standing(unit, subject.spikes).verdict;
            let needs_no_verdict = self.are_optional && subject.spikes >= self.criteria.min_spikes;
            let reversal = self.summary(Scheme::Reversal, unit).median;
            let addition = self.summary(Scheme::Addition, unit).median;
            let has_both_schemes = reversal.is_some() && addition.is_some();
            stabilities.push(Stability {
                reversal,
                addition,
                can_be_scored: (verdict != Verdict::Unknown && has_both_schemes) || needs_no_verdict,
                is_stable: verdict == Verdict::Stable,
            });
        }
        let tables = self.outcomes.iter().map(|(_, outcome)| &outcome.confusion);
        Judge {
            stabilities,
            exchanged: (!self.outcomes.is_empty()).then(|| Flows::sum(subjects.len(), tables).exchanged_fractions()),
            models: Models::fitted(),
        }
    }

    /// How a unit of so many `spikes` stands.
    pub(crate) fn standing(&self, unit: usize, spikes: u64) -> Standing {
        let mut stability = Vec::new();
        for &scheme in &self.settings.schemes {
            stability.push((scheme, self.summary(scheme, unit)));
        }
        let lacks_scheme = stability.iter().any(|(_, summary)| summary.samples.is_empty());
        let verdict = if lacks_scheme && self.have_ended {
            // The other schemes alone would look better founded than they are.
            Verdict::Unknown
        } else {
            let summaries = stability.iter().map(|(scheme, summary)| (*scheme, summary));
            self.criteria.verdict(spikes, summaries)
        };
        Standing { stability, verdict }
    }

    pub(super) fn summary(&self, scheme: Scheme, unit: usize) -> Summary {
        samples_of(self.outcomes.iter().copied(), scheme, unit)
    }

    /// By how many milliseconds the unit came back moved, in each trial where it did.
    pub(crate) fn shifts(&self, unit: usize) -> Summary {
        let shifts_ms = self.outcomes.iter().filter_map(|(_, outcome)| shift_ms(outcome, unit));
        Summary::of(shifts_ms.collect())
    }

    /// The schemes that have judged the unit, the harshest first, each by its own thresholds.
    pub(crate) fn harshest_first(&self, unit: usize) -> Vec<Scheme> {
        struct Rank {
            scheme: Scheme,
            verdict: Verdict,
            /// The median's distance from 1, where the threshold for stable is at distance 1.
            shortfall: f64,
        }
        let mut ranks = Vec::new();
        for &scheme in &self.settings.schemes {
            let thresholds = self.criteria.of(scheme);
            if let Some(median) = self.summary(scheme, unit).median {
                ranks.push(Rank {
                    scheme,
                    verdict: thresholds.verdict(median),
                    shortfall: (1.0 - median) / (1.0 - thresholds.stable).max(1e-9),
                });
            }
        }
        ranks.sort_by(|a, b| a.verdict.cmp(&b.verdict).then(b.shortfall.total_cmp(&a.shortfall)));
        ranks.into_iter().map(|rank| rank.scheme).collect()
    }

    /// One plain sentence on what happens to a unit in the trials, without a full stop.
    ///
    /// `name` gives a unit's id from its index. There is none if trials are optional, and none has judged the unit.
    pub(crate) fn reason(&self, unit: usize, subject: Subject, name: &dyn Fn(usize) -> String) -> Option<Account> {
        let is_unjudged = self.are_optional && self.harshest_first(unit).is_empty();
        let sentence = match (is_unjudged, subject.spikes >= self.criteria.min_spikes) {
            (true, true) => return None,
            (true, false) => TOO_FEW_SPIKES.into(),
            (false, _) => self.account(unit, subject, name),
        };
        Some(Account {
            is_clean: sentence == COMES_BACK,
            sentence,
        })
    }

    fn account(&self, unit: usize, subject: Subject, name: &dyn Fn(usize) -> String) -> String {
        let schemes = self.harshest_first(unit);
        if schemes.is_empty() && !self.have_ended {
            return "No trial has judged it yet".into();
        }
        if subject.spikes < self.criteria.min_spikes {
            return TOO_FEW_SPIKES.into();
        }
        let lacking = self.settings.schemes.iter().find(|scheme| !schemes.contains(scheme));
        if let (Some(scheme), true) = (lacking, self.have_ended) {
            return format!("No {scheme} trial judged it");
        }
        if let Some(shortfall) = self.worst_shortfall(unit, subject, name) {
            return shortfall.sentence;
        }
        let shifts = self.shifts(unit);
        match shifts.median {
            Some(ms) => self.shift_sentence(ms, shifts.samples.len()),
            None => COMES_BACK.into(),
        }
    }

    /// The kind of failure that [`Self::reason`] tells of, if it tells of one.
    pub(crate) fn failure(&self, unit: usize, subject: Subject) -> Option<Failure> {
        if subject.spikes < self.criteria.min_spikes {
            return Some(Failure::Weak);
        }
        let shortfall = self.worst_shortfall(unit, subject, &|_| String::new())?;
        shortfall.fate.map(Fate::failure)
    }

    /// The unit's shortfall under the harshest scheme that has one.
    fn worst_shortfall(&self, unit: usize, subject: Subject, name: &dyn Fn(usize) -> String) -> Option<Shortfall> {
        let mut spikes = subject.spikes;
        if self.settings.refinements.safeguards.repeats {
            // The trials' tables count a spike that was reported twice only once.
            spikes = spikes.saturating_sub(subject.measures.short_intervals().duplicates);
        }
        let mut schemes = self.harshest_first(unit).into_iter();
        schemes.find_map(|scheme| self.shortfall(scheme, unit, spikes, name))
    }

    fn shift_sentence(&self, ms: f64, trials: usize) -> String {
        let all = text::counted(self.outcomes.len(), "trial");
        format!("Comes back shifted by {ms:+.2} ms in {trials} of {all}")
    }

    /// The unit's commonest fate in those trials of `scheme` that it fell short in, if there are any.
    fn shortfall(&self, scheme: Scheme, unit: usize, spikes: u64, name: &dyn Fn(usize) -> String) -> Option<Shortfall> {
        let mut judged = 0;
        let mut moved = 0;
        let mut fractions_by_fate = BTreeMap::<Fate, Vec<f64>>::new();
        for (_, outcome) in self.outcomes.iter().filter(|(trial, _)| trial.scheme == scheme) {
            let Some(stability) = outcome.stability[unit] else {
                continue;
            };
            judged += 1;
            if stability >= self.criteria.of(scheme).stable {
                continue;
            }
            if !self.settings.follow_shifts && shift_ms(outcome, unit).is_some() {
                moved += 1;
            } else {
                let mishap = mishap(&outcome.confusion, unit, added_spikes(outcome, unit, spikes));
                fractions_by_fate.entry(mishap.fate).or_default().push(mishap.fraction);
            }
        }

        let otherwise_short: usize = fractions_by_fate.values().map(Vec::len).sum();
        if moved > 0 && moved >= otherwise_short {
            let shifts = self.shifts(unit);
            return Some(Shortfall {
                sentence: self.shift_sentence(shifts.median?, shifts.samples.len()),
                fate: None,
            });
        }
        let (fate, fractions) = fractions_by_fate
            .into_iter()
            .max_by_key(|(_, fractions)| fractions.len())?;
        let fraction = fractions.iter().sum::<f64>() / fractions.len() as f64;
        let words = Mishap { fate, fraction }.words(name);

        let is_scheme_plain = self.settings.schemes.len() == 1 || fate == Fate::MissesAdded;
        let sentence = match (fractions.len() == judged, is_scheme_plain) {
            (true, true) => words,
            (true, false) => format!("{words} under {scheme}"),
            (false, true) => format!("{words} in {} of {judged} trials", fractions.len()),
            (false, false) => format!("{words} in {} of {judged} {scheme} trials", fractions.len()),
        };
        Some(Shortfall {
            sentence,
            fate: Some(fate),
        })
    }
}

fn shift_ms(outcome: &Outcome, unit: usize) -> Option<f64> {
    let (_, ms) = outcome.shifts.iter().find(|(shifted, _)| *shifted == unit)?;
    Some(*ms)
}

/// What a trial added to a unit that has `spikes` of its own.
fn added_spikes(outcome: &Outcome, unit: usize, spikes: u64) -> Added {
    let Some(&Some(recovered)) = outcome.recovered.get(unit) else {
        return Added::default();
    };
    let added = outcome.confusion.rows[unit].spikes.saturating_sub(spikes) as f64;
    Added {
        spikes: added,
        missed: (added * (1.0 - recovered)).round(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{data::Sorting, stability::compare::Confusion};

    /// A trial on one unit of 100 spikes, of which `found` come back.
    fn outcome(found: u32, stability: f64) -> Outcome {
        let sorting = |spikes: u32| {
            let times = (0..spikes).map(|spike| f64::from(spike) * 1e4).collect();
            Sorting::new(times, &vec![0; spikes as usize]).unwrap()
        };
        let confusion = Confusion::of_spikes(&sorting(100), &sorting(found), 15.0);
        let stored = serde_json::json!({"stability": [stability], "confusion": confusion, "clipped": 0});
        serde_json::from_value(stored).unwrap()
    }

    /// The unit's standing and sentence after `outcomes`, which follow the default plan.
    fn judged(outcomes: &[Outcome], have_ended: bool) -> (Standing, String) {
        let settings = Settings::recommended(false);
        let trials = Trials {
            settings: &settings,
            criteria: &Criteria::recommended(false),
            outcomes: settings.plan().into_iter().zip(outcomes).collect(),
            have_ended,
            are_optional: false,
        };
        let subject = Subject {
            spikes: 100,
            measures: &Default::default(),
        };
        (
            trials.standing(0, 100),
            trials.reason(0, subject, &|unit| unit.to_string()).unwrap().sentence,
        )
    }

    #[test]
    fn a_stable_unit_that_vanished_once_is_not_said_to_come_back_every_time() {
        let whole = outcome(100, 1.0);
        let (standing, reason) = judged(&[outcome(96, 0.98), whole.clone(), outcome(0, -8.0), whole], true);
        assert_eq!(standing.verdict, Verdict::Stable);
        assert_eq!(reason, "Vanishes in 1 of 3 addition trials");
    }

    #[test]
    fn a_fate_under_one_scheme_is_not_said_of_all() {
        let (_, reason) = judged(&[outcome(70, 0.82), outcome(100, 1.0)], true);
        assert_eq!(reason, "Loses 30% of its spikes to noise under reversal");
    }

    #[test]
    fn a_verdict_that_lacks_a_scheme_is_withheld_once_the_run_has_ended() {
        let (standing, _) = judged(&[outcome(100, 1.0)], false);
        assert_eq!(standing.verdict, Verdict::Stable);
        let (standing, reason) = judged(&[outcome(100, 1.0)], true);
        assert_eq!(standing.verdict, Verdict::Unknown);
        assert_eq!(reason, "No addition trial judged it");
    }
}
