//! A run of an hour with 1,000 units and 30 million spikes, on four channels and with a stand-in for the sorter.

use std::sync::OnceLock;

use crate::{
    dashboard,
    support::Workspace,
    timing::{least, peak_mib, seconds, worker_peak_mib},
};

/// It answers each trial with the sorting that has been made for its scheme.
const SORTER: &str = r#"case $SPIKESTAB_CALL in *addition*) cp added/* "$1" ;; *) cp reversed/* "$1" ;; esac"#;

/// What was measured while the run was made.
struct Hour {
    spikes: f64,
    seconds: f64,
    worker_mib: f64,
}

/// Makes the run `hour`, unless an earlier part has.
fn hour(workspace: &Workspace) -> &'static Hour {
    static HOUR: OnceLock<Hour> = OnceLock::new();
    HOUR.get_or_init(|| {
        workspace.call("spikestab simulate --out hour --channels 4 --units 950 --duration 3600 --firing 8.8");
        workspace.call("python3 inputs.py cut hour/truth baseline");
        workspace.call("spikestab perturb hour --sorting baseline --scheme addition --out out --expected expected");
        workspace.call("python3 inputs.py spoil baseline reversed");
        workspace.call("python3 inputs.py spoil expected added");
        workspace.call("rm -rf out expected hour/truth");
        std::fs::write(workspace.path("stand-in.sh"), SORTER).expect("TMPDIR can be written");

        let line = "spikestab run hour --baseline baseline --samples 1 --sorter-cmd 'sh stand-in.sh {output}' --detach";
        workspace.call(line);
        let mut worker_mib = 0.0;
        let seconds = seconds(|| worker_mib = worker_peak_mib(workspace, "hour"));
        Hour {
            spikes: workspace.column("spikestab show hour", "/spikes").iter().sum(),
            seconds,
            worker_mib,
        }
    })
}

pub fn memory(workspace: &Workspace) {
    let Hour {
        spikes,
        seconds,
        worker_mib,
    } = hour(workspace);
    let bytes_per_spike = worker_mib * 1024f64.powi(2) / spikes;
    println!(
        "  {:.1} million spikes, a baseline and two trials in {seconds:.0} s",
        spikes / 1e6
    );
    println!("  the worker peaks at {worker_mib:.0} MiB, {bytes_per_spike:.1} bytes a spike");
}

pub fn check_memory(workspace: &Workspace) {
    hour(workspace);
    workspace.call("spikestab check baseline --recording hour --name checked --detach");
    println!(
        "  a check's worker peaks at {:.0} MiB",
        worker_peak_mib(workspace, "checked")
    );
    for (run, flag) in [
        ("checked", "--sorting"),
        ("hour", "--sorting"),
        ("checked", "--phy"),
        ("checked", "--nwb"),
    ] {
        let mib = peak_mib(workspace, &format!("export {run} {flag} exported"));
        println!("  export {run} {flag} peaks at {mib:.0} MiB");
        workspace.call("rm -rf exported");
    }
    workspace.call("spikestab remove checked");
}

pub fn detail(workspace: &Workspace) {
    hour(workspace);
    dashboard::step_through_detail(workspace, "hour");
}

/// Each is a whole command, from its start to its end.
pub fn merge(workspace: &Workspace) {
    hour(workspace);
    let report = workspace.json("spikestab show hour");
    let proposals = report["merges"].as_array().map_or(0, Vec::len);
    let show = least((0..3).map(|_| seconds(|| workspace.call("spikestab show hour --json"))));
    println!("  show, with {proposals} proposals: {show:.2} s");

    let id = |unit: usize| report["units"][unit]["id"].to_string();
    let merge_and_undo = |first: usize| {
        let taken = seconds(|| workspace.call(&format!("spikestab merge hour {} {}", id(first), id(first + 1))));
        workspace.call(&format!("spikestab merge hour --undo {}", id(first)));
        taken
    };
    let one = least([100, 200, 300].into_iter().map(merge_and_undo));
    println!("  one merge, stored and rescored: {:.0} ms", 1e3 * one);
    let all = seconds(|| workspace.call("spikestab merge hour --proposed"));
    println!("  all proposals, stored and rescored: {all:.2} s");
}
