//! Writing a perturbed recording, against a copy of the file and against SpikeInterface.

use crate::{
    support::Workspace,
    timing::{ROUNDS, peer_seconds, race, seconds, until_writing, worker_peak_mib},
};

/// `--reflink=never` and `--sparse=never` make it a real copy on every file system.
const COPY: &str = "cp --reflink=never --sparse=never rec/recording.bin out";
const REVERSAL: &str = "perturb rec --sorting rec/truth --scheme reversal --out out";

/// 300 units per 384 channels, at 10 Hz.
pub fn simulate(workspace: &Workspace, channels: usize, seconds: usize) {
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

pub fn against_copy(workspace: &Workspace) {
    simulate(workspace, 384, 120);
    let whole = format!("spikestab {REVERSAL}");
    let fractional = whole.replace("rec/truth", "rec/exact");
    let [copy, whole, fractional] = race(workspace, ROUNDS, [COPY, &whole, &fractional]);
    println!("  copy of 384 channels, 2 minutes: {copy:.2} s");
    for (name, own) in [("whole samples", whole), ("times between samples", fractional)] {
        println!("  templates and reversal, {name}: {own:.2} s, {:.2} copies", own / copy);
    }
    workspace.call("rm -rf rec");
}

/// The templates of a `.cbin`, against one decoding of it.
pub fn compressed(workspace: &Workspace) {
    simulate(workspace, 384, 60);
    workspace.call("python3 inputs.py compress rec/recording.bin packed");
    let path = workspace.path("packed.cbin");

    let recording = spikestab::open_recording(&path).expect("it is a recording");
    let chunk_starts = (0..recording.samples()).step_by(recording.rate_hz() as usize);
    let decoding = seconds(|| {
        for first in chunk_starts {
            recording.read(first..first + 1).expect("it can be read");
        }
    });
    let line = "spikestab perturb packed.cbin --probe rec/probe.json --sorting rec/truth --scheme reversal --out out";
    let templates = until_writing(workspace, line);

    let readings = templates.bytes_read / path.metadata().expect("it was written").len() as f64;
    let ratio = templates.seconds / decoding;
    println!("  one decoding of 384 channels, 1 minute: {decoding:.2} s");
    println!(
        "  templates: {:.2} s, {ratio:.2} decodings; the file is read {readings:.2} times",
        templates.seconds
    );
    workspace.call("rm -rf rec packed.cbin packed.ch");
}

/// How long a sorter that takes 8 s a call waits between trials.
pub fn idle(workspace: &Workspace) {
    const SORTER: &str = r#"date +%s.%N >> clock; sleep 8; cp rec/truth/spike_*.npy "$1"; date +%s.%N >> clock"#;
    simulate(workspace, 384, 60);
    std::fs::write(workspace.path("slow.sh"), SORTER).expect("TMPDIR can be written");
    workspace.call("spikestab run rec --name idle --baseline rec/truth --samples 3 --sorter-cmd 'sh slow.sh {output}'");

    let clock = workspace.call("cat clock");
    let times: Vec<f64> = clock.lines().map(|line| line.parse().expect("it is seconds")).collect();
    let waits: Vec<f64> = times[1..].chunks_exact(2).map(|pair| pair[1] - pair[0]).collect();
    let waited: f64 = waits.iter().sum();
    let percent = 100.0 * waited / (times[times.len() - 1] - times[0]);
    let mean = waited / waits.len() as f64;
    println!("  {mean:.2} s between two calls, {percent:.1}% of the time from the first trial to the last");
    workspace.call("spikestab remove idle");
    workspace.call("rm -rf rec clock");
}

/// The copy of a hybrid trial against that of an addition trial, both from a run's stored templates.
pub fn hybrid(workspace: &Workspace) {
    const SORTER: &str = "--sorter-cmd 'cp rec/truth/spike_times.npy rec/truth/spike_clusters.npy {output}'";
    simulate(workspace, 384, 60);
    workspace.call("spikestab check rec/truth --recording rec --name planted");
    workspace.call(&format!(
        "spikestab validate planted --scheme addition,hybrid --samples 1 {SORTER}"
    ));
    let lines =
        ["addition", "hybrid"].map(|scheme| format!("spikestab export planted --trial {scheme}-01 --perturbed out"));
    let [addition, hybrid] = race(workspace, 2, [&lines[0], &lines[1]]);
    println!(
        "  addition {addition:.2} s; hybrid {hybrid:.2} s, {:.2} times as long",
        hybrid / addition
    );
    workspace.call("spikestab remove planted");
    workspace.call("rm -rf rec out.truth");
}

pub fn against_peers(workspace: &Workspace) {
    simulate(workspace, 384, 120);
    run_with_templates(workspace, "known", "--wait");
    let addition = "spikestab export known --trial addition-01 --perturbed out";
    let [copy, reversal, addition] = race(workspace, ROUNDS, [COPY, &format!("spikestab {REVERSAL}"), addition]);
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
    run_with_templates(workspace, "peak", "--detach");
    let peak = worker_peak_mib(workspace, "peak");
    workspace.call("spikestab remove peak");
    println!(
        "  {channels} channels, {seconds} s: {reversal:.2} s, {copies:.2} copies; a whole run peaks at {peak:.0} MiB"
    );
    workspace.call("rm -rf rec");
}
