//! The one check on everything that a command writes where it is told, and the writing itself.

mod file;
mod folder;
mod guard;
mod ledger;
mod occupant;

pub(crate) use file::OutputFile;
pub(crate) use folder::{OutputFolder, wait_for_turn};
pub(crate) use guard::{Guard, Payload};
