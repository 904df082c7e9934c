//! Sortings: each spike's time and unit, as sorters and people save them.

mod file;
pub(super) mod firings;
mod grouping;
pub(super) mod klusters;
pub(crate) mod phy;
pub(super) mod spike_columns;
pub(super) mod spike_table;
pub(super) mod spikeinterface;
#[cfg(test)]
mod tests;

pub(crate) use file::SortingFile;
