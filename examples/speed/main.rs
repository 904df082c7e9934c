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

use std::time::Instant;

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
const ROUNDS: usize = 5;

fn main() -> std::process::ExitCode {
    support::run(|bench| {
        let asked: Vec<String> = std::env::args().skip(1).collect();
        let names = PARTS.map(|part| part.0);
        assert!(asked.iter().all(|name| names.contains(&name.as_str())), "the parts are {names:?}");
        std::fs::write(bench.path("peers.py"), include_str!("peers.py")).expect("TMPDIR can be written");
        for (name, part) in PARTS.iter().filter(|part| asked.is_empty() || asked.iter().any(|name| name == part.0)) {
            println!("{name}");
            part(bench);
        }
    })
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}

/// Median seconds of commands that take turns and may each write `out`. A first round, not counted, warms the caches.
fn race<const N: usize>(bench: &Bench, rounds: usize, lines: [&str; N]) -> [f64; N] {
    let once = |line: &str| {
        let taken = seconds(|| bench.call(line));
        bench.call("rm -rf out");
        taken
    };
    bench.call("sync");
    let times: Vec<[f64; N]> = (0..=rounds).map(|_| lines.map(once)).collect();
    std::array::from_fn(|i| median(times[1..].iter().map(|round| round[i]).collect()))
}

/// Seconds that a job of `peers.py` takes, without its imports.
fn peer(bench: &Bench, job: &str) -> f64 {
    let printed = bench.call(&format!("python3 peers.py {job}"));
    printed.lines().last().and_then(|line| line.parse().ok()).expect("a peer prints its seconds last")
}

/// Peak resident memory of a spikestab command and the children that it waits for.
fn peak_mib(bench: &Bench, arguments: &str) -> f64 {
    let program = std::env::current_exe().expect("the example has a path");
    bench.call(&format!("time -o peak -f %M {} {arguments}", shell_words::quote(&program.to_string_lossy())));
    bench.call("cat peak").trim().parse::<f64>().expect("GNU time prints kibibytes") / 1024.0
}
