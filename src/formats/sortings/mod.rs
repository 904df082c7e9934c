//! Sortings: each spike's time and unit, as sorters and people save them.

pub(super) mod alf;
pub(super) mod analyzer;
mod file;
pub(super) mod firings;
mod grouping;
pub(super) mod klusters;
pub(super) mod nwb;
pub(crate) mod phy;
pub(super) mod spike_columns;
pub(super) mod spike_table;
pub(super) mod spikeinterface;
#[cfg(test)]
mod tests;

pub(crate) use file::SortingFile;
