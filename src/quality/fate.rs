//! Where each unit's spikes went, in the baseline's own ids, and one sentence that says so.

use std::collections::BTreeMap;

use crate::compare::Confusion;

/// A column of the confusion table, under the name of the baseline unit that it continues.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    Unit(usize),
    /// Any unit that the baseline does not have.
    New,
    NoMatch,
}

/// One row of such a table.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Flow {
    pub spikes: u64,
    pub cells: BTreeMap<Target, u64>,
}

impl Flow {
    pub(crate) fn count(&self, target: Target) -> u64 {
        self.cells.get(&target).copied().unwrap_or(0)
    }

    fn add(&mut self, target: Target, count: u64) {
        if count > 0 {
            *self.cells.entry(target).or_default() += count;
            self.spikes += count;
        }
    }
}

/// The sum of some trials' confusion tables.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Flows {
    /// Per baseline unit.
    pub rows: Vec<Flow>,
    /// The "no match" row: spikes that the trials found and the baseline does not have.
    pub unmatched: Flow,
}

impl Flows {
    pub(crate) fn sum<'a>(units: usize, tables: impl IntoIterator<Item = &'a Confusion>) -> Self {
        let mut flows = Self {
            rows: vec![Flow::default(); units],
            unmatched: Flow::default(),
        };
        for table in tables {
            let owners = table.owners();
            let target = |column: usize| owners[column].map_or(Target::New, Target::Unit);
            for (flow, row) in flows.rows.iter_mut().zip(&table.rows) {
                let chance = if row.by_chance { row.matched } else { 0 };
                row.cells()
                    .skip(usize::from(row.by_chance))
                    .for_each(|(column, count)| flow.add(target(column), count));
                flow.add(Target::NoMatch, row.unmatched() + chance);
            }
            table
                .column_unmatched()
                .into_iter()
                .enumerate()
                .for_each(|(column, count)| flows.unmatched.add(target(column), count));
        }
        flows
    }

    /// The other units that `unit` exchanges spikes with, most first.
    pub(crate) fn partners(&self, unit: usize) -> Vec<usize> {
        let exchanged =
            |other: usize| self.rows[unit].count(Target::Unit(other)) + self.rows[other].count(Target::Unit(unit));
        let mut partners: Vec<usize> = (0..self.rows.len())
            .filter(|&other| other != unit && exchanged(other) > 0)
            .collect();
        partners.sort_by_cached_key(|&other| std::cmp::Reverse(exchanged(other)));
        partners
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Loses,
    Gains,
    Trades(usize),
    Takes(usize),
    Splits,
    Merges(usize),
    Vanishes,
}

/// What befell a unit in one trial that it did not come through whole, and the share of its spikes concerned.
fn fate(table: &Confusion, unit: usize) -> (Fate, f64) {
    let (row, owners) = (&table.rows[unit], table.owners());
    let share = |count: u64| count as f64 / row.spikes.max(1) as f64;
    let partner = row.partner.filter(|_| !row.by_chance);
    let (mut exchanged, mut gained) = (BTreeMap::<usize, u64>::new(), 0);
    // What comes from a far larger unit can outnumber this one, and is then no share of its spikes.
    let (mut split, mut taken) = (0, (0, Fate::Loses));
    for &(column, count) in &row.others {
        match owners[column] {
            Some(other) if 2 * count > row.spikes => return (Fate::Merges(other), share(count)),
            Some(other) => *exchanged.entry(other).or_default() += count,
            None => split += count,
        }
    }
    for (other, cells) in table.rows.iter().enumerate() {
        for &(_, count) in cells.others.iter().filter(|cell| Some(cell.0) == partner) {
            if 2 * count > cells.spikes && 10 * count > row.spikes {
                return (Fate::Merges(other), share(count));
            }
            if 2 * count > row.spikes {
                taken = taken.max((count, Fate::Takes(other)));
            } else {
                *exchanged.entry(other).or_default() += count;
            }
            gained += count;
        }
    }
    let kept = partner.map_or(0, |_| row.matched);
    let lost = row.unmatched() + row.matched - kept;
    if 4 * lost >= 3 * row.spikes {
        return (Fate::Vanishes, share(lost));
    }
    let from_noise = partner.map_or(0, |column| table.column_spikes[column].saturating_sub(kept + gained));
    let trades = exchanged.into_iter().map(|(other, count)| (count, Fate::Trades(other)));
    let (count, fate) = trades
        .chain([taken, (split, Fate::Splits), (from_noise, Fate::Gains)])
        .fold((lost, Fate::Loses), Ord::max);
    (fate, share(count))
}

/// One sentence on `unit`, from the tables of the trials that it fell short in, out of `trials` in all.
pub(crate) fn explain(unit: usize, name: &dyn Fn(usize) -> String, short: &[&Confusion], trials: usize) -> String {
    let mut shares = BTreeMap::<Fate, Vec<f64>>::new();
    for (fate, share) in short.iter().map(|table| fate(table, unit)) {
        shares.entry(fate).or_default().push(share);
    }
    let Some((fate, shares)) = shares.into_iter().max_by_key(|(_, shares)| shares.len()) else {
        return "Comes back in every trial".into();
    };
    let percent = format!(
        "{:.0}%",
        (100.0 * shares.iter().sum::<f64>() / shares.len() as f64).max(1.0)
    );
    let what = match fate {
        Fate::Loses => format!("Loses {percent} of its spikes to noise"),
        Fate::Gains => format!("Gains {percent} more spikes from noise"),
        Fate::Trades(other) => format!("Trades {percent} of its spikes with {}", name(other)),
        Fate::Takes(other) => format!("Gains {percent} more spikes from {}", name(other)),
        Fate::Splits if shares.iter().any(|&share| share >= 0.2) => "Splits in two".into(),
        Fate::Splits => format!("Sheds {percent} of its spikes to a new unit"),
        Fate::Merges(other) => format!("Merges with {}", name(other)),
        Fate::Vanishes => "Vanishes".into(),
    };
    if shares.len() < trials {
        format!("{what} in {} of {trials} trials", shares.len())
    } else {
        what
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Sorting;

    /// Units 10 and 20 fire alternately, 100 times each; `relabel` says what the trial made of spike i.
    fn sentences(relabel: impl Fn(i64) -> Option<i64>) -> [String; 2] {
        let sorting = |label: &dyn Fn(i64) -> Option<i64>| {
            let (times, units): (Vec<f64>, Vec<i64>) =
                (0..200).filter_map(|i| Some((i as f64 * 1e4, label(i)?))).unzip();
            Sorting::new(times, &units).unwrap()
        };
        let baseline = sorting(&|i| Some(10 + i % 2 * 10));
        let table = Confusion::of_spikes(&baseline, &sorting(&relabel), 15.0);
        [0, 1].map(|unit| explain(unit, &|other| baseline.ids[other].to_string(), &[&table], 1))
    }

    #[test]
    fn each_fate_has_its_sentence() {
        assert_eq!(sentences(|_| Some(0)), ["Merges with 20", "Merges with 10"]);
        assert_eq!(
            sentences(|i| Some(if i % 2 == 1 { 9 } else { i % 4 }))[0],
            "Splits in two"
        );
        assert_eq!(
            sentences(|i| Some(if i < 28 { 1 } else { i % 2 })),
            ["Trades 14% of its spikes with 20", "Trades 14% of its spikes with 10"]
        );
        assert_eq!(
            sentences(|i| (i >= 60).then_some(i % 2))[0],
            "Loses 30% of its spikes to noise"
        );
        assert_eq!(sentences(|i| (i % 2 == 1).then_some(0))[0], "Vanishes");
    }

    #[test]
    fn a_small_unit_that_takes_from_a_large_one_gains_rather_than_trades() {
        let sorting = |small: i64| {
            let units: Vec<i64> = (0..200).map(|i| i64::from(i >= small)).collect();
            Sorting::new((0..200).map(|i| f64::from(i) * 1e4).collect(), &units).unwrap()
        };
        let table = Confusion::of_spikes(&sorting(20), &sorting(50), 15.0);
        let sentences = [0, 1].map(|unit| explain(unit, &|other| other.to_string(), &[&table], 1));
        assert_eq!(
            sentences,
            ["Gains 150% more spikes from 1", "Trades 17% of its spikes with 0"]
        );
    }
}
