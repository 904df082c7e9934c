//! Hybrid trials, through the real binary.

use serde_json::{Value, json};

use crate::{real_data::locust, rig::*, terminal::Terminal};

const CHANNELS: usize = 12;
const RECORDING: &str = "--channels 12 --rate 15000 --duration 20 --units 6 --firing 8..20 --amplitudes 7..16";

/// A rig with the recording `rec`, and its true sorting checked as the run `own`.
fn checked() -> Rig {
    let rig = Rig::empty();
    rig.ok(&format!("simulate --out rec {RECORDING}"));
    rig.ok("check rec/truth --recording rec --name own");
    rig
}

fn planted(report: &Value) -> &Vec<Value> {
    list(&report["hybrid"]["planted"])
}

fn samples(rig: &Rig, name: &str) -> Vec<i16> {
    let bytes = std::fs::read(rig.path(name)).unwrap();
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| i16::from_le_bytes(pair))
        .collect()
}

#[test]
fn validate_plants_30_neurons_by_default_and_run_plants_none() {
    let rig = checked();
    let needs = rig.json("validate own --sorter builtin --dry-run");
    assert_eq!(
        (&needs["sorter_calls"], &needs["hybrid_calls"]),
        (&json!(17), &json!(15))
    );
    has(
        &rig.ok("validate own --sorter builtin --dry-run"),
        &["17", "15 of them"],
    );
    assert_eq!(rig.json("run rec --samples 1 --dry-run")["hybrid_calls"], 0);
    assert_eq!(rig.json("run rec --scheme hybrid --dry-run")["sorter_calls"], 16);
    assert_eq!(rig.json("show own")["hybrid"], Value::Null);
}

#[test]
fn the_exported_trial_is_the_recording_plus_its_truth_and_gives_the_reported_accuracy() {
    let rig = checked();
    let report = rig.json("validate own --sorter builtin --scheme hybrid --samples 2");
    assert_eq!(
        (&report["trials_done"], &report["hybrid"]["neurons"]),
        (&json!(2), &json!(4))
    );
    assert!(column(&report, "/score").len() == 6 && report["units"][0]["stability"] == json!({}));

    rig.ok("export own --perturbed copy.bin --trial hybrid-02");
    rig.ok("export own --perturbed copy.bin --trial hybrid-02");
    let times: Vec<i64> = read_npy(rig.path("copy.truth/spike_times.npy"));
    let original = samples(&rig, "rec/recording.bin");
    let copy = samples(&rig, "copy.bin");
    let differs = |frame: usize| original[frame * CHANNELS..][..CHANNELS] != copy[frame * CHANNELS..][..CHANNELS];
    assert!(times.iter().all(|&time| differs(time as usize)));
    for frame in (0..original.len() / CHANNELS).filter(|&frame| differs(frame)) {
        assert!(
            times.iter().any(|time| time.abs_diff(frame as i64) < 75),
            "frame {frame}"
        );
    }

    // No planted neuron fires with a real one more than by chance.
    let with_donors = rig.json("compare copy.truth rec/truth");
    assert!(column(&with_donors, "/stability").iter().all(|&shared| shared < 0.1));

    // The built-in sorter repeats itself, and `compare` shares no code with the trial's own matching.
    rig.ok("sort copy.bin --channels 12 --rate 15000 --probe rec/probe.json --out again");
    let compared = rig.json("compare copy.truth again");
    let of_trial = planted(&report).iter().filter(|neuron| neuron["trial"] == "hybrid-02");
    for (neuron, stability) in of_trial.zip(column(&compared, "/stability")) {
        let accuracy = stability / (2.0 - stability);
        // Unlike the trial, `compare` misses a unit whose times lag, so it gives the same only for a clear match.
        let excess = neuron["accuracy"].as_f64().unwrap() - accuracy;
        assert!(
            excess > -0.05 && (accuracy < 0.8 || excess < 0.05),
            "{neuron} {compared}"
        );
    }

    has(
        &rig.ok("show own"),
        &["4 neurons with known spikes", "too few", "Found by size"],
    );
    rig.ok("export own --html page.html");
    has(
        &rig.read("page.html"),
        &["Accuracy against size", "4 neurons with known spike times"],
    );
}

#[test]
fn a_stopped_run_plants_the_same_neurons_and_a_damaged_trial_is_redone() {
    let rig = checked();
    let whole = rig.json("validate own --sorter builtin --scheme hybrid --samples 2");

    rig.ok("check rec/truth --recording rec --name stopped");
    rig.ok("validate stopped --sorter builtin --scheme hybrid --samples 2 --detach");
    rig.kill_worker();
    assert_eq!(rig.json("resume stopped")["hybrid"], whole["hybrid"]);

    rig.write("home/runs/own/trials/hybrid-01/checked/baseline/units.json", "{");
    has(&rig.ok("show own"), &["hybrid-01 is left out"]);
    assert_eq!(rig.json("resume own")["hybrid"], whole["hybrid"]);
}

#[test]
fn the_members_of_a_group_get_the_same_neurons() {
    let rig = checked();
    let group = rig.json("run rec --sweep threshold=4,12 --scheme hybrid --samples 4 --name pair");
    let neurons = |member: usize| {
        let neurons = list(&group["sorters"][member]["hybrid"]["planted"]).iter();
        Vec::from_iter(neurons.map(|neuron| json!([neuron["snr"], neuron["spikes"], neuron["depth_um"]])))
    };
    assert_eq!(neurons(0).len(), 8);
    rig.ok("export pair --sorting best");
    assert_eq!(neurons(0), neurons(1));
    // Most neurons are smaller than the second threshold.
    assert_eq!(group["best"], "pair-threshold4");
    has(group["answer"].as_str().unwrap(), &["the same 8 planted neurons"]);
    assert_eq!(
        rig.json("validate pair --scheme hybrid --samples 5 --dry-run")["sorter_calls"],
        2
    );
}

#[test]
fn where_nothing_can_be_planted_that_is_said_at_once() {
    let rig = Rig::empty();
    rig.ok("simulate --out wire --channels 1 --rate 15000 --duration 5 --units 1 --firing 20..30");
    rig.fails("run wire --scheme hybrid", 2, &["one channel"]);

    rig.ok("simulate --out rec --channels 4 --rate 15000 --duration 5 --units 2 --firing 1..2");
    rig.ok("check rec/truth --recording rec --name sparse");
    rig.fails(
        "validate sparse --sorter builtin --scheme hybrid",
        2,
        &["30 spikes or more"],
    );
    let by_default = rig.call("validate sparse --sorter builtin --dry-run");
    has(&by_default.err, &["warning: no neuron can be planted"]);
    has(&by_default.out, &["sorter calls: 2\n"]);

    // A run learns it only from its own sorting, and goes on without a sorter call.
    let report = rig.json(&format!("run rec {} --scheme hybrid --samples 2", rig.sorter("")));
    has(&report["warnings"].to_string(), &["no neuron is planted"]);
    assert_eq!(
        (rig.calls(), &report["hybrid"]),
        (vec!["baseline".to_owned()], &Value::Null)
    );
}

#[test]
fn a_planted_neuron_opens_like_a_unit_in_the_dashboard() {
    let rig = checked();
    let report = rig.json("validate own --sorter builtin --scheme hybrid --samples 2");
    let row = planted(&report)
        .iter()
        .position(|neuron| !neuron["unit"].is_null())
        .unwrap();
    let neuron = &planted(&report)[row];

    let mut terminal = Terminal::open(&rig, "open own");
    terminal.shows("Units").press("9").shows("Planted neurons");
    terminal
        .press("\r")
        .shows("Planted · 4 neurons")
        .press(&"j".repeat(row))
        .press("\r");
    terminal.shows(&format!("units of trial {}", neuron["trial"].as_str().unwrap()));
    terminal.shows(&format!("── unit {}", neuron["unit"]));
    terminal
        .press("\x1b")
        .shows("Planted · 4 neurons")
        .hides("units of trial");
    terminal.press("q").ends();
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_built_in_sorter_finds_large_neurons_planted_in_the_locust_tetrode_and_not_the_smallest() {
    let report = Rig::empty().json(&format!("run {} --scheme hybrid", locust()));
    assert_eq!(report["hybrid"]["neurons"], 30);
    let bands = list(&report["hybrid"]["by_size"]);
    let found = |band: &Value| band["accurate"].as_f64().unwrap() / band["neurons"].as_f64().unwrap();
    assert!(
        found(&bands[2]) >= 0.7 && found(&bands[0]) <= 0.5,
        "{}",
        report["hybrid"]
    );
}

#[test]
#[ignore = "needs Python with mountainsort5"]
fn mountainsort5_finds_the_large_neurons_planted_in_a_probe() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 24 --duration 20 --units 10 --firing 8..20 --amplitudes 8..20");
    let report = rig.json("run rec --sorter mountainsort5 --scheme hybrid --samples 2");
    assert_eq!(report["hybrid"]["neurons"], 8);
    let large = Vec::from_iter(
        planted(&report)
            .iter()
            .filter(|neuron| neuron["snr"].as_f64() > Some(10.0)),
    );
    let recovered = large.iter().filter(|neuron| neuron["fate"] == "recovered").count();
    assert!(recovered >= 2 && 2 * recovered > large.len(), "{}", report["hybrid"]);
}
