//! The table over a whole experiment.

use crate::{
    support::Workspace,
    timing::{ROUNDS, least, seconds},
};

const RUNS: usize = 30;

/// The runs are copies of one check, since reading a run costs the same whichever recording it is of.
pub fn measure(workspace: &Workspace) {
    workspace.call("spikestab simulate --out session --channels 384 --units 500 --duration 30 --firing 10");
    workspace.call("spikestab check session/truth --recording session --name day1");
    let units = workspace.column("spikestab show day1", "/spikes").len();
    // A merge has the whole run judged again whenever it is read, as in an experiment that has been repaired.
    workspace.call("spikestab merge day1 0 1");
    let names: Vec<String> = (1..=RUNS).map(|day| format!("day{day}")).collect();
    for name in &names[1..] {
        workspace.call(&format!("cp -r home/runs/day1 home/runs/{name}"));
    }

    let names = names.join(" ");
    println!("  {RUNS} runs of {units} units");
    for (verb, flags) in [("show", ""), ("show", "--csv"), ("export", "--html page.html")] {
        let line = format!("spikestab {verb} {names} {flags}");
        let taken = least((0..ROUNDS).map(|_| seconds(|| workspace.call(&line))));
        println!("  {verb} {flags}: {taken:.2} s");
    }
    workspace.call("rm -rf session");
}
