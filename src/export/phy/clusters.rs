//! What an export says of each of a Phy folder's clusters.

use std::collections::BTreeMap;

use super::{existing::Existing, lineage::Lineage};
use crate::{
    curation::report::{Report, Unit},
    data::{Mark, UnitId},
    export::selection::{Pick, Selection},
};

/// Every cluster of a folder, by its id.
pub(super) type Clusters<'a> = BTreeMap<i64, Cluster<'a>>;

pub(super) enum Cluster<'a> {
    Judged(Row<'a>),
    /// The spikes that merging found twice, and those that edits set aside.
    DoubleCounted,
    /// It is no unit of the run.
    Unjudged,
}

/// A cluster that is a unit of a run.
pub(super) struct Row<'a> {
    pub pick: Pick<'a>,
    /// The label and the note. A member of a merge that the folder lacks has those of the merged unit.
    pub mark: &'a Mark,
    /// The members of the merge that it is, or belongs to; otherwise empty.
    pub merged: Vec<UnitId>,
}

impl<'a> Row<'a> {
    /// `pick` is the unit `holder` of the `curated` report, or one of its members.
    fn new(pick: Pick<'a>, curated: &'a Report, holder: usize) -> Self {
        let unit = &curated.units[holder];
        Self {
            pick,
            mark: &unit.mark,
            merged: if unit.is_merged() {
                curated.member_ids(holder)
            } else {
                Vec::new()
            },
        }
    }

    pub(super) fn unit(&self) -> &'a Unit {
        &self.pick.report.units[self.pick.unit]
    }
}

/// Those of a folder that is written from `selection`, whose units get these `numbers`.
pub(super) fn of_selection<'a>(selection: &Selection<'a>, numbers: &[i32]) -> Clusters<'a> {
    let mut clusters = Clusters::new();
    for (&number, pick) in numbers.iter().zip(&selection.picks) {
        let row = Row::new(pick.clone(), pick.report, pick.unit);
        clusters.insert(number.into(), Cluster::Judged(row));
    }
    clusters
}

/// Those of a `folder` that is already there.
pub(super) fn of_existing<'a>(folder: &Existing, lineage: Lineage<'a>) -> Clusters<'a> {
    let Lineage { base, curated } = lineage;
    let as_curated = |unit: usize| Cluster::Judged(Row::new(Pick::of(curated, unit), curated, unit));
    let double_counted = folder.double_counted();
    let mut clusters = Clusters::new();
    for (id, members) in folder.holdings() {
        let holder = members.first().map(|&first| lineage.holder_of(first));
        let cluster = match holder {
            Some(holder) if lineage.whole_parents(holder).as_ref() == Some(&members) => as_curated(holder),
            Some(holder) if members.len() == 1 => {
                Cluster::Judged(Row::new(Pick::of(base, members[0]), curated, holder))
            }
            None if double_counted == Some(id) => Cluster::DoubleCounted,
            _ => Cluster::Unjudged,
        };
        clusters.insert(id, cluster);
    }
    for (keys, id) in folder.with_pieces() {
        if let Some(unit) = curated
            .units
            .iter()
            .position(|unit| curated.keys_of(&unit.members) == *keys)
        {
            clusters.insert(*id, as_curated(unit));
        }
    }
    clusters
}
