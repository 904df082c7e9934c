//! Mends a sorting with no sorter call: merges its units when the person asks, and gives the spikes that result.

mod decide;
pub(super) mod evidence;
pub(super) mod measure;
mod sorting;

pub(crate) use decide::{
    measure_merges_again, merge, merge_proposed, preview, reject, restore_features, unmerge, with_all_proposals,
};
pub(super) use decide::{open_proposals, plan, store};
pub(crate) use sorting::{curated_sorting, kept_trains};

pub(crate) use crate::run::Decided;
