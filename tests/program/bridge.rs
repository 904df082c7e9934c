//! The formats that SpikeInterface reads, in the Python on the `PATH`.

use std::{fs, path::PathBuf};

use serde_json::{Value, json};

use crate::{parts::cut, real_data::data, rig::*};

/// Saves the rig's recording as `rec.zarr` in two segments: upside down, and unsigned around 20,000.
const SAVE_AS_ZARR: &str = r#"
import numpy as np, spikeinterface.core as si
traces = (20000 - np.fromfile("rec/recording.bin", "<i2").reshape(-1, 4).astype(int)).astype("uint16")
recording = si.NumpyRecording([traces[:25000], traces[25000:]], 15000.0)
recording.set_channel_gains(-0.5)
recording.set_channel_offsets(10000.0)
recording.save(format="zarr", folder="rec.zarr", progress_bar=False)
"#;

/// Gives the rig `rec.zarr`, and a Python that notes each of its starts in `pythons`.
pub fn add_zarr(rig: &Rig) {
    rig.write("save.py", SAVE_AS_ZARR);
    rig.succeeds("python3", "save.py");
    let log = rig.path("pythons").display().to_string();
    rig.script("python.sh", &format!("echo started >> '{log}'\nexec python3 \"$@\""));
    let python = rig.path("python.sh").display().to_string();
    let config = format!("python = '{python}'\n{}", rig.read("home/config.toml"));
    rig.write("home/config.toml", config);
}

pub fn python_starts(rig: &Rig) -> usize {
    rig.read("pythons").lines().count()
}

/// The decoded copies in the default scratch.
fn copies(rig: &Rig) -> Vec<PathBuf> {
    let folders = fs::read_dir(rig.path("home/scratch")).unwrap().flatten();
    let paths = folders.map(|folder| folder.path().join("samples.bin"));
    paths.filter(|path| path.exists()).collect()
}

fn shared(name: &str) -> String {
    data(&format!("more-formats/{name}"))
}

fn expected(name: &str) -> Value {
    let all: Value = serde_json::from_slice(&fs::read(shared("expected.json")).unwrap()).unwrap();
    all[name].clone()
}

fn part_lengths(facts: &Value) -> Value {
    list(&facts["parts"])
        .iter()
        .map(|part| part["samples"].clone())
        .collect()
}

#[test]
fn without_python_or_its_package_the_error_says_what_to_install() {
    let mut rig = Rig::empty();
    rig.write("day/Tet1.ncs", [0; 64]);
    rig.set("PATH", &rig.path("nothing").display().to_string());
    rig.fails("inspect day", 2, &["Neuralynx", "pip install spikeinterface neo"]);
    rig.fails("run day/Tet1.ncs", 2, &["Neuralynx", "pip install spikeinterface neo"]);
}

#[test]
#[ignore = "needs Python with spikeinterface and neo, and ../shared/data"]
fn each_shared_recording_is_read_as_neo_reads_it() {
    let rig = Rig::empty();
    for name in [
        "3brain/fw1.6/biocam_hw3.0_fw1.6.brw",
        "blackrock/pause/pause_correct.ns2",
        "blackrock/tiny-2.1/test.ns5",
        "neuralynx/cheetah-4.0.2",
        "neuralynx/cheetah-5.5.1",
        "openephys-legacy/two-starts",
        "spikegadgets/np2-header/SpikeGadgets_test_data_NP2_4shank_20260122_header_only.rec",
    ] {
        let theirs = expected(name);
        let ours = rig.json(&format!("inspect {}", shared(name)));
        assert_eq!(ours["channels"], theirs["channels"], "{name}");
        assert_eq!(ours["rate"], theirs["rate"], "{name}");
        assert_eq!(part_lengths(&ours), theirs["samples"], "{name}");
        let gain = theirs["gain"].as_f64().unwrap();
        let uv_per_bit = match theirs["units"].as_str().unwrap() {
            "uV" => json!(gain),
            "mV" => json!(gain * 1e3),
            _ => Value::Null,
        };
        assert_eq!(ours["uv_per_bit"], uv_per_bit, "{name}");
        if theirs["rate"] == 1000.0 {
            has(ours["problem"].as_str().unwrap(), &["1000 Hz"]);
            continue;
        }

        // The count that stands for 0 V becomes 0.
        let zero = (-theirs["offset"].as_f64().unwrap() / gain).round();
        let recording = spikestab::open_recording(shared(name)).unwrap();
        let values = recording.read(0..theirs["samples"][0].as_u64().unwrap()).unwrap();
        let counts = values.iter().map(|&value| (f64::from(value) + zero) as i64);
        let first: Value = counts.clone().step_by(recording.channels()).take(4).collect();
        assert_eq!(first, theirs["first_of_channel_0"], "{name}");
        assert_eq!(theirs["segment_0_sum"], counts.sum::<i64>(), "{name}");

        // A run reads in steps, which may start and end anywhere, also in a gap.
        let samples = values.len() / recording.channels();
        let step = samples / 97 + 1;
        for (first, expected) in (0..).step_by(step).zip(values.chunks(step * recording.channels())) {
            let end = (first + step).min(samples);
            let is_same = recording.read(first as u64..end as u64).unwrap() == expected;
            assert!(is_same, "{name} from {first}");
        }
    }
}

/// Replaces the first `old` in the rig's file `name` by `new`, which is as long, and saves that as `new_name`.
fn patch(rig: &Rig, name: &str, old: &str, new: &str, new_name: &str) {
    let mut bytes = fs::read(rig.path(name)).unwrap();
    let start = bytes
        .windows(old.len())
        .position(|text| text == old.as_bytes())
        .unwrap();
    bytes[start..start + old.len()].copy_from_slice(new.as_bytes());
    rig.write(new_name, bytes);
}

#[test]
#[ignore = "needs Python with spikeinterface and neo"]
fn plexon_in_blocks_of_any_length_and_mcs_of_either_sign_give_the_samples_that_were_written() {
    let rig = Rig::new();
    rig.succeeds("python3", &in_project("tests/python/vendor_files.py"));
    let written = spikestab::open_recording(rig.path("rec")).unwrap();
    let samples = written.samples();
    for name in ["even.plx", "uneven.plx", "signed.raw", "unsigned.raw"] {
        let recording = spikestab::open_recording(rig.path(name)).unwrap();
        assert_eq!(recording.samples(), samples, "{name}");
        for range in [20_010..20_020, 120..9000, samples - 7..samples, 0..samples] {
            let is_same = recording.read(range.clone()).unwrap() == written.read(range.clone()).unwrap();
            assert!(is_same, "{name} {range:?}");
        }
    }
    has(&rig.ok("inspect uneven.plx"), &["pauses for 2.000 s"]);
    assert_eq!(rig.json("inspect unsigned.raw")["neural_channels"], 2);
}

#[test]
#[ignore = "needs Python with spikeinterface and neo, and ../shared/data"]
fn inverted_inputs_are_turned_over_and_an_auxiliary_stream_is_passed_over() {
    let rig = Rig::empty();
    copy_folder(shared("neuralynx/cheetah-5.5.1"), rig.path("inverted"));
    for name in ["inverted/Tet3a.ncs", "inverted/Tet3b.ncs"] {
        patch(&rig, name, "InputInverted False", "InputInverted True ", name);
    }
    let recording = spikestab::open_recording(rig.path("inverted")).unwrap();
    let turned_back = recording
        .read(0..4)
        .unwrap()
        .into_iter()
        .step_by(2)
        .map(|value| -value as i64);
    assert_eq!(
        turned_back.collect::<Value>(),
        expected("neuralynx/cheetah-5.5.1")["first_of_channel_0"]
    );

    copy_folder(shared("openephys-legacy/two-starts"), rig.path("mixed"));
    for start in ["", "_2"] {
        let electrode = format!("mixed/101_CH1{start}.continuous");
        let auxiliary = format!("mixed/101_AUX1{start}.continuous");
        patch(&rig, &electrode, "'CH1';\n", "'AUX1';", &auxiliary);
    }
    assert_eq!(rig.json("inspect mixed")["channels"], 2);
    assert_eq!(rig.json("inspect mixed --stream aux --part 2")["channels"], 1);
    rig.fails("inspect mixed --stream lfp", 2, &["Signals AUX", "Signals CH"]);
}

#[test]
#[ignore = "needs Python with spikeinterface, neo and h5py, and ../shared/data"]
fn hdf5_is_told_by_its_content_and_a_missing_plugin_is_named() {
    let rig = Rig::empty();
    let mcs = "mcs/w8-raw/2014-02-27T08-30-03W8SpikeCutoutsAndTimestampsAndRawData.h5";
    let theirs = &expected(mcs)["Data/Recording_0/AnalogStream/Stream_0/ChannelData"];
    let ours = rig.json(&format!("inspect {}", shared(mcs)));
    assert_eq!(json!([ours["channels"], ours["samples"]]), theirs["shape"]);
    assert_eq!(ours["rate"], 1e6 / theirs["tick_us"].as_f64().unwrap());
    assert!(ours["dtype"] == theirs["dtype"] && ours["problem"].is_null(), "{ours}");

    let maxwell = "maxwell/maxone-scan/data.raw.h5";
    let ours = rig.json(&format!("inspect {}", shared(maxwell)));
    let shape = &expected(maxwell)["data_store/data0000/groups/routed/raw"]["shape"];
    assert_eq!(json!([ours["channels"], ours["samples"]]), *shape);
    rig.fails(&format!("run {}", shared(maxwell)), 2, &["MaxWell", "HDF5_PLUGIN_PATH"]);
}

#[test]
#[ignore = "needs Python with spikeinterface and zarr, and ../shared/data"]
fn zarr_of_either_version_gives_its_segments_and_their_spikes() {
    let rig = Rig::empty();
    let version_2 = shared("spikeinterface/generated-0.105.3-zarr2");
    let version_3 = shared("spikeinterface/generated-0.106.0-zarr3");
    let facts = rig.json(&format!("inspect {version_3}/rec.zarr"));
    assert_eq!(part_lengths(&facts), json!([62_500, 25_000]));
    assert_eq!(facts["positions"][5], json!([20.0, 20.0]));

    // The analyzer's folder is read without Python.
    let table = rig.json(&format!("compare {version_3}/an.zarr {version_3}/an/sorting"));
    assert_eq!(column(&table, "/matched").iter().sum::<f64>(), 207.0);

    let report = rig.json(&format!(
        "run {version_2}/rec.zarr --baseline {version_2}/sort.zarr --scheme reversal --param k=4"
    ));
    assert_eq!(column(&report, "/spikes").iter().sum::<f64>(), 207.0);
    let records: Vec<u8> = fs::read(format!("{version_2}/an/sorting/spikes.npy")).unwrap();
    let records = records[records.len() - 207 * 24..].chunks(24);
    let in_second_segment = records.filter(|record| record[16] == 1).count();
    assert_eq!(
        column(&report, "/parts/1/spikes").iter().sum::<f64>(),
        in_second_segment as f64
    );
}

#[test]
#[ignore = "needs Python with spikeinterface and zarr"]
fn a_run_decodes_once_and_again_only_if_the_copy_is_gone_and_gives_the_numbers_of_plain_files() {
    let rig = Rig::new();
    add_zarr(&rig);
    let samples = fs::read(rig.path("rec/recording.bin")).unwrap();
    let sorter = rig.sorter_held_in("reversal-01");
    let flags = format!("--seed 3 --samples 2 {sorter}");
    assert_eq!(
        rig.json(&format!("run rec.zarr --dry-run {flags}"))["decoded_bytes"],
        samples.len()
    );

    rig.ok(&format!("run rec.zarr --name z --detach {flags}"));
    let pause_once_held = || {
        rig.held();
        rig.ok("pause z --now");
        rig.await_state("z", "paused");
        fs::remove_file(rig.path("held")).unwrap();
    };
    pause_once_held();
    let [copy] = &copies(&rig)[..] else {
        panic!("{:?}", copies(&rig))
    };
    assert!(fs::read(copy).unwrap() == samples);

    let starts = python_starts(&rig);
    rig.ok("resume z");
    pause_once_held();
    assert_eq!(python_starts(&rig), starts);

    fs::remove_file(copy).unwrap();
    rig.write("go", "");
    let report = rig.json("resume z --wait");
    assert_eq!(python_starts(&rig), starts + 1);
    assert!(rig.is_empty("home/scratch"));

    cut(&rig, &samples, &[0, 25_000, 60_000]);
    let plain = rig.json(&format!("run 1.bin 2.bin --channels 4 --rate 15000 {flags}"));
    for (ours, theirs) in list(&report["units"]).iter().zip(list(&plain["units"])) {
        assert_eq!(ours["stability"], theirs["stability"]);
        assert_eq!(ours["parts"], theirs["parts"]);
    }
    assert_eq!(column(&report, "/spikes"), column(&plain, "/spikes"));

    // Without the copy, the samples come through Python again.
    for run in ["z", "1"] {
        rig.ok(&format!("export {run} --perturbed {run}.out --trial reversal-01"));
    }
    assert!(fs::read(rig.path("z.out")).unwrap() == fs::read(rig.path("1.out")).unwrap());
    rig.fails("export z --html rec.zarr/report.html", 2, &["input"]);
}

#[test]
#[ignore = "needs Python with spikeinterface and neo, and ../shared/data"]
fn reader_overrides_the_path_and_a_file_that_cannot_be_read_is_refused_with_the_cause() {
    let rig = Rig::empty();
    let whole = fs::read(shared("3brain/fw1.6/biocam_hw3.0_fw1.6.brw")).unwrap();
    rig.write("renamed.dat", &whole);
    assert_eq!(rig.json("inspect renamed.dat --reader 3brain")["channels"], 36);
    rig.fails(
        "inspect renamed.dat --reader nonesuch",
        2,
        &["no reader", "spikegadgets"],
    );
    rig.write("cut.brw", &whole[..whole.len() / 2]);
    rig.fails("run cut.brw", 2, &["cut.brw", "truncated"]);

    // Channels are not parts.
    let folder = shared("neuralynx/cheetah-5.5.1");
    rig.fails(
        &format!("run {folder}/Tet3a.ncs {folder}/Tet3b.ncs"),
        2,
        &["named twice"],
    );

    rig.script("python.sh", r#"exec python3 -S "$@""#);
    rig.write("home/config.toml", "python = './python.sh'");
    rig.fails(
        &format!("inspect {folder}"),
        2,
        &["No module named", "pip install spikeinterface"],
    );
}

#[test]
#[ignore = "needs Python with spikeinterface and zarr, and ../shared/data"]
fn no_pickle_is_loaded_and_no_class_that_a_file_names_is_imported() {
    let mut rig = Rig::empty();
    rig.write("modules/planted.py", "open('imported', 'w')\n");
    rig.set("PYTHONPATH", &rig.path("modules").display().to_string());
    copy_folder(
        shared("spikeinterface/generated-0.105.3-zarr2/rec.zarr"),
        rig.path("rec.zarr"),
    );
    let mut attributes: Value = serde_json::from_str(&rig.read("rec.zarr/.zattrs")).unwrap();
    attributes["zarr_class_info"] = json!({"class": "planted.Reader", "module": "planted", "version": "1"});
    rig.write("rec.zarr/.zattrs", attributes.to_string());
    assert_eq!(rig.json("inspect rec.zarr")["channels"], 8);

    let array = json!({
        "zarr_format": 2, "shape": [8], "chunks": [8], "dtype": "|O", "order": "C",
        "compressor": null, "fill_value": null, "filters": [{"id": "pickle", "protocol": 0}],
    });
    rig.write("rec.zarr/properties/pickled/.zarray", array.to_string());
    rig.write("rec.zarr/properties/pickled/0", "cplanted\nReader\n.");
    rig.call("inspect rec.zarr");
    assert!(!rig.path("imported").exists());
}
