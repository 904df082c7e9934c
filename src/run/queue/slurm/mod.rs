//! Runs a run's tasks as Slurm job arrays: the baseline, then the trials as they are needed.
//!
//! The worker only submits and watches. A task's array index is its place among the spec's tasks.

mod jobs;
mod node;
mod scheduler;
mod standstill;
mod watch;

pub(crate) use node::perform_task;
pub(super) use scheduler::{Scheduler, chosen_clusters};
pub(super) use watch::execute;
