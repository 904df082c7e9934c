//! What a unit's spikes say of the edits that might mend it: a split, a trim or a cleaning.
//!
//! The [`EditSigns`] are measured on every unit's sample, and stored with its evidence. An edit that is made finds its
//! [`Cut`], its periods or its test for strays again from the same sample, and applies that to all the unit's spikes.

mod clean;
mod cut;
mod split;
mod trim;

use serde::{Deserialize, Serialize};

pub(crate) use clean::CleanSigns;
pub(crate) use cut::Cut;
pub(crate) use split::SplitSigns;
pub(crate) use trim::TrimSigns;

use super::{Comparer, CuratedUnit, features::Features, pair::SampledUnit};
use crate::analysis::drift::Movement;

/// Each is none where there is no sign of that fault.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct EditSigns {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub split: Option<SplitSigns>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trim: Option<TrimSigns>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clean: Option<CleanSigns>,
}

/// One unit with all that its edits are found from.
pub(crate) struct Examined<'a> {
    comparer: &'a Comparer<'a>,
    unit: SampledUnit<'a>,
    /// Its sampled spikes that no neighbour's overlaps.
    features: Features,
    movement: Movement,
}

impl<'a> Comparer<'a> {
    pub(super) fn examine_sampled(&'a self, unit: SampledUnit<'a>) -> Examined<'a> {
        Examined {
            comparer: self,
            features: unit.sample.features(),
            movement: self.drift.at(&unit.neighbourhood.peak),
            unit,
        }
    }

    /// A `refractory_ms` takes the place of the unit's own period.
    pub(crate) fn examine(&'a self, unit: &'a CuratedUnit, refractory_ms: Option<f64>) -> Examined<'a> {
        self.examine_sampled(unit.sampled(self, refractory_ms))
    }
}

impl Examined<'_> {
    pub(crate) fn signs(&self) -> EditSigns {
        EditSigns {
            split: self.cut().and_then(|cut| self.split_signs(&cut)),
            trim: self.trim_signs(),
            clean: self.clean_signs(),
        }
    }

    /// The times of its sampled spikes, ascending.
    pub(crate) fn times(&self) -> &[f64] {
        &self.features.times
    }

    /// Those spikes, encoded, one a row.
    pub(crate) fn rows(&self) -> &ndarray::Array2<f32> {
        &self.features.rows
    }
}
