//! What an export says of each of a Phy folder's clusters.

use std::collections::BTreeMap;

use super::existing::Existing;
use crate::{
    curation::report::{Report, Unit},
    data::{Mark, UnitId},
    export::selection::{Pick, Selection},
};

/// Every cluster of a folder, by its id.
pub(super) type Clusters<'a> = BTreeMap<i64, Cluster<'a>>;

pub(super) enum Cluster<'a> {
    Judged(Row<'a>),
    /// The spikes that merging found twice.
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

/// Those of a `folder` that is already there. `plain` lists the baseline's units of the `curated` report.
pub(super) fn of_existing<'a>(folder: &Existing, plain: &'a Report, curated: &'a Report) -> Clusters<'a> {
    let double_counted = folder.double_counted();
    let mut clusters = Clusters::new();
    for (id, members) in folder.holdings() {
        let holder = members.first().map(|&first| curated.holder_of(first));
        let cluster = match holder {
            Some(holder) if curated.units[holder].members == members => {
                Cluster::Judged(Row::new(Pick::of(curated, holder), curated, holder))
            }
            Some(holder) if members.len() == 1 => {
                Cluster::Judged(Row::new(Pick::of(plain, members[0]), curated, holder))
            }
            None if double_counted == Some(id) => Cluster::DoubleCounted,
            _ => Cluster::Unjudged,
        };
        clusters.insert(id, cluster);
    }
    clusters
}
