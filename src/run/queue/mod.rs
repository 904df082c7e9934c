//! The worker, its slots, and where trials execute.
//!
//! From the top down: the [`worker`] claims a queued run, and [`drive`] takes it to its end through an executor,
//! [`local`] or [`slurm`]. Both learn from the [`claimed`] run which tasks come next, and have each done by [`task`].
//! That makes an [`attempt`] or two at the [`baseline`] or at a [`trial`].

mod ahead;
mod attempt;
mod baseline;
mod child;
mod claimed;
pub(crate) mod control;
mod decoded;
mod drive;
mod hybrid;
mod local;
pub(crate) mod logind;
mod notify;
mod panics;
mod records;
pub(crate) mod scratch;
pub(crate) mod slurm;
mod task;
mod trial;
mod waiting;
pub(crate) mod worker;
mod write_ahead;
mod written;
