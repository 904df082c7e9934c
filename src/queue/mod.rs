//! The worker, its slots, and where trials execute.

mod baseline;
pub(crate) mod control;
mod drive;
mod local;
pub(crate) mod logind;
pub(crate) mod scratch;
pub(crate) mod slurm;
mod slurm_commands;
mod task;
pub(crate) mod worker;

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

/// How often a waiting thread looks at the folders.
const TICK: Duration = Duration::from_millis(100);

/// Becomes true when the process is told to end. A hang-up is ignored, since work must outlast its terminal.
fn termination_flag() -> Arc<AtomicBool> {
    use signal_hook::{consts, flag::register};
    let flag = Arc::new(AtomicBool::new(false));
    for (signal, flag) in [
        (consts::SIGTERM, flag.clone()),
        (consts::SIGINT, flag.clone()),
        (consts::SIGHUP, Arc::default()),
    ] {
        register(signal, flag).expect("these signals can be caught");
    }
    flag
}
