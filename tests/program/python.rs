//! Real sorters, and the programs that read the exports. The Python is the one on the `PATH`.

mod containers;
mod preprocessing;

use crate::{
    real_data::{data, locust},
    rig::*,
};

/// Runs a check from `tests/python`, which asserts for itself.
#[track_caller]
pub fn check(rig: &Rig, line: &str) {
    let output = rig
        .program("python3", &format!("{}/{line}", in_project("tests/python")))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

impl Rig {
    /// Has Python find no `module`. The rig's folder `packages` goes before all that is installed.
    fn hide_module(&mut self, module: &str) {
        self.write(
            "packages/sitecustomize.py",
            format!("import sys\nsys.modules['{module}'] = None\n"),
        );
        self.set("PYTHONPATH", "packages");
    }
}

/// The highest mean stability under reversal of any unit.
fn best_reversal(report: &serde_json::Value) -> f64 {
    column(report, "/stability/reversal/mean")
        .into_iter()
        .fold(0.0, f64::max)
}

#[test]
#[ignore = "needs Python with mountainsort5, and ../shared/data"]
fn mountainsort5_keeps_its_best_unit_of_the_locust_tetrode() {
    let report = Rig::empty().json(&format!("run {} --sorter mountainsort5 --samples 1", locust()));
    assert!(best_reversal(&report) >= 0.99, "{report}");
    assert!(
        report["sorter"]["version"].as_str().unwrap().starts_with("0.5"),
        "{report}"
    );
}

#[test]
#[ignore = "needs Python with spikeinterface, numba and hdbscan"]
fn tridesclous2_keeps_large_units_past_a_sync_channel() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --spikeglx --channels 4 --duration 15 --units 3 --amplitudes 10..20 --firing 10..15");
    let report = rig.json("run rec --sorter spikeinterface:tridesclous2 --param detect_threshold=6 --scheme reversal");
    assert!(best_reversal(&report) >= 0.98, "{report}");
}

#[test]
#[ignore = "needs Python with kilosort, which is a 6 GB install; .ci/run leaves it out"]
fn kilosort4_is_validated_and_exported_into_its_own_folder() {
    let rig = Rig::empty();
    // Kilosort leaves neighbouring neurons merged when each has only a few hundred spikes.
    rig.ok("simulate --out rec --spikeglx --channels 24 --duration 30 --units 3 --amplitudes 10..20 --firing 40..50");
    let report = rig.json("run rec --name rec --sorter kilosort4 --param nblocks=0 --samples 1");
    assert!(best_reversal(&report) >= 0.98, "{report}");
    rig.ok(&format!("label rec {} good", report["units"][0]["id"]));
    rig.ok("export rec --phy home/runs/rec/baseline/output --curation curation.json");
    rig.write("report.json", rig.ok("show rec --json"));
    check(
        &rig,
        "load_exports.py report.json home/runs/rec/baseline/output curation.json",
    );
    println!("{}", rig.ok("show rec"));
}

#[test]
#[ignore = "needs Python with mountainsort5"]
fn a_missing_package_or_an_unknown_parameter_is_refused_at_submission() {
    let rig = Rig::new();
    rig.fails(
        "run rec --sorter mountainsort5 --param detect_treshold=5",
        2,
        &["did you mean detect_threshold"],
    );
    rig.fails("run rec --sorter spikeinterface:nothing", 2, &["tridesclous2"]);
    rig.fails(
        "run rec --sorter spikeinterface:tridesclous2 --param job_kwargs.njobs=2",
        2,
        &["job_kwargs.n_jobs"],
    );
    rig.fails("run rec --sorter mountainsort5 --param freq_min=7000", 2, &["no band"]);
    rig.fails(
        "run rec --sorter mountainsort5 --param snippet_T1=20.5",
        2,
        &["whole number"],
    );
    rig.write("geom.csv", "0,0\n0,20\n0,0\n0,40\n");
    rig.fails(
        "run rec --sorter mountainsort5 --probe geom.csv",
        2,
        &["two are at (0, 0)"],
    );
    // Its 60,000 frames of four int16 channels, and the same as float32.
    assert_eq!(
        rig.json("run rec --sorter mountainsort5 --dry-run")["scratch_bytes"],
        60_000 * 4 * (2 + 4)
    );

    let made_bare_python = rig.program("python3", "-m venv --without-pip bare").status().unwrap();
    assert!(made_bare_python.success());
    rig.write("home/config.toml", "python = 'bare/bin/python'\n");
    rig.fails("run rec --sorter kilosort4", 2, &["pip install kilosort"]);
    has(
        &rig.ok("sorters"),
        &["builtin", "pip install mountainsort5", "pip install spikeinterface"],
    );
    assert!(list(&rig.json("status")["runs"]).is_empty());
}

#[test]
#[ignore = "needs Python with spikeinterface, numba and hdbscan"]
fn a_sorter_that_would_fail_for_lack_of_torch_is_refused_and_not_listed() {
    let mut rig = Rig::empty();
    rig.hide_module("torch");
    rig.ok("simulate --out rec --channels 40 --units 1 --duration 1");
    let circus = "run rec --sorter spikeinterface:spykingcircus2 --dry-run";
    rig.fails(circus, 2, &["to correct motion", "pip install torch"]);
    rig.ok(&format!("{circus} --use-channels 0-31"));

    let listed = rig.json("sorters")["spikeinterface"].to_string();
    assert!(
        listed.contains("tridesclous2") && !listed.contains("spykingcircus2"),
        "{listed}"
    );
}

#[test]
#[ignore = "needs Python"]
fn a_hint_names_a_missing_module_as_pip_does_or_not_at_all() {
    for (module, words) in [
        ("sklearn", "pip install mountainsort5 scikit-learn"),
        ("unheard_of", "the package that has the module unheard_of"),
    ] {
        let mut rig = Rig::new();
        rig.hide_module(module);
        rig.write("packages/mountainsort5.py", format!("import {module}\n"));
        rig.fails("run rec --sorter mountainsort5", 2, &[words]);
    }
}

#[test]
#[ignore = "needs Python"]
fn a_spikeinterface_that_is_too_old_is_refused_at_submission() {
    let mut rig = Rig::new();
    rig.write(
        "packages/spikeinterface-0.99.1.dist-info/METADATA",
        "Name: spikeinterface\nVersion: 0.99.1\n",
    );
    rig.set("PYTHONPATH", "packages");
    for preset in ["mountainsort5", "spikeinterface:simple"] {
        rig.fails(
            &format!("run rec --sorter {preset}"),
            2,
            &["0.99.1", "needs 0.100", "--upgrade"],
        );
    }
}

#[test]
#[ignore = "needs Python"]
fn a_sorter_can_start_a_multiprocessing_manager_below_a_deep_scratch_folder() {
    let rig = Rig::new();
    let sorter = rig.sorter("python3 -c 'import multiprocessing; multiprocessing.Manager().list()' || exit 1");
    let scratch = "deep".repeat(30);
    rig.ok(&format!("run rec --scheme reversal --scratch {scratch} {sorter}"));
    assert!(rig.is_empty(&scratch));
}

#[test]
#[ignore = "needs Python with scikit-learn, and ../shared/data"]
fn the_example_sorter_runs_on_the_locust_tetrode() {
    let command = format!(
        "python3 {} {{input}} {{output}} {{channels}} {{rate}} {{dtype}} {{seed}}",
        in_project("examples/outside_sorter.py")
    );
    let report = Rig::empty().json(&format!("run {} --sorter-cmd '{command}' --samples 1", locust()));
    let verdicts: Vec<_> = list(&report["units"])
        .iter()
        .map(|unit| unit["verdict"].as_str().unwrap())
        .collect();
    assert!(
        verdicts.contains(&"stable") && verdicts.contains(&"unstable"),
        "{verdicts:?}"
    );
}

#[test]
#[ignore = "needs Python with phylib and spikeinterface"]
fn phylib_and_spikeinterface_load_a_new_folder_and_agree_on_the_quality_measures() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 4 --rate 15000 --duration 185 --units 5 --firing 5..20");
    // Two neurons are merged, for violations, and one is silent after the first minute, for a presence below 1.
    let spikes = read_npy::<i64>(rig.path("rec/truth/spike_times.npy"))
        .into_iter()
        .zip(read_npy::<i32>(rig.path("rec/truth/spike_clusters.npy")))
        .filter(|&(time, unit)| unit != 1 || time < 55 * 15_000);
    let rows: String = spikes.map(|(time, unit)| format!("{time},{}\n", unit.min(3))).collect();
    rig.write("spikes.csv", format!("sample,unit\n{rows}"));
    rig.ok("run rec --baseline spikes.csv --samples 1");
    rig.ok("label rec 1 good --note 'tab\there, \"quoted\"'");
    rig.ok("label rec 3 mua");
    rig.ok("export rec --phy phy --curation curation.json");
    rig.write("report.json", rig.ok("show rec --json"));
    check(&rig, "load_exports.py report.json phy curation.json");
    check(&rig, "quality_measures.py report.json phy rec");
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn the_amplitude_cutoff_is_spikeinterfaces() {
    let rig = Rig::empty();
    check(&rig, "cut_amplitudes.py");
    let theirs: Vec<f64> = serde_json::from_str(&rig.read("cutoffs.json")).unwrap();
    let report = rig.json("run rec.bin --channels 4 --rate 20000 --baseline spikes.csv --scheme reversal");
    let ours = column(&report, "/quality/amplitude_cutoff");
    assert!(theirs[0] < 0.01 && theirs[2] > 0.1, "{theirs:?}");
    // Each measures a spike's amplitude in its own way, which moves a few spikes between the bins.
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert!((ours - theirs).abs() < 0.03, "{ours} against {theirs}");
    }
}

#[test]
#[ignore = "needs Python with phylib and spikeinterface, and ../shared/data"]
fn phylib_and_spikeinterface_load_a_real_kilosort_folder_after_an_export() {
    let rig = Rig::empty();
    copy_folder(data("phy/ks2.5-example"), rig.path("phy"));
    rig.ok("simulate --out rec --channels 32 --rate 32000 --duration 10");
    rig.ok("run rec --baseline phy --scheme reversal --sorter-cmd 'cp phy/spike_times.npy phy/spike_clusters.npy {output}'");
    rig.ok("label rec 4,11 noise");
    rig.ok("export rec --phy phy --curation curation.json");
    rig.write("report.json", rig.ok("show rec --json"));
    check(&rig, "load_exports.py report.json phy curation.json");
}

#[test]
#[ignore = "needs Python with scipy, and ../shared/data"]
fn the_most_stable_unit_of_the_tetrode_clips_is_the_intracellular_cell() {
    let rig = Rig::empty();
    let clips = data("clips/harris-d533101/d533101.mat");
    rig.write(
        "report.json",
        rig.ok(&format!("run {clips} --param k=3 --scheme reversal --json")),
    );
    check(&rig, &format!("intracellular_cell.py report.json {clips}"));
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn folders_that_spikeinterface_writes_are_read_back() {
    let rig = Rig::empty();
    check(&rig, "write_folders.py");
    let recording = spikestab::open_recording(rig.path("recording")).unwrap();
    assert_eq!(
        recording.read(0..recording.samples()).unwrap(),
        read_npy::<f32>(rig.path("traces.npy"))
    );
    let positions: Vec<f64> = list(&rig.json("inspect recording")["positions"])
        .iter()
        .flat_map(list)
        .map(|um| um.as_f64().unwrap())
        .collect();
    assert_eq!(positions, read_npy::<f64>(rig.path("positions.npy")));
    let same = rig.json("compare sorting sorting.npz");
    for unit in list(&same["units"]) {
        assert_eq!(unit["id"], unit["match"]);
        assert_eq!(unit["stability"], 1.0);
    }
    assert_eq!(same["units"][1]["id"], "shank 2/b");
}
