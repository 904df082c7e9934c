//! What a split, a trim and a cleaning do to the drafts of a unit's members.

use std::collections::BTreeSet;

use ndarray::Array2;

use super::{
    EncodedSpikes,
    bench::{Before, Bench},
};
use crate::{
    Error, Result,
    analysis::{advice::EditKind, evidence::CuratedUnit},
    data::{Mark, Periods, UnitId},
    run::pieces::{Grounds, Split, Trim},
};

/// A member of a merged unit stays whole if a split would take less than this fraction of its spikes from the rest.
const LEAST_CUT_FRACTION: f64 = 0.03;

/// One member of a unit, with all the spikes of the baseline's unit that it comes from.
pub(super) struct Member {
    /// Its index among the curated report's members.
    pub index: usize,
    /// In samples, as the curated unit times them.
    pub source_times: Vec<f64>,
    /// The same as the sorter timed them.
    pub source_train: Vec<f64>,
}

impl Before {
    pub(super) fn members(&self, unit: usize) -> Result<Vec<Member>> {
        let mut records = self.curated.records();
        let mut members = Vec::new();
        for (index, lag) in self.members_with_lags(unit) {
            let source_train = records.source_train(index)?;
            members.push(Member {
                index,
                source_times: source_train.iter().map(|time| time - lag).collect(),
                source_train,
            });
        }
        Ok(members)
    }

    /// What `judge` gives for each spike of `member` at these `places`, from its row in the `sampled` unit's terms and
    /// from its time. The spikes of a sliver, which has no such rows, get the default.
    pub(super) fn judged<T: Clone + Default>(
        &self,
        sampled: &CuratedUnit,
        member: &Member,
        places: &[usize],
        encoded: &EncodedSpikes,
        judge: impl Fn(&Array2<f32>, &[f64]) -> Vec<T>,
    ) -> Result<Vec<T>> {
        encoded.judged(self.curated.origins[member.index].source, places, |places, rows| {
            let times = Vec::from_iter(places.iter().map(|&place| member.source_times[place]));
            match sampled.laid(&self.features.encoder, member.index, &rows) {
                Some(rows) => judge(&rows, &times),
                None => vec![T::default(); places.len()],
            }
        })
    }
}

/// Of `places`, those whose one of `marks` is set.
fn marked(places: &[usize], marks: impl IntoIterator<Item = bool>) -> Vec<usize> {
    let pairs = places.iter().zip(marks);
    pairs
        .filter_map(|(&place, is_marked)| is_marked.then_some(place))
        .collect()
}

/// The index of `time` among the ascending `times`.
pub(super) fn index_of(time: f64, times: &[f64]) -> Option<usize> {
    let index = times.partition_point(|&own| own < time);
    (times.get(index) == Some(&time)).then_some(index)
}

impl Bench<'_> {
    fn id(&self, unit: usize) -> UnitId {
        self.before.curated.units[unit].facts.id.clone()
    }

    /// An id that no unit has or has had, and that no label or rejection names.
    fn new_id(&self) -> UnitId {
        let curated = &self.before.curated;
        let marked = curated.labels.iter().filter(|(_, mark)| **mark != Mark::default());
        let mut ids = Vec::from_iter(curated.baseline_ids.iter().chain(marked.map(|(id, _)| id)));
        ids.extend(curated.curation.rejected.iter().flatten());
        ids.extend(curated.curation.rejected_edits.iter().map(|rejected| &rejected.unit));
        ids.extend(self.drafts.values().flatten().map(|draft| &draft.id));
        let numbers = ids.into_iter().filter_map(UnitId::number);
        UnitId::Number(numbers.max().unwrap_or(-1).max(-1).saturating_add(1))
    }

    pub(super) fn split(&mut self, unit: usize, shift: f64, encoded: Option<&EncodedSpikes>) -> Result<()> {
        let id = self.id(unit);
        let members = self.before.members(unit)?;
        let mut drafts = Vec::new();
        for member in &members {
            drafts.push(self.draft(member.index)?.clone());
        }

        let before = &self.before;
        let sampled = before.sampled(unit)?;
        let comparer = before.comparer();
        let examined = comparer.examine(&sampled, before.curated.spec.criteria.refractory_ms);
        let cut = examined
            .cut()
            .ok_or_else(|| Error::input(format!("unit {id} has too few spikes to be split")))?;
        let sampled_values = cut.values(examined.rows(), examined.times());
        let mut leaving = Vec::new();
        for (member, draft) in members.iter().zip(&mut drafts) {
            let values = match encoded {
                Some(encoded) => before.judged(&sampled, member, &draft.owned, encoded, |rows, times| {
                    cut.values(rows, times)
                })?,
                None => {
                    let kept = draft.kept(&member.source_train);
                    let in_sample = |place: usize| index_of(member.source_times[place], examined.times());
                    let sample = marked(&kept, kept.iter().map(|&place| in_sample(place).is_some()));
                    if sample.is_empty() {
                        leaving.push(Vec::new());
                        continue;
                    }
                    draft.spikes_per_owned = kept.len() as f64 / sample.len() as f64;
                    draft.cleaned.clear();
                    draft.owned = sample;
                    draft
                        .owned
                        .iter()
                        .filter_map(|&place| Some(sampled_values[in_sample(place)?]))
                        .collect()
                }
            };
            leaving.push(marked(&draft.owned, values.iter().map(|&value| value > shift)));
        }

        let mut split = Split {
            sides: [Vec::new(), Vec::new()],
            cuts: Vec::new(),
            grounds: before.curated.grounds(EditKind::Split, unit),
        };
        let least_fraction = if members.len() > 1 { LEAST_CUT_FRACTION } else { 0.0 };
        for ((member, mut draft), leaving) in members.iter().zip(drafts).zip(leaving) {
            let kept = draft.kept(&member.source_train);
            let kept_leaving = kept.iter().filter(|place| leaving.binary_search(place).is_ok()).count();
            let fraction = kept_leaving as f64 / kept.len() as f64;
            if fraction.min(1.0 - fraction) <= least_fraction {
                split.sides[usize::from(fraction > 0.5)].push(draft.id);
                continue;
            }
            let piece = draft.split_off(self.new_id(), leaving);
            split.sides[0].push(draft.id.clone());
            split.sides[1].push(piece.id.clone());
            split.cuts.push([draft.id.clone(), piece.id.clone()]);
            *self.draft(member.index)? = draft;
            self.drafts
                .entry(self.before.curated.origins[member.index].source)
                .or_default()
                .push(piece);
        }
        if split.sides.iter().any(Vec::is_empty) {
            return Err(Error::input(format!(
                "the cut leaves all the spikes of unit {id} on one side"
            )));
        }

        split.sides[1].sort();
        let mark = self.take_apart(unit);
        self.regrouped.push((split.sides[0].clone(), mark));
        self.regrouped.push((split.sides[1].clone(), Mark::default()));
        self.decision.makes.splits.push(split);
        Ok(())
    }

    /// Periods that are given take the place of any that the unit has.
    pub(super) fn trim(&mut self, unit: usize, given: Option<Periods>) -> Result<()> {
        let id = self.id(unit);
        let curated = &self.before.curated;
        let mut grounds = curated.grounds(EditKind::Trim, unit);
        let periods = match given {
            Some(periods) => {
                grounds = Grounds::on_request();
                periods
            }
            None => {
                let sampled = self.before.sampled(unit)?;
                let Some(signs) = self.before.comparer().examine(&sampled, None).trim_signs() else {
                    let cause = format!("unit {id} is as reliable at one time as at another");
                    return Err(Error::input(cause).hint("give its period with --from and --to"));
                };
                curated
                    .periods(unit)
                    .map_or(signs.periods.clone(), |own| own.within(&signs.periods))
            }
        };

        if periods.samples() >= self.before.layout.samples as f64 {
            let cause = format!("that period is the whole recording, so it trims nothing from unit {id}");
            return Err(Error::input(cause).hint("choose a shorter one; --undo takes an earlier trim back"));
        }
        let words = curated.periods_in_words(&periods);
        let members = self.before.members(unit)?;
        let mut trimmed = Vec::new();
        for member in &members {
            let mut draft = self.draft(member.index)?.clone();
            draft.trim = Some(Trim {
                periods: periods.clone(),
                grounds: grounds.clone(),
            });
            draft.is_changed = true;
            if draft.kept(&member.source_train).is_empty() {
                let error = Error::input(format!("unit {} has no spike {words}", draft.id));
                return Err(match members.len() {
                    1 => error.hint("choose a period in which it fires, or label it noise"),
                    _ => error.hint(format!(
                        "it is a part of the merged unit {id}; take that apart, and leave it out"
                    )),
                });
            }
            trimmed.push(draft);
        }
        for (member, draft) in members.iter().zip(trimmed) {
            *self.draft(member.index)? = draft;
        }
        self.merge_again(unit);
        Ok(())
    }

    pub(super) fn clean(&mut self, unit: usize, encoded: Option<&EncodedSpikes>) -> Result<()> {
        let id = self.id(unit);
        let members = self.before.members(unit)?;
        let mut kept = Vec::new();
        for member in &members {
            kept.push(self.draft(member.index)?.kept(&member.source_train));
        }

        let before = &self.before;
        let sampled = before.sampled(unit)?;
        let comparer = before.comparer();
        let examined = comparer.examine(&sampled, before.curated.spec.criteria.refractory_ms);
        let faults = examined.faults();
        let stray_test = examined.stray_test();
        let sampled_strays = stray_test
            .as_ref()
            .map(|test| test.are_strays(examined.rows(), examined.times()));
        let mut leaving = Vec::new();
        for (member, kept) in members.iter().zip(&kept) {
            let mut places = BTreeSet::new();
            let mut last_time = f64::NEG_INFINITY;
            for &place in kept {
                let time = member.source_times[place];
                let spike = index_of(time, sampled.train());
                let is_faulty = spike.is_some_and(|spike| faults.in_artefacts[spike] || faults.doubles[spike]);
                let is_sampled_stray = sampled_strays.as_ref().zip(index_of(time, examined.times()));
                if is_faulty || time == last_time || is_sampled_stray.is_some_and(|(strays, spike)| strays[spike]) {
                    places.insert(place);
                }
                last_time = time;
            }
            if let (Some(test), Some(encoded)) = (&stray_test, encoded) {
                let are_strays = before.judged(&sampled, member, kept, encoded, |rows, times| {
                    test.are_strays(rows, times)
                })?;
                places.extend(marked(kept, are_strays));
            }
            // A member that is all faults keeps one spike, since a merge needs each of its members.
            if places.len() == kept.len() && members.len() > 1 {
                places.pop_first();
            }
            leaving.push(Vec::from_iter(places));
        }

        let count: usize = leaving.iter().map(Vec::len).sum();
        if count == 0 {
            return Err(Error::input(format!(
                "unit {id} has no spike that is plainly not its own"
            )));
        }
        if count == kept.iter().map(Vec::len).sum::<usize>() {
            return Err(Error::input(format!("cleaning would leave unit {id} no spike")).hint("label it noise"));
        }
        let grounds = before.curated.grounds(EditKind::Clean, unit);
        for (member, leaving) in members.iter().zip(leaving).filter(|(_, leaving)| !leaving.is_empty()) {
            let draft = self.draft(member.index)?;
            draft.clean_out(leaving);
            draft.cleaning = Some(grounds.clone());
        }
        self.merge_again(unit);
        Ok(())
    }
}
