//! What befell one unit in one trial, and the words for it.

use std::collections::BTreeMap;

use super::compare::Confusion;
use crate::analysis::advice::Failure;

/// A unit that loses this fraction of its spikes to noise has vanished.
const VANISHED_FRACTION: f64 = 0.75;
/// A unit that gives this fraction to a new one has split, and below it has only shed spikes.
const SPLIT_FRACTION: f64 = 0.2;
/// With this fraction in further new units, it has split in more than two.
const SHATTERED_FRACTION: f64 = 0.1;

/// The main way in which a unit fell short in a trial. The numbers are indices of other baseline units.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fate {
    /// Its own spikes came back, but not those that the trial added.
    MissesAdded,
    /// Some of its spikes were in no unit.
    Loses,
    /// It held spikes that were in no unit before.
    Gains,
    Trades(usize),
    /// It took spikes from another unit, and gave few back.
    Takes(usize),
    Sheds,
    Splits,
    /// It split among several new units.
    Shatters,
    Merges(usize),
    Vanishes,
}

impl Fate {
    pub(super) fn failure(self) -> Failure {
        match self {
            Self::MissesAdded | Self::Loses => Failure::Loses,
            Self::Gains => Failure::Gains,
            Self::Trades(_) | Self::Takes(_) => Failure::Trades,
            Self::Sheds | Self::Splits | Self::Shatters => Failure::Splits,
            Self::Merges(_) => Failure::Merges,
            Self::Vanishes => Failure::Vanishes,
        }
    }
}

/// A fate, and the fraction of the unit's spikes that it concerns.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Mishap {
    pub fate: Fate,
    pub fraction: f64,
}

/// The spikes that a trial added to a unit, which its row of the table counts along with its own.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Added {
    pub spikes: f64,
    /// How many of them did not come back in the unit.
    pub missed: f64,
}

/// One unit's row and its partner's column of a confusion table, by where the spikes went or came from.
#[derive(Default)]
struct Exchanges {
    /// Its own spikes that no unit had in the trial.
    lost: f64,
    /// Its own spikes that went to units which the baseline does not have.
    to_new: f64,
    /// The most that went to any one of those.
    to_largest_new: f64,
    /// Its own spikes that went to each other unit.
    given: BTreeMap<usize, f64>,
    /// The spikes that it received from each other unit.
    received: BTreeMap<usize, f64>,
    from_noise: f64,
}

impl Exchanges {
    fn of(table: &Confusion, unit: usize, added: Added) -> Self {
        let row = &table.rows[unit];
        let partner = if row.by_chance { None } else { row.partner };
        let kept = if partner.is_some() { row.matched } else { 0 };
        // The table does not say where the added spikes went, so each way out is taken to hold its fraction of them.
        let gone = (row.spikes - kept.min(row.spikes)) as f64;
        let own_fraction = if gone > 0.0 {
            (1.0 - added.missed / gone).max(0.0)
        } else {
            1.0
        };

        let mut exchanges = Self {
            lost: own_fraction * (row.unmatched() + row.matched - kept) as f64,
            ..Self::default()
        };
        let owners = table.owners();
        for (column, count) in row.cells().filter(|&(column, _)| Some(column) != row.partner) {
            match owners[column] {
                Some(other) => *exchanges.given.entry(other).or_default() += own_fraction * count as f64,
                None => {
                    exchanges.to_new += own_fraction * count as f64;
                    exchanges.to_largest_new = exchanges.to_largest_new.max(own_fraction * count as f64);
                }
            }
        }
        let Some(partner) = partner else { return exchanges };
        for (other, other_row) in table.rows.iter().enumerate() {
            for (column, count) in other_row.cells() {
                if column == partner && other_row.partner != Some(partner) {
                    exchanges.received.insert(other, count as f64);
                }
            }
        }
        let received: f64 = exchanges.received.values().sum();
        exchanges.from_noise = (table.column_spikes[partner] as f64 - kept as f64 - received).max(0.0);
        exchanges
    }
}

/// What befell `unit` in a trial that it did not come through whole.
pub(super) fn mishap(table: &Confusion, unit: usize, added: Added) -> Mishap {
    let exchanges = Exchanges::of(table, unit, added);
    let own_spikes = table.rows[unit].spikes as f64 - added.spikes;
    let of_own = |fate: Fate, count: f64| Mishap {
        fate,
        fraction: count / own_spikes.max(1.0),
    };

    for (&other, &count) in &exchanges.given {
        if 2.0 * count > own_spikes {
            return of_own(Fate::Merges(other), count);
        }
    }
    for (&other, &count) in &exchanges.received {
        if 2.0 * count > table.rows[other].spikes as f64 && 10.0 * count > own_spikes {
            return of_own(Fate::Merges(other), count);
        }
    }
    if exchanges.lost >= VANISHED_FRACTION * own_spikes {
        return of_own(Fate::Vanishes, exchanges.lost);
    }

    let to_new = if exchanges.to_new < SPLIT_FRACTION * own_spikes {
        Fate::Sheds
    } else if exchanges.to_new - exchanges.to_largest_new < SHATTERED_FRACTION * own_spikes {
        Fate::Splits
    } else {
        Fate::Shatters
    };
    let mut candidates = vec![
        of_own(Fate::Loses, exchanges.lost),
        of_own(Fate::Gains, exchanges.from_noise),
        of_own(to_new, exchanges.to_new),
    ];
    let mut traded = exchanges.given;
    for (other, count) in exchanges.received {
        // What comes from a far larger unit can outnumber this one, and is then no fraction of its spikes.
        let given_back = traded.get(&other).copied().unwrap_or(0.0);
        if 2.0 * count > own_spikes || 4.0 * given_back < count {
            candidates.push(of_own(Fate::Takes(other), count));
        } else {
            *traded.entry(other).or_default() += count;
        }
    }
    for (other, count) in traded {
        candidates.push(of_own(Fate::Trades(other), count));
    }
    let largest = candidates
        .into_iter()
        .max_by(|a, b| a.fraction.total_cmp(&b.fraction).then(a.fate.cmp(&b.fate)))
        .expect("there are three candidates or more");

    if added.missed > largest.fraction * own_spikes {
        Mishap {
            fate: Fate::MissesAdded,
            fraction: added.missed / added.spikes,
        }
    } else {
        largest
    }
}

impl Mishap {
    /// Such as "Trades 14% of its spikes with 7". `name` gives a unit's id from its index.
    pub(super) fn words(self, name: &dyn Fn(usize) -> String) -> String {
        let percent = format!("{:.0}%", (100.0 * self.fraction).max(1.0));
        match self.fate {
            Fate::MissesAdded => format!("Misses {percent} of the added spikes"),
            Fate::Loses => format!("Loses {percent} of its spikes to noise"),
            Fate::Gains => format!("Gains {percent} more spikes from noise"),
            Fate::Trades(other) => format!("Trades {percent} of its spikes with {}", name(other)),
            Fate::Takes(other) => format!("Gains {percent} more spikes from {}", name(other)),
            Fate::Sheds => format!("Sheds {percent} of its spikes to new units"),
            Fate::Splits => "Splits in two".into(),
            Fate::Shatters => "Splits into several".into(),
            Fate::Merges(other) => format!("Is sorted together with {}", name(other)),
            Fate::Vanishes => "Vanishes".into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Sorting;

    /// 200 spikes, far apart. `label` gives the unit of spike i, if it has one.
    fn sorting(label: impl Fn(i64) -> Option<i64>) -> Sorting {
        let (times, units): (Vec<f64>, Vec<i64>) = (0..200).filter_map(|i| Some((i as f64 * 1e4, label(i)?))).unzip();
        Sorting::new(times, &units).unwrap()
    }

    /// Units 10 and 20 fire alternately, 100 times each; `relabel` says what the trial made of spike i.
    fn sentences(relabel: impl Fn(i64) -> Option<i64>) -> [String; 2] {
        let baseline = sorting(|i| Some(10 + i % 2 * 10));
        let table = Confusion::of_spikes(&baseline, &sorting(relabel), 15.0);
        [0, 1].map(|unit| mishap(&table, unit, Added::default()).words(&|other| baseline.ids[other].to_string()))
    }

    #[test]
    fn each_fate_has_its_sentence() {
        assert_eq!(
            sentences(|_| Some(0)),
            ["Is sorted together with 20", "Is sorted together with 10"]
        );
        assert_eq!(
            sentences(|i| Some(if i % 2 == 1 { 9 } else { i % 4 }))[0],
            "Splits in two"
        );
        assert_eq!(
            sentences(|i| Some(if i < 28 { 1 } else { i % 2 })),
            ["Trades 14% of its spikes with 20", "Gains 14% more spikes from 10"]
        );
        assert_eq!(
            sentences(|i| (i >= 60).then_some(i % 2))[0],
            "Loses 30% of its spikes to noise"
        );
        assert_eq!(sentences(|i| (i % 2 == 1).then_some(0))[0], "Vanishes");
        assert_eq!(
            sentences(|i| Some(if i % 2 == 1 { 11 } else { i % 10 }))[0],
            "Splits into several"
        );
        assert_eq!(
            sentences(|i| Some(if i < 14 { 1 - i % 2 } else { i % 2 }))[1],
            "Trades 14% of its spikes with 10"
        );
    }

    #[test]
    fn a_small_unit_that_takes_from_a_large_one_gains_rather_than_trades() {
        let with_small_unit = |spikes: i64| sorting(|i| Some(i64::from(i >= spikes)));
        let table = Confusion::of_spikes(&with_small_unit(20), &with_small_unit(50), 15.0);
        let sentences = [0, 1].map(|unit| mishap(&table, unit, Added::default()).words(&|other| other.to_string()));
        assert_eq!(
            sentences,
            ["Gains 150% more spikes from 1", "Trades 17% of its spikes with 0"]
        );
    }

    #[test]
    fn added_spikes_that_are_missed_do_not_count_as_the_units_own() {
        // Of 200 expected spikes, 40 are added ones.
        let sentence = |found: i64, missed: f64| {
            let table = Confusion::of_spikes(&sorting(|_| Some(0)), &sorting(|i| (i < found).then_some(0)), 15.0);
            mishap(&table, 0, Added { spikes: 40.0, missed }).words(&|other| other.to_string())
        };
        assert_eq!(sentence(160, 40.0), "Misses 100% of the added spikes");
        assert_eq!(sentence(150, 10.0), "Loses 25% of its spikes to noise");
    }
}
