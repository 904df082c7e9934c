//! Comparing sortings against SpikeInterface, and pairing units against SciPy.

use serde_json::Value;

use crate::{Bench, ROUNDS, assignment::assign, least, peer, race, seconds};

pub fn compare(bench: &Bench) {
    let printed = bench.call("python3 peers.py compare");
    let calls: Vec<f64> = printed.lines().filter_map(|line| line.parse().ok()).collect();
    let lines = ["similar", "independent"].map(|other| format!("spikestab compare first {other} --rate 30000 --json"));
    let [similar, independent] = race(bench, ROUNDS, [&lines[0], &lines[1]]);
    println!("  10 million spikes: {similar:.2} s");
    for (call, other) in ["first", "later"].iter().zip(calls) {
        println!(
            "  SpikeInterface, {call} call: {other:.2} s, {:.1} times as long",
            other / similar
        );
    }

    let table: Value = serde_json::from_str(&bench.call(&lines[1])).expect("it prints JSON");
    let total = |list: &Value, key: &str| -> f64 {
        list.as_array()
            .into_iter()
            .flatten()
            .filter_map(|entry| entry[key].as_f64())
            .sum()
    };
    let off_diagonal = total(&table["confusion"]["cells"], "count") - total(&table["units"], "matched");
    let share = 100.0 * off_diagonal / total(&table["units"], "spikes");
    println!(
        "  independent sortings: {:.2} times that; {share:.3}% of spikes off the diagonal",
        independent / similar
    );
}

pub fn assignment(bench: &Bench) {
    const UNITS: usize = 2000;
    let other = peer(bench, "assignment");
    let read = |name: &str| -> Vec<u32> {
        let file = std::io::BufReader::new(std::fs::File::open(bench.path(name)).expect("the peer wrote it"));
        npyz::NpyFile::new(file)
            .and_then(npyz::NpyFile::into_vec)
            .expect("it holds uint32")
    };
    let table = read("table.npy");
    let own = least((0..ROUNDS).map(|_| seconds(|| assign(&table, UNITS, UNITS))));
    let pairs = assign(&table, UNITS, UNITS).into_iter().enumerate();
    let sum: u32 = pairs
        .filter_map(|(row, column)| Some(table[row * UNITS + column?]))
        .sum();
    assert_eq!([sum], read("best.npy")[..], "the pairing is not the best");
    println!(
        "  2,000 units: {own:.3} s, {:.2} times SciPy's {other:.3} s, with the same sum",
        own / other
    );
}
