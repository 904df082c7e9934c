//! A sorter and the processes that it started, recognised safely enough to be killed hours later.
//!
//! A pid alone proves nothing, since pids are reused. A process counts as family if
//! - it is in the session of a leader whose start time and boot id match the record;
//! - its environment carries the call's random mark, which also finds a sorter whose worker died before it could write
//!   the record;
//! - it prints into the sorter's pipe; or
//! - its parent is family.
//!
//! A daemon that sheds all four cannot be told from any other process of the user's, and is left alone.

use std::{
    collections::HashMap,
    fs,
    path::Path,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde::{Deserialize, Serialize};

/// The environment variable that carries a call's mark.
pub(crate) const MARK_VARIABLE: &str = "SPIKESTAB_CALL";
/// The time between TERM and KILL.
const GRACE: Duration = Duration::from_secs(3);
/// A process that is stuck in a driver or on a dead mount outlives even KILL, and must not hold up the queue.
const GIVE_UP_AFTER: Duration = Duration::from_secs(12);
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// The record of a sorter's first process, which leads its session.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leader {
    pid: i32,
    /// When it started, in clock ticks after boot.
    started: u64,
    boot_id: String,
}

impl Leader {
    /// None if there is no such process.
    pub(crate) fn of(pid: i32) -> Option<Self> {
        let boot_id = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
        Some(Self {
            pid,
            started: ProcessStat::of(pid)?.started,
            boot_id: boot_id.trim().to_owned(),
        })
    }

    /// Its session, if the very same process still exists.
    pub(crate) fn verified_session(&self) -> Option<i32> {
        let is_same = Self::of(self.pid).as_ref() == Some(self);
        is_same.then_some(self.pid)
    }
}

/// What `/proc/PID/stat` says of a process.
#[derive(Clone, Copy)]
struct ProcessStat {
    pid: i32,
    parent: i32,
    session: i32,
    /// When it started, in clock ticks after boot.
    started: u64,
    is_zombie: bool,
}

impl ProcessStat {
    fn of(pid: i32) -> Option<Self> {
        let line = fs::read(format!("/proc/{pid}/stat")).ok()?;
        // The name, in parentheses, may hold anything.
        let name_end = line.iter().rposition(|&byte| byte == b')')?;
        let after_name: Vec<&str> = str::from_utf8(&line[name_end + 1..]).ok()?.split_whitespace().collect();
        // Fields are numbered as in proc(5), where the name is the second.
        let field = |number: usize| after_name.get(number - 3).copied();
        Some(Self {
            pid,
            parent: field(4)?.parse().ok()?,
            session: field(6)?.parse().ok()?,
            started: field(22)?.parse().ok()?,
            is_zombie: field(3)? == "Z",
        })
    }

    /// Every living process but this one.
    fn of_others() -> Vec<Self> {
        let mut others = Vec::new();
        for entry in fs::read_dir("/proc").into_iter().flatten().flatten() {
            if let Ok(pid) = entry.file_name().to_string_lossy().parse()
                && pid != std::process::id() as i32
                && let Some(process) = Self::of(pid)
                && !process.is_zombie
            {
                others.push(process);
            }
        }
        others
    }

    /// One that has ended meanwhile needs no signal, so a failure is of no account.
    fn send(&self, signal: Signal) {
        if let Some(pid) = Pid::from_raw(self.pid) {
            let _ = kill_process(pid, signal);
        }
    }
}

/// Processes by their pid.
type Processes = HashMap<i32, ProcessStat>;

/// The signs by which one call's processes are known.
pub(super) struct Family<'a> {
    /// The sorter's session, if the number is known to be still its own.
    pub session: Option<i32>,
    pub mark: &'a str,
    /// The inode of the pipe that the sorter prints into. The caller holds it open, so that no other pipe can have it.
    pub pipe_inode: Option<u64>,
}

impl Family<'_> {
    /// TERM, a grace period, then KILL. Gives how many processes there were.
    pub(super) fn end(&self) -> usize {
        let started = Instant::now();
        let mut living = self.members(&Processes::new());
        let count = living.len();
        for process in living.values() {
            process.send(Signal::TERM);
            // A stopped process acts on TERM only once it runs again.
            process.send(Signal::CONT);
        }

        while !living.is_empty() && started.elapsed() < GIVE_UP_AFTER {
            std::thread::sleep(LOOK_EVERY);
            living = self.members(&living);
            if started.elapsed() > GRACE {
                for process in living.values() {
                    process.send(Signal::KILL);
                }
            }
        }
        count
    }

    /// The living members. One that was a member `before` stays one, although the parent that gave it away has gone.
    fn members(&self, before: &Processes) -> Processes {
        let mut members = Processes::new();
        let mut strangers = Vec::new();
        for process in ProcessStat::of_others() {
            let was_member = before
                .get(&process.pid)
                .is_some_and(|known| known.started == process.started);
            if was_member || self.recognises(&process) {
                members.insert(process.pid, process);
            } else {
                strangers.push(process);
            }
        }

        // A process that is older than its supposed parent is the child of an earlier owner of that pid.
        let is_child = |process: &ProcessStat, members: &Processes| {
            members
                .get(&process.parent)
                .is_some_and(|parent| parent.started <= process.started)
        };
        while let Some(index) = strangers.iter().position(|process| is_child(process, &members)) {
            let child = strangers.swap_remove(index);
            members.insert(child.pid, child);
        }
        members
    }

    fn recognises(&self, process: &ProcessStat) -> bool {
        self.session == Some(process.session) || self.has_mark(process.pid) || self.prints_into_pipe(process.pid)
    }

    fn has_mark(&self, pid: i32) -> bool {
        let marked = format!("{MARK_VARIABLE}={}", self.mark);
        let variables = fs::read(format!("/proc/{pid}/environ")).unwrap_or_default();
        variables
            .split(|&byte| byte == 0)
            .any(|variable| variable == marked.as_bytes())
    }

    /// Only the two standard streams count. Whatever this process starts holds all of its pipes for an instant, under
    /// other numbers, and another call's sorter must not be taken for family then.
    fn prints_into_pipe(&self, pid: i32) -> bool {
        let Some(inode) = self.pipe_inode else {
            return false;
        };
        let pipe = format!("pipe:[{inode}]");
        let is_pipe =
            |fd: i32| fs::read_link(format!("/proc/{pid}/fd/{fd}")).is_ok_and(|file| file == Path::new(&pipe));
        is_pipe(1) || is_pipe(2)
    }
}

/// Ends what is left of a call that some other process began. Gives how many processes there were.
pub(crate) fn end(session: Option<i32>, mark: &str) -> usize {
    let family = Family {
        session,
        mark,
        pipe_inode: None,
    };
    family.end()
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn a_reused_pid_is_left_alone() {
        let mut child = crate::sorters::in_new_session(Command::new("sleep").arg("60"))
            .spawn()
            .unwrap();
        let leader = Leader::of(child.id() as i32).unwrap();
        let earlier = Leader {
            started: leader.started - 1,
            ..leader.clone()
        };
        let before_reboot = Leader {
            boot_id: "another".into(),
            ..leader.clone()
        };
        assert_eq!(
            [earlier, before_reboot].map(|stale| end(stale.verified_session(), "no such mark")),
            [0, 0]
        );
        assert!(child.try_wait().unwrap().is_none());
        assert_eq!(end(leader.verified_session(), "no such mark"), 1);
        assert!(!child.wait().unwrap().success());
    }
}
