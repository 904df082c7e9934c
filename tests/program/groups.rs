//! Several sorters, values or shanks under one name.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::{real_data::locust, rig::*, terminal::Terminal};

/// A rig with three clear neurons in `rec`, and the presets `one` and `three`, which find so many units.
fn rig() -> Rig {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 4 --rate 15000 --duration 8 --units 3 --firing 20..30 --amplitudes 10..20");
    rig.write(
        "home/config.toml",
        "[sorters.one]\npreset = 'builtin'\nparams = { k = 1 }\n[sorters.three]\npreset = 'builtin'\nparams = { k = 3 }\n",
    );
    rig
}

/// By id, the trains of the sorting in `folder`.
fn trains(rig: &Rig, folder: &str) -> BTreeMap<i32, Vec<i64>> {
    let times: Vec<i64> = read_npy(rig.path(&format!("{folder}/spike_times.npy")));
    let units: Vec<i32> = read_npy(rig.path(&format!("{folder}/spike_clusters.npy")));
    let mut trains: BTreeMap<i32, Vec<i64>> = BTreeMap::new();
    for (time, unit) in times.into_iter().zip(units) {
        trains.entry(unit).or_default().push(time);
    }
    trains
}

fn ids(rig: &Rig, folder: &str) -> Vec<i32> {
    trains(rig, folder).into_keys().collect()
}

/// The values of one field in a list of objects.
fn each(objects: &Value, field: &str) -> Value {
    list(objects).iter().map(|object| object[field].clone()).collect()
}

#[test]
fn the_sorter_with_more_accurate_neurons_is_named() {
    let rig = rig();
    let group = rig.json("run rec --sorter one --sorter three --param repeats=5 --param one:repeats=2 --samples 1");
    assert_eq!(each(&group["sorters"], "run"), json!(["rec-one", "rec-three"]));
    assert_eq!(group["runs"][0]["sorter"]["params"], json!({"k": "1", "repeats": "2"}));
    assert_eq!(group["runs"][1]["sorter"]["params"], json!({"k": "3", "repeats": "5"}));
    for (sorter, run) in list(&group["sorters"]).iter().zip(list(&group["runs"])) {
        let sum: f64 = column(run, "/score").iter().sum();
        assert!((sorter["expected_accurate"].as_f64().unwrap() - sum).abs() < 1e-9);
    }
    assert_eq!(group["best"], "rec-three", "{}", group["answer"]);
    assert_eq!(each(&group["sorters"], "found_alone"), json!([0, 3]));

    has(&rig.ok("show rec"), &["three is ", "better", "95% interval", "#3"]);
    let table = rig.ok("show rec --csv");
    assert!(table.starts_with("member,id,spikes,"));
    assert_eq!(table.lines().count(), 1 + 1 + 3);
    rig.ok("export rec --html rec.html");
    has(&rig.read("rec.html"), &["three is ", "<svg"]);
    rig.fails("export rec --curation c.json", 2, &["is a group", "rec-three"]);
    rig.fails("run rec --name rec", 2, &["already a group"]);

    let mut terminal = Terminal::open(&rig, "open rec");
    terminal.shows("Neurons · score").shows("#3").shows("three is ");
    terminal.press("]").shows("mean reversal stability");
    terminal.press("l\r").shows("0/3 labelled").press("gq").ends();
    let best = &group["neurons"][0]["versions"][0];
    let labelled = rig.json("show rec")["neurons"][0].clone();
    assert_eq!(labelled["decided_by"], "label");
    assert_eq!(labelled["versions"][0]["id"], best["id"]);

    rig.ok("remove rec");
    assert!(rig.is_empty("home/runs"));
}

#[test]
fn what_is_ambiguous_is_refused_before_anything_is_queued() {
    let rig = rig();
    let both = "run rec --sorter one --sorter three";
    rig.fails(&format!("{both} --param two:k=2"), 2, &["two", "one or three"]);
    rig.fails(&format!("{both} --param nblocks=0"), 2, &["one: ", "SORTER:nblocks"]);
    rig.fails(&format!("{both} --sorter ONE"), 2, &["twice"]);
    rig.fails(&format!("{both} --baseline rec/truth"), 2, &["spikestab group"]);
    rig.fails("run rec --each-shank", 2, &["only one shank"]);
    assert!(!rig.path("home/runs").exists());
    assert_eq!(rig.json(&format!("{both} --sweep one:k=2..4 --dry-run"))["runs"], 4);
}

#[test]
fn the_best_of_each_has_every_neuron_once_and_heeds_the_person() {
    let rig = rig();
    // Each sorting lacks a neuron and names its units differently, and one is a millisecond late.
    let neurons: Vec<Vec<i64>> = trains(&rig, "rec/truth").into_values().collect();
    let spikes = |neuron: usize, id: i32, offset: i64| neurons[neuron].iter().map(move |time| (time + offset, id));
    write_sorting(rig.path("a"), &Vec::from_iter(spikes(0, 7, 0).chain(spikes(1, 8, 0))));
    write_sorting(rig.path("b"), &Vec::from_iter(spikes(1, 7, 15).chain(spikes(2, 9, 0))));
    rig.ok("run rec --name a --baseline a --sorter three --samples 1");
    rig.ok("run rec --name b --baseline b --sorter three --samples 1");
    rig.ok("group both a b");

    rig.ok("label b 7 good");
    rig.ok("export both --sorting best --phy phy");
    assert_eq!(ids(&rig, "best"), [1007, 2007, 2009]);
    assert_eq!(trains(&rig, "best")[&1007], neurons[0]);
    assert_eq!(trains(&rig, "phy"), trains(&rig, "best"));
    has(&rig.read("phy/cluster_spikestab_also_in.tsv"), &["2007\ta:8"]);

    rig.ok("label both 2007 noise");
    rig.ok("export both --sorting rejected");
    assert_eq!(ids(&rig, "rejected"), [1007, 2009]);

    rig.ok("label both 1007,2009,2007 mua");
    assert_eq!(each(&rig.json("show a")["units"], "label"), json!(["mua", null]));
    assert_eq!(each(&rig.json("show b")["units"], "label"), json!(["mua", "mua"]));
    rig.ok("label both 1007,2009,2007 none");

    rig.fails("merge both 1007 2007", 2, &["different runs, a and b"]);
    has(&rig.ok("merge both 2007,2009"), &["Merged 7 and 9"]);
    has(&rig.ok("merge both --undo 2009"), &["7 and 9 are apart"]);
    rig.ok("merge both 1007 1008");
    rig.ok("export both --sorting merged");
    assert_eq!(ids(&rig, "merged"), [1007, 2009]);
    assert!(trains(&rig, "merged")[&1007].len() > neurons[0].len() + neurons[1].len() / 2);

    // A filter takes the group's ids, and a merged unit answers to each of its members'.
    rig.ok("export both --sorting one --filter 1008");
    assert_eq!(ids(&rig, "one"), [1007]);
    rig.fails("export both --sorting none --filter 7", 2, &["no unit"]);

    rig.ok("remove both");
    rig.fails("show both", 2, &["there is a and b"]);
}

#[test]
fn nothing_is_found_alone_while_no_rival_has_scores() {
    let rig = rig();
    rig.ok("run rec --name a --sorter three --samples 1");
    rig.ok("run rec --name b --sorter one --scheme reversal");
    rig.ok("group both a b");
    let sorters = &rig.json("show both")["sorters"];
    assert!(sorters[0]["expected_accurate"].is_number());
    assert_eq!(each(sorters, "found_alone"), json!([null, null]));
}

#[test]
fn only_runs_of_one_input_and_stretch_can_be_grouped() {
    let rig = Rig::new();
    rig.ok("simulate --out other --channels 4 --rate 15000 --duration 4 --units 3 --seed 9");
    copy_folder(rig.path("rec"), rig.path("copy"));
    for line in [
        "rec",
        "copy",
        "other",
        "rec --name late --start 1",
        "rec --name narrow --use-channels 0-2",
    ] {
        rig.ok(&format!("run {line} --scheme reversal"));
    }
    rig.fails("group g rec other", 2, &["different inputs"]);
    rig.fails("group g rec late", 2, &["different stretches", "1.000 to 4.000 s"]);
    rig.fails("group g rec narrow", 2, &["different channels"]);
    rig.fails("group g rec rec", 2, &["two different runs"]);
    rig.fails("group late rec copy", 2, &["already a run"]);
    rig.ok("group g rec copy");

    // A new run under a member's name is not that member.
    rig.ok("remove copy");
    rig.ok("run other --name copy --scheme reversal");
    assert_eq!(each(&rig.json("show g")["sorters"], "run"), json!(["rec"]));
}

#[test]
fn shanks_are_sorted_side_by_side_and_give_one_result() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 8 --rate 15000 --duration 4 --units 4 --firing 20..30 --amplitudes 10..20");
    let shank = |channels: [usize; 4], x: usize| {
        let places = channels.map(|channel| format!("{channel}: [{x}, {}]", 20 * channel));
        format!("{{'channels': {channels:?}, 'geometry': {{{}}}}}", places.join(", "))
    };
    let shanks = [shank([0, 1, 2, 3], 0), shank([4, 5, 6, 7], 250)];
    rig.write(
        "two.prb",
        format!("channel_groups = {{0: {}, 1: {}}}", shanks[0], shanks[1]),
    );

    // Neither baseline can end before both have begun.
    let sorter = rig.sorter("until [ $(grep -c baseline calls) = 2 ]; do sleep 0.05; done");
    let flags = "--probe two.prb --each-shank --jobs 2 --samples 1 --timeout 120";
    let group = rig.json(&format!("run rec {sorter} {flags}"));
    assert_eq!(each(&group["sorters"], "run"), json!(["rec-shank0", "rec-shank1"]));

    rig.ok("export rec --sorting all --phy phy");
    let exported = trains(&rig, "all");
    assert_eq!(each(&group["units"], "id"), json!(ids(&rig, "all")));
    assert_eq!(trains(&rig, "phy"), exported);
    for unit in list(&group["units"]) {
        let [id, shank, own_id, channel] =
            ["id", "shank", "run_unit", "channel"].map(|key| unit[key].as_i64().unwrap());
        assert_eq!((id, channel / 4), (1000 * shank + own_id, shank));
        let own = trains(&rig, &format!("home/runs/rec-shank{shank}/baseline/output"));
        assert_eq!(exported[&(id as i32)], own[&(own_id as i32)]);
    }
    let channel_map: Vec<i32> = read_npy(rig.path("phy/channel_map.npy"));
    assert_eq!(channel_map, [0, 1, 2, 3, 4, 5, 6, 7]);
    has(&rig.ok("show rec"), &["shank 1", "The shanks have"]);
}

#[test]
#[ignore = "needs Python with mountainsort5 and spikeinterface, and ../shared/data"]
fn the_builtin_sorter_and_mountainsort5_behind_a_real_chain_agree_on_the_locust_tetrode() {
    let rig = Rig::empty();
    rig.write(
        "chain.json",
        r#"{"bandpass_filter": {"freq_min": 300, "freq_max": 5000}, "detect_and_remove_bad_channels": {"method": "mad"}}"#,
    );
    let flags = "--sorter builtin --sorter mountainsort5 --param mountainsort5:preprocessing=chain.json";
    let group = rig.json(&format!("run {} {flags} --name locust --samples 1", locust()));
    assert_eq!(
        each(&group["sorters"], "run"),
        json!(["locust-builtin", "locust-mountainsort5"])
    );
    has(
        &rig.ok("logs locust-mountainsort5"),
        &["preprocessing keeps 4 channels"],
    );
    for sorter in list(&group["sorters"]) {
        assert!(sorter["expected_accurate"].as_f64().unwrap() > 0.5, "{sorter}");
    }

    let is_found_by_both = |neuron: &Value| {
        let versions = list(&neuron["versions"]);
        let agrees =
            |version: &Value| version["run"] != versions[0]["run"] && version["agreement"].as_f64() > Some(0.8);
        neuron["kept"] == true && versions.iter().any(agrees)
    };
    assert!(
        list(&group["neurons"]).iter().any(is_found_by_both),
        "{}",
        group["neurons"]
    );
    rig.ok("export locust --sorting best");
    assert_eq!(group["best_of_each"]["units"], ids(&rig, "best").len());
}
