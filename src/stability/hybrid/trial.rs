//! One finished hybrid trial: the truth beside the advice that was given without it.

use super::Recovery;
use crate::{
    analysis::advice::{Answer, Merge},
    data::UnitId,
    stability::schemes::Trial,
};

#[derive(Debug, Clone)]
pub(crate) struct HybridTrial {
    pub trial: Trial,
    /// One per planted neuron. There are none if nothing could be planted.
    pub recoveries: Vec<Recovery>,
    /// The units of the trial's sorting.
    pub ids: Vec<UnitId>,
    /// What a check says of each of those units.
    pub answers: Vec<Answer>,
    /// The merges that it proposes among them.
    pub merges: Vec<Merge>,
}
