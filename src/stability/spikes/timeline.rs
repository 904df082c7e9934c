//! How well a unit and its partner in a trial agree over time, and the stretch in which the trials bear a unit out.

use serde::{Deserialize, Serialize};

use std::ops::{AddAssign, Range};

/// The input is cut into this many equal stretches.
pub(crate) const TIME_BINS: usize = 120;
/// A span is sound from this agreement on, and is worth naming if the rest falls below the second.
const SOUND: f64 = 0.9;
const UNSOUND: f64 = 0.75;
/// A stretch extends a span if it agrees better than this.
const DIVIDE: f64 = 0.85;
/// Both the span and the rest need this fraction of the time, and this many spikes per trial: own and partner's together.
const LEAST_TIME_FRACTION: f64 = 0.1;
const LEAST_SPIKES: u64 = 50;

/// The stretch that holds `time`, in an input that is `length` samples or clips long.
pub(crate) fn time_bin(time: f64, length: f64) -> usize {
    ((time / length * TIME_BINS as f64) as usize).min(TIME_BINS - 1)
}

/// How well a unit and its partner agree within a stretch of the input.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Agreement {
    /// The unit's spikes, added ones included, plus the partner's.
    pub spikes: u64,
    /// Those of them that the other lacks.
    pub disputed: u64,
}

impl AddAssign for Agreement {
    fn add_assign(&mut self, other: Self) {
        self.spikes = self.spikes.saturating_add(other.spikes);
        self.disputed = self.disputed.saturating_add(other.disputed);
    }
}

impl Agreement {
    fn sum<'a>(bins: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        for &bin in bins {
            sum += bin;
        }
        sum
    }

    /// Equation 7 within the stretch; NaN without spikes.
    fn fraction(self) -> f64 {
        1.0 - self.disputed as f64 / self.spikes as f64
    }
}

/// One unit in one trial, over time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timeline {
    /// The column of the trial's table that continues the unit, if one does by more than chance.
    pub partner: Option<usize>,
    /// One per stretch.
    pub(super) agreement: Vec<Agreement>,
    /// Where its spikes went to other units' partners, which a merge with those units would undo.
    pub(super) moves: Vec<Moves>,
}

/// The spikes that one unit lost to one column.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Moves {
    column: usize,
    /// One count per stretch.
    spikes: Vec<u32>,
}

impl Timeline {
    pub(super) fn new(partner: Option<usize>) -> Self {
        Self {
            partner,
            agreement: vec![Agreement::default(); TIME_BINS],
            moves: Vec::new(),
        }
    }

    pub(super) fn count_move(&mut self, column: usize, bin: usize) {
        let known = self.moves.iter().position(|moves| moves.column == column);
        let index = known.unwrap_or_else(|| {
            self.moves.push(Moves {
                column,
                spikes: vec![0; TIME_BINS],
            });
            self.moves.len() - 1
        });
        self.moves[index].spikes[bin] += 1;
    }

    /// The agreement of the unit that `members` make up with all their partners together, one per stretch.
    pub(crate) fn agreement<'a>(members: impl Iterator<Item = &'a Self> + Clone) -> Vec<Agreement> {
        let mut bins = vec![Agreement::default(); TIME_BINS];
        for member in members.clone() {
            for (sum, &own) in bins.iter_mut().zip(&member.agreement) {
                *sum += own;
            }
        }
        for moves in members.clone().flat_map(|member| &member.moves) {
            if members.clone().any(|member| member.partner == Some(moves.column)) {
                // Such a spike was disputed twice: one member lost it, and another gained it.
                for (bin, &spikes) in bins.iter_mut().zip(&moves.spikes) {
                    bin.disputed = bin.disputed.saturating_sub(2 * u64::from(spikes));
                }
            }
        }
        bins
    }
}

/// The stretches in which the trials bear a unit out, if they do so there and clearly do not in the rest.
///
/// `by_trial` has the unit's agreement in each trial. Silence alone is no fault, since neurons do fall silent.
pub(crate) fn sound_bins(by_trial: &[Vec<Agreement>]) -> Option<Range<usize>> {
    let pool = |bin: usize| Agreement::sum(by_trial.iter().map(|bins| &bins[bin]));
    let pooled: Vec<Agreement> = (0..TIME_BINS).map(pool).collect();
    let span = best_span(&pooled);
    let inside = Agreement::sum(&pooled[span.clone()]);
    let outside = Agreement::sum(pooled[..span.start].iter().chain(&pooled[span.end..]));

    let time_fraction = span.len() as f64 / TIME_BINS as f64;
    let is_telling = (LEAST_TIME_FRACTION..=1.0 - LEAST_TIME_FRACTION).contains(&time_fraction)
        && inside.spikes.min(outside.spikes) >= LEAST_SPIKES * by_trial.len() as u64;
    (is_telling && inside.fraction() >= SOUND && outside.fraction() < UNSOUND).then_some(span)
}

/// The consecutive bins whose agreed spikes exceed [`DIVIDE`] of their spikes by most, with none empty at an end.
fn best_span(bins: &[Agreement]) -> Range<usize> {
    let mut best = 0..0;
    let mut best_surplus = 0.0;
    let mut start = 0;
    let mut surplus = 0.0;
    for (index, bin) in bins.iter().enumerate() {
        surplus += (1.0 - DIVIDE) * bin.spikes as f64 - bin.disputed as f64;
        if surplus <= 0.0 {
            start = index + 1;
            surplus = 0.0;
        } else if surplus > best_surplus {
            best = start..index + 1;
            best_surplus = surplus;
        }
    }
    best
}
