//! How reliably the trials gave each spike to its unit.
//!
//! A count of a few trials leaves most spikes tied, and a sorter's mistakes come in runs, as when a neighbour drifts
//! in. So a spike's own record is blended with that of the spikes around it and of its unit. The constants were chosen
//! on the study's fit recordings, where the result hardly depends on them.

use super::fates::{Fates, Matching};
use crate::stability::schemes::{Scheme, Trial};

/// The fractions of the confidence that come from the spikes around one, and from its whole unit.
const AROUND_FRACTION: f64 = 0.2;
const UNIT_FRACTION: f64 = 0.1;
/// So many spikes on either side are around one.
const AROUND_SPIKES: usize = 10;
/// Reversal gives a false spike its unit's template, and so it often keeps one. It counts less than other trials.
const REVERSAL_WEIGHT: f64 = 0.4;
/// A trial that loses the whole unit says little about any one spike. It has this fraction of a faithful one's weight.
const LOST_UNIT_WEIGHT: f64 = 0.2;

/// One of the baseline units that make up a unit.
pub(crate) struct Member {
    /// Its spike times, in samples.
    pub train: Vec<f64>,
    /// One per trial.
    pub fates: Vec<Fates>,
}

/// For each of `members`, the confidence of each of its spikes, from 0 to 1. There is at least one of `trials`.
pub(crate) fn confidence(members: &[Member], trials: &[Trial], matching: Matching) -> Vec<Vec<f32>> {
    let firings = Firings::of(members, matching);
    let mut records = vec![0.0; firings.count];
    let mut all_weights = 0.0;
    for (position, trial) in trials.iter().enumerate() {
        let is_given = firings.given_in(members, position);
        let given_fraction = is_given.iter().filter(|&&is_given| is_given).count() as f64 / firings.count as f64;
        let scheme_weight = if trial.scheme == Scheme::Reversal {
            REVERSAL_WEIGHT
        } else {
            1.0
        };
        let weight = scheme_weight * (LOST_UNIT_WEIGHT + (1.0 - LOST_UNIT_WEIGHT) * given_fraction);
        for (record, is_given) in records.iter_mut().zip(is_given) {
            *record += if is_given { weight } else { 0.0 };
        }
        all_weights += weight;
    }
    for record in &mut records {
        *record /= all_weights;
    }

    let blended = blend(&records);
    let of_member = |spikes: &Vec<Spike>| spikes.iter().map(|spike| blended[spike.firing]).collect();
    firings.by_member.iter().map(of_member).collect()
}

/// Each of `records` with the mean of those around it and the mean of all.
fn blend(records: &[f64]) -> Vec<f32> {
    let mean = |records: &[f64]| records.iter().sum::<f64>() / records.len() as f64;
    let of_unit = mean(records);
    let mut blended = Vec::with_capacity(records.len());
    for (index, own) in records.iter().enumerate() {
        let around = mean(&records[index.saturating_sub(AROUND_SPIKES)..records.len().min(index + AROUND_SPIKES + 1)]);
        let value = (1.0 - AROUND_FRACTION - UNIT_FRACTION) * own + AROUND_FRACTION * around + UNIT_FRACTION * of_unit;
        blended.push(value as f32);
    }
    blended
}

/// The moments at which a unit fires. One may be in two members, or twice in one, and a trial need give it only once.
struct Firings {
    count: usize,
    /// Per member, one for each spike of its train.
    by_member: Vec<Vec<Spike>>,
}

#[derive(Clone, Copy)]
struct Spike {
    /// Counted in time order.
    firing: usize,
    /// Its member has it twice, and the trials looked only for the first.
    is_repeat: bool,
}

impl Firings {
    fn of(members: &[Member], matching: Matching) -> Self {
        let mut spikes = Vec::new();
        for (index, member) in members.iter().enumerate() {
            spikes.extend(member.train.iter().map(|&time| (time, index)));
        }
        // A stable sort keeps each member's spikes in their order.
        spikes.sort_by(|(a, _), (b, _)| a.total_cmp(b));

        let mut firings = Self {
            count: 0,
            by_member: vec![Vec::new(); members.len()],
        };
        let mut last_distinct = vec![(f64::NEG_INFINITY, 0); members.len()];
        let mut firing_time = f64::NEG_INFINITY;
        for (time, member) in spikes {
            let (last_time, last_firing) = last_distinct[member];
            let is_repeat = matching
                .repeat_samples
                .is_some_and(|samples| time - last_time <= samples);
            if !is_repeat {
                let is_copy = last_time < firing_time && time - firing_time <= matching.tolerance_samples;
                if !is_copy {
                    firings.count += 1;
                    firing_time = time;
                }
                last_distinct[member] = (time, firings.count - 1);
            }
            let firing = if is_repeat { last_firing } else { firings.count - 1 };
            firings.by_member[member].push(Spike { firing, is_repeat });
        }
        firings
    }

    /// For each firing, whether the trial at that `position` gave it to the partner of any of `members`.
    fn given_in(&self, members: &[Member], position: usize) -> Vec<bool> {
        let partner_of = |member: &Member| member.fates[position].timeline.partner;
        let partners: Vec<usize> = members.iter().filter_map(partner_of).collect();
        let mut is_given = vec![false; self.count];
        for (member, spikes) in members.iter().zip(&self.by_member) {
            let mut lost = member.fates[position].lost().peekable();
            for (place, spike) in spikes.iter().enumerate() {
                is_given[spike.firing] |= match lost.next_if(|&(lost_place, _)| lost_place == place) {
                    Some((_, column)) => column.is_some_and(|column| partners.contains(&column)),
                    None => !spike.is_repeat,
                };
            }
        }
        is_given
    }
}
