//! Writing a perturbed recording, against a copy of the file and against SpikeInterface.

use crate::{
    support::Workspace,
    timing::{ROUNDS, peer_seconds, race},
};

/// `--reflink=never` and `--sparse=never` make it a real copy on every file system.
const COPY: &str = "cp --reflink=never --sparse=never rec/recording.bin out";
const REVERSAL: &str = "perturb rec --sorting rec/truth --scheme reversal --out out";

/// 300 units per 384 channels, at 10 Hz.
fn simulate(workspace: &Workspace, channels: usize, seconds: usize) {
    workspace.call("rm -rf rec");
    let size = format!(
        "--channels {channels} --units {} --duration {seconds}",
        channels * 300 / 384
    );
    workspace.call(&format!("spikestab simulate --out rec {size} --firing 10"));
    // The peers and the sorters of large probes know only whole samples.
    workspace.call("cp -r rec/truth rec/exact");
    workspace.call("rm rec/truth/exact_times.npy");
}

/// A finished run whose sorter answers with the truth, so that all it does is spikestab's own work.
fn run_with_templates(workspace: &Workspace, name: &str, action: &str) {
    let sorter = "--sorter-cmd 'cp rec/truth/spike_times.npy rec/truth/spike_clusters.npy {output}'";
    workspace.call(&format!(
        "spikestab run rec --name {name} --baseline rec/truth --samples 1 {sorter} {action}"
    ));
}

pub fn against_peers(workspace: &Workspace) {
    simulate(workspace, 384, 120);
    run_with_templates(workspace, "known", "--wait");
    let fractional = format!("spikestab {}", REVERSAL.replace("rec/truth", "rec/exact"));
    let [copy, reversal, fractional, addition] = race(
        workspace,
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
        let other = peer_seconds(workspace, name);
        let copies = own / copy;
        let faster = other / own;
        println!("  {name}: {own:.2} s, {copies:.2} copies; SpikeInterface {other:.1} s, {faster:.1} times as long");
    }
}

/// Whether the cost keeps in step with the number of channels.
pub fn width(workspace: &Workspace) {
    for channels in [384, 1536] {
        reversal_of_size(workspace, channels, 30, ROUNDS);
    }
}

/// The long file does not fit the page cache, and its copy is what shows the disk's share.
pub fn length(workspace: &Workspace) {
    for seconds in [120, 1200] {
        reversal_of_size(workspace, 384, seconds, 1);
    }
}

/// Prints the time of a reversal against that of a copy, and the memory of a whole run.
fn reversal_of_size(workspace: &Workspace, channels: usize, seconds: usize, rounds: usize) {
    simulate(workspace, channels, seconds);
    let [copy, reversal] = race(workspace, rounds, [COPY, &format!("spikestab {REVERSAL}")]);
    let copies = reversal / copy;
    let peak = worker_peak_mib(workspace);
    println!(
        "  {channels} channels, {seconds} s: {reversal:.2} s, {copies:.2} copies; a whole run peaks at {peak:.0} MiB"
    );
    workspace.call("rm -rf rec");
}

/// The peak memory of a worker that estimates templates and then perturbs, sorts and scores a trial of each scheme.
fn worker_peak_mib(workspace: &Workspace) -> f64 {
    run_with_templates(workspace, "peak", "--detach");
    let mut peak_kib = 0.0;
    loop {
        let status = workspace.json("spikestab status");
        peak_kib = high_water_kib(&status["worker"]["pid"]).unwrap_or(peak_kib);
        let runs = status["runs"].as_array().expect("it lists runs");
        let run = runs
            .iter()
            .find(|run| run["name"] == "peak")
            .expect("the run is queued");
        match run["state"].as_str() {
            Some("queued" | "running") => std::thread::sleep(std::time::Duration::from_millis(20)),
            Some("done") => break,
            _ => panic!("the run did not finish: {status}"),
        }
    }
    workspace.call("spikestab remove peak");
    peak_kib / 1024.0
}

/// The most memory that a process has held so far; none if there is no such process.
fn high_water_kib(pid: &serde_json::Value) -> Option<f64> {
    let facts = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let size = facts.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    size.trim_end_matches("kB").trim().parse().ok()
}
