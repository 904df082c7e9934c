//! A run's units as a person works on them.
//!
//! A [`report::Report`] is the table of a run's units at one moment, each with its measures, score, advice and label.
//! It is worked out from the run's folder, and never stored. A [`report::BaselineReport`] is the one that has the units
//! as the sorter left them. The command line, the dashboard and every export show one.
//! [`table`] names the fields by which its units are sorted and filtered.
//!
//! [`merging`] makes, previews and ends merges. It measures a merged unit once, and appends that to the run's labels.
//! `BaselineReport::curated` then gives the table with each merge as one unit, and has [`rescore`] judge those units. It reads no
//! file, so the dashboard can call it after every key.
//!
//! A [`group::GroupReport`] lines up the units of several runs as versions of neurons, and picks the best of each.
//! An [`experiment::Experiment`] sets runs of different recordings side by side, and [`agreement`] sets the advice of
//! one run or of several against a person's labels.

pub(crate) mod report;

mod rescore;

pub(crate) mod merging;

pub(crate) mod editing;

pub(crate) mod table;

pub(crate) mod group;

pub(crate) mod agreement;

pub(crate) mod experiment;

pub(crate) use table::{CellContent, Entry, Field, Filter, Priority, Traits};
