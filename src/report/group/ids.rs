//! Ids that are distinct across a group: unit 41 of shank 2, or of the second sorter, is 2041.

use std::sync::Arc;

use super::{GroupReport, UnitRef};
use crate::{
    Error, Result,
    data::UnitId,
    report::Report,
    run::{Group, GroupKind, Member, Run},
};

/// Each member has at least this many ids to itself.
const LEAST_BLOCK: i64 = 1000;
/// Phy keeps arrays as long as the largest id, so a member with ids beyond this is numbered by position.
const MAX_OWN_NUMBER: i64 = 9999;

/// The thousands of a member's ids: its shank, or else its place from 1.
pub(super) fn block(member: &Member, kind: GroupKind, report: &Report) -> i64 {
    let layout = report.spec.input.layout();
    match layout.and_then(|layout| layout.probe.shanks().first().copied()) {
        Some(shank) if kind == GroupKind::Shanks => shank.into(),
        _ => member.place as i64 + 1,
    }
}

/// A number for each of the baseline's units: its id if all are small numbers, and otherwise its position.
fn own_numbers(report: &Report) -> Vec<i64> {
    let small_number = |id: &UnitId| match id {
        UnitId::Number(number @ 0..=MAX_OWN_NUMBER) => Some(*number),
        _ => None,
    };
    let numbers = report.units.iter().map(|unit| small_number(&unit.facts.id));
    let numbers: Option<Vec<i64>> = numbers.collect();
    numbers.unwrap_or_else(|| (0..report.units.len() as i64).collect())
}

/// For each member, the group's id of each of its baseline's units. `members` has each one's block and plain report.
pub(super) fn distinct(members: &[(i64, &Report)]) -> Vec<Vec<i64>> {
    let numbers: Vec<Vec<i64>> = members.iter().map(|(_, report)| own_numbers(report)).collect();
    let largest = numbers.iter().flatten().copied().max().unwrap_or(0);
    let mut block_size = LEAST_BLOCK;
    while block_size <= largest {
        block_size *= 10;
    }

    let mut ids = Vec::new();
    for ((block, _), own) in members.iter().zip(numbers) {
        ids.push(own.into_iter().map(|number| block * block_size + number).collect());
    }
    ids
}

impl GroupReport {
    /// The group's id of a curated unit, which is that of the first unit that was merged into it.
    pub(crate) fn id(&self, of: UnitRef) -> i64 {
        self.ids[of.member][self.unit(of).members[0]]
    }

    /// Each member's plain report with its units under the group's ids, in its sentences too. It cannot be stored.
    pub(super) fn renamed_reports(&self) -> Vec<Report> {
        let mut reports = Vec::new();
        for (member, ids) in self.members.iter().zip(&self.ids) {
            let own_ids = &member.report.baseline_ids;
            let new_id = |own: &UnitId| match own_ids.binary_search(own) {
                Ok(unit) => UnitId::Number(ids[unit]),
                // A label for a unit that the run does not have must not land on one that it has.
                Err(_) => UnitId::Name(own.to_string()),
            };
            let mut report = member.report.clone();
            for unit in &mut report.units {
                unit.facts.id = new_id(&unit.facts.id);
            }
            report.baseline_ids = Arc::new(own_ids.iter().map(new_id).collect());
            report.set_labels(&member.report.labels.renamed(new_id));
            reports.push(report);
        }
        reports
    }
}

/// Some units of one member, under its own ids.
pub(crate) struct Located {
    pub run: Run,
    pub own_ids: Vec<UnitId>,
}

/// The units with these ids of the `group`, by member, in the order named. It reads no spikes.
pub(crate) fn locate(group: &Group, ids: &[&str]) -> Result<Vec<Located>> {
    let mut reports = Vec::new();
    for member in &group.members {
        if let Ok(report) = Report::load(&member.run) {
            reports.push((block(member, group.kind, &report), report));
        }
    }
    let blocks: Vec<(i64, &Report)> = reports.iter().map(|(block, report)| (*block, report)).collect();
    let known = distinct(&blocks);

    let mut located: Vec<Located> = Vec::new();
    for id in ids {
        let find_in = |member: usize| {
            let unit = known[member].binary_search(&id.trim().parse().ok()?).ok()?;
            Some((blocks[member].1, unit))
        };
        let Some((report, unit)) = (0..blocks.len()).find_map(find_in) else {
            return Err(Error::input(format!("the group {} has no unit {id}", group.name))
                .hint("name the member's run, or write 2041 for unit 41 of shank 2 or of the second member"));
        };
        let own_id = report.baseline_ids[unit].clone();
        match located.iter().position(|member| member.run == *report.run()) {
            Some(member) => located[member].own_ids.push(own_id),
            None => located.push(Located {
                run: report.run().clone(),
                own_ids: vec![own_id],
            }),
        }
    }
    Ok(located)
}
