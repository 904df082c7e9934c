//! How times and memory are measured, so that both sides of a comparison are treated alike.

use std::{
    os::unix::fs::MetadataExt,
    path::Path,
    process::{Child, Stdio},
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::Workspace;

/// How often a measurement is repeated.
pub const ROUNDS: usize = 4;

/// Whatever else the machine does can only add to a time, so the least counts.
pub fn least(times: impl Iterator<Item = f64>) -> f64 {
    times.fold(f64::INFINITY, f64::min)
}

/// How long `work` takes.
pub fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}

/// The least seconds of commands that take turns and may each write `out`.
/// Each runs twice in its turn, once to warm up.
pub fn race<const N: usize>(workspace: &Workspace, rounds: usize, lines: [&str; N]) -> [f64; N] {
    workspace.call("sync");
    let mut best = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (line, best) in lines.iter().zip(&mut best) {
            for _ in 0..2 {
                *best = best.min(seconds_in_used_memory(workspace, line));
            }
        }
    }
    workspace.call("rm -rf spare");
    best
}

/// Seconds that `line` takes. As it starts to write, it is stopped while the command before's output is deleted.
///
/// A virtual machine gives free memory back to its host within seconds, and then writing is several times slower.
/// Deleting any earlier would favour a command that writes at once over one that reads first.
fn seconds_in_used_memory(workspace: &Workspace, line: &str) -> f64 {
    let folder = workspace.path("").canonicalize().expect("the folder lasts");
    let mut command = workspace.command(line);
    command.stdout(Stdio::null()).stderr(Stdio::null());

    let started = Instant::now();
    let mut child = command.spawn().expect("it starts");
    let mut stopped_seconds = 0.0;
    while child.try_wait().expect("it is our child").is_none() {
        if has_begun_to_write(&child, &folder) {
            let pid = Pid::from_child(&child);
            kill_process(pid, Signal::STOP).expect("it is our child");
            stopped_seconds = seconds(|| workspace.call("rm -rf spare"));
            kill_process(pid, Signal::CONT).expect("it is our child");
            break;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().expect("it is our child").success(), "{line} failed");
    let taken = started.elapsed().as_secs_f64() - stopped_seconds;

    workspace.call("rm -rf spare");
    // Not every command writes.
    let _ = std::fs::rename(workspace.path("out"), workspace.path("spare"));
    taken
}

/// Whether `child` has put anything into an output file in `folder`: `out` itself, or a draft of it.
///
/// A draft may have no name until it is whole, so it is looked for among the files that the process has open.
fn has_begun_to_write(child: &Child, folder: &Path) -> bool {
    let Ok(descriptors) = std::fs::read_dir(format!("/proc/{}/fd", child.id())) else {
        return false;
    };
    descriptors.flatten().any(|descriptor| {
        let Ok(path) = descriptor.path().read_link() else {
            return false;
        };
        let Ok(file) = descriptor.path().metadata() else {
            return false;
        };
        let is_draft = file.nlink() == 0 || path.to_string_lossy().ends_with(".tmp");
        let is_output = path.parent() == Some(folder) && (is_draft || path.ends_with("out"));
        is_output && file.is_file() && file.len() > 0
    })
}

/// Seconds that a job of `peers.py` takes, without its imports.
pub fn peer_seconds(workspace: &Workspace, job: &str) -> f64 {
    let printed = workspace.call(&format!("python3 peers.py {job}"));
    let last_line = printed.lines().last().unwrap_or("");
    last_line.parse().expect("a peer prints its seconds last")
}

/// Peak resident memory of a spikestab command and the children that it waits for.
pub fn peak_mib(workspace: &Workspace, arguments: &str) -> f64 {
    let program = std::env::current_exe().expect("the example has a path");
    let program = program.to_string_lossy();
    workspace.call(&format!(
        "time -o peak -f %M {} {arguments}",
        shell_words::quote(&program)
    ));
    let printed = workspace.call("cat peak");
    let kib: f64 = printed.trim().parse().expect("GNU time prints kibibytes");
    kib / 1024.0
}
