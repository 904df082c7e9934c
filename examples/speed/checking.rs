//! `check`, against SpikeInterface's way to the same answers, against reading the file, and from Python.

use crate::{
    perturbing::simulate,
    support::Workspace,
    timing::{ROUNDS, least, peer_seconds, seconds},
};

const CHECK: &str = "spikestab check rec/truth --recording rec --name timed";

/// How long `line` takes to make the run `timed`. That is then removed, or the next turn would reuse it.
fn seconds_anew(workspace: &Workspace, line: &str) -> f64 {
    let taken = seconds(|| workspace.call(line));
    workspace.call("spikestab remove timed");
    taken
}

pub fn against_spikeinterface(workspace: &Workspace) {
    simulate(workspace, 384, 120);
    let own = least((0..ROUNDS).map(|_| seconds_anew(workspace, CHECK)));
    println!("  384 channels, 300 units, 2 minutes: {own:.1} s");

    let other = peer_seconds(workspace, "analyzer");
    println!("  SpikeInterface: {other:.0} s, {:.1} times as long", other / own);
    workspace.call("rm -rf rec");
}

/// From the start of the interpreter to its end.
pub fn from_python(workspace: &Workspace) {
    let program = std::env::current_exe().expect("the example has a path");
    let from_python = shell_words::join([
        "env",
        &format!("SPIKESTAB_PROGRAM={}", program.display()),
        concat!("PYTHONPATH=", env!("CARGO_MANIFEST_DIR"), "/src/python"),
        "python3",
        "-c",
        "import spikestab; spikestab.check('rec/truth', 'rec', name='timed')",
    ]);

    simulate(workspace, 384, 120);
    let mut own = f64::INFINITY;
    let mut with_python = f64::INFINITY;
    for _ in 0..2 * ROUNDS {
        own = own.min(seconds_anew(workspace, CHECK));
        with_python = with_python.min(seconds_anew(workspace, &from_python));
    }
    let added_percent = 100.0 * (with_python / own - 1.0);
    println!("  the program: {own:.2} s; from Python: {with_python:.2} s, {added_percent:+.1}%");
    workspace.call("rm -rf rec");
}

/// On 33 GB, which is more than the page cache of the machine in `docs/speed.md` holds.
pub fn against_reading(workspace: &Workspace) {
    const FORGET: &str = "dd if=long.bin iflag=nocache count=0 status=none";
    const READ: &str = "dd if=long.bin of=/dev/null bs=4M status=none";
    const CHECK_LONG: &str =
        "spikestab check long --recording long.bin --channels 384 --rate 30000 --probe rec/probe.json";

    simulate(workspace, 384, 120);
    workspace.call("python3 inputs.py repeat rec long 12");
    workspace.call("sync");
    let [reading, own] = [READ, CHECK_LONG].map(|line| {
        workspace.call(FORGET);
        seconds(|| workspace.call(line))
    });
    println!("  reading 384 channels, 24 minutes: {reading:.0} s");
    println!("  check: {own:.0} s, {:.2} readings", own / reading);
    workspace.call("rm -rf rec long long.bin");
}
