//! Splitting and repairing an hour of 384 channels.
//!
//! It is sampled at 10 kHz, which makes 28 GB. At 30 kHz it would have as many spikes, and be three times as large.

use crate::{
    dashboard,
    support::Workspace,
    timing::{bytes_read, seconds},
};

const COPIES: usize = 30;

pub fn measure(workspace: &Workspace) {
    const CHECK: &str =
        "spikestab check mixed --name edits --recording long.bin --channels 384 --rate 10000 --probe rec/probe.json";

    workspace.call("rm -rf rec");
    workspace.call("spikestab simulate --out rec --channels 384 --units 300 --duration 120 --rate 10000 --firing 10");
    workspace.call(&format!("python3 inputs.py repeat rec long {COPIES}"));
    workspace.call(&format!("python3 inputs.py mix rec mixed {COPIES}"));
    workspace.call("sync");
    println!("  check: {:.0} s", seconds(|| workspace.call(CHECK)));
    dashboard::step_through_splits(workspace, "edits");

    let mut read_bytes = 0.0;
    let program = std::env::current_exe().expect("the example has a path");
    let repair = format!(
        "time -o peak -f %M {} repair edits",
        shell_words::quote(&program.to_string_lossy())
    );
    let taken = seconds(|| read_bytes = bytes_read(workspace, &repair));
    let file = workspace
        .path("rec/recording.bin")
        .metadata()
        .expect("it was simulated");
    let readings = read_bytes / (COPIES as f64 * file.len() as f64);
    let peak_kib: f64 = workspace
        .call("cat peak")
        .trim()
        .parse()
        .expect("GNU time prints kibibytes");
    let report = workspace.json("spikestab show edits");
    println!(
        "  repair, to {} edited units: {taken:.0} s, {readings:.2} readings, {:.0} MiB",
        report["edited_units"].as_array().map_or(0, Vec::len),
        peak_kib / 1024.0
    );
    workspace.call("spikestab remove edits");
    workspace.call("rm -rf rec mixed long long.bin");
}
