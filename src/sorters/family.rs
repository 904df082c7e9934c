//! A sorter and every process that it started, recognised safely enough to be killed hours later.
//!
//! A pid alone proves nothing, since pids are reused. A process counts as family if it is in the session of a leader
//! whose start time and boot id match the record, or if its environment carries the call's random mark. The mark also
//! finds children that left the session, and a sorter whose worker died before it could write the record.

use std::{
    fs,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde::{Deserialize, Serialize};

pub(crate) const MARK_VARIABLE: &str = "SPIKESTAB_CALL";
/// Between TERM and KILL.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leader {
    pid: i32,
    /// Clock ticks after boot.
    started: u64,
    boot_id: String,
}

struct Stat {
    session: i32,
    started: u64,
    is_zombie: bool,
}

fn stat(pid: i32) -> Option<Stat> {
    let text = fs::read(format!("/proc/{pid}/stat")).ok()?;
    // The name, in parentheses, may hold anything.
    let after_name = str::from_utf8(&text[text.iter().rposition(|&byte| byte == b')')? + 1..]).ok()?;
    let fields: Vec<&str> = after_name.split_whitespace().collect();
    Some(Stat {
        session: fields.get(3)?.parse().ok()?,
        started: fields.get(19)?.parse().ok()?,
        is_zombie: fields[0] == "Z",
    })
}

impl Leader {
    pub(crate) fn of(pid: i32) -> Option<Self> {
        let boot_id = fs::read_to_string("/proc/sys/kernel/random/boot_id")
            .ok()?
            .trim()
            .to_owned();
        Some(Self {
            pid,
            started: stat(pid)?.started,
            boot_id,
        })
    }

    /// Its session, if the very same process still exists.
    pub(crate) fn verified_session(&self) -> Option<i32> {
        (Self::of(self.pid).as_ref() == Some(self)).then_some(self.pid)
    }
}

fn members(session: Option<i32>, mark: &str) -> Vec<Pid> {
    let entry = format!("{MARK_VARIABLE}={mark}");
    let is_marked = |pid: i32| {
        fs::read(format!("/proc/{pid}/environ"))
            .is_ok_and(|all| all.split(|&byte| byte == 0).any(|one| one == entry.as_bytes()))
    };
    let pids = fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let is_member =
        |&pid: &i32| stat(pid).is_some_and(|stat| !stat.is_zombie && (Some(stat.session) == session || is_marked(pid)));
    pids.filter(|&pid| pid != std::process::id() as i32)
        .filter(is_member)
        .filter_map(Pid::from_raw)
        .collect()
}

/// TERM, a grace period, then KILL. Gives how many processes there were.
pub(crate) fn end(session: Option<i32>, mark: &str) -> usize {
    let (start, mut left) = (Instant::now(), members(session, mark));
    let count = left.len();
    left.iter()
        .for_each(|&pid| _ = kill_process(pid, Signal::TERM).and(kill_process(pid, Signal::CONT)));
    // One that is stuck in a driver or on a dead mount outlives even KILL, and must not hold up the queue.
    while !left.is_empty() && start.elapsed() < 4 * GRACE {
        std::thread::sleep(Duration::from_millis(20));
        left = members(session, mark);
        left.iter()
            .filter(|_| start.elapsed() > GRACE)
            .for_each(|&pid| _ = kill_process(pid, Signal::KILL));
    }
    count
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
