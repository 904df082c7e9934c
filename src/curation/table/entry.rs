//! One unit as the table, the sort order and the filter see it.

use std::ops::Deref;

use crate::{
    UnitId,
    analysis::advice::Failure,
    curation::report::{Report, Unit},
};

/// What only the whole report knows of a unit. It is worked out once, since a filter asks at every key.
#[derive(Default)]
pub(crate) struct Traits {
    pub depth_um: Option<f64>,
    pub failure: Option<Failure>,
    /// The baseline units that it is made of; one, unless it was merged.
    pub member_ids: Vec<UnitId>,
}

/// A unit with its traits. It reads as the unit.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub unit: &'a Unit,
    pub traits: &'a Traits,
}

impl Traits {
    /// One per unit of `report`.
    pub(crate) fn all(report: &Report) -> Vec<Self> {
        let of_unit = |unit: usize| Self {
            depth_um: report.depth_um(unit),
            failure: report.failure(unit),
            member_ids: report.member_ids(unit),
        };
        (0..report.units.len()).map(of_unit).collect()
    }
}

impl Deref for Entry<'_> {
    type Target = Unit;

    fn deref(&self) -> &Unit {
        self.unit
    }
}
