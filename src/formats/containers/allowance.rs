//! Room to hold hundreds of files open, within the limit that the system sets a process.
//!
//! A sorter inherits a soft limit that has been raised here.

use std::{
    os::fd::RawFd,
    sync::{Mutex, PoisonError},
};

use rustix::{
    io::fcntl_dupfd_cloexec,
    process::{Resource, getrlimit, setrlimit},
};

/// The files that all allowances of this process cover.
static ALLOWED_FILES: Mutex<u64> = Mutex::new(0);

/// Leave to hold some files open. It ends when it is dropped.
pub(super) struct Allowance {
    files: u64,
}

impl Allowance {
    /// Allowances get half of the limit, so that other work never runs short. The soft limit is raised if need be.
    ///
    /// Gives none where the hard limit is too low for that.
    pub(super) fn for_files(files: usize) -> Option<Self> {
        let files = files as u64;
        let mut allowed = ALLOWED_FILES.lock().unwrap_or_else(PoisonError::into_inner);
        let needed = 2 * (*allowed + files);
        let mut limit = getrlimit(Resource::Nofile);
        if limit.current.is_some_and(|current| current < needed) {
            limit.current = Some(needed);
            setrlimit(Resource::Nofile, limit).ok()?;
        }
        *allowed += files;
        // Each time that Linux doubles the table of open files, a process with threads waits some milliseconds.
        // Taking a high number for a moment has it grown in one step.
        let _ = fcntl_dupfd_cloexec(std::io::stderr(), needed.saturating_sub(1) as RawFd);
        Some(Self { files })
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        *ALLOWED_FILES.lock().unwrap_or_else(PoisonError::into_inner) -= self.files;
    }
}
