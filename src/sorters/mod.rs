//! Sorters: any executable, the presets with their Python adapters, and the two built in.
//!
//! At submission, [`presets`] turns a name into a [`Sorter`] and [`Sorter::check`] refuses what cannot work. In a
//! trial, a [`Call`] writes the sorter's input to scratch, runs it, and reads what it leaves.

mod adapter;
mod bad_channels;
pub(crate) mod builtin;
mod call;
mod check;
mod command;
mod diagnose;
mod environment;
pub(crate) mod family;
mod info;
pub(crate) mod log;
pub(crate) mod presets;
mod process;
mod sorter;
mod temporary;

pub(crate) use adapter::spikeinterface_sorters;
pub(crate) use call::{Call, Step, is_same_rate};
pub(crate) use check::Seeding;
pub(crate) use command::{fill, split};
pub(crate) use environment::{Environment, in_new_session, own_program};
pub(crate) use sorter::{Program, Sorter};
pub(crate) use temporary::remove_tmpdir_link;
