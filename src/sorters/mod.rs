//! Sorters: any executable, the presets with their Python adapters, and the two built in.
//!
//! At submission, [`presets`] turns a name into a [`Sorter`] and [`Sorter::check`] refuses what cannot work. In a
//! trial, a [`Call`] writes the sorter's input to scratch, has it preprocessed, runs the sorter, and reads what it
//! leaves.

mod adapter;
mod bad_channels;
pub(crate) mod builtin;
mod call;
mod check;
mod command;
mod container;
mod diagnose;
mod environment;
pub(crate) mod family;
mod info;
pub(crate) mod log;
mod origin;
mod preprocessing;
pub(crate) mod presets;
mod process;
mod python;
mod sorter;
mod temporary;

pub(crate) use adapter::spikeinterface_sorters;
pub(crate) use call::{Call, Step, is_same_rate};
pub(crate) use check::Seeding;
pub(crate) use command::{fill, split};
pub(crate) use container::stop_container;
pub(crate) use environment::{Environment, in_new_session, own_program};
pub(crate) use info::Info;
pub(crate) use origin::Selection;
pub(crate) use preprocessing::chain::WrittenChain;
pub(crate) use sorter::{Program, Sorter};
pub(crate) use temporary::remove_tmpdir_link;
