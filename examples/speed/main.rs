//! Sets spikestab's speed and memory against its peers', measured in the same run.
//!
//! `cargo run --release --example speed [-- PART...]`, with the parts of `FULL_SIZE` and `OTHERS`; all by default, and
//! `full-size` for the first list. It needs GNU time, a `python3` with spikeinterface, numba, mountainsort5, mtscomp,
//! scikit-learn and h5py, and 12 GB under `TMPDIR`, or 40 GB for `disk` and 60 GB for `length`.

#[path = "../../src/stability/compare/assignment.rs"]
#[allow(unused_imports, reason = "its tests are the library's")]
mod assignment;
mod checking;
mod dashboard;
mod editing;
mod experiment;
mod formats;
mod hour;
mod matching;
mod perturbing;
mod scaling;
mod sorting;
#[path = "../support/mod.rs"]
mod support;
mod timing;

use support::Workspace;

/// A name to give on the command line, and what it measures.
type Measurement = (&'static str, fn(&Workspace));

/// The parts that work on 384 channels, or on an hour.
const FULL_SIZE: [Measurement; 15] = [
    ("check", checking::against_spikeinterface),
    ("disk", checking::against_reading),
    ("python", checking::from_python),
    ("experiment", experiment::measure),
    ("perturb", perturbing::against_copy),
    ("hybrid", perturbing::hybrid),
    ("edits", editing::measure),
    ("cbin", perturbing::compressed),
    ("idle", perturbing::idle),
    ("scaling", scaling::measure),
    ("compare", matching::compare),
    ("memory", hour::memory),
    ("check-memory", hour::check_memory),
    ("detail", hour::detail),
    ("merge", hour::merge),
];

const OTHERS: [Measurement; 8] = [
    ("peers", perturbing::against_peers),
    ("width", perturbing::width),
    ("length", perturbing::length),
    ("formats", formats::against_raw),
    ("assignment", matching::assignment),
    ("sorter", sorting::recording),
    ("clips", sorting::clips),
    ("dashboard", dashboard::measure),
];

fn main() -> std::process::ExitCode {
    support::run(|workspace| {
        let mut asked: Vec<String> = std::env::args().skip(1).collect();
        if let Some(index) = asked.iter().position(|name| name == "full-size") {
            asked.splice(index..=index, FULL_SIZE.map(|(name, _)| name.to_owned()));
        }
        let parts = [&FULL_SIZE[..], &OTHERS].concat();
        let names: Vec<&str> = parts.iter().map(|&(name, _)| name).collect();
        for name in &asked {
            assert!(names.contains(&name.as_str()), "the parts are {names:?}");
        }

        std::fs::write(workspace.path("peers.py"), include_str!("peers.py")).expect("TMPDIR can be written");
        std::fs::write(workspace.path("inputs.py"), include_str!("inputs.py")).expect("TMPDIR can be written");
        for (name, measure) in parts {
            if asked.is_empty() || asked.iter().any(|asked| asked == name) {
                println!("{name}");
                measure(workspace);
            }
        }
    })
}
