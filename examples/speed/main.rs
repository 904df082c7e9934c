//! Sets spikestab's speed and memory against its peers', measured in the same run.
//!
//! `cargo run --release --example speed [-- PART...]`, with the parts of `PARTS`; all by default. It needs GNU time,
//! a `python3` with spikeinterface, numba, mountainsort5, scikit-learn and h5py, and 60 GB under `TMPDIR` for `length`.

#[path = "../../src/compare/assignment.rs"]
#[allow(unused_imports, reason = "its tests are the library's")]
mod assignment;
mod dashboard;
mod formats;
mod matching;
mod perturbing;
mod sorting;
#[path = "../support/mod.rs"]
mod support;
mod timing;

use support::Workspace;

/// A name to give on the command line, and what it measures.
type Measurement = (&'static str, fn(&Workspace));

const PARTS: [Measurement; 9] = [
    ("perturb", perturbing::against_peers),
    ("width", perturbing::width),
    ("length", perturbing::length),
    ("formats", formats::against_raw),
    ("compare", matching::compare),
    ("assignment", matching::assignment),
    ("sorter", sorting::recording),
    ("clips", sorting::clips),
    ("dashboard", dashboard::measure),
];

fn main() -> std::process::ExitCode {
    support::run(|workspace| {
        let asked: Vec<String> = std::env::args().skip(1).collect();
        let names = PARTS.map(|(name, _)| name);
        for name in &asked {
            assert!(names.contains(&name.as_str()), "the parts are {names:?}");
        }

        std::fs::write(workspace.path("peers.py"), include_str!("peers.py")).expect("TMPDIR can be written");
        for (name, measure) in PARTS {
            if asked.is_empty() || asked.iter().any(|asked| asked == name) {
                println!("{name}");
                measure(workspace);
            }
        }
    })
}
