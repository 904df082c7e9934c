//! The built-in sorters against MountainSort5 and scikit-learn.

use crate::{
    support::Workspace,
    timing::{ROUNDS, peak_mib, peer_seconds, race},
};

pub fn recording(workspace: &Workspace) {
    workspace.call("spikestab simulate --out eight --channels 8 --duration 90 --units 10 --amplitudes 5..20");
    let [own] = race(workspace, ROUNDS, ["spikestab sort eight --out out"]);
    let other = peer_seconds(workspace, "mountainsort5");
    println!(
        "  8 channels, 90 s: {own:.2} s; MountainSort5 {other:.2} s, {:.1} times as long",
        other / own
    );
    workspace.call("spikestab sort eight --out builtin");
    for sorter in ["builtin", "mountainsort5"] {
        let accuracies = workspace.accuracies("eight/truth", sorter);
        let accurate = accuracies.iter().filter(|&&accuracy| accuracy >= 0.8).count();
        let mean = accuracies.iter().sum::<f64>() / accuracies.len() as f64;
        println!(
            "  {sorter}: mean accuracy {mean:.2}; {accurate} of {} neurons reach 0.8",
            accuracies.len()
        );
    }
}

pub fn clips(workspace: &Workspace) {
    workspace.call("spikestab simulate --out clips --clips 6901 --channels 10 --units 8");
    let [own] = race(
        workspace,
        ROUNDS,
        ["spikestab sort clips/clips.npy --param k=8 --out out"],
    );
    let other = peer_seconds(workspace, "kmeans");
    println!(
        "  6,901 clips of 10 × 147: {own:.2} s; scikit-learn {other:.2} s, {:.1} times as long",
        other / own
    );

    // A trial is these two steps, one after the other.
    workspace.call("spikestab simulate --grow clips/clips.npy --factor 100 --out grown");
    let sorting = peak_mib(workspace, "sort grown/clips.npy --param k=8 --out labels");
    let blurring = peak_mib(
        workspace,
        "perturb grown/clips.npy --sorting labels --scheme blur --out out",
    );
    let file = workspace.path("grown/clips.npy").metadata().expect("it was written");
    let set = file.len() as f64 / 1024f64.powi(2);
    let share = (sorting + blurring) / set;
    println!("  the {set:.0} MiB set: {blurring:.0} MiB to blur and {sorting:.0} MiB to sort, {share:.2} of its size");
    workspace.call("rm -rf grown out");
}
