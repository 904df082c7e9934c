//! The size of the largest matching for every pair of units of two sortings, in one sweep over both.
//!
//! Nearly every spike of a is fresh: the last of its unit is too long ago to have taken any spike near it. It then
//! matches each unit of b that is near, and all that needs is a table of counts that is small enough for the cache.

use multiversion::multiversion;
use rayon::prelude::*;

use super::sweep::{Near, Part, Place, parts};
use crate::data::{Amended, Sorting};

/// Each thread counts into a table of its own, as far as this allows.
const TABLES_BYTES: usize = 64 << 20;

/// The matching of one pair of units so far.
#[derive(Clone, Copy, Default)]
struct Pair {
    matches: u32,
    /// The index in b from which its unit's spikes are still free.
    free_from: u32,
}

/// What a unit of a has done last.
#[derive(Clone, Copy)]
struct Latest {
    place: Place,
    /// Its spike was fresh, so `free_from` does not show what that took.
    was_fresh: bool,
}

/// The earliest-first matching of every pair of units.
struct Matchings<'a> {
    near: Near<'a>,
    /// Where the sweep is.
    place: Place,
    /// Per row.
    latest: Vec<Latest>,
    /// Spikes of a that lie further apart than this, in samples, are near no common spike.
    fresh_after: f64,
    /// Shaped (rows, columns).
    pairs: Vec<Pair>,
    /// The same shape: matches that are not yet in `pairs`.
    recent: Vec<u8>,
    /// Per column, the last turn in which it was matched. Each spike of a has a turn of its own.
    taken_in: Vec<u32>,
    turn: u32,
}

/// What `count_matches` gives for every pair of units, shaped (units of a, units of b).
pub(super) fn count_all_pairs(a: Amended, b: &Sorting, tolerance_samples: f64) -> Vec<u32> {
    let table_bytes = (size_of::<Pair>() + size_of::<u8>()) * a.unit_count() * b.ids.len();
    let tables = (TABLES_BYTES / table_bytes.max(1)).clamp(1, rayon::current_num_threads());
    let parts = parts(a, b, tolerance_samples, tables);

    let add = |sum: Vec<u32>, more: Vec<u32>| sum.into_iter().zip(more).map(|(sum, more)| sum + more).collect();
    let counts = parts.par_iter().map(|part| count_part(a, b, part, tolerance_samples));
    counts.reduce_with(add).expect("there is a part")
}

fn count_part(a: Amended, b: &Sorting, part: &Part, tolerance_samples: f64) -> Vec<u32> {
    let cells = a.unit_count() * b.ids.len();
    let place = part.start();
    let mut matchings = Matchings {
        near: Near::new(b, tolerance_samples),
        place,
        latest: vec![
            Latest {
                place,
                was_fresh: false
            };
            a.unit_count()
        ],
        fresh_after: 2.0 * tolerance_samples + 1.0,
        pairs: vec![Pair::default(); cells],
        recent: vec![0; cells],
        taken_in: vec![0; b.ids.len()],
        turn: 0,
    };
    a.for_each_run(part.a.clone(), |times, units| match_run(&mut matchings, times, units));
    let cells = matchings.pairs.iter().zip(matchings.recent);
    cells.map(|(pair, recent)| pair.matches + u32::from(recent)).collect()
}

/// Matches the next spikes of a, which have these `times` and `units`.
#[multiversion(targets("x86_64+avx2+bmi1+popcnt"))]
fn match_run(matchings: &mut Matchings<'_>, times: &[f64], units: &[u16]) {
    let mut place = matchings.place;
    for (&time, &unit) in times.iter().zip(units) {
        let row = usize::from(unit);
        place = matchings.near.place(time, place);
        let last = matchings.latest[row];
        let is_fresh = time - last.place.time > matchings.fresh_after && !matchings.near.is_crowd(place);
        if is_fresh {
            matchings.count_fresh(row, place);
        } else {
            if last.was_fresh {
                // The last spike is counted already, and this only notes what it took.
                matchings.take_free(row, last.place, 0);
            }
            matchings.take_free(row, place, 1);
        }
        matchings.latest[row] = Latest {
            place,
            was_fresh: is_fresh,
        };
    }
    matchings.place = place;
}

impl Matchings<'_> {
    #[inline(always)]
    fn count_fresh(&mut self, row: usize, place: Place) {
        self.turn += 1;
        let turn = self.turn;
        let taken_in = &mut self.taken_in[..];
        let cells = row * taken_in.len()..(row + 1) * taken_in.len();
        let recent = &mut self.recent[cells.clone()];
        let mut count = |column: usize, is_near: bool| {
            let (count, is_full) = recent[column].overflowing_add(u8::from(is_near & (taken_in[column] != turn)));
            recent[column] = count;
            // A spike that is not near comes after all that are, so it may be noted too.
            taken_in[column] = turn;
            if is_full {
                self.pairs[cells.start + column].matches += 1 << u8::BITS;
            }
        };

        let Some(glance) = self.near.glance(place) else {
            return self.near.walk(place).for_each(|(_, column)| count(column, true));
        };
        // Four at a time, since a branch after each would be mispredicted.
        for lane in 0..4 {
            count(glance.units[lane].into(), lane < glance.near);
        }
        if glance.near > 4 {
            for lane in 4..glance.units.len() - 1 {
                count(glance.units[lane].into(), lane < glance.near);
            }
        }
    }

    /// Has a spike of `row` take the first free spike near `place` of each column. Each adds `count` matches.
    #[cold]
    fn take_free(&mut self, row: usize, place: Place, count: u32) {
        let columns = self.taken_in.len();
        let pairs = &mut self.pairs[row * columns..][..columns];
        let take = |pair: &mut Pair, index: u32| {
            pair.matches += count;
            pair.free_from = index + 1;
        };
        if self.near.is_crowd(place) {
            for (column, pair) in pairs.iter_mut().enumerate() {
                if let Some(index) = self.near.look_up(place, column, pair.free_from) {
                    take(pair, index);
                }
            }
            return;
        }

        self.turn += 1;
        for (index, column) in self.near.walk(place) {
            if index >= pairs[column].free_from && self.taken_in[column] != self.turn {
                take(&mut pairs[column], index);
                self.taken_in[column] = self.turn;
            }
        }
    }
}
