//! `check`, against SpikeInterface's way to the same answers and against reading the file.

use crate::{
    perturbing::simulate,
    support::Workspace,
    timing::{ROUNDS, least, peer_seconds, seconds},
};

pub fn against_spikeinterface(workspace: &Workspace) {
    simulate(workspace, 384, 120);
    let check = || workspace.call("spikestab check rec/truth --recording rec");
    let own = least((0..ROUNDS).map(|_| seconds(check)));
    println!("  384 channels, 300 units, 2 minutes: {own:.1} s");

    let other = peer_seconds(workspace, "analyzer");
    println!("  SpikeInterface: {other:.0} s, {:.1} times as long", other / own);
    workspace.call("rm -rf rec");
}

/// On 33 GB, which is more than the page cache of the machine in `docs/speed.md` holds.
pub fn against_reading(workspace: &Workspace) {
    const FORGET: &str = "dd if=long.bin iflag=nocache count=0 status=none";
    const READ: &str = "dd if=long.bin of=/dev/null bs=4M status=none";
    const CHECK: &str = "spikestab check long --recording long.bin --channels 384 --rate 30000 --probe rec/probe.json";

    simulate(workspace, 384, 120);
    workspace.call("python3 inputs.py repeat rec long 12");
    workspace.call("sync");
    let [reading, own] = [READ, CHECK].map(|line| {
        workspace.call(FORGET);
        seconds(|| workspace.call(line))
    });
    println!("  reading 384 channels, 24 minutes: {reading:.0} s");
    println!("  check: {own:.0} s, {:.2} readings", own / reading);
    workspace.call("rm -rf rec long long.bin");
}
