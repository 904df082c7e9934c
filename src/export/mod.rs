//! A run's results as people and programs read them.

mod columns;
pub(crate) mod csv;
pub(crate) mod group;
mod html;
pub(crate) mod json;
mod merges_json;
mod nwb;
pub(crate) mod output;
mod phy;
pub(crate) mod selection;
mod spikeinterface;
pub(crate) mod table;
pub(crate) mod targets;
mod verdict;
