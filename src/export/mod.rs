//! A run's results as people and programs read them.
//!
//! Each format has a module, which takes a report and gives text or files: [`table`], [`json`], [`csv`], `html`, `phy`,
//! `nwb`, and `spikeinterface` for its curation file. [`group`] does the same for a group, and [`experiment`] for
//! several runs. [`notebook`] has what the Python package reads. Formats that hold spikes take them from a [`selection`] of units, which may come from several runs.
//!
//! [`targets`] writes all that one `export` command asks for. Every path goes through the [`output::Guard`] first, which
//! refuses to replace an input or a person's work.

mod agreement;
mod columns;
pub(crate) mod csv;
pub(crate) mod experiment;
pub(crate) mod group;
mod html;
pub(crate) mod json;
mod merges_json;
mod methods;
pub(crate) mod notebook;
mod nwb;
pub(crate) mod output;
mod phy;
pub(crate) mod selection;
mod spikeinterface;
pub(crate) mod table;
pub(crate) mod targets;
mod unit_columns;
mod verdict;
