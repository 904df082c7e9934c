//! Sets spikestab's speed and memory against its peers', measured in the same run.
//!
//! `cargo run --release --example speed [-- PART...]`, with the parts of `PARTS`; all by default. It needs GNU time,
//! a `python3` with spikeinterface, numba, mountainsort5 and scikit-learn, and 60 GB under `TMPDIR` for `length`.

#[path = "../../src/compare/assignment.rs"]
#[allow(unused_imports, reason = "its tests are the library's")]
mod assignment;
mod dashboard;
mod matching;
mod perturbing;
mod sorting;
#[path = "../support/mod.rs"]
mod support;

use std::{
    process::Stdio,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use support::Bench;

type Part = (&'static str, fn(&Bench));
const PARTS: [Part; 8] = [
    ("perturb", perturbing::against_peers),
    ("width", perturbing::width),
    ("length", perturbing::length),
    ("compare", matching::compare),
    ("assignment", matching::assignment),
    ("sorter", sorting::recording),
    ("clips", sorting::clips),
    ("dashboard", dashboard::measure),
];
const ROUNDS: usize = 4;

fn main() -> std::process::ExitCode {
    support::run(|bench| {
        let asked: Vec<String> = std::env::args().skip(1).collect();
        let names = PARTS.map(|part| part.0);
        assert!(
            asked.iter().all(|name| names.contains(&name.as_str())),
            "the parts are {names:?}"
        );
        std::fs::write(bench.path("peers.py"), include_str!("peers.py")).expect("TMPDIR can be written");
        for (name, part) in PARTS
            .iter()
            .filter(|part| asked.is_empty() || asked.iter().any(|name| name == part.0))
        {
            println!("{name}");
            part(bench);
        }
    })
}

/// Whatever else the machine does can only add to a time.
fn least(times: impl Iterator<Item = f64>) -> f64 {
    times.fold(f64::INFINITY, f64::min)
}

fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}

/// The least seconds of commands that take turns and may each write `out`. Each runs twice in its turn, once to warm up.
fn race<const N: usize>(bench: &Bench, rounds: usize, lines: [&str; N]) -> [f64; N] {
    bench.call("sync");
    let twice = |line| in_used_memory(bench, line).min(in_used_memory(bench, line));
    let times: Vec<[f64; N]> = (0..rounds).map(|_| lines.map(twice)).collect();
    bench.call("rm -rf spare");
    std::array::from_fn(|i| least(times.iter().map(|round| round[i])))
}

/// Seconds that `line` takes. As it starts to write, it is stopped while the command before's output is deleted.
///
/// A virtual machine gives free memory back to its host within seconds, and then writing is several times slower. Deleting
/// any earlier would favour a command that writes at once over one that reads first.
fn in_used_memory(bench: &Bench, line: &str) -> f64 {
    let is_output = |entry: &std::fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        (name == "out" || name.ends_with(".tmp")) && entry.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
    };
    let (started, mut stopped) = (Instant::now(), 0.0);
    let mut child = bench
        .command(line)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .expect("it starts");
    while child.try_wait().expect("it is our child").is_none() {
        if std::fs::read_dir(bench.path(""))
            .expect("the folder lasts")
            .flatten()
            .any(|entry| is_output(&entry))
        {
            let signal = |signal| kill_process(Pid::from_child(&child), signal).expect("it is our child");
            signal(Signal::STOP);
            stopped = seconds(|| bench.call("rm -rf spare"));
            signal(Signal::CONT);
            break;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().expect("it is our child").success(), "{line} failed");
    let taken = started.elapsed().as_secs_f64() - stopped;
    bench.call("rm -rf spare");
    let _ = std::fs::rename(bench.path("out"), bench.path("spare"));
    taken
}

/// Seconds that a job of `peers.py` takes, without its imports.
fn peer(bench: &Bench, job: &str) -> f64 {
    let printed = bench.call(&format!("python3 peers.py {job}"));
    printed
        .lines()
        .last()
        .and_then(|line| line.parse().ok())
        .expect("a peer prints its seconds last")
}

/// Peak resident memory of a spikestab command and the children that it waits for.
fn peak_mib(bench: &Bench, arguments: &str) -> f64 {
    let program = std::env::current_exe().expect("the example has a path");
    bench.call(&format!(
        "time -o peak -f %M {} {arguments}",
        shell_words::quote(&program.to_string_lossy())
    ));
    bench
        .call("cat peak")
        .trim()
        .parse::<f64>()
        .expect("GNU time prints kibibytes")
        / 1024.0
}
