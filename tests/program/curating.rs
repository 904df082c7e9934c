//! Merging, rejecting and labelling in the dashboard, from a recording to its export.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::{rig::*, terminal::Terminal};

/// The finished run `demo`: the built-in sorter on a drifting recording, in which it cuts neurons.
fn drifting() -> Rig {
    let rig = Rig::empty();
    rig.ok("demo --samples 1");
    rig
}

/// The units of each merge in `report` that is `accepted`, or that is not.
fn merges(report: &Value, accepted: bool) -> Vec<BTreeSet<i64>> {
    let units = |merge: &Value| list(&merge["units"]).iter().map(|id| id.as_i64().unwrap()).collect();
    let chosen = list(&report["merges"])
        .iter()
        .filter(|merge| merge["accepted"] == accepted);
    chosen.map(units).collect()
}

#[test]
fn a_drifting_recording_goes_through_its_proposals_to_an_export_with_those_merges() {
    let rig = drifting();
    let before = rig.json("show demo");
    let proposed = merges(&before, false);
    let count = proposed.len();
    assert!(count > 0);

    let mut terminal = Terminal::open(&rig, "open demo");
    terminal
        .shows("merge")
        .press("8")
        .shows(&format!("proposal 1 of {count}"));
    terminal
        .shows("drifts into")
        .shows("if merged    keep")
        .shows("Amplitude and rate");

    // A rejection and a merge are each taken back, and the pair comes up again.
    terminal.press("r").shows("stay apart");
    let left = format!("0 merged units · {} open proposal", count - 1);
    Terminal::open(&rig, "open demo")
        .shows("Units ·")
        .press("9")
        .shows(&left);
    terminal
        .press("u")
        .shows("undone: the rejection")
        .press("yu")
        .shows("undone: the merge");
    terminal.shows(&format!("proposal 1 of {count}"));
    assert!(merges(&rig.json("show demo"), true).is_empty());

    // Typed ahead, and once too often.
    terminal.press(&"y".repeat(count + 1)).shows("No proposal is left");
    terminal
        .press("\x1b")
        .shows("Units ·")
        .press("A")
        .shows("Label as advised?");
    terminal.press("y").shows(" good and ");
    terminal
        .press("e\x1b[Bcurated\r")
        .shows("wrote curated")
        .press("\x03q")
        .ends();

    // Each unit of the export is named after its lowest member, and has the spikes of them all.
    let after = rig.json("show demo");
    let mut expected = BTreeMap::new();
    for unit in list(&after["units"]).iter().filter(|unit| unit["label"] != "noise") {
        let mut id = unit["id"].as_i64().unwrap();
        while let Some(pair) = proposed.iter().find(|pair| pair.last() == Some(&id)) {
            id = *pair.first().unwrap();
        }
        *expected.entry(id).or_insert(0) += unit["spikes"].as_u64().unwrap();
    }
    let mut exported = BTreeMap::new();
    for id in read_npy::<i32>(rig.path("curated/spike_clusters.npy")) {
        *exported.entry(i64::from(id)).or_insert(0) += 1;
    }
    assert_eq!(exported, expected);
    for (old, new) in list(&before["units"]).iter().zip(list(&after["units"])) {
        if old["advice"] == "keep" || old["advice"] == "drop" {
            assert_eq!(new["label"], old["suggested_label"]);
        }
    }
}

#[test]
fn a_pair_that_was_not_proposed_merges_into_one_row_and_comes_apart_again() {
    let rig = Rig::new();
    rig.ok("run rec --param k=3 --samples 1");
    let mut terminal = Terminal::open(&rig, "open rec");
    let mut other = Terminal::open(&rig, "open rec");
    terminal
        .shows("0/3 labelled")
        .press("\rw9\r")
        .shows("there is no unit 9");
    terminal
        .press("\x152\r")
        .shows("Pair · 1 and 2")
        .shows("Not proposed")
        .shows("Warning: ");
    terminal.press("r").shows("this pair is not proposed");
    terminal.press("y").shows("merged 1+2; warning").press("\x1b");
    terminal.shows("Unit 1+2 ·").shows("Autocorrelogram");
    assert_eq!(merges(&rig.json("show rec"), true), [BTreeSet::from([1, 2])]);

    other.shows("0/2 labelled").shows(" 1+ ").press("/2\r").shows("1 of 2");
    terminal.press("2Y").shows("unmerged 1+2").shows("0/3 labelled");
    other.shows("1 of 3").shows("Unit 2 ·");
    terminal
        .press("u")
        .shows("0/2 labelled")
        .press("uU")
        .shows("redone: the merge of 1 and 2");
}
