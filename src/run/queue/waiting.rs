//! How the queue's threads wait, and learn that they are to stop.

use std::{
    sync::{Arc, atomic::AtomicBool},
    thread::sleep,
    time::{Duration, Instant},
};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::{Error, Result, error::ErrorKind};

/// How often a waiting thread looks at the folders.
pub(super) const TICK: Duration = Duration::from_millis(100);

/// The waits between tries at a disk that does not answer. Together they outlast a file server's restart.
const DISK_WAITS_SECONDS: [u64; 7] = [1, 3, 10, 30, 60, 180, 300];

/// Says whether the work in hand is to be dropped.
pub(super) type Halt<'a> = &'a (dyn Fn() -> bool + Sync);

/// A flag that is raised when the process is told to end. A hang-up is ignored, since work must outlast its terminal.
pub(super) fn termination_flag() -> Arc<AtomicBool> {
    let terminating = Arc::new(AtomicBool::new(false));
    let ignored = Arc::new(AtomicBool::new(false));
    for (signal, flag) in [(SIGTERM, &terminating), (SIGINT, &terminating), (SIGHUP, &ignored)] {
        signal_hook::flag::register(signal, flag.clone()).expect("these signals can be caught");
    }
    terminating
}

/// Does `work`, and does it again after ever longer waits while it fails on a disk that does not answer.
pub(super) fn with_patience<T>(halt: Halt, mut work: impl FnMut() -> Result<T>) -> Result<T> {
    for seconds in DISK_WAITS_SECONDS {
        match work() {
            Err(error) if error.kind == ErrorKind::Unavailable => {}
            result => return result,
        }
        let started = Instant::now();
        while started.elapsed() < Duration::from_secs(seconds) {
            if halt() {
                return Err(Error::stopped());
            }
            sleep(TICK);
        }
    }
    work()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Work that fails once with `kind`, and then gives the number of its tries.
    fn failing_once(kind: ErrorKind, is_halted: bool) -> Result<u32, ErrorKind> {
        let mut tries = 0;
        let work = || {
            tries += 1;
            if tries == 1 {
                Err(Error::new("no").with_kind(kind))
            } else {
                Ok(tries)
            }
        };
        with_patience(&|| is_halted, work).map_err(|error| error.kind)
    }

    #[test]
    fn only_a_disk_that_does_not_answer_is_waited_for_and_a_halt_ends_the_wait() {
        assert_eq!(failing_once(ErrorKind::Unavailable, false), Ok(2));
        assert_eq!(failing_once(ErrorKind::BadInput, false), Err(ErrorKind::BadInput));
        assert_eq!(failing_once(ErrorKind::Unavailable, true), Err(ErrorKind::Stopped));
    }
}
