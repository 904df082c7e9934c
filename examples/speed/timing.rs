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

/// How far a command has come when it begins to write its output.
pub struct Prelude {
    pub seconds: f64,
    pub bytes_read: f64,
}

/// Runs `line` until it begins to write, and ends it there.
pub fn until_writing(workspace: &Workspace, line: &str) -> Prelude {
    let folder = workspace.path("").canonicalize().expect("the folder lasts");
    let started = Instant::now();
    let mut child = workspace
        .command(line)
        .stderr(Stdio::null())
        .spawn()
        .expect("it starts");
    while !has_begun_to_write(&child, &folder) {
        assert!(
            child.try_wait().expect("it is our child").is_none(),
            "{line} wrote nothing"
        );
        std::thread::sleep(Duration::from_millis(2));
    }
    let prelude = Prelude {
        seconds: started.elapsed().as_secs_f64(),
        bytes_read: figure_of_process(child.id(), "io", "rchar:").expect("it lives"),
    };
    child.kill().and_then(|()| child.wait()).expect("it is our child");
    prelude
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

/// The bytes that `line` and its children ask of the kernel, whether or not those are cached.
pub fn bytes_read(workspace: &Workspace, line: &str) -> f64 {
    // A process takes over the counts of the children that it has waited for.
    let script = r#""$@" >/dev/null && grep rchar /proc/$$/io"#;
    let printed = workspace.call(&format!("{} {line}", shell_words::join(["sh", "-c", script, "sh"])));
    let count = printed.trim_start_matches("rchar:").trim();
    count.parse().expect("the kernel prints a number")
}

/// The processor time of a spikestab command, which other work on the machine changes far less than its duration.
pub fn processor_seconds(workspace: &Workspace, arguments: &str) -> f64 {
    let program = std::env::current_exe().expect("the example has a path");
    // GNU time counts only hundredths.
    let script = r#"TIMEFORMAT="%3U %3S"; { time "$@" >/dev/null 2>&1; } 2>&1"#;
    let words = shell_words::join(["bash", "-c", script, "bash", &program.to_string_lossy()]);
    let printed = workspace.call(&format!("{words} {arguments}"));
    let parts = printed.split_whitespace().map(|part| part.replace(',', "."));
    parts
        .map(|part| part.parse::<f64>().expect("bash prints seconds"))
        .sum()
}

/// Waits for the run `name` to be done, and gives the peak memory of its worker.
pub fn worker_peak_mib(workspace: &Workspace, name: &str) -> f64 {
    let mut peak_mib = 0.0;
    loop {
        let status = workspace.json("spikestab status");
        let runs = status["runs"].as_array().expect("it lists runs");
        let run = runs.iter().find(|run| run["name"] == name).expect("the run is queued");
        match run["state"].as_str() {
            Some("queued" | "running") => {}
            Some("done") => return peak_mib,
            _ => panic!("the run did not finish: {status}"),
        }
        // The worker ends with its last run, so it is asked far more often than the status.
        for _ in 0..50 {
            let pid = status["worker"]["pid"].as_u64();
            peak_mib = pid.and_then(|pid| high_water_mib(pid as u32)).unwrap_or(peak_mib);
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

/// The most memory that a process has held so far; none if there is no such process.
pub fn high_water_mib(pid: u32) -> Option<f64> {
    Some(figure_of_process(pid, "status", "VmHWM:")? / 1024.0)
}

/// The number after `label` in one of a process's files under `/proc`.
fn figure_of_process(pid: u32, file: &str, label: &str) -> Option<f64> {
    let facts = std::fs::read_to_string(format!("/proc/{pid}/{file}")).ok()?;
    let figure = facts.lines().find_map(|line| line.strip_prefix(label))?;
    figure.trim_end_matches("kB").trim().parse().ok()
}
