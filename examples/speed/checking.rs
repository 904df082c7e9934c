//! `check`, against SpikeInterface's way to the same answers.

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
