//! The hidden names that drafts have, and how none outlives its writer.
//!
//! A name is removed when it is dropped, or when a signal ends the program. One that SIGKILL or a power cut left behind
//! says whose it was, so that the next command that writes to its folder can remove it.

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::{
        Mutex, MutexGuard, Once, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use rustix::process::{Pid, test_kill_process};
use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM},
    iterator::Signals,
    low_level::emulate_default_handler,
};

/// Start of the name of every temporary file, so that leftovers can be recognised.
pub(crate) const TEMPORARY_PREFIX: &str = ".spikestab-";
const TEMPORARY_SUFFIX: &str = ".tmp";
/// Whether another machine's process lives cannot be seen, so its draft counts as abandoned once
/// untouched for this long.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// Every hidden name that this process holds.
static HELD: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn held() -> MutexGuard<'static, Vec<PathBuf>> {
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `.spikestab-HOST-PID-N.tmp`. Whatever is still there when this is dropped is removed.
pub(super) struct HiddenName {
    pub path: PathBuf,
}

impl HiddenName {
    /// Calls `create` on new names in `folder` until one is free. `create` must fail on a name that is taken.
    pub(super) fn create<T>(folder: &Path, create: impl Fn(&Path) -> io::Result<T>) -> io::Result<(Self, T)> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);

        let start = format!("{}{}", prefix_of_this_host(), std::process::id());
        let mut held = held();
        loop {
            let number = NEXT_NUMBER.fetch_add(1, Relaxed);
            let path = folder.join(format!("{start}-{number}{TEMPORARY_SUFFIX}"));
            match create(&path) {
                Ok(created) => {
                    held.push(path.clone());
                    return Ok((Self { path }, created));
                }
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Runs `publish`, which moves the draft into sight. A signal takes effect before it or after it, never within.
    pub(super) fn publish(self, publish: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let mut held = held();
        publish(&self.path)?;
        held.retain(|path| *path != self.path);
        Ok(())
    }
}

impl Drop for HiddenName {
    fn drop(&mut self) {
        let mut held = held();
        // A published name is free, and may be another writer's by now.
        if let Some(index) = held.iter().position(|path| *path == self.path) {
            remove(&held.swap_remove(index));
        }
    }
}

fn prefix_of_this_host() -> String {
    let system = rustix::system::uname();
    let host = system.nodename().to_string_lossy();
    format!(
        "{TEMPORARY_PREFIX}{}-",
        host.replace(|c: char| !c.is_alphanumeric(), "_")
    )
}

/// Removes a file or a folder, as far as it can.
fn remove(path: &Path) {
    if fs::remove_file(path).is_err() {
        let _ = fs::remove_dir_all(path);
    }
}

/// From here on, a signal that ends the program first removes its drafts.
/// For commands that handle no signals themselves.
pub(crate) fn remove_drafts_on_signals() {
    static STARTED: Once = Once::new();

    STARTED.call_once(|| {
        let fatal = [SIGHUP, SIGINT, SIGQUIT, SIGTERM];
        let Ok(mut signals) = Signals::new(fatal.into_iter().filter(|&signal| !may_be_ignored(signal))) else {
            return;
        };
        std::thread::spawn(move || {
            if let Some(signal) = signals.forever().next() {
                // The lock is held to the end, so that no new draft appears.
                let held = held();
                for path in held.iter() {
                    remove(path);
                }
                let _ = emulate_default_handler(signal);
            }
        });
    });
}

/// `nohup` starts a program with SIGHUP ignored, and a handler would undo that.
fn may_be_ignored(signal: i32) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()) {
        Some(mask) => mask & (1 << (signal - 1)) != 0,
        None => signal == SIGHUP,
    }
}

/// Removes the drafts in `folder` whose writers are gone.
pub(crate) fn remove_leftovers(folder: &Path) {
    let Ok(entries) = fs::read_dir(folder) else {
        return;
    };
    for entry in entries.flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with(TEMPORARY_PREFIX) || !name.ends_with(TEMPORARY_SUFFIX) {
            continue;
        }
        let is_abandoned = match local_writer(&name) {
            Some(pid) => test_kill_process(pid) == Err(rustix::io::Errno::SRCH),
            None => time_since_change(&entry).is_some_and(|time| time > ABANDONED_AFTER),
        };
        if is_abandoned {
            remove(&entry.path());
        }
    }
}

/// The process that made the draft called `name`, if it ran on this machine.
fn local_writer(name: &str) -> Option<Pid> {
    let (pid, _number) = name.strip_prefix(&prefix_of_this_host())?.split_once('-')?;
    Pid::from_raw(pid.parse().ok()?)
}

fn time_since_change(entry: &fs::DirEntry) -> Option<Duration> {
    entry.metadata().ok()?.modified().ok()?.elapsed().ok()
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    #[test]
    fn only_drafts_whose_writers_are_gone_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let file_aged = |name: &str, age: Duration| {
            let path = folder.path().join(name);
            let file = fs::File::create(&path).unwrap();
            file.set_modified(SystemTime::now() - age).unwrap();
            path
        };
        let (of_this_process, ()) = HiddenName::create(folder.path(), |path| fs::create_dir(path)).unwrap();
        // No system gives out a process id this large.
        let of_a_dead_process = file_aged(&format!("{}{}-0.tmp", prefix_of_this_host(), i32::MAX), Duration::ZERO);
        let new_from_afar = file_aged(".spikestab-far_away-7-0.tmp", Duration::ZERO);
        let old_from_afar = file_aged(".spikestab-far_away-7-1.tmp", 2 * ABANDONED_AFTER);
        let no_draft = file_aged(".spikestab-notes", 2 * ABANDONED_AFTER);

        remove_leftovers(folder.path());
        assert!(of_this_process.path.exists() && new_from_afar.exists() && no_draft.exists());
        assert!(!of_a_dead_process.exists() && !old_from_afar.exists());
    }
}
