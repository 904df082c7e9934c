//! Comparing sortings against SpikeInterface, and pairing units against SciPy.

use serde_json::Value;

use crate::{
    assignment::assign,
    support::Workspace,
    timing::{ROUNDS, least, peer_seconds, race, seconds},
};

pub fn compare(workspace: &Workspace) {
    let printed = workspace.call("python3 peers.py compare");
    let calls: Vec<f64> = printed.lines().filter_map(|line| line.parse().ok()).collect();
    let lines = ["similar", "independent"].map(|other| format!("spikestab compare first {other} --rate 30000 --json"));
    let [similar, independent] = race(workspace, ROUNDS, [&lines[0], &lines[1]]);
    println!("  10 million spikes: {similar:.2} s");
    for (call, other) in ["first", "later"].iter().zip(calls) {
        println!(
            "  SpikeInterface, {call} call: {other:.2} s, {:.1} times as long",
            other / similar
        );
    }

    let table: Value = serde_json::from_str(&workspace.call(&lines[1])).expect("it prints JSON");
    let off_diagonal = total(&table["confusion"]["cells"], "count") - total(&table["units"], "matched");
    let share = 100.0 * off_diagonal / total(&table["units"], "spikes");
    println!(
        "  independent sortings: {:.2} times that; {share:.3}% of spikes off the diagonal",
        independent / similar
    );
}

/// The sum of `key` over a JSON list of objects.
fn total(list: &Value, key: &str) -> f64 {
    let entries = list.as_array().into_iter().flatten();
    entries.filter_map(|entry| entry[key].as_f64()).sum()
}

/// An array that a peer left in the workspace.
fn read_npy(workspace: &Workspace, name: &str) -> Vec<u32> {
    let file = std::fs::File::open(workspace.path(name)).expect("the peer wrote it");
    let array = npyz::NpyFile::new(std::io::BufReader::new(file)).expect("it is a NumPy file");
    array.into_vec().expect("it holds uint32")
}

pub fn assignment(workspace: &Workspace) {
    const UNITS: usize = 2000;
    let other = peer_seconds(workspace, "assignment");
    let table = read_npy(workspace, "table.npy");
    let own = least((0..ROUNDS).map(|_| seconds(|| assign(&table, UNITS, UNITS))));

    let mut sum = 0;
    for (row, column) in assign(&table, UNITS, UNITS).into_iter().enumerate() {
        if let Some(column) = column {
            sum += table[row * UNITS + column];
        }
    }
    assert_eq!(
        [sum],
        read_npy(workspace, "best.npy")[..],
        "the pairing is not the best"
    );
    println!(
        "  2,000 units: {own:.3} s, {:.2} times SciPy's {other:.3} s, with the same sum",
        own / other
    );
}
