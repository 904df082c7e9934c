//! Advice, scores and proposed merges, from the command line to every export.

use serde_json::{Value, json};

use crate::{rig::*, terminal::Terminal};

/// Three large neurons on a tetrode, for 30 s at 15 kHz.
const RECORDING: &str =
    "simulate --out rec --channels 4 --rate 15000 --duration 30 --units 3 --amplitudes 10..16 --firing 8..12";

fn fields<'a>(report: &'a Value, name: &str) -> Vec<&'a Value> {
    list(&report["units"]).iter().map(|unit| &unit[name]).collect()
}

/// A finished run whose baseline has the spikes of neuron 0 from 20 s on as unit 7. It leaves out the first 5 s.
fn rig_with_a_cut_neuron() -> Rig {
    let rig = Rig::empty();
    rig.ok(RECORDING);
    let times = read_npy::<i64>(rig.path("rec/truth/spike_times.npy"));
    let units = read_npy::<i32>(rig.path("rec/truth/spike_clusters.npy"));
    let cut = |(time, unit): (i64, i32)| (time, if unit == 0 && time > 20 * 15_000 { 7 } else { unit });
    let spikes: Vec<(i64, i32)> = times.into_iter().zip(units).map(cut).collect();
    write_sorting(rig.path("cut"), &spikes);
    rig.ok("run rec --baseline cut --start 5 --samples 1");
    rig
}

#[test]
fn a_cut_neuron_is_proposed_for_merging_wherever_the_run_is_shown() {
    let rig = rig_with_a_cut_neuron();
    let report = rig.json("show rec");
    assert_eq!(fields(&report, "advice"), ["merge", "keep", "keep", "merge"]);
    let merges = list(&report["merges"]);
    assert_eq!(merges.len(), 1);
    assert_eq!(merges[0]["units"], json!([0, 7]));
    assert_eq!(merges[0]["accepted"], false);
    // The time counts from the start of the file.
    let reason = merges[0]["reason"].as_str().unwrap();
    let seconds = reason
        .strip_prefix("0 goes on as 7 at ")
        .unwrap()
        .strip_suffix(" s")
        .unwrap();
    assert!((18..=22).contains(&seconds.parse::<i32>().unwrap()), "{reason}");

    has(
        &rig.ok("show rec"),
        &["unit  advice  score", "Advice: 2 keep, 2 merge.", "Takes over from 0"],
    );
    has(&rig.ok("show rec --csv"), &[",advice,", ",merge,false,"]);
    rig.ok("export rec --phy phy --curation curation.json --html page.html");
    has(&rig.read("phy/cluster_spikestab_advice.tsv"), &["0\tmerge", "1\tkeep"]);
    has(
        &rig.read("page.html"),
        &["2 keep, 2 merge", r#"<td class="merge">merge</td>"#],
    );
    let curation: Value = serde_json::from_str(&rig.read("curation.json")).unwrap();
    assert_eq!(curation["manual_labels"][1]["labels"]["advice"], json!(["keep"]));
    assert_eq!(curation["merges"], json!([]));

    Terminal::open(&rig, "open rec")
        .shows("2 keep · 2 merge")
        .shows("Goes on as 7")
        .press("/merge\r")
        .shows("2 of 4");
}

#[test]
fn a_run_says_where_it_lies_outside_the_calibration() {
    let rig = Rig::new();
    let table = rig.ok("run rec --samples 1 --beta 0.5");
    has(&table, &["outside the calibration", "β of 0.5", "a length of 4 s"]);
    assert_eq!(list(&rig.json("show rec")["outside_calibration"]).len(), 2);
}

#[test]
fn a_unit_made_of_saturation_is_dropped_and_the_neurons_beside_it_are_kept() {
    let rig = Rig::empty();
    rig.ok(&format!("{RECORDING} --saturations 25 --outage 0.02 --gaps 1"));
    let times = read_npy::<i64>(rig.path("rec/truth/spike_times.npy"));
    let units = read_npy::<i32>(rig.path("rec/truth/spike_clusters.npy"));
    let mut spikes: Vec<(i64, i32)> = times.into_iter().zip(units).collect();
    for fault in rig.read("rec/truth/faults.txt").lines() {
        let first_sample = fault.split_whitespace().find_map(|word| word.parse::<i64>().ok());
        spikes.extend(first_sample.map(|sample| (sample, 9)));
    }
    spikes.sort_unstable();
    write_sorting(rig.path("sorted"), &spikes);

    let report = rig.json("run rec --baseline sorted --samples 1");
    assert_eq!(fields(&report, "advice"), ["keep", "keep", "keep", "drop"]);
    assert_eq!(report["units"][3]["score"], 0.0);
    has(&report["warnings"].to_string(), &["saturated", "gap"]);
}

#[test]
fn a_run_that_was_stored_without_evidence_gets_advice_from_its_trials_and_says_so() {
    let rig = Rig::empty();
    copy_folder(in_project("tests/format-1/."), rig.path("home"));
    let report = rig.json("show recording");
    assert!(
        column(&report, "/score")
            .iter()
            .all(|score| (0.0..=1.0).contains(score))
    );
    assert_eq!(report["merges"], json!([]));
    has(&report["outside_calibration"].to_string(), &["no stored evidence"]);
    assert!(
        fields(&rig.json("show clips"), "advice")
            .iter()
            .all(|advice| *advice == "review")
    );
}

#[test]
fn the_demo_shows_a_neuron_cut_by_drift() {
    let report = Rig::empty().json("demo --samples 1");
    has(&report["merges"].to_string(), &["drifts into"]);
    let advice = fields(&report, "advice");
    assert!(
        ["keep", "merge", "drop"]
            .iter()
            .all(|word| advice.contains(&&json!(word))),
        "{advice:?}"
    );
}

#[test]
fn the_drift_and_the_estimates_reach_every_export_and_the_filter() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 16 --rate 15000 --duration 24 --units 8 --amplitudes 10..16 --firing 8..12 --drift 20");
    let report = rig.json("check rec/truth --recording rec --name rec");
    // The probe moves up by 20 µm, so the tissue moves down along it.
    let um = Vec::from_iter(list(&report["drift"]["um"]).iter().map(|um| um.as_f64().unwrap()));
    assert_eq!(report["drift"]["seconds"][0], 1.5);
    assert!((um[0] - um[7] - 17.5).abs() < 2.0, "{um:?}");
    has(
        &rig.ok("show rec"),
        &["contamination", "missed", "Drift: the tissue moves by 1"],
    );

    for name in ["contamination", "missed"] {
        let [low, value, high] = ["_low", "", "_high"].map(|end| column(&report, &format!("/{name}{end}")));
        assert!((0..8).all(|unit| 0.0 <= low[unit] && low[unit] <= value[unit] && value[unit] <= high[unit]));
        assert!(value.iter().all(|&fraction| fraction < 0.1), "{value:?}");
    }
    assert_eq!(fields(&report, "suggested_label"), ["good"; 8]);

    rig.ok("export rec --phy phy --curation curation.json --html page.html --sorting all");
    has(
        &rig.ok("show rec --csv"),
        &[
            ",contamination,contamination_low,contamination_high,missed,",
            "suggested_label",
        ],
    );
    has(&rig.read("phy/cluster_spikestab_suggested_label.tsv"), &["0\tgood"]);
    has(
        &rig.read("all/cluster_info.tsv"),
        &["spikestab_contamination", "spikestab_missed_high"],
    );
    has(&rig.read("curation.json"), &["suggested_label"]);
    has(&rig.read("page.html"), &[">contamination</th>", "The tissue moves by"]);
    rig.ok("export rec --sorting clean --filter 'contamination<0.1 missed<0.1 suggested_label=good'");
    assert_eq!(rig.read("clean/cluster_group.tsv").lines().count(), 1 + 8);
}

#[test]
fn a_fixed_refractory_period_comes_from_the_flag_or_the_config() {
    let rig = Rig::empty();
    rig.ok(RECORDING);
    let periods_ms = |flags: &str| {
        let report = rig.json(&format!("check rec/truth --recording rec {flags}"));
        column(&report, "/quality/short_intervals/refractory_ms")
    };
    rig.write("home/config.toml", "refractory_ms = 0.8\n");
    assert_eq!(periods_ms(""), [0.8; 3]);
    assert_eq!(periods_ms("--refractory-ms 1.2"), [1.2; 3]);
    rig.fails(
        "check rec/truth --recording rec --refractory-ms 0.002",
        2,
        &["from 0.6 to 20 ms"],
    );
}

#[test]
fn a_run_that_was_stored_without_its_drift_says_so_and_can_be_measured_again() {
    let rig = rig_with_a_cut_neuron();
    rig.ok("merge rec 0 7");
    rig.ok("label rec 0 good");
    let whole = rig.json("show rec");
    let path = "home/runs/rec/baseline/units.json";
    let mut stored: Value = serde_json::from_str(&rig.read(path)).unwrap();
    stored["evidence"].as_object_mut().unwrap().remove("drift").unwrap();
    rig.write(path, stored.to_string());
    has(
        &rig.ok("show rec"),
        &["stored without its drift", "resume rec --measure-again"],
    );

    assert_eq!(rig.json("resume rec --measure-again"), whole);
}
