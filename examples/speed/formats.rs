//! A trial from uncompressed Intan and NWB, against one from a raw file with the same samples.

use crate::{
    support::Workspace,
    timing::{ROUNDS, race},
};

/// What is measured, and the name by which `formats.py` writes it.
const FORMATS: [(&str, &str); 6] = [
    ("Intan RHD, one file", "one.rhd"),
    ("Intan RHS, one file", "one.rhs"),
    ("Intan, a file per signal", "per-signal"),
    ("Intan, a file per channel", "per-channel"),
    ("NWB, contiguous", "contiguous.nwb"),
    ("NWB, in chunks of 64 channels", "chunks.nwb"),
];
/// It answers with the truth, so that all that a run does is spikestab's own work.
const SORTER: &str = "--sorter-cmd 'cp rec/truth/spike_times.npy rec/truth/spike_clusters.npy {output}'";

pub fn against_raw(workspace: &Workspace) {
    for (name, script) in [
        ("formats.py", include_str!("formats.py")),
        ("intan_files.py", include_str!("../../tests/python/intan_files.py")),
        ("hdf5_files.py", include_str!("../../tests/python/hdf5_files.py")),
    ] {
        std::fs::write(workspace.path(name), script).expect("TMPDIR can be written");
    }
    workspace.call("rm -rf rec");
    // A whole number of Intan's blocks.
    workspace.call("spikestab simulate --out rec --channels 384 --units 300 --duration 64 --firing 10");
    workspace.call("rm rec/truth/exact_times.npy");
    run(workspace, "raw", "rec");

    for (format, input) in FORMATS {
        workspace.call(&format!("python3 formats.py {input}"));
        run(workspace, "other", &format!("{input} --probe rec/probe.json"));
        let mut ratios = Vec::new();
        for trial in ["reversal-01", "addition-01"] {
            let write = |run: &str| format!("spikestab export {run} --trial {trial} --perturbed out");
            let [raw, other] = race(workspace, ROUNDS, [&write("raw"), &write("other")]);
            ratios.push(format!("{trial} {other:.2} s, {:.2} times the raw file's", other / raw));
        }
        println!("  {format}: {}", ratios.join("; "));
        workspace.call("spikestab remove other");
        workspace.call(&format!("rm -r {input}"));
    }
    workspace.call("spikestab remove raw");
    workspace.call("rm -rf rec");
}

/// A finished run, whose trials' inputs can then be written again.
fn run(workspace: &Workspace, name: &str, input: &str) {
    workspace.call(&format!(
        "spikestab run {input} --name {name} --baseline rec/truth --samples 1 {SORTER} --wait"
    ));
}
