//! Ids that are distinct across a group: unit 41 of shank 2, or of the second sorter, is 2041.

use std::{collections::BTreeMap, sync::Arc};

use super::{GroupReport, UnitRef};
use crate::{
    Error, Result,
    curation::report::{BaselineReport, Report},
    data::UnitId,
    run::{Group, GroupKind, IdStep, Member, Run, Task, own_numbers},
};

/// The thousands of a member's ids: its shank, or else its place from 1.
pub(super) fn block(member: &Member, kind: GroupKind, report: &Report) -> i64 {
    let layout = report.spec.input.layout();
    match layout.and_then(|layout| layout.probe.shanks().first().copied()) {
        Some(shank) if kind == GroupKind::Shanks => shank.into(),
        _ => member.place as i64 + 1,
    }
}

/// The ids of a member's units as the sorter left them, and then those that splits have made, ascending.
fn own_ids(report: &Report) -> Vec<UnitId> {
    let mut new_ids = Vec::from_iter(report.curation.new_ids().cloned());
    new_ids.sort();
    [report.baseline_ids.to_vec(), new_ids].concat()
}

/// For each member, the group's id of each of its [own ids](own_ids). `members` has each one's block and report.
pub(super) fn distinct(members: &[(i64, &Report)], least_step: IdStep) -> Vec<Vec<i64>> {
    let mut numbers = Vec::new();
    let mut step = least_step;
    for (_, report) in members {
        let own = own_numbers(&own_ids(report));
        step = step.max(IdStep::for_numbers(&own));
        numbers.push(own);
    }

    let mut ids = Vec::new();
    for ((block, _), own) in members.iter().zip(numbers) {
        ids.push(own.into_iter().map(|number| block * step as i64 + number).collect());
    }
    ids
}

impl GroupReport {
    /// The group's id of a curated unit, which is that of the first unit that was merged into it.
    pub(crate) fn id(&self, of: UnitRef) -> i64 {
        let own_ids = own_ids(&self.members[of.member].report);
        let place = own_ids.iter().position(|id| *id == self.unit(of).facts.id);
        self.ids[of.member][place.expect("a curated unit has one of those ids")]
    }

    /// Each member's report with its units under the group's ids, in its sentences too. It cannot be stored.
    pub(crate) fn renamed_reports(&self) -> Vec<BaselineReport> {
        let mut reports = Vec::new();
        for (member, ids) in self.members.iter().zip(&self.ids) {
            let places: BTreeMap<UnitId, usize> = own_ids(&member.report).into_iter().zip(0..).collect();
            let new_id = |own: &UnitId| match places.get(own) {
                Some(&unit) => UnitId::Number(ids[unit]),
                // A label for a unit that the run does not have must not land on one that it has.
                None => UnitId::Name(own.to_string()),
            };
            let mut report = member.report.clone();
            for unit in &mut report.units {
                unit.facts.id = new_id(&unit.facts.id);
            }
            report.baseline_ids = Arc::new(member.report.baseline_ids.iter().map(new_id).collect());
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
    // The blocks of the members whose units are not known yet, or cannot be read.
    let mut unknown_blocks = Vec::new();
    for member in &group.members {
        match BaselineReport::load(&member.run) {
            Ok(report) if report.run().is_finished(Task::Baseline) => {
                reports.push((block(member, group.kind, &report), report));
            }
            Ok(report) => unknown_blocks.push(block(member, group.kind, &report)),
            Err(_) => unknown_blocks.push(member.place as i64 + 1),
        }
    }
    let blocks: Vec<(i64, &Report)> = reports.iter().map(|(block, report)| (*block, &**report)).collect();
    let known = distinct(&blocks, group.least_step);

    // An unknown member may have ids over 999, and would then give every id of the group a new meaning.
    let widened = distinct(&blocks, IdStep::TenThousand);
    let may_change = |id: i64, member: usize| {
        if unknown_blocks.is_empty() || widened == known {
            return false;
        }
        let is_anothers = (0..blocks.len()).any(|other| other != member && widened[other].contains(&id));
        is_anothers || unknown_blocks.contains(&(id / IdStep::TenThousand as i64))
    };

    let mut located: Vec<Located> = Vec::new();
    for id in ids {
        let find_in = |member: usize| {
            let unit = known[member].binary_search(&id.trim().parse().ok()?).ok()?;
            Some((member, unit))
        };
        let Some((member, unit)) = (0..blocks.len()).find_map(find_in) else {
            return Err(Error::input(format!("the group {} has no unit {id}", group.name))
                .hint("name the member's run, or write 2041 for unit 41 of shank 2 or of the second member"));
        };
        if may_change(known[member][unit], member) {
            let cause = format!(
                "{id} may name another unit of {} once all its runs have units",
                group.name
            );
            return Err(Error::input(cause).hint("name the member's run, and the unit by its own id"));
        }
        let (_, report) = blocks[member];
        let own_id = own_ids(report).swap_remove(unit);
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
