//! Many runs at once: checking them again and again, and one table, CSV and page over them.

use std::{collections::BTreeMap, fs};

use serde_json::{Value, json};

use crate::{
    curated::{trains_in, write_trains},
    rig::*,
    terminal::Terminal,
};

const SIZE: &str = "--channels 6 --rate 15000 --duration 24 --firing 15..25 --amplitudes 12..20";

/// Makes the folder `day`, with a recording of so many large `neurons` and their true spikes in `kilosort4`.
fn add_day(rig: &Rig, day: &str, neurons: usize) {
    rig.ok(&format!("simulate --out '{day}' {SIZE} --units {neurons}"));
    fs::rename(rig.path(day).join("truth"), rig.path(day).join("kilosort4")).unwrap();
}

/// The checked runs `day1` of three neurons and `day2` of two.
fn two_days() -> Rig {
    let rig = Rig::empty();
    add_day(&rig, "day1", 3);
    add_day(&rig, "day2", 2);
    rig.ok("check day1/kilosort4 day2/kilosort4");
    rig
}

fn names(runs: &Value) -> Vec<&str> {
    list(runs).iter().map(|run| run["name"].as_str().unwrap()).collect()
}

fn events(rig: &Rig, run: &str) -> String {
    fs::read_to_string(rig.path(&format!("home/runs/{run}/events.jsonl"))).unwrap()
}

fn rows(text: &str) -> Vec<BTreeMap<String, String>> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

#[test]
fn three_folders_of_which_one_is_damaged_are_checked_twice() {
    const CHECK: &str = "check day1/kilosort4 day2/kilosort4 day3/kilosort4";
    let rig = Rig::empty();
    for day in ["day1", "day2", "day3"] {
        add_day(&rig, day, 3);
    }
    let clusters = fs::read(rig.path("day2/kilosort4/spike_clusters.npy")).unwrap();
    rig.write("day2/kilosort4/spike_clusters.npy", &clusters[..clusters.len() / 2]);

    let first = rig.call(CHECK);
    assert_eq!(first.code, Some(2));
    has(&first.out, &["day1", "day3", "2 runs with 6 units"]);
    let (_, ending) = first.err.split_once("error: 1 of 3 sortings failed").unwrap();
    has(ending, &["day2/kilosort4", "spike_clusters.npy"]);
    rig.ok("label day1 2 mua");
    rig.ok("merge day3 0 1");
    let done = ["day1", "day3"].map(|run| events(&rig, run));

    let second = rig.call(&format!("{CHECK} --json"));
    assert_eq!(second.code, Some(2));
    let report: Value = serde_json::from_str(&second.out).unwrap();
    assert_eq!(names(&report["runs"]), ["day1", "day3"]);
    assert_eq!(names(&report["left_out"]), ["day2/kilosort4"]);

    rig.write("day2/kilosort4/spike_clusters.npy", clusters);
    let mended = rig.json(CHECK);
    assert_eq!(names(&mended["runs"]), ["day1", "day2", "day3"]);
    assert_eq!(mended["runs"][0]["units"][2]["label"], "mua");
    assert_eq!(mended["runs"][2]["merged_units"][0]["members"], json!([0, 1]));
    assert_eq!(["day1", "day3"].map(|run| events(&rig, run)), done);
    assert_eq!(list(&rig.json("status")["runs"]).len(), 3);
}

#[test]
fn a_changed_sorting_or_recording_takes_the_name_and_the_old_run_keeps_its_labels() {
    const CHECK: &str = "check day1/kilosort4 --name m12";
    let rig = Rig::empty();
    add_day(&rig, "day1", 3);
    rig.ok(CHECK);
    rig.ok("label m12 1 good");
    assert_eq!(rig.json(CHECK)["units"][1]["label"], "good");

    let mut trains = trains_in(&rig, "day1/kilosort4");
    trains.remove(&2);
    fs::remove_dir_all(rig.path("day1/kilosort4")).unwrap();
    write_trains(&rig, "day1/kilosort4", &trains);
    has(&rig.call(CHECK).err, &["has changed", "m12-old"]);
    assert_eq!(of_units(&rig.json("show m12"), "label"), json!([null, null]));
    assert_eq!(
        of_units(&rig.json("show m12-old"), "label"),
        json!([null, "good", null])
    );

    let mut samples = fs::read(rig.path("day1/recording.bin")).unwrap();
    samples[0] ^= 1;
    rig.write("day1/recording.bin", samples);
    rig.ok("group both m12 m12-old");
    rig.fails(CHECK, 2, &["has changed", "group both"]);
    rig.ok("remove both");
    has(&rig.call(CHECK).err, &["has changed", "m12-old-2"]);

    // Another request never takes a run's name.
    rig.fails(&format!("{CHECK} --refractory-ms 3"), 2, &["already a run called m12"]);
}

#[test]
fn sortings_that_are_checked_one_by_one_are_told_apart_and_found_again() {
    let rig = Rig::empty();
    add_day(&rig, "day1", 2);
    add_day(&rig, "day2", 2);
    assert_eq!(rig.json("check day1/kilosort4")["name"], "kilosort4");
    assert_eq!(rig.json("check day2/kilosort4")["name"], "day2-kilosort4");
    let both = "check day1/kilosort4 ./day2/../day2/kilosort4 day1/kilosort4 --detach";
    assert_eq!(rig.ok(both), "kilosort4\nday2-kilosort4\n");
    assert_eq!(rig.ok(&format!("{both} --name m12")), "m12-day1\nm12-day2\n");
}

#[test]
fn each_input_gets_a_run_and_a_repeat_calls_the_sorter_only_for_what_failed() {
    let rig = Rig::new();
    copy_folder(rig.path("rec"), rig.path("other"));
    // The third call is the baseline of the second input.
    let sorter = rig.sorter("if [ ! -e mended ] && [ $(wc -l < calls) -gt 2 ]; then exit 1; fi");
    let line = format!("run rec other --each --scheme reversal {sorter}");
    assert_eq!(list(&rig.json(&format!("{line} --dry-run"))["inputs"]).len(), 2);
    rig.fails(&line, 1, &["1 of 2 inputs failed", "other failed"]);

    rig.write("mended", "");
    rig.write("calls", "");
    let report = rig.json(&line);
    assert_eq!(names(&report["runs"]), ["rec", "other"]);
    assert_eq!(rig.calls(), ["baseline", "reversal-01"]);
    rig.ok(&line);
    assert_eq!(rig.calls().len(), 2);

    // Other settings are another run, and a group is reused as a whole.
    assert_eq!(rig.ok(&format!("{line} --seed 1 --detach")), "rec-2\nother-2\n");
    let sweep = "run rec --each --sweep k=2,3 --scheme reversal --name ks --detach";
    assert_eq!([rig.ok(sweep), rig.ok(sweep)], ["ks\n", "ks\n"]);
}

#[test]
fn joining_different_days_is_warned_of() {
    let rig = Rig::empty();
    for day in ["a", "b"] {
        rig.ok(&format!(
            "simulate --out {day} --spikeglx --channels 4 --duration 1 --units 2"
        ));
    }
    let warnings = || rig.call("run a b --dry-run").err;
    has(
        &warnings(),
        &["look like different days", "same gate and trigger", "--each"],
    );

    let started = |day: &str, time: &str| {
        let meta = format!("{day}/simulated_g0_t0.imec0.ap.meta");
        rig.write(&meta, format!("{}fileCreateTime={time}\n", rig.read(&meta)));
    };
    started("a", "2024-03-01T23:50:00");
    started("b", "2024-03-02T00:10:00");
    assert_eq!(warnings(), "");
    started("b", "2024-03-04T10:00:00");
    has(&warnings(), &["recorded on 2024-03-01 and 2024-03-04"]);
}

#[test]
fn one_csv_has_each_runs_own_rows_and_a_filter_narrows_it() {
    let rig = two_days();
    rig.ok("label day2 1 noise");
    let mut expected = Vec::new();
    for run in ["day1", "day2"] {
        let depths = column(&rig.json(&format!("show {run}")), "/depth_um");
        for (mut row, depth_um) in rows(&rig.ok(&format!("show {run} --csv"))).into_iter().zip(depths) {
            assert_eq!(row["depth_um"].parse(), Ok(depth_um));
            row.insert("run".into(), run.into());
            expected.push(row);
        }
    }
    assert_eq!(expected.len(), 5);
    assert_eq!(rows(&rig.ok("show day1 day2 day1 --csv")), expected);

    for _ in 0..2 {
        rig.ok("export day1 day2 --csv units.csv --sorting sortings --filter '!noise'");
    }
    assert_eq!(rows(&rig.read("units.csv")), expected[..4]);
    assert_eq!(trains_in(&rig, "sortings/day1"), trains_in(&rig, "day1/kilosort4"));
    assert_eq!(trains_in(&rig, "sortings/day2").len(), 1);
    rig.ok("export day2 --csv one.csv --filter noise");
    assert_eq!(rows(&rig.read("one.csv"))[0]["id"], "1");

    rig.fails("show day1 day2 --csv --filter kep", 2, &["filter"]);
    rig.fails("export day1 day2 --nwb units.nwb", 2, &["one run"]);
    rig.fails("export day1 day2 --csv day2/recording.bin", 2, &["recording.bin"]);
    rig.write("home/runs/day1/baseline/units.json", "rubbish");
    rig.fails(
        "export day1 day2 --csv rest.csv",
        2,
        &["1 of 2 runs failed", "units.json"],
    );
    assert_eq!(rows(&rig.read("rest.csv")), expected[3..]);
}

#[test]
fn the_run_that_drifts_is_marked_in_the_table_and_on_the_page() {
    let rig = Rig::empty();
    let size = "--channels 16 --rate 15000 --duration 30 --firing 15..25 --amplitudes 12..20 --units 8";
    rig.ok(&format!("simulate --out still {size}"));
    rig.ok(&format!("simulate --out moving {size} --drift 40"));
    rig.ok("check still/truth moving/truth");
    for copy in ["b", "c", "<d>"] {
        copy_folder(rig.path("home/runs/still"), rig.path(&format!("home/runs/{copy}")));
    }

    let report = rig.json("show still b c <d> moving");
    let runs = list(&report["runs"]);
    assert!(runs[..4].iter().all(|run| run["outlying"] == json!([])));
    assert!(list(&runs[4]["outlying"]).contains(&json!("drift_um")));
    let scores: f64 = column(&runs[0], "/score").iter().sum();
    assert!((runs[0]["summary"]["expected_accurate"].as_f64().unwrap() - scores).abs() < 1e-9);
    assert_eq!(rig.json("show still b c moving")["runs"][3]["outlying"], json!([]));

    rig.ok("export still b c <d> moving --html page.html");
    let page = rig.read("page.html");
    has(
        &page,
        &[
            "moving stands out",
            "&lt;d&gt;",
            "the 40 units of 5 sortings (2 min 30 s in all)",
        ],
    );
    assert!(!page.contains("<d>"));
}

#[test]
fn labels_from_phy_are_set_against_the_advice_and_later_ones_replace_none() {
    let rig = Rig::empty();
    add_day(&rig, "day1", 3);
    assert_eq!(rig.json("check day1/kilosort4 --name m12")["agreement"], Value::Null);
    rig.ok("label m12 2 good");

    // All three are large neurons, so the advice is to keep each.
    rig.write(
        "day1/kilosort4/cluster_group.tsv",
        "cluster_id\tgroup\n0\tgood\n1\tnoise\n2\tmua\n",
    );
    let answer = rig.call("check day1/kilosort4 --name m12");
    has(&answer.err, &["keeps its own label for 1 unit"]);
    let sentence = "Of 3 labelled units, the advice agrees on 2, differs on 1, and leaves 0";
    has(&answer.out, &[sentence]);

    let agreement = &rig.json("show m12")["agreement"];
    assert_eq!(
        agreement["counts"]["good"],
        json!({"keep": 2, "merge": 0, "review": 0, "drop": 0})
    );
    assert_eq!(list(&agreement["furthest"]).len(), 1);
    assert_eq!(agreement["furthest"][0]["id"], 1);
    rig.ok("export m12 --html page.html");
    has(&rig.read("page.html"), &[sentence]);
}

#[test]
fn the_queue_shows_yields_and_a_key_passes_over_the_runs_that_are_labelled() {
    let rig = two_days();
    add_day(&rig, "day3", 2);
    rig.ok("check day3/kilosort4 --name day3");
    rig.ok("label day1 0 good");
    rig.ok("label day2 0,1 good");

    let mut dashboard = Terminal::open(&rig, "open day1");
    dashboard.shows("── unit 0").press("1");
    dashboard
        .shows("3/3      33%")
        .shows("2/2     100%")
        .shows("2/2       0%");
    dashboard.press("2>").shows("day3 · check").shows("── unit 0");
    dashboard.press("gg>").shows("day1 · check");
    dashboard
        .press("1")
        .shows("Queue ·")
        .hides("2/2       0%")
        .hides("2/2      50%");
    dashboard.press(">").shows("no other run has a unit without a label");
    dashboard.press("q").ends();
}

#[test]
fn the_library_checks_as_the_program_does() {
    let rig = Rig::new();
    let recording = spikestab::open_recording(rig.path("rec")).unwrap();
    let sorting = spikestab::open_sorting(rig.path("rec/truth")).unwrap();
    let units = spikestab::check(&recording, &sorting).unwrap();

    let report = rig.json("check rec/truth");
    assert_eq!(units.len(), 3);
    for (unit, expected) in units.iter().zip(list(&report["units"])) {
        assert_eq!(json!(unit.advice), expected["advice"]);
        assert!((unit.score.unwrap() - expected["score"].as_f64().unwrap()).abs() < 1e-3);
    }

    let times = (0..600).map(|spike| f64::from(spike * 97)).collect();
    let unrelated = spikestab::Sorting::new(times, &[0; 600]).unwrap();
    let refusal = spikestab::check(&recording, &unrelated).unwrap_err();
    assert_eq!(refusal.kind(), spikestab::ErrorKind::BadInput);
}
