//! The table of a run's units.

pub(crate) mod report;

mod rescore;

pub(crate) mod merging;

pub(crate) mod table;

pub(crate) mod group;

pub(crate) use table::{CellContent, Entry, Field, Filter, Priority, Traits};
