//! Writing a perturbed recording, against a copy of the file and against SpikeInterface.

use crate::{Bench, ROUNDS, peer, race};

/// `--reflink=never` and `--sparse=never` make it a real copy on every file system.
const COPY: &str = "cp --reflink=never --sparse=never rec/recording.bin out";
const REVERSAL: &str = "perturb rec --sorting rec/truth --scheme reversal --out out";

/// 300 units per 384 channels, at 10 Hz.
fn simulate(bench: &Bench, channels: usize, seconds: usize) {
    bench.call("rm -rf rec");
    let size = format!(
        "--channels {channels} --units {} --duration {seconds}",
        channels * 300 / 384
    );
    bench.call(&format!("spikestab simulate --out rec {size} --firing 10"));
    // The peers and the sorters of large probes know only whole samples.
    bench.call("cp -r rec/truth rec/exact");
    bench.call("rm rec/truth/exact_times.npy");
}

/// A finished run whose sorter answers with the truth, so that all it does is spikestab's own work.
fn run_with_templates(bench: &Bench, name: &str, action: &str) {
    let sorter = "--sorter-cmd 'cp rec/truth/spike_times.npy rec/truth/spike_clusters.npy {output}'";
    bench.call(&format!(
        "spikestab run rec --name {name} --baseline rec/truth --samples 1 {sorter} {action}"
    ));
}

pub fn against_peers(bench: &Bench) {
    simulate(bench, 384, 120);
    run_with_templates(bench, "known", "--wait");
    let fractional = format!("spikestab {}", REVERSAL.replace("rec/truth", "rec/exact"));
    let [copy, reversal, fractional, addition] = race(
        bench,
        ROUNDS,
        [
            COPY,
            &format!("spikestab {REVERSAL}"),
            &fractional,
            "spikestab export known --trial addition-01 --perturbed out",
        ],
    );
    println!("  copy of 384 channels, 2 minutes: {copy:.2} s");
    println!(
        "  reversal with times between samples: {fractional:.2} s, {:.2} copies",
        fractional / copy
    );
    for (name, own) in [("reversal", reversal), ("addition", addition)] {
        let other = peer(bench, name);
        let (copies, faster) = (own / copy, other / own);
        println!("  {name}: {own:.2} s, {copies:.2} copies; SpikeInterface {other:.1} s, {faster:.1} times as long");
    }
}

pub fn width(bench: &Bench) {
    scaling(bench, [(384, 30), (1536, 30)], ROUNDS);
}

/// The long file does not fit the page cache, and its copy is what shows the disk's share.
pub fn length(bench: &Bench) {
    scaling(bench, [(384, 120), (384, 1200)], 1);
}

fn scaling(bench: &Bench, sizes: [(usize, usize); 2], rounds: usize) {
    for (channels, seconds) in sizes {
        simulate(bench, channels, seconds);
        let [copy, reversal] = race(bench, rounds, [COPY, &format!("spikestab {REVERSAL}")]);
        let (copies, peak) = (reversal / copy, worker_peak_mib(bench));
        println!(
            "  {channels} channels, {seconds} s: {reversal:.2} s, {copies:.2} copies; a whole run peaks at {peak:.0} MiB"
        );
    }
    bench.call("rm -rf rec");
}

/// Of a worker that estimates templates and then perturbs, sorts and scores a trial of each scheme.
fn worker_peak_mib(bench: &Bench) -> f64 {
    run_with_templates(bench, "peak", "--detach");
    let mut peak_kib = 0.0;
    loop {
        let status: serde_json::Value = serde_json::from_str(&bench.call("spikestab status --json")).expect("JSON");
        let facts = std::fs::read_to_string(format!("/proc/{}/status", status["worker"]["pid"])).unwrap_or_default();
        let high_water = facts
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
        peak_kib = high_water.unwrap_or(peak_kib);
        let run = status["runs"]
            .as_array()
            .and_then(|runs| runs.iter().find(|run| run["name"] == "peak"));
        match run.and_then(|run| run["state"].as_str()) {
            Some("queued" | "running") => std::thread::sleep(std::time::Duration::from_millis(20)),
            Some("done") => break,
            _ => panic!("the run did not finish: {status}"),
        }
    }
    bench.call("spikestab remove peak");
    peak_kib / 1024.0
}
