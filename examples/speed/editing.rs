//! Splitting and repairing an hour of 384 channels.
//!
//! That is 83 GB, so it is joined from links to one file of two minutes. The page cache then serves every read.

use crate::{
    dashboard,
    perturbing::simulate,
    support::Workspace,
    timing::{bytes_read, seconds},
};

const COPIES: usize = 30;

pub fn measure(workspace: &Workspace) {
    simulate(workspace, 384, 120);
    let mut check =
        String::from("spikestab check mixed --name edits --channels 384 --rate 30000 --probe rec/probe.json");
    for copy in 0..COPIES {
        workspace.call(&format!("ln rec/recording.bin part{copy}.bin"));
        check += &format!(" --recording part{copy}.bin");
    }
    workspace.call(&format!("python3 inputs.py mix rec mixed {COPIES}"));
    println!("  check: {:.0} s", seconds(|| workspace.call(&check)));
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
    workspace.call("sh -c 'rm -rf rec mixed part*.bin'");
}
