//! Whether ten times the units or spikes take about ten times as long, on sortings whose spikes all overlap.

use crate::{support::Workspace, timing::processor_seconds};

pub fn measure(workspace: &Workspace) {
    workspace.call("spikestab simulate --out ten --channels 8 --units 6 --duration 10");
    let least_squares = "perturb ten --sorting crowd --scheme reversal --out out";
    let compare = "compare crowd crowd --rate 30000 --json";
    let cases = [
        (
            "least squares, 1,000 and 10,000 units",
            least_squares,
            ["crowded crowd 1000", "crowded crowd 10000"],
        ),
        (
            "least squares, 100 and 1,000 units that fire together",
            least_squares,
            ["coincident crowd 100 200 100", "coincident crowd 1000 200 1000"],
        ),
        (
            "least squares, 50 and 500 moments at which 100 units fire",
            least_squares,
            ["coincident crowd 100 50 100", "coincident crowd 100 500 100"],
        ),
        (
            "compare, 100,000 and 1,000,000 spikes at one moment",
            compare,
            ["coincident crowd 10 1 100000", "coincident crowd 10 1 1000000"],
        ),
        (
            "compare, 20,000 spikes at one moment in 10 and 100 units",
            compare,
            ["coincident crowd 10 1 20000", "coincident crowd 100 1 20000"],
        ),
    ];
    for (name, arguments, jobs) in cases {
        let [small, large] = jobs.map(|job| {
            workspace.call("rm -rf crowd out");
            workspace.call(&format!("python3 inputs.py {job}"));
            processor_seconds(workspace, arguments)
        });
        let ratio = large / small;
        println!("  {name}: {small:.3} and {large:.3} s of processor time, {ratio:.1} times as long");
    }
    workspace.call("rm -rf ten crowd out");
}
