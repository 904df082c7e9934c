//! A trial's outcome with each merged unit as one row, and the columns that hold its spikes as one column.
//!
//! The sorter cuts a neuron in the trial as it did in the baseline, so the merge is made on both sides. The counts are
//! exact where the members share no spike. The table does not say what became of the shared ones, so theirs are
//! estimated.

use std::{cmp::Reverse, collections::BTreeMap};

use crate::{
    analysis::merged::{Holder, Joined},
    stability::{
        compare::{Confusion, Row},
        schemes::{Outcome, addition_stability},
    },
};

/// The outcome with a row per curated unit. Its columns keep their places, and those joined to another are empty.
///
/// `counts_repeats` says that the table's rows count the spikes which a unit reports twice.
/// `spikes` has the number that each baseline unit reports.
pub(crate) fn regroup(stored: &Outcome, holders: &[Holder], spikes: &[u64], counts_repeats: bool) -> Outcome {
    let table = &stored.confusion;
    let owners = table.owners();
    let mut is_taken = vec![false; owners.len()];
    let mut merged = BTreeMap::new();
    for (unit, holder) in holders.iter().enumerate() {
        let Some(joined) = holder.joined else { continue };
        let mut own = joined.distinct.clone();
        if counts_repeats {
            own = holder.members.iter().map(|&member| spikes[member]).collect();
        }
        let mut sum = Sum::of(table, &holder.members, &own, joined);
        sum.choose_columns(&holder.members, &owners, &is_taken);
        for &column in &sum.chosen {
            is_taken[column] = true;
        }
        merged.insert(unit, sum);
    }

    let mut outcome = Outcome {
        stability: Vec::new(),
        confusion: joined_table(table, holders, &merged),
        recovered: Vec::new(),
        slopes: Vec::new(),
        shifts: Vec::new(),
        by_part: Vec::new(),
        ..stored.clone()
    };
    for (unit, holder) in holders.iter().enumerate() {
        match merged.get(&unit) {
            Some(sum) => push_merged(&mut outcome, stored, holder, sum.own),
            None => push_unchanged(&mut outcome, stored, holder.members[0]),
        }
    }
    outcome
}

/// The members' rows added up, less the spikes that would count twice.
#[derive(Default)]
struct Sum {
    /// The spikes that the trial should find.
    expected: f64,
    /// Those of them that the baseline has. The rest were added.
    own: f64,
    /// By column, how many of them it holds.
    cells: BTreeMap<usize, f64>,
    /// By column, all that it holds.
    column_spikes: BTreeMap<usize, f64>,
    /// The columns that count as the merged unit, the purest first.
    chosen: Vec<usize>,
}

impl Sum {
    /// `own` has each member's baseline spikes, as the table counts them.
    fn of(table: &Confusion, members: &[usize], own: &[u64], joined: &Joined) -> Self {
        let rows: Vec<&Row> = members.iter().map(|&member| &table.rows[member]).collect();

        // A spike is found if either copy is, so the copy that goes is that of the member which did worse.
        let found_fraction = |place: usize| 1.0 - rows[place].unmatched() as f64 / rows[place].spikes.max(1) as f64;
        let mut doubles = vec![0.0; members.len()];
        for overlap in &joined.overlaps {
            let [larger, smaller] = overlap.members;
            let is_larger_worse = found_fraction(larger) < found_fraction(smaller);
            doubles[if is_larger_worse { larger } else { smaller }] += overlap.spikes as f64;
        }

        let mut sum = Self::default();
        for (place, row) in rows.iter().enumerate() {
            let doubles = doubles[place].min(own[place] as f64);
            sum.own += own[place] as f64 - doubles;
            if let Some(partner) = row.true_partner()
                && 2 * row.matched >= row.spikes
            {
                // The sorter made this member again, second copies and all.
                let kept_fraction = 1.0 - doubles / own[place].max(1) as f64;
                sum.expected += kept_fraction * row.spikes as f64;
                sum.add_cells(table, row, kept_fraction);
                sum.column_spikes
                    .insert(partner, kept_fraction * table.column_spikes[partner] as f64);
            } else {
                // It is gone as a unit, whatever scrap is its partner. Matching is one to one, so its second copies
                // are among the unmatched spikes.
                let expected = (row.spikes as f64 - doubles).max(0.0);
                let in_partner = row.true_partner().map_or(0, |_| row.matched);
                let found = in_partner + row.others.iter().map(|(_, count)| count).sum::<u64>();
                sum.expected += expected;
                sum.add_cells(table, row, (expected / found.max(1) as f64).min(1.0));
            }
        }
        sum
    }

    fn add_cells(&mut self, table: &Confusion, row: &Row, fraction: f64) {
        for (column, count) in row.cells() {
            if !(row.by_chance && row.partner == Some(column)) {
                *self.cells.entry(column).or_default() += fraction * count as f64;
                let all = table.column_spikes[column] as f64;
                self.column_spikes.entry(column).or_insert(all);
            }
        }
    }

    /// Takes the columns that agree best with the unit, among its members' partners and the new units that are mostly
    /// its.
    fn choose_columns(&mut self, members: &[usize], owners: &[Option<usize>], is_taken: &[bool]) {
        let size = |column: usize| self.column_spikes[&column].max(self.cells[&column]);
        let purity = |column: usize| self.cells[&column] / size(column).max(1.0);
        let mut candidates = Vec::new();
        for &column in self.cells.keys() {
            let is_free = match owners[column] {
                Some(owner) => members.contains(&owner),
                None => purity(column) > 0.5 && !is_taken[column],
            };
            if is_free {
                candidates.push(column);
            }
        }
        candidates.sort_by(|&a, &b| purity(b).total_cmp(&purity(a)));

        // A column raises the agreement 2q / (n + n′) if its purity is over half of that, so the best are the first few.
        let mut shared = 0.0;
        let mut found = 0.0;
        let mut chosen = Vec::new();
        for column in candidates {
            let is_second_copy = size(column) < 1.0;
            if is_second_copy || purity(column) * (self.expected + found) > shared {
                shared += self.cells[&column];
                found += size(column);
                chosen.push(column);
            }
        }
        self.chosen = chosen;
    }

    fn in_chosen(&self, by_column: &BTreeMap<usize, f64>) -> u64 {
        self.chosen.iter().map(|column| by_column[column]).sum::<f64>().round() as u64
    }
}

/// The stored `table` with the rows of `holders`, where `merged` has the sums of the merged ones.
fn joined_table(table: &Confusion, holders: &[Holder], merged: &BTreeMap<usize, Sum>) -> Confusion {
    let mut column_spikes = table.column_spikes.clone();
    let mut joined_to: Vec<Option<usize>> = vec![None; column_spikes.len()];
    for sum in merged.values() {
        let Some(&first) = sum.chosen.first() else { continue };
        for &column in &sum.chosen {
            column_spikes[column] = 0;
            joined_to[column] = Some(first);
        }
        column_spikes[first] = sum.in_chosen(&sum.column_spikes).max(sum.in_chosen(&sum.cells));
    }

    let mut rows = Vec::new();
    for (unit, holder) in holders.iter().enumerate() {
        let mut row = match merged.get(&unit) {
            Some(sum) => merged_row(sum),
            None => table.rows[holder.members[0]].clone(),
        };
        if row.by_chance && row.partner.is_some_and(|column| joined_to[column].is_some()) {
            row.partner = None;
            row.matched = 0;
            row.by_chance = false;
        }

        let mut others = BTreeMap::<usize, u64>::new();
        for &(column, count) in &row.others {
            *others.entry(joined_to[column].unwrap_or(column)).or_default() += count;
        }
        row.others = others.into_iter().filter(|&(_, count)| count > 0).collect();
        row.others.sort_by_key(|&(_, count)| Reverse(count));
        rows.push(row);
    }
    Confusion {
        rows,
        column_ids: table.column_ids.clone(),
        column_spikes,
    }
}

fn merged_row(sum: &Sum) -> Row {
    let mut others = Vec::new();
    for (&column, &count) in &sum.cells {
        if !sum.chosen.contains(&column) {
            others.push((column, count as u64));
        }
    }
    let spikes = sum.expected.round() as u64;
    Row {
        spikes,
        partner: sum.chosen.first().copied(),
        matched: sum.in_chosen(&sum.cells).min(spikes),
        by_chance: false,
        others,
    }
}

/// Gives the next unit of `outcome` what the baseline's `unit` has in `stored`.
pub(super) fn push_unchanged(outcome: &mut Outcome, stored: &Outcome, unit: usize) {
    let index = outcome.stability.len();
    outcome.stability.push(stored.stability[unit]);
    outcome.recovered.extend(stored.recovered.get(unit));
    outcome.slopes.extend(stored.slopes.get(unit));
    outcome.by_part.extend(stored.by_part.get(unit).cloned());
    for &(shifted, ms) in &stored.shifts {
        if shifted == unit {
            outcome.shifts.push((index, ms));
        }
    }
}

/// Scores the next unit of `outcome`, which is merged and has `own` spikes of the baseline, from its row.
fn push_merged(outcome: &mut Outcome, stored: &Outcome, holder: &Holder, own: f64) {
    let index = outcome.stability.len();
    let table = &outcome.confusion;
    let row = &table.rows[index];
    let is_judged = holder.members.iter().any(|&member| stored.stability[member].is_some());
    let mean_over_members = |value: &dyn Fn(usize) -> Option<f64>| {
        let mut sum = 0.0;
        let mut spikes = 0.0;
        for &member in &holder.members {
            if let Some(value) = value(member) {
                sum += value * stored.confusion.rows[member].spikes as f64;
                spikes += stored.confusion.rows[member].spikes as f64;
            }
        }
        (spikes > 0.0).then(|| sum / spikes)
    };

    if !stored.by_part.is_empty() {
        // The table is of the whole recording, so it cannot give a merged unit's stability in one part.
        outcome.by_part.push(Vec::new());
    }
    if !stored.slopes.is_empty() {
        let slope = mean_over_members(&|member| Some(stored.slopes[member]));
        outcome.slopes.push(slope.unwrap_or(0.0));
    }
    if stored.recovered.is_empty() {
        outcome
            .stability
            .push(is_judged.then(|| table.stability(index).unwrap_or(0.0)));
        return;
    }

    let own = own.round() as u64;
    let added = row.spikes.saturating_sub(own);
    if !is_judged || added == 0 {
        outcome.stability.push(None);
        outcome.recovered.push(None);
        return;
    }
    let in_partner = table.partner_spikes(index);
    let stability = addition_stability(own as usize, added as usize, in_partner, row.matched);
    outcome.stability.push(Some(stability));

    // Each of these is at most the true share: the first leaves out spikes that went to another member's partner.
    let by_members = mean_over_members(&|member| stored.recovered[member]).unwrap_or(0.0);
    let by_counts = row.matched.saturating_sub(own) as f64 / added as f64;
    outcome.recovered.push(Some(by_members.max(by_counts)));
}
