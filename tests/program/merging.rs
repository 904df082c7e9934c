//! `spikestab merge`: what it stores, what the merged unit is like, and how that is taken back.

use serde_json::{Value, json};

use crate::rig::*;

const RATE_HZ: i64 = 15_000;

/// A finished run on three neurons. Neuron 0 is cut into units 0, 7 and 9, which share the spikes near their ends.
fn rig_with_a_cut_neuron() -> Rig {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 4 --rate 15000 --duration 36 --units 3 --amplitudes 10..16 --firing 20..24");
    let mut spikes = Vec::new();
    for (time, unit) in true_spikes(&rig) {
        let pieces = [(0, 0..13), (7, 12..25), (9, 24..36)];
        for (piece, seconds) in pieces {
            if unit == 0 && seconds.contains(&(time / RATE_HZ)) {
                spikes.push((time, piece));
            }
        }
        if unit != 0 {
            spikes.push((time, unit));
        }
    }
    write_sorting(rig.path("cut"), &spikes);
    rig.ok("run rec --baseline cut --samples 1");
    rig
}

fn true_spikes(rig: &Rig) -> Vec<(i64, i32)> {
    let times = read_npy::<i64>(rig.path("rec/truth/spike_times.npy"));
    let units = read_npy::<i32>(rig.path("rec/truth/spike_clusters.npy"));
    times.into_iter().zip(units).collect()
}

fn fields<'a>(entries: &'a Value, name: &str) -> Vec<&'a Value> {
    list(entries).iter().map(|entry| &entry[name]).collect()
}

fn merged_members(rig: &Rig, run: &str) -> Value {
    json!(fields(&rig.json(&format!("show {run}"))["merged_units"], "members"))
}

#[test]
fn accepting_the_proposals_gives_back_the_neuron_and_undoing_gives_back_the_pieces() {
    let rig = rig_with_a_cut_neuron();
    let before = rig.json("show rec");
    assert_eq!(fields(&before["merges"], "accepted"), [false, false]);
    assert_eq!(before["merged_units"], json!([]));

    has(
        &rig.ok("merge rec --proposed"),
        &["Merged 0, 7 and 9 as unit 0", "counted twice", "keep"],
    );
    let after = rig.json("show rec");
    assert_eq!(fields(&after["merges"], "accepted"), [true, true]);
    for name in ["id", "spikes", "score", "advice", "stability"] {
        assert_eq!(fields(&after["units"], name), fields(&before["units"], name));
    }
    let holders = json!(fields(&after["units"], "merged_into"));
    assert_eq!(holders, json!([0, null, null, 0, 0]));

    let merged = &after["merged_units"][0];
    let neurons_spikes = true_spikes(&rig).iter().filter(|(_, unit)| *unit == 0).count();
    assert_eq!(merged["spikes"], neurons_spikes);
    assert_eq!(merged["advice"], "keep");
    assert_eq!(merged["verdict"], "stable");
    assert_eq!(merged["quality"]["isi_violations_count"], 0);
    assert_eq!(merged["warning"], Value::Null);
    has(&rig.ok("show rec"), &["0+7+9", "Advice: 3 keep."]);
    assert_eq!(rig.ok("show rec --csv").lines().count(), 4);
    has(&rig.ok("merge rec --proposed"), &["No merge is proposed"]);

    has(&rig.ok("merge rec --undo 7"), &["0, 7 and 9 are apart"]);
    assert_eq!(rig.json("show rec"), before);

    // One pair at a time leaves the other proposal open, and ends at the same unit.
    rig.ok("merge rec 9 7");
    has(&rig.ok("show rec"), &["7+9", "1 merge proposed"]);
    rig.ok("merge rec 0 9");
    assert_eq!(rig.json("show rec"), after);
}

#[test]
fn merging_two_neurons_is_done_but_warned_of_and_labels_are_kept_through_it() {
    let rig = rig_with_a_cut_neuron();
    rig.ok("label rec 1 good --note first");
    rig.ok("label rec 2 good");
    let answer = rig.call("merge rec 1 2");
    assert_eq!(answer.code, Some(0));
    has(
        &answer.err,
        &["warning: unit 1", "violates the refractory period", "--undo 1"],
    );

    let report = rig.json("show rec");
    let own = list(&report["merges"]).last().unwrap();
    assert_eq!([&own["units"], &own["accepted"]], [&json!([1, 2]), &json!(true)]);
    let merged = &report["merged_units"][0];
    assert_eq!(
        [&merged["advice"], &merged["label"], &merged["note"]],
        ["drop", "good", "first"]
    );

    rig.ok("label rec 2 mua");
    assert_eq!(rig.json("show rec")["merged_units"][0]["label"], "mua");
    has(&rig.ok("merge rec --undo 2"), &["the merged unit had the label mua."]);
    assert_eq!(fields(&rig.json("show rec")["units"], "label")[1..3], ["good", "good"]);

    // A unit that is noise is merged only when it is named, and does not make noise of the rest.
    rig.ok("label rec 9 noise");
    rig.ok("merge rec --proposed");
    assert_eq!(merged_members(&rig, "rec"), json!([[0, 7]]));
    rig.ok("merge rec 0 9");
    assert_eq!(rig.json("show rec")["merged_units"][0]["label"], Value::Null);
}

#[test]
fn slips_are_refused_and_merges_made_at_once_all_count() {
    let rig = rig_with_a_cut_neuron();
    rig.fails("merge rec 0", 2, &["two different units"]);
    rig.fails("merge rec 7 7", 2, &["two different units"]);
    rig.fails("merge rec 0 8", 2, &["has no unit 8"]);
    rig.fails("merge rec --undo 1", 2, &["unit 1 of rec is not merged"]);
    rig.fails("merge rec 0 7 --proposed", 2, &["cannot be used with"]);
    assert_eq!(rig.read("home/runs/rec/labels.jsonl"), "");

    std::thread::scope(|scope| {
        for pair in ["0 7", "7 9", "1 2"] {
            let rig = &rig;
            scope.spawn(move || rig.ok(&format!("merge rec {pair}")));
        }
    });
    assert_eq!(merged_members(&rig, "rec"), json!([[0, 7, 9], [1, 2]]));
}

#[test]
fn a_copy_costs_a_merged_unit_nothing_and_a_small_stranger_is_warned_of() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 4 --rate 15000 --duration 60 --units 3 --amplitudes 10..16 --firing 30..34");
    // Unit 5 has every other spike of neuron 0 again, and unit 2 only a tenth of its neuron's.
    let mut spikes = Vec::new();
    for (index, (time, unit)) in true_spikes(&rig).into_iter().enumerate() {
        if unit != 2 || index % 10 == 0 {
            spikes.push((time, unit));
        }
        if unit == 0 && index % 2 == 0 {
            spikes.push((time + 2, 5));
        }
    }
    spikes.sort_unstable();
    write_sorting(rig.path("cut"), &spikes);
    rig.ok("run rec --baseline cut --samples 1");

    rig.ok("label rec 0 noise");
    rig.ok("label rec 5 good");
    has(&rig.ok("merge rec 0 5"), &["It has no label"]);
    let report = rig.json("show rec");
    let merged = &report["merged_units"][0];
    assert_eq!(merged["spikes"], report["units"][0]["spikes"]);
    assert_eq!([&merged["warning"], &merged["label"]], [&Value::Null; 2]);
    assert!(merged["score"].as_f64().unwrap() > 0.5, "{merged}");
    let addition = &merged["stability"]["addition"]["median"];
    assert!(addition.as_f64().unwrap() > 0.9, "{merged}");

    has(&rig.call("merge rec 1 2").err, &["violates the refractory period"]);
}
