//! Intan, NWB, MATLAB 7.3 and analyzers, against neo, h5py, PyNWB and SpikeInterface.

use std::{fs, path::Path};

use serde_json::{Value, json};

use crate::{
    real_data::{data, locust},
    rig::*,
};

/// Does a `job` of `native_formats.py` in the rig's folder, and gives what it prints.
#[track_caller]
pub fn python(rig: &Rig, job: &str) -> String {
    let script = in_project("tests/python/native_formats.py");
    let output = rig.program("python3", &format!("-B {script} {job}")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn floats(path: impl AsRef<Path>) -> Vec<f32> {
    let bytes = fs::read(path).unwrap();
    bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
}

/// Checks each recording that has values in `expected`, read whole and in a stretch. Gives their number.
fn check_recordings(rig: &Rig) -> usize {
    let entries: Vec<_> = fs::read_dir(rig.path("expected")).unwrap().flatten().collect();
    for entry in &entries {
        let name = entry.file_name().into_string().unwrap();
        let expected = floats(entry.path());
        let recording = spikestab::open_recording(rig.path(&name)).unwrap_or_else(|error| panic!("{error}"));
        let channels = recording.channels();
        assert!(recording.read(0..recording.samples()).unwrap() == expected, "{name}");
        assert!(
            recording.read(699..1403).unwrap() == expected[699 * channels..1403 * channels],
            "{name}"
        );
    }
    entries.len()
}

#[test]
#[ignore = "needs Python with neo"]
fn every_version_and_layout_of_intan_reads_as_in_neo() {
    let rig = Rig::empty();
    python(&rig, "intan");
    assert_eq!(check_recordings(&rig), 11);
}

#[test]
#[ignore = "needs Python with numpy, and strace"]
fn more_channel_files_than_may_be_open_are_perturbed_as_their_raw_file_is() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 256 --units 10 --duration 16 --firing 20");
    python(&rig, "per_channel rec/recording.bin 256");
    let reversal = "--sorting rec/truth --scheme reversal --out";
    rig.ok(&format!("perturb rec {reversal} expected.bin"));

    let openings_under = |limit: &str| {
        let line = format!("perturb per-channel --probe rec/probe.json {reversal} got{limit}.bin");
        let traced = format!("strace -f -e trace=openat -o calls \"$0\" {line}");
        rig.succeeds("sh", &format!("-c 'ulimit {limit} 200 && {traced}' {PROGRAM}"));
        rig.succeeds("cmp", &format!("expected.bin got{limit}.bin"));
        rig.read("calls").matches("amp-A-007.dat").count()
    };
    // The program can raise a soft limit. Under a hard one, each pass opens a file for each of its 15 windows.
    assert!(openings_under("-Sn") < 15);
    assert!(openings_under("-n") > 15);
}

#[test]
#[ignore = "needs Python with h5py and hdf5plugin"]
fn every_layout_of_hdf5_reads_as_in_h5py() {
    let rig = Rig::empty();
    python(&rig, "layouts");
    assert_eq!(check_recordings(&rig), 33);
    let problem = &rig.json("inspect bitshuffle.nwb")["problem"];
    assert!(
        problem.as_str().unwrap().contains("filter 32008 (bitshuffle)"),
        "{problem}"
    );

    for name in ["large.nwb", "large-chunks.nwb", "large-gzip.nwb"] {
        assert!(rig.path(name).metadata().unwrap().len() > 6_000_000_000);
        let recording = spikestab::open_recording(rig.path(name)).unwrap();
        assert!(
            recording.read(7_999_900..8_000_000).unwrap() == floats(rig.path("end-of-large")),
            "{name}"
        );
        assert!(recording.read(4_000_000..4_000_010).unwrap() == [0.0; 3840], "{name}");
    }

    let clips = spikestab::open_clips(rig.path("clips.mat")).unwrap();
    assert_eq!(clips.shape(), [50, 30, 4]);
    assert!(clips.read(0..50).unwrap() == floats(rig.path("values-of-clips")));
    assert_eq!(
        rig.json("inspect chanMap.mat")["positions"],
        json!([[10.0, 1.0], [20.0, 4.0]])
    );

    // The middle of either file is a chunk's content, which only its checksum vouches for.
    for name in ["checksum.nwb", "gzip.nwb"] {
        let mut content = fs::read(rig.path(name)).unwrap();
        let middle = content.len() / 2;
        content[middle] ^= 1;
        rig.write(name, content);
        let error = spikestab::open_recording(rig.path(name))
            .unwrap()
            .read(0..9000)
            .unwrap_err();
        has(&error.to_string(), &[name, "is damaged"]);
    }
}

#[test]
#[ignore = "needs Python with pynwb and spikeinterface"]
fn the_streams_and_units_of_a_session_read_as_in_spikeinterface() {
    let rig = Rig::empty();
    python(&rig, "session");
    rig.fails(
        "inspect session.nwb",
        2,
        &["2 recordings", "acquisition/Probe2", "--stream"],
    );
    let facts: Value = serde_json::from_str(&rig.read("facts.json")).unwrap();

    for (stream, shanks, own_units) in [
        ("Probe", json!([0, 0, 1, 1]), &["2", "7"][..]),
        ("Probe2", json!([0, 0]), &["5"]),
    ] {
        let ours = rig.json(&format!("inspect session.nwb --stream {stream}"));
        let theirs = &facts[stream];
        assert_eq!(
            [&ours["samples"], &ours["positions"], &ours["shanks"]],
            [&theirs["samples"], &theirs["positions"], &shanks]
        );
        let is_near = |own: &Value, other: &Value| (own.as_f64().unwrap() / other.as_f64().unwrap() - 1.0).abs() < 1e-7;
        assert!(is_near(&ours["rate"], &theirs["rate"]), "{ours}");
        let gains = list(&ours["neural_uv_per_bit"])
            .iter()
            .zip(list(&theirs["neural_uv_per_bit"]));
        assert!(gains.into_iter().all(|(own, other)| is_near(own, other)), "{ours}");
        has(&ours["notes"].to_string(), &["ProbeLF (2500 Hz)", "--baseline"]);

        // The sorter answers with SpikeInterface's trains, so a unit is stable only if the baseline has the same.
        let mut spikes = Vec::new();
        for &unit in own_units {
            let train = list(&theirs["trains"][unit]).iter();
            spikes.extend(train.map(|time| (time.as_i64().unwrap(), unit.parse().unwrap())));
        }
        write_sorting(rig.path(stream), &spikes);
        let sorter = format!("--sorter-cmd 'cp {stream}/spike_times.npy {stream}/spike_clusters.npy {{output}}'");
        for baseline in ["session.nwb", "units.nwb"] {
            let run = format!("run session.nwb --stream {stream} --baseline {baseline} --scheme rerun --samples 1");
            let report = rig.json(&format!("{run} --tolerance-ms 0.02 {sorter}"));
            assert_eq!(
                column(&report, "/stability/rerun/mean"),
                vec![1.0; own_units.len()],
                "{report}"
            );
        }
    }

    // The second probe pauses, so its export needs the samples beside the seconds.
    let sorter = "--sorter-cmd 'cp Probe2/spike_times.npy Probe2/spike_clusters.npy {output}'";
    let run = "run session.nwb --stream Probe2 --baseline session.nwb --name paused --scheme rerun --samples 1";
    rig.ok(&format!("{run} {sorter}"));
    rig.ok("export paused --nwb paused.nwb");
    python(&rig, "check_paused_export paused.nwb");
    let compared = rig.json("compare paused.nwb Probe2 --rate 25000 --tolerance-ms 0.02");
    assert_eq!(column(&compared, "/stability"), [1.0], "{compared}");

    // The bridge, which reads a series in Zarr, places the Units by its start.
    let bridged =
        "run session.nwb --reader nwb --baseline own-units.nwb --scheme rerun --samples 1 --tolerance-ms 0.02";
    rig.fails(&format!("{bridged} --stream Probe2"), 2, &["pause or wander"]);
    let sorter = "--sorter-cmd 'cp Probe/spike_times.npy Probe/spike_clusters.npy {output}'";
    let report = rig.json(&format!("{bridged} --stream acquisition/Probe {sorter}"));
    assert_eq!(column(&report, "/stability/rerun/mean"), [1.0, 1.0], "{report}");
}

#[test]
#[ignore = "needs ../shared/data"]
fn each_shared_file_matches_or_is_refused_with_its_cause() {
    let rig = Rig::empty();
    let path = |name: &str| data(&format!("more-formats/{name}"));
    let inspect = |name: &str| rig.json(&format!("inspect {}", path(name)));
    let expected: Value = serde_json::from_slice(&fs::read(path("expected.json")).unwrap()).unwrap();
    let all_values = |name: &str| {
        let recording = spikestab::open_recording(path(name)).unwrap();
        recording.read(0..recording.samples()).unwrap()
    };
    let sum = |values: &[f32]| values.iter().map(|&value| value as i64).sum::<i64>();

    let name = "intan/rhd-per-signal/info.rhd";
    let ours = inspect(name);
    let values = all_values(name);
    let first_of_channel_0: Vec<i64> = values.iter().step_by(64).take(4).map(|&value| value as i64).collect();
    for (key, own) in [
        ("channels", ours["channels"].clone()),
        ("rate", ours["rate"].clone()),
        ("samples", json!([ours["samples"]])),
        ("dtype", ours["dtype"].clone()),
        ("gain", ours["uv_per_bit"].clone()),
        ("first_of_channel_0", json!(first_of_channel_0)),
        ("segment_0_sum", json!(sum(&values))),
    ] {
        assert_eq!(own, expected[name][key], "{key}");
    }
    // neo fails on this one. The sum is that of the unsigned counts, by the published layout.
    let values = all_values("intan/rhd-one-file-a");
    assert_eq!(values.len(), 32 * 40_320);
    assert_eq!(sum(&values) + 32_768 * values.len() as i64, 42_272_190_967);
    rig.fails(
        &format!("run {}", path("intan/rhs-header-only")),
        2,
        &["info.rhs", "header alone"],
    );

    let dandi = "nwb/dandi-000009/sub_anm00239123_ses_20170627T093549_ecephys_and_ogen.nwb";
    let tutorial = "nwb/tutorial-2.5/ecephys_tutorial_v2.5.0.nwb";
    for name in [dandi, tutorial] {
        let ours = inspect(&format!("{name} --stream units"));
        let theirs = &expected[name]["units"];
        assert_eq!([&ours["units"], &ours["spikes"]], [&theirs["units"], &theirs["spikes"]]);
    }
    let ours = inspect(tutorial);
    let theirs = &expected[tutorial]["acquisition/ElectricalSeries"];
    assert_eq!(json!([ours["samples"], ours["channels"]]), theirs["shape"]);
    assert_eq!(ours["dtype"], theirs["dtype"]);
    let swapped = "nwb/matnwb-2018/ecephys_tutorial.nwb";
    for series in ["acquisition/ECoG", "acquisition/ECoG2"] {
        let ours = inspect(&format!("{swapped} --stream {series}"));
        assert_eq!(
            json!([ours["channels"], ours["samples"]]),
            expected[swapped][series]["shape"]
        );
        rig.fails(&format!("run {} --stream {series}", path(swapped)), 2, &["200 Hz"]);
    }
    let only_electrodes = path("nwb/old-electrodes-table/2.3.2_old_electrodes_table_full.nwb");
    rig.fails(
        &format!("inspect {only_electrodes}"),
        2,
        &["neither an ElectricalSeries nor a Units"],
    );
    let no_clips = path("mat73/testfile1/testfile1.mat");
    rig.fails(
        &format!("inspect {no_clips}"),
        2,
        &["neither a chanMap nor a 3-D array"],
    );

    for release in ["0.105.3-zarr2", "0.106.0-zarr3"] {
        let ours = inspect(&format!("spikeinterface/generated-{release}/an"));
        assert_eq!(
            json!([ours["format"], ours["units"], ours["spikes"]]),
            json!(["SpikeInterface analyzer", 4, 207])
        );
        assert!((62_500.0..87_500.0).contains(&ours["last_time"].as_f64().unwrap()));
    }
}

#[test]
#[ignore = "needs Python with pynwb and spikeinterface, and ../shared/data"]
fn the_locust_tetrode_gives_the_same_units_in_every_format_and_exports_them_as_nwb() {
    let rig = Rig::empty();
    python(
        &rig,
        &format!("locust {}", data("raw/locust-tetrode/locust_trial_01.raw")),
    );
    let units_of = |name: &str, input: &str| {
        let report = rig.json(&format!("run {input} --name {name} --samples 1"));
        let facts = |unit: &Value| json!([unit["id"], unit["spikes"], unit["stability"], unit["advice"]]);
        list(&report["units"]).iter().map(facts).collect::<Vec<Value>>()
    };
    let raw = units_of("raw", &locust());
    assert!(raw.len() > 2);
    assert_eq!(units_of("nwb", "locust.nwb"), raw);
    assert_eq!(units_of("rhs", "locust-rhs"), raw);
    // The single file ends with its last whole block.
    let raw_start = units_of("raw-start", &format!("{} --duration 25.6", locust()));
    assert_eq!(units_of("rhd", "locust.rhd --duration 25.6"), raw_start);

    check_export(&rig);
}

/// Curates a run on a part of `locust.nwb`, and checks its export against the run's other outputs.
fn check_export(rig: &Rig) {
    rig.ok("run locust.nwb --name part --start 4 --samples 1 --wait");
    rig.ok("export part --phy phy");
    let baseline = rig.json("show part");
    let units = list(&baseline["units"]);
    let ids: Vec<&Value> = units.iter().map(|unit| &unit["id"]).collect();
    rig.ok("export part --nwb unmerged.nwb");
    rig.ok(&format!("merge part {} {}", ids[0], ids[1]));
    rig.ok(&format!("label part {} good", ids[2]));
    rig.fails("export part --nwb locust.nwb", 2, &["is an input"]);
    rig.fails("export raw --nwb locust.nwb", 2, &["belongs to a recording"]);
    rig.ok("export raw --nwb units.nwb");
    rig.ok("export part --nwb units.nwb");

    let tables: Value = serde_json::from_str(&python(rig, "read_exports units.nwb unmerged.nwb")).unwrap();
    let exported = list(&tables[0]);
    assert_eq!(exported.len(), units.len() - 1);
    assert_eq!(exported[0]["merged_from"], format!("{} {}", ids[0], ids[1]));
    assert_eq!([&exported[1]["label"], &exported[1]["merged_from"]], ["good", ""]);

    let times: Vec<i64> = read_npy(rig.path("phy/spike_times.npy"));
    let clusters: Vec<i32> = read_npy(rig.path("phy/spike_clusters.npy"));
    for (row, unit) in exported[1..].iter().zip(&units[2..]) {
        let own_spikes = times
            .iter()
            .zip(&clusters)
            .filter(|(_, cluster)| unit["id"] == **cluster);
        assert_eq!(row["train"], own_spikes.map(|(&time, _)| time).collect::<Value>());
        assert!(row["train"][0].as_i64().unwrap() >= 4 * 15_000);
    }
    // Without a merge, every figure is that of the run.
    for (row, unit) in list(&tables[1]).iter().zip(units) {
        assert_eq!([&row["id"], &row["advice"]], [&unit["id"], &unit["advice"]]);
        let median = &unit["stability"]["reversal"]["median"];
        for (own, other) in [(&row["score"], &unit["score"]), (&row["stability_reversal"], median)] {
            assert!((own.as_f64().unwrap() - other.as_f64().unwrap()).abs() < 1e-9, "{row}");
        }
    }
}
